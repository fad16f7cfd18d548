"""The gains of a site whose uplink, downlink or both are arrays."""

import functools
import itertools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from simulator.base.arrays import Floats
from simulator.base.errors import InputError, warn
from simulator.model.draws import Draws
from simulator.scenario import settings
from simulator.tables.gain_array import GainArray, check_picks
from simulator.tables.gains import LinkOptions, completed
from simulator.tables.source import split_member

# Each point of a campaign's grid names the same files, and checking one reads all of it.
_opened: dict[str, GainArray] = {}


def open_gains(path: Path, links: settings.Links, options: LinkOptions, key: str) -> GainArray:
    """`key` is the one that names the file."""
    check_picks(links.pick, [*(links.axes or ()), *(links.downlink_axes or ())])
    arguments = (
        path,
        key,
        (key == "links.downlink" and links.downlink_axes) or links.axes,
        links.pick,
        links.scale,
        options,
    )
    file = split_member(path)[0]
    status = file.stat() if file.is_file() else None
    known = repr([arguments, status and (status.st_ino, status.st_size, status.st_mtime_ns, status.st_ctime_ns)])
    if known not in _opened:
        for old in list(_opened)[:-1]:
            del _opened[old]
        _opened[known] = GainArray(*arguments)
    else:
        _opened[known].account.register()
        for note in _opened[known].account.notes:
            warn(f"{path}: {note}")
    return _opened[known]


@dataclass(frozen=True)
class _Pair:
    """Each of the two is a series, or one matrix for all frames."""

    parts: Sequence[GainArray | Floats]
    complete: functools.partial[Floats]
    factor: float

    def play(self, first: int) -> Iterator[Floats]:
        up, down = (part.play(first) if isinstance(part, GainArray) else itertools.repeat(part) for part in self.parts)
        for pair in ((gain, gain) for gain in up) if self.parts[0] is self.parts[1] else zip(up, down, strict=False):
            gains = np.array(pair)
            yield (self.complete(gains) if np.isnan(gains).any() else gains) * self.factor

    def load(self) -> None:
        for part in self.parts:
            if isinstance(part, GainArray):
                part.file.load()


def draws_of(
    parts: Sequence[GainArray | Floats],
    links: settings.Links,
    options: LinkOptions,
    users: Sequence[str],
    haps: Sequence[str],
    antenna_gain: float,
) -> Draws:
    counts = {part.count or 0 for part in parts if isinstance(part, GainArray)}
    if len(counts) > 1:
        raise InputError(
            f"links.uplink and links.downlink have different numbers of draws, {min(counts)} and {max(counts)}"
        )
    complete = functools.partial(completed, path=links.uplink, links=options, users=users, haps=haps)
    complete(np.array([part.gaps if isinstance(part, GainArray) else part for part in parts]))
    pair = _Pair(parts, complete, antenna_gain)
    advice = '; ask for fewer frames or realizations, or go round again with links.at_end = "repeat"'
    return Draws(str(links.uplink), counts.pop(), pair.play, links.at_end == "repeat", pair.load, advice)
