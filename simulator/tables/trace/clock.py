"""A trace's column of time, as numbers, clock times or dates; or its sample period."""

import re
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from simulator.base.arrays import Floats
from simulator.base.errors import InputError, warn
from simulator.base.text import counted
from simulator.base.units import UNITS, Unit, find_unit
from simulator.tables.headers import Column, Found, matches, name_words, squash, stated_unit
from simulator.tables.numbers import is_missing
from simulator.tables.stamps import DAY_NS, SECOND_NS, Doubt, Stamp, day_numbers, is_stamp, split_stamp
from simulator.tables.table import Table
from simulator.tables.trace.options import TraceOptions

TIME = Column(
    "time_s",
    "time t timestamp elapsed elapsedtime datetime date ts epoch unixtime unix uptime runtime millis micros",
    "time",
    signs="time timestamp elapsed",
    against="interval period step constant integration exposure",
)
DATE = Column("date", "day")
_FIELDS = ("year yr yyyy", "month mon", "day dom dd", "hour hr hh", "minute min", "second sec ss")
# Counts from 1970 that fall between the years 2001 and 2100, and so cannot be seconds.
_UNIX = {"ms": 1e12, "us": 1e15, "ns": 1e18}
# The years 2000 to 2060 as the day numbers of Excel, of MATLAB and of the Julian calendar.
_DAY_NUMBERS = ((36_526, 58_440), (730_486, 752_400), (2_451_544, 2_473_460))


class Clock(NamedTuple):
    """Each row's time is `unit.to_si(counts)`. A clock without dates starts again every `wrap` counts."""

    counts: NDArray[Any]
    unit: Unit
    wrap: int = 0


def find_time(table: Table, columns: dict[str, Column], options: TraceOptions) -> Found | None:
    """The column of time, which is claimed here. None where the sample period stands in for it."""
    _join_fields(table)
    time, reading = columns["time"], table.reading
    found = table.need(time) if time.chosen else _likely_time(table)
    if options.sample_period_s is not None:
        if found and not time.chosen:
            table.used.add(found.position)
            table.account.leave_out_column(found.position, "ambient.sample_period gives the times")
        elif found:
            raise InputError(f"{table.path}: give a column of time or ambient.sample_period, not both")
        return None
    if found is None:
        period = reading.hint("sample_period", "1 s")
        if len(table.header) == 1:
            raise InputError(f"{table.path}: has no column of time; say how far apart its rows are, as in {period}")
        first, last = (table.name_for(Found(i, table.header[i], None, None)) for i in (0, len(table.header) - 1))
        unit = "days" if 0 in table.maybe_days else "s"
        unnamed = {} if any(table.header) or "value" in reading.columns else {"value": f"{last} uW"}
        raise InputError(
            f"{table.path}: has no column of time; name one with its unit, as in "
            f"{reading.column_hint(time=f'{first} {unit}', **unnamed)}, "
            f"or say how far apart its rows are, as in {period}"
        )
    table.used.add(found.position)
    _join_milliseconds(table, found)
    if date := _date_beside(table, found, columns["date"]):
        table.use(date, "date")
        for row in table.rows:
            if not is_missing(row.cells[found.position]):
                day = re.sub(r"[ T]00:00:00$", "", row.cells[date.position])
                row.cells[found.position] = f"{day} {row.cells[found.position]}"
    return found


def read_clock(table: Table, found: Found, options: TraceOptions) -> Clock:
    cells = table.cells(found.position)
    if is_stamp(cells[0]):
        return _from_stamps(table, found, options)
    if not all(cell[-1:].isdigit() for cell in cells) and table.has_unit(found):
        table.use(found, "time")
        return Clock(table.numbers(found, signed=True), Unit())
    counts = table.numbers(found._replace(symbol="s"), signed=True)
    symbol = found.symbol or stated_unit(found.header, "time") or _unit_of(table, found, counts)
    table.use(found, "time", symbol)
    if np.abs(counts).max() > 2**53 and all(map(str.isdigit, cells)):
        counts = np.array([int(cell) - int(cells[0]) for cell in cells], float)  # a double would lose digits
    unit = find_unit(symbol, "time")
    if unit is None:
        raise InputError(f"{table.path}: {symbol!r} is not a unit of time")
    elapsed_s = unit.to_si(counts - counts[0])
    if unit.factor == 86_400 and (np.abs(elapsed_s - elapsed_s.round()) < 1e-4).all():
        return Clock(elapsed_s.round(), Unit())  # a day number has too few digits to hold a second exactly
    return Clock(counts, unit)


