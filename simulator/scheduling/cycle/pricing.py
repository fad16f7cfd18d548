"""Finding modes that are worth more than their time: each HAP in turn picks its sender and power."""

import math

from simulator.base.arrays import Floats, Ints
from simulator.base.jit import inline, inner, kernel
from simulator.scheduling.cycle.master import Prices
from simulator.scheduling.cycle.problem import Modes, Problem
from simulator.scheduling.power.powers import factorise, substitute

_SWEEPS = 30


@kernel
def climb_continuous(
    problem: Problem, prices: Prices, range_w: Floats, modes: Modes, order: Ints, values: Floats, scratch: Floats
) -> None:
    """Improve each mode in place, visiting the HAPs in its row of `order`.

    A rate is convex in its interference, so its tangent overstates the harm that a sender does.
    Water-filling against that harm therefore never lowers a mode's value.
    """
    heard_w, harm, gain = scratch[0], scratch[1], problem.gain
    for m in range(len(values)):
        user, power_w, radiate = modes.user[m], modes.power_w[m], int(modes.radiate[m])
        values[m] = _value(problem, prices, modes, m, heard_w)
        for _ in range(_SWEEPS):
            for k in order[m]:
                for j in range(len(user)):
                    harm[j] = 0.0
                    if j != k and user[j] >= 0:
                        signal_w = power_w[j] * gain[user[j], j] / problem.margin
                        harm[j] = prices.bit[user[j]] * signal_w / (heard_w[j] * (heard_w[j] + signal_w))
                best, chosen, chosen_w = 0.0, -1, 0.0
                for n in problem.heard[problem.first[k] : problem.first[k + 1]]:
                    total, free = 0.0, True
                    for j in range(len(user)):
                        total += harm[j] * gain[n, j]
                        free &= user[j] != n or j == k
                    worth, cost = prices.bit[n] * problem.bps_per_nat, prices.joule[n] + problem.bps_per_nat * total
                    if free and worth > 0:
                        snr_per_w = gain[n, k] / (problem.margin * heard_w[k])
                        trial_w = min(max(worth / cost - 1 / snr_per_w, range_w[0, n]), range_w[1, n])
                        value = worth * math.log1p(trial_w * snr_per_w) - cost * trial_w
                        value -= prices.joule[n] * problem.extra_w[radiate, n]
                        if value > best:
                            best, chosen, chosen_w = value, n, trial_w
                for j in range(len(user)):
                    if j != k:
                        change_w = chosen_w * gain[chosen, j] - power_w[k] * gain[user[k], j]
                        heard_w[j] = max(heard_w[j] + change_w, problem.noise_w[radiate, j])
                user[k], power_w[k] = chosen, chosen_w
            before, values[m] = values[m], _value(problem, prices, modes, m, heard_w)
            if values[m] <= before + 1e-4 * abs(before):
                break


@inner
def _value(problem: Problem, prices: Prices, modes: Modes, m: int, heard_w: Floats) -> float:
    """Set a mode's rates and each HAP's noise and interference from its powers, and return its value per second."""
    user, power_w, radiate, value = modes.user[m], modes.power_w[m], int(modes.radiate[m]), 0.0
    for k in range(len(user)):
        heard_w[k] = problem.noise_w[radiate, k]
    for j in range(len(user)):
        for k in range(len(user) if user[j] >= 0 else 0):
            heard_w[k] += power_w[j] * problem.gain[user[j], k] * (j != k)
    for k in range(len(user)):
        n, modes.rate_bps[m, k] = user[k], 0.0
        if n >= 0:
            sinr = power_w[k] * problem.gain[n, k] / (problem.margin * heard_w[k])
            modes.rate_bps[m, k] = problem.bps_per_nat * math.log1p(sinr)
            value += prices.bit[n] * modes.rate_bps[m, k] - prices.joule[n] * (power_w[k] + problem.extra_w[radiate, n])
    return value


