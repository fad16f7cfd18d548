"""Grid points whose realizations are all one network, so that they say nothing of the spread between networks."""

import warnings
from collections.abc import Iterator

import numpy as np

from simulator.base.errors import InputError, InputWarning
from simulator.model.network import Network

# Two draws can agree by chance, where only a whole number of bits is drawn.
MOST_COMPARED = 20
_DRAWN = ("uplink_gain", "downlink_gain", "cell", "demand_bits", "battery_j", "capacity_j", "weight")


def all_the_same(networks: Iterator[Network]) -> bool:
    # What is wrong with a network is said by its own row.
    with warnings.catch_warnings(action="ignore", category=InputWarning):
        try:
            first = next(networks)
            return all(np.array_equal(getattr(first, a), getattr(each, a)) for each in networks for a in _DRAWN)
        except InputError:
            return False


def note(repeated: int, points: int) -> str:
    where = f"at {repeated:,} of {points:,} grid points, " * (repeated < points)
    return (
        f"{where}every realization is the same network, so rows differ only by chance in the scheduler, the traffic "
        "or the estimates, and equal rows get no interval; "
        "a layout, or positions or links with channel.fading, give different ones"
    )
