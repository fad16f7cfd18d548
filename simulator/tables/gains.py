"""From the numbers in a file of links to linear gains."""

import math
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from simulator.base.arrays import Floats
from simulator.base.errors import InputError, listed, warn
from simulator.base.output import PathLike
from simulator.base.seeds import stream
from simulator.base.text import counted
from simulator.base.units import THERMAL_W, decibels, plain
from simulator.tables.numbers import Notation, split_unit
from simulator.tables.reading import Filter, Reading

# What loggers write for "not heard". Some could be real, and count only if they stand far from all else.
_USUAL_MARKS = (0, 99, 100, 127, 128, 255, 999, 9999, 32767, 65535, -127, -128, -200, -255, -999, -1000, -9999, -32768)
_APART_DB = 15
FAINTEST = THERMAL_W * 1e3
UNIT_NAMES = {"db": "dB", "dbm": "dBm", "linear": "linear", "loss": "dB of loss"}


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
    header: bool | None
    row_ids: bool | None
    repeats: str | None
    decimal: str | None

    def reading(self, path: PathLike, key: str) -> Reading:
        return Reading(
            path, key, "links", self.columns, self.where, self.encoding, self.sheet, self.header, self.decimal
        )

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


def unit_of(values: Floats, path: object, if_negative: str, links: LinkOptions, advice: str = "") -> str:
    """The unit of bare numbers: the stated one, or else the one that their range shows."""
    known = values[~np.isnan(values)]
    if links.unit or ((known >= 0) & (known <= 1)).all():
        return links.unit or "linear"
    if not ((known < -1) | np.isin(known, _USUAL_MARKS)).all() or not (known < -1).any():
        raise InputError(
            f"{path}: its values run from {known.min():g} to {known.max():g}, which is neither all linear gains "
            '(0 to 1) nor all dB (negative); for a path loss in dB, set links.unit = "loss"' + advice
        )
    return "dbm" if links.sender_power_stated else if_negative


def as_gains(values: Floats, unit: str, links: LinkOptions) -> Floats:
    if unit == "linear":
        return values
    levels_db = np.minimum(-values if unit == "loss" else values, 1000)
    return np.asarray(10 ** (levels_db / 10) / (links.sender_power_w * 1e3 if unit == "dbm" else 1.0))


class Marks:
    """Finds the values that a logger wrote for "not heard" without the user having declared them.

    A file may be shown to it in parts. A mark is an RSSI below the thermal noise, or one of the usual marks that
    gives a gain above 1 or stands far from every other value.
    """

    def __init__(self, unit: str, links: LinkOptions) -> None:
        self._unit, self._links = unit, links
        # A ray tracer's gain may be as low as it likes, and a loss of 100 dB is nothing unusual.
        plausible = {"db": range(-(2**16), 0), "loss": range(1, 255)}.get(unit, ())
        self._usual = np.array([mark for mark in _USUAL_MARKS if unit != "linear" and mark not in plausible], float)
        self._distance_db = np.full(len(self._usual), math.inf)
        self._counts: Counter[float] = Counter()

    def look_at(self, values: Floats) -> None:
        if self._unit == "linear":
            return
        real = values[np.isfinite(values) & ~np.isin(values, _USUAL_MARKS)]
        real = real[as_gains(real, self._unit, self._links) <= 1]
        if len(real):
            self._distance_db = np.minimum(self._distance_db, [np.abs(real - mark).min() for mark in self._usual])
        suspects, counts = np.unique(values[np.isin(values, self._usual) | self._too_faint(values)], return_counts=True)
        self._counts.update(dict(zip(suspects.tolist(), counts.tolist(), strict=True)))

    def among(self, values: Floats) -> NDArray[np.bool_]:
        above_one = as_gains(self._usual, self._unit, self._links) > 1
        apart = np.isfinite(self._distance_db) & ((self._distance_db > _APART_DB) | above_one)
        return np.isin(values, self._usual[apart]) | self._too_faint(values)

    def gains(self, values: Floats) -> Floats:
        """Linear gains, in which a faint mark is 0 and any other is a missing link."""
        gains, marks = as_gains(values, self._unit, self._links).copy(), self.among(values)
        gains[marks] = np.where(gains[marks] < 1e-12, 0.0, math.nan)
        return gains

    def note(self, path: object) -> None:
        suspects = np.array(sorted(self._counts), float)
        if marks := suspects[self.among(suspects)].tolist():
            count, shown = sum(self._counts[mark] for mark in marks), [f"{mark:g}" for mark in marks]
            warn(
                f"{path}: {counted(count, 'value')} of {listed(shown)} cannot be a measurement, and "
                f"{'was' if count == 1 else 'were'} left out; to declare that, "
                f"set links.not_heard = [{', '.join(shown[:5])}]"
            )

    def _too_faint(self, values: Floats) -> NDArray[np.bool_]:
        return np.asarray((self._unit == "dbm") & np.isfinite(values) & (values < decibels(THERMAL_W) + 30))


def mean_in_db(gains: list[float]) -> float:
    """Of one link's samples. One of nothing, or of less than any radio hears, would swamp it and is left out."""
    heard = [gain for gain in gains if gain > FAINTEST] or [max(gains)]
    return heard[0] if len(heard) == 1 else math.exp(math.fsum(map(math.log, heard)) / len(heard))


def checked_gains(values: Floats, unit: str, links: LinkOptions, path: object, place: Callable[..., str]) -> Floats:
    """Linear gains from a table's numbers. An undeclared mark for "not heard" becomes a missing link, or 0."""
    marks = Marks(unit, links)
    marks.look_at(values)
    marks.note(path)
    gains = marks.gains(values)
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


def completed(
    gains: NDArray[Any],
    path: object,
    links: LinkOptions,
    users: Sequence[str],
    haps: Sequence[str],
    in_use: NDArray[np.bool_],
) -> NDArray[Any]:
    """Gains of shape (2, N, K), or vectors of shape (2, N, K, M), with each missing value filled as the user chose.

    `in_use` has shape (2, K). It is false for a direction that a HAP does without, which may always be missing.
    """
    if links.missing == "reverse":
        gains = np.where(np.isnan(gains), gains[::-1], gains)
    gaps = np.argwhere(np.isnan(gains).reshape(*gains.shape[:3], -1).any(axis=3) & in_use[:, None])
    if len(gaps) and links.missing in ("error", "reverse"):
        names = (f"{haps[k]} → {users[n]}" if down else f"{users[n]} → {haps[k]}" for down, n, k in gaps[:4])
        raise InputError(
            f"{path}: {counted(len(gaps), 'link')} missing{' at one antenna or more' * (gains.ndim == 4)} "
            f"({listed(names, 3)}); "
            'say what that means: links.missing = "zero", links.missing = "reverse" or a gain such as "-110 dB"'
        )
    fill: Any = 0.0 if isinstance(links.missing, str) else links.missing
    if fill and gains.ndim == 4:
        # Equal phases would line up all the users whose links were filled. These are the same for every seed.
        fill = math.sqrt(fill) * np.exp(2j * math.pi * stream(0, "fading").random(gains.shape[1:]))
    return np.where(np.isnan(gains), fill, gains)
