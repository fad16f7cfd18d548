"""Reading anybody's schedule."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from simulator.base.arrays import Floats
from simulator.base.errors import InputError, located, unknown, warn
from simulator.base.output import PathLike, write_all
from simulator.base.text import counted
from simulator.model.beside import write_with_beams
from simulator.model.network import Network
from simulator.model.schedule import Schedule, schedule_csv
from simulator.storage.beams import beams_content
from simulator.tables.account import value_range
from simulator.tables.headers import Column, Found
from simulator.tables.locating import read_table
from simulator.tables.numbers import looks_numeric
from simulator.tables.reading import ARGUMENTS, Reading
from simulator.tables.source import is_matlab
from simulator.tables.table import Table

_USER = Column("user", "userid username node nodeid sensor sensorid sender id")
_START = Column("start_s", "start starttime tstart begin time", "time")
_DURATION = Column("duration_s", "duration length dur tau", "time")
_END = Column("end_s", "end endtime tend stop", "time")
_POWER = Column("power_w", "power txpower transmitpower ptx p", "power")
_HAP = Column("hap", "hapid ap receiver listener")
_RATE = Column("rate_bps", "rate datarate bitrate", "bit rate")
_SWITCH = {"true": "1", "yes": "1", "on": "1", "false": "0", "no": "0", "off": "0", "": "1"}
_OPTIONAL = {
    "radiate": Column("radiate", "radiates radiating", "number"),
    "slot": Column("slot", "slotid slotindex", "number"),
    "frame": Column("frame", "", "number"),
    "frame_start_s": Column("frame_start_s", "framestart", "time"),
    "payload_bits": Column("payload_bits", "", "data size"),
}
_COLUMNS = {
    "user": _USER,
    "start": _START,
    "duration": _DURATION,
    "end": _END,
    "power": _POWER,
    "hap": _HAP,
    "rate": _RATE,
} | _OPTIONAL


def load_schedule(
    path: PathLike,
    network: Network | None = None,
    *,
    columns: Mapping[str, str | int] | None = None,
    sheet: str | None = None,
) -> Schedule:
    """Read a schedule from a table or a MATLAB file. With a network, its users are checked too.

    `columns` names the header or the position of a role, as in {"user": 1, "start": "2 ms"}.
    """
    return read_schedule(schedule_reading(path, ARGUMENTS, columns, sheet), network)


def schedule_reading(
    path: PathLike, section: str, columns: Mapping[str, object] | None = None, sheet: str | None = None
) -> Reading:
    named = {role: str(header) for role, header in (columns or {}).items()}
    return Reading(path, "schedule", section, named, sheet=sheet, has_format_keys=False)


def read_schedule(reading: Reading, network: Network | None) -> Schedule:
    if is_matlab(reading.path):
        from simulator.storage import matlab

        schedule, account = matlab.read_schedule(reading.path, network)
    else:
        columns = reading.named(_COLUMNS)
        lengths = [columns[role] for role in ("duration", "end") if role in reading.columns] or [_DURATION, _END]
        table = read_table(reading, [[columns["user"]], [columns["start"]], lengths, [columns["power"]]])
        schedule, account = _from_table(table, columns, lengths, network), table.account
    account.took = (
        f"{counted(len(schedule), 'transmission')} of {counted(len(set(schedule.user)), 'user')}, starting at "
        f"{value_range(schedule.start_s, 's')}, with {value_range(schedule.power_w, 'W')}"
    )
    return schedule


def _from_table(table: Table, columns: dict[str, Column], lengths: list[Column], network: Network | None) -> Schedule:
    users = _ids(table, table.need(columns["user"]), "user", network)
    start_s = _in_si(table, table.need(columns["start"]), "start", "s")
    if columns["duration"] in lengths and (duration := table.find(columns["duration"])):
        duration_s = _in_si(table, duration, "duration", "s")
        table.explain_unused(_END, "duration")
    else:
        end = table.need(columns["end"])
        duration_s = _in_si(table, end, "end", "s") - start_s
        for row in (duration_s < 0).nonzero()[0]:
            raise InputError(f"{table.place(int(row), end)}: is before the start")
    power_w = _in_si(table, table.need(columns["power"]), "power", "W")
    found = {role: hit for role in (*_OPTIONAL, "hap", "rate") if (hit := table.find(columns[role]))}
    if "radiate" in found:
        place = found["radiate"].position
        for _, cells in table.rows:
            cells[place] = _SWITCH.get(cells[place].lower(), cells[place])
    optional: dict[str, Any] = {}
    for role in found.keys() & _OPTIONAL.keys():
        table.use(found[role], role)
        optional[role] = table.numbers(found[role])
    # A column that names the rate model, or that nothing here would use, is left alone.
    if rates := found.get("rate"):
        table.account.leave_out_column(rates.position, "no table of rates applies")
        if (network is None or network.radio.rates) and any(c[:1].isdigit() for c in table.cells(rates.position)):
            table.use(rates, "rate", None if table.has_unit(rates) else "bit/s")
            optional["rate_bps"] = np.nan_to_num(table.numbers(rates, blanks=True))
    if "hap" in found:
        optional["hap"] = _ids(table, found["hap"], "HAP", network)
    table.note_unused(column for role, column in _OPTIONAL.items() if role not in found)
    with located(table.path):
        return Schedule.from_arrays(users, start_s, duration_s, power_w, rate=None, **optional)


def _ids(table: Table, found: Found, what: str, network: Network | None) -> list[str]:
    """A column of users or of HAPs, checked against the network. A HAP may be blank."""
    names = table.texts(found, blanks=what == "HAP")
    table.use(found, what)
    if network is None:
        return names
    ids = network.user_ids if what == "user" else network.hap_ids
    if numbered := _by_number(table, found, names, ids, what):
        return numbered
    for name in filter(None, dict.fromkeys(names)):
        try:
            if what == "user":
                network.user_index(name)
            elif name not in ids:
                raise unknown(what, name, ids)
        except InputError as error:
            raise InputError(f"{table.place(names.index(name), found)}: {error}") from None
    return names


def _by_number(table: Table, found: Found, names: list[str], ids: Sequence[str], what: str) -> list[str] | None:
    """The ids, if the column counts them off and no id is a number itself. It counts from 0 only if it holds a 0."""
    written = set(names) - {""}
    if not written or any(map(looks_numeric, ids)) or not all(map(looks_numeric, written)):
        return None
    numbers = {name: table.notation.number(name) for name in written}
    first = 0 if 0 in numbers.values() else 1
    if not all(number % 1 == 0 and 0 <= number - first < len(ids) for number in numbers.values()):
        return None
    warn(f"{table.path}: column {found.header!r} was read as numbers from {first}, so {what} {first} is {ids[0]}")
    return [name and ids[int(numbers[name]) - first] for name in names]


def save_schedule(
    schedule: Schedule, path: PathLike | None, *, overwrite: bool = True, beams_out: PathLike | None = None
) -> list[str]:
    """Write a schedule as CSV, or as a MATLAB file if the name ends in `.mat`, and return the files' names.

    Its beams go to `beams_out`, or else beside a CSV file as NAME.beams.csv. A MATLAB file holds them itself.
    """
    files = {}
    if beams_out is not None:
        if path is not None and Path(path).resolve() == Path(beams_out).resolve():
            raise InputError(f"{path}: cannot take both the schedule and its beams; name two files")
        if not schedule.beams:
            warn(f"{beams_out}: gets no beam, since the schedule has none; see radio.beam and radio.antennas")
        files[beams_out] = beams_content(schedule.beams, beams_out)
    if path is None:
        return write_all(files, overwrite)
    if is_matlab(path):
        from simulator.storage.matlab import schedule_bytes

        return write_all({path: schedule_bytes(schedule), **files}, overwrite)
    return write_with_beams(path, schedule_csv(schedule), None if files else schedule.beams, overwrite, files)


def _in_si(table: Table, found: Found, role: str, symbol: str) -> Floats:
    has_unit = table.has_unit(found)
    if not has_unit:
        warn(f"{table.path}: column {found.header!r} states no unit, so it was read in {symbol}")
    table.use(found, role, None if has_unit else symbol)
    return table.numbers(found)
