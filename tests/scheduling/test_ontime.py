"""`ontime`, its bound, and the age of information."""

import functools
import itertools
import json
import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import simulator
from simulator.scenario.scenario import blueprint_of
from simulator.scheduling.state import planning_state
from tests.support import LEVELS, REFERENCE, plain, reference, settings, wpcn, wpcn_json

pytestmark = pytest.mark.filterwarnings("ignore::simulator.InputWarning")
CASES = json.loads((REFERENCE / "beyond" / "on-time.json").read_text())


@pytest.mark.parametrize("case", CASES, ids=lambda case: f"{case['network']}-{case['deadline_s']}")
def test_the_reference_frames(case):
    scenario = simulator.load_scenario(reference(case["network"][:-5]), {"deadline": case["deadline_s"]})
    run = simulator.simulate(scenario, "ontime")
    assert run.valid
    assert case["best_known"] <= len(run.transmissions) <= simulator.on_time_bound(scenario)
    assert len(simulator.plan(scenario, "psa")) == case["psa"]


def most_weight(scenario, rate):
    """Every sequence of slots, through the public power control."""
    network, conditions = scenario.network(), blueprint_of(scenario).conditions
    idle_w = network.harvest_w - conditions.hardware.idle_drain_w

    @functools.cache
    def best(left, time_s):
        level_j = np.clip(network.initial_j + idle_w * time_s, 0, network.capacity_j)
        state, found = planning_state(network, rate, conditions, level_j=level_j), 0.0
        for users in (*itertools.combinations(left, 1), *itertools.combinations(left, 2)):
            if (slot := state.slot(users)) and (
                end_s := time_s + slot.wait_s + slot.length_s
            ) <= conditions.frames.deadline_s:
                found = max(found, network.weight[list(users)].sum() + best(left - set(users), end_s))
        return found

    return best(frozenset(range(len(idle_w))), 0.0)


@given(
    st.integers(0, 9999),
    st.sampled_from([("continuous", "60 us"), ("continuous", "0.2 ms"), ("constant", "5 ms"), ("table", "0.3 ms")]),
    st.sampled_from([{}, {"circuit_power": "5 uW"}, {"sleep_power": "2 uW", "delay": "5 us"}]),
)
def test_it_equals_brute_force(seed, timing, hardware):
    keys = {"cells": 2, "users_per_cell": 3, "weight": {"min": 0.2, "max": 2}, "rates": LEVELS, "seed": seed}
    scenario = simulator.load_scenario("balanced", keys | hardware | {"deadline": timing[1]})
    run = simulator.simulate(scenario, "ontime", rate=timing[0])
    served = run.network.weight[list(map(run.network.user_index, run.transmissions["user"]))].sum()
    assert run.valid
    assert served == pytest.approx(most_weight(scenario, timing[0]))
    assert served <= simulator.on_time_bound(scenario, timing[0]) * (1 + 1e-12)


@pytest.mark.parametrize(("weight", "most"), [(1, 5), ([3] * 4 + [1] * 10, 13.5)])
def test_the_bound_of_a_large_cell_is_a_knapsack(weight, most):
    # Each takes 1 ms but u13, who would be the quickest if it had any energy.
    network = plain([[1e-6]] * 14, weight=weight, demand_bits=[1000] * 13 + [1], battery_j=[1] * 13 + [0])
    scenario = simulator.load_scenario(network, {"deadline": "5.5 ms"})
    assert simulator.on_time_bound(scenario, "constant") == pytest.approx(most, rel=1e-5)
    served = simulator.plan(scenario, "ontime", rate="constant").user
    assert network.weight[list(map(network.user_index, served))].sum() == int(most)


def test_spare_time_goes_to_the_user_whose_energy_is_scarce():
    network = plain([[1e-6]] * 2, battery_j=[1e-5, 1e-2])
    run = simulator.simulate(simulator.load_scenario(network, {"period": "10 ms"}), "ontime")
    poor, rich = run.transmissions.set_index("user")["duration_s"][["u0", "u1"]]
    assert poor > 5 * rich
    assert 9e-3 < poor + rich <= 1e-2
    assert run.users["spent_j"][0] == pytest.approx(1e-3 * poor * (2 ** (1e-3 / poor) - 1))


def test_it_stretches_no_further_than_circuit_power_pays_for():
    scenario = simulator.load_scenario(plain([[1e-6]]), {"period": "10 ms", "circuit_power": "1 mW"})
    # The least of (2^(1 ms/t) − 1 + 1)·t mW is at t = ln 2 ms.
    assert simulator.simulate(scenario, "ontime").users["spent_j"][0] == pytest.approx(
        math.e * math.log(2) * 1e-6, rel=0.01
    )


def test_fairness_takes_turns():
    def misses(fairness):
        keys = {"period": "1.5 ms", "frames": 6, "weight": [1.2, 1], "fairness": fairness}
        return simulator.simulate(simulator.load_scenario(plain([[1e-6]] * 2), keys), "ontime", rate="constant")

    assert misses(0).users["deadline_misses"].tolist() == [0, 6]
    assert misses(1).users["deadline_misses"].tolist() == [3, 3]
    assert misses(1).frames["least_misses"].tolist() == [1] * 6


def test_a_backlog_is_drained():
    keys = {"period": "1 ms", "frames": 8, "late": "queue", "outages": [{"hap": "h0", "start": 0, "duration": "4 ms"}]}
    run = simulator.simulate(simulator.load_scenario(plain([[1e-6]]), keys), "ontime")
    assert run.frames["queued_bits"].tolist() == [1000, 2000, 3000, 4000, 0, 0, 0, 0]


def test_the_age_is_exact():
    # u0 is heard 1 ms into each 10 ms frame, u1 never, and u2 has nothing to say.
    network = plain([[1e-6], [0], [1e-6]], demand_bits=[1000, 1000, 0])
    run = simulator.simulate(simulator.load_scenario(network, {"period": "10 ms", "frames": 3}), "crsa")
    ages_ms = run.users[["mean_age_s", "peak_age_s", "mean_peak_age_s"]].to_numpy() * 1e3
    np.testing.assert_allclose(ages_ms, [[(50 + 60 + 60) / 30, 11, 23 / 3], [15, 30, np.nan], [np.nan] * 3])
    np.testing.assert_allclose(run.frames[["mean_age_s", "peak_age_s"]] * 1e3, [[5, 10], [10.5, 20], [15.5, 30]])


def test_the_commands_point_to_it_and_give_the_bound():
    keys = settings("cells=3", "deadline=0.1 ms")
    assert "--scheduler ontime" in wpcn("run", "charged", *keys).stdout
    assert "--scheduler ontime" not in wpcn("run", "charged", *keys, "--scheduler", "ontime").stdout
    most = wpcn_json("bound", "charged", *keys)["on_time_bound"]
    assert f"at most {most:g} of 15 users, by 100 µs" in wpcn("bound", "charged", *keys).stdout
    assert "run.roaming" in wpcn("bound", "charged", *keys, *settings("roaming=true"), status=2).stderr
