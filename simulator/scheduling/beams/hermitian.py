"""Small dense linear algebra, on stacks of matrices.

LAPACK and BLAS would do, but they sum in an order that depends on their threads, and a seed must give the same bytes.
"""

import math

import numpy as np

from simulator.base.arrays import Complexes, Floats
from simulator.base.jit import inner, kernel

# Of a top eigenvalue, as a share of the matrix's norm.
_PRECISION = 1e-12


def product(left: Complexes, right: Complexes) -> Complexes:
    """left[k]·right[k], for shapes (K, a, b) and (K, b, c)."""
    result = np.zeros((len(left), left.shape[1], right.shape[2]), complex)
    _multiply(np.ascontiguousarray(left), np.ascontiguousarray(right), result)
    return result


def adjoint(matrices: Complexes) -> Complexes:
    """The conjugate transpose of each."""
    return np.conjugate(matrices.swapaxes(1, 2), order="C")


def inverse(matrices: Complexes) -> Complexes | None:
    """Of each Hermitian matrix in (K, r, r), or None unless all are positive definite."""
    result = np.zeros_like(matrices)
    return result if _invert(matrices, np.empty_like(matrices[0]), result) else None


def longest_step(start: Complexes, direction: Complexes, most: float) -> float:
    """A step t ≤ `most` that keeps every start[k] + t·direction[k] positive definite, within 10% of the longest."""
    return _longest_step(start, direction, float(most), np.empty_like(start[0]))


def top_eigenvectors(matrices: Complexes) -> tuple[Complexes, Floats]:
    """For Hermitian matrices (K, r, r): unit vectors (K, r), and upper bounds (K,) on their greatest eigenvalues."""
    vectors, upper = np.empty(matrices.shape[:2], complex), np.empty(len(matrices))
    _top_eigenvectors(np.ascontiguousarray(matrices), np.empty(matrices.shape[1:], complex), vectors, upper)
    return vectors, upper


@kernel
def _multiply(left: Complexes, right: Complexes, result: Complexes) -> None:
    for k in range(left.shape[0]):
        for i in range(left.shape[1]):
            for j in range(left.shape[2]):
                factor = left[k, i, j]
                for m in range(right.shape[2]):
                    result[k, i, m] += factor * right[k, j, m]


@inner
def _factorise(matrix: Complexes) -> bool:
    """Cholesky's A = L·Lᴴ, in place of the lower triangle, with 1/L[i, i] on the diagonal. False unless A ≻ 0."""
    for i in range(len(matrix)):
        for j in range(i + 1):
            rest = matrix[i, j]
            for m in range(j):
                rest -= matrix[i, m] * matrix[j, m].conjugate()
            if j < i:
                matrix[i, j] = rest * matrix[j, j].real
            elif rest.real > 0:
                matrix[i, i] = 1 / math.sqrt(rest.real)
            else:
                return False
    return True


@inner
def _solve(factor: Complexes, vector: Complexes) -> None:
    """Replace b by A⁻¹·b, given A's factor."""
    for i in range(len(vector)):
        rest = vector[i]
        for j in range(i):
            rest -= factor[i, j] * vector[j]
        vector[i] = rest * factor[i, i].real
    for i in range(len(vector) - 1, -1, -1):
        vector[i] = known = vector[i] * factor[i, i].real
        for j in range(i):
            vector[j] -= factor[i, j].conjugate() * known


@kernel
def _invert(matrices: Complexes, factor: Complexes, result: Complexes) -> bool:
    size = len(factor)
    for k in range(len(matrices)):
        # Solving with the conjugate gives the rows of the inverse, in place of its columns.
        for i in range(size):
            for j in range(i + 1):
                factor[i, j] = matrices[k, i, j].conjugate()
        if not _factorise(factor):
            return False
        for i in range(size):
            result[k, i, i] = 1.0
            _solve(factor, result[k, i])
    return True


@kernel
def _longest_step(start: Complexes, direction: Complexes, step: float, factor: Complexes) -> float:
    for k in range(len(start)):
        while step > 1e-9:
            for i in range(len(factor)):
                for j in range(i + 1):
                    factor[i, j] = start[k, i, j] + step * direction[k, i, j]
            if _factorise(factor):
                break
            step *= 0.9
    return step if step > 1e-9 else 0.0


@kernel
def _top_eigenvectors(matrices: Complexes, factor: Complexes, vectors: Complexes, upper: Floats) -> None:
    """Inverse iteration, v ← (μ·I − A)⁻¹·v, with the shift μ lowered towards the greatest eigenvalue.

    A Cholesky factor of μ·I − A proves that μ is above every eigenvalue. The growth of v gives an estimate from below.
    The next shift to try is a little above that, and after a failure it is found by bisection.
    """
    size = len(factor)
    for k in range(len(matrices)):
        matrix, vector, norm = matrices[k], vectors[k], 0.0
        for i in range(size):
            # A start that no channel of any regular array is orthogonal to.
            vector[i] = complex(math.cos(i * i + 1.0), math.sin(i * i + 1.0)) / math.sqrt(size)
            row = 0.0
            for j in range(size):
                row += abs(matrix[i, j].real) + abs(matrix[i, j].imag)
            norm = max(norm, row)
        low, high, shift = -1.0, 1.01, 1.01
        for _ in range(200 if norm > 1e-290 else 0):
            for i in range(size):
                for j in range(i + 1):
                    factor[i, j] = matrix[i, j] * (-1 / norm)
                factor[i, i] += shift
            if not _factorise(factor):
                low, shift = shift, (shift + high) / 2
                continue
            high = shift
            estimate, change = _iterate(factor, vector, shift)
            if high - estimate <= _PRECISION:
                break
            shift = estimate + max(4 * change, _PRECISION / 2)
            low = max(low, estimate)
            if not low < shift < (low + high) / 2:
                shift = (low + high) / 2
        upper[k] = high * norm


@inner
def _iterate(factor: Complexes, vector: Complexes, shift: float) -> tuple[float, float]:
    """Three steps of inverse iteration. Returns the eigenvalue that the last one's growth implies, and its change."""
    estimate = change = 0.0
    for _ in range(3):
        _solve(factor, vector)
        length = 0.0
        for i in range(len(vector)):
            length += vector[i].real ** 2 + vector[i].imag ** 2
        shrink = 1 / math.sqrt(length)
        for i in range(len(vector)):
            vector[i] *= shrink
        estimate, change = shift - shrink, abs(shift - shrink - estimate)
    return estimate, change
