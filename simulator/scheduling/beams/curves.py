"""Each user's harvest as a function of the RF power R that beams bring it, from 0 to its reach."""

from functools import cached_property

import numpy as np

from simulator.base import limits
from simulator.base.arrays import Floats, Ints
from simulator.model.harvester import Harvester, LinearHarvester, LogisticHarvester, TableHarvester, harvest

# Beams aim this share above a threshold, so that no rounding leaves a user below it.
MARGIN = 2e-7
# Slipping off a jump costs a user so many times the worth of a whole aim, so beams give up all else first.
STEEP = 30.0
# A concave function with more vertices keeps one for each change of 2% in its slope.
_VERTICES, _SLOPE_STEP = 48, 0.02


def corners_w(harvester: Harvester) -> Floats | None:
    """The inputs at which a piecewise linear curve bends or jumps. None for any other curve."""
    if type(harvester) is TableHarvester:
        return np.array(harvester.input_w)
    if type(harvester) is not LinearHarvester:
        return None
    if harvester.saturation_w is None or not harvester.efficiency:
        return np.array([harvester.sensitivity_w])
    return np.array([harvester.sensitivity_w, harvester.saturation_w / harvester.efficiency])


class Curve:
    """C(R + ambient) at the knots `input_w`. `floor_w` is the same, but takes the lower side of a jump.

    The ceiling is proven for the built-in harvesters. A user's function is sampled every 2%, and taken to be monotonic
    between samples.
    """

    def __init__(self, harvester: Harvester, reach_w: float, ambient_w: float) -> None:
        corners, smooth = corners_w(harvester), np.empty(0)
        if type(harvester) is LogisticHarvester:
            bend_w = harvester.turn_on_w + np.linspace(-8, 16, 385) / max(harvester.steepness_per_w, 1e-30)
            smooth = np.append(bend_w - ambient_w, reach_w * np.linspace(0, 1, 65) ** 2)
        elif corners is None:
            smooth = np.geomspace(1e-7, 1, 815) * reach_w
            corners = np.array([_turn_on_w(harvester, reach_w, ambient_w)])
        near = np.empty(0) if corners is None else np.outer(corners, [1 - MARGIN, 1, 1 + MARGIN]).ravel() - ambient_w
        self.input_w = knots = np.unique(np.concatenate([[0, reach_w], smooth, near]).clip(0, reach_w))
        self.output_w = output_w = harvest(harvester, knots + ambient_w)
        # As in the model. The inverse of the foot of a steep logistic curve would overflow.
        output_w[output_w < limits.SMALLEST] = 0.0
        width_w = np.diff(knots)
        narrow = width_w <= 1.5 * MARGIN * (knots[1:] + ambient_w)
        # Across a corner, a beam counts on the lower side, and the bound on the higher.
        self.floor_w = output_w - _at_knots(-np.diff(output_w) * narrow, np.diff(output_w) * narrow)
        self.floor_w[0] = output_w[0]
        # Whether a user at its very reach clears a threshold there is down to rounding.
        ends_w = harvest(harvester, (reach_w + ambient_w) * np.array([1 - MARGIN, 1 + 1e-12]))
        if jumps_at_end := bool(ends_w[1] > ends_w[0] * 1.001):
            self.floor_w[(knots + ambient_w >= (reach_w + ambient_w) * (1 - MARGIN)) & (knots > 0)] = ends_w[0]
        # By how much each segment's left and right end must be raised, for it to lie above the curve.
        if type(harvester) is LogisticHarvester:
            self._lift_w = np.tile(width_w**2 / 8 * _concavity(harvester, knots + ambient_w), (2, 1))
        else:
            self._lift_w = np.outer([1, -1], np.diff(output_w) * (narrow | bool(len(smooth))))
        if jumps_at_end:
            self._lift_w[1, -1] = max(self._lift_w[1, -1], ends_w[1] - output_w[-1])

    def ceiling_w(self, low: int, high: int) -> Floats:
        """Values at the knots from `low` to `high`, such that straight lines through them lie above the curve."""
        return np.asarray(self.output_w[low : high + 1] + _at_knots(*self._lift_w[:, low:high]))

    @cached_property
    def slope(self) -> Floats:
        """Of each segment between knots, in watts harvested for each watt received."""
        return np.asarray(np.diff(self.floor_w) / np.diff(self.input_w))

    @cached_property
    def convex(self) -> bool:
        """Then the best aim is one beam from each HAP."""
        return bool((np.diff(self.slope) >= -1e-7 * np.abs(self.slope).max()).all())

    @cached_property
    def envelope(self) -> tuple[Floats, Floats]:
        """The vertices (R, C) of the least concave function above the curve."""
        ceiling_w = self.ceiling_w(0, len(self.input_w) - 1)
        knots = upper_hull(self.input_w, ceiling_w)
        return self.input_w[knots], ceiling_w[knots]

    @cached_property
    def footholds_w(self) -> Floats:
        """The inputs that are worth lifting a user to: just over each jump, and where the curve is most efficient."""
        gained_w = self.floor_w[1:] - self.floor_w[0]
        efficiency = gained_w / self.input_w[1:]
        jumps = np.diff(self.floor_w) > 1e3 * np.diff(self.input_w) * efficiency.max()
        jumps[np.argmax(efficiency >= efficiency.max() * (1 - 1e-6))] = True
        return np.asarray(self.input_w[1:][jumps])

    def minorant(self, at_w: float, steepest: float) -> tuple[Floats, Floats]:
        """The vertices (R, C + a constant) of a concave function that touches the curve at `at_w`, and lies below it.

        Away from there it follows the curve where that is concave, and goes straight on where it is not. It falls off
        a jump with the slope `steepest`.
        """
        at = min(int(self.input_w.searchsorted(at_w, "right")) - 1, len(self.slope) - 1)
        left, right = np.maximum.accumulate(self.slope[at::-1])[:0:-1], np.minimum.accumulate(self.slope[at:])
        slope = np.append(left, right).clip(-steepest, steepest)
        output_w = np.append(0.0, np.cumsum(slope * np.diff(self.input_w)))
        return thinned(self.input_w, output_w - output_w[at], slope)


