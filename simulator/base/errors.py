"""The errors and warnings that users see."""

import difflib
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

# While files are being read, each warning is also kept here for their accounts.
kept_warnings: ContextVar[list[str] | None] = ContextVar("kept_warnings", default=None)


class InputError(ValueError):
    """Something that the user gave cannot be used. The message names the place and the cause."""


class SchedulerError(InputError):
    """A scheduler raised, returned nonsense, made no progress or met its stated limit."""


class Clash(InputError):
    """Two groups of scenario keys that cannot both hold. A key is named in full, or by its section for all in it.

    If `keys` were only handed down and one of `rivals` was stated, they give way and there is no error.
    `or_else` is another way out to try. `aloud` tells the user that they gave way, where that could surprise.
    """

    def __init__(
        self,
        message: str,
        keys: Iterable[str] = (),
        rivals: Iterable[str] = (),
        *,
        or_else: "Clash | None" = None,
        aloud: bool = False,
    ) -> None:
        super().__init__(message)
        self.keys, self.rivals, self.or_else, self.aloud = tuple(keys), tuple(rivals), or_else, aloud

    @classmethod
    def among(cls, message: str, *keys: str) -> "Clash":
        """Keys of which the one that was set last replaces the others."""
        return cls(message, keys, keys)


class InputWarning(UserWarning):
    """The input was used, but the user should know how."""


def warn(message: str) -> None:
    if (kept := kept_warnings.get()) is not None:
        kept.append(message)
    warnings.warn(message, InputWarning, stacklevel=3)


@contextmanager
def located(place: object) -> Iterator[None]:
    """Put `place` in front of any InputError raised inside."""
    try:
        yield
    except InputError as error:
        if str(error).startswith(str(place)):
            raise
        error.args = (f"{place}: {error}",)
        raise error from None


def closest(word: str, known: Iterable[str]) -> str | None:
    by_folded = {name.casefold(): name for name in known}
    matches = difflib.get_close_matches(word[:200].casefold(), by_folded, n=1, cutoff=0.7)
    return by_folded[matches[0]] if matches else None


def unknown(what: str, word: str, known: Iterable[str]) -> InputError:
    """An error for a name that is not known, with the likely one or else the choices."""
    names = list(known)
    match = closest(word, names)
    hint = f"did you mean {match!r}?" if match else f"choose from {listed(names, 12)}"
    return InputError(f"unknown {what} {word[:200]!r}; {hint}")


def chosen(what: str, word: object, known: Iterable[str]) -> str:
    """The known name that a word is, in any case."""
    names = list(known)
    match = (
        word
        if word in names
        else next((name for name in names if name.casefold() == str(word).strip().casefold()), None)
    )
    if match is None:
        raise unknown(what, str(word), names)
    return str(match)


def listed(items: Iterable[object], most: int = 5) -> str:
    names = [str(item) for item in items]
    more = f" and {len(names) - most} more" if len(names) > most else ""
    return ", ".join(names[:most]) + more
