"""Serving first the users who drain while they wait, if the others' slots would outlast them.

They go in the order of the earliest due date. Arrays of times and keys have shape (N,).

A drain too small to matter puts nobody at risk, and so changes no order.
"""

import math

from simulator.base.arrays import Floats, Ints
from simulator.base.jit import inner
from simulator.scheduling.power.energy import window_s
from simulator.scheduling.power.links import Links
from simulator.scheduling.power.lone import least_need_j


@inner
def last_starts(links: Links, waiting: Ints, last_s: Floats) -> bool:
    """Note the last time at which each user could start alone. Returns whether anybody has one."""
    found = False
    for user in waiting:
        last_s[user] = math.inf
        if links.users[user]["idle_w"] < 0:
            last_s[user], found = window_s(links, user, least_need_j(links, user))[1], True
    return found


@inner
def hurry(links: Links, waiting: Ints, time_s: float, lone_s: Floats, last_s: Floats, key: Floats) -> None:
    """Give the users at risk the lowest keys, in the order in which they must be done.

    `lone_s` is how long after `time_s` each would be done alone.
    """
    all_s = 0.0
    for user in waiting:
        all_s += lone_s[user] + links.delay_s if lone_s[user] < math.inf else 0.0
    for user in waiting:
        due_s = last_s[user] - time_s + lone_s[user]
        if due_s < all_s:
            # Below any other key, and rising with the due time.
            key[user] = -1e200 / due_s


@inner
def latest_end_s(links: Links, others: Ints, last_s: Floats, end_s: float) -> float:
    """How late a slot that ends at `end_s` could end without costing one more of the others its turn."""
    latest_s = math.inf
    for user in others:
        if last_s[user] - links.delay_s >= end_s:
            latest_s = min(latest_s, last_s[user] - links.delay_s)
    # Rounding must not lose the very user who is being spared.
    return latest_s * (1 - 1e-6)
