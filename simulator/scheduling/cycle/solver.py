"""The best cycle that can be found, and a bound on any other.

Up to four kinds of candidate compete:

    relaxed       the LP without interference, laid out in turns; optimal in one cell
    restricted    the answers with less freedom: half or full duplex for adaptive, and no roaming for roaming
    once          one slot for each user
    generated     column generation across cells, which starts from all of those

The shortest wins, or one nearly as short that has fewer slots.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from simulator.base.arrays import Floats
from simulator.base.errors import InputError, SchedulerError
from simulator.base.seeds import stream
from simulator.base.units import show
from simulator.scheduling.cycle.generation import generate
from simulator.scheduling.cycle.layout import Layout, gaps_s, lay_out, merged, rounds_needed
from simulator.scheduling.cycle.master import Prices
from simulator.scheduling.cycle.once import once_each
from simulator.scheduling.cycle.problem import Goal, Problem, pose
from simulator.scheduling.cycle.relaxed import relax
from simulator.scheduling.state import State

MOST_SLOTS = 5000
# The share of the period that may be given up for fewer slots, in one cell and in several.
_SLACK_IN_ONE, _SLACK_IN_SEVERAL = 1e-9, 1e-4


@dataclass(frozen=True)
class Found:
    """`layout` is None if nobody can be served. `bound_s` is the least period for the goal's bits."""

    layout: Layout | None
    refused: dict[int, str]
    bound_s: float = 0.0
    prices: Prices | None = None


@dataclass(frozen=True)
class Period:
    """A whole period: the slots in order, with the wait before each."""

    layout: Layout
    gaps_s: Floats  # (slots,)

    @property
    def period_s(self) -> float:
        return float(self.gaps_s.sum() + self.layout.length_s.sum())


class Solver:
    """Each freedom starts from the answers without it, so adaptive duplex and roaming never lengthen a cycle.

    `weight`, of shape (N,), asks for one weighted bit in all; None asks for every user's demand.
    """

    def __init__(self, state: State, weight: Floats | None, effort: float) -> None:
        self._state, self._weight, self._effort = state, weight, effort
        self._found: dict[tuple[str, bool], Found] = {}

    def best(self) -> Found:
        return self._solve(self._state.duplex, self._state.roaming and len(self._state.network.hap_ids) > 1)

    def _solve(self, duplex: str, roaming: bool) -> Found:
        if (duplex, roaming) not in self._found:
            self._found[duplex, roaming] = self._search(replace(self._state, duplex=duplex, roaming=roaming))
        return self._found[duplex, roaming]

    def _search(self, state: State) -> Found:
        problem, goal, usable, refused = pose(state, self._weight)
        if not len(goal.users):
            return Found(None, refused)
        relaxed = relax(problem, goal, usable)
        known = self._restricted(state, problem, goal, refused)
        # The same stream whichever question led here, so that a restricted answer is the same as when asked for.
        rng, prices, one_cell = stream(0, "scheduler"), relaxed.prices, problem.haps == 1
        has_freedom = state.duplex == "adaptive" or state.roaming
        fresh = [layout] if (layout := lay_out(problem, goal, relaxed.modes, relaxed.time_s)) else []
        if fresh and not has_freedom and (goal.delay_s or not one_cell):
            known += filter(None, [once_each(_frame_of(state, fresh[0]), problem, goal, fresh[0], rng, self._effort)])
        if not one_cell:
            generated, prices = generate(problem, goal, relaxed, known, rng, self._effort)
            fresh = generated or fresh
        # Half of the slack goes to joining slots, and half to the choice.
        slack = (_SLACK_IN_ONE if one_cell else _SLACK_IN_SEVERAL) / 2
        options = [*known, *(merged(layout, slack) for layout in fresh)]
        if not options:
            raise SchedulerError("no cycle could be laid out; check the network's units")
        # Fewer slots never excuse being longer than a restricted answer.
        restricted_s = min(map(_period_in_rounds_s, known if has_freedom else []), default=math.inf)
        most_s = min(min(map(_period_in_rounds_s, options)) * (1 + slack), restricted_s)
        short = [each for each in options if _period_in_rounds_s(each) <= most_s]
        layout = min(short, key=lambda each: (len(each.bits), _period_in_rounds_s(each)))
        return Found(layout, refused, relaxed.bound_s, prices)

    def _restricted(self, state: State, problem: Problem, goal: Goal, refused: dict[int, str]) -> list[Layout]:
        """The best cycles with one freedom less, as solutions of this problem."""
        restrictions = [(duplex, state.roaming) for duplex in ("half", "full") if state.duplex == "adaptive"]
        if state.roaming:
            restrictions.append((state.duplex, False))
        known: list[Layout] = []
        for duplex, roaming in restrictions:
            if known and self._cannot_beat(duplex, roaming, min(map(_period_in_rounds_s, known))):
                continue
            found = self._solve(duplex, roaming)
            # One that serves fewer users meets only a part of the goal, unless the goal is a sum.
            if found.layout and (found.refused.keys() == refused.keys() or self._weight is not None):
                known.append(replace(found.layout, problem=problem, goal=goal))
        return known

    def _cannot_beat(self, duplex: str, roaming: bool, period_s: float) -> bool:
        """Whether the bound with these freedoms shows that no cycle is shorter than that."""
        problem, goal, usable, _ = pose(replace(self._state, duplex=duplex, roaming=roaming), self._weight)
        return not len(goal.users) or relax(problem, goal, usable).bound_s >= period_s


def _frame_of(state: State, layout: Layout) -> State:
    """The state in which each user's demand is what it sends in that cycle."""
    sends = layout.bits > 0
    bits = np.bincount(layout.modes.user[sends], layout.payload_bits[sends], len(state.demand_bits))
    return replace(state, demand_bits=bits.astype(float), waiting=tuple(np.flatnonzero(bits).tolist()))


def _period_in_rounds_s(layout: Layout) -> float:
    """Σ lengths + max(charging, delays), when small batteries have cut the cycle into rounds that each have delays."""
    if not layout.goal.delay_s:
        return layout.period_s
    return float(layout.length_s.sum()) + max(
        layout.charge_s, rounds_needed(layout) * len(layout.bits) * layout.goal.delay_s
    )


def whole_period(layout: Layout, period_s: float | None = None) -> Period:
    """The cycle in as many rounds as the batteries need. With `period_s`, it carries as many bits as fit in that."""
    if period_s is not None:
        layout = replace(layout, bits=layout.bits * period_s / (layout.length_s.sum() + layout.charge_s))
    rounds, delay_s = rounds_needed(layout), layout.goal.delay_s
    if rounds * len(layout.bits) > max(MOST_SLOTS, len(layout.bits)):
        raise InputError(
            f"the batteries are so small that a period would need {rounds * len(layout.bits):,} slots, "
            f"more than the limit of {MOST_SLOTS:,}; they must hold {rounds:,} times as much to go round once"
        )
    # Delays charge too. Where they take longer than the charging, a fixed period has less time for sending.
    delays_s, scale = rounds * len(layout.bits) * delay_s, 1.0
    if period_s is not None and delays_s > layout.charge_s:
        if delays_s >= period_s:
            raise InputError(f"the delays before the slots take {show(delays_s, 's')}, which is all of the period")
        scale = (period_s - delays_s) / layout.length_s.sum()
    one = replace(layout, bits=layout.bits * scale / rounds)
    order = np.tile(np.arange(len(one.bits)), int(rounds))
    return Period(replace(one, modes=one.modes.picked(order), bits=one.bits[order]), gaps_s(one, one.charge_s)[order])
