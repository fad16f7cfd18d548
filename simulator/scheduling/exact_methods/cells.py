"""Bounds from users who must take turns: taking others away never lengthens a schedule."""

import math

import numpy as np

from simulator.base.arrays import Floats, Ints
from simulator.base.jit import kernel
from simulator.scheduling.power.links import NEVER_S, Links, for_lone_users
from simulator.scheduling.power.lone import alone, lone_slot

# Up to this many users of a cell are ordered exactly.
EXACT_USERS = 12


def cell_bound_s(links: Links, users: Ints) -> float:
    """The largest optimum of any one cell taken alone; for a big cell, a cheaper bound on it.

    Users who drain while they wait are left out, since a schedule may not be able to serve them all.
    """
    users = users[links.users["idle_w"][users] >= 0]
    cells = links.users["cell"][users]
    return max((in_turn_s(links, users[cells == cell]) for cell in set(cells.tolist())), default=0.0)


def in_turn_s(links: Links, users: Ints) -> float:
    """A bound for users of whom no two share a slot. It is their optimum at constant rate, or for few.

    It is the makespan of one machine with release dates, 1|r_j|C_max, for which the order of release is optimal.
    """
    links, (end_s, least_s) = for_lone_users(links), np.empty((2, len(users)))
    _lone_times(links, users, end_s, least_s)
    # Each holds the air for its least time, in a stretch that ends no earlier than it could alone.
    release_s = end_s - least_s
    bound_s = 0.0
    for i in release_s.argsort().tolist():
        bound_s = max(bound_s + least_s[i], end_s[i])
    if links.continuous:
        hardest = users[end_s.argsort()[-EXACT_USERS:]]
        bound_s = max(bound_s, finishes_s(links, hardest)[-1])
    return float(bound_s)


@kernel
def _lone_times(links: Links, users: Ints, end_s: Floats, least_s: Floats) -> None:
    """For each of `users`: its earliest end alone, and the least time that its slot takes at any start."""
    for i in range(len(users)):
        start_s, length_s = alone(links, users[i], 0.0)
        end_s[i] = start_s + length_s
        least_s[i] = links.delay_s + (lone_slot(links, users[i], NEVER_S)[1] if links.continuous else length_s)


def finishes_s(links: Links, users: Ints, due_s: float = math.inf) -> Floats:
    """The earliest finish of each subset of n users who take turns, of shape (2^n,); bit i of an index is `users[i]`.

    It is the Held-Karp recursion, f(S) = min over users i of S of end(i, f(S∖i)). A finish beyond `due_s` may be given
    as infinite.
    """
    finish_s = np.empty(2 ** len(users))
    _finish_all(links, users, due_s, finish_s)
    return finish_s


@kernel
def _finish_all(links: Links, users: Ints, due_s: float, finish_s: Floats) -> None:
    finish_s[0] = 0.0
    for served in range(1, len(finish_s)):
        finish_s[served] = math.inf
        for bit in range(len(users)):
            if served >> bit & 1 and finish_s[served ^ 1 << bit] <= due_s:
                start_s, length_s = alone(links, users[bit], finish_s[served ^ 1 << bit])
                finish_s[served] = min(finish_s[served], start_s + length_s)
