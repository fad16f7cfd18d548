"""Link gains: a propagation model with antennas and shadowing, which stay, and fading, which changes each frame."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from simulator.base.arrays import Floats
from simulator.model.propagation import Propagation


@dataclass(frozen=True)
class Channel:
    propagation: Propagation
    shadowing_db: float
    fading: str
    rician_k: float
    correlation: float
    hap_antenna_gain_db: float
    user_antenna_gain_db: float

    def mean_gains(self, user_position_m: Floats, hap_position_m: Floats, rng: np.random.Generator) -> Floats:
        """Uplink and downlink gains before fading, shape (2, N, K), each shadowed on its own.

        In dB, gain = antenna gains − path loss − shadowing, where the shadowing is normal with mean 0.
        """
        antennas_db = self.hap_antenna_gain_db + self.user_antenna_gain_db
        loss_db = self.propagation.loss_db(user_position_m, hap_position_m) - antennas_db
        shadow_db = self.shadowing_db * rng.standard_normal((2, *loss_db.shape))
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
