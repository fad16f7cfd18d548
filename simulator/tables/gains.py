"""From the numbers in a file of links to linear gains."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from simulator.base.arrays import Floats
from simulator.base.errors import InputError, listed, warn
from simulator.base.text import counted
from simulator.base.units import THERMAL_W, decibels, plain
from simulator.tables.numbers import Notation, split_unit
from simulator.tables.table import Filter

# What loggers write for "not heard". Some could be real, and count only if they stand far from all else.
_USUAL_MARKS = (0, 99, 100, 127, 128, 255, 999, 9999, 32767, 65535, -127, -128, -200, -255, -999, -1000, -9999, -32768)
_APART_DB = 15


@dataclass(frozen=True)
class LinkOptions:
    """How to read links. The fields are the scenario keys of the same names."""

    where: Filter
    columns: Mapping[str, str]
    unit: str | None
    sender_power_w: float
    sender_power_stated: bool
    missing: str | float
    not_heard: Sequence[str]
    encoding: str | None
    sheet: str | None

    def is_mark(self, cell: str) -> bool:
        """Whether the user has declared that this cell means "not heard"."""
        return bool(cell and self.not_heard) and _reading(cell) in map(_reading, self.not_heard)

    @property
    def numeric_marks(self) -> list[float]:
        return [mark for mark in map(_reading, self.not_heard) if isinstance(mark, float)]

    @property
    def unheard(self) -> float:
        """The gain of a link that was never heard: none, unless `missing` fills it."""
        return 0.0 if self.missing == "error" else math.nan


def _reading(text: str) -> str | float:
    try:
        return Notation([]).number(split_unit(text)[0])
    except (InputError, IndexError):
        return plain(text).casefold()


def unit_of(values: Floats, path: object, if_negative: str, links: LinkOptions) -> str:
    """The unit of bare numbers: the stated one, or else the one that their range shows."""
    known = values[~np.isnan(values)]
    if links.unit or ((known >= 0) & (known <= 1)).all():
        return links.unit or "linear"
    if not ((known < -1) | np.isin(known, _USUAL_MARKS)).all() or not (known < -1).any():
        raise InputError(
            f"{path}: its values run from {known.min():g} to {known.max():g}, which is neither all linear gains "
            '(0 to 1) nor all dB (negative); state links.unit, which is "loss" for a path loss in dB'
        )
    return "dbm" if links.sender_power_stated else if_negative


def as_gains(values: Floats, unit: str, links: LinkOptions) -> Floats:
    if unit == "linear":
        return values
    levels_db = np.minimum(-values if unit == "loss" else values, 1000)
    return np.asarray(10 ** (levels_db / 10) / (links.sender_power_w * 1e3 if unit == "dbm" else 1.0))


def checked_gains(values: Floats, unit: str, links: LinkOptions, path: object, place: Callable[..., str]) -> Floats:
    """Linear gains from a table's numbers. An undeclared mark for "not heard" becomes a missing link, or 0."""
    gains = as_gains(values, unit, links).copy()
    marks = np.zeros(values.shape, bool)
    if unit != "linear":
        usual = np.isin(values, _USUAL_MARKS)
        real = values[~usual & np.isfinite(values) & (gains <= 1)]
        for mark in np.unique(values[usual]).tolist():
            # A ray tracer's gain may be as low as it likes, and a loss of 100 dB is nothing unusual.
            could_be = (unit == "db" and mark < 0) or (unit == "loss" and 0 < mark < 255)
            if len(real) and not could_be and (np.abs(real - mark).min() > _APART_DB or gains[values == mark][0] > 1):
                marks |= values == mark
        marks |= (unit == "dbm") & np.isfinite(values) & (values < decibels(THERMAL_W) + 30)
    if marks.any():
        shown = [f"{mark:g}" for mark in np.unique(values[marks]).tolist()]
        warn(
            f"{path}: {counted(int(marks.sum()), 'value')} of {listed(shown)} cannot be a measurement, and "
            f"{'was' if marks.sum() == 1 else 'were'} left out; to declare that, "
            f"set links.not_heard = [{', '.join(shown[:5])}]"
        )
        gains[marks] = np.where(gains[marks] < 1e-12, 0.0, math.nan)
    for index in np.argwhere((gains < 0) | (gains > 1)):
        raise _impossible(place(*index.tolist()), float(gains[tuple(index)]), unit)
    return gains


def _impossible(place: str, gain: float, unit: str) -> InputError:
    if gain < 0:
        return InputError(f'{place}: a linear gain cannot be {gain:g}; if it is in dB, set links.unit = "dB"')
    sign = (
        'a negative loss is a gain: set links.unit = "dB"'
        if unit == "loss"
        else 'for a loss in dB, set links.unit = "loss"'
    )
    return InputError(
        f"{place}: gives a gain of {gain:.3g}, above 1; {sign}, and declare a logger's mark in links.not_heard"
    )


def completed(gains: Floats, path: object, links: LinkOptions, users: Sequence[str], haps: Sequence[str]) -> Floats:
    """Gains of shape (2, N, K) with each missing link filled as the user chose."""
    if links.missing == "reverse":
        gains = np.where(np.isnan(gains), gains[::-1], gains)
    gaps = np.argwhere(np.isnan(gains))
    if len(gaps) and links.missing in ("error", "reverse"):
        names = (f"{haps[k]} → {users[n]}" if down else f"{users[n]} → {haps[k]}" for down, n, k in gaps[:4])
        raise InputError(
            f"{path}: {counted(len(gaps), 'link')} missing ({listed(names, 3)}); "
            'say what that means: links.missing = "zero", "reverse" or a gain such as "-110 dB"'
        )
    return np.nan_to_num(gains, nan=0.0 if isinstance(links.missing, str) else links.missing)
