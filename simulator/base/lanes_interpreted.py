"""The operations of `lanes` in NumPy, for kernels that run as Python."""

from typing import Any

import numpy as np

LANES = 8
Singles = np.typing.NDArray[np.float32]


class _Lanes(np.ndarray[Any, Any]):
    """A value, as a number is: `a += b` makes a new one, and leaves alone whatever else was `a`."""

    def _anew(self, _: object) -> Any:
        return NotImplemented

    __iadd__ = __isub__ = __imul__ = __itruediv__ = _anew


def load(row: Singles, index: int) -> Singles:
    return row[index : index + LANES].copy().view(_Lanes)


def store(row: Singles, index: int, lanes: Singles) -> Singles:
    row[index : index + LANES] = lanes
    return lanes


def spread(number: float) -> Singles:
    return np.full(LANES, number, np.float32).view(_Lanes)


def at_least(lanes: Singles, floor: Singles) -> Singles:
    return np.fmax(lanes, floor)


def total(lanes: Singles) -> np.float32:
    return np.float32(np.asarray(lanes).sum())


def product(lanes: Singles) -> float:
    return float(np.asarray(lanes, np.float64).prod())
