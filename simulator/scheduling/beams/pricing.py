"""The best energy beams at a price λ_n for each joule that user n harvests, as column generation asks for them."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from simulator.base.arrays import Complexes, Floats, Ints
from simulator.model.downlink import Aim, power_of
from simulator.model.network import Network
from simulator.scheduling.beams.climbing import Climb
from simulator.scheduling.beams.harvesting import Harvesting


class Columns(NamedTuple):
    """One beam for each of P rows of prices and each of K lit HAPs, the HAPs changing fastest: B = P·K."""

    hap: Ints  # (B,)
    weights: Complexes  # (B, M), in √W
    harvest_w: Floats  # (B, N): what this beam adds to each user's harvest
    upper_w: Floats  # (P, K): no beams of that HAP add more to Σ λ·C


class Offer(NamedTuple):
    """Distinct aims, the most valuable first. Each names every lit HAP."""

    aims: list[Aim]
    harvest_w: Floats  # (A, N)
    upper_w: float  # no aim has a greater Σ λ·C


class Pricer:
    """For one network with some HAPs dark. `ambient_w` is RF input to each user's harvester, with shape (N,).

    `linear` says that every curve is straight over the inputs that can arrive. Then pricing is exact, and a HAP's beams
    add to the harvest whatever the others do. `base_w` is the harvest without beams, and `most_w` the most with any.
    """

    def __init__(self, network: Network, dark: Sequence[int] = (), ambient_w: Floats | None = None) -> None:
        self.harvesting = harvesting = Harvesting(network, dark, ambient_w)
        self._span, self.linear = harvesting.span, harvesting.linear
        self.haps, self.base_w, self.most_w = self._span.haps, harvesting.base_w, harvesting.most_w
        self._lit_w = np.where(np.isin(np.arange(len(network.hap_ids)), self.haps), network.radiated_w, 0.0)

    def received_w(self, aim: Aim) -> Floats:
        """The RF power that each user gets from the HAPs, with shape (N,)."""
        network = self.harvesting.network
        return aim.received_w(network.downlink_gain, network.downlink_channel, self._lit_w)

    def harvest_w(self, aim: Aim) -> Floats:
        return self.harvesting.harvest_w(self.received_w(aim))

    def beams(self, price: Floats) -> Columns:
        """Each HAP's best beam at prices (N,), or at each row of (P, N). Only for `linear` harvesters."""
        span, slope = self._span, self.harvesting.chord
        directions, upper_w = self._straight(np.atleast_2d(price))
        harvest_w = (span.received_w(directions) * slope).swapaxes(0, 1).reshape(-1, len(slope))
        weights = span.weights(directions).swapaxes(0, 1).reshape(-1, self.harvesting.network.antennas)
        return Columns(np.tile(span.haps, directions.shape[1]), weights, harvest_w, upper_w.T)

    def focused(self, user: int) -> Aim:
        """The aim that gives this user its `most_w`: matched beams, turned down if its curve falls again."""
        span, harvesting = self._span, self.harvesting
        matched = span.channel[:, user, None].conj()
        length = np.sqrt(power_of(matched).sum(axis=2, keepdims=True))
        share = harvesting.best_input_w[user] / span.reach_w[user] if span.reach_w[user] else 0.0
        return span.aim(
            np.where(length > 0, matched / np.where(length > 0, length, 1.0) * share**0.5, 1 / matched.shape[2] ** 0.5)
        )

    def aims(self, price: Floats, starts: Sequence[Aim] = (), enough_w: float = math.inf) -> Offer:
        """Good aims at prices (N,), for any harvesters. The search also sets out from `starts`, such as those in use.

        Its slow part, which a threshold or a saturation needs, ends as soon as an aim has Σ λ·C above `enough_w`.
        """
        span = self._span
        if self.linear:
            directions, upper_w = self._straight(price[None])
            harvest_w = self.base_w + span.received_w(directions).sum(axis=0) * self.harvesting.chord
            return Offer([span.aim(directions)], harvest_w, float((price * self.base_w).sum() + upper_w.sum()))
        starts_w = np.array([self.received_w(aim) for aim in starts]).reshape(-1, len(price))
        climb = Climb(self.harvesting, price)
        climb.linearise(starts_w)
        climb.mix(starts_w, enough_w)
        aims = [span.aim(each.directions) for each in climb.distinct()]
        return Offer(aims, np.array([self.harvest_w(aim) for aim in aims]), climb.upper_w)

    def _straight(self, price: Floats) -> tuple[Complexes, Floats]:
        """Directions (K, P, r) and their bounds (K, P). A HAP whose beams would only lower the harvest is silent."""
        directions, upper_w = self._span.best(price * self.harvesting.chord)
        return directions * (upper_w >= 0)[:, :, None], upper_w.clip(0)
