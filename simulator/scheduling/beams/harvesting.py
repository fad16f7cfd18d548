"""What the users harvest from beams, and a bound on its worth at given prices."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from simulator.base.arrays import Floats
from simulator.model.network import Network, harvested_in_turns_w, harvester_groups
from simulator.scheduling.beams.curves import MARGIN, Curve, corners_w
from simulator.scheduling.beams.span import Span


class Harvesting:
    """Arrays have shape (N,). `ambient_w` is RF input that adds to the beams' before the harvester."""

    def __init__(self, network: Network, dark: Sequence[int], ambient_w: Floats | None) -> None:
        self.network, self.span = network, Span(network, dark)
        self.ambient_w = np.zeros(len(network.cell)) if ambient_w is None else ambient_w
        reach_w = self.span.reach_w
        self.base_w, top_w = self.harvest_w(np.array([np.zeros(len(reach_w)), reach_w]))
        # The slope of the straight line from no beam to all of them.
        self.chord = (top_w - self.base_w) / np.where(reach_w > 0, reach_w, 1.0)
        self.linear = True
        for harvester, users in harvester_groups(network):
            corners, from_w = corners_w(harvester), self.ambient_w[users, None]
            if (
                corners is None
                or ((from_w < corners) & (corners <= (from_w + reach_w[users, None]) * (1 + MARGIN))).any()
            ):
                self.linear = False

    def harvest_w(self, received_w: Floats) -> Floats:
        """At inputs from the beams of shape (T, N), or (N,)."""
        return harvested_in_turns_w(self.network, received_w + self.ambient_w)

    def slopes(self, received_w: Floats) -> Floats:
        """dC/dR at inputs (T, N), by a forward difference."""
        step_w = 1e-6 * (received_w + self.ambient_w) + 1e-12 * self.span.reach_w + 1e-300
        before_w, after_w = np.split(self.harvest_w(np.concatenate([received_w, received_w + step_w])), 2)
        return np.asarray((after_w - before_w) / step_w)

    @cached_property
    def curves(self) -> dict[int, Curve]:
        """Of the users whom any beam reaches."""
        reach_w = self.span.reach_w
        return {
            n: Curve(harvester, float(reach_w[n]), float(self.ambient_w[n]))
            for harvester, users in harvester_groups(self.network)
            for n in users[reach_w[users] > 0].tolist()
        }

    @cached_property
    def best_input_w(self) -> Floats:
        """Each user's reach, or less where its curve is higher there. Zero if beams add nothing."""
        input_w = np.where(self.chord < 0, 0.0, self.span.reach_w)
        for n, curve in () if self.linear else self.curves.items():
            input_w[n] = curve.input_w[::-1][curve.floor_w[::-1].argmax()] * (curve.floor_w.max() > curve.floor_w[0])
        return input_w

    @cached_property
    def most_w(self) -> Floats:
        """The most that each user harvests, with every HAP serving it alone."""
        return self.harvest_w(self.best_input_w)

    @cached_property
    def envelopes(self) -> tuple[Floats, Floats]:
        """The vertices (R, C) of each user's concave envelope, with shape (N, V). The last one fills up its row."""
        count = max((len(curve.envelope[0]) for curve in self.curves.values()), default=1)
        vertices = np.zeros((2, len(self.base_w), count))
        vertices[1] = self.base_w[:, None]
        for n, curve in self.curves.items():
            vertices[:, n] = np.array(curve.envelope)[:, np.minimum(np.arange(count), len(curve.envelope[0]) - 1)]
        return vertices[0], vertices[1]

    def upper_w(self, price: Floats, value_per_w: Floats) -> float:
        """A bound on Σ λ_n·C_n(R_n) under any aim, by Lagrangian relaxation with any multipliers v:

        Σ_n max over R of (λ_n·C_n(R) − v_n·R)  +  Σ_k max(0, the top eigenvalue of P_k·Σ_n v_n·h̄_nk·h_nkᵀ)
        """
        input_w, output_w = self.envelopes
        users_w = (price[:, None] * output_w - value_per_w[:, None] * input_w).max(axis=1).sum()
        return float(users_w + self.span.best(value_per_w[None])[1].clip(0).sum())
