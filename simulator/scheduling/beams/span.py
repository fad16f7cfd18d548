"""The downlink in the span of the users' channels. Power sent outside it reaches nobody."""

from collections.abc import Sequence

import numpy as np

from simulator.base.arrays import Complexes, Floats, Ints
from simulator.model.downlink import Aim, power_of, vectors_of
from simulator.model.network import Network
from simulator.scheduling.beams.hermitian import adjoint, product, top_eigenvectors


class Span:
    """For N chosen users and the K HAPs that radiate, in r = min(N, M) dimensions.

    A *direction* u of HAP k has r entries and ‖u‖ ≤ 1, where 1 is the HAP's full power. It gives user n the RF power
    |channel[k, n]·u|², and a covariance X = Σ u·uᴴ gives channel[k, n]·X·channel[k, n]ᴴ.
    """

    def __init__(self, network: Network, dark: Sequence[int] = (), users: Ints | None = None) -> None:
        lit = network.radiated_w > 0
        lit[list(dark)] = False
        self.haps: Ints = np.flatnonzero(lit)
        self._amplitude = np.sqrt(network.radiated_w[lit])
        vectors = vectors_of(network.downlink_gain, network.downlink_channel)
        vectors = np.ascontiguousarray((vectors if users is None else vectors[users])[:, lit].swapaxes(0, 1))
        self._basis = orthonormal(vectors.conj()) if vectors.shape[1] < vectors.shape[2] else None
        if self._basis is not None:
            vectors = product(vectors, self._basis.swapaxes(1, 2))
        self.channel: Complexes = vectors * self._amplitude[:, None, None]  # (K, N, r)
        # (N,): what a user receives when every HAP aims at it alone.
        self.reach_w: Floats = power_of(self.channel).sum(axis=(0, 2))

    def received_w(self, directions: Complexes) -> Floats:
        """From each of B directions of each HAP: (K, B, r) gives (K, B, N)."""
        return power_of(product(directions, self.channel.swapaxes(1, 2)))

    def best(self, value_per_w: Floats) -> tuple[Complexes, Floats]:
        """For each of P rows of values v (P, N), each HAP's unit direction (K, P, r) with the greatest Σ v_n·R_n, and
        an upper bound (K, P) on that sum: the top eigenvector and eigenvalue of Σ v_n·h̄_n·h_nᵀ."""
        haps, _, size = self.channel.shape
        conjugate = adjoint(self.channel)
        matrices = np.stack([product(conjugate * row, self.channel) for row in value_per_w], axis=1)
        directions, upper = top_eigenvectors(matrices.reshape(-1, size, size))
        return directions.reshape(haps, len(value_per_w), size), upper.reshape(haps, len(value_per_w))

    def weights(self, directions: Complexes) -> Complexes:
        """The antennas' weights (K, B, M), in √W, for directions (K, B, r)."""
        weights = directions if self._basis is None else product(directions, self._basis)
        return np.asarray(weights * self._amplitude[:, None, None])

    def aim(self, directions: Complexes) -> Aim:
        """Directions (K, B, r) as beams. Those that are zero are left out, but for one that keeps a HAP silent."""
        weights = self.weights(directions)
        kept = np.asarray(weights.any(axis=2))
        kept[:, 0] |= ~kept.any(axis=1)
        return Aim(self.haps[np.nonzero(kept)[0]], weights[kept])


def orthonormal(vectors: Complexes) -> Complexes:
    """N orthonormal rows that span each HAP's N < M rows, by Gram and Schmidt's method, applied twice.

    A row that adds no dimension is replaced by the antenna that the basis covers least, so that none is zero.
    """
    basis = np.zeros_like(vectors)
    length = np.sqrt(power_of(vectors).sum(axis=2, keepdims=True))
    units = vectors / np.where(length > 0, length, 1.0)
    for n in range(vectors.shape[1]):
        row = _across(units[:, n], basis[:, :n])
        if (spent := power_of(row).sum(axis=1) < 1e-26).any():
            antenna = power_of(basis[spent]).sum(axis=1).argmin(axis=1)
            row[spent] = _across(np.eye(vectors.shape[2], dtype=complex)[antenna], basis[spent, :n])
        basis[:, n] = row / np.sqrt(power_of(row).sum(axis=1, keepdims=True))
    return basis


def _across(row: Complexes, basis: Complexes) -> Complexes:
    """The part of each row (K, M) that is orthogonal to its basis (K, n, M)."""
    for _ in range(2):
        row = row - np.einsum("kn,knm->km", np.einsum("knm,km->kn", basis, row.conj()).conj(), basis)
    return row
