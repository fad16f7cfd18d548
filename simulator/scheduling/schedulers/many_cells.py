"""The stage of `search` for where solving a slot again for every move is too slow to get far."""

import math

import numpy as np

from simulator.base.arrays import Records
from simulator.base.progress import report
from simulator.scheduling.power.links import Links, rows_length_s
from simulator.scheduling.schedulers.layouts import by_rank, dealt
from simulator.scheduling.schedulers.pivoting import least_work, pivoted
from simulator.scheduling.state import State, links_of

# This close to the bound, more work is not worth its time.
_NEAR = 1.0005
# The share of the work that tries out one start.
_PROBE = 0.03


def share_for_layouts(links: Links, users: int) -> float:
    """How much of the work this stage is worth. At constant rate, branch and bound does better up to a larger size."""
    return min(users / 100, 1.0) if users > (40 if links.continuous else 60) else 0.0


def from_layouts(
    state: State, best: Records, bound_s: float, rng: np.random.Generator, work: float
) -> tuple[Records, float]:
    """The best of several constructions, annealed in place where that applies; and the work that is left."""
    links, users, first = links_of(state), len(state.waiting), best
    begun, ranked = links.meter[0], by_rank(state)
    best = min(best, ranked, key=_fault)

    def near() -> bool:
        return rows_length_s(best) < bound_s * _NEAR

    def left() -> float:
        return float(work + begun - links.meter[0])

    def cooled(rows: Records, hot: float, cold: float, share: float) -> Records:
        """The heats are shares of a user's share of the length."""
        nonlocal best
        allowed = min(work * share, left())
        if len(rows) and not near() and allowed >= least_work(links, users, rows["slot"][-1] + 1):
            report("search", work - left(), work)
            each_s, seed = rows_length_s(best) / users, int(rng.integers(2**63))
            rows = min(rows, pivoted(links, rows, (hot * each_s, cold * each_s), allowed, seed), key=_fault)
        best = min(best, rows, key=_fault)
        return rows

    if not near():
        probes = [cooled(rows, 0.4, 0.03, _PROBE) for rows in (ranked, first)]
        # How many slots are best is not known: more of them mean less interference in each.
        count, by_count = int(np.bincount(state.network.cell[list(state.waiting)]).max()), list[Records]()
        while left() > 0.7 * work and not near() and count < users and _may_gain(by_count, best):
            count = math.ceil(1.15 * count)
            by_count.append(cooled(dealt(state, count, rng), 0.4, 0.03, _PROBE))
        # A short probe cannot tell close ones apart, but with many users one longer run gains more than a second.
        leaders = sorted(probes + by_count, key=_fault)[: 1 if users > 100 else 2]
        close = [rows for rows in leaders if _fault(rows, 1 / 1.03) <= _fault(best)]
        share = (left() / work - 0.1) / len(close)
        for rows in close:
            cooled(rows, 0.9, 0.04, share)
        cooled(best, 0.08, 0.002, 0.05)
    return best, 0.05 * work if near() else max(left(), 0.05 * work)


def _fault(rows: Records, scale: float = 1.0) -> tuple[int, float]:
    return -len(rows), scale * rows_length_s(rows)


def _may_gain(by_count: list[Records], best: Records) -> bool:
    """Whether the probes with ever more slots still get shorter, or one of the last two is nearly the best."""
    if len(by_count) < 2 or not len(by_count[-1]) or _fault(by_count[-1]) < _fault(by_count[-2]):
        return True
    return min(_fault(rows, 1 / 1.005) for rows in by_count[-2:]) <= _fault(best)
