"""The best cycle that can be found, and a bound on any other."""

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
from simulator.scheduling.cycle.problem import pose
from simulator.scheduling.cycle.relaxed import relax
from simulator.scheduling.state import State

MOST_SLOTS = 5000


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
    gaps_s: Floats

    @property
    def period_s(self) -> float:
        return float(self.gaps_s.sum() + self.layout.length_s.sum())


class Solver:
    """Each freedom starts from the answers without it, so adaptive duplex and roaming never lengthen a cycle."""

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
        narrower = [(duplex, state.roaming) for duplex in ("half", "full") if state.duplex == "adaptive"]
        known: list[Layout] = []
        for duplex, roaming in narrower + [(state.duplex, False)] * state.roaming:
            if known and self._cannot_beat(duplex, roaming, min(map(_fitted_s, known))):
                continue
            found = self._solve(duplex, roaming)
            # One that serves fewer users meets only a part of the goal, unless the goal is a sum.
            if found.layout and (found.refused.keys() == refused.keys() or self._weight is not None):
                known.append(replace(found.layout, problem=problem, goal=goal))
        # The same stream whichever question led here, so that a narrower answer is the same as when asked for.
        rng, prices, one_cell = stream(0, "scheduler"), relaxed.prices, problem.port.shape[1] == 1
        fresh = [layout] if (layout := lay_out(problem, goal, relaxed.modes, relaxed.time_s)) else []
        if fresh and not narrower and not state.roaming and (goal.delay_s or not one_cell):
            sends = fresh[0].bits > 0
            bits = np.bincount(fresh[0].modes.user[sends], fresh[0].payload_bits[sends], len(goal.row))
            frame = replace(state, demand_bits=bits.astype(float), waiting=tuple(np.flatnonzero(bits).tolist()))
            known += filter(None, [once_each(frame, problem, goal, fresh[0], rng, self._effort)])
        if not one_cell:
            generated, prices = generate(problem, goal, relaxed, known, rng, self._effort)
            fresh = generated or fresh
        slack = 1e-9 if one_cell else 1e-4
        # Only fresh ones may be longer than the best for having fewer slots, and never longer than a narrower answer.
        options = [*known, *(merged(layout, slack / 2) for layout in fresh)]
        if not options:
            raise SchedulerError("no cycle could be laid out; check the network's units")
        most_s = min(
            min(map(_fitted_s, options)) * (1 + slack / 2),
            *map(_fitted_s, known if narrower or state.roaming else options[:0]),
            math.inf,
        )
        layout = min(
            (each for each in options if _fitted_s(each) <= most_s), key=lambda each: (len(each.bits), _fitted_s(each))
        )
        return Found(layout, refused, relaxed.bound_s, prices)

    def _cannot_beat(self, duplex: str, roaming: bool, period_s: float) -> bool:
        problem, goal, usable, _ = pose(replace(self._state, duplex=duplex, roaming=roaming), self._weight)
        return not len(goal.users) or relax(problem, goal, usable).bound_s >= period_s


def _fitted_s(layout: Layout) -> float:
    """The period when small batteries have cut the cycle into rounds, each with its delays."""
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
    delays_s, scale = rounds * len(layout.bits) * delay_s, 1.0
    if period_s is not None and delays_s > layout.charge_s:
        if delays_s >= period_s:
            raise InputError(f"the delays before the slots take {show(delays_s, 's')}, which is all of the period")
        scale = (period_s - delays_s) / layout.length_s.sum()
    one = replace(layout, bits=layout.bits * scale / rounds)
    order = np.tile(np.arange(len(one.bits)), int(rounds))
    return Period(replace(one, modes=one.modes.picked(order), bits=one.bits[order]), gaps_s(one, one.charge_s)[order])
