"""Link gains from an array whose axes the user has named: one matrix, or a series of draws."""

import math
import re
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from simulator.base import limits
from simulator.base.arrays import Floats
from simulator.base.errors import InputError, closest, listed, located, unknown, warn
from simulator.tables.account import Account
from simulator.tables.arrays import ArrayFile
from simulator.tables.documents import as_toml
from simulator.tables.gains import UNIT_NAMES, LinkOptions, Marks, unit_of

_OURS = ("frame", "user", "hap")
_BLOCK_VALUES = 100_000
# The ways to combine the entries of an axis, in place of picking one.
COMBINED = {"mean": "averaged in power", "sum": "added in power", "coherent": "added as amplitudes"}


class GainArray:
    """`count` is the number of draws, or None without a frame axis. Every value is checked once, at the start."""

    def __init__(
        self,
        path: Path,
        key: str,
        axes: Sequence[str] | None,
        pick: Mapping[str, int | str],
        scale: float,
        links: LinkOptions,
    ) -> None:
        self.file, self._path, self._scale, self._links = ArrayFile(path), path, scale, links
        self._axes_key = "links.downlink_axes" if key == "links.downlink" else "links.axes"
        with located(path):
            self._axes, self._shape = self._named(axes)
            sizes = dict(zip(self._axes, self._shape, strict=True))
            self._pick = self._picks({name: size for name, size in sizes.items() if name not in _OURS}, pick)
            limits.network_size(sizes["user"], sizes["hap"])
            combined = math.prod(sizes[name] for name, how in self._pick.items() if how in COMBINED)
            limits.at_most(sizes["user"] * sizes["hap"] * combined, limits.ARRAY_VALUES, "values in one draw")
        self.count = sizes["frame"] if "frame" in (axes or ()) else None
        self._most_draws = max(1, _BLOCK_VALUES * sizes["frame"] // math.prod(self._shape))
        blocks = [(first, first + self._most_draws) for first in range(0, sizes["frame"], self._most_draws)]
        self._unit = self._find_unit()
        self._marks = Marks(self._unit, links)
        for block in blocks if self._unit != "linear" else ():
            values = self._values(*block).astype(float)
            self._marks.look_at(values[~np.isin(values, links.numeric_marks)])
        self._marks.note(path)
        total, known = np.zeros((2, sizes["user"], sizes["hap"]))
        for block in blocks:
            gains = self._gains(*block)
            total, known = total + np.nansum(gains, axis=0), known + (~np.isnan(gains)).sum(axis=0)
        # NaN where any draw lacks the link, so that a missing link is refused before the run and not in it.
        self.mean: Floats = total / np.maximum(known, 1)
        self.gaps: Floats = np.where(known < sizes["frame"], math.nan, self.mean)
        self.account = self._account(key, len(axes) if axes else 2)

    def play(self, first: int) -> Iterator[Floats]:
        """The draws from that one on, round and round. An array without a frame axis repeats its one."""
        first, size = first % (self.count or 1), 1
        while True:
            gains = self._gains(first, first + size)
            yield from gains
            first, size = (first + len(gains)) % (self.count or 1), min(2 * size, self._most_draws)

    def _named(self, axes: Sequence[str] | None) -> tuple[list[str], tuple[int, ...]]:
        """The axes' names and lengths, with any of ours that the array lacks added at length 1."""
        shape = self.file.shape
        if axes is None:
            if len(shape) != 2:
                others = [f"axis{i}" for i in range(3, len(shape))]
                example = ",".join([*_OURS, *others] if len(shape) > 1 else ["user"])
                raise InputError(f'has shape {shape}; say what its axes are, as in {self._axes_key} = "{example}"')
            if 1 < shape[1] >= shape[0]:
                warn(
                    f"{self._path}: its {shape[0]} rows were taken as users; if they are HAPs, "
                    f'set {self._axes_key} = "hap,user"'
                )
            axes = _OURS[1:]
        if self.file.from_matlab and set(shape[len(axes) :]) <= {1}:
            # MATLAB drops axes of length 1 at the end, and has at least two.
            shape = (*shape, *[1] * len(axes))[: len(axes)]
        if len(axes) != len(shape):
            raise InputError(f"has shape {shape}, but links.axes names {len(axes)} axes: {listed(axes, 12)}")
        for name in axes:
            if name not in _OURS and (alike := closest(name, set(_OURS) - set(axes))) and "ant" not in name:
                raise InputError(f"links.axes: unknown axis {name!r}; did you mean {alike!r}?")
        if len(set(axes)) < len(axes) or "user" not in axes:
            raise InputError(f"links.axes must name user, and each axis once, not {listed(axes, 12)}")
        lacking = [name for name in _OURS if name not in axes]
        return [*axes, *lacking], (*shape, *[1] * len(lacking))

    def _picks(self, sizes: Mapping[str, int], stated: Mapping[str, int | str]) -> dict[str, int | str]:
        """What becomes of each axis that is none of ours: an index, or a way to combine it."""
        picks, is_complex = dict[str, int | str](), self.file.dtype.kind == "c"
        for name, size in sizes.items():
            how, is_antenna = stated.get(name), "ant" in name
            is_path = re.fullmatch(r"(num_?|n_?|multi)?(path|ray|tap|cluster|mpc)s?", name) is not None
            if is_path and (how == "mean" or (how is None and not is_complex)):
                if size > 1:
                    warn(f"{self._path}: the powers along its axis {name!r} were added, since paths add at a receiver")
                how = "sum"
            if how is None and size > 1:
                ways: list[int | str] = [0] if is_antenna else ["sum", "coherent"] if is_path else [0, "mean"]
                choices = " or ".join(f"links.pick = {as_toml({**stated, **picks, name: way})}" for way in ways)
                verb = (
                    "add their powers or their amplitudes"
                    if is_path
                    else "pick one" + ", or average them" * (not is_antenna)
                )
                raise InputError(f"its axis {name!r} has {size} entries; {verb}, as in {choices}")
            if how in COMBINED and is_antenna:
                raise InputError(f"links.pick.{name}: antennas are not combined in this model; pick one")
            if how == "coherent" and not is_complex:
                raise InputError(f'links.pick.{name}: real values have no phases; add their powers with "sum"')
            if isinstance(how, int) and how >= size:
                raise InputError(f"links.pick.{name} is {how}, but that axis counts from 0 to {size - 1}")
            picks[name] = how or 0
        return picks

    def _account(self, key: str, own_axes: int) -> Account:
        kind = "complex" if self.file.dtype.kind == "c" else "real"
        account = Account(key, str(self._path), f"a {kind} array of shape {self.file.shape}")
        unit = "amplitude" if kind == "complex" else UNIT_NAMES[self._unit]
        for i, (name, size) in enumerate(zip(self._axes[:own_axes], self._shape, strict=False)):
            how = self._pick.get(name)
            role = f"{name}s" if how is None else COMBINED.get(str(how)) or f"entry {how} alone"
            account.columns.append({"name": f"axis {i}, {name} ({size})", "used_as": role, "unit": unit})
        account.columns += [{"name": name, "left_out": "another array is named"} for name in self.file.others]
        return account

    def _values(self, first: int, stop: int) -> np.typing.NDArray[np.generic]:
        """Shape (draws, N, K, values to average, powers to add, amplitudes to add)."""
        index = {
            name: slice(None) if how in COMBINED else slice(int(how), int(how) + 1) for name, how in self._pick.items()
        }
        index["frame"] = slice(first, stop)
        values = self.file.read(self._shape, tuple(index.get(name, slice(None)) for name in self._axes))
        groups = [[self._axes.index(name) for name, how in self._pick.items() if how == way] for way in COMBINED]
        groups = [[self._axes.index(name)] for name in _OURS] + groups
        order = [axis for group in groups for axis in group]
        shape = [math.prod(values.shape[axis] for axis in group) for group in groups]
        return np.moveaxis(values, order, range(len(order))).reshape(shape)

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
        for index in map(tuple, np.argwhere((powers < 0) | (powers > 1))[:1].tolist()):
            raise self._impossible(first, index, float(powers[index]), values[index][0])
        sums = _total(powers)
        # A mark for "not heard" is no part of a mean, unless the link has nothing else.
        counts = (~np.isnan(sums) & ~unheard.all(axis=-1)).sum(axis=-1)
        return np.asarray(_total(sums) / np.maximum(counts, 1))

    def _impossible(self, first: int, index: tuple[int, ...], gain: float, value: complex) -> InputError:
        draw, user, hap = index[:3]
        place = f"draw {first + draw}, " * (self.count is not None) + f"user {user}, HAP {hap} (counted from 0)"
        hint = (
            "a real value is a power gain, so save amplitudes as complex numbers, or set links.unit"
            if gain < 0
            else 'if the channels are normalised, give the path gain, as in links.scale = "-60 dB"'
        )
        return InputError(f"{self._path}, {place}: {value:.3g} gives a gain of {gain:.3g}, not 0 to 1; {hint}")


def _total(values: np.typing.NDArray[Any]) -> np.typing.NDArray[Any]:
    """The sum over the last axis without its NaNs; NaN where there is nothing else."""
    if values.shape[-1] == 1:
        return values[..., 0]
    return np.where(np.isnan(values).all(axis=-1), math.nan, np.nansum(values, axis=-1))


def check_picks(pick: Mapping[str, object], axes: Sequence[str]) -> None:
    others = [name for name in axes if name not in _OURS]
    for name in sorted(pick.keys() - set(others)):
        cause = unknown("axis", name, others) if others else f"links.axes has no axis {name!r} to pick from"
        raise InputError(f"links.pick: {cause}")
