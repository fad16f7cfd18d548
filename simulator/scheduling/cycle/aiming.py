"""Energy beams as columns of the LP, and from the LP's solution to a cycle's `Lighting`.

A turn at an aim gains if its priced harvest Σ λ_n·idle[a, n] and the radiating time that it gives to the modes are
together worth more than its second. Where senders harvest no RF, the best beams depend on who sends. A radiating mode
is then *pinned* to an aim of its own, which is priced with the senders left out.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from simulator.base.arrays import Floats, Ints
from simulator.scheduling.beams.mixing import steady_aim
from simulator.scheduling.cycle.covariance import advise
from simulator.scheduling.cycle.layout import Layout, lay_out, period_in_rounds_s
from simulator.scheduling.cycle.lighting import Lighting
from simulator.scheduling.cycle.master import Master
from simulator.scheduling.cycle.problem import PAUSED, RADIATING, Goal, Modes, Prices, Problem, joined, turns_of
from simulator.scheduling.cycle.steering import Mix, Steering, mean_w

# The shares of the sustaining mix that are tried in the common one.
_BLENDS = (0.0, 1e-11, 1e-9, 1e-7, 1e-5, 1e-3, 0.03, 0.3, 1.0)


def new_turns(problem: Problem, steering: Steering, master: Master, points: Sequence[Prices]) -> tuple[Modes, Floats]:
    """Turns that gain at the LP's prices, sought at each of these `points`; and a bound on the priced harvest there."""
    prices, in_use = master.prices, master.modes.aim[(master.time_s > 0) & (master.modes.aim >= 0)]
    enough = 1.001 * (1 - prices.time[RADIATING].sum())
    aims, upper = steering.offer(np.array([point.joule for point in points]), in_use.tolist(), enough)
    worth = (steering.idle_w[aims] * prices.joule).sum(axis=1) + prices.time[RADIATING].sum()
    return turns_of(problem, aims[worth > 1 + 1e-10]), upper


def steady_turn(problem: Problem, steering: Steering, master: Master, precision: float) -> tuple[Prices, Modes] | None:
    """The best steady beams for the LP's present modes, with their prices. None where modes have beams of their own."""
    modes = master.modes.picked(master.modes.sends)
    if (modes.aim >= 0).any() or not (advice := advise(problem, steering, master, modes, precision / 10)):
        return None
    return advice.prices, turns_of(problem, steering.add_steady(advice.covariance, min(10 * precision, 1e-4)))


def pins(steering: Steering | None, goal: Goal) -> bool:
    """Whether a radiating mode needs an aim of its own."""
    return steering is not None and steering.deaf and True in goal.radiates


def pinned(steering: Steering, joule: Floats, modes: Modes) -> Modes:
    """With each radiating mode that has no aim pinned to the best known one, at these prices of energy."""
    worth = np.einsum("mn,an->ma", _heard_prices(joule, modes), steering.idle_w)
    return modes._replace(aim=np.where(modes.radiate & (modes.aim < 0), worth.argmax(axis=1), modes.aim))


def aim_for(steering: Steering, joule: Floats, modes: Modes) -> Floats:
    """Add good aims for each mode's senders. Returns a bound on its priced harvest, before what sending costs."""
    heard = _heard_prices(joule, modes)
    upper: Floats = steering.offer(heard)[1] + ((joule - heard) * steering.unlit_w).sum(axis=1)
    return upper


def _heard_prices(joule: Floats, modes: Modes) -> Floats:
    """With shape (modes, N): the prices of those who do not send."""
    heard, (row, seat) = np.tile(joule, (len(modes.aim), 1)), np.nonzero(modes.user >= 0)
    heard[row, modes.user[row, seat]] = 0.0
    return heard


def gaining(steering: Steering, prices: Prices, modes: Modes) -> Modes:
    """Those of these pinned modes that are worth more than their second."""
    user, aim = modes.user, modes.aim[:, None]
    earned = prices.bit[user] * modes.rate_bps - prices.joule[user] * (modes.power_w + steering.extra_w[aim, user])
    worth = (earned * (user >= 0)).sum(axis=1) + (steering.idle_w[modes.aim] * prices.joule).sum(axis=1)
    return modes.picked(worth > 1 + 1e-10)


