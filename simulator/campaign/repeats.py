"""Grid points whose realizations are all one network, so that they say nothing of the spread between networks."""

import warnings
from collections.abc import Iterator

import numpy as np

from simulator.base.errors import InputError, InputWarning
from simulator.model.network import Network

# Two draws can agree by chance, where only a whole number of bits is drawn.
MOST_COMPARED = 20
_DRAWN = ("uplink_gain", "downlink_gain", "cell", "demand_bits", "battery_j", "capacity_j", "weight")
_VECTORS = ("uplink_channel", "downlink_channel")
# What a network function may draw besides.
_DERIVED = ("radiated_w", "harvest_w")


def all_the_same(networks: Iterator[Network]) -> bool:
    # What is wrong with a network is said by its own row.
    with warnings.catch_warnings(action="ignore", category=InputWarning):
        try:
            first = next(networks)
            return all(_same(first, each) for each in networks)
        except InputError:
            return False


def _same(one: Network, other: Network) -> bool:
    arrays = (np.array_equal(getattr(one, name), getattr(other, name)) for name in (*_DRAWN, *_VECTORS, *_DERIVED))
    return one.radio == other.radio and all(arrays)


def note(repeated: int, points: int) -> str:
    where = f"at {repeated:,} of {points:,} grid points, " * (repeated < points)
    return (
        f"{where}every realization is the same network, so rows differ only by chance in the scheduler, the traffic "
        "or the estimates, and equal rows get no interval; "
        "a layout, or positions, links or a network function with channel.fading, give different ones"
    )
