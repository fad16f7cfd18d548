"""A table whose columns are found by role and read with their units. It keeps its own account as it is read."""

import functools
import math
import re
import unicodedata
from collections.abc import Iterable, Sequence

import numpy as np
from numpy.typing import ArrayLike

from simulator.base import limits
from simulator.base.arrays import Floats
from simulator.base.errors import InputError, listed, located, unknown, warn
from simulator.base.text import UNDECODED, counted, unguard
from simulator.base.units import UNITS, Unit, find_unit, kind_of
from simulator.model.network import checked_id
from simulator.tables.account import Account
from simulator.tables.cells import Row
from simulator.tables.headers import (
    Column,
    Found,
    by_signs,
    by_unit,
    matches,
    resembles,
    squash,
    stated_unit,
    unit_in_brackets,
)
from simulator.tables.numbers import (
    Notation,
    infinity,
    is_missing,
    looks_numeric,
    require_computed,
    sexagesimal_deg,
    split_unit,
)
from simulator.tables.reading import Reading
from simulator.tables.stamps import duration_s

_COMMENT_STARTS = ("#", "# ", "%", "% ")
# Two columns that agree this well are one quantity, typed twice.
_SAME = 0.02


def checked_label(name: str) -> str:
    """An id from a table, where a spreadsheet's last row must not pass as one more node."""
    require_computed(name)
    if squash(name) in ("total", "totals", "grandtotal", "sum", "average", "mean"):
        raise InputError(f"{name!r} looks like a row of totals; remove it, or rename the node")
    return checked_id(name, "the")


