"""The one way in for all tables: named columns, with their units, from any file of cells."""

import math
import re
import unicodedata
from collections.abc import Iterable, Mapping, Sequence

import numpy as np

from simulator.base import limits
from simulator.base.arrays import Floats
from simulator.base.errors import InputError, listed, located, unknown, warn
from simulator.base.output import PathLike
from simulator.base.text import UNDECODED, unguard
from simulator.base.units import Unit, find_unit, kind_of
from simulator.model.network import checked_id
from simulator.tables.cells import Row, read_cells
from simulator.tables.headers import Column, Found, matches, resembles, squash, with_units
from simulator.tables.numbers import Notation, infinity, looks_numeric, require_computed, split_unit

_COMMENT_STARTS = ("#", "# ", "%", "% ")
Filter = Mapping[str, str | float | Sequence[str | float]]


def _is_amount(cell: str) -> bool:
    return bool(cell) and (looks_numeric(text := split_unit(cell)[0]) or infinity(text) is not None)


def checked_label(name: str) -> str:
    """An id from a table, where a spreadsheet's last row must not pass as one more node."""
    require_computed(name)
    if squash(name) in ("total", "totals", "grandtotal", "sum", "average", "mean"):
        raise InputError(f"{name!r} looks like a row of totals; remove it, or rename the node")
    return checked_id(name, "the")


