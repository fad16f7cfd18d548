"""The downlink: from what the HAPs radiate to the RF power that reaches each user.

The engine and the planners both come here, through `Network.received_w` and `income_of`. A downlink holds no clock:
it is how the HAPs radiate at one instant. Beams that switch, or nodes that move, are one network after another.
"""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from simulator.base.arrays import Floats


class Downlink(Protocol):
    def received_w(self, downlink_gain: Floats, radiated_w: Floats) -> Floats:
        """The input R of each user's harvester, in watts, with shape (N,).

        `downlink_gain` is the linear power gain h, with shape (N, K). `radiated_w` is each HAP's power P_h, with
        shape (K,), and is zero for a HAP that is dark.
        """


@dataclass(frozen=True)
class Isotropic:
    """The HAPs send independent signals and aim at nobody, so their powers add: R[n] = Σ_k h[n, k]·P_h[k]."""

    def received_w(self, downlink_gain: Floats, radiated_w: Floats) -> Floats:
        # Not a matrix product: BLAS sums in an order that depends on its threads.
        return np.asarray((downlink_gain * radiated_w).sum(axis=1))
