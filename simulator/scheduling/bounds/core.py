"""The optimum of the few users who are hardest together, the *core*.

It helps where several cells are short of energy. Taking users away never lengthens a schedule, so any subset's optimum
is a bound. The core is picked by greedy forward selection and backward elimination, and solved by
`exact_methods.programme`.
"""

import contextlib
from collections.abc import Iterator

import numpy as np

from simulator.base.arrays import Records
from simulator.base.progress import report
from simulator.base.seeds import stream
from simulator.scheduling.admission import lone_ends_s
from simulator.scheduling.exact_methods.programme import PROVEN, OutOfWork, most_slots, optimum, possible_slots
from simulator.scheduling.power.links import rows_length_s
from simulator.scheduling.power.slot import timed
from simulator.scheduling.search.improve import improve, inserted
from simulator.scheduling.state import State, links_of, with_waiting

# Each stage: the gap that calls for it, the size that a core grows to, and those that it is then cut back to.
_STAGES = ((1.002, 24, (20, 17, 14)), (1.02, 30, (24, 22)))
# Where any users may share a slot, far fewer can be solved.
_SHARED_STAGES = ((1.002, 13, (12, 10, 8)),)
# Cores come from so many of the slowest users.
_POOL = 200
# In units of `Links.meter`, for each core at effort 1.
_WORK = 2e9


def core_bound_s(state: State, to_beat_s: float, known: Records, effort: float) -> float:
    """The optimum of the largest core that the work allows, if a gap remains; 0 if none was proven."""
    bound_s, finder = 0.0, _Finder(state, 0.15 * min(effort, 1.0))
    for gap, most, sizes in _STAGES if links_of(state).adaptive is None else _SHARED_STAGES:
        best_s = max(to_beat_s, bound_s)
        if rows_length_s(known) <= best_s * gap or not finder.grow(most, 0.9 * best_s):
            break
        for rows in finder.cut_back(sizes):
            core = _only(state, rows)
            if possible_slots(core) > most_slots(core):
                continue
            rows = improve(core, stream(0, "scheduler"), 0.5, rows)
            with contextlib.suppress(OutOfWork):
                if rows_length_s(rows) > best_s:
                    bound_s = max(bound_s, rows_length_s(optimum(core, rows, _WORK * effort)) * (1 - PROVEN))
                break
        else:
            break
    return bound_s


class _Finder:
    """The user who joins a core lengthens its schedule most, and who leaves shortens it least.

    Growing too far and cutting back gets rid of early picks that turn out not to matter.
    """

    def __init__(self, state: State, effort: float) -> None:
        self._state, self._links, self._effort, self._rng = state, links_of(state), effort, stream(0, "scheduler")
        self._pool = np.array(state.waiting)[(-lone_ends_s(state)).argsort(kind="stable")[:_POOL]]
        self._rows = timed(self._links, self._pool[:1], np.zeros(1, np.int64))

    def grow(self, size: int, least_s: float) -> bool:
        """Returns False as soon as the core has no hope of lasting that long."""
        for _ in range(len(self._rows), min(size, len(self._pool))):
            report("the hardest users", len(self._rows), size)
            others = np.setdiff1d(self._pool, self._rows["user"])
            self._take_hardest([inserted(self._links, self._rows, user) for user in others])
            if 14 <= len(self._rows) < len(self._pool) - 6 and rows_length_s(self._rows) < least_s:
                return False
        return True

    def cut_back(self, sizes: tuple[int, ...]) -> Iterator[Records]:
        for size in sorted({min(size, len(self._rows)) for size in sizes}, reverse=True):
            while len(self._rows) > size:
                rests = (np.delete(self._rows, row) for row in range(len(self._rows)))
                self._take_hardest(
                    [
                        timed(self._links, rest["user"], np.unique(rest["slot"], return_inverse=True)[1])
                        for rest in rests
                    ]
                )
            yield self._rows

    def _take_hardest(self, drafts: list[Records]) -> None:
        """The few that look longest are searched, and the one that stays longest is kept."""
        few = sorted(drafts, key=rows_length_s)[-4:]
        searched = (improve(_only(self._state, each), self._rng, self._effort, each) for each in few)
        self._rows = max(searched, key=rows_length_s)


def _only(state: State, rows: Records) -> State:
    return with_waiting(state, sorted(rows["user"].tolist()))
