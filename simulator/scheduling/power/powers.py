"""The least powers that give a slot's users their SINR: Theorem 1 of Iqbal, Sadi and Coleri, arXiv 2101.08002."""

import math

from simulator.base.arrays import Floats, Ints
from simulator.base.jit import inline, inner
from simulator.scheduling.power.links import Links

# From this many users on, iterating is tried before eliminating.
LARGE = 64


@inner
def least_powers(links: Links, members: Ints, length_s: float) -> bool:
    """Put P = (I − F)^-1·σ in `links.power_w`, or return False if F's spectral radius is 1 or more."""
    return (len(members) >= LARGE and iterated_powers(links, members, length_s, 0.0)) or factored_powers(
        links, members, length_s
    )


@inner
def iterated_powers(links: Links, members: Ints, length_s: float, looseness: float) -> bool:
    """Gauss-Seidel from below, in scratch space for all HAPs. It beats elimination where most cells are far apart.

    If it returns True, the least powers are at most 1/(1 − looseness) times these, or differ in the last digits.
    With several ports a HAP, updating them all would cost more than elimination, so it declines.
    """
    if links.gain.shape[1] != links.cells:
        return False
    size, power_w, scale = len(members), links.power_w, links.matrix[-1]
    heard_w = links.matrix[0]
    for k in range(len(heard_w)):
        heard_w[k] = 0.0
    for i in range(size):
        u = links.users[members[i]]
        sinr = math.expm1(min(u["airtime_s"] / length_s, 300.0)) if links.continuous else links.required_sinr
        scale[i], power_w[i] = sinr / u["gain"], 0.0
    for _ in range(size // 4):
        settled = True
        links.meter[0] += 10 * size
        for i in range(size):
            u, gain = links.users[members[i]], links.gain[members[i]]
            others_w = heard_w[u["port"]]
            step_w = scale[i] * (u["noise_w"] + others_w) - power_w[i]
            if not step_w < 1e30:
                return False
            if step_w > 1e-15 * power_w[i] + looseness * scale[i] * u["noise_w"]:
                links.meter[0] += 10 + len(heard_w) / 4
                for k in range(len(heard_w)):
                    heard_w[k] += step_w * gain[k]
                power_w[i], heard_w[u["port"]], settled = power_w[i] + step_w, others_w, False
        if settled:
            return True
    return False


@inner
def factored_powers(links: Links, members: Ints, length_s: float) -> bool:
    """`least_powers` by elimination, which leaves its factors in `links.matrix`.

    The radius is below 1 exactly when elimination without pivoting meets only positive pivots.
    `length_s` sets the SINR targets at continuous rate, and is ignored at constant rate.
    """
    size = len(members)
    matrix, power_w = links.matrix, links.power_w
    links.meter[0] += 20 + size * (12 + size * (2 + size / 8))
    sinr, airtime_s = links.required_sinr, -1.0
    for i in range(size):
        u = links.users[members[i]]
        if links.continuous and u["airtime_s"] != airtime_s:
            airtime_s = u["airtime_s"]
            sinr = math.expm1(min(airtime_s / length_s, 300.0))
        scale = sinr / u["gain"]
        for j in range(size):
            matrix[i, j] = -scale * links.gain[members[j], u["port"]]
        matrix[i, i] = 1.0
        power_w[i] = scale * u["noise_w"]
    if not factorise(matrix, size):
        return False
    substitute(matrix, power_w, size)
    return True


@inline
def factorise(matrix: Floats, size: int) -> bool:
    """Eliminate in place, without pivoting. Returns False at a pivot that is not positive."""
    for k in range(size):
        if not matrix[k, k] > 0:
            return False
        matrix[k, k] = 1 / matrix[k, k]
        for i in range(k + 1, size):
            factor = matrix[i, k] = matrix[i, k] * matrix[k, k]
            for j in range(k + 1, size):
                matrix[i, j] -= factor * matrix[k, j]
    return True


@inner
def power_slopes(links: Links, members: Ints, length_s: float, slopes: Floats) -> None:
    """dP/dt = (I − F)^-1·(P·γ'/γ), straight after `factored_powers` at that continuous-rate length."""
    links.meter[0] += len(members) * (20 + len(members))
    for i in range(len(members)):
        x = links.users[members[i]]["airtime_s"] / length_s
        slopes[i] = links.power_w[i] * x / (length_s * math.expm1(-x))
    substitute(links.matrix, slopes, len(members))


@inline
def substitute(matrix: Floats, vector: Floats, size: int) -> None:
    """Solve in place with the factors that elimination left."""
    for i in range(size):
        total = vector[i]
        for j in range(i):
            total -= matrix[i, j] * vector[j]
        vector[i] = total
    for i in range(size - 1, -1, -1):
        total = vector[i]
        for j in range(i + 1, size):
            total -= matrix[i, j] * vector[j]
        vector[i] = total * matrix[i, i]
