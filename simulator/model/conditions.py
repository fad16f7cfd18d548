"""Everything beyond the paper's one ideal frame. Each default leaves its feature off."""

import math
from dataclasses import dataclass
from functools import cached_property


@dataclass(frozen=True)
class Hardware:
    leakage_w: float = 0.0
    sleep_power_w: float = 0.0
    circuit_power_w: float = 0.0
    amplifier_efficiency: float = 1.0
    turn_off_j: float = 0.0
    turn_on_j: float = 0.0


@dataclass(frozen=True)
class Frames:
    count: int = 1
    period_s: float | None = None
    deadline_s: float | None = None
    late: str = "drop"
    traffic: str = "fixed"
    packets_per_frame: float = 1.0


@dataclass(frozen=True)
class Control:
    estimate_error_db: float = 0.0
    estimate_age_frames: int = 0
    delay_s: float = 0.0
    retries: int = 0
    sinr_margin_db: float = 0.0
    energy_margin: float = 0.0


@dataclass(frozen=True)
class Outage:
    hap: str
    start_s: float
    duration_s: float = math.inf


@dataclass(frozen=True)
class Conditions:
    hardware: Hardware = Hardware()
    frames: Frames = Frames()
    control: Control = Control()
    outages: tuple[Outage, ...] = ()
    stop_at_brown_out: bool = False
    like_for_like: bool = False

    @cached_property
    def ideal_frames(self) -> bool:
        """Whether in every frame each user who can be served must be."""
        return (
            self.hardware == Hardware()
            and self.control == Control()
            and self.frames.deadline_s is None
            and not self.outages
            and not self.stop_at_brown_out
        )

    @cached_property
    def ideal(self) -> bool:
        """Whether this is the paper's problem, the only one for which bounds and optima are claimed."""
        return self.ideal_frames and self.frames.count == 1 and self.frames.traffic == "fixed"
