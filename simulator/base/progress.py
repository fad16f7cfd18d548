"""Long work says how far it is. Whoever started it decides whether that is shown."""

from collections.abc import Callable
from contextvars import ContextVar

listener: ContextVar[Callable[[str, float, float], None] | None] = ContextVar("progress", default=None)
# Hears of each file that has been read: its name, and what was taken from it.
file_listener: ContextVar[Callable[[str, str], None] | None] = ContextVar("file_listener", default=None)


def report(what: str, done: float, total: float) -> None:
    if hear := listener.get():
        hear(what, done, total)