def sample_clock(table: Table, options: TraceOptions) -> Clock:
    """Each row's place among the samples. A blank line between two rows is a sample that was lost."""
    blanks_above = table.account.blank_lines.searchsorted([row.line for row in table.rows])
    blanks = np.diff(blanks_above, prepend=blanks_above[0])
    # Some programs put a blank line after every row.
    lost = blanks // (int(blanks[1:].min()) + 1 if len(blanks) > 2 else 1)
    if lost.any():
        warn(f"{table.path}: {counted(int(lost.sum()), 'blank line')} between its rows, each taken as a lost sample")
    return Clock(np.arange(len(lost), dtype=float) + lost.cumsum(), Unit(factor=options.sample_period_s or 1.0))


def _stamps_in(table: Table, position: int) -> list[Stamp]:
    """The dates or clock times at the top of a column; none if it holds something else."""
    cells = [row.cells[position] for row in table.rows[:20] if any(map(str.isdigit, row.cells[position]))]
    stamps = [stamp for cell in cells if (stamp := split_stamp(cell))]
    return stamps if 2 * len(stamps) > len(cells) else []


def _likely_time(table: Table) -> Found | None:
    """By its name, its content or its unit. Of several, the first that says what its numbers mean."""
    named = [hit for alias in TIME.aliases.split() for hit in matches(Column("", alias, "time"), table.header)]
    dated = [Found(i, table.header[i] or str(i + 1), "time", None) for i in table.unclaimed if _stamps_in(table, i)]
    best, others = matches(TIME, table.header), [*named, *dated]
    if len(best) > 1 and not any(hit in dated for hit in best):
        table.find(TIME, "time")
    candidates = [*best, *others]
    if not candidates:
        return table.find_by_unit(TIME, "time")

    def clarity(hit: Found) -> int:
        stamps = _stamps_in(table, hit.position)
        if stamps:
            return 2 if any(stamp.has_clock and stamp.clock_ns for stamp in stamps) else 0
        return 2 if table.has_unit(hit) else 1

    found = max(candidates, key=clarity)
    table.used.add(found.position)
    table.explain_unused(TIME, "time")
    return found


def _date_beside(table: Table, time: Found, column: Column) -> Found | None:
    """The column of dates that goes with a column of clock times."""
    if column.chosen:
        date = table.need(column)
    else:
        days = [i for i in table.unclaimed if (s := _stamps_in(table, i)) and all(d and not ns for d, ns, *_ in s)]
        # A date in any language will do, as long as it stays the same.
        days = days or [i for i in table.unclaimed if squash(table.header[i]) in ("date", "datum", "fecha")]
        if not days:
            return None
        nearest = min(days, key=lambda i: abs(i - time.position))
        date = Found(nearest, table.header[nearest] or str(nearest + 1), None, None)
    cells = table.cells(time.position)
    # Beside a date, 090000 is a clock time. Any other number is a time of its own.
    has_zero = any(re.fullmatch(r"0\d{3}(\d\d)?", cell) for cell in cells) and len(set(map(len, cells))) == 1
    if (has_zero or "hhmm" in squash(time.header)) and all(map(str.isdigit, cells)):
        width = 6 if max(map(len, cells)) > 4 or "ss" in squash(time.header) else 4
        for row, cell in zip(table.rows, cells, strict=True):
            row.cells[time.position] = ":".join(re.findall("..", cell.zfill(width)))
    stamps = _stamps_in(table, time.position)
    return date if stamps and not any(stamp.date for stamp in stamps) else None


def _join_milliseconds(table: Table, time: Found) -> None:
    """A clock of whole seconds may have its milliseconds in the next column."""
    beside = time.position + 1
    if beside not in table.unclaimed or squash(table.header[beside]) not in ("ms", "msec", "millis", "milliseconds"):
        return
    if all(re.search(r"\d:\d\d:\d\d \d{1,3}$", f"{c[time.position]} {c[beside]}") for _, c in table.rows):
        table.use(Found(beside, table.header[beside], None, None), "milliseconds")
        for _, cells in table.rows:
            cells[time.position] += f".{cells[beside]:0>3}"


def _join_fields(table: Table) -> None:
    """Turn a weather station's columns of year, month, day, hour, minute and second into one of dates."""
    names = [squash(name) for name in table.header]
    places = [next((i for i, name in enumerate(names) if name in field.split()), None) for field in _FIELDS]
    has_date, has_clock = None not in places[:3], None not in places[3:5]
    if not (has_date or has_clock) or "time" in table.reading.columns:
        return
    places = [i if (has_date if field < 3 else has_clock or has_date) else None for field, i in enumerate(places)]
    with_clock = places[3] is not None
    if with_clock and any(_stamps_in(table, i) and _stamps_in(table, i)[0].has_clock for i in table.unclaimed):
        return
    for row in table.rows:
        parts = [re.sub(r"\.0$", "", "0" if i is None else row.cells[i]) for i in places]
        texts = ["-".join(parts[:3])] * has_date + [":".join(parts[3:])] * with_clock
        row.cells.append(" ".join(texts))
    for i, field in zip(places, _FIELDS, strict=True):
        if i is not None:
            table.use(Found(i, table.header[i], None, None), field.split()[0])
    table.add_column("datetime" if with_clock else "date")


