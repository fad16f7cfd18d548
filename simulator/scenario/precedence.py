"""Which keys a user stated and which a preset or base handed down, and how the first replace the second."""

import copy
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

from simulator.base.errors import Clash
from simulator.scenario.keys import short
from simulator.tables.account import Entry

# A section and its key, or for a named harvester "harvesters", its name and its key; under their fields' names.
KeyPath = tuple[str, ...]


class Keys(dict[str, Any]):
    """A scenario's keys, spelt out. `depths` says of each key that was handed down how many bases away it was set.

    `files` holds the account of a network file that stands in for a document.
    """

    def __init__(
        self, values: Mapping[str, Any], depths: Mapping[KeyPath, int] | None = None, files: Iterable[Entry] = ()
    ) -> None:
        super().__init__(values)
        self.depths, self.files = dict(depths or {}), tuple(files)

    def handed_down(self) -> "Keys":
        """The same keys, as a base gives them to the scenario that builds on it."""
        return Keys(self, {path: self._depth(path) + 1 for path in key_paths(self)})

    def changed(self, values: Mapping[str, Any], stated: Iterable[KeyPath]) -> "Keys":
        """Other values, in which all that is at or below these paths was stated by the user."""
        starts = list(stated)
        depths = {p: depth for p, depth in self.depths.items() if not any(p[: len(s)] == s[: len(p)] for s in starts)}
        return Keys(values, depths, self.files)

    def is_stated(self, *path: str) -> bool:
        return path not in self.depths

    def giving_way(self, clash: Clash) -> tuple[list[KeyPath], KeyPath]:
        """The keys of a clash that were set further away than its nearest rival, and that rival."""
        rival = min(self._present(clash.rivals), key=self._depth, default=None)
        if rival is None:
            return [], ()
        return [path for path in self._present(clash.keys) if self._depth(path) > self._depth(rival)], rival

    def without(self, paths: Iterable[KeyPath]) -> "Keys":
        values = copy.deepcopy(dict(self))
        for *tables, key in paths:
            table = values
            for name in tables:
                table = table[name]
            del table[key]
        return Keys(values, self.depths, self.files)

    def _depth(self, path: KeyPath) -> int:
        return self.depths.get(path, 0)

    def _present(self, names: Iterable[str]) -> list[KeyPath]:
        """The keys that are set, among those that these names or sections stand for."""
        starts = [f"{name}." for name in names]
        return [path for path in key_paths(self) if f"{dotted(path)}.".startswith(tuple(starts))]


def key_paths(values: Mapping[str, Any], above: KeyPath = ()) -> Iterator[KeyPath]:
    for name, value in values.items():
        if isinstance(value, dict) and (not above or above == ("harvesters",)):
            yield from key_paths(value, (*above, name))
        else:
            yield (*above, name)


def dotted(path: KeyPath) -> str:
    """A key as people write it."""
    return ".".join([*path[:-1], short(path[-1])])