def columns_of(layout: Layout, steering: Steering | None) -> Modes:
    """A known cycle's slots and turns, for an LP that steers with these aims."""
    if not (steering and layout.lighting):
        return layout.modes
    index = np.append(steering.add(layout.lighting.aims), -1)
    turns = turns_of(layout.problem, index[layout.lighting.common.aim])
    return joined([layout.modes._replace(aim=index[layout.modes.aim]), turns])


def lit_layout(problem: Problem, goal: Goal, steering: Steering | None, modes: Modes, time_s: Floats) -> Layout | None:
    """`lay_out` for a solution that may have turns. Steady beams replace those, unless that is longer."""
    if steering is None:
        return lay_out(problem, goal, modes, time_s)
    turns, slots = ~modes.sends & (time_s > 1e-13 * time_s.sum()), modes.sends & (time_s > 0)
    common = Mix(modes.aim[turns], time_s[turns] / time_s[turns].sum()) if turns.any() else steering.sustaining
    lightings = [_lighting(steering, mix) for mix in _blends(steering, goal, common)]
    # The slots are laid out under a blend that surely leaves nobody at a loss.
    surely = lightings[2]
    if not (layout := lay_out(_lit(problem, surely), goal, modes.picked(slots), time_s[slots], surely)):
        return None
    best, lighting = _relit(layout, lightings[0]), lightings[0]
    for blend in lightings[1:]:
        option = _relit(layout, blend)
        if best.period_s <= option.period_s * (1 + 1e-10) < np.inf:
            break
        best, lighting = option, blend
    steady = _relit(best, _steadied(steering, lighting))
    as_short = steady.period_s < np.inf and period_in_rounds_s(steady) <= period_in_rounds_s(best) * (1 + 1e-10)
    return _compact(steady if as_short else best)


def _lighting(steering: Steering, common: Mix) -> Lighting:
    return Lighting(tuple(steering.aims), steering.idle_w, steering.extra_w, common, steering.sustaining)


def _lit(problem: Problem, lighting: Lighting) -> Problem:
    return problem._replace(idle_w=np.array([problem.idle_w[PAUSED], lighting.mean_w]))


def _relit(layout: Layout, lighting: Lighting) -> Layout:
    """The same slots under other beams."""
    return replace(layout, problem=_lit(layout.problem, lighting), lighting=lighting)


def _blends(steering: Steering, goal: Goal, common: Mix) -> Iterator[Mix]:
    """The LP's mix, with ever more of the sustaining one.

    What the LP's tolerance leaves unpaid is made up by charging for longer, so no user may lose under the mix.
    """
    own_w, sustaining_w = (mean_w(steering.idle_w, mix)[goal.users] for mix in (common, steering.sustaining))
    drains = own_w < 0
    least = float((own_w[drains] / (own_w - sustaining_w)[drains]).max(initial=0.0))
    for blend in least + (1 - least) * np.array(_BLENDS):
        share = np.zeros(len(steering.aims))
        np.add.at(share, common.aim, (1 - blend) * common.share)
        share[steering.sustaining.aim] += blend * steering.sustaining.share
        yield Mix(np.flatnonzero(share), share[share > 0])


def _steadied(steering: Steering, lighting: Lighting) -> Lighting:
    """With one aim that has the mean covariance of the common mix. For a linear harvester that is as good."""
    aims = [aim for index in lighting.common.aim if (aim := steering.aims[index])]
    if len(aims) < max(len(lighting.common.aim), 2):
        return lighting
    common = Mix(steering.add([steady_aim(aims, lighting.common.share)]), np.ones(1))
    return _lighting(steering, common)


def _compact(layout: Layout) -> Layout:
    """Without the aims that it does not use."""
    lighting, own = layout.lighting, layout.modes.aim
    assert lighting is not None
    used: Ints = np.unique(np.concatenate([lighting.common.aim, lighting.sustaining.aim, own[own >= 0]]))
    common, sustaining = (
        mix._replace(aim=used.searchsorted(mix.aim)) for mix in (lighting.common, lighting.sustaining)
    )
    aims = tuple(lighting.aims[index] for index in used)
    return replace(
        layout,
        modes=layout.modes._replace(aim=np.where(own < 0, -1, used.searchsorted(own))),
        lighting=Lighting(aims, lighting.idle_w[used], lighting.extra_w[used], common, sustaining),
    )
