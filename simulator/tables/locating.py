"""Finding where a table's header and rows are in a file: by the header's words, or else by the rows' shape."""

import itertools
import re
from collections import Counter
from collections.abc import Callable, Sequence
from typing import NamedTuple

from simulator.base.errors import InputError, listed, warn
from simulator.tables.cells import Cells, Row
from simulator.tables.headers import Column, matches, with_units
from simulator.tables.numbers import is_amount, is_missing, looks_numeric
from simulator.tables.reading import Reading
from simulator.tables.stamps import is_stamp
from simulator.tables.table import Table

# A table needs one column of each entry.
Required = Sequence[Sequence[Column]]
# How well a row would serve as the first of the table, given the rows below it. 1 is well enough.
Rating = Callable[[list[str], list[Row]], float]


class Start(NamedTuple):
    """A way to cut the file, and the index of a row among its first ones."""

    way: str
    row: int
    rating: float = 1.0


def read_table(reading: Reading, required: Required, *, any_header: bool = False, widest: int = 0) -> Table:
    """A table with the required columns. If all are named by position, it needs no header.

    With `any_header`, one whose header lacks them is returned too, for its reader to go by units and content.
    `widest` is the most columns that its reader could use without names, if it knows.
    """
    cells = Cells(reading)
    placed = [column for options in required for column in options if column.position is not None]
    if cells.names is not None:
        table = Table(reading, list(cells.names), *cells.read("", 0))
    elif len(placed) >= len(required) or "" in cells.heads:
        table = _by_shape(cells, placed, 0 if placed else widest)
    else:
        start = best_start(cells, lambda header, below: _share_found(required, header, below))
        table = _by_shape(cells, placed, widest) if start.rating < 1 and any_header else _under_header(cells, start)
    for options in () if any_header else _missing(required, table.header):
        wanted = " or ".join(repr(column.chosen or column.name) for column in options)
        advice = f"name it, as in {reading.column_hint(**{options[0].role: 'HEADER'})}"
        if not any(table.header) or any(map(looks_numeric, table.header)):
            advice = 'if there is no header, name each column by its position and unit, as in "2 dBm"'
        raise InputError(
            f"{reading.path}, line {table.first_line}: no column {wanted} in the header: "
            f"{listed(table.header, 20):.400}; {advice}"
        )
    table.fit_rows_to_header()
    table.maybe_days = cells.maybe_days(table.way)
    return table


def best_start(cells: Cells, rate: Rating) -> Start:
    """The earliest row that is good enough under any way to cut the file, or else the best."""
    best: dict[str, Start] = {}
    for way, head in cells.heads.items():
        for i, row in enumerate(head):
            rating = rate(row.cells, head[i + 1 :])
            if way not in best or rating > best[way].rating:
                best[way] = Start(way, i, rating)
            if rating >= 1:
                break
    fitting = [start for start in best.values() if start.rating >= 1]
    cells.require_one_sheet([start.way for start in fitting])
    if fitting:
        return min(fitting, key=lambda start: start.row)
    return max(best.values(), key=lambda start: (start.rating, len(cells.heads[start.way][start.row].cells)))


def is_comment(cells: Sequence[str]) -> bool:
    return cells[0][:1] in ("#", "%") and not is_missing(cells[0])


def counts_up(cells: Sequence[str], first: int = 0) -> bool:
    """Whether these are the labels that pandas or MATLAB give to rows or columns that have none."""
    return bool(cells) and all(cell == str(n) for n, cell in enumerate(cells, first))


def numbers_are_header(reading: Reading, first: Row, below: Sequence[Row], could_be_data: bool) -> bool:
    """Whether a first row such as 0,1,2 names the columns. `could_be_data` says that it fits as data too."""
    if reading.header is not None:
        return reading.header
    # A program that writes 2.0 below would have written 1.0 here.
    has_zeros = any(cell.endswith((".0", ",0")) for row in below for cell in row.cells)
    if has_zeros or not could_be_data or not reading.has_format_keys:
        return True
    raise InputError(
        f"{reading.path}, line {first.line}: {listed(first.cells):.100} could be a header or data; "
        f"set {reading.hint('header', True)} if it is a header, or else {reading.hint('header', False)}"
    )


