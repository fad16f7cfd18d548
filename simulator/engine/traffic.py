"""Each user's bits: offered = delivered + dropped + queued."""

from collections import deque
from collections.abc import Iterator

import numpy as np

from simulator.base.arrays import Floats
from simulator.engine.clock import TICK_S
from simulator.model.conditions import Frames


def arrivals(demand_bits: Floats, frames: Frames, rng: np.random.Generator) -> Iterator[list[float]]:
    """The bits that reach each user at the start of each frame; their mean is its demand."""
    while True:
        if frames.traffic == "fixed":
            yield demand_bits.tolist()
        else:
            packets = rng.poisson(frames.packets_per_frame, len(demand_bits))
            yield (demand_bits * packets / frames.packets_per_frame).tolist()


class Queue:
    """First in, first out."""

    def __init__(self) -> None:
        self.offered_bits = self.delivered_bits = self.dropped_bits = self.queued_bits = 0.0
        self.delay_bit_s = 0.0
        self._batches: deque[tuple[int, float]] = deque()

    def offer(self, bits: float, now: int) -> None:
        if bits:
            self._batches.append((now, bits))
            self.offered_bits += bits
            self.queued_bits += bits

    def deliver(self, bits: float, now: int, tolerance: float) -> None:
        """Hand over the oldest bits. A batch that is complete to within the tolerance counts whole."""
        batches = self._batches
        while batches and bits > 0:
            arrived, size = batches[0]
            taken = min(bits, size)
            if size - taken <= tolerance * size:
                taken = size
                batches.popleft()
            else:
                batches[0] = (arrived, size - taken)
            bits -= taken
            self.delivered_bits += taken
            self.queued_bits -= taken
            self.delay_bit_s += taken * ((now - arrived) * TICK_S)
        if not batches:
            self.queued_bits = 0.0

    def drop(self) -> None:
        self.dropped_bits += self.queued_bits
        self.queued_bits = 0.0
        self._batches.clear()
