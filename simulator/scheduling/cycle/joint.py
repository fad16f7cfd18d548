"""Pricing where a HAP decodes several users at once: local searches for a mode of great value V, as in `pricing`.

Each user's HAP and the order of decoding are given. The searches choose who sends, and at what power or level of rate.
"""

import math

import numpy as np

from simulator.base.arrays import Floats, Ints
from simulator.base.jit import inline, inner, kernel
from simulator.scheduling.cycle.filters import Filters, adapt, enlist, settle
from simulator.scheduling.cycle.problem import LEAST, MOST, Modes, Prices, Problem

# The most times that the filters adapt, and that every user tries another level.
_ADAPTATIONS, _SWEEPS = 25, 3
# Filters adapt to a newcomer, so it is tried if it could pay this share of the harm that it does to the present ones.
_HARM = 0.1


@kernel
def climb_joint_continuous(
    problem: Problem,
    prices: Prices,
    range_w: Floats,
    precision: float,
    filters: Filters,
    modes: Modes,
    m: int,
    turns: Ints,
) -> float:
    """Improve mode m in place at Shannon's rates, and return its value.

    Two steps alternate, and neither lowers the value. The filters adapt to the powers. Then, with the filters held,
    each member in turn water-fills at a price for its interference, as in `climb_continuous`. `turns`, of shape (N,),
    is a permutation that gives their order. It stops at a gain of less than the share `precision`.
    """
    count, user, power_w = enlist(modes, m, filters, True), filters.user, modes.power_w[m]
    value, radiate = -math.inf, int(modes.radiate[m])
    for step in range(_ADAPTATIONS + 1):
        adapt(problem, modes, m, filters, count)
        for i in range(count):
            sinr = power_w[user[i]] * filters.own[i] / filters.heard_w[i]
            modes.rate_bps[m, user[i]] = problem.bps_per_nat * math.log1p(sinr)
        before, value = value, _value(problem, prices, modes, m)
        if step == _ADAPTATIONS or value - before <= precision * abs(value):
            break
        for _ in range(2):
            for i in turns:
                if i >= count:
                    continue
                n, sinr_per_w = user[i], filters.own[i] / filters.heard_w[i]
                nat_price = prices.bit[n] * problem.bps_per_nat
                watt_price = prices.joule[n] + _loss_per_w(problem, prices, power_w, filters, count, i)
                own_w = min(max(nat_price / watt_price - 1 / sinr_per_w, range_w[LEAST, n]), range_w[MOST, n])
                earned = nat_price * math.log1p(own_w * sinr_per_w) - watt_price * own_w
                if not (nat_price > 0 and earned > prices.joule[n] * problem.extra_w[radiate, n]):
                    own_w = 0.0
                for j in range(count if own_w != power_w[n] else 0):
                    heard_w = filters.heard_w[j] + (own_w - power_w[n]) * filters.cross[i, j]
                    filters.heard_w[j] = max(heard_w, problem.noise_w[radiate, modes.hap[m, user[j]]])
                modes.user[m, n], power_w[n] = n if own_w else -1, own_w
            filters.meter[0] += 3 * count * count
    return value


@inline
def _loss_per_w(problem: Problem, prices: Prices, power_w: Floats, filters: Filters, count: int, i: int) -> float:
    """The value that the others lose for each further watt of member i: Σ_j π_j·cross[i, j]."""
    loss = 0.0
    for j in range(count):
        n, heard_w = filters.user[j], filters.heard_w[j]
        signal_w = power_w[n] * filters.own[j]
        if signal_w:
            loss += prices.bit[n] * filters.cross[i, j] * signal_w / (heard_w * (heard_w + signal_w))
    return loss * problem.bps_per_nat


@inner
def _value(problem: Problem, prices: Prices, modes: Modes, m: int) -> float:
    value = 0.0
    for n in modes.user[m]:
        if n >= 0:
            drain_w = modes.power_w[m, n] + problem.extra_w[int(modes.radiate[m]), n]
            value += prices.bit[n] * modes.rate_bps[m, n] - prices.joule[n] * drain_w
    return value


