"""Networks with antenna arrays, and each receiver's SINR straight from its formula."""

import json

import numpy as np

import simulator
from tests.support import ROOT

ANTENNAS = json.loads((ROOT / "tests" / "reference" / "air" / "antennas.json").read_text("utf-8"))


def reference_network(case, **radio):
    """The network of one of `ANTENNAS`' cycles or slots."""
    up, down = (np.array(case[name]) @ [1, 1j] for name in ("up", "down"))
    stated = {
        "self_interference": case["beta"],
        "hap_power_w": case["hap_power"],
        "max_power_w": case["max_power"],
        "noise_figure": case["noise_figure"],
    }
    return simulator.Network.from_arrays(
        up,
        down,
        cell=case["cell"],
        demand_bits=case["demand"],
        battery_j=case["battery"],
        radio=simulator.Radio(**stated | radio),
        harvester=simulator.LinearHarvester(case["efficiency"]),
    )


def with_arrays(network, antennas, seed=0, **radio):
    """The same network with Rayleigh vectors, whose entries have its gains as their mean power."""
    parts = np.random.default_rng(seed).standard_normal((2, *network.uplink_gain.shape, antennas, 2)) @ [1, 1j]
    up, down = parts * np.sqrt(np.array([network.uplink_gain, network.downlink_gain]) / 2)[..., None]
    return with_radio(network.replace(uplink_gain=up, downlink_gain=down), **radio)


def with_radio(network, **changes):
    fields = {name: value for name, value in vars(network.radio).items() if name[0] != "_"}
    return network.replace(radio=simulator.Radio(**fields | changes))


def sinr(network, users, power_w, noise_w=None, order=None):
    """Of users who send together to their own HAPs, if every one of them is decoded."""
    g = network.uplink_channel if network.antennas > 1 else np.sqrt(network.uplink_gain)[:, :, None]
    receiver, cell, result = network.radio.receiver, network.cell, []
    rank = {n: (0 if order is None else order[i], -network.own_gain[n], n) for i, n in enumerate(users)}
    for n, own_w in zip(users, power_w, strict=True):
        k = cell[n]
        covariance = (network.noise_w[k] if noise_w is None else noise_w) * np.eye(g.shape[2], dtype=complex)
        for j, other_w in zip(users, power_w, strict=True):
            if j != n and not (receiver == "sic" and cell[j] == k and rank[j] < rank[n]):
                covariance += other_w * np.outer(g[j, k], g[j, k].conj())
        own = g[n, k]
        if receiver == "mrc":
            result.append(own_w * np.vdot(own, own).real ** 2 / np.vdot(own, covariance @ own).real)
        else:
            result.append(own_w * np.vdot(own, np.linalg.solve(covariance, own)).real)
    return np.array(result)
