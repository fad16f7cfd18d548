"""One transmission: what was ordered, and what came of it."""

from dataclasses import dataclass


@dataclass(slots=True, eq=False)
class Burst:
    """One user's transmission to one HAP, at one power. It is all that a user needs to be told in order to send.

    `payload_bits` must arrive whole or not at all; where it is zero, every bit counts on its own.
    """

    user: int
    hap: int  # who listens
    start_s: float  # as ordered, for the tables; it begins when its user gets it
    duration_s: float
    power_w: float
    payload_bits: float = 0.0
    radiate: bool = True  # whether the HAPs may go on radiating
    rate_bps: float = 0.0  # from a table of rates; the medium sets it where there is no choice, or none was made
    slot: int = -1  # only a label for the tables, where there are slots
    order: int = 0  # a HAP that cancels interference decodes the lowest first, and of equal ones the strongest
    # Set by the sender, the first two in ticks. `stopped` names what ended it early: empty, off, outage or halt.
    start: int = 0
    end: int = 0
    sent_s: float = 0.0
    margin_j: float = 0.0
    stopped: str = ""
    # Set by the medium. The culprit is a sender whose own violation added most interference, and
    # `innocent_bits` is what would have arrived without any such violation.
    seat: int = -1
    needed_sinr: float = 0.0
    snr: float = 0.0
    worst_sinr: float = 0.0
    bits: float = 0.0
    innocent_bits: float = 0.0
    first_fade_s: float = -1.0
    culprit: int = -1
    shares_hap: bool = False  # with the culprit
    # Set by the judge.
    delivered: bool = False
    late: bool = False
