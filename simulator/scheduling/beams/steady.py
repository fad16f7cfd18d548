"""The greatest harvest t that steady beams give every user at once, for any rising curves.

User n then needs the input ρ_n(t), its curve's inverse. The fairest beams for those needs come with prices p and a
bound U on Σ p_n·R_n, so no t is in reach unless Σ p_n·ρ_n(t) ≤ U. The greatest t that passes is the next to try. This
is Newton's method from above, and with equal curves one step ends it.
"""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from simulator.base.arrays import Floats
from simulator.model.downlink import Aim
from simulator.model.network import Network
from simulator.scheduling.beams.fairest import fairest_aim

_STEPS, _PRECISION = 20, 1e-7


class Level(NamedTuple):
    aim: Aim
    upper_w: float
    price: Floats  # (N,): by how much the level falls for each watt more that one user must harvest; they add up to 1


def highest_level(network: Network, curves: Mapping[int, tuple[Floats, Floats]]) -> Level:
    """For some users' curves, as vertices (R, C) from R = 0. Input past a curve's peak is taken to do no harm."""
    inverses = {n: _inverse(*curve) for n, curve in curves.items()}

    def needs_w(levels_w: Floats) -> Floats:
        need_w = np.zeros((len(network.cell), len(levels_w)))
        for n, (output_w, input_w) in inverses.items():
            need_w[n] = np.interp(levels_w, output_w, input_w, left=0.0)
        return need_w

    weakest = min(inverses, key=lambda n: inverses[n][0][-1])
    level_w, price = float(inverses[weakest][0][-1]), np.eye(1, len(network.cell), weakest)[0]
    # Between these, every need is a straight line.
    levels_w = np.unique(np.concatenate([output_w for output_w, _ in inverses.values()]))
    for _ in range(_STEPS):
        need_w = needs_w(np.array([level_w]))[:, 0]
        aim, _, upper, per_input = fairest_aim(network, need_w, precision=_PRECISION)
        if upper >= 1:
            break
        low, high = 0, int(levels_w.searchsorted(level_w))
        while high - low > 1:
            middle = (low + high) // 2
            fits = (per_input * needs_w(levels_w[[middle]])[:, 0]).sum() <= upper
            low, high = (middle, high) if fits else (low, middle)
        ends_w = np.array([levels_w[low], level_w if high == low else min(levels_w[high], level_w)])
        costs = per_input[:, None] * needs_w(ends_w)
        level_w = float(np.interp(upper, costs.sum(axis=0), ends_w))
        if (rise := (costs[:, 1] - costs[:, 0]).clip(0)).any():
            price = rise / rise.sum()
        # These beams will do if the needs have only shrunk in proportion.
        if (needs_w(np.array([level_w]))[:, 0] <= need_w * upper * (1 + _PRECISION)).all():
            break
    return Level(aim, level_w, price)


def _inverse(input_w: Floats, output_w: Floats) -> tuple[Floats, Floats]:
    """The vertices (C, R) of the least input that gives each harvest. Where the curve is flat, R jumps."""
    highest_w = np.maximum.accumulate(output_w)
    rises = np.diff(highest_w) > 0
    ends, starts = np.append(True, rises), np.append(rises, False)
    # The far end of a flat stretch is needed for the least harvest above it.
    lifted_w = np.where(ends, highest_w, np.nextafter(highest_w + 1e-200, np.inf))
    return lifted_w[ends | starts], input_w[ends | starts]