def _missing(required: Required, header: list[str]) -> list[Sequence[Column]]:
    return [options for options in required if not any(matches(column, header) for column in options)]


def _share_found(required: Required, header: list[str], below: list[Row]) -> float:
    # A title may use the same words, but then the header follows it.
    if below and not any(map(is_amount, below[0].cells)) and not _missing(required, below[0].cells):
        return 0.0
    # A separator that leaves the rows below in one piece is probably the wrong one.
    splits_nothing = (
        len(header) > 1
        and bool(below)
        and all(re.search(r"[,;\t|]", row.cells[0]) and not row.cells[1:] for row in below[:20])
    )
    return (1 - len(_missing(required, header)) / len(required)) * (0.9 if splits_nothing else 1.0)


def _under_header(cells: Cells, start: Start) -> Table:
    (first, *rows), account = cells.read(start.way, start.row)
    account.use_lines([first.line], "header")
    table = Table(cells.reading, _aligned(first.cells, rows, start.way), rows, account, first.line, start.way)
    table.leave_out_asides(first.cells)
    if stated := with_units(table.header, [row.cells for row in table.rows[:20]]):
        units = table.rows.pop(0)
        account.use_lines([units.line], "units")
        table.rename(stated)
        table.leave_out_asides(units.cells)
    return table


def _aligned(header: list[str], rows: Sequence[Row], way: str) -> list[str]:
    """The header, mended where the way in which it was written puts it beside its columns."""
    sample = [row.cells for row in rows[:20] if not is_comment(row.cells)]
    width = max(map(len, sample), default=len(header))
    if header[0] in ("#", "%", "//") and width < len(header):
        return header[1:]  # numpy.savetxt's mark, before a space
    if width != len(header) + 1 or way == ",":
        return header
    for i in range(len(header)):
        if all(row[i + 1 :] and is_stamp(row[i]) and is_stamp(row[i + 1]) for row in sample):
            return [*header[:i], "date", "time", *header[i + 1 :]]  # a date and its clock, split at their space
    # As R and pandas print a table, with nothing above its index.
    has_index = {len(row) for row in sample} == {width} and len({row[0] for row in sample}) == len(sample)
    return ["", *header] if has_index else header


def _is_value(cell: str) -> bool:
    return is_amount(cell) or is_stamp(cell)


def _first_data(head: list[Row], placed: set[int]) -> tuple[int, int] | None:
    """The index of the first row that has values where the last rows have them, and in how many columns that is."""
    shapes = [
        frozenset(i for i, cell in enumerate(row.cells) if _is_value(cell))
        for row in head[-10:]
        if not is_comment(row.cells)
    ]
    counts = Counter(shape for shape in shapes if shape and shape >= placed)
    if not counts:
        # Those columns may end before the others do.
        return _first_data(head[:-10], placed) if len(head) > 10 else None
    usual = max(counts, key=lambda shape: (min(counts[shape], 2), len(shape), counts[shape]))
    for index, row in enumerate(head):
        cells = [row.cells[i] if i < len(row.cells) else "" for i in usual]
        # A damaged number must be reported, and not pass as a header.
        in_place = all(is_missing(cell) or re.match(r"[+\-−.]?\d", cell) or _is_value(cell) for cell in cells)
        is_numbering = not row.cells[0] and counts_up(row.cells[1:])
        wide_enough = len(row.cells) > 1 or len(usual) == 1
        above_names = not all(map(_is_value, cells)) and not any(
            _is_value(c) for r in head[index + 1 :][:1] for c in r.cells
        )
        is_aside = is_comment(row.cells) or is_numbering or (above_names and index + 1 < len(head))
        if in_place and any(map(_is_value, cells)) and wide_enough and not is_aside:
            return index, len(usual)
    return None


