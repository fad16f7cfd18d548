"""Finding what a matrix of gains has around it: a header of HAPs, a column of users, and columns that are neither."""

import re
from collections.abc import Sequence

from simulator.base.errors import InputError, listed, warn
from simulator.base.units import plain
from simulator.tables.cells import Cells, Row
from simulator.tables.documents import as_toml
from simulator.tables.gains import LinkOptions
from simulator.tables.headers import Column, name_words, squash, without_unit
from simulator.tables.locating import best_start, counts_up, is_comment, numbers_are_header
from simulator.tables.numbers import infinity, is_missing, looks_numeric, split_unit
from simulator.tables.reading import Reading
from simulator.tables.stamps import is_stamp
from simulator.tables.table import Table

_ID_HEADERS = "id user node sensor index unnamed0 name label spot point location position tag device mote ue rx no nr"
_ID_HEADERS_SQUASHED = {name + end for name in _ID_HEADERS.split() for end in ("", "s", "id", "name")} | {""}
TIME_HEADERS = {"time", "t", "date", "datetime", "timestamp", "sample", "scan", "trial", "run"}
_PLACE_HEADERS = {"x", "y", "z", "lat", "lon", "lng", "latitude", "longitude", "height", "altitude"}
_OTHER_HEADERS = {"floor", "room", "building", "cell", "serving", "class", "battery", "demand", "capacity", "weight"}
_OTHER_HEADERS |= {"distance", "channel", "frequency", "freq", "orientation", "temperature", "humidity"}
_MOST_LOSS_DB = 300
_GAIN_WORDS = {"rssi", "rss", "gain", "loss", "pathloss", "db", "dbm"}


def amplitude(cell: str) -> complex | None:
    """A complex number as NumPy, pandas or MATLAB writes it; None for any other cell."""
    if not cell.rstrip(")").endswith(("j", "i")) or not re.fullmatch(r"\(?[\d.eE+ -]*\d[\d.eE+ -]*[ij]\)?", cell):
        return None
    try:
        return complex(cell.replace(" ", "").replace("i", "j").replace("+-", "-"))
    except ValueError:
        return None


def bare(cell: str) -> str:
    """A cell without its dB or dBm."""
    text, symbol = split_unit(cell) if cell else ("", "")
    return text if symbol.lower() in ("db", "dbm") else cell


def is_value(cell: str) -> bool:
    text = bare(cell)
    return looks_numeric(text) or infinity(text) is not None or cell.lower() == "nan" or amplitude(cell) is not None


def read_matrix_table(reading: Reading, links: LinkOptions, haps: Sequence[str]) -> tuple[Table, int | None, list[int]]:
    """The table, the position of its users' ids if it has any, and those of its gains.

    The header is blank if the file has none. `haps` are the HAPs that the site names, if it does.
    """
    cells = Cells(reading)

    def rating(row: list[str], below: list[Row]) -> float:
        if reading.decimal == "." and len(row) == 1 and "," in row[0]:
            return 0.0
        return _rating([*row[:1], *("0" if links.is_mark(c) or c == "NA" else c for c in row[1:])], below)

    start = best_start(cells, rating)
    if start.rating < 1:
        raise InputError(f"{reading.path}: holds no matrix of numbers")
    rows, account = cells.read(start.way, 0 if cells.names else start.row)
    # In a sheet, a matrix may stand anywhere.
    margin = min(next(i for i, cell in enumerate(row.cells) if cell) for row in rows)
    rows = [Row(row.line, row.cells[margin:]) for row in rows]
    header = cells.names and list(cells.names)
    if header is None and _has_header(reading, links, rows, haps):
        first, *rows = rows
        account.use_lines([first.line], "header")
        header = _without_comment_mark(first.cells, rows)
    table = Table(reading, header or [], rows, account, rows[0].line if rows else 1, start.way)
    table.leave_out_asides(header or ())
    is_name_of_index = [len(row.cells) == 1 and squash(row.cells[0]) in _ID_HEADERS_SQUASHED for row in table.rows]
    table.leave_out([is_name and not i for i, is_name in enumerate(is_name_of_index)], "the name of the ids")
    if not table.rows:
        raise InputError(f"{reading.path}: has a header but no rows")
    width = max(len(row.cells) for row in table.rows)
    if header and len(header) == width - 1:
        header = ["", *header]  # as R writes it, with no corner
    elif header and len(header) < width:
        raise InputError(f"{reading.path}, line {first.line}: names {len(header)} HAPs above rows of {width} cells")
    table.rename(header or [""] * width)
    table.fit_rows_to_header()
    if {"src", "dst"} <= (names := set(map(squash, table.header))) or {"sender", "receiver"} <= names:
        raise InputError(f"{reading.path}: is a list of links, not a matrix; name it in links.file instead")
    table.keep_wanted_rows()
    ids = _id_position(table, links, haps)
    return table, ids, _gain_positions(table, links, haps, ids)


