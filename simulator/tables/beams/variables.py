"""Beams among the variables of a MATLAB or NumPy file, as a solver's workspace holds them."""

import math
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from simulator.base.arrays import Floats, as_floats, require_amounts
from simulator.base.errors import InputError, listed, unknown, warn
from simulator.base.text import counted
from simulator.base.units import UNITS
from simulator.tables.beams.stacks import Stack, stack_of
from simulator.tables.beams.stated import Form, Setting, Stated
from simulator.tables.headers import Column, Found, matches, squash

# Names that say what they hold, with or without beam_ in front.
_FORMS: dict[str, Form | None] = {
    **dict.fromkeys(("weights", "vectors"), "vectors"),
    **dict.fromkeys(("covariance", "covariances", "cov", "covariancew"), "covariance"),
    **dict.fromkeys(("covariancej", "covariancesj"), "energy"),
    **dict.fromkeys(("", "s"), None),
}
# What papers call a covariance or a beam, and other things too.
_LETTERS = re.compile(r"([QSRX]|[WVwv])_?(0|[EeB]|opt|star)?")
_TIMES = {"start": "start starttime tstart", "duration": "duration dur", "end": "end endtime tend"}


class Names(NamedTuple):
    """The variables that could hold beams, and those of their times and HAPs."""

    values: list[str]
    times: dict[str, Found]
    hap: str | None

    @property
    def wanted(self) -> list[str]:
        return [*self.values, *(found.header for found in self.times.values()), *filter(None, [self.hap])]


def names_among(listing: Sequence[str], chosen: str | None = None) -> Names:
    """Beside a schedule's `user`, only names that start with beam_ are the beams' times and HAPs, and `tau`."""
    if chosen is not None and chosen not in listing:
        raise unknown("variable", chosen, listing)
    prefixes = ("beam",) if "user" in listing else ("beam", "")
    times = {}
    for role, aliases in _TIMES.items():
        every = [prefix + alias for prefix in prefixes for alias in aliases.split()] + ["tau"] * (role == "duration")
        if hits := matches(Column(every[0], " ".join(every), "time"), listing):
            times[role] = hits[0]
    haps = matches(Column("beamhap", " ".join(f"{prefix}hap {prefix}haps" for prefix in prefixes)), listing)
    names = Names([], times, haps[0].header if haps else None)
    rest = [name for name in listing if name not in (*names.wanted, "format", "version")]
    likely = [name for name in rest if _says_so(name) or _LETTERS.fullmatch(name)]
    return names._replace(values=[chosen] if chosen else rest if len(rest) == 1 else likely)


def names_beside(listing: Sequence[str], antennas: int) -> Names:
    """In a schedule's file. With one antenna, only a name that starts with beam is taken for beams."""
    names = names_among(listing)
    return names._replace(values=[name for name in names.values if antennas > 1 or squash(name).startswith("beam")])


def _says_so(name: str) -> bool:
    return squash(name) != "s" and squash(name).removeprefix("beam") in _FORMS


def _form_of(name: str) -> Form | None:
    return _FORMS.get(squash(name).removeprefix("beam"))


def holders(names: Names, data: Mapping[str, Any], antennas: int | None, *, wary: bool) -> list[str]:
    """Of the variables that could hold beams, the likeliest.

    A file that may hold none calls for being `wary`: there W could be a bandwidth, and w or `weights` the users'.
    """
    sure = [name for name in names.values if _says_so(name) and not (wary and name.lower() in ("weights", "vectors"))]
    if sure or (antennas or 1) == 1:
        return sure or names.values * (not wary)
    fitting = [name for name in names.values if any(antennas in item.shape for item in _items(data[name]))]
    if wary:
        square = (antennas, antennas)
        return [n for n in fitting if any(np.iscomplexobj(a) or a.shape[:2] == square for a in _items(data[n]))]
    return fitting or names.values


def _items(value: Any) -> list[Any]:
    return list(value.ravel()) if value.dtype == object else [value]


