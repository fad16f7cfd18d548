"""The master problem over every steady mix of beams at once, as a semidefinite programme.

Turns at single beams close in on the best mix slowly, a round at a time. If each harvest is a straight line in the RF
input, then the turns of HAP k add up to a covariance X_k ⪰ 0 whose trace is the radiating time T_1, and user n harvests
slope_n·Σ_k h_nkᵀ·X_k·h̄_nk. With those for the turns, an interior-point method solves the master for given modes.

Its answer is only advice: an aim, whose true harvest the LP then gets, and prices at which to try the bound.
For a curve that bends, the line is its chord.
"""

from typing import NamedTuple

import numpy as np

from simulator.base.arrays import Complexes, Floats
from simulator.scheduling.beams.interior import Point, Programme, optimum
from simulator.scheduling.cycle.master import Master
from simulator.scheduling.cycle.problem import PAUSED, RADIATING, Modes, Prices, Problem
from simulator.scheduling.cycle.steering import Steering

# Each step factorises a dense matrix with the LP's rows.
_MOST_ROWS = 500


class Advice(NamedTuple):
    prices: Prices
    time_s: Floats  # in each mode
    covariance: Complexes  # (K, r, r), of trace 1, in the coordinates of `Steering.span`


def advise(problem: Problem, steering: Steering, master: Master, modes: Modes, precision: float) -> Advice | None:
    """For the rows of `master` and these modes, which have senders and no aim. None if that is too large, or fails."""
    users, rows, (haps, _, size) = master.goal.users, len(master.lower), steering.span.channel.shape
    if rows > _MOST_ROWS:
        return None
    unit_w = problem.idle_w[RADIATING, users]
    channel = steering.span.channel[:, users] * np.sqrt(steering.slope[users] / unit_w)[:, None]
    # The programme wants the users' rows first, and then the HAPs'.
    place, energy_rows = np.arange(rows) + haps, master.energy_row[users]
    place[: energy_rows[0]] += len(users)
    place[energy_rows] = np.arange(len(users))
    hap_rows, count = len(users) + np.arange(haps), len(modes.aim)
    column, row, entry, scale_s = master.matrix(modes)
    paused_rows, paused = master.time_column(PAUSED, problem.idle_w[PAUSED])
    lit_rows, lit = master.time_column(RADIATING, steering.base_w)
    # After the modes come T_0, T_1 and a surplus for each row.
    sizes = [len(paused_rows), len(lit_rows) + haps, *[1] * rows]
    cost, target = np.zeros(count + len(sizes)), np.zeros(rows + haps)
    cost[count : count + 2], target[place] = 1.0, master.lower
    programme = Programme(
        np.ascontiguousarray(channel),
        cost,
        np.concatenate([place[row], place[paused_rows], place[lit_rows], hap_rows, place]),
        np.append(column, count + np.arange(len(sizes)).repeat(sizes)),
        np.concatenate([entry, paused, lit, np.full(haps + rows, -1.0)]),
        target,
    )
    price = np.zeros(len(target))
    price[hap_rows] = -1.0
    amount = np.append(np.full(count, min(1.0, len(users) / count)), np.ones(len(sizes)))
    start = Point(np.tile(np.eye(size, dtype=complex) / size, (haps, 1, 1)), amount, price, np.ones(len(amount)))
    with np.errstate(all="ignore"):
        point = optimum(programme, start, lambda point: precision * point.amount[count : count + 2].sum())
        covariance = point.covariance / np.einsum("kii->k", point.covariance).real[:, None, None]
    duals = point.price[place].clip(0)
    if not (np.isfinite(covariance).all() and np.isfinite(duals).all() and duals[energy_rows].any()):
        return None
    return Advice(master.prices_of(duals), point.amount[:count] * scale_s, covariance)
