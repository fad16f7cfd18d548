"""Finding a wanted column, and its unit, in a table's header."""

import functools
import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

from simulator.base.errors import closest
from simulator.base.units import UNITS, plain
from simulator.tables.numbers import is_amount, is_missing, looks_numeric, split_unit

_ANY_UNIT = {symbol.lower() for units in UNITS.values() for symbol in units}


@dataclass(frozen=True)
class Column:
    """A column that a reader wants. `aliases` are headers without unit, case or punctuation, best first.

    `kind` is the kind of quantity, or None for text. `chosen` is what the user named: a header
    or a position from 1, either with a unit if need be, as in "2 dBm". A header that is no alias fits too if it
    states a unit of that kind, and has one of the words in `signs` and none of those in `against`.
    """

    name: str
    aliases: str
    kind: str | None = None
    chosen: str | None = None
    signs: str = ""
    against: str = ""

    def named(self, header: object) -> "Column":
        return replace(self, chosen=None if header is None else str(header))

    @property
    def role(self) -> str:
        """Its name without the unit, which is how a user refers to it."""
        return re.sub(r"_(s|w|j|f|v|dbm|bps|bits)$", "", self.name)

    @property
    def position(self) -> int | None:
        """Its index, if it was named by position."""
        name = _name_and_unit(self.chosen or "", self.kind)[0]
        return int(name) - 1 if re.fullmatch(r"[1-9]\d{0,3}", name, re.ASCII) else None


class Found(NamedTuple):
    """Where a column is, and the unit that its header states, if any."""

    position: int
    header: str
    kind: str | None
    symbol: str | None


def squash(header: str) -> str:
    return re.sub(r"[^\w%]|_", "", plain(header).casefold())


def words(header: str) -> list[str]:
    return re.findall(r"[^\W_]+|%", plain(header))


def name_words(header: str) -> set[str]:
    """A header's words in lower case, with those of CamelCase apart as well."""
    apart = re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z])", " ", header)
    return {word.casefold() for word in words(header) + words(apart)}


def stated_unit(header: str, kind: str | None) -> str | None:
    """The unit of that kind that a header ends in, as in "Start (ms)", "start_ms", "t / ms" or "Sun [W m-2]"."""
    known, bracketed = _squashed_units(kind), unit_in_brackets(header)
    if bracketed is not None and (symbol := known.get(squash(bracketed))):
        return symbol if "/" in symbol or "/" not in bracketed else None
    parts = words(header.replace("°", " deg "))
    for count in range(min(len(parts), 3), 0, -1):
        symbol, before = known.get(squash("".join(parts[-count:]))), parts[-count - 1 : -count]
        # The s of "wind (m/s)" and the day of "time of day" are no units of the column.
        in_a_ratio = len(parts) > count + 1 and before[0].lower() in _ANY_UNIT - {"in"}
        if symbol and (count == 1 or "/" in symbol) and not in_a_ratio and before != ["of"]:
            return symbol
    return None


def unit_in_brackets(header: str) -> str | None:
    found: list[str] = re.findall(r"[(\[]([^()\[\]]*)[)\]]", plain(header))
    return found[-1].strip() if found else None


def without_unit(header: str, kind: str | None) -> str:
    """The name that is left of a header such as "door (uW)"."""
    symbol = stated_unit(header, kind)
    if symbol is None:
        return header
    pattern = r"[\W_]*".join(map(re.escape, symbol.replace("/", ""))).replace("u", "[uµμ]").replace("2", "[2²]")
    return re.sub(rf"(?i)[\s_/,(\[]+(?:in )?{pattern}[)\]]?$", "", header)


