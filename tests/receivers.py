"""A stand-in for an array's receiver, under which interference depends on the pair of users."""

from dataclasses import dataclass

import numpy as np

from simulator.model.network import with_receiver
from simulator.model.receiver import Coupling


@dataclass(frozen=True)
class Filters:
    """A filter for each user and HAP, which passes its user whole and a seeded share of each other one."""

    seed: int = 0

    def shares(self, users, haps):
        """[j, n, k] is how much of user j passes the filter for user n at HAP k."""
        shares = np.random.default_rng(self.seed).random((users, users, haps)) ** 3
        shares[np.arange(users), np.arange(users)] = 1.0
        return shares

    def coupling(self, uplink_gain):
        users, haps = uplink_gain.shape
        gain = (self.shares(users, haps) * uplink_gain[:, None, :]).reshape(users, -1)
        return Coupling(gain, np.arange(users * haps).reshape(users, haps))


def filtered(network, seed=0):
    return with_receiver(network, Filters(seed))
