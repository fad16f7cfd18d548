"""Branch and bound for the aim with the greatest Σ λ_n·C_n(R_n), for few users with curves that are not concave.

A node confines each user's input to a range of its curve's knots. With each curve replaced by its concave envelope over
that range, a semidefinite programme gives an aim and the multipliers for a Lagrangian bound. The range of the user
whose envelope promises most in vain is then split. For a threshold, that decides whether the user is over it.
"""

import heapq
import itertools
from typing import NamedTuple

import numpy as np

from simulator.base.arrays import Floats, Ints
from simulator.model.downlink import Aim
from simulator.scheduling.beams.concave import best_mix, fewest_beams
from simulator.scheduling.beams.curves import STEEP, thinned, upper_hull
from simulator.scheduling.beams.harvesting import Harvesting


class Verdict(NamedTuple):
    aim: Aim | None  # one that is worth more than was asked
    upper_w: float  # no aim is worth more
    nodes: int


def beat(harvesting: Harvesting, price: Floats, worth_w: float, most_nodes: int) -> Verdict:
    """Look for an aim whose Σ λ·C is above `worth_w`, always in the node with the highest bound."""
    tree, order = _Tree(harvesting, price, worth_w), itertools.count()
    whole = np.array([[0, len(curve.input_w) - 1] for curve in tree.curves])
    # Each node waits with its parent's bound. `closed_w` is the highest of those that are done.
    waiting, closed_w, nodes = [(-float("inf"), next(order), whole)], 0.0, 0
    while waiting and nodes < most_nodes and tree.aim is None:
        parent_w, _, ranges = heapq.heappop(waiting)
        upper_w, split = tree.relax(ranges)
        upper_w, nodes = min(upper_w, -parent_w), nodes + 1
        if upper_w <= worth_w or split is None:
            closed_w = max(closed_w, upper_w)
            continue
        for end in (0, 1):
            part = ranges.copy()
            part[split[0], end] = split[1]
            heapq.heappush(waiting, (-upper_w, next(order), part))
    return Verdict(tree.aim, max(closed_w, -waiting[0][0] if waiting else 0.0), nodes)


class _Tree:
    def __init__(self, harvesting: Harvesting, price: Floats, worth_w: float) -> None:
        self._harvesting, self._price, self._worth_w = harvesting, price, worth_w
        matters = price * (harvesting.most_w - harvesting.base_w) > 0
        self._users = np.flatnonzero(matters)
        self.curves = [harvesting.curves[n] for n in self._users.tolist()]
        self._others_w = float((price * harvesting.envelopes[1].max(axis=1))[~matters].sum())
        self.aim: Aim | None = None

    def relax(self, ranges: Ints) -> tuple[float, tuple[int, int] | None]:
        """The node's bound, and the row of `ranges` to split with the knot at which to, if that can help."""
        span, users, price = self._harvesting.span, self._users, self._price
        hulls, vertices = [], []
        for n, curve, (low, high) in zip(users, self.curves, ranges, strict=True):
            hulls.append(knots := low + upper_hull(curve.input_w[low : high + 1], curve.floor_w[low : high + 1]))
            input_w, slope = curve.input_w[knots], np.diff(curve.floor_w[knots]) / np.diff(curve.input_w[knots])
            # Outside its range a user's value falls steeply, so that even a node without any aim has a solution.
            steepest = STEEP * self._worth_w / np.maximum(input_w[[0, -1]], 1e-3 * curve.input_w[-1])
            slope = np.concatenate([steepest[:1], (price[n] * slope).clip(-steepest[1], steepest[0]), -steepest[1:]])
            input_w = np.concatenate([[0.0], input_w, curve.input_w[-1:]])
            wide = np.append(True, np.diff(input_w) > 0)
            values_w = np.append(0.0, np.cumsum(slope * np.diff(input_w)))
            vertices.append(thinned(input_w[wide], values_w[wide], slope[wide[1:]]))
        value_per_w = np.zeros(len(price))
        covariance, value_per_w[users] = best_mix(span, users, vertices, self._worth_w)
        value_w, directions, _ = fewest_beams(self._harvesting, covariance, price)
        if value_w > self._worth_w:
            self.aim = span.aim(directions)
        upper_w = self._others_w + float(span.best(value_per_w[None])[1].clip(0).sum())
        for n, curve, (low, high) in zip(users, self.curves, ranges, strict=True):
            upper_w += (price[n] * curve.ceiling_w(low, high) - value_per_w[n] * curve.input_w[low : high + 1]).max()
        received_w = np.einsum("kni,kij,knj->n", span.channel, covariance, span.channel.conj()).real
        return float(upper_w), self._split(hulls, received_w)

    def _split(self, hulls: list[Ints], received_w: Floats) -> tuple[int, int] | None:
        """Under the edge of each hull on which the user's input lies, the knot that is furthest below it."""
        best, most_w = None, 1e-7 * self._worth_w
        for row, (n, curve, knots) in enumerate(zip(self._users, self.curves, hulls, strict=True)):
            edge = int(curve.input_w[knots].searchsorted(received_w[n]).clip(1, len(knots) - 1))
            under = slice(knots[edge - 1], knots[edge] + 1)
            input_w, output_w = curve.input_w[under], curve.output_w[under]
            gap_w = np.interp(input_w, input_w[[0, -1]], curve.floor_w[under][[0, -1]]) - output_w
            if len(gap_w) > 2 and (vain_w := self._price[n] * np.interp(received_w[n], input_w, gap_w)) > most_w:
                best, most_w = (row, int(under.start + 1 + gap_w[1:-1].argmax())), vain_w
        return best
