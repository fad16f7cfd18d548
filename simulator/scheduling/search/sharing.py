"""The stage of `search` for receivers under which a cell's users may share a slot.

A slot of many users is so costly to solve that annealing could not get there from one user a cell. So users are dealt
into ever more slots while that helps, and then slots of the best plan are merged while that helps.
"""

import math

import numpy as np

from simulator.base.arrays import Records
from simulator.scheduling.power.links import Links
from simulator.scheduling.power.slot import timed
from simulator.scheduling.search.layouts import dealt, in_runs, rank
from simulator.scheduling.state import State, links_of

# Users. One solve of a larger slot would take seconds.
_LARGEST_SLOT = 300


def shared(state: State, best: Records, rng: np.random.Generator, work: float) -> Records:
    """A plan of the waiting users that is no worse, for about so much of `Links.meter`."""
    links, users = links_of(state), len(state.waiting)
    stop, count, last, worse = links.meter[0] + work, math.ceil(users / _LARGEST_SLOT), best[:0], 0
    while count <= best["slot"][-1] + 1 and worse < 2 and (links.meter[0] < stop or not len(last)):
        rows = min(dealt(state, count, rng), in_runs(state, count), key=rank)
        worse = worse + 1 if rank(last) < rank(rows) else 0
        best, last, count = min(best, rows, key=rank), rows, math.ceil(1.25 * count)
    return _merged(links, best, stop)


def _merged(links: Links, rows: Records, stop: float) -> Records:
    """Each slot in turn, from the last, takes in the one before it if that shortens the plan."""
    for slot in range(rows["slot"][-1], 0, -1):
        if links.meter[0] < stop:
            rows = min(rows, timed(links, rows["user"], rows["slot"] - (rows["slot"] >= slot)), key=rank)
    return rows
