"""A plain matrix in a text file or a workbook: one covariance, or beams as columns."""

import numpy as np

from simulator.base.errors import InputError, located, warn
from simulator.model.beams import COLUMNS
from simulator.tables.account import Account
from simulator.tables.beams.complexes import complex_number, looks_complex
from simulator.tables.beams.stacks import stack_of
from simulator.tables.beams.stated import Setting, Stated
from simulator.tables.cells import Cells, Row
from simulator.tables.locating import counts_up, is_comment
from simulator.tables.numbers import Notation

_HEADER = ",".join(COLUMNS)


def read_matrix(cells: Cells, setting: Setting) -> tuple[Stated, Account] | None:
    """None if the file ends in no rows of numbers, or has a header of words above them."""
    path, found = cells.reading.path, _start(cells, setting.antennas)
    if found is None:
        return None
    rows, account = cells.read(*found)
    account.leave_out_lines([row.line for row in rows if is_comment(row.cells)], "comment")
    rows = [row for row in rows if not is_comment(row.cells)]
    account.use_lines([row.line for row in rows], "data")
    if not rows[0].cells[0] and counts_up(rows[0].cells[1:]):
        account.use_lines([rows[0].line], "header")
        rows = [Row(line, each[1:]) for line, each in rows[1:]]
    elif counts_up(rows[0].cells) and len(rows) - 1 == setting.antennas:
        account.use_lines([rows.pop(0).line], "header")
    notation, values = Notation([row.cells for row in rows], usual="," if found[0] == ";" else None), []
    for line, each in rows:
        with located(f"{path}, line {line}"):
            if len(each) != len(rows[0].cells):
                raise InputError(f"has {len(each)} numbers, but line {rows[0].line} has {len(rows[0].cells)}")
            values.append([complex_number(cell, notation) for cell in each])
    matrix = np.array(values, ndmin=2)
    with located(path):
        if not matrix.size:
            raise InputError("has no rows of numbers")
        antennas = setting.antennas or len(matrix)
        # With no name to go by, a square that is not Hermitian may as well be a damaged covariance as beams.
        is_square = matrix.shape == (antennas, antennas) and antennas > 1
        stack = stack_of(matrix, "its matrix", antennas, "covariance" if is_square else None)
        if len(stack.matrices) > 1 and (len(matrix) != antennas or not matrix.imag.any()):
            raise InputError(
                "its columns could be beams, or real and imaginary parts, or something else; write a column for each "
                f"beam with cells such as 1+2i, or a table under the header {_HEADER}"
            )
    what = "a covariance in W" if stack.form == "covariance" else "beam vectors in √W"
    warn(f"{path}: has no header, so its matrix was read as {what}")
    return Stated(str(path), stack.form, stack.matrices, lambda _: "its matrix"), account


def _start(cells: Cells, antennas: int | None) -> tuple[str, int] | None:
    """The way to cut the file that gives numbers soonest, and how many rows come before those."""
    found = {}
    for way, head in cells.heads.items():
        first = next((i for i, row in enumerate(head) if _are_numbers(row.cells)), None)
        above = head[first - 1].cells if first else ["#"]
        if first is not None and (is_comment(above) or len(above) != len(head[first].cells)):
            found[way] = first
    cells.require_one_sheet(list(found))

    def merit(way: str) -> tuple[int, bool, bool, int]:
        line, first = cells.heads[way][found[way]]
        # A comma also splits decimals, and a space the parts of 1 + 2i.
        return -line, way in ";\t|" and len(first) > 1, len(first) == antennas, len(first) * (way != " ")

    return ((way := max(found, key=merit)), found[way]) if found else None


def _are_numbers(cells: list[str]) -> bool:
    """A damaged number must be reported, and not make its row pass as a title."""
    return sum(map(looks_complex, cells)) * 2 > len(cells) - 1 and any(map(looks_complex, cells))
