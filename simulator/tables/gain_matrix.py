"""Reading a matrix of gains, with a row per user and a column per HAP."""

import math
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from simulator.base import limits
from simulator.base.arrays import Floats
from simulator.base.errors import InputError, listed, located, warn
from simulator.base.text import counted, unguard
from simulator.base.units import plain
from simulator.tables.account import Account
from simulator.tables.documents import as_toml
from simulator.tables.gains import UNIT_NAMES, LinkOptions, checked_gains, mean_in_db, unit_of
from simulator.tables.headers import Column, Found, squash, without_unit
from simulator.tables.locating import counts_up
from simulator.tables.matrix_layout import TIME_HEADERS, amplitude, bare, read_matrix_table
from simulator.tables.numbers import infinity, is_missing
from simulator.tables.stamps import is_stamp
from simulator.tables.table import Table, checked_label

_CHANNEL = Column("channel", "frequency freq", "frequency")


class Matrix(NamedTuple):
    """Linear gains, NaN where blank, with the labels of rows and columns if the file has them.

    For a table, `lines` holds each row's lines in the file, and `positions` each column's place.
    """

    gain: Floats
    account: Account
    rows: list[str] | None = None
    columns: list[str] | None = None
    lines: Sequence[Sequence[int]] = ()
    positions: Sequence[int] = ()
    axes_stated: bool = False


def read_matrix(path: Path, key: str, links: LinkOptions, haps: Sequence[str]) -> Matrix:
    """A matrix with or without a header of HAP ids and a column of user ids. `haps` are those that the site names."""
    reading = links.reading(path, key)
    reading.named({"id": Column("id", "")})
    table, ids, positions = read_matrix_table(reading, links, haps)
    if "channel" not in map(squash, haps):
        table.refuse_blend(_CHANNEL)
    names = [unguard(table.header[i]) for i in positions] if any(table.header) else None
    if names and haps and set(haps) < set(names):
        # Another node's column may be kept for the check of its row, but what else a survey noted is no gain.
        users = set(table.cells(ids)) if ids is not None else set()
        for i, name in zip(list(positions), names, strict=True):
            if name not in haps and name not in users:
                table.account.leave_out_column(i, "not among the site's HAPs")
                positions.remove(i)
        names = [unguard(table.header[i]) for i in positions]
    with located(path):
        limits.at_most(len(table.rows) * len(positions), limits.LINKS, "links")
    gain, lines = _gains(table, links, positions, haps), [[row.line] for row in table.rows]
    with located(path):
        columns = names and list(map(checked_label, names))
    if ids is None:
        _note_blank_rows(table)
        return Matrix(gain, table.account, None, columns, lines, positions)
    found = Found(ids, table.header[ids] or str(ids + 1), None, None)
    table.use(found, "user")
    rows = table.texts(found, nodes=True)
    if len(set(rows)) < len(rows):
        rows, gain, lines = _averaged(table, links, rows, gain)
    return Matrix(gain, table.account, rows, columns, lines, positions)


def _gains(table: Table, links: LinkOptions, positions: list[int], haps: Sequence[str]) -> Floats:
    """Shape (rows, columns): linear, and NaN for a missing link."""
    path, rows = table.path, table.rows

    def place(n: int, k: int) -> str:
        return f"{path}, line {rows[n].line}, column {positions[k] + 1}"

    values = np.full((len(rows), len(positions)), math.nan)
    declared, symbols = np.zeros(values.shape, bool), set[str]()
    for n, row in enumerate(rows):
        for k, cell in enumerate(row.cells[i] for i in positions):
            declared[n, k] = links.is_mark(cell)
            if not cell or declared[n, k] or (is_missing(cell) and links.missing != "error"):
                continue
            if (h := amplitude(cell)) is not None:
                values[n, k] = h.real * h.real + h.imag * h.imag
                symbols.add("amplitude")
                continue
            text = bare(cell)
            symbols.add(plain(cell)[len(plain(text)) :].strip().lower())
            try:
                values[n, k] = infinity(text) or table.notation.number(text)
            except InputError as error:
                advice = '; if it is a link that was not heard, set links.missing = "zero"' * is_missing(cell)
                raise InputError(f"{place(n, k)}: {error}{advice}") from None
    if "amplitude" in symbols and len(symbols) > 1:
        raise InputError(f"{path}: mixes complex amplitudes with real numbers; write each as in 0.001+0j")
    stated = {"linear" if symbol == "amplitude" else symbol for symbol in symbols - {""}}
    if len(stated) > 1 or (stated and links.unit and {"loss": "db"}.get(links.unit, links.unit) not in stated):
        raise InputError(f"{path}: the units in its cells contradict each other, or links.unit")
    unit = (
        links.unit
        or next(iter(stated), None)
        or unit_of(values, path, "db", links, _advice(table, positions, values, haps))
    )
    is_undecided = unit == "loss" and len(positions) == 1 and not any(table.header) and not links.decimal
    if is_undecided and all("," in row.cells[-1] for row in rows):
        raise InputError(
            f"{path}: {rows[0].cells[-1]!r} could be one loss or two; set {table.reading.hint('decimal', '.')} "
            f"for two, or {table.reading.hint('decimal', ',')} for one, or add a header that names the HAPs"
        )
    for i in positions:
        table.use(
            Found(i, table.header[i], None, None),
            "gains of a HAP",
            "amplitude" if "amplitude" in symbols else UNIT_NAMES[unit],
        )
    return np.where(declared, links.unheard, checked_gains(values, unit, links, path, place))


