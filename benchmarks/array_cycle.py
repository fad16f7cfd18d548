"""The cycle with antenna arrays: beside CVXPY, in baseline plans, and against published means.

Run: python -m benchmarks.array_cycle [one_cell] [network] [many_antennas] [published]
`one_cell` needs the extra `bench`, and `published` a folder of data in WPCN_DATASETS.
"""

import functools
import math
import os
import statistics
import time
from pathlib import Path

import numpy as np

import simulator
from benchmarks.baseline import psa_s
from benchmarks.measure import run_parts
from simulator.base.units import show

# RA_WPCN's mean common rates in bit/s/Hz, by antennas, users and the HAP's dBm: github.com/kingfisherK/RA_WPCN
PUBLISHED = {
    (4, 4, 20): 0.621637,
    (6, 4, 20): 0.818422,
    (8, 4, 20): 0.966482,
    (10, 4, 20): 1.086594,
    (12, 4, 20): 1.186038,
    (8, 2, 20): 2.037393,
    (8, 6, 20): 0.665632,
    (8, 8, 20): 0.514164,
    (8, 10, 20): 0.415639,
    (8, 4, 10): 0.404358,
    (8, 4, 15): 0.655719,
    (8, 4, 25): 1.316708,
    (8, 4, 30): 1.688908,
}


def mean_common_rate(datasets, antennas, users, power_dbm):
    """Over RA_WPCN's 100 topologies, in bit/s/Hz."""
    radio = simulator.Radio(1e6, 1e-18, 0.0, 1e-3 * 10 ** (power_dbm / 10), 1e9, beam="steered")
    rates = []
    for vectors in np.load(Path(datasets) / "arrays" / "ra_wpcn.npz")[f"h{antennas}"]:
        network = simulator.Network.from_arrays(
            vectors[:users, None], radio=radio, harvester=simulator.LinearHarvester(0.5)
        )
        rates.append(simulator.cycle(simulator.load_scenario(network, {"duplex": "half"})).throughput_bps[0] / 1e6)
    return statistics.mean(rates)


def one_cell_scenario(antennas, seed, **radio):
    """10 users with Rayleigh vectors and mean gains of −40 to −30 dB, a linear harvester and half duplex."""
    rng = np.random.default_rng(seed)
    amplitude = np.sqrt(10 ** rng.uniform(-4, -3, (10, 1, 1)) / 2)
    up, down = amplitude * (rng.standard_normal((2, 10, 1, antennas, 2)) @ [1, 1j])
    network = simulator.Network.from_arrays(
        up,
        down,
        demand_bits=rng.integers(80, 400, 10),
        radio=simulator.Radio(max_power_w=1e-3, noise_figure=1e3, **{"beam": "steered"} | radio),
        harvester=simulator.LinearHarvester(0.5),
    )
    return simulator.load_scenario(network, {"duplex": "half"})


def cvxpy_period_s(network):
    """The same cycle as a conic programme, by CVXPY and Clarabel. Its unit of time is the mean demand over W."""
    import cvxpy as cp

    radio, down = network.radio, network.downlink_channel[:, 0]
    users, antennas = down.shape
    unit_s, snr_per_w = network.demand_bits.mean() / radio.bandwidth_hz, network.own_gain / radio.thermal_noise_w
    # A user's unit of energy is its isotropic harvest in a unit of time.
    unit_w, direction = network.harvest_w, down / np.sqrt(network.downlink_gain)
    beams = cp.Variable((antennas, antennas), hermitian=True)
    send, energy = cp.Variable(users, nonneg=True), cp.Variable(users, nonneg=True)
    # t·ln(1 + s·e/t), with the large factor s taken out of the cone.
    snr = snr_per_w * unit_w
    nats = cp.multiply(np.log(snr), send) - cp.rel_entr(send, send / snr + energy)
    constraints = [
        beams >> 0,
        nats >= math.log(2) * network.demand_bits / network.demand_bits.mean(),
        energy <= cp.real(cp.sum(cp.multiply(direction @ beams, direction.conj()), axis=1)),
        energy <= cp.multiply(radio.max_power_w / unit_w, send),
    ]
    problem = cp.Problem(cp.Minimize(cp.real(cp.trace(beams)) + cp.sum(send)), constraints)
    return problem.solve(solver=cp.CLARABEL, max_threads=1) * unit_s


def cpu_s(function, *arguments):
    start_s = time.process_time()
    return function(*arguments), time.process_time() - start_s


@functools.cache
def plan_s():
    """The baseline plan, in processor time."""
    paper = simulator.load_scenario("paper")
    return statistics.median(cpu_s(psa_s, paper.network(seed))[1] for seed in range(5))


def plans_row(what, seconds, target):
    return f"{what}, in baseline plans", show(seconds, "s"), show(plan_s(), "s"), seconds / plan_s(), "≤", target


def one_cell():
    warm = one_cell_scenario(4, 0)
    simulator.cycle(warm), cvxpy_period_s(warm.network())
    for antennas, repeats, target in ((8, 3, 2), (32, 1, 100)):
        ours_s, theirs_s, errors = [], [], []
        for seed in range(5):
            scenario = one_cell_scenario(antennas, seed)
            found, seconds = zip(*(cpu_s(simulator.cycle, scenario) for _ in range(3)), strict=True)
            periods_s, others = zip(*(cpu_s(cvxpy_period_s, scenario.network()) for _ in range(repeats)), strict=True)
            ours_s.append(min(seconds))
            theirs_s.append(min(others))
            errors.append(abs(found[0].period_s / periods_s[0] - 1))
        shown = (show(statistics.median(each), "s") for each in (ours_s, theirs_s))
        yield (
            f"{antennas} antennas, times as fast as CVXPY",
            *shown,
            np.median(np.divide(theirs_s, ours_s)),
            "≥",
            target,
        )
        yield "the periods' largest relative difference", "", "", max(errors), "≤", 1e-5


def network():
    for receiver in ("mrc", "mmse", "sic"):
        keys = {"antennas": 8, "beam": "steered", "receiver": receiver}
        simulator.cycle(simulator.load_scenario("paper", keys | {"cells": 2, "users_per_cell": 2}))
        for duplex in ("full", "half"):
            scenario = simulator.load_scenario("paper", keys | {"duplex": duplex})
            found, seconds = cpu_s(simulator.cycle, scenario)
            yield plans_row(f"{receiver}, {duplex} duplex, {1 + found.gap:.2f} times its bound", seconds, 5)


def many_antennas():
    for receiver in ("mrc", "sic"):
        simulator.cycle(one_cell_scenario(4, 0, receiver=receiver))
        seconds = cpu_s(simulator.cycle, one_cell_scenario(256, 0, receiver=receiver))[1]
        yield plans_row(f"{receiver}, 10 users and 256 antennas", seconds, 1)
    scenario = simulator.load_scenario("paper", {"antennas": 256, "beam": "steered"})
    yield plans_row("mrc, 50 users and 10 cells of 256 antennas", cpu_s(simulator.cycle, scenario)[1], 5)


def published():
    if datasets := os.environ.get("WPCN_DATASETS"):
        worst = max(abs(mean_common_rate(datasets, *case) / mean - 1) for case, mean in PUBLISHED.items())
        yield f"the largest relative difference from RA_WPCN's {len(PUBLISHED)} means", "", "", worst, "≤", 1e-5


if __name__ == "__main__":
    run_parts(one_cell, network, many_antennas, published)
