"""Where a HAP's M antennas stand, and so with which phases a user's direct wave meets them."""

import math
from dataclasses import dataclass

import numpy as np

from simulator.base.arrays import Complexes, Floats
from simulator.model.downlink import power_of
from simulator.model.propagation import distances_m


@dataclass(frozen=True)
class Line:
    """A line along x that starts at the HAP, with half a wavelength between neighbours. Its waves are plane."""

    count: int = 1

    def response(self, user_position_m: Floats, hap_position_m: Floats) -> Complexes:
        """a[n, k, m] = exp(jπ·m·cos θ), where θ is the angle at HAP k between the x axis and user n."""
        along_m = np.subtract.outer(user_position_m[:, 0], hap_position_m[:, 0])
        distance_m = distances_m(user_position_m, hap_position_m)
        cosine = along_m / np.where(distance_m > 0, distance_m, 1.0)
        return np.asarray(np.exp(1j * math.pi * cosine[:, :, None] * np.arange(self.count)))


def gain_per_antenna(links: Floats | Complexes) -> Floats:
    """Gains as they are, or from complex vectors along the last axis, the mean power of their entries."""
    return np.asarray(power_of(links).mean(axis=-1) if np.iscomplexobj(links) else links)  # type: ignore[arg-type]