class Table:
    """A table with one column of each entry of `required`. If all are named by position, it needs no header."""

    def __init__(
        self,
        path: PathLike,
        required: Sequence[Sequence[Column]],
        encoding: str | None = None,
        sheet: str | None = None,
    ) -> None:
        placed = [column for options in required for column in options if column.position is not None]
        by_position = len(placed) >= len(required)

        def missing(header: list[str]) -> list[Sequence[Column]]:
            return [options for options in required if not any(matches(column, header) for column in options)]

        def is_data(cells: list[str]) -> bool:
            return not missing([""] * len(cells)) and any(_is_amount(cells[c.position or 0]) for c in placed if c.kind)

        def rating(header: list[str], below: list[Row]) -> float:
            if by_position:
                return float(
                    any(is_data(row) for row in [header, *(row.cells for row in below[:1])]) and not missing(header)
                )
            # A title may use the same words, but it is not as wide as a row that holds numbers.
            if below and not any(map(_is_amount, below[0].cells)) and not missing(below[0].cells):
                return 0.0
            return 1 - len(missing(header)) / len(required)

        self.path, self.filtered = path, set[int]()
        (first, *rows), rated = read_cells(path, rating, encoding, sheet)
        self.header = first.cells
        if by_position and rated < 1:
            raise InputError(f"{path}: no row has numbers in the columns {listed(c.chosen for c in placed if c.kind)}")
        if by_position and (is_data(first.cells) or first.cells[0][:1] in ("#", "%")):
            rows = [first] * is_data(first.cells) + rows
            self.header = [""] * max((len(row.cells) for row in rows), default=0)
        elif by_position:
            warn(f"{path}, line {first.line}: was taken as a header, not as data: {listed(first.cells):.100}")
        self.rows = [row for row in rows if not self._is_aside(row.cells)]
        if any(self.header) and (stated := with_units(self.header, [row.cells for row in self.rows[:20]])):
            self.header, units = stated, self.rows.pop(0)
            self.rows = [row for row in self.rows if row.cells != units.cells]
        for options in missing(self.header):
            wanted = " or ".join(repr(column.chosen or column.name) for column in options)
            hint = '; if there is no header, name each column by its position and unit, as in "2 dBm"'
            raise InputError(
                f"{path}, line {first.line}: no column {wanted} in the header: {listed(self.header, 20):.400}"
                + hint * any(map(looks_numeric, self.header))
            )
        self._notation = Notation([row.cells for row in self.rows])
        for row in self.rows:
            if len(row.cells) > len(self.header):
                raise InputError(
                    f"{path}, line {row.line}: has {len(row.cells)} cells under a header of {len(self.header)}; "
                    "is a decimal comma, or a comma or space in a name, unquoted?"
                )
            row.cells.extend([""] * (len(self.header) - len(row.cells)))

    def _is_aside(self, cells: list[str]) -> bool:
        """A comment, or the header again where files were joined."""
        if cells == self.header:
            return True
        if cells[0][:2] not in _COMMENT_STARTS:
            return False
        could_be_data = len(cells) >= len(self.header) and any(map(looks_numeric, cells))
        return not could_be_data

    def find(self, column: Column) -> Found | None:
        hits = matches(column, self.header)
        if len(hits) > 1:
            raise InputError(f"{self.path}: both {hits[0].header!r} and {hits[1].header!r} could be {column.name}")
        if hits and column.kind and re.search(f"[{UNDECODED}?][A-Za-z]", hits[0].header):
            raise InputError(f"{self.path}: the unit of column {hits[0].header!r} has lost a character; write µ as u")
        if hits and hits[0].symbol and not hits[0].header.isupper():
            with located(f"{self.path}, column {hits[0].header!r}"):
                for trap in re.findall(r"(?<![A-Za-z])[MP][WJ]\b", hits[0].header):
                    find_unit(trap, column.kind or "number")
        return hits[0] if hits else None

    def need(self, column: Column) -> Found:
        found = self.find(column)
        if found is None:
            raise InputError(f"{self.path}: {unknown('column', column.chosen or column.name, self.header)}")
        return found

    def note_unused(self, used: Iterable[Found], absent: Iterable[Column]) -> None:
        """Say so if a default stands in for an optional column that the user seems to have written."""
        taken = {found.position for found in used} | self.filtered
        for column in absent:
            for i, header in enumerate(self.header):
                if i not in taken and resembles(column, header):
                    warn(f"{self.path}: column {header!r} is not used; to use it, name it like {column.name}")

    def cells(self, position: int) -> list[str]:
        return [row.cells[position] for row in self.rows]

    def kinds(self, position: int) -> list[str | float]:
        """A column in which equal values are equal, however they were typed."""
        return [
            float(c) if re.fullmatch(r"-?[1-9]\d*(\.\d*)?", c := cell.replace(",", ".")) else cell
            for cell in self.cells(position)
        ]

    def place(self, row: int, found: Found) -> str:
        return f"{self.path}, line {self.rows[row].line}, column {found.header!r}"

    def texts(self, found: Found, *, blanks: bool = False, nodes: bool = False) -> list[str]:
        """A column of ids. Where they define `nodes`, a row of totals is refused."""
        cells = [unicodedata.normalize("NFC", unguard(row.cells[found.position])) for row in self.rows]
        if not blanks and "" in cells:
            raise InputError(f"{self.place(cells.index(''), found)}: is empty")
        for name in filter(None, dict.fromkeys(cells)):
            try:
                require_computed(name)
                checked_label(name) if nodes else checked_id(name, "the")
            except InputError as error:
                raise InputError(f"{self.place(cells.index(name), found)}: {error}") from None
        return cells

    def numbers(self, found: Found, *, blanks: bool = False, signed: bool = False) -> Floats:
        """A column in SI. An allowed blank is NaN."""
        kind = found.kind or "number"
        with located(self.path):
            default = self._unit(found.symbol, kind) if found.symbol else Unit()
        values = np.full(len(self.rows), math.nan)
        for i, row in enumerate(self.rows):
            try:
                cell = row.cells[found.position]
                if cell:
                    values[i] = self._amount(cell, kind, default, signed)
                elif not blanks:
                    raise InputError("is empty")
            except InputError as error:
                raise InputError(f"{self.place(i, found)}: {error}") from None
        return values

    def bare_numbers(self, found: Found) -> tuple[Floats, set[str]]:
        """A column as it is written, NaN where blank and with any infinity, and the units that its cells state."""
        values, symbols = np.full(len(self.rows), math.nan), set[str]()
        for i, cell in enumerate(self.cells(found.position)):
            if cell:
                text, symbol = split_unit(cell)
                try:
                    values[i] = infinity(text) or self._notation.number(text)
                except InputError as error:
                    raise InputError(f"{self.place(i, found)}: {error}") from None
                symbols.add(symbol)
        return values, symbols

    def ways(self, found: Found) -> np.typing.NDArray[np.str_]:
        """For a column that may be stated in several kinds of unit, each cell's."""
        symbols = [(split_unit(cell)[1] if cell else "") or found.symbol for cell in self.cells(found.position)]
        way_of = {symbol: kind_of(symbol, found.kind or "number") for symbol in set(symbols)}
        return np.array([way_of[symbol] for symbol in symbols])

    def has_units_in_cells(self, found: Found) -> bool:
        return all(split_unit(cell)[1] for row in self.rows if (cell := row.cells[found.position]))

    def _amount(self, cell: str, kind: str, unit: Unit, signed: bool) -> float:
        text, symbol = split_unit(cell)
        unit = self._unit(symbol, kind) if symbol else unit
        # In decibels, −inf is how programs write a zero.
        if unit.decibels and infinity(text) == -math.inf:
            return 0.0
        number = self._notation.number(text)
        value = math.inf if unit.decibels and number > 1000 else float(unit.to_si(number))
        if abs(value) > limits.LARGEST:
            raise InputError(f"{cell} is too large")
        if value < 0 and not signed:
            hint = "; if it is in dB or dBm, say so in the header" if kind in ("power", "ratio", "drain") else ""
            raise InputError(f"{cell} cannot be negative{hint}")
        return value

    @staticmethod
    def _unit(symbol: str, kind: str) -> Unit:
        unit = find_unit(symbol, kind)
        if unit is None:
            raise InputError(f"{symbol!r} is not a unit of {kind}")
        return unit

    def keep(self, where: Filter) -> None:
        """Keep the rows whose cells equal the given value, or one of them; "*" is any but a blank."""
        for header, wanted in where.items():
            found = self.need(Column(header, "", chosen=header))
            self.filtered.add(found.position)
            options = [str(option) for option in ([wanted] if isinstance(wanted, str | int | float) else wanted)]
            present = dict.fromkeys(row.cells[found.position] for row in self.rows)
            good = {cell for cell in present if any(self._equal(cell, option) for option in options)}
            if not good:
                raise InputError(
                    f"{self.path}: no row has {header} = {listed(options)}; there is {listed(present, 12)}"
                )
            self.rows = [row for row in self.rows if row.cells[found.position] in good]

    def _equal(self, cell: str, option: str) -> bool:
        if looks_numeric(cell) and looks_numeric(option) and not re.match(r"0\d", option):
            with located(self.path):
                return self._notation.number(cell) == Notation([]).number(option)
        return bool(cell) if option == "*" else unguard(cell) == option

    def refuse_blend(self, column: Column, how: str) -> None:
        """Stop if a column such as a frequency holds several values, which must not be mixed unasked."""
        found = self.find(column)
        if found is not None and found.position not in self.filtered:
            values = dict.fromkeys(self.texts(found, blanks=True))
            if len({self._notation.number(v) if looks_numeric(v) else v for v in values}) > 1:
                example = how.format(header=found.header, value=list(values)[len(values) // 2])
                raise InputError(
                    f"{self.path}: column {found.header!r} holds {len(values)} values ({listed(values, 16)}), "
                    f"which are never blended unasked; choose one, as in {example}"
                )