def upper_hull(input_w: Floats, output_w: Floats) -> Ints:
    """The indices of the points on the least concave function above them all, by Andrew's monotone chain."""
    x, y, hull = input_w.tolist(), output_w.tolist(), list[int]()
    for c in range(len(x)):
        while len(hull) > 1:
            a, b = hull[-2:]
            if (y[b] - y[a]) * (x[c] - x[a]) > (y[c] - y[a]) * (x[b] - x[a]):
                break
            hull.pop()
        hull.append(c)
    return np.array(hull)


def thinned(input_w: Floats, output_w: Floats, slope: Floats | None = None) -> tuple[Floats, Floats]:
    """The vertices of a concave function at which its slope changes enough to matter."""
    slope = np.diff(output_w) / np.diff(input_w) if slope is None else slope
    kept = np.diff(slope) != 0
    if kept.sum() > _VERTICES:
        slight = 0.1 * np.quantile(np.abs(slope[1:][kept]), 0.9)
        kept = np.diff(np.floor(np.arcsinh(slope / slight) / _SLOPE_STEP)) != 0
    kept = np.concatenate([[True], kept, [True]])
    return input_w[kept], output_w[kept]


def _at_knots(left: Floats, right: Floats) -> Floats:
    """For each knot, the most that a segment asks of its left or its right end, and at least zero."""
    return np.asarray(np.maximum(np.append(left, 0.0), np.append(0.0, right)).clip(0))


def _concavity(harvester: LogisticHarvester, knots_w: Floats) -> Floats:
    """A bound on −C″ in each segment. C is P_s·(1 + e^(−a·b))·σ(a·(R − b)) less a constant, and for x > 0,
    −σ″(x) ≤ min(x/8, 0.1, e^(−x))."""
    steepness, turn_on_w = harvester.steepness_per_w, harvester.turn_on_w
    drive = (steepness * (knots_w - turn_on_w)).clip(0)
    scale = harvester.saturation_w * (1 + np.exp(-steepness * turn_on_w)) * steepness**2
    return np.asarray(scale * np.minimum(drive[1:] / 8, np.exp(-drive[:-1])).clip(0, 0.1))


def _turn_on_w(harvester: Harvester, reach_w: float, ambient_w: float) -> float:
    """The input at which a user's function first rises above its value without beams, by repeated 16-section."""
    low_w, high_w = ambient_w, ambient_w + reach_w
    base_w = harvest(harvester, np.array([low_w]))[0]
    for _ in range(12):
        input_w = np.linspace(low_w, high_w, 17)
        rises = np.append(harvest(harvester, input_w[1:-1]) > base_w, True)
        low_w, high_w = input_w[rises.argmax() :][:2]
    return high_w if low_w > ambient_w else 0.0
