"""The scheduler interface, and the plumbing that the built-in schedulers share."""

import math
from abc import ABC, abstractmethod
from functools import cached_property
from typing import ClassVar

import numpy as np

from simulator.base.arrays import Ints, Records
from simulator.base.errors import SchedulerError
from simulator.base.jit import kernel
from simulator.base.seeds import stream
from simulator.scheduling.links import ROW, Links
from simulator.scheduling.power import best_slot, write_slot
from simulator.scheduling.slots import Infeasible, Slot, Wait, slot_from_rows
from simulator.scheduling.state import State


class Scheduler(ABC):
    """Decides the next slot from what the central HAP knows. The engine owns time and energy.

    Set `rate` to "constant" or "continuous" if the scheduler serves only one of them.
    """

    rate: ClassVar[str | None] = None
    _seed = 0
    _effort = 1.0

    @cached_property
    def rng(self) -> np.random.Generator:
        """A generator seeded by the run."""
        return stream(self._seed, "scheduler")

    @abstractmethod
    def decide(self, state: State) -> Slot | Wait | Infeasible:
        """The next slot, of users in `state.waiting`, or how long to wait before being asked again.

        Each waiting user can be served alone. Returning `Infeasible` is an error that quotes it.
        """


class Planner(Scheduler):
    """A scheduler that can also lay out all that is left of an ideal frame in one call."""

    @abstractmethod
    def plan(self, state: State) -> Records:
        """A ROW for each waiting user, in the order of sending."""


class Greedy(Planner):
    """Picks one slot after another; a decision is the first slot of the same kernel's plan."""

    @abstractmethod
    def fill(self, state: State, waiting: Ints, rows: Records, most_slots: int) -> int:
        """Write up to `most_slots` slots into `rows`, and return how many rows that took."""

    def plan(self, state: State) -> Records:
        return self._rows(state, len(state.waiting))

    def decide(self, state: State) -> Slot | Infeasible:
        slot = slot_from_rows(self._rows(state, 1))
        return slot if state._surcharge_w is None else state.slot(slot.users)

    def _rows(self, state: State, most_slots: int) -> Records:
        rows = np.empty(len(state.waiting), ROW)
        count = self.fill(state, np.array(state.waiting, dtype=np.int64), rows, most_slots)
        if count < 0:
            raise SchedulerError("a slot would last longer than 1e30 s; check the network's units")
        return rows[:count]


class Optimiser(Planner):
    """Plans a whole frame, hands out its slots, and plans again when reality departs."""

    _ahead: Records = np.empty(0, ROW)
    _planned_for: tuple[object, int] | None = None
    _planned_at_s = 0.0

    def decide(self, state: State) -> Slot | Infeasible:
        if not self._on_course(state):
            self._ahead, self._planned_at_s = self.plan(state), state.time_s
            self._planned_for = (state.network, state.frame)
        first = self._ahead["slot"] == self._ahead["slot"][0]
        users, self._ahead = self._ahead["user"][first], self._ahead[~first]
        return state.slot(users.tolist())

    def _on_course(self, state: State) -> bool:
        ahead = self._ahead
        if self._planned_for != (state.network, state.frame) or set(ahead["user"].tolist()) != set(state.waiting):
            return False
        first = ahead[ahead["slot"] == ahead["slot"][0]]
        start_s, length_s = best_slot(state._links, first["user"].copy(), 0.0, math.inf)
        planned_end_s = self._planned_at_s + first["start_s"][0] + first["duration_s"].max()
        return math.isclose(state.time_s + start_s + length_s, planned_end_s, rel_tol=0.01)


@kernel
def write_groups(links: Links, users: Ints, sizes: Ints, rows: Records) -> int:
    """Time consecutive groups of `users` as slots. Returns the row count, or −1 if one is infeasible."""
    time_s, count = 0.0, np.int64(0)
    for size in sizes:
        members = users[count : count + size]
        start_s, length_s = best_slot(links, members, time_s, math.inf)
        if length_s == math.inf:
            return -1
        write_slot(links, members, start_s, length_s, rows, count)  # type: ignore[arg-type]
        time_s, count = start_s + length_s, count + size
    return int(count)


def rows_length_s(rows: Records) -> float:
    return float((rows["start_s"] + rows["duration_s"]).max(initial=0.0))
