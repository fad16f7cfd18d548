"""The central HAP's picture of the channel, which may be old or wrong."""

from collections import deque
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from simulator.base.arrays import Floats
from simulator.base.seeds import stream
from simulator.model.conditions import Control
from simulator.model.network import Network


class Knowledge:
    """`estimate` is the network that the scheduler is shown."""

    estimate: Network

    def __init__(self, control: Control, seed: int) -> None:
        self._error_db = control.estimate_error_db
        self._history: deque[Network] = deque(maxlen=control.estimate_age_frames + 1)
        self._rng = stream(seed, "estimate")

    def observe(self, truth: Network) -> None:
        """Start a frame with the channel of some frames ago, as measured with error."""
        self._history.append(truth)
        self.estimate = old = self._history[0]
        if self._error_db:
            uplink, downlink = self._measured(old.uplink_gain), self._measured(old.downlink_gain)
            self.estimate = replace(old, uplink_gain=uplink, downlink_gain=downlink)

    def remeasure(self, users: Sequence[int]) -> None:
        """Measure these users' present uplinks anew; a retry on the same estimate would only fail again."""
        if users and self.estimate is not self._history[-1]:
            uplink = self.estimate.uplink_gain.copy()
            uplink[list(users)] = self._measured(self._history[-1].uplink_gain[list(users)])
            self.estimate = replace(self.estimate, uplink_gain=uplink)

    def _measured(self, gain: Floats) -> Floats:
        """Log-normal error: ĝ = g·10^(σ·z/10), with σ in dB and a standard normal z for each linear gain g."""
        return np.asarray(gain * 10 ** (self._error_db / 10 * self._rng.standard_normal(gain.shape)))
