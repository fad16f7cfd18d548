"""A table with a row for each antenna of each beam, or for each entry of each covariance."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from simulator.base import limits
from simulator.base.arrays import Complexes, Floats, Ints
from simulator.base.errors import InputError, listed, warn
from simulator.base.text import counted
from simulator.base.units import UNITS, show
from simulator.model.beams import COLUMNS
from simulator.tables.account import Account
from simulator.tables.beams.complexes import complex_number
from simulator.tables.beams.stated import Form, Setting, Stated
from simulator.tables.cells import Row
from simulator.tables.headers import Column, Found, matches
from simulator.tables.locating import read_table
from simulator.tables.reading import Reading
from simulator.tables.table import Table
from simulator.tables.timed import DURATION, END, START, durations_until, ids_in, in_si

_BEAM = Column("beam", "beamid beamindex beamnumber matrix id")
_HAP = Column("hap", "hapid ap transmitter beacon")
_ANTENNA = Column("antenna", "antennaid antennaindex ant element m row i antenna1", "number")
_OTHER = Column("column", "col j antenna2", "number")


def _amplitudes(name: str, aliases: str) -> list[Column]:
    """A column of values, whose header may state a power, its root, or an energy."""
    every = " ".join(alias + root for alias in aliases.split() for root in ("", "sqrt", "insqrt"))
    return [Column(name, every, kind) for kind in ("power", "energy")]


_REAL = _amplitudes("real", "real re realpart wreal wre weightreal qreal weight w value q")
_IMAGINARY = _amplitudes("imag", "imag im imaginary imagpart imaginarypart wimag wim weightimag qimag")


class BeamReading(Reading):
    """No flag or argument names the columns of beams, so its hints are about the file."""

    def hint(self, key: str, value: object) -> str:
        return f"{self.path}:{value}"

    def column_hint(self, **headers: str) -> str:
        return "".join(",".join(COLUMNS) if name == "HEADER" else f"to keep only {name!r}" for name in headers.values())


class _Entries(NamedTuple):
    """`of_row` is the beam or matrix that each row belongs to, and `first` the first row of each of those."""

    of_row: Ints
    first: Ints
    names: list[str]


def has_its_header(head: list[Row]) -> bool:
    """Whether one of a file's first rows names the values among other columns. A matrix's title may be "Q" too."""
    return any(
        len(row.cells) > 1 and len(below.cells) > 1 and any(matches(column, row.cells) for column in _REAL)
        for row, below in zip(head, [*head[1:], head[-1]], strict=True)
    )


def read_rows(reading: Reading, setting: Setting) -> tuple[Stated | None, Account]:
    """None for a table without rows."""
    # The second name only words the error for a header with neither.
    table = read_table(reading, [[_REAL[0], replace(_REAL[1], name="weight")]])
    if not table.rows:
        return None, table.account
    axes = [found for column in (_ANTENNA, _OTHER) if (found := table.find(column))]
    if len(axes) == 1 and table.find(_OTHER):
        raise InputError(f"{table.path}: has the column {axes[0].header!r} of a covariance, but no column 'row'")
    numbers = [_whole_numbers(table, found) for found in axes]
    first = int(min(each.min() for each in numbers) > 0) if numbers else 0
    hap = None
    if found := table.find(_HAP):
        hap = ids_in(table, found, "HAP", setting.network, from_one=bool(first) or not axes)
    start_s, duration_s = _times_s(table)
    entries = _entries(table, hap, start_s, duration_s)
    form, values = _values(table, "covariance" if len(axes) == 2 else "vectors")
    for i in table.unclaimed:
        if table.header[i] and any(table.cells(i)):
            warn(f"{table.path}: column {table.header[i]!r} is not used")
    matrices = _matrices(table, entries, numbers or [_in_order(entries)], first, values, setting.antennas)
    if first:
        warn(f"{table.path}: has no antenna 0, so its antennas were read as counted from 1")
    start_s, duration_s = (None if each is None else each[entries.first] for each in (start_s, duration_s))
    haps = hap and [hap[row] for row in entries.first]
    return Stated(str(table.path), form, matrices, entries.names.__getitem__, haps, start_s, duration_s), table.account


def _whole_numbers(table: Table, found: Found) -> Ints:
    table.use(found, "antenna")
    numbers = table.numbers(found)
    for row in np.flatnonzero((numbers % 1 != 0) | (numbers > limits.ANTENNAS)).tolist():
        raise InputError(f"{table.place(row, found)}: must be a whole number of at most {limits.ANTENNAS:,}")
    return numbers.astype(np.int64)


def _times_s(table: Table) -> tuple[Floats | None, Floats | None]:
    start, duration, end = map(table.find, (START, DURATION, END))
    start_s = in_si(table, start, "start", "s") if start else None
    if duration:
        return start_s, in_si(table, duration, "duration", "s")
    if end and start_s is None:
        raise InputError(f"{table.path}: has the column {end.header!r}, but no column 'start_s'")
    return start_s, durations_until(table, end, start_s) if end and start_s is not None else None


def _entries(table: Table, hap: list[str] | None, start_s: Floats | None, duration_s: Floats | None) -> _Entries:
    """Rows belong together if all of these agree, so the beams' numbers may start again for each HAP or time."""
    count, label = len(table.rows), table.find(_BEAM)
    if label:
        table.use(label, "beam")
    labels = table.kinds(label.position) if label else [""] * count
    times_s = [[0.0] * count if each is None else each.tolist() for each in (start_s, duration_s)]
    known: dict[object, int] = {}
    keys = zip(labels, hap or [""] * count, *times_s, strict=True)
    of_row = np.array([known.setdefault(key, len(known)) for key in keys])
    first = np.unique(of_row, return_index=True)[1]
    names = [
        (f"beam {table.rows[row].cells[label.position]}" if label else "the beam")
        + (f" of {hap[row]}" if hap else "")
        + ("" if start_s is None else f" from {show(start_s[row], 's', 7)}")
        + f" (line {table.rows[row].line})"
        for row in first.tolist()
    ]
    return _Entries(of_row, first, names)