class Table:
    """Rows count as data until `leave_out` takes them away, and columns as left out until `use` claims them.

    `filtered` are the columns that `where` named, `used` those with a role, and `maybe_days` those whose format in a
    workbook suggests days. `way` is the table's separator or sheet.
    """

    def __init__(
        self, reading: Reading, header: list[str], rows: list[Row], account: Account, first_line: int = 1, way: str = ""
    ) -> None:
        self.reading, self.path, self.rows, self.account = reading, reading.path, rows, account
        self.first_line, self.filtered, self.used, self.way = first_line, set[int](), set[int](), way
        self.maybe_days: set[int] = set()
        account.use_lines([row.line for row in rows], "data")
        self.rename(header)

    def rename(self, header: list[str]) -> None:
        self.header = header
        self.account.columns = [
            {"name": name or f"{i + 1} (no header)", "left_out": "no role of this name"}
            for i, name in enumerate(header)
        ]

    def add_column(self, name: str) -> None:
        """Name a column that a reader has put together from others, and has appended to each row."""
        self.header = [*self.header, name]
        self.account.columns.append({"name": f"{name}, put together", "left_out": "another column is the time"})

    def fit_rows_to_header(self) -> None:
        for row in self.rows:
            if len(row.cells) > len(self.header):
                raise InputError(
                    f"{self.path}, line {row.line}: has {len(row.cells)} cells under a header of {len(self.header)}; "
                    "is a decimal comma, or a comma or space in a name, unquoted?"
                )
            row.cells.extend([""] * (len(self.header) - len(row.cells)))
        self._all_cells = [row.cells for row in self.rows]
        for i in range(len(self.header)):
            if not any(row.cells[i] for row in self.rows):
                self.account.leave_out_column(i, "empty")

    @functools.cached_property
    def notation(self) -> Notation:
        reading, usual = self.reading, "," if self.way == ";" else None
        hint = functools.partial(reading.hint, "decimal") if reading.has_format_keys else None
        return Notation(self._all_cells, reading.decimal, usual, hint)

    def leave_out(self, which: ArrayLike, why: str, *, aloud: bool = False) -> None:
        """Take away the rows that are true in `which`."""
        dropped = np.asarray(which, bool).tolist()
        if lines := [row.line for row, out in zip(self.rows, dropped, strict=True) if out]:
            self.account.leave_out_lines(lines, why)
            self.rows = [row for row, out in zip(self.rows, dropped, strict=True) if not out]
            if aloud:
                warn(f"{self.path}, line {lines[0]}: {counted(len(lines), 'row')} left out: {why}")

    def leave_out_asides(self, heading: Sequence[str]) -> None:
        """Comments, and a line of the header again where files were joined."""

        def is_comment(cells: list[str]) -> bool:
            if cells[0][:2] not in _COMMENT_STARTS:
                return False
            could_be_data = len(cells) >= len(self.header) and any(map(looks_numeric, cells))
            return not could_be_data

        self.leave_out([row.cells == heading for row in self.rows], "the header again")
        self.leave_out([is_comment(row.cells) for row in self.rows], "comment")

    def use(self, found: Found, role: str, unit: str | None = None) -> None:
        """Book a column's role. `unit` is what its bare numbers were taken in, if its header states none."""
        self.used.add(found.position)
        if found.kind and not (found.symbol or unit):
            unit = listed(dict.fromkeys(split_unit(cell)[1] for cell in self.cells(found.position) if cell))
        self.account.use_column(found.position, role, found.symbol or unit or None)

    @property
    def unclaimed(self) -> list[int]:
        return [i for i in range(len(self.header)) if i not in self.used | self.filtered]

    def find(self, column: Column, role: str | None = None) -> Found | None:
        """The one column that fits. With its `role`, the error for two says how to choose."""
        hits = matches(column, self.header)
        if len(hits) > 1 or (hits and role and column.chosen is None):
            self._require_one(column, role, hits)
        return self._checked(hits[0], column) if hits else None

    def find_by_unit(self, column: Column, role: str) -> Found | None:
        """For a role that no name fits: the one unclaimed column whose header or cells state a unit of its kind."""
        hits = [hit for hit in by_unit(column, self.header) if hit.position in self.unclaimed]
        for i in () if hits else self.unclaimed:
            symbols = [split_unit(cell)[1] for cell in self.cells(i)[:20] if not is_missing(cell)]
            if symbols and all(symbol and stated_unit(symbol, column.kind) for symbol in symbols):
                hits.append(Found(i, self.header[i] or str(i + 1), column.kind, None))
        if hits:
            self._require_one(column, role, hits)
        return self._checked(hits[0], column) if hits else None

    def need(self, column: Column, role: str | None = None) -> Found:
        found = self.find(column, role)
        if found is None:
            raise InputError(f"{self.path}: {unknown('column', column.chosen or column.name, self.header)}")
        return found

    def _require_one(self, column: Column, role: str | None, hits: list[Found]) -> None:
        """Stop if another column could have the role of the first of these, and holds other values."""
        known = {hit.position for hit in hits} | self.used | self.filtered
        rivals = hits[1:] + [hit for hit in by_signs(column, self.header) if hit.position not in known]
        rivals = [rival for rival in rivals if not self._agree(hits[0], rival)]
        if rivals:
            message = f"{self.path}: both {hits[0].header!r} and {rivals[0].header!r} could be {role or column.name}"
            options = [
                self.reading.column_hint(**{role or column.role: self.name_for(hit)}) for hit in (hits[0], *rivals)
            ]
            raise InputError(f"{message}; choose {' or '.join(options[:6])}")

    def _agree(self, one: Found, other: Found) -> bool:
        try:
            values, others = (self.numbers(found, blanks=True, signed=True) for found in (one, other))
        except InputError:
            return False
        return one.kind is not None and np.allclose(values, others, _SAME, 0.0, equal_nan=True)

    def name_for(self, found: Found) -> str:
        """What a user types to name this column: its header, or its position if the header would not do."""
        is_unique = [squash(name) for name in self.header].count(squash(found.header)) == 1
        return found.header if is_unique and squash(self.header[found.position]) else str(found.position + 1)

    def _checked(self, found: Found, column: Column) -> Found:
        """Refuse a header whose unit would be misread."""
        if column.kind is None:
            return found
        header, kind = self.header[found.position], column.kind
        if re.search(f"[{UNDECODED}?][A-Za-z]", header):
            raise InputError(f"{self.path}: the unit of column {header!r} has lost a character; write µ as u")
        with located(f"{self.path}, column {header!r}"):
            for trap in re.findall(r"(?<![A-Za-z])[MP][WJ]\b", header) if found.symbol and not header.isupper() else ():
                find_unit(trap, kind)
            own, written = stated_unit(header, kind), unit_in_brackets(header)
            if own and found.symbol and kind_of(own, kind) != kind_of(found.symbol, kind):
                raise InputError(f"is in {own}, and cannot be read in {found.symbol}")
            if written and not own and kind not in ("number", "ratio") and any(written in u for u in UNITS.values()):
                raise InputError(f"{written!r} is not a unit of {kind}")
        return found

    def note_unused(self, absent: Iterable[Column]) -> None:
        """Say so if a default stands in for an optional column that the user seems to have written."""
        for column in absent:
            for i in self.unclaimed:
                if resembles(column, self.header[i]):
                    warn(f"{self.path}: column {self.header[i]!r} is not used; to use it, name it like {column.name}")

    def explain_unused(self, column: Column, role: str) -> None:
        """Give the account's reason for the columns that could have had a role which another one got."""
        for i in self.unclaimed:
            if matches(column.named(None), [self.header[i]]) or by_unit(column, [self.header[i]]):
                self.account.leave_out_column(i, f"another column is the {role}")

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
        """A column in SI. With `blanks`, a cell that is empty or says NaN or NA gives NaN."""
        kind = found.kind or "number"
        with located(self.path):
            default = self._unit(found.symbol, kind) if found.symbol else Unit()
        values = np.full(len(self.rows), math.nan)
        for i, row in enumerate(self.rows):
            try:
                cell = row.cells[found.position]
                if not (blanks and is_missing(cell)):
                    values[i] = self._amount(cell, kind, default, signed)
            except InputError as error:
                raise InputError(f"{self.place(i, found)}: {error}") from None
        return values

    def bare_numbers(self, found: Found) -> tuple[Floats, set[str]]:
        """A column as it is written, NaN where missing and with any infinity, and the units that its cells state."""
        values, symbols = np.full(len(self.rows), math.nan), set[str]()
        for i, cell in enumerate(self.cells(found.position)):
            if not is_missing(cell):
                text, symbol = split_unit(cell)
                try:
                    values[i] = infinity(text) or self.notation.number(text)
                except InputError as error:
                    raise InputError(f"{self.place(i, found)}: {error}") from None
                symbols.add(symbol)
        return values, symbols

    def ways(self, found: Found) -> np.typing.NDArray[np.str_]:
        """For a column that may be stated in several kinds of unit, each cell's."""
        symbols = [(split_unit(cell)[1] if cell else "") or found.symbol for cell in self.cells(found.position)]
        way_of = {symbol: kind_of(symbol, found.kind or "number") for symbol in set(symbols)}
        return np.array([way_of[symbol] for symbol in symbols])

    def has_unit(self, found: Found) -> bool:
        """Whether its header states one, or each of its cells."""
        cells = (row.cells[found.position] for row in self.rows)
        return found.symbol is not None or all(split_unit(c)[1] or ":" in c for c in cells if not is_missing(c))

    def _amount(self, cell: str, kind: str, unit: Unit, signed: bool) -> float:
        if not cell:
            raise InputError("is empty")
        if kind == "time" and ":" in cell and (clock_s := duration_s(cell)) is not None:
            return clock_s
        if kind == "angle" and (angle_deg := sexagesimal_deg(cell)) is not None:
            return angle_deg
        text, symbol = split_unit(cell)
        unit = self._unit(symbol, kind) if symbol else unit
        # In decibels, −inf is how programs write a zero.
        if unit.decibels and infinity(text) == -math.inf:
            return 0.0
        number = self.notation.number(text)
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

    def keep_wanted_rows(self) -> None:
        """Keep the rows whose cells equal the value in `where`, or one of them; "*" is any but a blank."""
        for header, wanted in self.reading.where.items():
            found = self.need(Column(header, "", chosen=header))
            self.filtered.add(found.position)
            options = [str(option) for option in ([wanted] if isinstance(wanted, str | int | float) else wanted)]
            present = dict.fromkeys(self.cells(found.position))
            # Among numbers, NA is a blank; among names, it is a name.
            blanks = set(filter(is_missing, present)) if any(map(looks_numeric, present)) else {""}
            good = {c for c in present for one in options if (c not in blanks if one == "*" else self._equal(c, one))}
            if not good:
                raise InputError(
                    f"{self.path}: no row has {header} = {listed(options)}; there is {listed(present, 12)}"
                )
            self.account.use_column(found.position, "filter")
            why = f"{header} is blank" if options == ["*"] else f"{header} is not {listed(options)}"
            self.leave_out([cell not in good for cell in self.cells(found.position)], why)

    def _equal(self, cell: str, option: str) -> bool:
        if cell != option and looks_numeric(cell) and looks_numeric(option) and not re.match(r"0\d", option):
            with located(self.path):
                return self.notation.number(cell) == Notation([], usual=",").number(option)
        return unguard(cell) == option

    def where_hint(self, position: int, value: str) -> str:
        """How to keep only the rows with that value in a column."""
        found = Found(position, self.header[position], None, None)
        return self.reading.hint("where", {self.name_for(found): unguard(value)})

    def refuse_blend(self, column: Column) -> None:
        """Stop if a column such as a frequency holds several values, which must not be mixed unasked."""
        found = self.find(column)
        if found is not None and found.position not in self.filtered:
            values = list(dict.fromkeys(self.texts(found, blanks=True)))
            if len({self.notation.number(v) if looks_numeric(v) else v for v in values}) > 1:
                raise InputError(
                    f"{self.path}: column {found.header!r} holds {len(values)} values ({listed(values, 16)}), "
                    "which are never blended unasked; choose one, as in "
                    + self.where_hint(found.position, values[len(values) // 2])
                )
            self.account.leave_out_column(found.position, "the same in every row")