@kernel
def climb_discrete(
    problem: Problem, prices: Prices, range_w: Floats, modes: Modes, order: Ints, values: Floats, scratch: Floats
) -> None:
    """The same where rates come in steps. The others keep their rates, at the powers that a newcomer forces."""
    gain, size = problem.gain, modes.user.shape[1]
    matrix, base_w, scale, haps, response = (
        scratch[:size],
        scratch[size],
        scratch[size + 1],
        scratch[size + 2],
        scratch[size + 3],
    )
    for m in range(len(values)):
        user, rate_bps, radiate = modes.user[m], modes.rate_bps[m], int(modes.radiate[m])
        for _ in range(_SWEEPS):
            changed = False
            for k in order[m]:
                old_user, old_bps = user[k], rate_bps[k]
                user[k] = -1
                count = _solve(problem, modes, m, scratch)
                heard_w, best, rate_bps[k] = problem.noise_w[radiate, k], 0.0, 0.0
                for i in range(count):
                    heard_w += base_w[i] * gain[user[int(haps[i])], k]
                chosen = -1
                for n in problem.heard[problem.first[k] : problem.first[k + 1] if count >= 0 else 0]:
                    free = prices.bit[n] > 0
                    for i in range(count):
                        free &= user[int(haps[i])] != n
                        response[i] = scale[i] * gain[n, int(haps[i])]
                    if not free:
                        continue
                    substitute(matrix, response, count)
                    echo, cost, most_w = 0.0, prices.joule[n], problem.max_power_w
                    for i in range(count):
                        other = user[int(haps[i])]
                        echo, cost = echo + response[i] * gain[other, k], cost + response[i] * prices.joule[other]
                        most_w = min(most_w, (problem.max_power_w * (1 - 1e-12) - base_w[i]) / response[i])
                    for level in range(len(problem.level_sinr)):
                        trial_w = heard_w / (gain[n, k] / (problem.margin * problem.level_sinr[level]) - echo)
                        value = prices.bit[n] * problem.level_bps[level] - cost * trial_w
                        value -= prices.joule[n] * problem.extra_w[radiate, n]
                        if 0 < trial_w <= most_w and value > best * (1 + 1e-9):
                            best, chosen, rate_bps[k] = value, n, problem.level_bps[level]
                user[k] = chosen
                changed |= chosen != old_user or (chosen >= 0 and rate_bps[k] != old_bps)
            if not changed:
                break
        values[m] = 0.0 if _set_powers(problem, modes, m, scratch) else -math.inf
        for k in range(size):
            n = user[k]
            if n >= 0:
                values[m] += prices.bit[n] * rate_bps[k] - prices.joule[n] * (
                    modes.power_w[m, k] + problem.extra_w[radiate, n]
                )


@kernel
def set_least_powers(problem: Problem, modes: Modes, scratch: Floats) -> bool:
    """Give each mode the least powers for its rates. Returns False if one has none within P_max."""
    feasible = True
    for m in range(len(modes.radiate)):
        feasible &= _set_powers(problem, modes, m, scratch)
    return feasible


@inner
def _set_powers(problem: Problem, modes: Modes, m: int, scratch: Floats) -> bool:
    size, count = modes.user.shape[1], _solve(problem, modes, m, scratch)
    feasible = count >= 0
    for k in range(size):
        modes.power_w[m, k] = 0.0
    for i in range(count):
        feasible &= scratch[size, i] <= problem.max_power_w * (1 + 1e-9)
        modes.power_w[m, int(scratch[size + 2, i])] = min(scratch[size, i], problem.max_power_w)
    return feasible


@inner
def _solve(problem: Problem, modes: Modes, m: int, scratch: Floats) -> int:
    """Leave a mode's factors, least powers, γ/g and HAPs in `scratch`. Returns how many send; −1 if they cannot."""
    user, size, count = modes.user[m], modes.user.shape[1], 0
    matrix, power_w, scale, haps = scratch[:size], scratch[size], scratch[size + 1], scratch[size + 2]
    for k in range(size):
        if user[k] >= 0:
            haps[count] = k
            scale[count] = _sinr(problem, modes.rate_bps[m, k]) * problem.margin / problem.gain[user[k], k]
            power_w[count] = scale[count] * problem.noise_w[int(modes.radiate[m]), k]
            count += 1
    for i in range(count):
        for j in range(count):
            matrix[i, j] = -scale[i] * problem.gain[user[int(haps[j])], int(haps[i])]
        matrix[i, i] = 1.0
    if not factorise(matrix, count):
        return -1
    substitute(matrix, power_w, count)
    return count


@inline
def _sinr(problem: Problem, rate_bps: float) -> float:
    for level in range(len(problem.level_bps)):
        if rate_bps <= problem.level_bps[level] * (1 + 1e-9):
            sinr: float = problem.level_sinr[level]
            return sinr
    return math.expm1(rate_bps / problem.bps_per_nat)
