"""Link gains: path loss and shadowing, which stay, and fading, which changes from frame to frame."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from simulator.base.arrays import Floats


@dataclass(frozen=True)
class Channel:
    reference_loss_db: float
    reference_distance_m: float
    exponent: float
    shadowing_db: float
    fading: str
    rician_k: float
    correlation: float
    hap_antenna_gain_db: float
    user_antenna_gain_db: float

    def mean_gains(self, distance_m: Floats, rng: np.random.Generator) -> Floats:
        """Uplink and downlink gains before fading, shape (2, N, K), each shadowed on its own."""
        decades = np.log10(np.maximum(distance_m / self.reference_distance_m, 1.0))
        antennas_db = self.hap_antenna_gain_db + self.user_antenna_gain_db
        loss_db = self.reference_loss_db + 10 * self.exponent * decades - antennas_db
        shadow_db = self.shadowing_db * rng.standard_normal((2, *distance_m.shape))
        return np.asarray(np.exp((loss_db + shadow_db) * (-math.log(10) / 10)))

    def faded(self, mean_gain: Floats, rng: np.random.Generator) -> Iterator[Floats]:
        """The gains of frame after frame, none above 1.

        The scattered part is a complex Gauss-Markov process: `correlation` is that of its
        amplitude between neighbouring frames.
        """
        k = self.rician_k if self.fading == "rician" else 0.0
        direct, spread = math.sqrt(k / (k + 1)), math.sqrt(0.5 / (k + 1))
        fresh = math.sqrt(1 - self.correlation**2)
        scatter = rng.standard_normal((2, *mean_gain.shape))
        while True:
            power = (direct + spread * scatter[0]) ** 2 + (spread * scatter[1]) ** 2
            yield np.minimum(mean_gain if self.fading == "none" else mean_gain * power, 1.0)
            scatter = self.correlation * scatter + fresh * rng.standard_normal(scatter.shape)


def distances_m(users_m: Floats, haps_m: Floats) -> Floats:
    """Shape (N, K)."""
    squares = sum(np.subtract.outer(users_m[:, axis], haps_m[:, axis]) ** 2 for axis in range(3))
    return np.asarray(np.sqrt(squares))
