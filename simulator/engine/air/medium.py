"""The air: measures each sender's SINR from who else is on it, and counts bits from that SINR."""

import math

import numpy as np

from simulator.base.arrays import Floats
from simulator.base.jit import kernel
from simulator.engine.clock import TICK_S
from simulator.engine.nodes.burst import Burst
from simulator.model.network import Network
from simulator.model.radio import levels_of

# A seat is a row of these. A free seat has no power.
_USER, _CELL, _POWER, _WORST_SINR, _BITS, _INNOCENT_BITS, _FIRST_FADE, _CULPRIT, _CULPRITS_CELL = range(9)
_LEAST_SINR, _SCALE = 9, 10


class Medium:
    def __init__(self, network: Network, rate: str, tolerance: float) -> None:
        radio = network.radio
        self._levels, self._lenience = levels_of(radio, rate), 1 - tolerance
        # A seat's least SINR and its bit rate; at continuous rate, none and the bits for a nat.
        self._shannon = -1.0, radio.bandwidth_hz / math.log(2)
        self._sinr_of = dict(radio.rates if rate == "table" else self._levels)
        self._rules = radio.sinr_gap, radio.max_power_w * (1 + tolerance)
        self._paused = False
        self._seats = np.zeros((len(network.hap_ids), 11))
        self._free: list[int] = []
        self._used = self._since = 0
        self.in_cell: list[list[Burst]] = [[] for _ in network.hap_ids]

    def tune(self, network: Network, now: int) -> None:
        """Take new gains, from this instant on."""
        self._advance(now)
        self._gain = np.ascontiguousarray(network.uplink_gain.T).copy()
        self._floors_w = network.noise_w.copy(), np.full(len(network.hap_ids), network.radio.thermal_noise_w)
        self._noise_w = self._floors_w[self._paused]

    def set_pause(self, paused: bool, now: int) -> None:
        self._advance(now)
        self._paused, self._noise_w = paused, self._floors_w[paused]

    def join(self, burst: Burst, now: int) -> None:
        if now != self._since:
            self._advance(now)
        if self._free:
            burst.seat = self._free.pop()
        else:
            burst.seat = self._used
            self._used += 1
            if self._used > len(self._seats):
                self._seats = np.vstack([self._seats, self._seats])
        cell = burst.hap
        burst.snr = burst.power_w * self._gain.item(cell, burst.user) / self._noise_w.item(cell)
        least_sinr, scale = self._shannon
        if self._levels:
            scale = burst.rate_bps or self._levels[0][0]
            burst.needed_sinr = self._sinr_of[scale]
            least_sinr = burst.needed_sinr * self._lenience
        self._seats[burst.seat] = (
            burst.user,
            cell,
            burst.power_w,
            math.inf,
            0.0,
            0.0,
            -1.0,
            -1.0,
            -1.0,
            least_sinr,
            scale,
        )
        self.in_cell[cell].append(burst)

    def leave(self, burst: Burst, now: int) -> None:
        if now != self._since:
            self._advance(now)
        row = self._seats[burst.seat].tolist()
        burst.worst_sinr, burst.bits, burst.innocent_bits, burst.first_fade_s = row[_WORST_SINR:_CULPRIT]
        if burst.worst_sinr == math.inf:
            burst.worst_sinr = burst.snr
        if self._levels and not burst.rate_bps:
            heard = (bps for bps, sinr in self._levels if sinr * self._lenience <= burst.worst_sinr)
            burst.rate_bps = max(heard, default=row[_SCALE])
            faster = burst.rate_bps / row[_SCALE]
            burst.bits, burst.innocent_bits = burst.bits * faster, burst.innocent_bits * faster
        burst.culprit, burst.shares_hap = int(row[_CULPRIT]), row[_CULPRITS_CELL] == burst.hap
        self._seats[burst.seat, _POWER] = 0.0
        self.in_cell[burst.hap].remove(burst)
        self._free.append(burst.seat)
        if len(self._free) == self._used:
            self._free.clear()
            self._used = 0

    def _advance(self, now: int) -> None:
        if self._used and now != self._since:
            span = self._since * TICK_S, (now - self._since) * TICK_S
            _listen(self._seats, self._used, self._gain, self._noise_w, *span, *self._rules)
        self._since = now


@kernel
def _listen(
    seats: Floats,
    used: int,
    gain: Floats,
    noise_w: Floats,
    from_s: float,
    duration_s: float,
    gap: float,
    max_power_w: float,
) -> None:
    """Credit every sender with a stretch of time in which nobody started or stopped."""
    for i in range(used):
        if seats[i, _POWER] == 0:
            continue
        cell, least_sinr, scale_bps = int(seats[i, _CELL]), seats[i, _LEAST_SINR], seats[i, _SCALE]
        heard_w = lawful_w = noise_w[cell]
        worst_w = 0.0
        for j in range(used):
            if j != i:
                link = gain[cell, int(seats[j, _USER])]
                allowed_w = 0.0 if seats[j, _CELL] == cell else min(seats[j, _POWER], max_power_w)
                heard_w += seats[j, _POWER] * link
                lawful_w += allowed_w * link
                if (seats[j, _POWER] - allowed_w) * link > worst_w:
                    worst_w = (seats[j, _POWER] - allowed_w) * link
                    seats[i, _CULPRIT], seats[i, _CULPRITS_CELL] = seats[j, _USER], seats[j, _CELL]
        signal_w = seats[i, _POWER] * gain[cell, int(seats[i, _USER])]
        seats[i, _WORST_SINR] = min(seats[i, _WORST_SINR], signal_w / heard_w)
        if least_sinr < 0:
            seats[i, _BITS] += scale_bps * duration_s * math.log1p(signal_w / heard_w / gap)
            seats[i, _INNOCENT_BITS] += scale_bps * duration_s * math.log1p(signal_w / lawful_w / gap)
            continue
        if signal_w / heard_w >= least_sinr:
            seats[i, _BITS] += scale_bps * duration_s
        elif seats[i, _FIRST_FADE] < 0:
            seats[i, _FIRST_FADE] = from_s
        if signal_w / lawful_w >= least_sinr:
            seats[i, _INNOCENT_BITS] += scale_bps * duration_s