@kernel
def climb_joint_discrete(
    problem: Problem, prices: Prices, saved: Floats, filters: Filters, modes: Modes, m: int, turns: Ints
) -> float:
    """The same where rates come in steps. `saved` is scratch space of shape (3, N), and `turns` lists the users.

    A user tries the level that looks best for it, then those between that and its own. It keeps the first at whose
    least powers the value is higher. A start that has no powers loses senders until it has.
    """
    user, power_w, rate_bps = modes.user[m], modes.power_w[m], modes.rate_bps[m]
    saved_w, sinr_per_w, harm = saved[0], saved[1], saved[2]
    for n in turns:
        for j in range(len(user)):
            power_w[j] = 0.0
        if settle(problem, modes, m, filters, np.int64(8)):
            break
        user[n], rate_bps[n], power_w[n] = -1, 0.0, 0.0
    value, stale = _value(problem, prices, modes, m), True
    for _ in range(_SWEEPS):
        before = value
        for n in turns:
            if modes.hap[m, n] < 0:
                continue
            if stale:
                _survey(problem, prices, modes, m, filters, sinr_per_w, harm)
                for j in range(len(user)):
                    saved_w[j] = power_w[j]
            own = -1
            while user[n] >= 0 and problem.level_bps[own + 1] < rate_bps[n] * (1 - 1e-9):
                own += 1
            own, stale = own + (user[n] >= 0), False
            level = _wanted_level(problem, prices, int(modes.radiate[m]), n, own, sinr_per_w[n], harm[n])
            while level != own and not stale:
                _set_level(problem, modes, m, n, level)
                feasible = settle(problem, modes, m, filters, np.int64(3))
                trial = _value(problem, prices, modes, m) if feasible else -math.inf
                if trial > value + 1e-9 * abs(value):
                    value, stale = trial, True
                else:
                    _set_level(problem, modes, m, n, own)
                    for j in range(len(user)):
                        power_w[j] = saved_w[j]
                    level = own + int((level - own) / 2)
        if value == before:
            break
    return value


@inline
def _set_level(problem: Problem, modes: Modes, m: int, n: int, level: int) -> None:
    """Level −1 is silence."""
    modes.user[m, n], modes.rate_bps[m, n] = (n, problem.level_bps[level]) if level >= 0 else (-1, 0.0)


@inner
def _survey(
    problem: Problem, prices: Prices, modes: Modes, m: int, filters: Filters, sinr_per_w: Floats, harm: Floats
) -> None:
    """For each user: the SINR that a watt gives it, and the price of the watts that the others must add for that watt.

    Sender j must add P_j·cross[i, j]/heard_j at first, which spreads in turn. So with F for that matrix, the full
    price of a watt is π = λ + Fᵀπ, and a few steps of that series are taken.
    """
    count, user = enlist(modes, m, filters, True), filters.user
    adapt(problem, modes, m, filters, count)
    for i in range(count):
        sinr_per_w[user[i]], harm[user[i]] = filters.own[i] / filters.heard_w[i], 0.0
    for _ in range(4):
        for j in range(count):
            n = user[j]
            filters.power_w[j] = (prices.joule[n] + harm[n]) * modes.power_w[m, n] / filters.heard_w[j]
        for i in range(count):
            harm[user[i]] = 0.0
            for j in range(count):
                harm[user[i]] += filters.cross[i, j] * filters.power_w[j]


@inline
def _wanted_level(
    problem: Problem, prices: Prices, radiate: int, n: int, own: int, sinr_per_w: float, harm: float
) -> int:
    """The level that promises user n most, beside its `own`, or that one if none promises a gain."""
    own_w = problem.level_sinr[own] / sinr_per_w if own >= 0 else 0.0
    own_bps = problem.level_bps[own] if own >= 0 else 0.0
    best, wanted = 0.0, own
    for level in range(-1, len(problem.level_sinr)):
        level_w = problem.level_sinr[level] / sinr_per_w if level >= 0 else 0.0
        gain = prices.bit[n] * ((problem.level_bps[level] if level >= 0 else 0.0) - own_bps)
        gain -= (prices.joule[n] + harm * (_HARM if level > own else 1.0)) * (level_w - own_w)
        gain -= prices.joule[n] * problem.extra_w[radiate, n] * (int(level >= 0) - int(own >= 0))
        if gain > best and level_w <= problem.max_power_w:
            best, wanted = gain, level
    return wanted
