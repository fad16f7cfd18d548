"""The largest least harvest, against closed forms, another solver, brute force and the engine."""

from pathlib import Path

import numpy as np
import pytest
from scipy.optimize import minimize

import simulator
from simulator.api.cycle import harvest_of
from tests.arrays import with_radio
from tests.energy import CURVES, best_turns, every_input_w, rayleigh, steered


def best(target):
    return harvest_of(simulator.cycle(target, "harvest"))


@pytest.mark.parametrize("correlation", [0, 0.3j, -0.8, 1])
@pytest.mark.parametrize("antennas", [2, 256])
def test_two_users_of_equal_gain(correlation, antennas):
    first, second = np.linalg.qr(np.random.default_rng(0).standard_normal((antennas, 2, 2)) @ [1, 1j])[0].T
    channel = 0.03 * np.array([[first], [correlation * first + np.sqrt(1 - abs(correlation) ** 2) * second]])
    found = best(steered(channel, hap_power_w=3.0))
    expected_w = 0.5 * 3.0 * 0.03**2 * (1 + abs(correlation)) / 2
    assert [*found.harvest_w, found.upper_w] == pytest.approx([expected_w] * 3, rel=1e-6)
    assert found.turns == 1
    if correlation != 1:
        assert found.limit_share == pytest.approx([0.5, 0.5], rel=1e-3)


def test_several_haps_with_unlike_users_against_sequential_quadratic_programming():
    efficiency, dc_w = np.linspace(0.2, 0.8, 6), np.linspace(0, 1e-4, 6)
    network = rayleigh(6, 3, 2, 1, [simulator.LinearHarvester(each) for each in efficiency], decades=2)

    def parts(x):
        weights = x[1:].reshape(3, 2, 2, 2) @ [1, 1j]
        received_w = (abs(np.einsum("nkm,kbm->nkb", network.downlink_channel, weights)) ** 2).sum(axis=(1, 2))
        return np.append(1e4 * (efficiency * received_w + dc_w) - x[0], 1 - (abs(weights) ** 2).sum(axis=(1, 2)))

    # With as many beams as antennas, every local optimum of the factored problem is global.
    start = np.append(0, 0.3 * np.random.default_rng(0).standard_normal(24))
    other = minimize(lambda x: -x[0], start, method="SLSQP", constraints={"type": "ineq", "fun": parts}, tol=1e-12)
    found = best(simulator.load_scenario(network, {"ambient.power": dc_w.tolist()}))
    assert [found.least_w, found.upper_w] == pytest.approx([other.x[0] / 1e4] * 2, rel=1e-6)


@pytest.mark.filterwarnings("ignore:.*above the harvester table")
@pytest.mark.parametrize("name", CURVES)
def test_curves_against_every_beam_of_two_antennas(name):
    network = rayleigh(4, 1, 2, 4, CURVES[name])
    found, harvests_w = best(network), CURVES[name](every_input_w(network, 12))
    reached = harvests_w.any(axis=0)
    assert [each.user for each in found.unserved] == [f"u{n}" for n in np.flatnonzero(~reached)]
    assert best_turns(harvests_w[:, reached])[0] <= found.least_w * (1 + 1e-5)
    assert found.least_w <= found.upper_w * (1 + 1e-9)
    # A function's bound allows for any step between its samples.
    assert found.gap < (0.02 if name == "function" else 1e-3)
    if name != "falling table":
        assert harvests_w[:, reached].min(axis=1).max() <= found.steady_w * (1 + 1e-4)


def test_a_threshold_against_the_programme_over_every_set_of_users():
    """With a covariance and a time for each set that is over the threshold, the problem is one semidefinite programme.

    The value is Clarabel's. The local search alone ends 2.8% below it, and the envelopes' bound is 11% above.
    """
    network = rayleigh(6, 1, 3, 1, decades=0.3)
    found = best(network.replace(harvester=simulator.LinearHarvester(0.5, 0.9 * 3 * network.received_w.min())))
    assert [found.least_w, found.upper_w] == pytest.approx([5.76560076e-04] * 2, rel=1e-5)


