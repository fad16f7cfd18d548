"""Telling beam vectors from covariances in an array, by its shape and its symmetry."""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from simulator.base import limits
from simulator.base.arrays import Complexes
from simulator.base.errors import InputError
from simulator.base.text import counted
from simulator.model.covariance import PRECISION, asymmetry
from simulator.tables.beams.stated import Form


class Stack(NamedTuple):
    """`matrices` is as in `Stated`. They were stacked along `axes`, of which the first runs fastest, as in MATLAB."""

    form: Form
    matrices: Complexes
    axes: tuple[int, ...]


def stack_of(value: Any, name: str, antennas: int, form: Form | None, by_rows: bool = False) -> Stack:
    """From an array, a sparse matrix or a cell array. `form` is what its name says, if anything.

    Where both ends of an array fit the antennas, they come first, or last with `by_rows`, which is NumPy's habit.
    """
    while getattr(value, "dtype", None) == np.dtype(object) and value.size == 1:
        value = value.item()
    if getattr(value, "dtype", None) == np.dtype(object):
        return _from_cells(value, name, antennas, form)
    array = _numbers(value, name)
    ends = [array, np.moveaxis(array, (-2, -1), (0, 1))][:: -1 if by_rows else 1]
    squares = [_flattened(each, 2) for each in ends if each.shape[:2] == (antennas, antennas) and form != "vectors"]
    if squares:
        hermitian = [square for square in squares if _is_hermitian(square[0])]
        matrices, axes = (hermitian or squares)[0]
        if form or _are_covariances(matrices):
            return Stack(form or "covariance", matrices, axes)
    for each in [array, np.moveaxis(array, -1, 0)][:: -1 if by_rows else 1]:
        if len(each) == antennas and form in (None, "vectors"):
            vectors, axes = _flattened(each, 1)
            return Stack("vectors", vectors[:, :, None], axes)
    raise _misfit(name, array.shape, antennas)


def _numbers(value: Any, name: str) -> Complexes:
    if hasattr(value, "toarray"):
        limits.at_most(math.prod(value.shape), limits.ROWS, f"values in {name}")
        try:
            value.check_format()
        except ValueError:
            raise InputError(f"{name} is a damaged sparse matrix") from None
        value = value.toarray()
    if not isinstance(value, np.ndarray) or value.dtype.kind not in "fciub":
        raise InputError(f"{name} must hold numbers")
    if not (np.abs(value) <= limits.LARGEST).all():
        raise InputError(f"{name} holds NaN or an infinity, as a solver leaves it when it finds no solution")
    return np.atleast_2d(value).astype(complex)


def _flattened(array: Complexes, own_axes: int) -> tuple[Complexes, tuple[int, ...]]:
    """The entries along a new first axis, and the axes that they were stacked on."""
    flat = array.reshape((*array.shape[:own_axes], -1), order="F")
    return np.moveaxis(flat, -1, 0), tuple(size for size in array.shape[own_axes:] if size > 1)


def _is_hermitian(matrices: Complexes) -> bool:
    return bool(asymmetry(matrices).max() <= PRECISION * np.abs(matrices.diagonal(0, 1, 2)).sum(axis=1).max())


def _are_covariances(matrices: Complexes) -> bool:
    """Whether square matrices were meant as covariances, sound or not. Others hold as many vectors as antennas."""
    diagonal, largest = matrices.diagonal(0, 1, 2), np.abs(matrices).max()
    has_powers = np.abs(diagonal - np.abs(diagonal)).max() <= 10 * PRECISION * largest
    return matrices.shape[1] > 1 and bool(has_powers or asymmetry(matrices).max() <= 0.1 * largest)


def _from_cells(cells: NDArray[Any], name: str, antennas: int, form: Form | None) -> Stack:
    """An empty cell radiates nothing."""
    items = [_numbers(item, f"{name}{{{t}}}") for t, item in enumerate(cells.ravel("F"), 1)]
    items = [item.T if item.shape == (1, antennas) else item for item in items]
    filled = [item for item in items if item.size]
    for t, item in enumerate(items, 1):
        widths = (antennas,) if form in ("covariance", "energy") else item.shape[1:2]
        if item.size and item.shape != (antennas, *widths):
            raise _misfit(f"{name}{{{t}}}", item.shape, antennas)
    if not filled:
        raise InputError(f"{name} is empty")
    width = max(item.shape[1] for item in filled)
    limits.at_most(len(items) * antennas * width, limits.ARRAY_VALUES, f"values in {name}")
    matrices = np.zeros((len(items), antennas, width), complex)
    for matrix, item in zip(matrices, items, strict=True):
        if item.size:
            matrix[:, : item.shape[1]] = item
    if form is None:
        squares = [item for item in filled if item.shape[1] == antennas]
        form = "covariance" if squares and _are_covariances(np.array(squares)) else "vectors"
        if form == "covariance" and len(squares) < len(filled):
            raise InputError(f"{name} seems to hold both covariances and vectors; if all are vectors, name it weights")
    return Stack(form, matrices, tuple(size for size in cells.shape if size > 1))


def _misfit(name: str, shape: tuple[int, ...], antennas: int) -> InputError:
    return InputError(
        f"{name} is {'×'.join(map(str, shape))}, but the HAPs have {counted(antennas, 'antenna')}: "
        f"a covariance is {antennas}×{antennas}, and a beam is a column of {antennas}"
    )