def _in_order(entries: _Entries) -> Ints:
    """Each row's place among those of its beam."""
    order = entries.of_row.argsort(kind="stable")
    ranked = entries.of_row[order]
    return np.asarray((np.arange(len(order)) - ranked.searchsorted(ranked))[order.argsort()])


def _values(table: Table, form: Form) -> tuple[Form, Complexes]:
    real, imaginary = (next(filter(None, map(table.find, columns)), None) for columns in (_REAL, _IMAGINARY))
    assert real is not None
    stating = [found for found in (real, imaginary) if found and found.symbol] or [real._replace(symbol="W")]
    symbol, kind = str(stating[0].symbol), "energy" if stating[0].kind == "energy" else "power"
    unit = UNITS[kind][symbol]
    if unit.decibels or stating[-1].symbol != symbol or (kind == "energy" and form == "vectors"):
        wanted = "the root of a power, such as √W" if form == "vectors" else "a power or an energy, such as W or J"
        raise InputError(f"{table.path}: {listed(repr(each.header) for each in stating)} must be in one unit, {wanted}")
    values = _complex_cells(table, real)
    for found in filter(None, (real, imaginary)):
        table.use(found._replace(symbol=None), "real" if found is real else "imag", "√" * (form == "vectors") + symbol)
    if imaginary:
        for row in np.flatnonzero(values.imag).tolist():
            raise InputError(f"{table.place(row, real)}: is complex, but there is a column {imaginary.header!r} too")
        values.imag = table.numbers(Found(imaginary.position, imaginary.header, None, None), signed=True)
    elif not values.imag.any():
        for i in (i for i in table.unclaimed if table.header[i] and any(table.cells(i))):
            raise InputError(f"{table.path}: has no column 'imag'; is it {table.header[i]!r}? Rename or remove that")
    factor = float(unit.to_si(1.0))
    values.view(float)[:] *= math.sqrt(factor) if form == "vectors" else factor
    return "energy" if kind == "energy" else form, values


def _complex_cells(table: Table, found: Found) -> Complexes:
    values = np.zeros(len(table.rows), complex)
    for row, cell in enumerate(table.cells(found.position)):
        try:
            values[row] = complex_number(cell, table.notation)
        except InputError as error:
            raise InputError(f"{table.place(row, found)}: {error}") from None
    return values


def _matrices(
    table: Table, entries: _Entries, numbers: list[Ints], first: int, values: Complexes, antennas: int | None
) -> Complexes:
    """Shape (T, M, 1) from one column of antennas' numbers, or (T, M, M) from two. One triangle gives the other."""
    count, is_square = max(int(each.max()) for each in numbers) + 1 - first, len(numbers) == 2
    if antennas not in (None, count):
        raise InputError(
            f"{table.path}: has {counted(count, 'antenna')} ({first} to {count + first - 1}) for a beam, "
            f"but the HAPs have {antennas}"
        )
    shape = len(entries.first), count, count if is_square else 1
    limits.at_most(math.prod(shape), limits.ARRAY_VALUES, "weights (beams × antennas)")
    index = entries.of_row, numbers[0] - first, numbers[1] - first if is_square else 0

    def place(one: int, other: int) -> str:
        return f"row {one + first}, column {other + first}" if is_square else f"antenna {one + first}"

    flat = np.ravel_multi_index(index, shape)
    for row in np.setdiff1d(np.arange(len(flat)), np.unique(flat, return_index=True)[1]).tolist():
        t, one, other = map(int, np.unravel_index(flat[row], shape))
        raise InputError(
            f"{table.path}, line {table.rows[row].line}: {entries.names[t]} has {place(one, other)} twice; "
            "beams that are on together need different numbers in the column beam"
        )
    matrices = np.full(shape, np.nan, complex)
    matrices[index] = values
    if is_square:
        matrices = np.where(np.isnan(matrices), matrices.swapaxes(1, 2).conj(), matrices)
    for t, one, other in np.argwhere(np.isnan(matrices))[:1].tolist():
        raise InputError(
            f"{table.path}: {entries.names[t]} has no line for {place(one, other)}; "
            "it needs one for each, with the same HAP and times"
        )
    return matrices