def _by_shape(cells: Cells, placed: Sequence[Column], widest: int) -> Table:
    reading, positions = cells.reading, {column.position or 0 for column in placed if column.kind}
    found = {way: first for way, head in cells.heads.items() if (first := _first_data(head, positions))}
    if not found:
        wanted = f" in the columns {listed(column.chosen for column in placed if column.kind)}" * bool(positions)
        raise InputError(f"{reading.path}: has no rows of numbers{wanted}")
    cells.require_one_sheet(list(found))

    def merit(way: str) -> tuple[int, ...]:
        index, count = found[way]
        above, first = ([row.cells for row in cells.heads[way][max(index - 1, 0) : index + 1]] * 2)[:2]
        # A space also splits dates, and a comma also splits the decimals of a column that stands alone.
        is_apart = count > 1 and way != " " and (len(above) > 1 or is_comment(above) or len(first) > 2)
        return (-cells.heads[way][index].line,) if positions else (is_apart, way != "," and count > 1)

    way = max(found, key=merit)
    head, index = cells.heads[way], found[way][0]
    above = _header_above(head, index)
    if above is None and way and _starts_with_numbering(reading, head[index:], by_position=bool(positions)):
        above, index = index, index + 1
    if above is not None:
        if positions:
            warn(f"{reading.path}, line {head[above].line}: was taken as a header: {listed(head[above].cells):.100}")
        table = _under_header(cells, Start(way, above))
        # Here a number names a position, whatever the header says.
        table.rename([re.sub(r"^\d+(?: \((.*)\))?$", r"\1", name) for name in table.header])
        table.leave_out([row.line < head[index].line for row in table.rows], "part of the header")
        return table
    rows, account = cells.read(way, index)
    if _lies_on_its_side(rows, max(positions, default=-1) + 1, widest):
        warn(f"{reading.path}: has {len(rows)} long rows and no header, so each row was taken as a column")
        account.form += ", with a row for each column"
        columns = itertools.zip_longest(*(row.cells for row in rows), fillvalue="")
        account.use_lines([row.line for row in rows], "data")
        rows = [Row(rows[0].line, list(column)) for column in columns]
    width = max(len(row.cells) for row in rows)
    table = Table(reading, [""] * width, rows, account, rows[0].line, way)
    table.leave_out_asides(())
    return table


def _starts_with_numbering(reading: Reading, rows: list[Row], by_position: bool) -> bool:
    """Whether the first row of values is a header after all, such as the 0,1 that pandas writes for unnamed columns."""
    first, below = rows[0].cells, [row.cells for row in rows[1:]]
    if not below or (reading.header is None and not counts_up(first)):
        return False
    has_fractions = all(not cell.lstrip("+-").isdigit() for row in below for cell in row)
    has_zeros = any(cell.endswith((".0", ",0")) for row in below for cell in row)
    # A pair typed by hand, such as a time and a power, often starts with 0,1 and goes on upwards.
    is_typed_pair = len(first) == 2 and not (has_fractions or has_zeros) and not below[0][0].startswith("-")
    if reading.header is None and by_position and is_typed_pair and below[0][0] != "0":
        return False
    return numbers_are_header(reading, rows[0], rows[1:], could_be_data=True)


def _header_above(head: list[Row], index: int) -> int | None:
    """The index of the row that names the columns of the data from `index` on. Units or remarks may lie between."""
    width = len(head[index].cells)
    upwards = range(index - 1, max(index - 4, -1), -1)
    near = list(itertools.takewhile(lambda i: max(width - 1, min(width, 2)) <= len(head[i].cells), upwards))
    for i in near[1:]:
        if with_units(head[i].cells, [row.cells for row in head[i + 1 : i + 21]]):
            return i
    # A comment with just the table's width is how numpy.savetxt writes a header.
    if near and is_comment(cells := head[near[0]].cells):
        is_names = len(cells) - (cells[0] in "#%") == width and not any(map(is_amount, cells))
        return near[0] if is_names else None
    return near[0] if near else None


def _lies_on_its_side(rows: list[Row], wanted: int, widest: int) -> bool:
    """Whether a few vectors were saved as rows, as numpy.savetxt does with (t, p)."""
    width = len(rows[0].cells)
    if not wanted <= len(rows) <= 3 or {len(row.cells) for row in rows} != {width} or width <= max(len(rows), widest):
        return False
    if not all(is_missing(cell) or looks_numeric(cell) for row in rows for cell in row.cells[:1000]):
        return False
    first = [float(cell) for cell in rows[0].cells if re.fullmatch(r"[+-]?\d+\.?\d*(e[+-]?\d+)?", cell, re.IGNORECASE)]
    rises = len(first) == width and all(a < b for a, b in itertools.pairwise(first))
    return bool(widest) or width > 6 or (len(rows) == wanted and (rises or wanted == 1))
