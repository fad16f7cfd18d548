"""A HAP's process: it radiates, except during its outages and the pauses that all HAPs make together."""

import math
from collections.abc import Callable, Generator, Iterable, Sequence

import simpy

from simulator.base.errors import InputError, unknown
from simulator.engine.clock import FAULT, RESUME, Clock, ticks, typed
from simulator.engine.log import EventLog
from simulator.engine.nodes.burst import Burst
from simulator.model.conditions import Outage


class Hap:
    def __init__(self, name: str, outages: Iterable[Outage], clock: Clock, switched: Callable[["Hap"], None]) -> None:
        self.name = name
        self.dark = False
        self._clock, self._switched, spans = clock, switched, _merged(outages)
        self.next_switch = spans[0][0] if spans else math.inf
        clock.process(self._radiate(spans))

    def _radiate(self, outages: list[list[float]]) -> Generator[simpy.Event, None, None]:
        for (start, end), (following, _) in zip(outages, [*outages[1:], [math.inf] * 2], strict=False):
            yield self._clock.at(int(start), FAULT)
            self.dark, self.next_switch = True, end
            self._switched(self)
            if end == math.inf:
                return
            yield self._clock.at(int(end), FAULT)
            self.dark, self.next_switch = False, following
            self._switched(self)
        yield self._clock.event()


class Haps:
    """All HAPs. `dark` lists those in an outage, and the functions in `on_switch` are called when it has changed.

    `next_switch` is the tick at which that next happens. The judge may know it; no scheduler does.
    """

    def __init__(self, names: Sequence[str], outages: Sequence[Outage], clock: Clock, log: EventLog) -> None:
        for outage in outages:
            if outage.hap not in names:
                raise InputError(f"faults.outages: {unknown('HAP', outage.hap, names)}")
        self.dark: list[int] = []
        self.on_switch: list[Callable[[], None]] = []
        self._clock, self._log = clock, log
        self._haps = [Hap(name, [o for o in outages if o.hap == name], clock, self._switched) for name in names]
        self.next_switch = min(hap.next_switch for hap in self._haps)

    @property
    def one_will_return(self) -> bool:
        return any(hap.dark and hap.next_switch < math.inf for hap in self._haps)

    def _switched(self, hap: Hap) -> None:
        self._log.add(self._clock.now, "hap_dark" if hap.dark else "hap_back", hap.name)
        self.dark = [k for k, each in enumerate(self._haps) if each.dark]
        self.next_switch = min(each.next_switch for each in self._haps)
        for listener in self.on_switch:
            listener()


class Pauses:
    """The HAPs' joint pause, which lasts while any transmission holds it.

    The functions in `on_switch` are called when one has begun or ended.
    """

    def __init__(self, clock: Clock, log: EventLog, tolerance: float) -> None:
        self.paused = False
        self.on_switch: list[Callable[[], None]] = []
        self._clock, self._log, self._tolerance = clock, log, tolerance
        self._holds: set[Burst] = set()
        self._since = self._ticks = 0
        self._released = clock.event()
        clock.process(self._resume())

    @property
    def ticks(self) -> int:
        """How long they have paused so far."""
        return self._ticks + self.paused * (self._clock.now - self._since)

    def ending_at(self) -> int | None:
        """The tick at which the pause will end unless a new slot holds it, if that is now but for rounding."""
        now = self._clock.now
        if not self.paused or any(burst.end - now > ticks(self._tolerance * burst.duration_s) for burst in self._holds):
            return None
        return max([now, *(burst.end for burst in self._holds)])

    def hold(self, burst: Burst) -> None:
        self._holds.add(burst)
        if not self.paused:
            self.paused, self._since = True, self._clock.now
            self._switched()

    def release(self, burst: Burst) -> None:
        self._holds.remove(burst)
        if not self._holds and not self._released.triggered:
            self._released.succeed()

    def end_if_free(self) -> None:
        if self.paused and not self._holds:
            self._ticks, self.paused = self.ticks, False
            self._switched()

    def _switched(self) -> None:
        self._log.add(self._clock.now, "haps_pause" if self.paused else "haps_resume", "")
        for listener in self.on_switch:
            listener()

    def _resume(self) -> Generator[simpy.Event, None, None]:
        while True:
            yield self._released
            yield self._clock.at(0, RESUME)
            self._released = self._clock.event()
            self.end_if_free()


def _merged(outages: Iterable[Outage]) -> list[list[float]]:
    """The first and last tick of each dark stretch: the union of the intervals, by a sweep in order of start."""
    spans: list[list[float]] = []
    for outage in sorted(outages, key=lambda outage: outage.start_s):
        start = typed(outage.start_s)
        end = int(start + typed(outage.duration_s)) if outage.duration_s < math.inf else math.inf
        if spans and int(start) <= spans[-1][1]:
            spans[-1][1] = max(spans[-1][1], end)
        elif outage.duration_s:
            spans.append([int(start), end])
    return spans
