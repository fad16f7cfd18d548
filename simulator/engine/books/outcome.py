"""What became of a run's reports and users. It stands beside the verdict, which is only about the rules."""

from collections.abc import Mapping
from typing import Any, NamedTuple

from simulator.base.text import counted


class Outcome(NamedTuple):
    """A report is the bits that reach one user in one frame, if any do. It is delivered when its last bit is.

    One that is not delivered in its own frame is lost (dropped), late (delivered in a later frame), or still queued
    when the run ends or is stopped.
    """

    reports: int
    reports_lost: int
    reports_queued: int
    reports_late: int
    brown_outs: int

    @classmethod
    def of(cls, figures: Mapping[Any, Any]) -> "Outcome":
        return cls._make(int(figures[name]) for name in cls._fields)

    @property
    def clean(self) -> bool:
        return not any(self[1:])

    def __str__(self) -> str:
        fates = {"lost": self.reports_lost, "still queued": self.reports_queued, "late": self.reports_late}
        parts = [(count, fate) for fate, count in fates.items() if count] or [(self.reports, "delivered")]
        first = f"{parts[0][0]:,} of {counted(self.reports, 'report')} {parts[0][1]}" if self.reports else "no reports"
        return ", ".join([first, *(f"{count:,} {fate}" for count, fate in parts[1:]), brown_outs_text(self.brown_outs)])


REPORTS = Outcome._fields[:-1]


def brown_outs_text(count: int) -> str:
    return counted(count, "brown-out") if count else "no brown-out"


def ruling(clean: bool) -> str:
    """The verdict where there is no violation. "Valid" reads as a success, so it is kept for one."""
    return "valid" if clean else "no rule broken"