def _rating(cells: list[str], below: list[Row]) -> float:
    """1 for a row of gains, or for a header that is as wide as the rows of gains below it."""
    width = max((len(row.cells) for row in below[:20]), default=len(cells))
    if width == 1 and any(
        "," in row[0] and not is_value(row[0]) for row in (cells, *(row.cells for row in below[:20]))
    ):
        return 0.0
    if width == 1 and below and all(" " in row.cells[0] and not is_value(row.cells[0]) for row in below[:20]):
        return 0.0
    if is_comment(cells) and below and (is_comment(below[0].cells) or len(cells) - (cells[0] in "#%") != width):
        return 0.0
    if is_value(cells[-1]) and len(cells) > 1 - (width == 1):
        return float(len(cells) >= width - 1 or is_value(cells[1]))
    gains_follow = any(any(map(is_value, row.cells[1:] or row.cells)) for row in below[:1])
    if len(below) > 1 and len(below[0].cells) == 1 and squash(below[0].cells[0]) in _ID_HEADERS_SQUASHED:
        gains_follow = any(map(is_value, below[1].cells[1:]))
    return float(gains_follow and len(cells) >= max(width - 1, min(width, 2)))


def _without_comment_mark(header: list[str], rows: list[Row]) -> list[str]:
    """numpy.savetxt puts "# " before its header."""
    if header[0] in ("#", "%") and rows and len(header) > len(rows[0].cells):
        return header[1:]
    return [re.sub(r"^[#%] ", "", header[0]), *header[1:]]


def _has_header(reading: Reading, links: LinkOptions, rows: list[Row], haps: Sequence[str]) -> bool:
    if reading.header is not None:
        return reading.header
    first, below = rows[0].cells, rows[1:200]
    if not any(is_value(cell) or links.is_mark(cell) for cell in first) or (haps and set(haps) <= set(first)):
        return True
    if is_comment(first) and re.match(r"[#%]( |$)", first[0]):
        return True
    corner, names = (first[0], first[1:]) if not is_value(first[0]) else (None, first)
    if corner is not None and squash(corner) in _ID_HEADERS_SQUASHED:
        if all(cell.isdigit() or not is_value(cell) for cell in names):
            return True
    elif not all(cell.isascii() and cell.isdigit() for cell in names):
        # Names above columns of numbers, beside a HAP that has a number for a name.
        return any(not is_value(c) and not is_missing(c) and not links.is_mark(c) for c in first[1:])
    if not below or not all(map(str.isdigit, names)) or len(set(names)) < len(names):
        return False
    if len(names) > 1 and (counts_up(names, 0) or counts_up(names, 1)):
        return True  # no link has a gain of 1, or a loss of 1 dB
    gains = [cell for row in below for cell in row.cells[corner is not None :][-len(names) :] if is_value(cell)]
    if names in (["0"], ["1"]):
        return corner is None and numbers_are_header(reading, rows[0], below, could_be_data=True)
    if links.unit == "loss":
        has_fractions = bool(gains) and not any(cell.isdigit() for cell in gains)
        return has_fractions and len(gains) > 3 and numbers_are_header(reading, rows[0], below, could_be_data=True)
    is_mark = all(links.is_mark(cell) or cell in ("0", "99", "100", "127", "128", "255", "999") for cell in names)
    return not is_mark and _are_gains(gains) and not any(cell.isdigit() and cell != "0" for cell in gains)


def _are_gains(cells: Sequence[str]) -> bool:
    """Whether these are all in dB or all fractions, so that a whole number above 1 cannot be one of them."""
    in_db = all(plain(cell).startswith("-") or cell == "0" for cell in cells) and set(cells) != {"0"}
    return in_db or all(re.match(r"0?[.,]|0$|.*[eE]-", cell) or amplitude(cell) is not None for cell in cells)


def _is_text(table: Table, links: LinkOptions, position: int) -> bool:
    cells = table.cells(position)
    words = [cell for cell in cells if not (is_value(cell) or is_missing(cell) or links.is_mark(cell))]
    # A lone word among numbers is a damaged number, except where the ids stand.
    return bool(words) and (not any(map(is_value, cells)) or (position == 0 and words[0] == cells[0]))


