"""A trace's values in watts, from a power, a voltage, a current, both of these, or light."""

from typing import NamedTuple

import numpy as np

from simulator.base.arrays import Floats
from simulator.base.errors import Clash, InputError, listed, warn
from simulator.base.text import counted
from simulator.base.units import EITHER, kind_of, show
from simulator.tables.headers import Column, Found, name_words, squash, stated_unit, unit_in_brackets, words
from simulator.tables.numbers import is_amount, is_missing
from simulator.tables.table import Table
from simulator.tables.trace.options import TraceOptions

KIND = "logged value"
_RF_WORDS = "rf rssi rss incident received rx prx"
_DC_WORDS = "dc harvest harvested harvester ambient solar pv panel"
_SPENT_WORDS = "load consumed consumption battery bat batt vbat supply vcc vdd"
VALUE = Column("power_w", "power value harvest ambient dcpower rfpower dc rf p voltage v", KIND)
# In the order in which they are looked for.
_QUANTITIES = {
    "power": Column("power_w", "power value harvest ambient dcpower dc p", "power", None, _DC_WORDS, _RF_WORDS),
    "rf": Column("rf_w", "rfpower rf rssi", "power", None, _RF_WORDS, "dc"),
    "voltage": Column("voltage_v", "voltage v u value", "voltage", None, _DC_WORDS, _SPENT_WORDS),
    "current": Column("current_a", "current i value", "current", None, _DC_WORDS, _SPENT_WORDS),
    "irradiance": Column("irradiance", "irradiance ghi irradiation radiation", "irradiance"),
    "illuminance": Column("illuminance", "illuminance lux light", "illuminance"),
}
NAMED = {"value": VALUE, "voltage": _QUANTITIES["voltage"], "current": _QUANTITIES["current"]}
# What loggers and bench instruments write for a sample that failed.
_DROPOUTS = {"-999", "-9999", "-99999", "-999.0", "-9999.0", "-999.9", "-9999.9", "9.9e+37", "9.91e+37", "9.9e37"}
_SYMBOLS = {"power": "W", "voltage": "V", "current": "A", "irradiance": "W/m2", "illuminance": "lx"}


class Values(NamedTuple):
    """A column of values, and the column of current that goes with it if it is a voltage."""

    found: Found
    current: Found | None = None


def find_values(table: Table, columns: dict[str, Column], options: TraceOptions) -> Values:
    """The columns that give the power, which are claimed here."""
    named = {role: table.need(columns[role]) for role in NAMED if columns[role].chosen}
    if "value" in named and len(named) > 1:
        raise InputError("ambient.columns: name a value, or else a voltage and a current")
    if named:
        first, *second = named.values()
        return claim(table, Values(first, *second), options)
    order = ["rf", "power"] if options.kind == "rf" else ["power", "rf"]
    order += ["voltage", "current", "irradiance", "illuminance"]
    # A key that only one quantity needs says which of a log's columns is meant.
    if options.area_m2:
        order.sort(key=lambda name: name not in ("irradiance", "illuminance"))
    for name in order:
        if found := _find(table, name):
            table.used.add(found.position)
            current = _find(table, "current") if name == "voltage" and not options.load_ohm else None
            return claim(table, Values(found, current), options)
    numeric = [i for i in table.unclaimed if any(map(is_amount, table.cells(i)[:50]))]
    numeric = [i for i in numeric if not _other_unit(table.header[i])] or numeric[:1]
    found = table.find(VALUE) or (
        Found(numeric[0], table.header[numeric[0]], KIND, None) if len(numeric) == 1 else None
    )
    if found is None:
        names = [table.name_for(Found(i, table.header[i], None, None)) for i in numeric]
        example = names[0] if names and stated_unit(names[0], KIND) else f"{[*names, 'HEADER'][0]} uW"
        raise InputError(
            f"{table.path}: which of its columns ({listed(names, 12) or 'none with numbers'}) is the harvest? Name a "
            f"power, voltage, current or irradiance with its unit, as in {table.reading.column_hint(value=example)}"
        )
    return claim(table, Values(found._replace(header=found.header or str(found.position + 1))), options)


