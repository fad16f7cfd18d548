"""Errors that a key which was only handed down must not cause."""

import contextlib
from collections.abc import Iterator, Sequence

from simulator.base.errors import Clash, InputError, unknown

LAYOUT_KEYS = ("layout.kind", "layout.cells", "layout.users_per_cell")
# The keys that decide who the users and HAPs are.
NODE_KEYS = ("network", "site", "links", *LAYOUT_KEYS)
_READING_KEYS = ("columns", "where", "sheet", "encoding", "header", "decimal")


def check_names(key: str, names: Sequence[str], known: Sequence[str], what: str) -> None:
    """A key may name only users or HAPs that exist. One that was handed down goes with the nodes that it named."""
    for name in sorted(set(names) - set(known)):
        raise Clash(f"{key}: {unknown(what, name, known)}", [key], NODE_KEYS, aloud=True)


def reading_of(section: str, file_key: str, *others: str) -> contextlib.AbstractContextManager[None]:
    """Around the reading of a file: keys that a base gave for another file give way if this one fails with them."""
    return yielding([f"{section}.{key}" for key in (*_READING_KEYS, *others)], [f"{section}.{file_key}"])


@contextlib.contextmanager
def yielding(keys: Sequence[str], rivals: Sequence[str]) -> Iterator[None]:
    """Any error inside counts as a clash of these keys."""
    try:
        yield
    except Clash:
        raise
    except InputError as error:
        raise Clash(str(error), keys, rivals, aloud=True) from None
