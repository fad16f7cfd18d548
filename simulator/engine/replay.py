"""A controller that sends what a schedule says, whoever made it."""

import heapq
import itertools
import math
from collections.abc import Generator, Iterable, Iterator
from operator import attrgetter

import numpy as np
import simpy

from simulator.base.errors import InputError
from simulator.base.units import show
from simulator.engine.burst import Burst
from simulator.engine.clock import CONTROL, TICK_S, ticks
from simulator.engine.controller import Controller
from simulator.engine.world import World
from simulator.model.schedule import Schedule
from simulator.scheduling.admission import admit
from simulator.scheduling.state import planning_state


class ReplayController(Controller):
    def __init__(self, world: World, schedule: Schedule, name: str) -> None:
        super().__init__(world)
        self._schedule, self._name = schedule, name
        indices = {name: world.network.user_index(name) for name in set(schedule.user)}
        self._user = np.array([indices[name] for name in schedule.user], dtype=np.int64)
        frame = np.zeros(len(schedule), np.int64) if schedule.frame is None else schedule.frame
        # A row without power or duration is how some solvers write "does not send".
        real = np.flatnonzero((schedule.power_w > 0) & (schedule.duration_s > 0))
        keys = (schedule.power_w, schedule.duration_s, self._user, schedule.start_s, frame)
        self._order = real[np.lexsort([key[real] for key in keys])]
        self._frame_of = frame[self._order]

    def _rows(self, frame: int) -> np.typing.NDArray[np.intp]:
        return self._order[self._frame_of.searchsorted(frame) : self._frame_of.searchsorted(frame, "right")]

    def _frame_end(self) -> int:
        rows = self._rows(self._world.frame + 1)
        if self._frames.period_s or self._schedule.frame_start_s is None or not len(rows):
            return super()._frame_end()
        return ticks(float(self._schedule.frame_start_s[rows[0]]))

    def _serve(self) -> Generator[simpy.Event, None, tuple[dict[int, str], Iterable[int]]]:
        world, clock, schedule = self._world, self._clock, self._schedule
        rows = self._rows(world.frame)
        payload_bits = np.zeros(len(rows)) if schedule.payload_bits is None else schedule.payload_bits[rows]
        columns = (schedule.slot, self._user, schedule.start_s, schedule.duration_s, schedule.power_w)
        bursts = list(map(Burst, *(column[rows].tolist() for column in columns), payload_bits.tolist()))
        self._check_start(bursts)
        level_j = [user.battery.level_j for user in world.users]
        for start, group in _starts(bursts, world.tolerance, world.frame_start):
            yield clock.at(start, CONTROL)
            world.log("slot_start", group[0].slot)
            for burst in group:
                world.users[burst.user].send(burst)
        yield clock.at(0, CONTROL)
        yield clock.at(max([burst.end for burst in bursts], default=0), CONTROL)
        unserved = self._settle_demands(bursts, level_j)
        if (due := self._deadline()) is None:
            return unserved, ()
        due += ticks((self._frames.deadline_s or 0.0) * world.tolerance + 4 * math.ulp(due * TICK_S))
        return unserved, {*unserved, *(burst.user for burst in bursts if burst.end > due)}

    def _check_start(self, bursts: list[Burst]) -> None:
        world = self._world
        start_s = world.frame_start * TICK_S
        # Each earlier start may have been put off by its rounding.
        slack_s = start_s * max(world.tolerance, 1e-12)
        if bursts and bursts[0].start_s < start_s - slack_s:
            raise InputError(
                f"{self._name}: {world.network.user_ids[bursts[0].user]} starts at {show(bursts[0].start_s, 's', 7)}, "
                f"before its frame {world.frame} can begin at {show(start_s, 's', 7)}; "
                "times count from the start of the run"
            )

    def _settle_demands(self, bursts: list[Burst], start_j: list[float]) -> dict[int, str]:
        """Judge the users who have bits left, and give the reason of those who are not to blame."""
        world, now = self._world, self._clock.now
        owing: dict[int, list[Burst]] = {n: [] for n, queue in enumerate(world.queues) if queue.queued_bits}
        if not owing:
            return {}
        for burst in bursts:
            if burst.user in owing:
                owing[burst.user].append(burst)
        level_j = np.array([user.battery.read_j(now) for user in world.users])
        demand_bits = np.minimum([queue.queued_bits for queue in world.queues], world.network.demand_bits)
        for n, own in owing.items():
            # One that spent its energy on a part of its demand is not excused by the empty battery.
            if own and not own[0].payload_bits:
                level_j[n], demand_bits[n] = max(level_j[n], start_j[n]), world.network.demand_bits[n]
        state = planning_state(
            world.network, world.rate, world.conditions, level_j=level_j, demand_bits=demand_bits, waiting=list(owing)
        )
        unserved = admit(state, world.conditions.like_for_like)[1]
        for n, own in owing.items():
            queue = world.queues[n]
            due_bits = queue.queued_bits + sum(burst.bits for burst in own)
            if any(burst.payload_bits and not burst.delivered for burst in own):
                unserved[n] = "failed"  # and judged when it failed
            elif own and queue.queued_bits <= world.tolerance * due_bits:
                queue.deliver(queue.queued_bits, own[-1].end, 1e-9)
                unserved.pop(n, None)
            elif n not in unserved:
                fell_short = bool(own) and not own[0].payload_bits
                unserved[n] = "failed" if fell_short else "left_out"
                if fell_short or world.conditions.ideal_frames:
                    end_s = max([burst.end for burst in own], default=now) * TICK_S
                    world.judge.short(n, own, queue.queued_bits, due_bits, end_s)
        return unserved


def _starts(bursts: list[Burst], tolerance: float, earliest: int) -> Iterator[tuple[int, list[Burst]]]:
    """Group sorted transmissions by start, and put a start off where it overlaps an end only by rounding.

    Rounding is the tolerance times the shorter of the two transmissions, plus the last digits of
    the clock. Whatever follows a transmission that was put off still follows it.
    """
    ending: list[tuple[float, float, int]] = []
    for start_s, members in itertools.groupby(bursts, attrgetter("start_s")):
        group = list(members)
        durations_s = {burst.duration_s for burst in group}
        digits_s = 4 * math.ulp(start_s)
        reach_s = start_s + digits_s + tolerance * min(durations_s)
        still_on = []
        while ending and ending[0][0] <= reach_s:
            end_s, duration_s, end = entry = heapq.heappop(ending)
            if end_s <= start_s + digits_s + tolerance * duration_s:
                earliest = max(earliest, end)
            else:
                still_on.append(entry)
        # The latest instant that rounds to the stated one, so that a start at a HAP's return is not before it.
        start = earliest = max(earliest, ticks(start_s) + ticks(math.ulp(start_s) / 2))
        still_on += [(start_s + span_s, span_s, start + ticks(span_s)) for span_s in durations_s]
        for entry in still_on:
            heapq.heappush(ending, entry)
        yield start, group
