"""A network's receiver, in the form that kernels take."""

import math

import numpy as np

from simulator.base import limits
from simulator.base.arrays import Floats, Ints, frozen
from simulator.model.downlink import vectors_of
from simulator.model.network import Network, coupling_of, receiver_of
from simulator.model.receiver import OneAntenna
from simulator.scheduling.power.filters import new_filters
from simulator.scheduling.power.links import Adaptive, Links, scratch

# MMSE at a HAP whose own users never disturb each other. No order of cancelling does better, so bounds take it.
GENIE = "genie"
# Over P_max. Powers up to here tell FBA's secant how far a length is from feasible.
_CAP = 100.0


def ports_of(network: Network) -> tuple[Floats, Ints]:
    """The gains to every port of the fixed filters, of shape (N, P), and each user's port at its own HAP."""
    if isinstance(receiver_of(network), OneAntenna):
        # The general way would add a tenth to the time of the quickest plans.
        return frozen(network.uplink_gain.view()), network.cell
    gain, port = coupling_of(network)
    # Read-only and in C order, so that each kernel is compiled for one signature whatever the receiver.
    return frozen(np.ascontiguousarray(gain, np.float64).view()), port[np.arange(len(port)), network.cell]


def leak_of(network: Network) -> Floats:
    """The gain with which each user reaches each HAP's users, of shape (N, K). At its own HAP it is its own gain.

    With an array it is the mean through their MRC filters. ‖g‖² would count a user from a direction that none looks in.
    """
    if network.antennas == 1:
        return network.uplink_gain
    gain, port = ports_of(network)
    leak = np.zeros(network.uplink_gain.shape)
    for k in np.unique(network.cell):
        leak[:, k] = gain[:, port[network.cell == k]].mean(axis=1)
    leak[np.arange(len(leak)), network.cell] = network.own_gain
    return leak


def adapting(links: Links, network: Network, receiver: str, order: Ints | None, margin: float) -> Links:
    """The problem under "mmse", "sic" or GENIE, in which nobody has to take turns. `order` has shape (N,)."""
    count = len(network.cell)
    limits.at_most(count, math.isqrt(limits.PAIRS), "users under the receivers mmse and sic")
    users, rank = links.users.copy(), np.zeros(count, np.int64)
    users["cell"] = np.arange(count)
    if receiver == "sic":
        rank[np.lexsort((-network.own_gain, rank if order is None else order))] = np.arange(count)
    filters = new_filters(vectors_of(network.uplink_gain, network.uplink_channel), count, receiver == GENIE)
    cap_w, projected = _CAP * links.max_power_w, np.zeros(1, np.int64)
    adaptive = Adaptive(network.cell.copy(), rank, float(margin), cap_w, projected, filters)
    # The kernels for real hardware serve ideal hardware too, which saves compiling a set of them.
    links = links._replace(users=users, cells=count, drains=True if links.table is None else None, adaptive=adaptive)
    room = scratch(count, count)
    return Links._make((*links[: -len(room)], *room))


def in_turns(links: Links, network: Network) -> Links:
    """`adapting`'s problem, with the network's own cells again."""
    users, cells = links.users.copy(), len(network.hap_ids)
    users["cell"] = network.cell
    return links._replace(users=users, cells=cells, members=links.members[:cells])
