"""Networks for studies of energy beams, and answers for them by brute force and by SciPy."""

import numpy as np
from scipy.optimize import linprog

import simulator

LINEAR = simulator.LinearHarvester(0.5)
# For inputs of a few milliwatts.
CURVES = {
    "threshold": simulator.LinearHarvester(0.5, 0.006),
    "saturation": simulator.LinearHarvester(0.5, 0.0, 0.003),
    "logistic": simulator.LogisticHarvester(0.004, 1500.0, 0.004),
    "falling table": simulator.TableHarvester((0.002, 0.004, 0.006, 0.012), (0.0002, 0.0012, 0.004, 0.003)),
    "function": lambda received_w: np.where(received_w > 0.003, np.sqrt(0.002 * received_w), 0.0),
}


def rayleigh(users, haps, antennas, seed=0, harvester=LINEAR, decades=0.0, **more):
    """A steered network whose users receive about 6 mW at most, or up to so many decades less."""
    rng = np.random.default_rng(seed)
    gain = 0.006 / (antennas * haps) * 10 ** rng.uniform(-decades, 0, (users, haps, 1))
    return steered(rng.standard_normal((users, haps, antennas, 2)) @ [1, 1j] * np.sqrt(gain), harvester, **more)


def steered(channel, harvester=LINEAR, **more):
    radio = simulator.Radio(beam="steered", hap_power_w=1.0)
    return simulator.Network.from_arrays(np.asarray(channel, complex), radio=radio, harvester=harvester, **more)


def received_w(network, hap, weights):
    """Straight from the model: |Σ h[m]·w[m]|², summed over the beams."""
    return sum(abs(network.downlink_channel[:, k] @ w) ** 2 for k, w in zip(hap, weights, strict=True))


def every_input_w(network, steps=40):
    """What the users of one HAP of two antennas receive, with shape (points, N), on a grid of all its covariances.

    Those are (t·I + x·σ)/2 for Pauli's matrices σ and ‖x‖ ≤ t ≤ 1: the Bloch ball.
    """
    polar, azimuth = np.meshgrid(np.linspace(0, np.pi, 2 * steps), np.linspace(0, 2 * np.pi, 4 * steps))
    sphere = np.column_stack([(np.sin(polar) * f(azimuth)).ravel() for f in (np.cos, np.sin)] + [np.cos(polar).ravel()])
    first, second = network.downlink_channel[:, 0].T
    cross, difference = 2 * first * second.conj(), abs(first) ** 2 - abs(second) ** 2
    swing = sphere @ np.array([cross.real, cross.imag, difference])
    mean = abs(first) ** 2 + abs(second) ** 2
    shells = [power * (mean + radius * swing) / 2 for power in (1, 0.8) for radius in (1, 0.9, 0.7, 0.4)]
    return np.concatenate(shells).clip(0) * network.radiated_w[0]


def best_turns(harvest_w):
    """The greatest least mean of rows (turns, N) that share the time, and the users' prices."""
    unit_w, (turns, users) = harvest_w.max(), harvest_w.shape
    result = linprog(
        np.append(np.zeros(turns), -1),
        np.column_stack([-harvest_w.T / unit_w, np.ones(users)]),
        np.zeros(users),
        np.append(np.ones(turns), 0)[None],
        [1],
    )
    return -result.fun * unit_w, -result.ineqlin.marginals
