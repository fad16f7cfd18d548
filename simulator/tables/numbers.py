"""Numbers in a table's cells, in whichever convention the whole table shows."""

import math
import re
from collections.abc import Callable, Iterable
from functools import cached_property

from simulator.base.errors import InputError
from simulator.base.units import plain

_TAIL = r"(?:[eEdD][+-]?\d+)?"
_SIMPLE = re.compile(rf"[+-]?(?:\d+[.,]?\d*|[.,]\d+){_TAIL}", re.ASCII)
_EITHER = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}", re.ASCII)
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}(?P<gap>[., '’])\d{3}(?:(?P=gap)\d{3})*(?:(?!(?P=gap))[.,]\d+)?", re.ASCII)
_WITH_UNIT = re.compile(
    rf"([+-]?(?:[\d.,]*\d{_TAIL}|[Ii]nf(?= )))\s*([A-Za-z%/°][A-Za-z%/° ]*(?:(?<=m)\^?2)?)", re.ASCII
)
# What pandas, NumPy, R, MATLAB, spreadsheets and loggers write where they have no value.
_NO_VALUE = {"", "nan", "-nan", "na", "n/a", "#n/a", "#na", "<na>", "nat", "null", "none", "-", "--", "---", "?", "\\n"}
_NO_VALUE |= {"#div/0!", "#value!", "#num!"}

# What a workbook's cell holds if its formula was never calculated.
UNCOMPUTED = "=\ue000"


def require_computed(cell: str) -> None:
    if cell == UNCOMPUTED:
        raise InputError("is a formula with no stored value; open the workbook in a spreadsheet program and save it")


def is_missing(cell: str) -> bool:
    """Whether a cell that should hold a number says that there is none."""
    return len(cell) < 8 and plain(cell).lower() in _NO_VALUE


def infinity(cell: str) -> float | None:
    """The value of a cell such as -inf, or None for any other."""
    match = re.fullmatch(r"([+-]?)(?:inf|infinity|∞)", plain(cell), re.IGNORECASE)
    return match and float(f"{match[1]}inf")


def looks_numeric(cell: str) -> bool:
    text = plain(cell)
    return bool(_SIMPLE.fullmatch(text) or _GROUPED.fullmatch(text))


def is_amount(cell: str) -> bool:
    """Whether a cell is a number, with or without a unit."""
    return bool(cell) and (looks_numeric(text := split_unit(cell)[0]) or infinity(text) is not None)


def split_unit(cell: str) -> tuple[str, str]:
    """("3", "ms") from "3 ms"; the unit is empty if there is none."""
    match = None if cell[-1].isdigit() and "/" not in cell else _WITH_UNIT.fullmatch(plain(cell))
    return (match[1], match[2].replace(" ", "")) if match else (cell, "")


def sexagesimal_deg(cell: str) -> float | None:
    """An angle in degrees, minutes and perhaps seconds, such as 46°12'30.5"N; None for any other cell."""
    number = r"(\d\d?(?:[.,]\d+)?)"
    match = re.fullmatch(rf"""([NSEW-]?) ?(\d{{1,3}})[°º] ?{number}['′’] ?(?:{number}(?:["″”]|''))? ?([NSEW]?)""", cell)
    if match is None:
        return None
    degrees, minutes, seconds = (float((part or "0").replace(",", ".")) for part in match.groups()[1:4])
    return (degrees + minutes / 60 + seconds / 3600) * (-1 if {match[1], match[5]} & set("SW-") else 1)


class Notation:
    """Decides between 1,234 as a fraction and as a thousand.

    The stated `decimal` mark decides, or else the table's other numbers, or else `usual`, the mark that goes
    with the table's separator. `hint` words the key that states a mark.
    """

    def __init__(
        self,
        rows: Iterable[list[str]],
        decimal: str | None = None,
        usual: str | None = None,
        hint: Callable[[str], str] | None = None,
    ) -> None:
        self._rows, self._decimal, self._usual, self._hint = rows, decimal, usual, hint

    @cached_property
    def _decimal_marks(self) -> set[str]:
        """The marks that some cell can only mean as a decimal one."""
        marks: set[str] = set()
        for cells in self._rows:
            for cell in cells:
                for mark in {",", "."} - marks:
                    if mark in cell and _SIMPLE.fullmatch(text := plain(cell)) and not _EITHER.fullmatch(text):
                        marks.add(mark)
        return marks

    def number(self, cell: str) -> float:
        text = plain(cell)
        if _EITHER.fullmatch(text):
            text = self._settle(text)
        elif not _SIMPLE.fullmatch(text):
            grouped = _GROUPED.fullmatch(text)
            if not grouped:
                require_computed(cell)
                raise InputError(f"{cell!r:.60} is not a finite number")
            text = text.replace(grouped["gap"], "")
        value = float(text.replace(",", ".").lower().replace("d", "e"))
        if not math.isfinite(value):
            raise InputError(f"{cell!r:.60} is too large")
        return value

    def _settle(self, text: str) -> str:
        mark = "," if "," in text else "."
        fraction, whole = text.replace(",", "."), text.replace(mark, "")
        if self._decimal:
            return fraction if mark == self._decimal else whole
        marks = self._decimal_marks
        if marks == {mark} or (mark == "." and marks != {","}) or (not marks and mark == self._usual):
            return fraction
        if marks == {"."}:
            return whole
        other = "." if mark == "," else ","
        how = f"set {self._hint(mark)} or {self._hint(other)}" if self._hint else f"write it as {fraction}0 or {whole}"
        raise InputError(f"{text!r} could be {fraction} or {whole}; {how}")
