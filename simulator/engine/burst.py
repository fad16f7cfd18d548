"""One transmission: what was ordered, and what came of it."""

from simulator.engine.clock import ticks


class Burst:
    """`payload_bits` must arrive whole or not at all; where it is zero, every bit counts on its own."""

    # Set by the sender. `stopped` names what ended it early: empty, off, outage or halt.
    start = 0
    end = 0
    sent_s = 0.0
    margin_j = 0.0
    stopped = ""
    # Set by the medium. The culprit is a sender whose own violation added most interference, and
    # `innocent_bits` is what would have arrived without any such violation.
    seat = -1
    snr = 0.0
    worst_sinr = 0.0
    bits = 0.0
    innocent_bits = 0.0
    first_fade_s = -1.0
    culprit = -1
    # Set by the judge.
    delivered = False

    def __init__(
        self, slot: int, user: int, start_s: float, duration_s: float, power_w: float, payload_bits: float
    ) -> None:
        self.slot, self.user, self.start_s = slot, user, start_s
        self.duration_s, self.power_w, self.payload_bits = duration_s, power_w, payload_bits
        self.duration = ticks(duration_s)
