"""The bound from the sum capacity of a HAP, which holds for any receiver and any order of decoding.

Let x_i be user i's vector at its HAP, over the root of the noise. At any instant, the users whom a HAP decodes have
Σ ln(1 + SINR_i) ≤ ln det(I + Σ P_i·x_i·x_iᴴ). The right side is concave in the powers, so by a time T any set has

    Σ_i need_i ≤ T·ln det(I + Σ_i mean_i·x_i·x_iᴴ),

where need_i is the least that ∫ ln(1 + SINR_i) dt can be for its demand, and mean_i = min(P_max, energy by T/T).
"""

import numpy as np

from simulator.base.arrays import Floats, Ints
from simulator.scheduling.power.links import LEVEL_S_PER_BIT, LEVEL_SINR, NEVER_S, Links

# Of each cell, so many sets are tried.
_SETS = 8


def need_s(links: Links, users: Ints) -> Floats:
    """Each of these users' need, in nats for each hertz."""
    airtime_s: Floats = links.users["airtime_s"][users]
    if links.table is not None:
        return airtime_s * float((links.table[LEVEL_S_PER_BIT] * np.log1p(links.table[LEVEL_SINR])).min())
    return airtime_s if links.continuous else airtime_s * float(np.log1p(links.required_sinr))


def supply_s(links: Links, users: Ints, time_s: float) -> float:
    """The right side, for users of one HAP under a receiver that adapts. It rises with the time."""
    assert links.adaptive is not None
    own = links.users[users]
    mean_w = own["energy_j"] / time_s + np.maximum(np.maximum(own["idle_w"], own["sending_w"]), 0.0)
    scale = np.sqrt(np.minimum(mean_w, links.max_power_w) / own["noise_w"])
    vectors = links.adaptive.filters.channel[users, links.adaptive.hap[users]] * scale[:, None]
    return time_s * float(np.log1p(np.linalg.svd(vectors, compute_uv=False) ** 2).sum())


def capacity_bound_s(links: Links, users: Ints, ends_s: Floats) -> float:
    """The largest of the users' `ends_s` alone, raised by bisection until each cell's slowest few fit by then."""
    assert links.adaptive is not None
    bound_s, slowest = float(ends_s.max(initial=0.0)), users[np.argsort(-ends_s, kind="stable")]
    hap = links.adaptive.hap[slowest]
    for own in (slowest[hap == k] for k in np.flatnonzero(np.bincount(hap) > 1)):
        for size in np.unique(np.geomspace(2, len(own), _SETS).round().astype(int))[::-1]:
            needed_s, high_s = need_s(links, own[:size]).sum() * (1 - 1e-9), NEVER_S
            if supply_s(links, own[:size], bound_s) >= needed_s:
                continue
            while high_s > bound_s * (1 + 1e-9):
                middle_s = float(np.sqrt(bound_s * high_s))
                fits = supply_s(links, own[:size], middle_s) >= needed_s
                bound_s, high_s = (bound_s, middle_s) if fits else (middle_s, high_s)
    return bound_s
