"""A family of networks: with a seed it gives one, frame after frame."""

import functools
import itertools
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from simulator.base.arrays import Floats, Ints
from simulator.base.seeds import stream
from simulator.model.channel import Channel, distances_m
from simulator.model.deployment import Layout
from simulator.model.harvester import Harvester
from simulator.model.network import Network
from simulator.model.placement import balanced_cells
from simulator.model.radio import Radio


class Spread(NamedTuple):
    """A value drawn uniformly for each user."""

    low: float
    high: float


@dataclass(frozen=True, eq=False)
class Site:
    """Given users and HAPs, with positions, measured gains of shape (2, N, K), or both.

    A user whose `cell` is −1 joins a HAP by `association`. `columns` holds per-user values that
    came with the site, NaN where there is none.
    """

    user_ids: tuple[str, ...]
    hap_ids: tuple[str, ...]
    user_position_m: Floats | None
    hap_position_m: Floats | None
    gains: Floats | None
    cell: Ints
    association: str = "strongest"
    columns: Mapping[str, Floats] = field(default_factory=dict)


class _Drawn(NamedTuple):
    user_position_m: Floats | None
    hap_position_m: Floats | None
    cell: Ints
    mean_gains: Floats
    first_gains: Floats


@dataclass(frozen=True, eq=False)
class Blueprint:
    """`channel` is None where gains are to be kept exactly as they were given."""

    place: Layout | Site
    channel: Channel | None
    radio: Radio
    harvester: Harvester | tuple[Harvester, ...]
    user_ids: tuple[str, ...]
    hap_ids: tuple[str, ...]
    hap_power_w: Floats | None
    per_user: Mapping[str, Floats | Spread]

    def network(self, seed: int) -> Network:
        drawn = _draw(self.place, self.channel, seed)
        return Network(
            radio=self.radio,
            harvester=self.harvester,
            user_ids=self.user_ids,
            hap_ids=self.hap_ids,
            cell=drawn.cell,
            uplink_gain=drawn.first_gains[0],
            downlink_gain=drawn.first_gains[1],
            hap_power_w=self.hap_power_w,
            user_position_m=drawn.user_position_m,
            hap_position_m=drawn.hap_position_m,
            **self._per_user(seed),
        )

    def later_networks(self, first: Network, seed: int) -> Iterator[Network]:
        """The networks of the frames after `first`: only the fading differs."""
        if self.channel is None or self.channel.fading == "none":
            yield from itertools.repeat(first)
        else:
            frames = self.channel.faded(_draw(self.place, self.channel, seed).mean_gains, stream(seed, "fading"))
            for uplink, downlink in itertools.islice(frames, 1, None):
                yield replace(first, uplink_gain=uplink, downlink_gain=downlink)

    def _per_user(self, seed: int) -> dict[str, Floats]:
        values = {}
        for row, (name, given) in enumerate(self.per_user.items()):
            if isinstance(given, Spread):
                # Each quantity has its own row of draws, whichever others are spread.
                share = stream(seed, "users").random((row + 1, len(self.user_ids)))[row]
                drawn = given.low + share * (given.high - given.low)
                given = drawn.round() if name == "demand_bits" else drawn
            if isinstance(self.place, Site) and name in self.place.columns:
                given = np.where(np.isnan(self.place.columns[name]), given, self.place.columns[name])
            values[name] = given
        return values


# A sweep asks for the same draw at one value of a key after another.
@functools.lru_cache(maxsize=1)
def _draw(place: Layout | Site, channel: Channel | None, seed: int) -> _Drawn:
    users_m: Floats | None
    haps_m: Floats | None
    if isinstance(place, Layout):
        (users_m, haps_m, cell), gains = place.draw(stream(seed, "layout")), None
    else:
        users_m, haps_m, cell, gains = place.user_position_m, place.hap_position_m, place.cell, place.gains
    distance_m = None if users_m is None or haps_m is None else distances_m(users_m, haps_m)
    if gains is None:
        assert channel is not None and distance_m is not None
        gains = channel.mean_gains(distance_m, stream(seed, "shadowing"))
    if isinstance(place, Site) and (free := cell < 0).any():
        by_loss = place.association == "strongest" or (place.gains is not None and place.association == "balanced")
        cost = -np.log(np.maximum(gains[0], 1e-300)) if by_loss or distance_m is None else distance_m
        cell = cell.copy()
        cell[free] = balanced_cells(cost[free]) if place.association == "balanced" else cost[free].argmin(axis=1)
    first = gains if channel is None else next(channel.faded(gains, stream(seed, "fading")))
    return _Drawn(users_m, haps_m, cell, gains, first)
