"""The receiver: from who sends, and how loudly, to each sender's SINR.

A receiver has *ports*: the outputs of its filters, at each of which one sender is decoded. With N users, K HAPs and
P ports, sender n is decoded at port p = port[n, k] if HAP k listens to it, and

    SINR_n = P_n·gain[n, p] / (noise[k] + Σ_{j≠n} P_j·gain[j, p]).

A HAP with one antenna has one port, so interference depends only on who listens. With a filter for each user, as in
maximum-ratio combining, each user has a port of its own, and interference depends on the pair of users.
"""

import functools
from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np

from simulator.base.arrays import Floats, Ints


class Coupling(NamedTuple):
    """`gain` has shape (N, P) and is a linear power gain. `port` has shape (N, K), and no two HAPs share a port.

    Filters are scaled so that each port has the noise of its HAP.
    """

    gain: Floats
    port: Ints


class Receiver(Protocol):
    def coupling(self, uplink_gain: Floats) -> Coupling:
        """For one frame's uplink gains, of shape (N, K). Each user's own signal keeps its gain:
        gain[n, port[n, k]] = uplink_gain[n, k].
        """


@dataclass(frozen=True)
class OneAntenna:
    """Each HAP hears every sender with its link's gain."""

    def coupling(self, uplink_gain: Floats) -> Coupling:
        return Coupling(uplink_gain, _port_for_each_hap(*uplink_gain.shape))


@functools.lru_cache(maxsize=16)
def _port_for_each_hap(users: int, haps: int) -> Ints:
    """Read-only, so that a campaign's many networks can share it."""
    return np.broadcast_to(np.arange(haps), (users, haps))
