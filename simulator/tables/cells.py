"""Cutting a file into rows of cells, in each of the ways that it could be meant."""

import contextlib
import csv
import functools
import io
import itertools
import re
import zipfile
from collections.abc import Callable, Iterable, Iterator
from typing import NamedTuple

from simulator.base import limits
from simulator.base.errors import InputError, listed, located
from simulator.base.output import PathLike
from simulator.tables.account import Account
from simulator.tables.reading import Reading
from simulator.tables.source import decode, is_array_file, read_bytes, split_member
from simulator.tables.workbook import Workbook

_SEPARATORS = {"\t": "tabs", ";": "semicolons", ",": "commas", "|": "bars", " ": "spaces"}
_SEARCHED_ROWS = 200
_MOST_CELLS = 40_000_000
_PADDING = " \t\xa0\u200b\u202f\u3000\ufeff"
_NO_TABLES = {
    rb"\xd0\xcf\x11\xe0": "is an old-style or encrypted workbook; save it as .xlsx or CSV",
    rb"%%MatrixMarket": "is in Matrix Market format; save the full matrix with numpy.save",
    rb"\x80[\x02-\x05]": "is a pickle, which could run code and is never loaded; save it as CSV",
}


class Row(NamedTuple):
    line: int
    cells: list[str]


class Cells:
    """A way to cut a file is a separator of a text, or a sheet of a workbook. An array has only one.

    `heads` holds the first rows under each way, without blank ones. `names` are an array's own column names.
    """

    def __init__(self, reading: Reading) -> None:
        self.reading, self.names = reading, None
        self._is_text, self._book, self._lines = False, None, 0
        path, (file, named) = reading.path, split_member(reading.path)
        self._ways: dict[str, Callable[[], Iterator[Row]]]
        data = b"" if is_array_file(path) else _unzipped(read_bytes(file), path)
        for start, cause in _NO_TABLES.items():
            if re.match(start, data):
                raise InputError(f"{path}: {cause}")
        if is_array_file(path) or data.startswith(b"PAR1"):
            from simulator.tables.array_table import array_table, parquet_table

            self.names, rows = parquet_table(data, path) if data else array_table(path)
            self._ways, self._lines = {"": lambda: _rows(enumerate(rows, 1))}, len(rows)
        elif data.startswith(b"PK\x03\x04"):
            self._book = book = Workbook(data, path)
            sheets = book.sheets(named or reading.sheet)
            self._ways = {name: functools.partial(lambda name: _rows(book.rows(name)), name) for name in sheets}
        else:
            text = decode(data, path, reading.encoding)
            self._is_text, self._lines = True, text.count("\n") + (not text.endswith("\n"))
            with located(path):
                limits.at_most(text.count("\n"), limits.ROWS, "rows")
            self._ways = {mark: functools.partial(_split, text, mark, path) for mark in _SEPARATORS}
        self.heads = {way: head for way, rows_of in self._ways.items() if (head := _head(rows_of()))}
        if not self.heads:
            raise InputError(f"{path}: is empty")

    def maybe_days(self, way: str) -> set[int]:
        """The columns that may hold durations as numbers of days, as pandas writes them to a workbook."""
        return self._book.whole_number_columns(way) if self._book else set()

    def require_one_sheet(self, fitting: list[str]) -> None:
        if self._book and len(fitting) > 1:
            raise InputError(
                f"{self.reading.path}: sheets {listed(map(repr, fitting))} all hold such a table; "
                f"name one with the key sheet, as in {self.reading.hint('sheet', fitting[0])}, "
                f"or as in {self.reading.path}:{fitting[0]}"
            )

    def read(self, way: str, skip: int) -> tuple[list[Row], Account]:
        """All rows but the first so many, and the file's account, in which those are left out."""
        path, rows, cells = self.reading.path, [], 0
        for row in itertools.islice(self._ways[way](), skip, None):
            rows.append(row)
            cells += len(row.cells)
            if cells > _MOST_CELLS or len(row.cells) > limits.COLUMNS:
                raise InputError(
                    f"{path}, line {row.line}: is past the limit of {limits.COLUMNS:,} columns or {_MOST_CELLS:,} cells"
                )
        form = "an array"
        if self._book:
            self._book.note_hidden(way, {row.line for row in rows})
            others = [name for name in self.heads if name != way]
            form = f"sheet {way!r} of a workbook" + f", without {listed(map(repr, others))}" * bool(others)
        elif self._is_text:
            form = f"text separated by {_SEPARATORS[way]}" if cells > len(rows) else "text in one column"
        account = Account(self.reading.key, str(path), form, max(self._lines, rows[-1].line))
        account.leave_out_lines([row.line for row in self.heads[way][:skip]], "above the table")
        return rows, account


def _unzipped(data: bytes, path: PathLike) -> bytes:
    """The one file in a zip archive, as pandas compresses a table. A workbook is an archive of several."""
    try:
        with zipfile.ZipFile(io.BytesIO(data if data.startswith(b"PK\x03\x04") else b"")) as archive:
            (only,) = archive.infolist()
            content = archive.open(only).read(limits.FILE_BYTES + 1)
    except Exception:  # whatever else it is, its own reader says what is wrong with it
        return data
    if len(content) > limits.FILE_BYTES:
        raise InputError(f"{path}: is larger than the limit of {limits.FILE_BYTES // 2**20} MiB")
    return content


def _head(rows: Iterator[Row]) -> list[Row]:
    head: list[Row] = []
    # An error may come only under this separator. If it is the right one, the full reading reports it.
    with contextlib.suppress(InputError):
        head.extend(Row(line, cells[: limits.COLUMNS]) for line, cells in itertools.islice(rows, _SEARCHED_ROWS))
    return head


def _rows(numbered: Iterable[tuple[int, Iterable[str]]]) -> Iterator[Row]:
    for line, raw in numbered:
        cells = [cell.strip(_PADDING).strip() for cell in raw]
        while cells and not cells[-1]:
            cells.pop()
        if cells:
            yield Row(line, cells)


def _split(text: str, separator: str, path: PathLike) -> Iterator[Row]:
    lines: Iterable[str] = io.StringIO(text)
    if separator == " ":
        # Above its index, pandas writes nothing before the first space.
        top = re.match(r"( \S.*)\n(\S.*)", text)
        if top and re.sub('".*?"', "", top[1]).count(" ") == re.sub('".*?"', "", top[2]).count(" "):
            lines = io.StringIO(f'""{text}')
        lines = (_with_units_joined(line.replace("\t", " ").strip()) for line in lines)
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    try:
        for row in _rows((reader.line_num, cells) for cells in reader):
            if any(cell.count("\n") > 20 for cell in row.cells[-1:]):
                raise csv.Error("a quote is opened above and never closed")
            yield row
    except csv.Error as error:
        raise InputError(f"{path}, line {reader.line_num}: {error}") from None


def _with_units_joined(line: str) -> str:
    """Between spaces, the unit in "Time (s)" is no column of its own."""
    has_brackets = ("(" in line or "[" in line) and '"' not in line
    return re.sub(r"(?<=[^\W\d]) (?=[(\[][^\d\s+.-])", "", line) if has_brackets else line
