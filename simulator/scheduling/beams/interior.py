"""The semidefinite programme behind steady beams, by a primal-dual interior-point method.

    minimise cost·x over x ≥ 0 and a covariance X_k ⪰ 0 for each HAP, such that
    for each user n:    Σ_k a[k, n]·X_k·a[k, n]ᴴ + (B·x)_n = b_n
    for each HAP k:     trace X_k = 1, or at most 1 if B has a slack there
    in further rows:    (B·x)_i = b_i

The dual has a price y for each row, with Z_k = −y_k·I − Σ_n y_n·a[k, n]ᴴ·a[k, n] ⪰ 0 and z = cost − Bᵀ·y ≥ 0. Steps
follow the direction of Helmberg, Kojima and Monteiro, with Mehrotra's predictor and corrector. Every user's constraint
has rank one, so a step costs about K·N²·r + K·r³ + N³ operations.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from simulator.base.arrays import Complexes, Floats, Ints
from simulator.base.jit import kernel
from simulator.scheduling.beams.hermitian import adjoint, inverse, longest_step, product

_STEPS = 60
# The share of the way to the cone's edge that a step may go.
_DAMPING = 0.95


class Programme(NamedTuple):
    """The rows are N users, then K HAPs, then any others. B is given by its entries, sorted by column."""

    channel: Complexes  # a, with shape (K, N, r)
    cost: Floats
    row: Ints
    column: Ints
    entry: Floats
    target: Floats  # b


class Point(NamedTuple):
    covariance: Complexes  # X, with shape (K, r, r)
    amount: Floats  # x
    price: Floats  # y
    reduced_cost: Floats  # z


def optimum(programme: Programme, start: Point, allowed: Callable[[Point], float]) -> Point:
    """The first point whose duality gap is `allowed`, or the last before rounding ends the progress.

    The start needs X, x, Z and z positive definite. It need not meet the rows.
    """
    point, conjugate = start, adjoint(programme.channel)
    slack = _slack_of(programme, conjugate, start.price)
    for _ in range(_STEPS):
        newton = _Newton(programme, conjugate, point, slack)
        if newton.gap <= allowed(point) or not newton.factorise():
            break
        predicted, slack_change = newton.direction(0.0)
        primal, dual = newton.lengths(predicted, slack_change)
        centring = max(1 - min(primal, dual), 0.03) ** 2
        change, slack_change = newton.direction(centring, (predicted, slack_change))
        primal, dual = (_DAMPING * length for length in newton.lengths(change, slack_change, 1 / _DAMPING))
        if not max(primal, dual) > 1e-6:
            break
        slack = slack + dual * slack_change
        point = Point(
            point.covariance + primal * change.covariance,
            point.amount + primal * change.amount,
            point.price + dual * change.price,
            point.reduced_cost + dual * change.reduced_cost,
        )
    return point


def _slack_of(programme: Programme, conjugate: Complexes, price: Floats) -> Complexes:
    """Z, which is linear in the prices. `conjugate` is aᴴ."""
    haps, users, size = programme.channel.shape
    slack = product(conjugate * -price[:users], programme.channel)
    slack.reshape(haps, -1)[:, :: size + 1] -= price[users : users + haps, None]
    return slack


class _Newton:
    """The linearised conditions of optimality at one point."""

    def __init__(self, programme: Programme, conjugate: Complexes, point: Point, slack: Complexes) -> None:
        self._programme, self._conjugate, self._point, self._slack = programme, conjugate, point, slack
        self._residual = programme.cost - self._by_column(point.price) - point.reduced_cost
        self.gap = float((point.covariance * self._slack.conj()).real.sum() + (point.amount * point.reduced_cost).sum())

    def factorise(self) -> bool:
        """Factorise the Schur complement S[i, j] = Σ_k Re trace(A_ik·X_k·A_jk·Z_k⁻¹) + (B·diag(x/z)·Bᵀ)[i, j]."""
        programme, point = self._programme, self._point
        if (inverted := inverse(self._slack)) is None:
            return False
        self._inverse = inverted
        haps, users, _ = programme.channel.shape
        primal, dual = product(point.covariance, self._conjugate), product(inverted, self._conjugate)
        self._schur = schur = np.zeros((len(programme.target),) * 2)
        schur[users : users + haps, :users] = np.einsum("krn,krn->kn", primal, dual.conj()).real
        own = np.arange(users, users + haps)
        schur[own, own] = np.einsum("kij,kji->k", point.covariance, inverted).real
        parts = np.array([self._conjugate.real, self._conjugate.imag])
        _add_users(primal, dual, parts, np.empty((4, users)), schur)
        scale = point.amount / point.reduced_cost
        return _factorise_with_columns(programme.row, programme.column, programme.entry, scale, schur)

    def direction(self, centring: float, predicted: tuple[Point, Complexes] | None = None) -> tuple[Point, Complexes]:
        """The change of the point, and of Z, towards X·Z = μ·I and x·z = μ, with μ that share of their present mean."""
        programme, point = self._programme, self._point
        haps, users, size = programme.channel.shape
        goal = centring * self.gap / (haps * size + len(point.amount))
        matrix_goal, amount_goal = goal * self._inverse, goal / point.reduced_cost
        if predicted:
            matrix_goal = matrix_goal - product(product(predicted[0].covariance, predicted[1]), self._inverse)
            amount_goal = amount_goal - predicted[0].amount * predicted[0].reduced_cost / point.reduced_cost
        scale = point.amount / point.reduced_cost
        amounts = (amount_goal - scale * self._residual)[programme.column]
        price = programme.target - np.bincount(programme.row, programme.entry * amounts, len(programme.target))
        if centring:
            price[:users] -= np.einsum("knr,krn->n", programme.channel, product(matrix_goal, self._conjugate)).real
            price[users : users + haps] -= np.einsum("kii->k", matrix_goal).real
        _substitute(self._schur, price)
        slack, reduced_cost = _slack_of(programme, self._conjugate, price), self._residual - self._by_column(price)
        matrix = matrix_goal - product(product(point.covariance, slack), self._inverse)
        covariance = (matrix + adjoint(matrix)) / 2 - point.covariance
        return Point(covariance, amount_goal - point.amount - scale * reduced_cost, price, reduced_cost), slack

    def lengths(self, change: Point, slack_change: Complexes, most: float = 1.0) -> tuple[float, float]:
        """How far the primal and the dual variables can go."""
        point = self._point
        primal = 1 / max(1 / most, -(change.amount / point.amount).min())
        dual = 1 / max(1 / most, -(change.reduced_cost / point.reduced_cost).min())
        return longest_step(point.covariance, change.covariance, primal), longest_step(self._slack, slack_change, dual)

    def _by_column(self, price: Floats) -> Floats:
        programme = self._programme
        return np.asarray(np.bincount(programme.column, programme.entry * price[programme.row], len(programme.cost)))


@kernel
def _add_users(primal: Complexes, dual: Complexes, parts: Floats, sums: Floats, schur: Floats) -> None:
    """S[i, j] += Σ_k Re (a_i·X·a_jᴴ)·(a_j·Z⁻¹·a_iᴴ) for j ≤ i, from X·aᴴ, Z⁻¹·aᴴ, and aᴴ's real and imaginary parts."""
    for k in range(primal.shape[0]):
        for i in range(primal.shape[2]):
            for part in range(4):
                for j in range(i + 1):
                    sums[part, j] = 0.0
            for m in range(primal.shape[1]):
                p, d = primal[k, m, i].conjugate(), dual[k, m, i].conjugate()
                for j in range(i + 1):
                    real, imag = parts[0, k, m, j], parts[1, k, m, j]
                    sums[0, j] += p.real * real - p.imag * imag
                    sums[1, j] += p.real * imag + p.imag * real
                    sums[2, j] += d.real * real - d.imag * imag
                    sums[3, j] += d.real * imag + d.imag * real
            for j in range(i + 1):
                schur[i, j] += sums[0, j] * sums[2, j] + sums[1, j] * sums[3, j]