def test_turns_reach_users_whom_no_steady_beams_do():
    """Each of three orthogonal users needs 60% of the power. A fourth needs more than all of it."""
    network = steered(0.1 * np.diag([1, 1, 1, 0.7])[:, None], simulator.LinearHarvester(0.5, 0.006))
    found = best(network)
    assert (found.steady_w, found.turns) == (0, 3)
    assert found.harvest_w == pytest.approx([0.005 / 3] * 3 + [0], rel=1e-6)
    assert found.gap < 1e-6
    assert [(each.user, each.reason) for each in found.unserved] == [("u3", "no_energy")]


def test_beams_leave_a_saturated_user_for_the_others():
    network = steered(np.diag([0.2, 0.05])[:, None], simulator.LinearHarvester(0.5, 0.0, 0.001))
    found = best(network)
    assert (found.least_w, found.turns) == (pytest.approx(0.001, rel=1e-6), 1)


def test_a_threshold_at_a_users_very_reach_leaves_it_out_and_the_rest_served():
    found = best(steered(np.diag([0.125, 0.25])[:, None], simulator.LinearHarvester(0.5, 0.125**2)))
    assert found.harvest_w == pytest.approx([0, 0.5 * 0.25**2], rel=1e-6)


@pytest.mark.parametrize("kind", ["dc", "rf"])
def test_ambient_power_counts_and_the_beams_make_up_the_rest(kind):
    Path("trace.csv").write_text("time_s,power_w\n0,0.002\n10,0.002\n")
    network = steered(0.1 * np.eye(2)[:, None])
    keys = {"ambient.file": "trace.csv", "ambient.kind": kind, "ambient.users": ["u0"], "ambient.at_end": "hold"}
    found = best(simulator.load_scenario(network, keys))
    assert found.harvest_w == pytest.approx([(0.005 + {"dc": 0.002, "rf": 0.001}[kind]) / 2] * 2, rel=1e-6)


def test_a_user_with_ambient_power_alone_limits_the_answer_but_not_the_others():
    network = steered(np.diag([0.1, 0.1, 0])[:, None])
    found = best(simulator.load_scenario(network, {"ambient.power": [0, 0, 1e-6]}))
    assert found.harvest_w == pytest.approx([0.0025, 0.0025, 1e-6], rel=1e-6)
    assert (found.least_w, found.upper_w, found.limit_share.tolist()) == (1e-6, 1e-6, [0, 0, 1])


def test_weights_are_said_to_have_no_effect():
    with pytest.warns(simulator.InputWarning, match="users.weight has no effect"):
        found = best(steered(0.1 * np.eye(2)[:, None], weight=[1, 5]))
    assert found.harvest_w == pytest.approx([0.0025] * 2, rel=1e-6)


@pytest.mark.parametrize(("beam", "expected_w"), [("isotropic", [0, 0.005]), ("switched", [0.0025, 0.005])])
def test_unsteered_haps_give_what_they_give(beam, expected_w):
    network = steered([[[0.1, 0]], [[0.1, 0.1j]]], simulator.LinearHarvester(0.5, 0.006))
    found = best(with_radio(network, beam=beam))
    assert found.harvest_w == pytest.approx(expected_w)
    assert (found.beams, found.gap, found.least_w) == (None, 0, pytest.approx(min(filter(None, expected_w))))


def test_a_logistic_curve_that_is_nearly_a_step():
    found = best(steered(0.1 * np.eye(3)[:, None], simulator.LogisticHarvester(0.003, 1e6, 0.006)))
    assert found.harvest_w == pytest.approx([0.001] * 3, rel=1e-5)


def test_nobody_harvests_without_power():
    found = best(rayleigh(3, 2, 2, hap_power_w=0.0))
    assert (found.least_w, found.upper_w, found.gap, len(found.unserved)) == (0, 0, 0, 3)


def test_the_engine_harvests_as_much_from_the_beams():
    network = rayleigh(5, 2, 6, 1, CURVES["threshold"], demand_bits=0)
    scenario = simulator.load_scenario(network, {"frames.period": "30 ms"})
    cycle = simulator.cycle(scenario, "harvest", effort=0.1)
    run = simulator.validate(scenario, cycle.schedule, rate="continuous")
    assert run.valid
    assert harvest_of(cycle).turns > 1
    assert run.users["harvested_j"].to_numpy() / 0.03 == pytest.approx(cycle.harvest_w, rel=1e-9)