def _find(table: Table, name: str) -> Found | None:
    column, role = _QUANTITIES[name], name if name in NAMED else "value"
    found = table.find(column, role)
    if found and not found.symbol:
        found = found._replace(symbol=stated_unit(found.header, column.kind))
    if found and found.position in table.unclaimed and found.symbol:
        return found
    return None if name == "rf" else table.find_by_unit(column, role)


def claim(table: Table, values: Values, options: TraceOptions) -> Values:
    """Settle the columns' units, and book them."""
    found = values.found._replace(kind=KIND)
    _refuse_other_quantity(table, found)
    units = [i for i in table.unclaimed if squash(table.header[i]) in ("unit", "units")]
    if not table.has_unit(found) and options.unit:
        found = found._replace(symbol=options.unit)
    elif not table.has_unit(found) and units:
        table.use(Found(units[0], table.header[units[0]], None, None), "unit")
        for _, cells in table.rows:
            cells[found.position] += f" {cells[units[0]]}" * (not is_missing(cells[found.position]))
    for column in filter(None, (found, values.current)):
        if not table.has_unit(column):
            usual = next(
                (
                    s
                    for word, s in (("volt", "V"), ("curr", "mA"), ("irrad", "W/m2"), ("rss", "dBm"))
                    if word in column.header.lower()
                ),
                "uW",
            )
            role = "value" if values.current is None else "current" if column is values.current else "voltage"
            raise InputError(
                f"{table.path}: column {column.header!r} states no unit; add one to its header, or name it with one, "
                f"as in {table.reading.column_hint(**{role: f'{table.name_for(column)} {usual}'})}"
            )
    table.use(found, "value" if values.current is None else "voltage")
    if values.current:
        table.use(values.current, "current")
    return Values(found, values.current)


def _refuse_other_quantity(table: Table, found: Found) -> None:
    """Naming another unit for an energy or a temperature would not make it a power."""
    header = table.header[found.position]
    if not stated_unit(header, KIND) and (other := _other_unit(header)):
        raise InputError(
            f"{table.path}: column {header!r} is in {other}, but a trace needs a power, a voltage, a current or light"
        )


def _other_unit(header: str) -> str | None:
    written = unit_in_brackets(header)
    if written in ("C", "°C", "K", "°F"):
        return written
    kinds = ("energy", "charge", "ratio", "resistance") if len(words(header)) > 1 else ()
    return next(filter(None, (stated_unit(header, kind) for kind in kinds)), None)


def note_rivals(table: Table, values: Values) -> None:
    """Say so if a column that was left out holds the same quantity as the one that was used."""
    kind = kind_of(values.found.symbol, KIND)
    for i in table.unclaimed:
        if stated_unit(table.header[i], KIND):
            table.account.leave_out_column(i, "another column is the value")
        if stated_unit(table.header[i], kind) and not table.reading.columns.keys() & NAMED.keys():
            other = table.reading.column_hint(value=table.name_for(Found(i, table.header[i], kind, None)))
            warn(f"{table.path}: {values.found.header!r} was used, and not {table.header[i]!r}; for that, set {other}")


def is_dropout(table: Table, values: Values) -> np.typing.NDArray[np.bool_]:
    columns = [table.cells(found.position) for found in filter(None, values)]
    lost = [[is_missing(c) or c.lower().lstrip("+") in _DROPOUTS for c in cells] for cells in columns]
    return np.asarray(np.any(lost, axis=0))


