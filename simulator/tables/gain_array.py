"""Links from an array whose axes the user has named: gains or antennas' vectors, once or as a series of draws."""

import math
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from simulator.base import limits
from simulator.base.arrays import Floats
from simulator.base.errors import InputError, located
from simulator.tables.account import Account
from simulator.tables.array_axes import COMBINED, OURS, Axes, Pick
from simulator.tables.arrays import ArrayFile
from simulator.tables.gains import UNIT_NAMES, LinkOptions, Marks, unit_of

_BLOCK_VALUES = 100_000


class GainArray:
    """`count` is the number of draws, or None without a frame axis. Every value is checked once, at the start.

    A draw is gains of shape (N, K), or with several `antennas`, complex vectors of shape (N, K, M). `gaps` is the mean
    draw, with NaN where any draw lacks a value. `mean` is each link's mean gain for one antenna, with shape (N, K).
    """

    def __init__(
        self, path: Path, key: str, axes: Sequence[str] | None, pick: Pick, scale: float, links: LinkOptions
    ) -> None:
        self.file, self._path, self._scale, self._links = ArrayFile(path), path, scale, links
        with located(path):
            axes_key = "links.downlink_axes" if key == "links.downlink" else "links.axes"
            self._axes = Axes(self.file, path, axes_key, axes, pick)
            frames, users, haps, self.antennas = map(self._axes.size, (*OURS, self._axes.antenna))
            limits.network_size(users, haps, self.antennas)
            combined = math.prod(map(self._axes.size, self._axes.combined))
            limits.at_most(users * haps * self.antennas * combined, limits.ARRAY_VALUES, "values in one draw")
        self.count = frames if "frame" in (axes or ()) else None
        self._most_draws = max(1, _BLOCK_VALUES * frames // math.prod(self._axes.shape))
        blocks = [(first, first + self._most_draws) for first in range(0, frames, self._most_draws)]
        self._unit = self._find_unit()
        self._marks = Marks(self._unit, links)
        for block in blocks if self._unit != "linear" else ():
            values = self._values(*block).astype(float)
            self._marks.look_at(values[~np.isin(values, links.numeric_marks)])
        self._marks.note(path)
        total, (power, known) = 0.0, np.zeros((2, users, haps))
        for block in blocks:
            draws = self._draws(*block)
            gains = np.abs(draws) ** 2 if self.antennas > 1 else draws[..., None]
            power, known = power + np.nansum(gains, axis=(0, 3)), known + (~np.isnan(gains)).sum(axis=(0, 3))
            # A NaN stays in this sum, so that a missing link is refused before the run and not in it.
            total = total + draws.sum(axis=0)
        self.mean: Floats = power / np.maximum(known, 1)
        self.gaps: NDArray[Any] = np.asarray(total / frames)
        self.account = self._account(key, len(axes) if axes else 2)

    def play(self, first: int) -> Iterator[NDArray[Any]]:
        """The draws from that one on, round and round. An array without a frame axis repeats its one."""
        first, size = first % (self.count or 1), 1
        while True:
            draws = self._draws(first, first + size)
            yield from draws
            first, size = (first + len(draws)) % (self.count or 1), min(2 * size, self._most_draws)

    def _account(self, key: str, own_axes: int) -> Account:
        kind = "complex" if self.file.dtype.kind == "c" else "real"
        account = Account(key, str(self._path), f"a {kind} array of shape {self.file.shape}")
        unit = "amplitude" if kind == "complex" else UNIT_NAMES[self._unit]
        for i, (name, size) in enumerate(zip(self._axes.names[:own_axes], self._axes.shape, strict=False)):
            role = self._axes.role(name)
            account.columns.append({"name": f"axis {i}, {name} ({size})", "used_as": role, "unit": unit})
        account.columns += [{"name": name, "left_out": "another array is named"} for name in self.file.others]
        return account

    def _values(self, first: int, stop: int) -> NDArray[Any]:
        """Shape (draws, N, K, antennas or values to average, powers to add, amplitudes to add)."""
        axes = self._axes
        index = {name: slice(kept.start, kept.stop) for name, kept in axes.kept.items()} | {"frame": slice(first, stop)}
        values = self.file.read(axes.shape, tuple(index[name] for name in axes.names))
        ways = {way: [name for name, how in axes.combined.items() if how == way] for way in COMBINED}
        ways["mean"] += [axes.antenna] if axes.antenna else []
        groups = [[axes.names.index(name) for name in names] for names in (*zip(OURS), *ways.values())]
        order = [axis for group in groups for axis in group]
        shape = [math.prod(values.shape[axis] for axis in group) for group in groups]
        return np.moveaxis(values, order, range(len(order))).reshape(shape)

    def _draws(self, first: int, stop: int) -> NDArray[Any]:
        if self.antennas == 1:
            return self._gains(first, stop)
        values = self._values(first, stop)
        with np.errstate(over="ignore", invalid="ignore"):
            amplitudes = _total(values.astype(complex))
            self._require_possible(np.abs(amplitudes) ** 2 * self._scale, values, first)
        return np.asarray(amplitudes[..., 0] * math.sqrt(self._scale))

    def _find_unit(self) -> str:
        if self.file.dtype.kind == "c":
            if self._links.unit not in (None, "linear"):
                raise InputError(f"{self._path}: holds complex amplitudes, which contradicts links.unit")
            return "linear"
        values = self._values(0, self._most_draws).astype(float)
        values = values[~np.isin(values, self._links.numeric_marks)]
        return (
            "linear"
            if self._scale != 1 and (values >= 0).all() and not self._links.unit
            else unit_of(values, self._path, "db", self._links)
        )

    def _gains(self, first: int, stop: int) -> Floats:
        """Linear gains of shape (draws, N, K), NaN for a missing link.

        With amplitudes a, a gain is mean(Σ |Σ a|²) over the three kinds of combined axis. NaN pads and is skipped.
        """
        values = self._values(first, stop)
        with np.errstate(over="ignore"):
            if values.dtype.kind == "c":
                powers = np.abs(_total(values.astype(complex))) ** 2
                unheard = np.zeros(powers.shape, bool)
            else:
                real = values[..., 0].astype(float)
                declared = np.isin(real, self._links.numeric_marks)
                powers = np.where(declared, self._links.unheard, self._marks.gains(real))
                unheard = declared | self._marks.among(real)
            powers = powers * self._scale
        self._require_possible(powers, values, first)
        sums = _total(powers)
        # A mark for "not heard" is no part of a mean, unless the link has nothing else.
        counts = (~np.isnan(sums) & ~unheard.all(axis=-1)).sum(axis=-1)
        return np.asarray(_total(sums) / np.maximum(counts, 1))

    def _require_possible(self, powers: Floats, values: NDArray[Any], first: int) -> None:
        for index in map(tuple, np.argwhere((powers < 0) | (powers > 1))[:1].tolist()):
            raise self._impossible(first, index, float(powers[index]), values[index][0])

    def _impossible(self, first: int, index: tuple[int, ...], gain: float, value: complex) -> InputError:
        draw, kept = index[0], self._axes.kept
        place = f"draw {first + draw}, " * (self.count is not None)
        place += f"user {kept['user'][index[1]]}, HAP {kept['hap'][index[2]]}"
        place += f", antenna {kept[self._axes.antenna][index[3]]}" if self._axes.antenna else ""
        place += " (counted from 0)"
        hint = (
            "a real value is a power gain, so save amplitudes as complex numbers, or set links.unit"
            if gain < 0
            else 'if the channels are normalised, give the path gain, as in links.scale = "-60 dB"'
        )
        return InputError(f"{self._path}, {place}: {value:.3g} gives a gain of {gain:.3g}, not 0 to 1; {hint}")


def _total(values: NDArray[Any]) -> NDArray[Any]:
    """The sum over the last axis without its NaNs; NaN where there is nothing else."""
    if values.shape[-1] == 1:
        return values[..., 0]
    return np.where(np.isnan(values).all(axis=-1), math.nan, np.nansum(values, axis=-1))
