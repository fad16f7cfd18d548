"""Harvest that does not come from the HAPs, and what each user gets in all."""

import hashlib
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from simulator.base.arrays import Floats
from simulator.model.hardware import PerUser
from simulator.model.network import Network, harvested_w, received_without


@dataclass(frozen=True, eq=False)
class Trace:
    """Each row of powers holds from its time until the next. `times_s` starts at 0, and has one more entry: the end.

    `power_w` has shape (rows,) if all users share the trace, and (rows, N) if each has its own.
    """

    times_s: Floats
    power_w: Floats
    at_end: str = "hold"

    @cached_property
    def digest(self) -> str:
        return hashlib.sha256(self.times_s.tobytes() + self.power_w.tobytes()).hexdigest()[:32]

    def span_w(self, from_s: float, to_s: float, most_rows: float = np.inf) -> Floats | None:
        """The powers from one time to another, in order; None if they are more than so many.

        The first and last row are found by bisection. The shape is that of `power_w`, with fewer rows.
        """
        period_s, count, places = float(self.times_s[-1]), len(self.power_w), []
        for time_s in (from_s, to_s):
            passes = int(time_s // period_s) if self.at_end == "repeat" else 0
            places.append(passes * count + int(self.times_s.searchsorted(time_s - passes * period_s, "right")) - 1)
        last = min(places[1], places[0] + count)
        if last - places[0] > most_rows:
            return None
        rows = np.arange(last - places[0] + 1) + (places[0] % count if self.at_end == "repeat" else places[0])
        values_w: Floats = self.power_w.take(rows, axis=0, mode="wrap" if self.at_end == "repeat" else "clip")
        if self.at_end == "zero":
            values_w[rows >= count] = 0.0
        return values_w


@dataclass(frozen=True, eq=False)
class Ambient:
    """`gets` is 1 for each user who has the trace. With `is_rf`, the trace is input to their harvesters.

    `steady_w` is DC power that never changes. Both arrays have shape (N,).
    """

    steady_w: Floats
    gets: Floats
    trace: Trace | None = None
    is_rf: bool = False

    @property
    def varies(self) -> bool:
        return self.trace is not None and (len(self.trace.power_w) > 1 or self.trace.at_end in ("zero", "stop"))

    def held(self) -> "Ambient":
        """With the trace's first value for ever."""
        return replace(self, trace=self.trace and Trace(self.trace.times_s[:2], self.trace.power_w[:1]))


class Income(NamedTuple):
    """Each user's harvest rate from all sources, in watts, with shape (N,)."""

    lit_w: Floats  # while the HAPs radiate
    paused_w: Floats  # while they pause
    dc_w: Floats  # while its own antenna cannot harvest, which leaves only the sources that are not RF


def income_of(
    network: Network, ambient: Ambient | None, dark: Sequence[int] = (), trace_w: PerUser | None = None
) -> Income:
    """With these HAPs dark and the trace at that value, by default its first.

    With the downlink's RF input R, the harvester's curve C(·), the steady ambient power S and the trace's power A:

        trace    lit              paused       dc
        DC       C(R) + S + A     S + A        S + A
        RF       C(R + A) + S     C(A) + S     S
    """
    received_w = received_without(network, dark)
    if ambient is None:
        none_w = np.zeros(len(network.cell))
        return Income(harvested_w(network, received_w), none_w, none_w)
    if trace_w is None:
        trace_w = ambient.trace.power_w[0] if ambient.trace else 0.0
    own_w = ambient.gets * trace_w
    if not ambient.is_rf:
        dc_w = ambient.steady_w + own_w
        return Income(harvested_w(network, received_w) + dc_w, dc_w, dc_w)
    dc_w = ambient.steady_w
    return Income(harvested_w(network, received_w + own_w) + dc_w, harvested_w(network, own_w) + dc_w, dc_w)
