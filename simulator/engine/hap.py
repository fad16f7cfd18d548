"""A HAP's process: it radiates, except during its outages."""

import math
from collections.abc import Callable, Generator, Iterable

import simpy

from simulator.engine.clock import FAULT, Clock, ticks
from simulator.model.conditions import Outage


class Hap:
    def __init__(self, name: str, outages: Iterable[Outage], clock: Clock, switched: Callable[["Hap"], None]) -> None:
        self.name = name
        self.dark = self.will_return = False
        self._clock, self._switched = clock, switched
        clock.process(self._radiate(_merged(outages)))

    def _radiate(self, outages: list[list[float]]) -> Generator[simpy.Event, None, None]:
        for start_s, end_s in outages:
            yield self._clock.at(ticks(start_s), FAULT)
            self.dark, self.will_return = True, end_s < math.inf
            self._switched(self)
            if not self.will_return:
                return
            yield self._clock.at(ticks(end_s), FAULT)
            self.dark = self.will_return = False
            self._switched(self)
        yield self._clock.event()


def _merged(outages: Iterable[Outage]) -> list[list[float]]:
    spans: list[list[float]] = []
    for start_s, end_s in sorted((o.start_s, o.start_s + o.duration_s) for o in outages if o.duration_s):
        if spans and start_s <= spans[-1][1]:
            spans[-1][1] = max(spans[-1][1], end_s)
        else:
            spans.append([start_s, end_s])
    return spans
