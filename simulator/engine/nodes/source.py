"""The ambient source's process: it plays a trace, row by row."""

import itertools
import math
from collections.abc import Callable, Generator, Iterator

import simpy

from simulator.base.arrays import Floats
from simulator.base.errors import InputError
from simulator.engine.clock import FAULT, Clock, typed
from simulator.model.ambient import Trace
from simulator.model.hardware import PerUser

# Beyond one pass of the trace.
MOST_ROWS_A_FRAME = 300_000


class Source:
    """`power_w` is None without a trace that changes. The functions in `on_change` are called when it has changed.

    `ended` is called where the trace stops the run.
    """

    def __init__(self, trace: Trace | None, clock: Clock, ended: Callable[[], None]) -> None:
        self.on_change: list[Callable[[], None]] = []
        self.power_w = None if trace is None else trace.power_w[0]
        self.next_change: float = math.inf
        self.stops_at: float = math.inf
        self.pass_ticks = 0
        self._trace, self._clock, self._ended, self._rows = trace, clock, ended, 0
        if trace is not None:
            self.pass_ticks = int(typed(float(trace.times_s[-1])))
            self.stops_at = self.pass_ticks if trace.at_end == "stop" else math.inf
            clock.process(self._play(trace))

    def begin_frame(self, has_deadline: bool) -> None:
        """A frame with no deadline might otherwise wait through a repeated trace for ever."""
        repeats = self._trace is not None and self._trace.at_end == "repeat" and not has_deadline
        self._rows = MOST_ROWS_A_FRAME + len(self._trace.power_w) if repeats and self._trace else -1

    def values_w(self, from_s: float, to_s: float) -> Floats | None:
        """The trace's powers from one time to another, if there is a trace."""
        return None if self._trace is None else self._trace.span_w(from_s, to_s)

    def _play(self, trace: Trace) -> Generator[simpy.Event, None, None]:
        for tick, power_w in _changes(trace):
            self.next_change = tick
            yield self._clock.at(tick, FAULT)
            self.power_w, self.next_change, self._rows = power_w, math.inf, self._rows - 1
            if not self._rows:
                raise InputError(
                    f"one frame has waited through over {MOST_ROWS_A_FRAME:,} rows of the repeated ambient trace; "
                    "give it an end with frames.period"
                )
            for listener in self.on_change:
                listener()
        if trace.at_end == "stop":
            self.next_change = self.stops_at
            yield self._clock.at(self.pass_ticks, FAULT)
            self._ended()
        yield self._clock.event()


def _changes(trace: Trace) -> Iterator[tuple[int, PerUser]]:
    """The tick and the new power of each change, with the trace as a step function (zero-order hold)."""
    end = typed(float(trace.times_s[-1]))
    for origin in itertools.count(0, end) if trace.at_end == "repeat" else [0]:
        for row in range(not origin, len(trace.power_w)):
            yield int(origin + typed(trace.times_s.item(row))), trace.power_w[row]
    if trace.at_end == "zero":
        yield int(end), 0.0
