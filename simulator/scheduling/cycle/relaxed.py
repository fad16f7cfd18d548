"""The cycle as if nobody interfered. In one cell that is the problem itself; in several, it proves a bound.

At any prices, no second can be worth more than each HAP's best lone sender and the harvest. The
goal's worth over that is a lower bound on the period, however far the LP has come.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from simulator.base.arrays import Floats, Ints
from simulator.base.errors import SchedulerError
from simulator.scheduling.cycle.master import Master, Prices
from simulator.scheduling.cycle.problem import Goal, Modes, Problem, lone_modes

_MOST_ROUNDS = 200


class Relaxed(NamedTuple):
    modes: Modes
    time_s: Floats
    prices: Prices
    bound_s: float
    power_range_w: Floats  # (2, N): the least power worth a slot, and the most that pricing should try next


def relax(problem: Problem, goal: Goal, usable: NDArray[np.bool_]) -> Relaxed:
    user, hap = np.nonzero(usable)
    haps = usable.shape[1]
    snr_per_w = problem.gain[user, problem.port[user, hap]] / (problem.margin * problem.noise_w[:, hap])
    seeds, lone_s, range_w = _seeds(problem, goal, user, hap, snr_per_w)
    by_row = np.full(goal.row.max() + 1, math.inf)
    np.minimum.at(by_row, goal.row[goal.users], lone_s[goal.users])
    least_slots = math.ceil(len(by_row) / haps) if len(user) > len(goal.users) else int(np.bincount(hap).max())
    idle_s = goal.delay_s * min(least_slots, len(by_row))
    master = Master(problem, goal, haps, by_row.max() + idle_s, 1e-10 if haps == 1 else 1e-8)
    master.reserve(idle_s)
    for modes in seeds:
        master.add(modes)
    found, bound_s = None, 0.0
    for _ in range(_MOST_ROUNDS):
        if not master.solve():
            break
        prices, best, added = master.prices, np.zeros((2, haps)), False
        for radiate in map(int, goal.radiates):
            links = problem, prices, radiate, user, snr_per_w[radiate]
            ideal = _best(*links, 0.0, problem.max_power_w)[0]
            np.maximum.at(best[radiate], hap, ideal)
            while True:
                value, power_w, rate_bps = _best(*links, *range_w[:, user])
                held_back = (value <= prices.time[radiate, hap]) & (prices.time[radiate, hap] < ideal)
                if not (held_back := held_back & (power_w == range_w[1, user]) & (power_w < problem.max_power_w)).any():
                    break
                widen(range_w, user[held_back], power_w[held_back], problem)
            gain = value - prices.time[radiate, hap]
            most = np.zeros(len(usable))
            np.maximum.at(most, user, gain)
            if (new := (gain == most[user]) & (gain > 1e-13 * value) & (rate_bps > 0)).any():
                widen(range_w, user[new], power_w[new], problem)
                added = True
                master.add(lone_modes(haps, bool(radiate), user[new], hap[new], power_w[new], rate_bps[new]))
        found = (master.modes.picked(np.arange(len(master.time_s))), master.time_s, prices)
        harvest = (problem.idle_w * prices.joule).sum(axis=1)
        second = max(harvest[1], *(harvest[r] + best[r].sum() for r in map(int, goal.radiates)))
        worth_s = np.bincount(goal.row[goal.users], prices.bit[goal.users] / goal.worth[goal.users]) / np.bincount(
            goal.row[goal.users]
        )
        bound_s = max(bound_s, float(worth_s.sum() + (second - harvest[1]) * idle_s) / second * (1 - 1e-12))
        if not added or master.period_s <= bound_s * (1 + (2e-12 if haps == 1 else 1e-6)):
            break
    if found is None:
        raise SchedulerError("the cycle's LP could not be solved; check the network's units")
    return Relaxed(*found, bound_s, range_w)


def widen(range_w: Floats, user: Ints, power_w: Floats, problem: Problem) -> None:
    """While energy looks free, the best power is P_max, however absurd. So a user's power grows step by step."""
    np.maximum.at(range_w[1], user, np.minimum(8 * power_w, problem.max_power_w))


def _best(
    problem: Problem,
    prices: Prices,
    radiate: int,
    user: Ints,
    snr_per_w: Floats,
    least_w: Floats | float,
    most_w: Floats | float,
) -> tuple[Floats, Floats, Floats]:
    """Each lone link's largest value per second, with its power and rate."""
    bit, joule = prices.bit[user], prices.joule[user]
    if len(problem.level_sinr):
        powers_w = problem.level_sinr / snr_per_w[:, None]
        values = np.where(
            powers_w <= problem.max_power_w, bit[:, None] * problem.level_bps - joule[:, None] * powers_w, -math.inf
        )
        level = values.argmax(axis=1)
        power_w = problem.level_sinr[level] / snr_per_w
        rate_bps = np.where(power_w <= problem.max_power_w, problem.level_bps[level], 0.0)
    else:
        water_w = np.divide(bit * problem.bps_per_nat, joule, out=np.where(bit > 0, math.inf, 0.0), where=joule > 0)
        power_w = np.clip(water_w - 1 / snr_per_w, least_w, most_w)
        rate_bps = problem.bps_per_nat * np.log1p(power_w * snr_per_w)
    return bit * rate_bps - joule * (power_w + problem.extra_w[radiate, user]), power_w, rate_bps


def _seeds(
    problem: Problem, goal: Goal, user: Ints, hap: Ints, snr_per_w: Floats
) -> tuple[list[Modes], Floats, Floats]:
    """A good lone mode for each user and duplex, about the period that each needs alone, and its range of power."""
    seeds, lone_s, range_w = [], np.full(len(goal.row), math.inf), np.zeros((2, len(goal.row)))
    for radiate in map(int, goal.radiates):
        order = np.lexsort((-snr_per_w[radiate], user))
        link = order[np.unique(user[order], return_index=True)[1]]
        n, snr = user[link], snr_per_w[radiate, link, None]
        harvest_w, extra_w = problem.idle_w[1, n, None], problem.extra_w[radiate, n, None]
        if len(problem.level_sinr):
            power_w = problem.level_sinr / snr
            rate_bps = np.where(power_w <= problem.max_power_w, problem.level_bps, 1e-300)
        else:
            power_w = np.minimum(harvest_w * np.geomspace(1e-2, 1e14, 65), problem.max_power_w)
            rate_bps = problem.bps_per_nat * np.log1p(power_w * snr)
        with np.errstate(over="ignore"):
            period_s = (1 + np.maximum(power_w + extra_w, 0.0) / harvest_w) / rate_bps / goal.worth[n, None]
        rows = np.flatnonzero(rate_bps.max(axis=1) > 1e-300)
        pick = rows, period_s.argmin(axis=1)[rows]
        seeds.append(
            lone_modes(problem.port.shape[1], bool(radiate), n[rows], hap[link[rows]], power_w[pick], rate_bps[pick])
        )
        lone_s[n[rows]] = np.minimum(lone_s[n[rows]], period_s[pick])
        range_w[0, n[rows]] = 1e-7 * power_w[pick]
        widen(range_w, n[rows], power_w[pick], problem)
    return seeds, lone_s, range_w
