"""An exact clock, and the order of events that fall on one instant.

Time is a Python integer of 2^-128 s. Sums and differences of durations are then exact, so a
microsecond slot after an hour's wait loses no digit.
"""

import functools
import heapq
from fractions import Fraction
from operator import attrgetter

import simpy
from simpy.events import EventPriority

TICK_S = 2.0**-128
_TICKS_PER_S = 2.0**128

# At one instant, after SimPy's own hand-overs: senders stop and batteries cross thresholds, then
# HAPs switch, then the controller acts, then the HAPs end a pause that no new slot needs. Last, a
# user who reached its turn-off level at the end of a pause browns out, if that pause goes on after all.
STOP, FAULT, CONTROL, RESUME, LAST = map(EventPriority, (2, 3, 4, 5, 6))


def ticks(seconds: float) -> int:
    return int(seconds * _TICKS_PER_S)


@functools.lru_cache(maxsize=64)
def typed(seconds: float) -> Fraction:
    """A time from a scenario in ticks, as the decimal that was typed: ten times 0.01 s is then 0.1 s."""
    return Fraction(f"{seconds:.15g}") * 2**128


class Alarm(simpy.Event):
    """A timeout with a rank among simultaneous events. One that is made without a tick waits until it is rung."""

    def __init__(self, env: "Clock", tick: int | None, rank: EventPriority) -> None:
        self.env = env
        self.callbacks = []
        self._ok = True
        self._value = None
        if tick is not None:
            # As `env.schedule` does, which would need the tick as a delay and turn it back.
            heapq.heappush(env._queue, (tick, rank, next(env._eid), self))  # noqa: SLF001

    def ring(self) -> None:
        self.env.schedule(self)


class Clock(simpy.Environment):
    _now: int

    # In ticks. It is read so often that a getter written in Python would show.
    now: int = property(attrgetter("_now"))  # type: ignore[assignment]

    def at(self, tick: int, rank: EventPriority) -> Alarm:
        """An alarm at that tick, or now if it has passed."""
        return Alarm(self, tick if tick > self._now else self._now, rank)

    def forget_abandoned(self) -> None:
        """Drop alarms that nobody waits for any more; far-off ones would pile up in a long run."""
        self._queue[:] = [entry for entry in self._queue if entry[3].callbacks]
        heapq.heapify(self._queue)
