"""FBA, the shortest continuous-rate slot that starts at once: Section IV-B of Iqbal, Sadi and Coleri.

It is the least length t at which the headroom, H(t) = min_i affordable_i(t)/P_i(t), reaches 1. The paper bisects; this
is a secant method inside a bracket, as Dekker's is, and finds the same t.
"""

import math

from simulator.base.arrays import Ints
from simulator.base.jit import inner
from simulator.scheduling.power.energy import affordable_w
from simulator.scheduling.power.links import NEVER_S, PRECISION, Links
from simulator.scheduling.power.powers import iterated_powers, least_powers


@inner
def _headroom(links: Links, members: Ints, start_s: float, length_s: float) -> float:
    """H(t), the least ratio of affordable to needed power: feasible from 1 up.

    It is −1 where no powers reach the SINR targets.
    """
    if not least_powers(links, members, length_s):
        return -1.0
    ratio = math.inf
    for i in range(len(members)):
        most_w = links.max_power_w if start_s == math.inf else affordable_w(links, members[i], start_s, length_s)
        ratio = min(ratio, most_w / links.power_w[i])
    return ratio


@inner
def surely_fits(links: Links, members: Ints, start_s: float, length_s: float) -> bool:
    """Whether a large slot can start then with that length. A clear answer takes only rough powers."""
    ratio = 1.0
    if iterated_powers(links, members, length_s, 0.02):
        ratio = math.inf
        for i in range(len(members)):
            ratio = min(ratio, affordable_w(links, members[i], start_s, length_s) / links.power_w[i])
    return ratio > 1.03 or (ratio >= 1 and _headroom(links, members, start_s, length_s) >= 1)


@inner
def fba_s(links: Links, members: Ints, start_s: float, low_s: float, limit_s: float, trusted_s: float) -> float:
    """The least feasible length from `low_s` up, or infinity if it is beyond `limit_s` or `trusted_s`.

    Up to `trusted_s`, a longer slot must be easier. An infinite `start_s` asks what P_max alone allows.
    The result is on the feasible side of a bracket of relative width PRECISION. Steps are
    secants in u = 1/γ of the largest demand, in which headroom is nearly linear; bisection takes over if they stall.
    """
    most_s = min(limit_s, trusted_s)
    if low_s > most_s:
        return math.inf
    airtime_s = 0.0
    for user in members:
        airtime_s = max(airtime_s, links.users[user]["airtime_s"])
    high_s = math.inf
    # The last two points with a finite power vector. The origin is a fair guess for the first.
    old_u = old_ratio = new_u = new_ratio = 0.0
    trial_s = limit_s if limit_s < math.inf else low_s
    for step in range(400):
        trial_s = min(trial_s, most_s)
        ratio = _headroom(links, members, start_s, trial_s)
        if ratio >= 1:
            high_s = trial_s
        elif trial_s >= min(most_s, NEVER_S):
            return math.inf
        else:
            low_s = trial_s
        if high_s <= low_s * (1 + PRECISION):
            break
        if ratio > 0:
            old_u, old_ratio = new_u, new_ratio
            new_u, new_ratio = 1 / math.expm1(airtime_s / trial_s), ratio
        if step == 0 and limit_s < math.inf:
            trial_s = low_s
            continue
        links.meter[0] += 50
        guess_u = new_u + (1 - new_ratio) * (new_u - old_u) / (new_ratio - old_ratio)
        trial_s = airtime_s / math.log1p(1 / guess_u) if guess_u > 0 else -1.0
        inside = low_s * (1 - PRECISION) < trial_s < high_s * (1 + PRECISION)
        if inside and ratio > 0 and (step < 12 or step % 2 == 0):
            trial_s = min(max(trial_s, low_s * (1 + PRECISION / 2)), high_s * (1 - PRECISION / 2))
        else:
            trial_s = min(math.sqrt(low_s * high_s), low_s * max(2.0, step))
    return high_s