def is_rf(table: Table, found: Found, options: TraceOptions) -> bool:
    """Whether the power is input to the harvester: as stated, or else as its header says."""
    says_rf = not name_words(found.header).isdisjoint(_RF_WORDS.split()) and "dc" not in name_words(found.header)
    says_rf |= squash(found.header).startswith(("rfpower", "rxpower")) or (
        found.symbol == "dBm" and not name_words(found.header).isdisjoint(("pin", "input"))
    )
    says_rf &= kind_of(found.symbol, KIND) == "power"
    if options.kind is None and says_rf:
        hint = table.reading.hint("kind", "dc")
        warn(f"{table.path}: column {found.header!r} was taken as RF input to the harvester; if it is DC, set {hint}")
    elif options.kind is None and found.symbol == "dBm" and "dc" not in name_words(found.header):
        hint = table.reading.hint("kind", "rf")
        warn(f"{table.path}: column {found.header!r} was taken as DC power; if it is RF input, set {hint}")
    return says_rf if options.kind is None else options.kind == "rf"


def power_w(table: Table, values: Values, options: TraceOptions) -> tuple[Floats, bool]:
    """Each row's power, NaN for a dropout; and whether it is still a current, which awaits each user's supply."""
    lost = is_dropout(table, values)
    for row in np.flatnonzero(lost):
        for column in filter(None, values):
            table.rows[row].cells[column.position] = ""
    found = values.found
    kinds = sorted(set(table.ways(found)[~lost].tolist())) or [EITHER[KIND][0]]
    if len(kinds) > 1:
        raise InputError(f"{table.path}: column {found.header!r} mixes {' and '.join(kinds)}")
    kind, amount = kinds[0], _not_negative(table, found, kinds[0])
    _refuse_idle_keys(table, found, kind if values.current is None else "power", options)

    def need(what: str, *hints: str) -> InputError:
        return InputError(f"{table.path}: column {found.header!r} is {what}, which needs {' and '.join(hints)}")

    if values.current is not None:
        return amount * _not_negative(table, values.current, "current"), False
    if kind == "voltage":
        if not options.load_ohm:
            raise need("in volts", table.reading.hint("load", "1 kohm") + ", the load that they are across")
        return amount**2 / options.load_ohm, False
    if kind == "current":
        if options.load_ohm:
            return amount**2 * options.load_ohm, False
        if not options.supply_v.any():
            supply = 'hardware.voltage = "3 V", the voltage that it flows at'
            raise need("a current", f"{supply}, or else {table.reading.hint('load', '1 kohm')}")
        return amount, True
    if kind in ("irradiance", "illuminance"):
        stated = {"area": (options.area_m2, "10 cm2"), "efficiency": (options.efficiency, "15 %")}
        stated |= {"efficacy": (options.efficacy_lm_per_w, "120 lm/W")} if kind == "illuminance" else {}
        if unset := [table.reading.hint(key, example) for key, (value, example) in stated.items() if value is None]:
            raise need(f"an {kind}", *unset)
        watts_per_m2 = amount / (options.efficacy_lm_per_w or 1.0)
        return watts_per_m2 * (options.area_m2 or 0.0) * (options.efficiency or 0.0), False
    return amount, False


def _not_negative(table: Table, found: Found, kind: str) -> Floats:
    amount = table.numbers(found, blanks=True, signed=True)
    if (negative := amount < 0).any():
        place, count = table.place(int(negative.argmax()), found), counted(int(negative.sum()), "negative value")
        warn(f"{place}: {count}, down to {show(float(amount[negative].min()), _SYMBOLS[kind])}, set to zero")
    return np.maximum(amount, 0.0)


def _refuse_idle_keys(table: Table, found: Found, kind: str, options: TraceOptions) -> None:
    light = ("irradiance", "illuminance")
    for key, value, kinds in (
        ("load", options.load_ohm, ("voltage", "current")),
        ("area", options.area_m2, light),
        ("efficiency", options.efficiency, light),
        ("efficacy", options.efficacy_lm_per_w, light[1:]),
    ):
        if value is not None and kind not in kinds:
            message = f"{table.path}: column {found.header!r} gives the {kind}, so ambient.{key} does not apply"
            raise Clash(message, [f"ambient.{key}"], ["ambient.file", "ambient.columns"])
