"""Reading measured link gains, from a list of links."""

import math
from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from simulator.base.arrays import Floats
from simulator.base.errors import InputError, listed, unknown, warn
from simulator.base.text import counted
from simulator.files import settings
from simulator.files.table import Column, Table, squash

_SOURCE = Column("src", "source sender from tx transmitter")
_TARGET = Column("dst", "dest destination receiver to rx")
_RSSI = Column("rssi", "rssi meanrssi rssimean avgrssi rss rxpower", "power")
_GAIN = Column("gain", "gain linkgain pathgain", "ratio")
_CHANNEL = Column("channel", "frequency freq", "frequency")


def read_links(path: Path, links: settings.Links) -> tuple[list[str], dict[tuple[str, str], float]]:
    """The nodes in the order of their first link, and the gain of each directed link."""
    for role in links.columns.keys() - {"src", "dst", "value"}:
        raise InputError(f"links.columns: {unknown('column role', role, ['src', 'dst', 'value'])}")
    source, target = _SOURCE.named(links.columns.get("src")), _TARGET.named(links.columns.get("dst"))
    table = Table(path, [[source], [target]], links.encoding)
    table.keep(links.where)
    if (channel := table.find(_CHANNEL)) and squash(channel.header) not in map(squash, links.where):
        table.refuse_blend(_CHANNEL, "links.where = {{ {header} = {value} }}")
    gains = _link_gains(table, links)
    senders, receivers = table.texts(table.need(source)), table.texts(table.need(target))
    samples: dict[tuple[str, str], list[float]] = defaultdict(list)
    for sender, receiver, gain in zip(senders, receivers, gains.tolist(), strict=True):
        if not math.isnan(gain):
            samples[sender, receiver].append(gain)
    if repeated := sum(len(values) > 1 for values in samples.values()):
        warn(f"{path}: {counted(repeated, 'link')} with several rows: each was averaged in dB")
    return list(dict.fromkeys(senders + receivers)), {link: _mean_in_db(values) for link, values in samples.items()}


def _mean_in_db(gains: list[float]) -> float:
    return gains[0] if len(gains) == 1 else min(gains) and math.exp(math.fsum(map(math.log, gains)) / len(gains))


def _link_gains(table: Table, links: settings.Links) -> Floats:
    chosen = links.columns.get("value")
    as_power, as_ratio = table.find(_RSSI.named(chosen)), table.find(_GAIN.named(chosen))
    found = as_power or as_ratio
    if found is None:
        raise InputError(
            f"{table.path}: no column {chosen or 'rssi or gain'!r}; name one with "
            f"links.columns = {{ value = ... }} from {listed(table.header, 20)}"
        )
    found = next((hit for hit in (as_power, as_ratio) if hit and hit.symbol), found)
    if found.symbol is None and not table.has_units_in_cells(found):
        values = table.numbers(found._replace(kind="number"), blanks=True, signed=True)
        is_rssi = "rss" in squash(found.header) or (chosen is not None and "gain" not in squash(chosen))
        gains = as_gains(values, table.path, "dbm" if is_rssi else "db", links)
    else:
        if links.unit not in (None, (found.symbol or links.unit or "").lower()):
            raise InputError(f"{table.path}: column {found.header!r} contradicts links.unit = {links.unit!r}")
        gains = table.numbers(found, blanks=True) / (links.sender_power_w if found.kind == "power" else 1.0)
    for row in np.flatnonzero((gains < 0) | (gains > 1)):
        raise impossible(table.place(int(row), found), float(gains[row]))
    return gains


def as_gains(values: Floats, path: object, if_negative: str, links: settings.Links) -> Floats:
    """Linear gains from bare numbers, in the stated unit or else in the one that their range shows."""
    known = values[~np.isnan(values)]
    if links.unit == "linear" or (links.unit is None and ((known >= 0) & (known <= 1)).all()):
        return values
    if links.unit is None and not (known < -1).all():
        raise InputError(
            f"{path}: its values run from {known.min():g} to {known.max():g}, which is neither all linear gains "
            "(0 to 1) nor all dB (negative); state links.unit, and give losses as negative gains"
        )
    is_rssi = (links.unit or ("dbm" if "sender_power_w" in links.model_fields_set else if_negative)) == "dbm"
    return 10 ** (np.minimum(values, 1000) / 10) / (links.sender_power_w * 1e3 if is_rssi else 1.0)


def impossible(place: str, gain: float) -> InputError:
    if gain < 0:
        return InputError(f'{place}: a linear gain cannot be {gain:g}; if it is in dB, set links.unit = "dB"')
    return InputError(f"{place}: gives a gain of {gain:.3g}, above 1; a loss in dB is a negative gain")


def completed(gains: Floats, links: settings.Links, users: Sequence[str], haps: Sequence[str]) -> Floats:
    """Gains of shape (2, N, K) with each missing link filled as the user chose."""
    if links.missing == "reverse":
        gains = np.where(np.isnan(gains), gains[::-1], gains)
    gaps = np.argwhere(np.isnan(gains))
    if len(gaps) and links.missing in ("error", "reverse"):
        names = (f"{haps[k]} → {users[n]}" if down else f"{users[n]} → {haps[k]}" for down, n, k in gaps[:4])
        raise InputError(
            f"{links.file or links.uplink}: {counted(len(gaps), 'link')} missing ({listed(names, 3)}); "
            'say what that means: links.missing = "zero", "reverse" or a gain such as "-110 dB"'
        )
    return np.nan_to_num(gains, nan=0.0 if isinstance(links.missing, str) else links.missing)
