"""Column generation across cells, where pricing is a local search and the result is not proven optimal.

Each round solves the master LP and prices from several starts: at its duals, and at their moving average, which is dual
smoothing after Wentges. Columns with a large reduced cost are dropped to keep the LP small.
"""

import math
from collections.abc import Iterator, Sequence
from functools import partial

import numpy as np

from simulator.base.progress import report
from simulator.scheduling.cycle.layout import Layout, lay_out
from simulator.scheduling.cycle.master import Master, Prices
from simulator.scheduling.cycle.powers import new_senders
from simulator.scheduling.cycle.pricing import climb_continuous, climb_discrete, new_listeners
from simulator.scheduling.cycle.problem import Goal, Modes, Problem, joined, no_modes
from simulator.scheduling.cycle.relaxed import Relaxed, widen

# At effort 1: rounds, and simplex iterations times the square of the users, which is about what they cost.
_ROUNDS, _WORK = 90, 4e9
# Of each local search, from modes in use. A quarter as many more start from no senders.
_STARTS = 16
# It stops when a dozen rounds have gained less than this share.
_SETTLED = 3e-4


def generate(
    problem: Problem, goal: Goal, relaxed: Relaxed, known: Sequence[Layout], rng: np.random.Generator, effort: float
) -> tuple[list[Layout], Prices]:
    """The best cycle found and sparser ones, and the prices that say who limits it."""
    master = Master(problem, goal, 1, relaxed.bound_s, 1e-7)
    master.add(joined([relaxed.modes.picked(relaxed.time_s > 0), *(layout.modes for layout in known)]))
    found, periods_s, prices, smoothed = list[Layout | None](), list[float](), relaxed.prices, None
    for turn in range(rounds := max(1, round(_ROUNDS * effort))):
        report("cycle", turn, rounds)
        if not master.solve():
            break
        prices, solved = master.prices, (master.modes, master.time_s)
        periods_s.append(master.period_s)
        # A start with few modes is so degenerate that the first rounds gain nothing.
        settled = len(periods_s) > 30 and periods_s[-12] <= periods_s[-1] * (1 + _SETTLED / max(effort, 1.0))
        spent = master.iterations * len(goal.users) ** 2 > _WORK * effort
        if settled or spent or turn == rounds - 1 or master.period_s <= relaxed.bound_s * (1 + 1e-6):
            break
        # The duals jump about, and modes that are good at their running mean stay useful for longer.
        smoothed = Prices._make(0.7 * old + 0.3 * new for old, new in zip(smoothed or prices, prices, strict=True))
        basis = master.modes.picked(master.time_s > 0)
        fresh = [part for at in (prices, smoothed) for part in _priced(problem, goal, at, relaxed, basis, rng)]
        if len(master.time_s) > 5 * len(goal.users) + 100:
            master.keep((master.time_s > 0) | (master.reduced_cost <= np.quantile(master.reduced_cost, 0.7)))
        master.add(joined(fresh))
    if periods_s:
        found += [lay_out(problem, goal, *solved), *_sparser(problem, goal, master)]
    return [layout for layout in found if layout], prices


def _priced(
    problem: Problem, goal: Goal, prices: Prices, relaxed: Relaxed, basis: Modes, rng: np.random.Generator
) -> Iterator[Modes]:
    """Distinct modes that gain at these prices, from modes in use with some senders taken out, and from none."""
    haps, range_w = basis.user.shape[1], relaxed.power_range_w
    if len(problem.level_sinr):
        climb = partial(climb_discrete, problem, prices, new_senders(problem))
    else:
        climb = partial(climb_continuous, problem, prices, range_w, new_listeners(problem))
    for radiate in goal.radiates:
        modes, own = no_modes(_STARTS, haps, radiate), np.flatnonzero(basis.radiate == radiate)
        if len(own):
            modes = joined([modes.picked(np.arange(_STARTS // 4)), basis.picked(rng.choice(own, _STARTS))])
        out = rng.random(modes.user.shape) < rng.random((len(modes.user), 1)) * 0.4
        modes.user[out], modes.power_w[out] = -1, 0.0
        orders = rng.random(modes.user.shape).argsort(axis=1)
        values = np.array([climb(modes, m, order) for m, order in enumerate(orders)])
        widen(range_w, modes.user[modes.user >= 0], modes.power_w[modes.user >= 0], problem)
        distinct = np.unique(
            np.column_stack([modes.user, np.log(np.maximum(values, 1e-300)).round(3)]), axis=0, return_index=True
        )[1]
        modes = modes.picked(distinct[values[distinct] > prices.time[int(radiate), 0] * (1 + 1e-7)])
        yield modes


def _sparser(problem: Problem, goal: Goal, master: Master) -> Iterator[Layout | None]:
    """Solutions with ever fewer slots, by iteratively reweighted ℓ1 minimisation.

    A slot has a fixed price, which an LP cannot express. So each second of a mode costs that price over the time that
    the mode last had, which drives the short ones out.
    """
    for _ in range(4 if goal.delay_s else 2):
        if len(master.time_s) != len(master.modes.radiate) and not master.solve():
            return
        used = master.time_s > 0
        price_s = max(goal.delay_s, 1e-4 * master.period_s / used.sum())
        typical_s = math.exp(np.log(master.time_s[used]).mean())
        master.add_cost(np.minimum(price_s / np.where(used, master.time_s, typical_s), 1e3))
        master.reserve(goal.delay_s * used.sum())
        if master.solve():
            yield lay_out(problem, goal, master.modes, master.time_s)
