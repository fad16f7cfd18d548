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

from simulator.base import limits
from simulator.base.arrays import Complexes, Floats, Ints
from simulator.model.downlink import power_of

# So many channel coefficients are filtered in one step, which keeps them in the cache.
_AT_ONCE = 2**15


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


@dataclass(frozen=True, eq=False)
class MaximumRatio:
    """Maximum-ratio combining (MRC): the filter for user n is its own vector g_n, scaled to length 1.

    User j then passes it with the gain |g_nᴴ·g_j|²/‖g_n‖². `channel` holds the vectors, with shape (N, K, M). With
    `cell`, of shape (N,), a user has a filter only at that HAP, and its `port` means nothing at any other.
    """

    channel: Complexes
    cell: Ints | None

    def coupling(self, uplink_gain: Floats) -> Coupling:
        users, haps = uplink_gain.shape
        if self.cell is None:
            limits.at_most(users * users * haps, limits.PAIRS, "filter gains (users² × HAPs) for roaming with arrays")
            port = np.arange(users * haps).reshape(users, haps)
            user, hap = np.divmod(port.ravel(), haps)
        else:
            user, hap = np.arange(users), self.cell
            port = np.repeat(user[:, None], haps, axis=1)
        own_gain, by_hap = uplink_gain[user, hap], self.channel.transpose(1, 0, 2)
        filters = self.channel[user, hap].conj() / np.sqrt(np.where(own_gain > 0, own_gain, 1.0))[:, None]
        gain, step = np.empty((users, len(user))), max(_AT_ONCE // by_hap[0].size, 1)
        for first in range(0, len(user), step):
            ports = slice(first, first + step)
            # Not a matrix product: BLAS sums in an order that depends on its threads.
            gain[:, ports] = power_of(np.einsum("pjm,pm->jp", by_hap[hap[ports]], filters[ports]))
        gain[user, np.arange(len(user))] = own_gain
        return Coupling(gain, port)


@functools.lru_cache(maxsize=16)
def _port_for_each_hap(users: int, haps: int) -> Ints:
    """Read-only, so that a campaign's many networks can share it."""
    return np.broadcast_to(np.arange(haps), (users, haps))
