"""The cycle as if nobody interfered. In one cell that is the problem itself; in several, it proves a bound.

The method is column generation. Without interference, pricing splits into a concave problem for each *link*, a user
and a HAP that may hear it. At the prices μ_n of a bit and λ_n of a joule, a second on a link has the value

    V = μ_n·r(P) − λ_n·(P + extra_n),

which is largest at a water-filling power, or at one of a few levels of rate.

The bound is Farley's. At any prices, no second of any cycle has more value than V_max: the users' priced harvest, plus
each HAP's best link. A period must earn Σ μ_n·D_n, so it lasts at least that over V_max, however far the LP has come.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from simulator.base.arrays import Floats, Ints
from simulator.base.errors import SchedulerError
from simulator.scheduling.cycle.master import Master, Prices
from simulator.scheduling.cycle.problem import LEAST, MOST, RADIATING, Goal, Modes, Problem, lone_modes

_MOST_ROUNDS = 200


class Relaxed(NamedTuple):
    """The LP's last solution, and the best bound on the period."""

    modes: Modes  # of one sender each
    time_s: Floats  # in each mode
    prices: Prices
    bound_s: float
    power_range_w: Floats  # (2, N): the LEAST power that merits a slot, and the MOST that pricing should try next


class _Links(NamedTuple):
    """The L links that a cycle may use."""

    user: Ints  # (L,)
    hap: Ints  # (L,)
    snr_per_w: Floats  # (2, L): while the HAPs pause and while they radiate, less the margin


def relax(problem: Problem, goal: Goal, usable: NDArray[np.bool_]) -> Relaxed:
    """`usable` has shape (N, K), and says which HAPs may hear each user."""
    user, hap = np.nonzero(usable)
    haps = usable.shape[1]
    links = _Links(user, hap, problem.gain[user, problem.port[user, hap]] / (problem.margin * problem.noise_w[:, hap]))
    seeds, lone_s, range_w = _seeds(problem, goal, links)
    # For each row of the goal, about the period that it needs alone. The longest is the LP's unit of time.
    row_s = np.full(goal.row.max() + 1, math.inf)
    np.minimum.at(row_s, goal.row[goal.users], lone_s[goal.users])
    # Every slot costs a delay. Roaming users could spread evenly over the HAPs; others need their fullest cell's slots.
    least_slots = math.ceil(len(row_s) / haps) if len(user) > len(goal.users) else int(np.bincount(hap).max())
    delays_s = goal.delay_s * min(least_slots, len(row_s))
    master = Master(problem, goal, haps, row_s.max() + delays_s, 1e-10 if haps == 1 else 1e-8)
    master.reserve(delays_s)
    for modes in seeds:
        master.add(modes)
    found, bound_s = None, 0.0
    for _ in range(_MOST_ROUNDS):
        if not master.solve():
            break
        found = master.modes.picked(np.arange(len(master.time_s))), master.time_s, master.prices
        best_by_hap, added = np.zeros((2, haps)), False
        for radiate in map(int, goal.radiates):
            best = _best_values(problem, master.prices, links, radiate, 0.0, problem.max_power_w)[0]
            np.maximum.at(best_by_hap[radiate], hap, best)
            if len((modes := _new_modes(problem, master.prices, links, radiate, best, range_w)).user):
                master.add(modes)
                added = True
        bound_s = max(bound_s, _farley_bound_s(problem, goal, master.prices, best_by_hap, delays_s))
        if not added or master.period_s <= bound_s * (1 + (2e-12 if haps == 1 else 1e-6)):
            break
    if found is None:
        raise SchedulerError("the cycle's LP could not be solved; check the network's units")
    return Relaxed(*found, bound_s, range_w)


def widen(range_w: Floats, user: Ints, power_w: Floats, problem: Problem) -> None:
    """Let pricing try up to 8 times these powers.

    The range is a trust region. While energy looks free, the best power is P_max, however absurd; so a user's power
    grows step by step.
    """
    np.maximum.at(range_w[MOST], user, np.minimum(8 * power_w, problem.max_power_w))


def _farley_bound_s(problem: Problem, goal: Goal, prices: Prices, best_by_hap: Floats, delays_s: float) -> float:
    """`best_by_hap`, of shape (2, K), is the value of each HAP's best link. In the delays, only harvest is earned."""
    harvest = (problem.idle_w * prices.joule).sum(axis=1)
    most = max(harvest[RADIATING], *(harvest[r] + best_by_hap[r].sum() for r in map(int, goal.radiates)))
    # All users of a row tell the same price for it.
    row = goal.row[goal.users]
    row_price_s = np.bincount(row, prices.bit[goal.users] / goal.share_per_bit[goal.users]) / np.bincount(row)
    bound_s: float = float(row_price_s.sum() + (most - harvest[RADIATING]) * delays_s) / most * (1 - 1e-12)
    return bound_s