def _advice(table: Table, positions: list[int], values: Floats, haps: Sequence[str]) -> str:
    """For values of no one unit: if some columns are all in dB, the others may be no gains at all."""
    names = [table.header[i] for i, column in zip(positions, values.T, strict=True) if not (column > 0).any()]
    is_some = any(names) and len(names) < len(positions) and not haps
    return f", or name the columns of gains, as in site.haps = {as_toml(names[:50])}" if is_some else ""


def _note_blank_rows(table: Table) -> None:
    """Without ids, a user who heard nothing may have left only a blank row."""
    lines = [row.line for row in table.rows]
    blanks = [line for line in table.account.blank_lines.tolist() if lines[0] < line < lines[-1]]
    if 0 < len(blanks) < len(lines) - 1:
        warn(f"{table.path}, line {blanks[0]}: {counted(len(blanks), 'blank row')} among the gains, taken as no user")


def _averaged(
    table: Table, links: LinkOptions, users: list[str], gain: Floats
) -> tuple[list[str], Floats, list[list[int]]]:
    """One row a user, from a log in which each has several."""
    is_log = any(
        squash(without_unit(table.header[i], "time")) in TIME_HEADERS or is_stamp(table.rows[0].cells[i])
        for i in table.unclaimed
    )
    rows_of: dict[str, list[int]] = {}
    for row, user in enumerate(users):
        rows_of.setdefault(user, []).append(row)
    repeated = [user for user, rows in rows_of.items() if len(rows) > 1]
    if (links.repeats or ("mean" if is_log else "error")) == "error":
        raise InputError(
            f"{table.path}, line {table.rows[rows_of[repeated[0]][1]].line}: duplicate user id {repeated[0]!r}; "
            f"if its rows are samples of the same links, set {table.reading.hint('repeats', 'mean')}"
        )
    warn(f"{table.path}: {counted(len(repeated), 'user')} with several rows: each link was averaged in dB")
    means = [
        [mean_in_db(known) if (known := samples[~np.isnan(samples)].tolist()) else math.nan for samples in gain[rows].T]
        for rows in rows_of.values()
    ]
    return list(rows_of), np.array(means), [[table.rows[row].line for row in rows] for rows in rows_of.values()]


def haps_among_rows(matrix: Matrix, haps: Sequence[str]) -> set[str]:
    """The HAPs that have a row of their own, as in a matrix from every node to every node.

    A name that a row and a HAP share is one node. A number may not be, since users and HAPs are often each counted
    from 0: it is one node only where that row has no gain to itself.
    """
    rows, columns = matrix.rows or [], matrix.columns or list(haps)
    shared = [name for name in haps if name in rows]
    if not all(map(str.isdigit, shared)) or not set(shared) <= set(columns) or len(columns) != matrix.gain.shape[1]:
        return set(shared)
    if len(shared) == len(rows):
        return set()
    own = np.array([matrix.gain[rows.index(name), columns.index(name)] for name in shared])
    all_pairs = set(rows) == set(columns)
    is_counted = any(counts_up(rows, first) for first in (0, 1))
    is_void = np.isnan(own) | (own >= 1) | ((own == 0) & all_pairs)
    return set(shared) if is_void.all() or (all_pairs and not is_counted) else set()


def arranged(matrix: Matrix, users: Sequence[str], haps: Sequence[str]) -> Floats:
    """The matrix with its rows and columns in the order of these users and HAPs. The rest is booked as left out."""
    path, shape = matrix.account.file, matrix.gain.shape
    # Labels that only count are no ids, where the site has others.
    rows, columns = (
        None if labels and counts_up(labels) and set(labels).isdisjoint(ids) else labels
        for labels, ids in ((matrix.rows, users), (matrix.columns, haps))
    )
    if (rows and set(rows) == set(haps) != set(columns or ())) or (
        not (rows or columns or matrix.axes_stated) and shape[0] == len(haps) != shape[1]
    ):
        raise InputError(f"{path}: looks transposed; it needs a row per user and a column per HAP")
    picks = []
    for labels, ids, count, what in ((rows, users, shape[0], "user"), (columns, haps, shape[1], "HAP")):
        index = {name: i for i, name in enumerate(labels or ids)}
        if labels and len(index) < len(labels):
            twice = next(name for i, name in enumerate(labels) if index[name] != i)
            raise InputError(f"{path}: duplicate {what} id {twice!r}")
        if not labels and count != len(ids):
            raise InputError(f"{path}: has gains for {count} {what}s, but the site has {len(ids)}")
        for name in ids:
            if name not in index:
                raise InputError(f"{path}: has no gains for {what} {name!r}; it has {listed(index)}")
        picks.append([index[name] for name in ids])
    for i in sorted(set(range(len(matrix.lines))) - set(picks[0])):
        is_hap = rows is not None and rows[i] in haps
        matrix.account.leave_out_lines(matrix.lines[i], "a HAP's own row" if is_hap else "not among the site's users")
    for i in sorted(set(range(len(matrix.positions))) - set(picks[1])):
        matrix.account.leave_out_column(matrix.positions[i], "not among the site's HAPs")
    return np.asarray(matrix.gain[np.ix_(*picks)])
