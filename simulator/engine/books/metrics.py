"""Figures of merit, from running totals."""

import math
from collections.abc import Iterable
from typing import NamedTuple


class Totals(NamedTuple):
    """Running totals of one user, or their sum over users, or the change of that over a frame."""

    offered_bits: float = 0.0
    delivered_bits: float = 0.0
    dropped_bits: float = 0.0
    queued_bits: float = 0.0
    deadline_misses: int = 0
    brown_outs: int = 0
    spent_j: float = 0.0
    spilled_j: float = 0.0
    delay_bit_s: float = 0.0
    # Of users who have a demand: their time, the integral of their age, and its sum just before so many updates.
    aged_s: float = 0.0
    age_s2: float = 0.0
    peaks_s: float = 0.0
    updates: int = 0
    # As in `Outcome`.
    reports: int = 0
    reports_lost: int = 0
    reports_queued: int = 0
    reports_late: int = 0
    # The highest age so far, and in the last frame.
    peak_s: float = 0.0
    frame_peak_s: float = 0.0


def summed(totals: Iterable[Totals]) -> Totals:
    *sums, peaks_s, frame_peaks_s = zip(*totals, strict=True)
    return Totals._make([*map(sum, sums), max(peaks_s), max(frame_peaks_s)])


def change(before: Totals, after: Totals) -> Totals:
    """What happened in between. The queue is a level, so it stays as it is after."""
    step = Totals._make(b - a for a, b in zip(before, after, strict=True))
    return step._replace(queued_bits=after.queued_bits, reports_queued=after.reports_queued, peak_s=after.frame_peak_s)


def common(totals: Totals, elapsed_s: float) -> tuple[float, ...]:
    """The columns that frames and users share. A mean over no bits is NaN: an empty cell in a file."""
    bits = totals.delivered_bits
    return (
        *totals[:8],
        bits / totals.offered_bits if totals.offered_bits else 1.0,
        totals.delay_bit_s / bits if bits else math.nan,
        bits / elapsed_s if elapsed_s else 0.0,
        totals.spent_j / bits if bits else math.nan,
        totals.age_s2 / totals.aged_s if totals.aged_s else math.nan,
        totals.peak_s if totals.aged_s else math.nan,
        totals.peaks_s / totals.updates if totals.updates else math.nan,
    )


def fairness(shares: list[float]) -> float:
    """Jain's index of n shares x, (Σx)²/(n·Σx²).

    It is 1 when all shares are equal, 1/n when one user has everything, and NaN when none has any.
    """
    squares = sum(share * share for share in shares)
    return min(1.0, sum(shares) ** 2 / (len(shares) * squares)) if squares else math.nan