def _new_modes(problem: Problem, prices: Prices, links: _Links, radiate: int, best: Floats, range_w: Floats) -> Modes:
    """Each user's best link within its range of power, if its value exceeds the price of its HAP's time.

    `best` is each link's value at any power. The range is widened for links that only the range keeps from gaining.
    """
    user, time_price = links.user, prices.time[radiate, links.hap]
    while True:
        value, power_w, rate_bps = _best_values(problem, prices, links, radiate, *range_w[:, user])
        at_the_top = (power_w == range_w[MOST, user]) & (power_w < problem.max_power_w)
        held_back = at_the_top & (value <= time_price) & (time_price < best)
        if not held_back.any():
            break
        widen(range_w, user[held_back], power_w[held_back], problem)
    profit, most_profit = value - time_price, np.zeros(len(problem.port))
    np.maximum.at(most_profit, user, profit)
    new = (profit == most_profit[user]) & (profit > 1e-13 * value) & (rate_bps > 0)
    widen(range_w, user[new], power_w[new], problem)
    return lone_modes(problem.haps, bool(radiate), user[new], links.hap[new], power_w[new], rate_bps[new])


def _best_values(
    problem: Problem, prices: Prices, links: _Links, radiate: int, least_w: Floats | float, most_w: Floats | float
) -> tuple[Floats, Floats, Floats]:
    """Each link's largest value V, with its power and rate; all of shape (L,).

    With s for its SNR a watt, the water-filling power is μ·W/(λ·ln 2) − 1/s, clipped to the range. Levels of rate are
    all tried, up to P_max.
    """
    bit, joule, snr_per_w = prices.bit[links.user], prices.joule[links.user], links.snr_per_w[radiate]
    if len(problem.level_sinr):
        powers_w = problem.level_sinr / snr_per_w[:, None]
        values = bit[:, None] * problem.level_bps - joule[:, None] * powers_w
        level = np.where(powers_w <= problem.max_power_w, values, -math.inf).argmax(axis=1)
        power_w = problem.level_sinr[level] / snr_per_w
        rate_bps = np.where(power_w <= problem.max_power_w, problem.level_bps[level], 0.0)
    else:
        water_w = np.divide(bit * problem.bps_per_nat, joule, out=np.where(bit > 0, math.inf, 0.0), where=joule > 0)
        power_w = np.clip(water_w - 1 / snr_per_w, least_w, most_w)
        rate_bps = problem.bps_per_nat * np.log1p(power_w * snr_per_w)
    return bit * rate_bps - joule * (power_w + problem.extra_w[radiate, links.user]), power_w, rate_bps


def _seeds(problem: Problem, goal: Goal, links: _Links) -> tuple[list[Modes], Floats, Floats]:
    """The first columns; about the period that each user needs alone, of shape (N,); and its range of power.

    On its best link, a user who sends for D/r and charges for the rest needs (D/r)·(1 + (P + extra)/harvest). Its seed
    is the level, or the power from a logarithmic grid, for which that is least.
    """
    seeds, lone_s, range_w = [], np.full(len(goal.row), math.inf), np.zeros((2, len(goal.row)))
    for radiate in map(int, goal.radiates):
        order = np.lexsort((-links.snr_per_w[radiate], links.user))
        link = order[np.unique(links.user[order], return_index=True)[1]]
        # From here on, arrays have a row for each user and a column for each power.
        user, snr_per_w = links.user[link], links.snr_per_w[radiate, link, None]
        harvest_w, extra_w = problem.idle_w[RADIATING, user, None], problem.extra_w[radiate, user, None]
        if len(problem.level_sinr):
            power_w = problem.level_sinr / snr_per_w
            rate_bps = np.where(power_w <= problem.max_power_w, problem.level_bps, 1e-300)
        else:
            power_w = np.minimum(harvest_w * np.geomspace(1e-2, 1e14, 65), problem.max_power_w)
            rate_bps = problem.bps_per_nat * np.log1p(power_w * snr_per_w)
        with np.errstate(over="ignore"):
            period_s = (1 + np.maximum(power_w + extra_w, 0.0) / harvest_w) / rate_bps / goal.share_per_bit[user, None]
        able = np.flatnonzero(rate_bps.max(axis=1) > 1e-300)
        user, hap, pick = user[able], links.hap[link[able]], (able, period_s.argmin(axis=1)[able])
        seeds.append(lone_modes(problem.haps, bool(radiate), user, hap, power_w[pick], rate_bps[pick]))
        lone_s[user] = np.minimum(lone_s[user], period_s[pick])
        range_w[LEAST, user] = 1e-7 * power_w[pick]
        widen(range_w, user, power_w[pick], problem)
    return seeds, lone_s, range_w
