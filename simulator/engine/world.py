"""The parts of a simulation, wired together, and the start and end of each frame."""

import math
from collections.abc import Callable, Iterator, Sequence

import numpy as np
import simpy

from simulator.base.arrays import Floats
from simulator.base.errors import InputError, unknown
from simulator.base.seeds import stream
from simulator.engine.air.burst import Burst
from simulator.engine.air.medium import Medium
from simulator.engine.books.judge import Judge
from simulator.engine.books.metrics import Totals
from simulator.engine.books.misses import Misses
from simulator.engine.books.recorder import Recorder
from simulator.engine.clock import TICK_S, Clock, ticks, typed
from simulator.engine.nodes.battery import Battery
from simulator.engine.nodes.hap import Hap, Pauses
from simulator.engine.nodes.source import Source
from simulator.engine.nodes.traffic import Queue, arrivals
from simulator.engine.nodes.user import User
from simulator.model.ambient import Income, income_of
from simulator.model.conditions import Conditions
from simulator.model.hardware import PerUser
from simulator.model.network import Network
from simulator.scheduling.state import Service, State, planning_state

TOLERANCE = 1e-6
MOST_BROWN_OUTS = 200_000


class World:
    """`network` is the true network of the present frame, and `later` yields those of the next ones."""

    def __init__(
        self,
        network: Network,
        later: Iterator[Network],
        rate: str,
        conditions: Conditions,
        seed: int,
        tolerance: float,
        recorder: Recorder,
    ) -> None:
        for outage in conditions.outages:
            if outage.hap not in network.hap_ids:
                raise InputError(f"faults.outages: {unknown('HAP', outage.hap, network.hap_ids)}")
        self.network, self.rate, self.conditions, self.tolerance = network, rate, conditions, tolerance
        self.clock, self.recorder = Clock(), recorder
        self.finished = self.clock.event()
        self.halted = self.over = False
        self.on_hap_switch: Callable[[], None] = lambda: None
        self.on_ambient_change: Callable[[], None] = lambda: None
        self.on_recovery: Callable[[int], None] = lambda _: None
        self.judge = Judge(network, conditions.roaming, tolerance, recorder.violation)
        self.queues = [Queue() for _ in network.user_ids]
        self.haps = [
            Hap(name, [o for o in conditions.outages if o.hap == name], self.clock, self._hap_switched)
            for name in network.hap_ids
        ]
        self.dark: list[int] = []
        self._pauses = Pauses(self.clock, self._pause_switched, tolerance)
        self._may_pause = conditions.duplex != "full"
        self.source = Source(conditions.trace, self.clock, self._ambient_changed, self._halt)
        levels = zip(network.user_ids, network.initial_j.tolist(), network.capacity_j.tolist(), strict=True)
        self.users = [
            User(n, Battery(name, level_j, capacity_j, recorder.battery_trace(name)), conditions.hardware.of(n), self)
            for n, (name, level_j, capacity_j) in enumerate(levels)
        ]
        self.frame, self.frame_start, self._frame_brown_outs = -1, 0, 0
        self.bursts: list[Burst] = []
        self.due: float = math.inf  # the tick of the frame's deadline
        self.unserved: dict[int, str] = {}
        self.has_sent = [False] * len(self.users)
        self._later, self._medium = later, Medium(network, rate, tolerance)
        self._arrivals = arrivals(network.demand_bits, conditions.frames, stream(seed, "traffic"))
        self._ids, self.cell, self._events = network.user_ids, network.cell.tolist(), recorder.events
        self._misses, self._brown_outs = Misses(len(self.users), rate, conditions), [0] * len(self.users)
        self._fresh_s, self._reporting = np.zeros(len(self.users)), (network.demand_bits > 0).tolist()
        self._illuminate()

    @property
    def next_switch(self) -> float:
        """The tick at which a HAP next goes dark or returns. The judge may know it; no scheduler does."""
        return min(hap.next_switch for hap in self.haps) if self.conditions.outages else math.inf

    @property
    def time_left_s(self) -> float:
        return (self.due - self.clock.now) * TICK_S

    @property
    def owing(self) -> list[int]:
        return [n for n, queue in enumerate(self.queues) if queue.queued_bits]

    def income(self, network: Network, trace_w: PerUser | None = None) -> Income:
        """Now, or with the ambient trace at another value."""
        return income_of(
            network, self.conditions.ambient, self.dark, self.source.power_w if trace_w is None else trace_w
        )

    def state(
        self,
        network: Network,
        waiting: Sequence[int],
        level_j: Floats | None = None,
        most_bits: Floats | None = None,
        trace_w: PerUser | None = None,
    ) -> State:
        """The present moment for a planner who takes that network for the truth. A turn is at most `most_bits`."""
        now, queued_bits = self.clock.now, np.array([queue.queued_bits for queue in self.queues])
        return planning_state(
            network,
            self.rate,
            self.conditions,
            level_j=np.array([user.battery.read_j(now) for user in self.users]) if level_j is None else level_j,
            income=self.income(network, trace_w),
            demand_bits=np.minimum(queued_bits, network.demand_bits if most_bits is None else most_bits),
            service=Service(queued_bits, now * TICK_S - self._fresh_s, self._misses.urgency),
            waiting=waiting,
            dark=tuple(self.dark),
            time_s=(now - self.frame_start) * TICK_S,
            frame=self.frame,
            time_left_s=self.time_left_s,
            on=np.array([user.on for user in self.users]) if level_j is None and self._may_pause else None,
        )

    def start(self, controller: simpy.events.ProcessGenerator) -> None:
        self._end = self.clock.process(controller) | self.finished

    def advance(self, pause: Callable[[], object] | None = None) -> None:
        """Simulate until the controller is done or something stops the run; or only until `pause` is true."""
        if self.over:
            return
        try:
            if pause is None:
                self.clock.run(until=self._end)
            while pause and not self._end.processed:
                if pause():
                    return
                self.clock.step()
        except Exception as error:
            # SimPy raises a copy, which has lost the details and the original cause.
            while type(error.__cause__) is type(error) and error.__cause__.args == error.args:
                error = error.__cause__
            raise error from error.__cause__
        self.over = True
        if self.halted:
            for user in self.users:
                user.halt()
            self.unserved = dict.fromkeys(self.owing, "stopped") | self.unserved
            self.end_frame()

    def log(self, event: str, subject: object) -> None:
        if self._events is not None:
            self._events.append((self.clock.now * TICK_S, event, str(subject)))

    def begin_frame(self) -> None:
        self.frame += 1
        self.frame_start, self.bursts, self.unserved = self.clock.now, [], {}
        frames = self.conditions.frames
        if frames.deadline_s:
            self.due = int(self.frame * typed(frames.period_s or 0.0) + typed(frames.deadline_s))
        self.judge.begin_frame(self.frame, self.due, frames.deadline_s or 0.0)
        self.source.begin_frame(self.due < math.inf)
        self._frame_brown_outs = 0
        previous = self.network
        if self.frame:
            self.network = next(self._later)
        if self.network is not previous or not self.frame:
            self._medium.tune(self.network)
            self._illuminate()
        self.arrived = next(self._arrivals)
        for queue, bits in zip(self.queues, self.arrived, strict=True):
            queue.offer(bits, self.frame_start)
        if frames.deadline_s:
            self._start_j = np.array([user.battery.read_j(self.frame_start) for user in self.users])
        self.log("frame_start", self.frame)

    def end_frame(self) -> None:
        """Close the books of a frame."""
        now, unserved = self.clock.now, self.unserved
        self.log("frame_end", self.frame)
        least_misses = 0
        if self.due < math.inf and not self.halted:
            late = [*unserved, *(burst.user for burst in self.bursts if burst.late)]
            least_misses = self._misses.close_frame(late, np.array(self.arrived), self.network, self._start_j)
        if self.conditions.frames.late == "drop" and not self.halted:
            for n in unserved:
                self.queues[n].drop()
        totals, ledgers, misses = [], [], self._misses.counts.tolist()
        for n, (user, q) in enumerate(zip(self.users, self.queues, strict=True)):
            b = user.battery
            b.settle(now)
            bits = q.offered_bits, q.delivered_bits, q.dropped_bits, q.queued_bits
            ages = q.close_frame(now) if self._reporting[n] else ()
            totals.append(Totals(*bits, misses[n], self._brown_outs[n], b.spent_j, b.spilled_j, q.delay_bit_s, *ages))
            ledgers.append((b.initial_j, b.harvested_j, b.level_j))
        self.recorder.close_frame(
            self.frame_start, now, self.bursts, unserved, totals, ledgers, self._pauses.ticks, least_misses
        )
        self.clock.forget_abandoned()

    def pause_ending_at(self) -> int | None:
        return self._pauses.ending_at()

    def started(self, burst: Burst, now: int) -> None:
        self.bursts.append(burst)
        self.has_sent[burst.user] = True
        rivals = self._medium.in_cell[burst.hap]
        if len(own := self.users[burst.user].sending) > 1:
            rivals = [*rivals, *(other for other in own if other.hap != burst.hap)]
        self.judge.starting(burst, rivals, now)
        if burst.radiate:
            # It may live on its harvest alone, from this very instant.
            self._pauses.end_if_free()
        else:
            self._pauses.hold(burst)
        self._medium.join(burst, now)
        if self._events is not None:
            self._events.append((now * TICK_S, "send", self._ids[burst.user]))

    def stopped(self, burst: Burst, now: int) -> None:
        self._medium.leave(burst, now)
        if not burst.radiate:
            self._pauses.release(burst)
        excess_j, lost_j = (self._excess_j(burst), self._lost_j(burst)) if burst.stopped else (0.0, 0.0)
        self.judge.finished(burst, now, excess_j, lost_j)
        if not burst.payload_bits:
            self.queues[burst.user].deliver(burst.bits, now, self.tolerance)
        elif burst.delivered:
            self.queues[burst.user].deliver(burst.payload_bits, now, 1e-9)
            self._fresh_s[burst.user] = self.queues[burst.user].fresh * TICK_S
        if self._events is not None:
            self._events.append((now * TICK_S, "cut" if burst.stopped else "done", self._ids[burst.user]))

    def switched(self, user: int, on: bool, now: int) -> None:
        self.log("recover" if on else "brown_out", self._ids[user])
        if on:
            self.on_recovery(user)
            return
        self._brown_outs[user] += 1
        self._frame_brown_outs += 1
        if self._frame_brown_outs > MOST_BROWN_OUTS:
            raise InputError(
                f"over {MOST_BROWN_OUTS:,} brown-outs in one frame, the last by {self._ids[user]}; "
                "widen the gap between hardware.turn_off and hardware.turn_on, or shorten the frame"
            )
        self.exhausted(user, now)

    def exhausted(self, user: int, now: int) -> None:
        """Note that a user has failed for lack of energy. The first to do so sets the lifetime."""
        self.recorder.exhausted(user, now * TICK_S)
        if self.conditions.stop_at_brown_out:
            self._halt()

    def _halt(self) -> None:
        if not self.halted:
            self.halted = True
            self.finished.succeed()

    def _excess_j(self, burst: Burst) -> float:
        excess_w = burst.power_w - self.network.radio.max_power_w
        return excess_w * burst.duration_s / self.conditions.hardware.amplifier_efficiency

    def _lost_j(self, burst: Burst) -> float:
        """The most that a fall of the ambient trace has cost a sender, since its transmission was decided on."""
        if (trace := self.conditions.trace) is None:
            return 0.0
        decided = burst.start - ticks(self.conditions.control.delay_s) if burst.payload_bits else self.frame_start
        values_w = trace.span_w(max(decided, 0) * TICK_S, self.clock.now * TICK_S)
        assert values_w is not None
        then, least = (self.income(self.network, value_w) for value_w in (values_w[0], values_w.min(axis=0)))
        return float(np.subtract(then, least)[:, burst.user].max()) * (burst.end - decided) * TICK_S

    def _ambient_changed(self) -> None:
        self._illuminate()
        self.on_ambient_change()

    def _hap_switched(self, hap: Hap) -> None:
        self.log("hap_dark" if hap.dark else "hap_back", hap.name)
        self.dark = [k for k, each in enumerate(self.haps) if each.dark]
        self._illuminate()
        self.on_hap_switch()

    def _pause_switched(self) -> None:
        paused = self._pauses.paused
        self.log("haps_pause" if paused else "haps_resume", "")
        self._medium.set_pause(paused, self.clock.now)
        for user in self.users:
            user.illuminate(paused)

    def _illuminate(self) -> None:
        for user, *income_w in zip(self.users, *(each.tolist() for each in self.income(self.network)), strict=True):
            user.lit_w, user.paused_w, user.dc_w = income_w
            user.illuminate(self._pauses.paused)
