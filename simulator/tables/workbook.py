"""An .xlsx workbook's sheets, with each cell as its owner sees it but at full precision."""

import contextlib
import datetime
import functools
import io
import itertools
import posixpath
import re
import warnings
import zipfile
from collections.abc import Iterator
from dataclasses import dataclass, field
from decimal import Decimal
from typing import Any
from xml.etree import ElementTree

from simulator.base import limits
from simulator.base.errors import InputError, listed, unknown, warn
from simulator.base.output import PathLike
from simulator.base.text import counted
from simulator.tables.numbers import UNCOMPUTED, looks_numeric

# Quoted text, an escaped character, padding, a colour or condition, or any other character.
_FORMAT_TOKEN = re.compile(r'"[^"]*"|\\.|[_*].|\[[^\]]*\]|General|[Ee][+-]|.', re.IGNORECASE | re.DOTALL)


@dataclass
class _Layout:
    """What openpyxl's streaming reader leaves out. Rows and columns count from 1."""

    merged: dict[int, list[tuple[int, int, int]]] = field(default_factory=dict)  # first row: columns, last row
    uncomputed: dict[int, list[int]] = field(default_factory=dict)
    hidden_rows: list[int] = field(default_factory=list)
    # The stored number of each cell that may be a time, in days: openpyxl rounds times to a millisecond.
    days: dict[tuple[int, int], float] = field(default_factory=dict)


class Workbook:
    def __init__(self, data: bytes, path: PathLike) -> None:
        import openpyxl

        self._path, self._layouts = path, dict[str, _Layout]()
        with self._guarded():
            self._zip = zipfile.ZipFile(io.BytesIO(data))
            if sum(entry.file_size for entry in self._zip.infolist()) > limits.FILE_BYTES:
                raise ValueError(f"it unpacks to more than the limit of {limits.FILE_BYTES // 2**20} MiB")
            with warnings.catch_warnings(action="ignore"):
                self._book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)

    def sheets(self, wanted: str | None) -> list[str]:
        """The sheet of that name, hidden or not, or else those that are not hidden."""
        sheets = self._book.worksheets
        if wanted is None:
            return [sheet.title for sheet in sheets if sheet.sheet_state == "visible"]
        found = [sheet.title for sheet in sheets if sheet.title.strip().casefold() == wanted.strip().casefold()]
        if not found:
            raise InputError(f"{self._path}: {unknown('sheet', wanted, [sheet.title for sheet in sheets])}")
        return found[:1]

    def rows(self, name: str) -> Iterator[tuple[int, list[str]]]:
        """A merged cell counts in each of its rows; in each of its columns only if it is a number, and no title."""
        with self._guarded():
            sheet, layout = self._book[name], self._layout(name)
            sheet.reset_dimensions()
            spans: list[tuple[int, int, str]] = []
            for line, cells in enumerate(itertools.islice(sheet.iter_rows(), limits.ROWS), 1):
                texts = [_shown(cell, layout.days.get((line, column))) for column, cell in enumerate(cells, 1)]
                for column in layout.uncomputed.get(line, ()):
                    _put(texts, column, UNCOMPUTED)
                for left, right, bottom in layout.merged.get(line, ()):
                    text = texts[left - 1] if left <= len(texts) else ""
                    last = min(right, limits.COLUMNS) if looks_numeric(text.split(" ")[0].rstrip("%")) else left
                    spans += [(column, bottom, text) for column in range(left, last + 1)]
                spans = [span for span in spans if span[1] >= line]
                for column, _, text in spans:
                    _put(texts, column, text)
                yield line, texts

    def whole_number_columns(self, name: str) -> set[int]:
        """Those, counted from 0, with the number format "0" near the top."""
        with self._guarded():
            rows = itertools.islice(self._book[name].iter_rows(), 200)
            return {i for cells in rows for i, cell in enumerate(cells) if cell.number_format == "0"}

    def note_hidden(self, name: str, lines: set[int]) -> None:
        if hidden := [line for line in self._layout(name).hidden_rows if line in lines]:
            rows = f"{counted(len(hidden), 'hidden row')} ({listed(hidden)})"
            warn(f"{self._path}: sheet {name!r} has {rows}; hidden rows are read like the others")

    def _layout(self, name: str) -> _Layout:
        from openpyxl.utils.cell import coordinate_to_tuple, range_boundaries

        if name in self._layouts:
            return self._layouts[name]
        layout, line, column = _Layout(), 1, 0
        for event, node in ElementTree.iterparse(self._zip.open(self._part(name)), ("start", "end")):
            tag = node.tag.rpartition("}")[2]
            if (event, tag) == ("start", "row"):
                line, column = int(float(node.get("r", line))), 0
                if node.get("hidden") in ("1", "true"):
                    layout.hidden_rows.append(line)
            elif (event, tag) == ("end", "row"):
                line += 1
                node.clear()
            elif (event, tag) == ("end", "c"):
                column = coordinate_to_tuple(place)[1] if (place := node.get("r")) else column + 1
                if node.get("s", "0") != "0" and node.get("t", "n") == "n" and (stored := node.findtext("{*}v")):
                    layout.days[line, column] = float(stored)
                # A formula that gave empty text has a stored value all the same.
                if (
                    node.find("{*}f") is not None
                    and not node.findtext("{*}v")
                    and node.get("t") not in ("str", "inlineStr")
                ):
                    layout.uncomputed.setdefault(line, []).append(column)
            elif (event, tag) == ("end", "mergeCell"):
                left, top, right, bottom = range_boundaries(node.attrib["ref"])
                layout.merged.setdefault(top or 1, []).append((left or 1, right or 1, bottom or limits.ROWS))
        return self._layouts.setdefault(name, layout)

    def _part(self, name: str) -> str:
        """Where a sheet lies in the archive."""

        def targets(part: str) -> dict[str, tuple[str, str]]:
            folder, file = posixpath.split(part)
            links = ElementTree.fromstring(self._zip.read(posixpath.join(folder, "_rels", f"{file}.rels")))
            return {
                link.attrib["Id"]: (
                    link.attrib["Type"],
                    posixpath.normpath(posixpath.join(folder, link.attrib["Target"])).lstrip("/"),
                )
                for link in links
            }

        book = next(part for kind, part in targets("").values() if kind.endswith("/officeDocument"))
        sheets = ElementTree.fromstring(self._zip.read(book)).findall(".//{*}sheet")
        entry = next(sheet.attrib for sheet in sheets if sheet.get("name") == name)
        return targets(book)[next(value for key, value in entry.items() if key.endswith("}id"))][1]

    @contextlib.contextmanager
    def _guarded(self) -> Iterator[None]:
        # openpyxl raises whatever its XML and zip libraries do.
        try:
            yield
        except Exception as error:
            cause = f"{type(error).__name__}: {error}"
            raise InputError(f"{self._path}: is not a readable .xlsx workbook ({cause})") from None


