"""The run's table of events."""

from simulator.engine.clock import TICK_S


class EventLog:
    """Appends to `rows`, or does nothing where a run keeps no traces and they are None."""

    def __init__(self, rows: list[tuple[float, str, str]] | None) -> None:
        self._rows = rows

    def add(self, now: int, event: str, subject: str) -> None:
        if self._rows is not None:
            self._rows.append((now * TICK_S, event, subject))
