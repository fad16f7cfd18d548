"""Reading measured link gains, from a list of links or from a matrix."""

import math
from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from simulator.base import limits
from simulator.base.arrays import Floats
from simulator.base.errors import InputError, listed, located, unknown, warn
from simulator.base.text import counted, unguard
from simulator.files import settings
from simulator.files.grid import Row, read_grid
from simulator.files.numbers import Notation, looks_numeric
from simulator.files.table import Column, Found, Table, squash

_SOURCE = Column("src", "source sender from tx transmitter")
_TARGET = Column("dst", "dest destination receiver to rx")
_RSSI = Column("rssi", "rssi meanrssi rssimean avgrssi rss rxpower", "power")
_GAIN = Column("gain", "gain linkgain pathgain", "ratio")
_CHANNEL = Column("channel", "frequency freq", "frequency")


class Matrix(NamedTuple):
    """Linear gains, NaN where blank, with the labels of rows and columns if the file has them."""

    gain: Floats
    rows: list[str] | None
    columns: list[str] | None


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
        unit = links.unit or _evident_unit(values, table.path, "dbm" if is_rssi else "db", links)
        gains = _linear(values, unit, links)
    else:
        if links.unit not in (None, (found.symbol or links.unit or "").lower()):
            raise InputError(f"{table.path}: column {found.header!r} contradicts links.unit = {links.unit!r}")
        gains = table.numbers(found, blanks=True) / (links.sender_power_w if found.kind == "power" else 1.0)
    for row in np.flatnonzero((gains < 0) | (gains > 1)):
        raise _impossible(table.place(int(row), Found(*found)), float(gains[row]))
    return gains


def _evident_unit(values: Floats, path: object, if_negative: str, links: settings.Links) -> str:
    known = values[~np.isnan(values)]
    if ((known >= 0) & (known <= 1)).all():
        return "linear"
    if (known < -1).all():
        # At 0 dBm, RSSI in dBm and gain in dB are the same number.
        if links.sender_power_w != 1e-3:
            return "dbm"
        return if_negative
    raise InputError(
        f"{path}: its values run from {known.min():g} to {known.max():g}, which is neither all linear gains "
        "(0 to 1) nor all dB (negative); state links.unit, and give losses as negative gains"
    )


def _linear(values: Floats, unit: str, links: settings.Links) -> Floats:
    if unit == "linear":
        return values
    ratio = 10 ** (np.minimum(values, 1000) / 10)
    return ratio / (links.sender_power_w * 1e3) if unit == "dbm" else ratio


def _impossible(place: str, gain: float) -> InputError:
    if gain < 0:
        return InputError(f'{place}: a linear gain cannot be {gain:g}; if it is in dB, set links.unit = "dB"')
    return InputError(f"{place}: gives a gain of {gain:.3g}, above 1; a loss in dB is a negative gain")


def read_matrix(path: Path, links: settings.Links) -> Matrix:
    """A matrix with or without a header of HAP ids and a first column of user ids."""

    def rating(cells: list[str], below: list[Row]) -> float:
        rows = [row.cells for row in below[:20]] or [cells]
        width = max(map(len, rows))
        numeric = all(looks_numeric(cell) for cell in rows[0][1:] if cell) and looks_numeric(rows[0][-1])
        if (
            not numeric
            or (len(cells) < width - 1 and not looks_numeric(cells[-1]))
            or (width > 1 == len(cells) and not looks_numeric(cells[0]))
        ):
            return 0.0
        return 1.0

    rows, rated = read_grid(path, rating, links.encoding)
    if rated < 1:
        raise InputError(f"{path}: holds no matrix of numbers")
    first = rows[0].cells
    corner = not first[0] or not looks_numeric(first[0])
    # Under a corner label, a row of whole numbers is a header of numeric ids unless the rest is whole too.
    numeric_ids = (
        corner
        and all(cell.isdigit() and cell != "0" * len(first) for cell in first[1:])
        and squash(first[0]) in ("", "id", "user", "node")
    )
    has_header = numeric_ids or not all(looks_numeric(cell) for cell in first[1:] or first if cell)
    body = rows[1:] if has_header else rows
    if not body:
        raise InputError(f"{path}: has a header but no rows")
    labelled = (has_header and squash(first[0]) in ("", "id", "user", "node")) or any(
        row.cells[0] and not looks_numeric(row.cells[0]) and row.cells[0].lower() != "nan" for row in body
    )
    width = max(len(row.cells) for row in body) - labelled
    names = None
    if has_header:
        names = [unguard(cell) for cell in (first[1:] if labelled and len(first) > width else first)]
        if len(names) < width:
            raise InputError(f"{path}, line {rows[0].line}: names {len(names)} HAPs above rows of {width} gains")
        width = len(names)
    with located(path):
        limits.at_most(len(body) * width, limits.LINKS, "links")
    notation, values = Notation([row.cells for row in body]), np.full((len(body), width), math.nan)
    for n, row in enumerate(body):
        for k, cell in enumerate(row.cells[labelled:]):
            try:
                values[n, k] = notation.number(cell) if cell else math.nan
            except InputError as error:
                raise InputError(f"{path}, line {row.line}, column {k + 1 + labelled}: {error}") from None
    gain = _linear(values, links.unit or _evident_unit(values, path, "db", links), links)
    for n, k in np.argwhere((gain < 0) | (gain > 1)):
        raise _impossible(f"{path}, line {body[n].line}, column {k + 1 + labelled}", float(gain[n, k]))
    return Matrix(gain, [unguard(row.cells[0]) for row in body] if labelled else None, names)


def arranged(matrix: Matrix, path: Path, users: Sequence[str], haps: Sequence[str]) -> Floats:
    """The matrix with its rows and columns in the order of these users and HAPs."""
    rows, columns, shape = matrix.rows, matrix.columns, matrix.gain.shape
    if (rows and set(rows) == set(haps)) or (shape != (len(users), len(haps)) and shape == (len(haps), len(users))):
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
    return np.asarray(matrix.gain[np.ix_(*picks)])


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
