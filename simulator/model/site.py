"""Given nodes, and the positions, cells and gains that a seed draws for them or for a layout."""

import functools
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from simulator.base.arrays import Complexes, Floats, Ints
from simulator.base.seeds import stream
from simulator.model.antennas import gain_per_antenna
from simulator.model.channel import Channel
from simulator.model.deployment import Layout
from simulator.model.placement import balanced_cells
from simulator.model.propagation import distances_m


@dataclass(frozen=True, eq=False)
class Site:
    """Given users and HAPs, with positions, measured gains of shape (2, N, K), or both.

    For antenna arrays, `gains` may be complex vectors of shape (2, N, K, M).
    A user whose `cell` is −1 joins a HAP by `association`. `columns` holds per-user values that
    came with the site, NaN where there is none.
    """

    user_ids: tuple[str, ...]
    hap_ids: tuple[str, ...]
    user_position_m: Floats | None
    hap_position_m: Floats | None
    gains: Floats | Complexes | None
    cell: Ints
    association: str = "strongest"
    columns: Mapping[str, Floats] = field(default_factory=dict)


class Drawn(NamedTuple):
    user_position_m: Floats | None
    hap_position_m: Floats | None
    cell: Ints
    mean_gains: Floats | Complexes
    first_gains: Floats | Complexes


# A sweep asks for the same draw at one value of a key after another.
@functools.lru_cache(maxsize=1)
def draw(place: Layout | Site, channel: Channel | None, seed: int) -> Drawn:
    users_m: Floats | None
    haps_m: Floats | None
    if isinstance(place, Layout):
        (users_m, haps_m, cell), gains = place.draw(stream(seed, "layout")), None
    else:
        users_m, haps_m, cell, gains = place.user_position_m, place.hap_position_m, place.cell, place.gains
    if gains is None:
        assert channel is not None and users_m is not None and haps_m is not None
        gains = channel.mean_gains(users_m, haps_m, stream(seed, "shadowing"))
    if isinstance(place, Site) and (free := cell < 0).any():
        distance_m = None if users_m is None or haps_m is None else distances_m(users_m, haps_m)
        by_loss = place.association == "strongest" or (place.gains is not None and place.association == "balanced")
        loss = -np.log(np.maximum(gain_per_antenna(gains[0]), 1e-300))
        cost = loss if by_loss or distance_m is None else distance_m
        cell = cell.copy()
        cell[free] = balanced_cells(cost[free]) if place.association == "balanced" else cost[free].argmin(axis=1)
    if channel is not None and gains.ndim == 3:
        gains = channel.over_antennas(gains.real, users_m, haps_m)
    first = gains if channel is None else next(channel.faded(gains, stream(seed, "fading")))
    return Drawn(users_m, haps_m, cell, gains, first)
