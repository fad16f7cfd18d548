"""Each member's rate from a table, for the earliest end.

For a given start and length, every member begins at the slowest rate that fits. One who cannot pay for
its rate must go faster, since the others' rates, and with them its interference, only rise. So this ends
at the least rates that work, if any do. Only the starts at which somebody can newly pay need trying.
"""

import math

from simulator.base.arrays import Floats, Ints
from simulator.base.jit import inner
from simulator.scheduling.power.energy import window_s
from simulator.scheduling.power.links import NEVER_S, Links
from simulator.scheduling.power.powers import factorise, substitute

# A start that was rounded on its way here must lead to the same rates.
ROUNDED = 1e-12


@inner
def pick_rates(
    links: Links, table: Floats, members: Ints, start_s: float, length_s: float, slack: float
) -> tuple[bool, float]:
    """Put the least levels in `links.matrix[-1]` and their powers in `links.power_w`.

    Returns whether there are any; and if so their first start, or else the next start that is worth trying.
    """
    size, top = len(members), table.shape[1]
    matrix, power_w, levels, next_s = links.matrix, links.power_w, links.matrix[-1], math.inf
    for i in range(size):
        level = 0
        while level < top - 1 and links.users[members[i]]["airtime_s"] * table[1, level] > length_s * (1 + slack):
            level += 1
        levels[i] = level
    while True:
        links.meter[0] += 40 + size * (20 + top + size * (2 + size / 8))
        for i in range(size):
            u = links.users[members[i]]
            scale = table[0, int(levels[i])] / u["gain"]
            for j in range(size):
                matrix[i, j] = -scale * links.gain[members[j], u["port"]]
            matrix[i, i], power_w[i] = 1.0, scale * u["noise_w"]
        if not factorise(matrix, size):
            return False, next_s
        substitute(matrix, power_w, size)
        settled, ready_s = True, 0.0
        for i in range(size):
            u, level, least_w = links.users[members[i]], int(levels[i]), power_w[i]
            while True:
                if not least_w <= links.max_power_w:
                    return False, next_s
                first_s, last_s = window_s(
                    links, members[i], (least_w - u["sending_w"]) * u["airtime_s"] * table[1, level]
                )
                if first_s * (1 - slack) <= start_s <= last_s * (1 + slack):
                    break
                next_s, level, settled = min(next_s, first_s if first_s > start_s else math.inf), level + 1, False
                if level == top:
                    return False, next_s
                # With the others as they are; rounding must not make this more than it will be.
                least_w = power_w[i] * (table[0, level] / table[0, int(levels[i])]) * (1 - 1e-14)
            levels[i], ready_s = level, max(ready_s, first_s)
        if settled:
            return True, ready_s


@inner
def table_slot(links: Links, table: Floats, members: Ints, time_s: float, limit_s: float) -> tuple[float, float]:
    """The wait and length that end first, and by `limit_s`."""
    best_wait_s, best_s, length_s = 0.0, math.inf, 0.0
    for user in members:
        length_s = max(length_s, links.users[user]["airtime_s"] * table[1, -1])
    while length_s <= limit_s and length_s < best_wait_s + best_s:
        start_s = time_s
        while start_s - time_s + length_s <= min(limit_s, best_wait_s + best_s, NEVER_S):
            found, next_s = pick_rates(links, table, members, start_s, length_s, 0.0)
            if found:
                best_wait_s, best_s = start_s - time_s, _longest_s(links, table, members)
                break
            start_s = next_s
        longer_s = math.inf
        for user in members:
            for level in range(table.shape[1]):
                duration_s = links.users[user]["airtime_s"] * table[1, level]
                if duration_s > length_s:
                    longer_s = min(longer_s, duration_s)
        length_s = longer_s
    return best_wait_s, best_s


@inner
def _longest_s(links: Links, table: Floats, members: Ints) -> float:
    length_s = 0.0
    for i in range(len(members)):
        length_s = max(length_s, links.users[members[i]]["airtime_s"] * table[1, int(links.matrix[-1, i])])
    return length_s


@inner
def lone_levels(links: Links, table: Floats, user: int, time_s: float) -> tuple[float, float, float, float]:
    """For one user: its best wait and length, its shortest length at P_max, and the least energy that it needs."""
    u = links.users[user]
    best_wait_s, best_s, fastest_s, least_j = 0.0, math.inf, math.inf, math.inf
    links.meter[0] += 5 * table.shape[1]
    for level in range(table.shape[1]):
        power_w, length_s = table[0, level] / u["gain"] * u["noise_w"], u["airtime_s"] * table[1, level]
        if not power_w <= links.max_power_w:
            break
        needed_j = (power_w - u["sending_w"]) * u["airtime_s"] * table[1, level]
        fastest_s, least_j = length_s, min(least_j, needed_j)
        first_s, last_s = window_s(links, user, needed_j)
        wait_s = max(first_s - time_s, 0.0)
        if time_s <= last_s and wait_s + length_s < best_wait_s + best_s:
            best_wait_s, best_s = wait_s, length_s
    return best_wait_s, best_s, fastest_s, least_j
