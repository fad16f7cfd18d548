"""What is known of the frame in progress."""

import math
from dataclasses import dataclass, field

from simulator.engine.clock import TICK_S
from simulator.engine.nodes.burst import Burst
from simulator.model.beams import Beam


@dataclass(slots=True)
class Frame:
    """A run has one, which each new frame overwrites. Before the first, its index is -1."""

    index: int = -1
    start: int = 0  # in ticks
    due: float = math.inf  # the tick of its deadline
    bursts: list[Burst] = field(default_factory=list)  # in the order of their start
    beams: list[Beam] = field(default_factory=list)  # once it is over: all that steering HAPs radiated in it
    unserved: dict[int, str] = field(default_factory=dict)  # why each user who has bits left has them

    def time_left_s(self, now: int) -> float:
        return (self.due - now) * TICK_S
