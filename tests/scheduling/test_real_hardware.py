"""Slots, schedulers and bounds where sleeping and sending drain a battery."""

import functools
import itertools
import json
import math
from pathlib import Path

import numpy as np
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st
from scipy.optimize import minimize_scalar

import simulator
from simulator.scenario.scenario import blueprint_of
from simulator.scheduling.search import exact
from simulator.scheduling.state import planning_state
from tests.support import FAULTS, REFERENCE, SCHEDULERS, networks, plain, settings, wpcn, wpcn_json

pytestmark = pytest.mark.filterwarnings("ignore::simulator.InputWarning")
RATES = st.sampled_from(["constant", "continuous"])
SLOTS = json.loads((REFERENCE / "beyond" / "slots.json").read_text())


@st.composite
def hardware(draw):
    def some(low, high):
        return draw(st.sampled_from([0, 1, 1])) * 10 ** (draw(st.integers(10 * low, 10 * high)) / 10)

    drains = {"sleep_power": some(-8, -5), "circuit_power": some(-8, -4), "leakage": some(-10, -7)}
    return drains | {"amplifier_efficiency": draw(st.sampled_from([1, 0.3]))}


def state_at(scenario, rate, time_s=0.0):
    network, conditions = scenario.network(), blueprint_of(scenario).conditions
    idle_w = network.harvest_w - conditions.hardware.sleep_power_w - conditions.hardware.leakage_w
    level_j = np.clip(network.initial_j + idle_w * time_s, 0, network.capacity_j)
    return planning_state(network, rate, conditions, level_j=level_j)


def end_s(slot):
    return slot.wait_s + slot.length_s if slot else math.inf


def literal_end_s(network, keys, users, sinr, durations_s):
    """The end of a slot with these SINRs and durations, in plain NumPy and true joules."""
    cell, harvest_w = network.cell[users], network.harvest_w[users]
    gain = network.uplink_gain[np.ix_(users, cell)].T
    coupling = (sinr / np.diag(gain))[:, None] * (gain - np.diag(np.diag(gain)))
    if not np.isfinite(coupling).all() or np.abs(np.linalg.eigvals(coupling)).max() >= 1:
        return math.inf
    power_w = np.linalg.solve(np.eye(len(users)) - coupling, sinr * network.noise_w[cell] / np.diag(gain))
    idle_w = harvest_w - keys["sleep_power"] - keys["leakage"]
    drawn_w = power_w / keys["amplifier_efficiency"] + keys["circuit_power"] + keys["leakage"]
    needed_j, held_j = (drawn_w - harvest_w) * durations_s, network.initial_j[users]
    wait_s = max([0.0, *((needed_j - held_j)[idle_w > 0] / idle_w[idle_w > 0])])
    then_j = np.minimum(held_j + idle_w * wait_s, network.capacity_j[users])
    enough = (then_j >= needed_j * (1 - 1e-11)) & ((then_j > 0) | (idle_w >= 0))
    return (
        wait_s + durations_s.max()
        if enough.all() and power_w.max() <= network.radio.max_power_w * (1 + 1e-12)
        else math.inf
    )


def one_of_each_cell(network):
    able = (network.demand_bits > 0) & (network.own_gain > 0)
    users = list({network.cell[user]: user for user in np.flatnonzero(able)}.values())
    assume(users)
    return users


@pytest.mark.parametrize("case", SLOTS)
def test_the_reference_slots(case):
    Path("network.json").write_text(json.dumps(case["network"]))
    state = state_at(simulator.load_scenario("network.json", case["hardware"]), "continuous")
    assert end_s(state.slot(state.waiting)) == pytest.approx(case["end_s"] or math.inf, rel=1e-9, abs=0)


@given(networks(), hardware())
def test_a_constant_rate_slot_equals_the_literal_one(network, keys):
    users, radio = one_of_each_cell(network), network.radio
    slot = state_at(simulator.load_scenario(network, keys), "constant").slot(users)
    sinr, durations_s = np.full(len(users), radio.required_sinr), network.demand_bits[users] / radio.constant_rate_bps
    assert end_s(slot) == pytest.approx(literal_end_s(network, keys, users, sinr, durations_s), rel=1e-9, abs=0)


@given(networks(), hardware())
def test_a_continuous_rate_slot_is_feasible_and_no_length_ends_sooner(network, keys):
    users = one_of_each_cell(network)
    slot = state_at(simulator.load_scenario(network, keys), "continuous").slot(users)

    def at(length_s):
        sinr = np.expm1(np.minimum(network.demand_bits[users] * math.log(2) / (1e6 * length_s), 300))
        return literal_end_s(network, keys, users, sinr, np.full(len(users), length_s))

    lengths_s = np.geomspace(1e-6, 1e4, 150)
    if slot:
        assert at(slot.length_s) == pytest.approx(end_s(slot), rel=1e-8, abs=0)
        near = minimize_scalar(lambda x: min(at(slot.length_s * x), 1e30), bounds=(0.9, 1.1), method="bounded").x
        lengths_s = [*lengths_s, *slot.length_s * np.array([near, 1 - 1e-6, 1 + 1e-6, 0.999, 1.001])]
    assert min(map(at, lengths_s)) >= end_s(slot) * (1 - 1e-8)


