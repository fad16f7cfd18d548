"""The local search for the aim with the greatest Σ λ_n·C_n(R_n), where the harvesters' curves bend.

*Successive linearisation* replaces each curve by its tangent, and takes each HAP's top eigenvector. On convex curves
every step gains. Elsewhere a beam may have to stop at a threshold, or be split between users who saturate. Then each
curve is replaced by a concave function below it, and a semidefinite programme gives the best mix for those: the
convex-concave procedure. To leave a local optimum, one user at a time is lifted to a foothold, or given up.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from simulator.base.arrays import Complexes, Floats
from simulator.scheduling.beams.concave import best_mix, fewest_beams
from simulator.scheduling.beams.curves import STEEP, thinned
from simulator.scheduling.beams.harvesting import Harvesting

# The users who get a start of their own, the steps of linearisation, and the semidefinite programmes of one search.
_MATCHED, _STEPS, _PROGRAMMES = 12, 40, 16
# A gain of less than this share is none.
_SETTLED = 1e-7
# Moves are also tried from aims within this share of the best.
_CLOSE = 1e-3


class Found(NamedTuple):
    value_w: float  # Σ λ·C
    directions: Complexes  # (K, B, r)
    received_w: Floats  # (N,)


class Climb:
    """One search at prices λ. It leaves its aims in `found`, and a bound on every aim's value in `upper_w`."""

    def __init__(self, harvesting: Harvesting, price: Floats) -> None:
        self._harvesting, self._span, self._price = harvesting, harvesting.span, price
        self._potential_w = price * (harvesting.most_w - harvesting.base_w)
        self._users = np.flatnonzero(self._potential_w > 0)
        self._curves = [harvesting.curves[n] for n in self._users.tolist()]
        self.found: list[Found] = []
        self.upper_w = math.inf

    @property
    def best(self) -> Found:
        return max(self.found, key=lambda found: found.value_w)

    def distinct(self) -> Iterator[Found]:
        """The most valuable first, without repeats."""
        seen: list[Found] = []
        for each in sorted(self.found, key=lambda found: -found.value_w):
            if not any(self._alike(each, old) for old in seen):
                seen.append(each)
                yield each

    def _alike(self, one: Found, other: Found) -> bool:
        return bool((np.abs(one.received_w - other.received_w) <= 1e-3 * self._span.reach_w).all())

    def linearise(self, starts_w: Floats) -> None:
        """From what some aims give the users (A, N), from the curves' mean slopes, and from matched beams."""
        harvesting, price, span = self._harvesting, self._price, self._span
        mean = self._potential_w / np.where(span.reach_w > 0, span.reach_w, 1.0)
        matched = np.argsort(-self._potential_w, kind="stable")[: min(_MATCHED, len(self._users))]
        # A HAP that does not reach the matched user serves the others.
        alone = mean * np.where(matched[:, None] == np.arange(len(mean)), 1.0, 1e-9)
        directions, received_w, value_w = self._step(np.vstack([mean, alone, price * harvesting.slopes(starts_w)]))
        moving = np.arange(len(value_w))
        for _ in range(_STEPS):
            moved, moved_w, new_w = self._step(price * harvesting.slopes(received_w[moving]) + 1e-9 * mean)
            gains, goes_on = new_w > value_w[moving], new_w > value_w[moving] * (1 + _SETTLED)
            better = moving[gains]
            directions[:, better], received_w[better], value_w[better] = moved[:, gains], moved_w[gains], new_w[gains]
            if not len(moving := moving[goes_on]):
                break
        self.found += [Found(value, directions[:, a, None], received_w[a]) for a, value in enumerate(value_w.tolist())]
        for value_per_w in (mean, price * harvesting.slopes(self.best.received_w[None])[0]):
            self.upper_w = min(self.upper_w, harvesting.upper_w(price, value_per_w))

    def mix(self, starts_w: Floats, enough_w: float) -> None:
        """Go on with semidefinite programmes, until an aim is worth more than `enough_w` or meets the bound."""
        if all(curve.convex for curve in self._curves):
            return
        programmes = self._programmes(starts_w)
        for _ in range(_PROGRAMMES):
            if self.best.value_w > min(enough_w, self.upper_w * (1 - 5 * _SETTLED)) or next(programmes, None) is None:
                return

    def _programmes(self, starts_w: Floats) -> Iterator[Found]:
        relaxed = self._solve([thinned(*curve.envelope) for curve in self._curves])
        yield relaxed
        values_w = (self._harvesting.harvest_w(starts_w) * self._price).sum(axis=1)
        for received_w in (self.best.received_w, *starts_w[np.argsort(-values_w, kind="stable")[:2]]):
            yield self._touching(received_w)
        yield self._touching(relaxed.received_w)
        left: list[Found] = []
        while start := next(
            (each for each in self.distinct() if not any(self._alike(each, old) for old in left)), None
        ):
            if start.value_w < self.best.value_w * (1 - _CLOSE):
                return
            for received_w in self._moves(start.received_w):
                yield self._touching(received_w)
                if self.found[-1].value_w > start.value_w * (1 + 100 * _SETTLED) and self.found[-1] is self.best:
                    break
            else:
                left.append(start)

    def _moves(self, received_w: Floats) -> Iterator[Floats]:
        """The same inputs, then with one user lifted, lowered or given up, the most promising first."""
        yield received_w
        moves = []
        for n, curve in zip(self._users.tolist(), self._curves, strict=True):
            now_w, footholds_w = received_w[n], curve.footholds_w
            for to_w in footholds_w[footholds_w > now_w * 1.001][:3]:
                # Amplitudes add, so that is how far the user has to go.
                distance = (math.sqrt(to_w) - math.sqrt(now_w)) / math.sqrt(curve.input_w[-1])
                gain_w = np.diff(np.interp([now_w, to_w], curve.input_w, curve.output_w))[0]
                moves.append((-self._price[n] * gain_w / distance**2, n, to_w))
            if now_w > 0.999 * footholds_w[0]:
                # A user who is held at a foothold costs the others most.
                leeway = float(np.abs(footholds_w / now_w - 1).min())
                moves += [(leeway, n, to_w) for to_w in (0.0, *footholds_w[footholds_w < now_w * 0.999][-1:])]
        for _, n, to_w in sorted(moves):
            yield np.where(np.arange(len(received_w)) == n, to_w, received_w)

    def _touching(self, received_w: Floats) -> Found:
        """The best mix for concave functions that touch the curves at these inputs."""
        steepest = STEEP * self.upper_w / self._price[self._users]
        return self._solve(
            [
                curve.minorant(at_w, most / max(at_w, 1e-3 * curve.input_w[-1]))
                for curve, at_w, most in zip(self._curves, received_w[self._users], steepest, strict=True)
            ]
        )

    def _solve(self, vertices: list[tuple[Floats, Floats]]) -> Found:
        harvesting, price, users = self._harvesting, self._price, self._users
        priced = [(input_w, price[n] * output_w) for n, (input_w, output_w) in zip(users, vertices, strict=True)]
        value_per_w = np.zeros(len(price))
        covariance, value_per_w[users] = best_mix(self._span, users, priced, self.upper_w)
        self.upper_w = min(self.upper_w, harvesting.upper_w(price, value_per_w))
        self.found.append(Found(*fewest_beams(harvesting, covariance, price)))
        return self.found[-1]

    def _step(self, value_per_w: Floats) -> tuple[Complexes, Floats, Floats]:
        """For each row of values (P, N): the best directions (K, P, r), what they give (P, N), and their true value."""
        directions = self._span.best(value_per_w)[0]
        received_w = self._span.received_w(directions).sum(axis=0)
        return directions, received_w, (self._harvesting.harvest_w(received_w) * self._price).sum(axis=1)