def stated_in(
    file: str, name: str, names: Names, data: Mapping[str, Any], setting: Setting, by_rows: bool = False
) -> tuple[Stated | None, list[str]]:
    """The beams in one variable, or None if it is empty, and the variables that were used."""
    value = data[name]
    if not math.prod(value.shape):
        return None, [name, *names._replace(values=[]).wanted]
    antennas = setting.antennas or _items(value)[0].shape[0]
    stack = stack_of(value, name, antennas, _form_of(name), by_rows)
    if stack.form == "vectors" and name[0] in "QSR" and _LETTERS.fullmatch(name) and stack.axes[:1] == (antennas,):
        stack = stack_of(value, name, antennas, "covariance", by_rows)
    if _form_of(name) is None:
        warn(f"{file}: {name} was read as {'beam vectors in √W' if stack.form == 'vectors' else 'covariances in W'}")
    count, times = len(stack.matrices), dict(names.times)
    # Papers also call the users' shares of a frame tau.
    if (tau := times.get("duration")) and tau.header == "tau" and data["tau"].size not in (count, *stack.axes):
        del times["duration"]
    start_s, duration_s = _times_s(file, times, data, stack)
    hap = _haps(
        file, names.hap, data, stack, setting, {each.size for each in (start_s, duration_s) if each is not None}
    )
    stated = Stated(file, stack.form, stack.matrices, lambda t: f"entry {t + 1} of " * (count > 1) + name, hap)
    start_s, duration_s = (
        None if each is None else _spread(each, stack, f"beam_{role}_s")
        for role, each in (("start", start_s), ("duration", duration_s))
    )
    used = names._replace(values=[name], times=times).wanted
    return replace(stated, start_s=start_s, duration_s=duration_s, prefix="beam_"), used


def _times_s(
    file: str, times: Mapping[str, Found], data: Mapping[str, Any], stack: Stack
) -> tuple[Floats | None, Floats | None]:
    given = {role: _seconds(file, found, data[found.header]) for role, found in times.items()}
    for role, values in given.items():
        _spread(values, stack, times[role].header)
    start_s, duration_s, end_s = (given.get(role) for role in _TIMES)
    if duration_s is None and end_s is not None:
        if start_s is None or start_s.size != end_s.size or (end_s < start_s).any():
            raise InputError(f"each value of {times['end'].header} needs an earlier one in beam_start_s")
        duration_s = end_s - start_s
    if start_s is None and duration_s is not None and duration_s.size < len(stack.matrices):
        # Entries that share a duration are on together.
        warn(f"{file}: has no start times, so the durations in {times['duration'].header} follow each other from 0")
        start_s = np.append(0.0, duration_s[:-1].cumsum())
    return start_s, duration_s


def _seconds(file: str, found: Found, value: Any) -> Floats:
    if found.symbol is None:
        warn(f"{file}: {found.header} states no unit, so it was read in s")
    values = as_floats(_flat(value), found.header)
    # A solver's zero may be just below it.
    values[(values < 0) & (values > -1e-6 * np.abs(values).sum())] = 0.0
    require_amounts(values, lambda i: f"{found.header}({i + 1})")
    return np.asarray(UNITS["time"][found.symbol or "s"].to_si(values))


def _flat(value: Any) -> list[Any]:
    """The numbers or texts in an array or a cell array, in MATLAB's order."""
    array = value.toarray() if hasattr(value, "toarray") else np.asarray(value)
    if array.dtype == object:
        return [each for item in array.ravel("F") for each in _flat(item)]
    return list(array.ravel("F").tolist())


def _haps(
    file: str, name: str | None, data: Mapping[str, Any], stack: Stack, setting: Setting, time_sizes: Iterable[int]
) -> list[str] | None:
    if name is None:
        haps = setting.radiating
        if len(haps) == 1 or len(stack.axes) < 2 or len(haps) not in set(stack.axes) - set(time_sizes):
            return None
        warn(f"{file}: names no HAP, so its axis of length {len(haps)} was taken to be {listed(haps)}")
    else:
        haps = _ids(_flat(data[name]), name, setting)
    return list(_spread(np.array(haps), stack, name or "beam_hap").tolist())


def _ids(given: list[Any], name: str, setting: Setting) -> list[str]:
    """From ids, or from numbers that count from 1, or from 0 if there is a 0."""
    known = setting.network.hap_ids if setting.network else None
    if all(isinstance(each, str) for each in given):
        ids = [each.strip() for each in given]
        for each in sorted(set(ids) - set(known or ids)):
            raise InputError(f"{name}: {unknown('HAP', each, known or ())}")
        return ids
    if known is None:
        raise InputError(f"{name} holds numbers, so the network is needed to name them")
    by_number: dict[object, str] = dict(enumerate(known, int(0 not in given)))
    if not all(isinstance(each, int | float) and each in by_number for each in given):
        raise InputError(f"{name} must hold ids, or numbers from 1 to {len(known)}")
    return [by_number[each] for each in given]


def _spread(values: NDArray[Any], stack: Stack, name: str) -> NDArray[Any]:
    """A value for each entry, from one for all, one for each, or one for each place along an axis."""
    count = len(stack.matrices)
    if values.size in (1, count):
        return np.resize(values, count)
    if stack.axes.count(values.size) != 1:
        shape = f" ({'×'.join(map(str, stack.axes))})" * (len(stack.axes) > 1)
        what = counted(count, "beam" if stack.form == "vectors" else "covariance")
        raise InputError(f"{name} has {counted(values.size, 'value')} for {what}{shape}; give one for each")
    along = values.reshape([size if size == values.size else 1 for size in stack.axes])
    return np.broadcast_to(along, stack.axes).ravel("F")