def _id_position(table: Table, links: LinkOptions, haps: Sequence[str]) -> int | None:
    if "id" in table.reading.columns:
        return table.need(Column("id", "", chosen=table.reading.columns["id"])).position
    if links.row_ids is not None:
        return 0 if links.row_ids else None
    free = [i for i in table.unclaimed if table.header[i] not in haps]
    for i in free:
        is_named = squash(table.header[i]) in _ID_HEADERS_SQUASHED - {"", "index", "unnamed0"}
        if is_named and len(table.header) > 1:
            return i
    for i in free:
        is_dated = is_stamp(table.cells(i)[0]) or squash(table.header[i]) in TIME_HEADERS | _PLACE_HEADERS
        if _is_text(table, links, i) and not is_dated and all(not _holds_gains(table, links, j) for j in range(1, i)):
            return i
    if 0 not in free or len(table.header) < 2:
        return None
    if any(table.header) and squash(table.header[0]) in _ID_HEADERS_SQUASHED:
        return 0
    if not _is_aside(table.header[0]) and _numbers_are_ids(table, links, haps):
        warn(f"{table.path}: its first column was taken as user ids, not as gains")
        return 0
    return None


def _holds_gains(table: Table, links: LinkOptions, position: int) -> bool:
    return not _is_aside(table.header[position]) and not _is_text(table, links, position)


def _numbers_are_ids(table: Table, links: LinkOptions, haps: Sequence[str]) -> bool:
    """Whether a first column of whole numbers names the users. Stops if it could as well hold gains."""
    first = [cell.removesuffix(".0") for cell in table.cells(0)]
    rest = [cell for row in table.rows[:50] for cell in row.cells[1:] if is_value(cell)]
    if not rest or not all(cell.isascii() and cell.isdigit() for cell in first) or len(set(first)) < len(first):
        return False
    numbers = [str(int(cell)) for cell in first]
    if len(first) > 1 and (counts_up(numbers, 0) or counts_up(numbers, 1)):
        return True
    if haps:
        return len(table.header) == len(haps) + 1 or (any(table.header) and set(haps) <= set(table.header[1:]))
    if (_are_gains(rest) and numbers != ["0"]) or (len(first) > 1 and min(map(int, first)) > _MOST_LOSS_DB):
        return True
    is_typed_otherwise = all(map(str.isdigit, table.cells(0))) and not any(map(str.isdigit, rest))
    if numbers == ["0"] or (len(first) > 1 and is_typed_otherwise):
        raise InputError(
            f"{table.path}: its first column ({listed(first)}) could be user ids or gains; set "
            f"{table.reading.hint('row_ids', True)} if it holds ids, or else {table.reading.hint('row_ids', False)}"
        )
    return False


def _is_aside(header: str) -> bool:
    """Whether a header names something that a survey notes beside its gains."""
    names = {squash(without_unit(header, kind)) for kind in ("distance", "angle", "time", "frequency")}
    names |= {re.sub(r"pos(ition)?|coord(inate)?|loc(ation)?", "", name) for name in names}
    return not names.isdisjoint(TIME_HEADERS | _PLACE_HEADERS | _OTHER_HEADERS)


def _is_faint(cells: Sequence[str]) -> bool:
    """Whether these can only be gains, below −20 dB. A HAP may well be named after its room."""
    faint = r"[-−]([2-9]\d|\d{3})([.,]\d*)?|0[.,]00\d*[1-9]\d*|\d[.,]?\d*[eE]-(0?[3-9]|[1-9]\d)|-\d[.,]\d*[eE]\+0?[12]"
    return any(cells) and all(re.fullmatch(faint, bare(cell)) for cell in cells if not is_missing(cell))


def _gain_positions(table: Table, links: LinkOptions, haps: Sequence[str], ids: int | None) -> list[int]:
    """The columns of gains. The account says why each other one is left out."""
    free, header = [i for i in table.unclaimed if i != ids], table.header
    why = {}
    for i in free:
        if header[i] in haps:
            continue
        if _is_text(table, links, i):
            why[i] = "text, not gains"
        elif _is_aside(header[i]) and (squash(header[i]) not in _OTHER_HEADERS or not _is_faint(table.cells(i))):
            why[i] = "a place, a time or a condition, not gains"
        elif any(header) and squash(header[i]) in _ID_HEADERS_SQUASHED:
            why[i] = "another column names the users" if any(table.cells(i)) else "empty"
    if len(why) == len(free):
        why = {i: cause for i, cause in why.items() if not _is_aside(header[i])}
    gains = [i for i in free if i not in why]
    for i, cause in why.items():
        table.account.leave_out_column(i, cause)
    if not haps and (names := [repr(header[i] or str(i + 1)) for i, cause in why.items() if cause != "empty"]):
        warn(f"{table.path}: not taken as HAPs: {listed(names)}; site.haps can name the columns of gains")
    labelled = [header[i] for i in gains if name_words(header[i]) & _GAIN_WORDS]
    if not haps and 0 < len(labelled) < len(gains):
        raise InputError(
            f"{table.path}: only some of its columns say that they hold gains; name the HAPs, as in "
            f"site.haps = {as_toml(labelled)} or site.haps = {as_toml([header[i] for i in gains])}"
        )
    if not gains:
        raise InputError(f"{table.path}: holds no matrix of numbers")
    return gains
