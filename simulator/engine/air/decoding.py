"""Each sender's SINR at an antenna array, under maximum-ratio combining, MMSE filters or successive cancellation.

With the noise σ² on each antenna, and R = σ²·I + Σ_j P_j·g_j·g_jᴴ over the senders j who interfere with sender n,

    mrc          SINR = P_n·‖g_n‖⁴ / (g_nᴴ·R·g_n)
    mmse, sic    SINR = P_n·g_nᴴ·R⁻¹·g_n

Under sic, a sender whom the same HAP has decoded before n does not interfere.
No code here is shared with power control.
"""

from typing import NamedTuple

import numpy as np

from simulator.base.arrays import Complexes, Floats, Ints
from simulator.model.downlink import power_of, vectors_of
from simulator.model.network import Network

# Senders are measured in batches of about so many complex numbers.
_BATCH = 2**20


class OnAir(NamedTuple):
    """S transmissions. Each array has shape (S,)."""

    user: Ints
    hap: Ints
    power_w: Floats
    order: Ints
    least_sinr: Floats  # below which it is not decoded, and so not cancelled


class Heard(NamedTuple):
    """As in `Burst`: the innocent SINR counts only interference that no violation caused. A culprit is a sender's
    place in `OnAir`, or −1.
    """

    sinr: Floats
    innocent_sinr: Floats
    culprit: Ints
    shares_hap: np.typing.NDArray[np.bool_]


class Decoder:
    def __init__(self, network: Network, max_power_w: float) -> None:
        self._vectors = vectors_of(network.uplink_gain, network.uplink_channel)
        self._gain, self._receiver, self._max_power_w = network.uplink_gain, network.radio.receiver, max_power_w

    def hear(self, on_air: OnAir, noise_w: Floats) -> Heard:
        """`noise_w` is σ² at each HAP. Entry [i, j] of a matrix here is sender j as it interferes with sender i."""
        user, hap, power_w, order, least_sinr = on_air
        others, same_hap = ~np.eye(len(user), dtype=bool), hap[:, None] == hap
        cancelled = np.zeros_like(others)
        if self._receiver == "sic":
            place = np.lexsort((user, -self._gain[user, hap], order)).argsort()
            cancelled = same_hap & (place < place[:, None])
        excused = same_hap if self._receiver == "mrc" else cancelled
        lawful_w = np.minimum(power_w, self._max_power_w) * (others & ~excused)
        # A signal that is not decoded stays in, which can only fail more of the later ones.
        while True:
            interfering_w = power_w * (others & ~cancelled)
            sinr = self._sinr(on_air, interfering_w, noise_w)
            if not (failed := cancelled & (sinr < least_sinr)).any():
                break
            cancelled = cancelled & ~failed
        unlawful_w = (interfering_w - lawful_w) * self._gain[user, hap[:, None]]
        if not unlawful_w.any():
            return Heard(sinr, sinr, np.full(len(user), -1), np.zeros(len(user), bool))
        culprit = np.where(unlawful_w.any(axis=1), unlawful_w.argmax(axis=1), -1)
        return Heard(sinr, self._sinr(on_air, lawful_w, noise_w), culprit, excused[np.arange(len(user)), culprit])

    def _sinr(self, on_air: OnAir, interfering_w: Floats, noise_w: Floats) -> Floats:
        user, hap, power_w = on_air[:3]
        if not interfering_w.any():
            return power_w * self._gain[user, hap] / noise_w[hap]
        sinr, step = np.empty(len(user)), max(_BATCH // (len(user) * self._vectors.shape[2]), 1)
        for first in range(0, len(user), step):
            batch = slice(first, first + step)
            own = self._vectors[user[batch], hap[batch]]
            inr_per_gain = interfering_w[batch] / noise_w[hap[batch], None]
            others = self._vectors[user, hap[batch, None]] * np.sqrt(inr_per_gain)[:, :, None]
            sinr[batch] = (_matched_gain if self._receiver == "mrc" else _whitened_gain)(own, others)
        return sinr * power_w / noise_w[hap]


def _matched_gain(own: Complexes, others: Complexes) -> Floats:
    """‖g‖⁴ / (‖g‖² + Σ_j |gᴴ·a_j|²), for `own` vectors g of shape (S, M) and `others` a of shape (S, J, M)."""
    gain = power_of(own).sum(axis=1)
    passed = power_of(np.einsum("sm,sjm->sj", own.conj(), others)).sum(axis=1)
    return np.asarray(gain / (1 + passed / np.where(gain > 0, gain, 1.0)))


def _whitened_gain(own: Complexes, others: Complexes) -> Floats:
    """gᴴ·(I + Σ_j a_j·a_jᴴ)⁻¹·g, for the same shapes.

    A QR factorisation of the rows [a_jᴴ; I] gives the triangle U with UᴴU = I + Σ a_j·a_jᴴ, and the result is ‖U⁻ᴴ·g‖².
    Forming that sum itself would lose the noise beside strong interference.
    """
    if own.shape[1] > others.shape[1] + 1:
        # Coordinates in the senders' span, so that the work does not grow as M³.
        spanned = _triangles(np.concatenate([own[:, None], others], axis=1).swapaxes(1, 2)).swapaxes(1, 2)
        own, others = spanned[:, 0], spanned[:, 1:]
    count, size = own.shape
    rows = np.concatenate([others.conj(), np.broadcast_to(np.eye(size), (count, size, size))], axis=1)
    whitened = np.linalg.solve(_triangles(rows).conj().swapaxes(1, 2), own[:, :, None])
    return np.asarray(power_of(whitened).sum(axis=(1, 2)))


def _triangles(matrices: Complexes) -> Complexes:
    """The factor R of each matrix's QR factorisation."""
    return np.asarray(np.linalg.qr(matrices, mode="r"))
