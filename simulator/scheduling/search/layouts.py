"""Schedules that are laid out by a simple rule, for optimisers to start from. One that fails has no rows."""

import numpy as np

from simulator.base.arrays import Records
from simulator.scheduling.admission import lone_ends_s
from simulator.scheduling.power.links import rows_length_s
from simulator.scheduling.power.slot import timed
from simulator.scheduling.state import State, links_of


def rank(rows: Records, scale: float = 1.0) -> tuple[int, float]:
    """Of two schedules the lower is better: more users, and then a shorter length, which is taken times `scale`."""
    return -len(rows), scale * rows_length_s(rows)


def by_rank(state: State) -> Records:
    """Each cell's slowest user in one slot, its next slowest in the slot before, and so on. It suits cells far
    apart.
    """
    users = np.array(state.waiting, dtype=np.int64)
    users = users[np.lexsort((-lone_ends_s(state), state.network.cell[users]))]
    cells = state.network.cell[users]
    place = np.arange(len(users)) - cells.searchsorted(cells)
    return timed(links_of(state), users, np.unique(-place, return_inverse=True)[1])


def in_runs(state: State, count: int) -> Records:
    """So many slots of equally many users, the quickest first. It suits a receiver that lets a cell's users share."""
    users = np.array(state.waiting, dtype=np.int64)[np.argsort(lone_ends_s(state), kind="stable")]
    return timed(links_of(state), users, np.arange(len(users)) * min(count, len(users)) // len(users))


def dealt(state: State, count: int, rng: np.random.Generator) -> Records:
    """About the slowest first, each user into the one of so many slots where it clashes least. It suits a crowd.

    It is greedy graph colouring with weights. Users i and j clash by F_ij·F_ji, whose root is the spectral radius of
    the two alone. At low SINR γ is proportional to airtime, and a factor that is the same in every slot is left out.
    """
    links, users = links_of(state), np.array(state.waiting, dtype=np.int64)
    users = users[np.argsort(-lone_ends_s(state) * rng.lognormal(0.0, 0.1, len(users)), kind="stable")]
    cell, need = links.users["cell"][users], links.users["airtime_s"][users] / links.users["gain"][users]
    port, slot = links.users["port"][users], np.zeros(len(users), np.int64)
    for i, user in enumerate(users):
        clash = need[:i] * links.gain[user, port[:i]] * links.gain[users[:i], port[i]]
        slot[i] = np.bincount(slot[:i], np.where(cell[:i] == cell[i], np.inf, clash), count).argmin()
    return timed(links, users, np.unique(slot, return_inverse=True)[1])