def matches(column: Column, header: Sequence[str]) -> list[Found]:
    """The cells of a header that fit a column equally well."""
    squashed = [squash(cell) for cell in header]
    stated = column.chosen or column.name
    if hits := [i for i, name in enumerate(squashed) if name and name == squash(stated)]:
        return [
            Found(i, header[i], column.kind, stated_unit(header[i], column.kind) or stated_unit(stated, column.kind))
            for i in hits
        ]
    if column.chosen is None:
        by_alias = (_with_any_unit(alias, column, header, squashed) for alias in column.aliases.split())
        return next(filter(None, by_alias), None) or by_signs(column, header)
    name, symbol = _name_and_unit(column.chosen, column.kind)
    found = _with_any_unit(squash(name), column, header, squashed)
    if not found and (i := column.position) is not None and i < len(header):
        found = [Found(i, header[i] or str(i + 1), column.kind, stated_unit(header[i], column.kind))]
    return [hit._replace(symbol=symbol or hit.symbol) for hit in found]


def by_unit(column: Column, header: Sequence[str]) -> list[Found]:
    """The cells that state a unit of a column's kind, and do not speak against it."""
    against = column.against.split()
    return [
        Found(i, cell, column.kind, symbol)
        for i, cell in enumerate(header)
        if (symbol := stated_unit(cell, column.kind)) and name_words(cell).isdisjoint(against)
    ]


def by_signs(column: Column, header: Sequence[str]) -> list[Found]:
    signs = set(column.signs.split())
    hits = by_unit(column, header) if signs else []
    return [hit for hit in hits if signs & name_words(without_unit(hit.header, column.kind))]


def resembles(column: Column, header: str) -> bool:
    """Whether a header that does not match was probably meant to."""
    names, parts = [squash(words(column.name)[0]), *column.aliases.split()], [word.casefold() for word in words(header)]
    long_names = [name for name in names if len(name) > 4]
    return bool(parts) and (
        parts[0] in names
        or any(name in squash(header) for name in long_names)
        or closest(parts[0], long_names) is not None
    )


def with_units(header: list[str], below: Sequence[list[str]]) -> list[str] | None:
    """The header with the units that the row below it states; None if that is no row of units."""
    if len(below) < 2 or any(looks_numeric(split_unit(cell)[0]) for cell in below[0] if cell not in ("", "1")):
        return None
    merged, known = list(header), {plain(cell).strip("()[]") for cell in below[0]} <= {"", "-"}
    for i, (name, cell) in enumerate(zip(header, below[0], strict=False)):
        symbol = plain(cell).strip("()[] ")
        numbers = any(is_amount(row[i]) for row in below[1:20] if row[i:])
        if numbers and squash(symbol) not in ("", "1", squash(name)) and not is_missing(symbol):
            is_unit = symbol.lower().replace("^", "") in _ANY_UNIT
            known |= is_unit
            is_remark = not is_unit and squash(name) in ("id", "user", "node", "src", "dst", "slot", "frame")
            merged[i] = name if is_remark or [symbol] == words(name)[-1:] else f"{name} ({symbol})"
    return merged if known else None


@functools.cache
def _endings(kind: str | None) -> dict[str, str | None]:
    """What may follow a name in a squashed header, and the unit that it states."""
    return {"": None} | {link + squash(s): s for s in UNITS.get(kind or "", ()) for link in ("", "in") if squash(s)}


def _with_any_unit(name: str, column: Column, header: Sequence[str], squashed: Sequence[str]) -> list[Found]:
    endings = _endings(column.kind)
    return [
        Found(i, header[i], column.kind, endings[cell[len(name) :]])
        for i, cell in enumerate(squashed)
        if name and cell.startswith(name) and cell[len(name) :] in endings
    ]


@functools.cache
def _squashed_units(kind: str | None) -> dict[str, str]:
    return {squash(symbol) or "deg": symbol for symbol in reversed(UNITS.get(kind or "", {}))}


def _name_and_unit(chosen: str, kind: str | None) -> tuple[str, str | None]:
    unit = r"[A-Za-z%/°]+(?:(?<=m)\^?2)?"
    match = re.fullmatch(rf"#?(\d+|.+?(?=[\s:_(\[]))[\s:_(\[]*({unit})[)\]]?", plain(chosen))
    if match and (stated_unit(match[2], kind) or (match[1].isdigit() and match[2].lower() in _ANY_UNIT)):
        return match[1], match[2]
    return plain(chosen).removeprefix("#"), None
