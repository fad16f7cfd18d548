"""A table of beams as the turns that the HAPs take."""

import math
from collections.abc import Iterator

import numpy as np

from simulator.base.arrays import Ints
from simulator.model.beams import Beams, Turn, hap_indices
from simulator.model.downlink import Aim
from simulator.model.network import Network

# A switch comes this many last digits late. As in the run that wrote it, what ends at that instant then ends first.
_LAG_DIGITS = 4


def turns_of(beams: Beams, network: Network, until_s: float, tolerance: float) -> Iterator[Turn]:
    """A HAP that the table names is silent between its beams, until both the table and `until_s` are over.

    Starts and ends that differ only by rounding count as one instant, so they make neither a gap nor an overlap.
    Rounding is the tolerance times the shorter of the two beams, plus the last digits of the clock.
    """
    return _swept(beams, hap_indices(beams, network.hap_ids, network.antennas), until_s, tolerance)


def _swept(beams: Beams, hap: Ints, until_s: float, tolerance: float) -> Iterator[Turn]:
    if not len(beams):
        return
    edges_s = np.concatenate([beams.start_s, beams.start_s + beams.duration_s])
    order = edges_s.argsort(kind="stable")
    edges_s = edges_s[order]
    firsts = np.flatnonzero(np.append(True, np.diff(edges_s) > 2 * np.spacing(edges_s[1:])))
    slack_s = tolerance * np.minimum.reduceat(np.tile(beams.duration_s, 2)[order], firsts)
    firsts = firsts[np.append(True, np.diff(edges_s[firsts]) > np.minimum(slack_s[1:], slack_s[:-1]))]
    named, silence = np.unique(hap), np.zeros(beams.weights.shape[1], complex)

    def aim(on: list[int]) -> Aim:
        silent = np.setdiff1d(named, hap[on])
        return Aim(np.append(hap[on], silent), np.array([*beams.weights[on], *[silence] * len(silent)]))

    on: set[int] = set()
    if edges_s[0] > tolerance * beams.duration_s[order[0]]:
        yield Turn(0.0, aim([]))
    else:
        edges_s[0] = 0.0
    for time_s, edges in zip(edges_s[firsts].tolist(), np.split(order, firsts[1:]), strict=True):
        # A beam's start is listed before its end, so each edge toggles it.
        for edge in edges.tolist():
            on ^= {edge % len(beams)}
        if on or time_s < until_s * (1 - 1e-15) or time_s < edges_s[firsts[-1]]:
            yield Turn(_lagged_s(time_s), aim(sorted(on)))
    yield Turn(_lagged_s(max(float(edges_s[-1]), until_s)), None)


def due_by_s(start_s: float) -> float:
    """The turns up to this time are those that must have begun when a sender starts at `start_s`."""
    return _lagged_s(_lagged_s(start_s))


def _lagged_s(time_s: float) -> float:
    return time_s + _LAG_DIGITS * math.ulp(time_s) if time_s else 0.0