def _put(texts: list[str], column: int, text: str) -> None:
    texts.extend([""] * (column - len(texts)))
    texts[column - 1] = text


def _time_text(value: datetime.datetime | datetime.time | datetime.timedelta, days: float) -> str:
    """A date, a time of day or a duration, with the digits below a millisecond that its stored number holds."""
    exact_us = days * 86_400e6
    # A date's number is good to about a microsecond, so what lies that near a round time is that time.
    noise_us = abs(exact_us) * 3e-16
    micros = round(exact_us, -1) if abs(exact_us - round(exact_us, -1)) <= noise_us else round(exact_us)
    if isinstance(value, datetime.datetime):
        whole_ms = value.microsecond // 1000
        below_ms = (int(micros) - 1000 * whole_ms + 500_000) % 1_000_000 - 500_000
        return str(value + datetime.timedelta(microseconds=below_ms))
    if days < 0:
        return f"{micros / 1e6} s"
    seconds, fraction = divmod(int(micros), 1_000_000)
    return f"{seconds // 3600:02d}:{seconds // 60 % 60:02d}:{seconds % 60:02d}.{fraction:06d}"


def _shown(cell: Any, days: float | None) -> str:
    value = cell.value
    if isinstance(value, datetime.datetime | datetime.time | datetime.timedelta) and days is not None:
        return _time_text(value, days)
    if isinstance(value, bool) or not isinstance(value, int | float):
        return "" if value is None else str(value)
    before, after, shift, digits = _format(cell.number_format or "General")
    number = Decimal(repr(value)).scaleb(shift)
    if number.is_finite() and number == number.to_integral_value() and abs(number) < 1e15:
        return f"{before}{int(number):0{digits}d}{after}"
    # A fourth decimal shows that 1.234 is no thousand.
    return before + re.sub(r"(\.\d{3})$", r"\g<1>0", repr(float(number))) + after


@functools.lru_cache(maxsize=256)
def _format(code: str) -> tuple[str, str, int, int]:
    """A number format's text before and after the number, the power of ten that it scales by, and its least digits."""
    texts, number, shift = ["", ""], "", 0
    for token in itertools.takewhile(lambda token: token != ";", _FORMAT_TOKEN.findall(code)):
        if token.lower() in ("general", "e+", "e-", *"0#?.,@") or (token == "/" and "?" in code):
            number += token
        elif token[0] not in "_*[":
            shift += 2 * (token == "%")
            texts[bool(number)] += token.strip('"').removeprefix("\\")
    shift -= 3 * (len(number) - len(number.rstrip(",")))
    before, after = texts[0].strip(" +"), texts[1].strip()
    if (after, shift) in (("k", -3), ("K", -3), ("M", -6)):
        after, shift = "", 0
    return (
        before,
        after if before or after == "%" or not after else f" {after}",
        shift,
        len(number) * (set(number) == {"0"}),
    )
