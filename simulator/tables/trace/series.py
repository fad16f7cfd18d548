"""Telling apart the series in one log, and saying whose each is."""

import itertools
import re
from collections.abc import Collection

import numpy as np

from simulator.base.errors import InputError, listed, unknown, warn
from simulator.base.text import counted
from simulator.tables.headers import Column, Found, name_words, squash, stated_unit, without_unit
from simulator.tables.numbers import looks_numeric
from simulator.tables.stamps import is_stamp
from simulator.tables.table import Table
from simulator.tables.trace.options import TraceOptions
from simulator.tables.trace.power import KIND

NODE = Column("node", "")
_NODE_NAMES = "node user sensor device mote mac tag series channel ch addr address board id"
_NODE_HEADERS = {name + end for name in _NODE_NAMES.split() for end in ("", "id", "name", "no", "nr")}


def node_column(table: Table, column: Column, time: Found | None, options: TraceOptions) -> Found | None:
    """The column that says which series each row belongs to, if the log holds several."""
    if column.chosen:
        return table.need(column)
    wanted, times = _wanted(options), table.cells(time.position) if time else None
    several = [i for i in sorted(table.filtered) if _picks_several(table, i)]
    for i in [*several, *table.unclaimed]:
        cells = table.cells(i)
        names = set(cells) - {""}
        if len(names) < 2:
            continue
        repeats, is_text = len(names) < len(cells), not any(map(looks_numeric, names))
        by_header = squash(table.header[i]) in _NODE_HEADERS
        # Bare numbers may equal some users' ids by chance.
        by_ids = not names.isdisjoint(wanted) and (is_text or by_header)
        takes_turns = _takes_turns(cells, is_text, times)
        explains_repeats = (
            times is not None
            and 2 * len(names) <= len(cells)
            and len(set(times)) <= len(cells) / 2 + 1
            and len(set(zip(times, cells, strict=True))) == len(cells)
        )
        if by_ids or (by_header and (repeats or is_text)) or takes_turns or explains_repeats:
            return Found(i, table.header[i] or str(i + 1), None, None)
        if is_text and 2 * len(names) <= len(cells) and table.header[i] and not is_stamp(cells[0]):
            hint, labels = table.reading.column_hint(node=table.header[i]), listed(sorted(names), 3)
            warn(f"{table.path}: rows with {labels} were taken as one series; if they are not, set {hint}")
    return None


def _takes_turns(cells: list[str], is_text: bool, times: list[str] | None) -> bool:
    """Whether a few labels alternate from row to row, as those of nodes that report in turn do."""
    count, changes = len(set(cells)), sum(a != b for a, b in itertools.pairwise(cells))
    if 2 * count > len(cells):
        return False
    if is_text:
        return changes >= max(3, 0.6 * (len(cells) - 1))
    # Numbers may as well be a counter or a state, so they must go round strictly, and come in bursts.
    if cells[count:] != cells[:-count] or times is None or not all(re.fullmatch(r"\d+\.?\d*", t) for t in times):
        return False
    steps = np.diff(np.array(times, float))
    return bool(steps.max() > 3 * steps.min())


def own_columns(table: Table, options: TraceOptions) -> dict[str, Found]:
    """In a log with a column for each series: the columns that are named after one, as in "door (uW)"."""
    wanted, columns = _wanted(options), {}
    for i in table.unclaimed:
        header = table.header[i]
        bare = without_unit(header, KIND)
        # A name may stand beside the quantity, as in door_power_uw.
        beside = [name for name in wanted if _is_beside(name, bare)] if bare != header else []
        if name := next((name for name in (header, bare, *beside) if name in wanted and name not in columns), None):
            columns[name] = Found(i, header, KIND, stated_unit(header, KIND) if name != header else None)
    return columns if len(columns) > 1 or options.series else {}


def owners(table: Table, names: list[str], node: Found | None, options: TraceOptions) -> list[str | None]:
    """Each user's series, or None. Stops if nothing says whose any series is."""
    for user, name in options.series.items():
        if user not in options.users:
            raise InputError(f"ambient.series: {unknown('user', user, options.users)}")
        if name not in names:
            raise InputError(f"{table.path}: ambient.series.{user}: {unknown('series', name, names)}")
    own = [options.series.get(user, user if user in names else None) for user in options.users]
    if node is not None and not any(own):
        pairs = table.reading.hint("series", dict(zip(options.users[:8], names, strict=False)))
        raise InputError(
            f"{table.path}: column {node.header!r} holds {len(names)} series ({listed(names, 12)}), and none is named "
            f"after a user; give everybody one, as in {table.where_hint(node.position, names[0])}, or give users "
            f'their own, as in {pairs}; the value "*" takes all rows as one series'
        )
    if without := [user for user, name in zip(options.users, own, strict=True) if name is None]:
        warn(f"{table.path}: has no series for {counted(len(without), 'user')} ({listed(without, 3)}), who get none")
    if spare := [name for name in names if name not in own]:
        warn(f"{table.path}: no user has the series {listed(spare)}; ambient.series can give it to one")
    return own


def _wanted(options: TraceOptions) -> Collection[str]:
    return {*options.users, *options.series.values()}


def _picks_several(table: Table, position: int) -> bool:
    """Whether `where` lists several values of this column, which are then still several series."""
    return any(
        isinstance(wanted, list | tuple) and table.need(Column(key, "", chosen=key)).position == position
        for key, wanted in table.reading.where.items()
    )


def _is_beside(name: str, header: str) -> bool:
    for rest in (header.removeprefix(name), header.removesuffix(name)):
        if rest != header and name_words(rest) and name_words(rest) <= {"power", "p", "voltage", "current", "harvest"}:
            return not (rest[0].isalnum() and rest[-1].isalnum())
    return False
