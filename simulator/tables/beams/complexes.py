"""Complex numbers in a table's cells, as MATLAB, NumPy, Julia and spreadsheets write them."""

import re

from simulator.base.errors import InputError
from simulator.base.units import plain
from simulator.tables.numbers import Notation, looks_numeric

_DIGITS = r"[\d.,]+(?:[eEdD][+-]?\d+)?"
_COMPLEX = re.compile(rf"(?:([+-]?{_DIGITS})(?=[+-]))?([+-]?)({_DIGITS})?\*?(?:im|[ijIJ])", re.ASCII)


def _parts(cell: str) -> tuple[str, str] | None:
    """The text of the real and of the imaginary part."""
    text = re.sub(r"^\((.*)\)$", r"\1", plain(cell))
    if looks_numeric(text):
        return text, "0"
    match = _COMPLEX.fullmatch(re.sub(r" *([-+*ijIJ]) *", r"\1", text).replace("+-", "-"))
    return match and (match[1] or "0", match[2] + (match[3] or "1"))


def looks_complex(cell: str) -> bool:
    """Whether a cell is a number, real or not."""
    return (parts := _parts(cell)) is not None and all(map(looks_numeric, parts))


def complex_number(cell: str, notation: Notation) -> complex:
    if not cell:
        raise InputError("is empty")
    real, imaginary = _parts(cell) or (cell, "0")
    return complex(notation.number(real), notation.number(imaginary))
