"""What a user said about a trace, beyond how its table is laid out."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from simulator.base.arrays import Floats


@dataclass(frozen=True)
class TraceOptions:
    """The keys of [ambient] with the same names, and for each of the network's `users` its `supply_v`, or 0.

    `kind` is None unless it was stated.
    """

    users: Sequence[str]
    supply_v: Floats
    kind: str | None
    unit: str | None
    load_ohm: float | None
    area_m2: float | None
    efficiency: float | None
    efficacy_lm_per_w: float | None
    sample_period_s: float | None
    date_order: str | None
    longest_hold_s: float | None
    backwards: str
    series: Mapping[str, str]
