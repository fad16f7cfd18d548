"""What a user can afford, and when. Energy causality asks that E(t) + (sending − P)·d ≥ 0, to send P for d from t."""

import math

from simulator.base.jit import inline
from simulator.scheduling.power.links import LAST_DROP, PRECISION, Links, stored_j


@inline
def affordable_w(links: Links, user: int, start_s: float, duration_s: float) -> float:
    """The most that a user can radiate for that long: min(P_max, E(t)/d + sending)."""
    power_w: float = stored_j(links, user, start_s) / duration_s + links.users[user]["sending_w"]
    return min(links.max_power_w, power_w)


@inline
def window_s(links: Links, user: int, needed_j: float) -> tuple[float, float]:
    """The first and the last time at which a user is on and holds that much. The first is infinite if never."""
    u = links.users[user]
    energy_j, idle_w = u["energy_j"], u["idle_w"]
    # The last of several equal packets must not be lost to rounding.
    if needed_j <= energy_j * (1 + PRECISION) and (idle_w >= 0 or energy_j > 0):
        spare_j = max(energy_j - max(needed_j, LAST_DROP * energy_j), 0.0)
        return 0.0, math.inf if idle_w >= 0 else spare_j / -idle_w
    if needed_j > u["capacity_j"] * (1 + PRECISION) or idle_w <= 0:
        return math.inf, math.inf
    return (needed_j - energy_j) / idle_w, math.inf