@given(networks(most_users=5), hardware(), RATES)
def test_exact_serves_the_most_users_soonest_and_a_bound_is_below_it(network, keys, rate):
    scenario = simulator.load_scenario(network, keys)

    @functools.cache
    def best(left, time_s):
        """Every sequence of slots: the fewest users left over, and then the earliest end."""
        options, state = [(len(left), time_s)], state_at(scenario, rate, time_s)
        for members in itertools.chain(*(itertools.combinations(left, size + 1) for size in range(len(left)))):
            if slot := state.slot(members):
                options.append(best(tuple(user for user in left if user not in members), time_s + end_s(slot)))
        return min(options)

    left_over, optimum_s = best(tuple(np.flatnonzero(network.demand_bits).tolist()), 0.0)
    with pytest.MonkeyPatch.context() as patch:
        # Search finds these small optima by itself, which would leave the dynamic programme untested.
        patch.setattr(exact, "improve", lambda state, rng, _, improve=exact.improve: improve(state, rng, 0.0))
        schedule = simulator.plan(scenario, "exact", rate=rate)
    assert (len(schedule.unserved), schedule.length_s) == pytest.approx((left_over, optimum_s), rel=1e-7, abs=0)
    assert simulator.validate(scenario, schedule, tolerance=1e-9).violations == ()
    if all(state_at(scenario, rate).idle_w >= 0):
        assert optimum_s / 1.002 <= simulator.lower_bound(scenario, rate) <= optimum_s


@pytest.mark.parametrize("sleep_power", ["0.99uW", "1uW", "2uW"])
def test_a_user_who_sends_from_time_0_never_pays_for_sleep(sleep_power):
    keys = settings(f"sleep_power={sleep_power}", "battery=5nJ")
    result = wpcn_json("plan", FAULTS / "one-user.json", "--scheduler", "exact", *keys)
    assert (result["length_s"], result["gap"]) == (pytest.approx(2.847828e-3, rel=1e-6), 0)


@pytest.mark.parametrize("command", ["run", "plan"])
def test_circuit_power_with_a_small_battery(command):
    keys = settings("cells=2", "users_per_cell=1", "circuit_power=10uW", "capacity=20nJ")
    result = wpcn_json(command, "paper", *keys, "--seed", 4)
    assert (result["valid"], result["unserved"]) == (True, [{"user": "u0", "reason": "battery_capacity"}])
    result = wpcn_json(command, "paper", *keys, "--seed", 93, "--scheduler", "search")
    assert (result["valid"], result["unserved"], result["slots"]) == (True, [], 2)


@pytest.mark.parametrize(("scheduler", "rate"), SCHEDULERS)
def test_draining_users_go_before_a_long_wait_and_the_most_urgent_first(scheduler, rate):
    # u0 is ready at once but takes 0.1 s or more. The others drain 1 mW, and 2 and 3 cannot outlast one slot of u1.
    network = plain(
        [[1e-6]] * 4, [2e-3, 0, 0, 0], battery_j=[10, 3.5e-6, 2.5e-6, 1.5e-6], demand_bits=[10**6, 1000, 1000, 1000]
    )
    network = network.replace(radio=simulator.Radio(1e6, 1e-15, 0.0, 1.0, 1e-3, 1e6))
    run = simulator.simulate(simulator.load_scenario(network, {"sleep_power": "1 mW"}), scheduler, rate=rate)
    assert (run.valid, run.schedule.user) == (True, ("u3", "u2", "u1", "u0"))


def test_a_user_whose_sleep_power_exceeds_its_harvest_is_served_or_told_so():
    command = ("run", "paper", *settings("cells=1", "users_per_cell=3", "sleep_power=1uW"))
    assert wpcn_json(*command)["unserved"] == []
    printed = wpcn(*command, "--scheduler", "crsa", *settings("battery=1pJ")).stdout
    assert "sleep_power (sleep power and leakage use up more than it harvests)" in printed
    assert "no harvest" not in printed


def test_a_state_still_tells_an_own_scheduler_what_it_may_radiate():
    def all_it_has(state):
        return simulator.Slot([0], state.energy_j[:1] / 1e-3 + state.harvest_w[0], [1e-3])

    keys = {"circuit_power": "1 mW", "sleep_power": "10 uW", "amplifier_efficiency": 0.5, "turn_off": "1 uJ"}
    run = simulator.simulate(
        simulator.load_scenario(plain([[1e-6]], 1e-4, battery_j=1e-5), keys), all_it_has, rate="constant"
    )
    assert run.valid
    assert run.users["final_j"][0] == pytest.approx(1e-6)
