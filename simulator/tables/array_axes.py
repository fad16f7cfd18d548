"""What each axis of a channel array is, and which of its entries are kept or combined."""

import re
from collections.abc import Mapping, Sequence

from simulator.base.errors import InputError, closest, listed, unknown, warn
from simulator.tables.arrays import ArrayFile
from simulator.tables.documents import as_toml

OURS = ("frame", "user", "hap")
# The ways to combine the entries of an axis, in place of picking one.
COMBINED = {"mean": "averaged in power", "sum": "added in power", "coherent": "added as amplitudes"}
_HAP_ANTENNA = ("hap_antenna", "antenna")
Pick = Mapping[str, int | str]


class Axes:
    """`names` and `shape` are the array's, with any of `OURS` that it lacks added at length 1.

    `kept` holds the entries that are read of each axis, and `combined` how some axes are then reduced to one.
    `antenna` is the axis that stays as the HAPs' antennas, if there are several. `key` is the one that names the axes.
    """

    def __init__(self, file: ArrayFile, path: object, key: str, stated: Sequence[str] | None, pick: Pick) -> None:
        self._path, self._pick, self._is_complex = path, pick, file.dtype.kind == "c"
        self.names, self.shape = _named(file, path, key, stated)
        sizes = dict(zip(self.names, self.shape, strict=True))
        self.kept = {name: _entries(name, pick.get(name), size) for name, size in sizes.items()}
        antenna = next((name for name in _HAP_ANTENNA if name in sizes), None)
        is_array = antenna is not None and len(self.kept[antenna]) > 1 and pick.get(antenna) not in COMBINED
        self.antenna = antenna if is_array else None
        if self.antenna and not self._is_complex:
            raise InputError(
                f"its axis {antenna!r} has {len(self.kept[self.antenna])} entries, but real values have no phases; "
                f"save complex amplitudes, or pick one, as in {self._hint(self.antenna, 0)}"
            )
        self.combined: dict[str, str] = {}
        for name in self.names:
            if name not in (*OURS, self.antenna):
                self._reduce(name, key)

    def size(self, name: str | None) -> int:
        return 1 if name is None else len(self.kept[name])

    def role(self, name: str) -> str:
        """What an axis was used as, for the file's account."""
        kept = self.kept[name]
        if name in self.combined:
            return COMBINED[self.combined[name]]
        if name not in (*OURS, self.antenna):
            return f"entry {kept[0]} alone"
        whole = "a HAP's antennas" if name == self.antenna else f"{name}s"
        return whole + f" {kept[0]} to {kept[-1]}" * (name in self._pick)

    def _reduce(self, name: str, key: str) -> None:
        """An axis that is none of ours must come down to one entry."""
        how, size, is_antenna = self._pick.get(name), self.size(name), "ant" in name
        is_path = re.fullmatch(r"(num_?|n_?|multi)?(path|ray|tap|cluster|mpc)s?", name) is not None
        if is_path and (how == "mean" or (how is None and not self._is_complex)):
            if size > 1 and not self.antenna:
                warn(f"{self._path}: the powers along its axis {name!r} were added, since paths add at a receiver")
            how = "sum"
        if how in COMBINED and is_antenna:
            keep = ", or leave it out to keep them as an array" * (name in _HAP_ANTENNA and self._is_complex)
            raise InputError(f"links.pick.{name}: antennas are not combined in this model; pick one{keep}")
        if how == "coherent" and not self._is_complex:
            raise InputError(f'links.pick.{name}: real values have no phases; add their powers with "sum"')
        if self.antenna and size > 1 and not is_antenna and how != "coherent":
            verb, way = ("add their amplitudes", "coherent") if is_path else ("pick one", 0)
            raise InputError(
                f"its axis {name!r} has {size} entries, and the antennas of {self.antenna!r} need their phases, which "
                f"a mean or sum of powers loses; {verb}, as in {self._hint(name, way)}, or pick one antenna"
            )
        if how in COMBINED:
            self.combined[name] = str(how)
        elif size > 1:
            ways: list[int | str] = [0] if is_antenna else ["sum", "coherent"] if is_path else [0, "mean"]
            verb = "add their powers or their amplitudes" if is_path else "pick one"
            verb += ", or average them" * (not is_antenna and not is_path)
            could_be_ours = is_antenna and "user" not in name and self.kept.keys().isdisjoint(_HAP_ANTENNA)
            rename = f"; if they are a HAP's, name the axis hap_antenna in {key}" * (could_be_ours and self._is_complex)
            choices = " or ".join(self._hint(name, way) for way in ways)
            raise InputError(f"its axis {name!r} has {size} entries; {verb}, as in {choices}{rename}")

    def _hint(self, name: str, how: int | str) -> str:
        return f"links.pick = {as_toml({**self._pick, name: how})}"


def _named(file: ArrayFile, path: object, key: str, axes: Sequence[str] | None) -> tuple[list[str], tuple[int, ...]]:
    shape = file.shape
    if axes is None:
        if len(shape) != 2:
            others = [f"axis{i}" for i in range(3, len(shape))]
            example = ",".join([*OURS, *others] if len(shape) > 1 else ["user"])
            raise InputError(f'has shape {shape}; say what its axes are, as in {key} = "{example}"')
        if 1 < shape[1] >= shape[0]:
            warn(f'{path}: its {shape[0]} rows were taken as users; if they are HAPs, set {key} = "hap,user"')
        axes = OURS[1:]
    if file.from_matlab and set(shape[len(axes) :]) <= {1}:
        # MATLAB drops axes of length 1 at the end, and has at least two.
        shape = (*shape, *[1] * len(axes))[: len(axes)]
    if len(axes) != len(shape):
        raise InputError(f"has shape {shape}, but links.axes names {len(axes)} axes: {listed(axes, 12)}")
    for name in axes:
        if name not in OURS and (alike := closest(name, set(OURS) - set(axes))) and "ant" not in name:
            raise InputError(f"links.axes: unknown axis {name!r}; did you mean {alike!r}?")
    if len(set(axes)) < len(axes) or "user" not in axes:
        raise InputError(f"links.axes must name user, and each axis once, not {listed(axes, 12)}")
    lacking = [name for name in OURS if name not in axes]
    return [*axes, *lacking], (*shape, *[1] * len(lacking))


def _entries(name: str, how: int | str | None, size: int) -> range:
    """Those that a pick keeps of an axis: one, a range with both its ends, or all."""
    if how is None or (how in COMBINED and name not in OURS):
        return range(size)
    if how in COMBINED:
        raise InputError(f'links.pick.{name}: {name}s are not combined; keep some, as in "0..{size - 1}"')
    first, _, last = str(how).partition("..")
    entries = range(int(first), int(last or first) + 1)
    if not entries or entries[-1] >= size:
        raise InputError(f"links.pick.{name} is {how}, but that axis counts from 0 to {size - 1}")
    return entries


def check_picks(pick: Pick, axes: Sequence[str]) -> None:
    known = [name for name in axes if name != "frame"]
    for name in sorted(pick.keys() - set(known)):
        if name == "frame":
            raise InputError("links.pick: frames are played in turn; choose the first with links.first_draw")
        others = set(known) - set(OURS)
        cause = unknown("axis", name, known) if others else f"links.axes has no axis {name!r} to pick from"
        raise InputError(f"links.pick: {cause}")
