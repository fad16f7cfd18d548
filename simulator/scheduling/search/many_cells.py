"""The stage of `search` for where solving a slot again for every move is too slow to get far.

It is a multi-start search. Several layouts get a short run of annealing in place, a *probe*. Those within 3% of the
best get long runs, and the best of all is then reheated and cooled again while work remains.
"""

import math

import numpy as np

from simulator.base.arrays import Records
from simulator.base.progress import report
from simulator.scheduling.power.links import Links, ports_are_haps, rows_length_s
from simulator.scheduling.search.in_place.cooling import cooled, least_work
from simulator.scheduling.search.layouts import by_rank, dealt, rank
from simulator.scheduling.state import State, links_of

# This close to the bound, more work is not worth its time.
_NEAR = 1.0005
# The share of the work that tries out one start.
_PROBE = 0.02
# The work of a long run, over the cube of its users.
_LONG_RUN = 110
# The last temperature of a run.
_COLD = 0.002


def share_for_layouts(links: Links, users: int) -> float:
    """How much of the work this stage is worth. At constant rate, branch and bound does better up to a larger size."""
    return min(users / 100, 1.0) if users > (40 if links.continuous else 60) else 0.0


def from_layouts(
    state: State, best: Records, bound_s: float, rng: np.random.Generator, work: float
) -> tuple[Records, float]:
    """The best of several constructions, annealed in place where that applies; and the work that is left."""
    links, users, first = links_of(state), len(state.waiting), best
    begun, ranked = links.meter[0], by_rank(state)
    best = min(best, ranked, key=rank)
    # Annealing in place needs a HAP's interference to stay when its user is swapped. Else its work is left over.
    in_place = ports_are_haps(links)

    def near() -> bool:
        return rows_length_s(best) < bound_s * _NEAR

    def left() -> float:
        return float(work + begun - links.meter[0])

    def run(rows: Records, hot: float, share: float, cold: float = _COLD, *, pack: bool = False) -> Records:
        """Anneal with that share of the work. Temperatures are in units of the length over the users."""
        nonlocal best
        allowed = min(work * share, left())
        if in_place and len(rows) and not near() and allowed >= least_work(users, rows["slot"][-1] + 1):
            report("search", work - left(), work)
            each_s = rows_length_s(best) / users
            rows = min(rows, cooled(links, rows, (hot * each_s, cold * each_s), allowed, rng, pack=pack), key=rank)
        best = min(best, rows, key=rank)
        return rows

    # Where rates come in steps, a slot of equally long users gets no shorter until it is empty.
    in_steps = not links.continuous or links.table is not None
    probes = [run(first, 0.08, _PROBE, pack=True)] if in_steps else []
    if not near():
        probes += [run(rows, 0.45, _PROBE) for rows in (ranked, first)]
        # How many slots are best is not known: more of them mean less interference in each.
        count, by_count = int(np.bincount(state.network.cell[list(state.waiting)]).max()), list[Records]()
        while left() > 0.7 * work and not near() and count < users and _may_gain(by_count, best):
            count = math.ceil(1.15 * count)
            by_count.append(run(dealt(state, count, rng), 0.45, _PROBE))
        # A short probe cannot tell close ones apart. Past some length of run, warming the best again gains more.
        close = [rows for rows in sorted(probes + by_count, key=rank) if rank(rows, 1 / 1.03) <= rank(best)]
        scale = _temperature_scale(rows_length_s(best), bound_s, ranked)
        runs = math.ceil((work / (_LONG_RUN * scale * users**3)) ** 0.75 * (4 if in_steps else 1))
        rivals, share = max(runs // 2, min(len(close), 3)), left() / work - 0.08
        for turn in range(rivals):
            run(close[turn % len(close)], 0.6, 0.3 * share / rivals, scale * _COLD)
        for _ in range(runs):
            run(best, scale * (0.3 if in_steps else 0.5), 0.7 * share / runs, scale * _COLD)
        run(best, scale * 0.08, 0.03, scale * _COLD, pack=in_steps)
    return best, 0.05 * work if near() else max(left(), 0.05 * work)


def _temperature_scale(length_s: float, bound_s: float, ranked: Records) -> float:
    """From 0.1 to 1. Near the bound, or near a layout that ignores interference, heat mostly undoes things."""
    gap_s = min(length_s - bound_s, rows_length_s(ranked) - length_s if len(ranked) else math.inf)
    return min(max(10 * gap_s / length_s, 0.1), 1.0)


def _may_gain(by_count: list[Records], best: Records) -> bool:
    """Whether the probes with ever more slots still get shorter, or one of the last two is nearly the best."""
    if len(by_count) < 2 or not len(by_count[-1]) or rank(by_count[-1]) < rank(by_count[-2]):
        return True
    return min(rank(rows, 1 / 1.005) for rows in by_count[-2:]) <= rank(best)