def _unit_of(table: Table, found: Found, counts: Floats) -> str:
    """The unit of bare numbers: seconds, unless their size or their digits show that they are something else."""
    first, elapsed = float(counts[0]), counts - counts[0]

    def is_whole(values: Floats, noise: float) -> bool:
        return bool((np.abs(values - values.round()) <= noise).all())

    def ask(*symbols: str) -> InputError:
        options = (table.reading.column_hint(time=f"{table.name_for(found)} {symbol}") for symbol in symbols)
        return InputError(
            f"{table.place(0, found)}: {table.rows[0].cells[found.position]:.40} could be in "
            f"{' or '.join(symbols)}; choose {' or '.join(options)}"
        )

    symbol, what = "s", "states no unit, so it was read in s"
    fits_days = is_whole(elapsed * 86_400, 0.01) and not is_whole(elapsed * 1e3, 1e-4)
    # As a spreadsheet keeps a time of day.
    is_part_of_a_day = is_whole(elapsed * 86_400e3, 0.01) and not is_whole(elapsed * 1e6, 1e-3) and elapsed.max() < 1
    if unix := [symbol for symbol, least in _UNIX.items() if least <= first <= 4.1 * least]:
        symbol, what = unix[0], f"states no unit, and was read as Unix time in {unix[0]}"
    elif first > 4.1e9:
        raise ask("ms", "us", "ns", "s")
    elif any(low <= first <= high for low, high in _DAY_NUMBERS) and len(counts) > 1:
        if not (fits_days or name_words(found.header) & {"date", "datenum", "serial", "julian"}):
            raise ask("s", "days")
        symbol, what = "days", "states no unit, and was read as day numbers"
    elif found.position in table.maybe_days or (is_part_of_a_day and 0 < first < 1):
        raise ask("days", "s")
    warn(f"{table.path}: column {found.header!r} {what}")
    return symbol


def _from_stamps(table: Table, found: Found, options: TraceOptions) -> Clock:
    cells, stamps = table.cells(found.position), list[Stamp]()
    for row, cell in enumerate(cells):
        stamp = split_stamp(cell)
        first = stamps[0] if stamps else stamp
        # A spreadsheet leaves out the clock at midnight, and Python the days of a duration below one.
        if stamp is None or first is None or (stamp.zone != first.zone and stamp.has_clock and first.has_clock):
            raise InputError(f"{table.place(row, found)}: {cell!r:.60} is not a date and time like the first")
        stamps.append(stamp)
    is_dated = any(stamp.date for stamp in stamps)
    dates = [stamp.date or "0 days" for stamp in stamps]
    try:
        day_of = day_numbers(list(dict.fromkeys(dates)), options.date_order)
    except Doubt as doubt:
        row = next(row for row, date in enumerate(dates) if date != dates[0])
        choices = " or ".join(table.reading.hint("date_order", order) for order in doubt.orders)
        raise InputError(
            f"{table.place(row, found)}: from {dates[0]} to {dates[row]} could be days or months; choose {choices}"
        ) from None
    for row in (
        row
        for row, date in enumerate(dates)
        if date not in day_of or abs(day_of[date] - day_of.get(dates[0], 0)) > 36_500
    ):
        raise InputError(f"{table.place(row, found)}: {cells[row]!r:.60} is not a date and time like the first")
    clock_ns, wrap = np.array([stamp.clock_ns for stamp in stamps], object), DAY_NS * (not is_dated)
    if _is_minutes_and_seconds(table, found, stamps):
        clock_ns, wrap = clock_ns // 60, 3600 * SECOND_NS
    elif all(re.fullmatch(r"\d\d?:\d\d[.,]\d+", cell) for cell in cells):
        wrap = 3600 * SECOND_NS
    counts = clock_ns + np.array([day_of[date] - day_of[dates[0]] for date in dates], object) * DAY_NS
    table.use(found._replace(symbol=None), "time", "dates" if is_dated else "clock times")
    return Clock(counts.astype(np.int64), UNITS["time"]["ns"], wrap)


def _is_minutes_and_seconds(table: Table, found: Found, stamps: list[Stamp]) -> bool:
    """Whether clock times such as 12:34 end in seconds. Its header or the unit that the user named must say."""
    if not all(stamp.is_short for stamp in stamps):
        return False
    header = squash(found.header)
    if "hhmm" in header or "mmss" in header:
        return "hhmm" not in header
    if found.symbol and (unit := find_unit(found.symbol, "time")):
        return unit.factor == 1 or (unit.factor == 60 and table.reading.columns.get("time") is None)
    name = table.name_for(found)
    raise InputError(
        f"{table.place(0, found)}: {table.rows[0].cells[found.position]!r} could end in minutes or in seconds; choose "
        f"{table.reading.column_hint(time=f'{name} min')} or {table.reading.column_hint(time=f'{name} s')}"
    )