@kernel
def _factorise_with_columns(row: Ints, column: Ints, entry: Floats, scale: Floats, schur: Floats) -> bool:
    """Add B·diag(scale)·Bᵀ to the lower triangle, and put its Cholesky factor there."""
    first = 0
    for e in range(len(row)):
        if column[e] != column[first]:
            first = e
        for other in range(first, e + 1):
            schur[max(row[e], row[other]), min(row[e], row[other])] += scale[column[e]] * entry[e] * entry[other]
    for i in range(len(schur)):
        for j in range(i + 1):
            rest = schur[i, j]
            for m in range(j):
                rest -= schur[i, m] * schur[j, m]
            if j < i:
                schur[i, j] = rest / schur[j, j]
            elif math.isfinite(rest):
                # A row that repeats others, as that of a user's twin does, keeps its price.
                schur[i, i] = math.sqrt(rest) if rest > 1e-15 * schur[i, i] else 1e100
            else:
                return False
    return True


@kernel
def _substitute(factor: Floats, vector: Floats) -> None:
    """Replace b by S⁻¹·b, given S's factor."""
    for i in range(len(vector)):
        for j in range(i):
            vector[i] -= factor[i, j] * vector[j]
        vector[i] /= factor[i, i]
    for i in range(len(vector) - 1, -1, -1):
        vector[i] /= factor[i, i]
        for j in range(i):
            vector[j] -= factor[i, j] * vector[i]
