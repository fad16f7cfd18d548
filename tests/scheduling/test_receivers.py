"""The schedulers and the bounds under each receiver, and under beams."""

import functools
import itertools
import math

import numpy as np
import pytest

import simulator
from simulator.model.conditions import Conditions
from simulator.scheduling.decisions import end_s
from simulator.scheduling.state import planning_state
from tests.arrays import with_radio
from tests.scheduling.test_filters import RECEIVERS, crowd
from tests.support import plain

pytestmark = pytest.mark.long
LEVELS = ((2e5, 0.2), (1e6, 1.0), (3e6, 8.0))


def small(seed, antennas, cell=(0, 0, 0, 1, 1), **radio):
    demand_bits = np.random.default_rng(seed).integers(300, 3000, len(cell))
    network = crowd(seed, antennas, cell, harvest_w=2e-3, battery_j=2e-7, demand_bits=demand_bits)
    return with_radio(network, rates=LEVELS, **radio)


def finishes_s(network, rate, any_order=False):
    """Each set of users' earliest finish, over every way to divide it into slots."""

    @functools.cache
    def finish_s(users):
        ends_s = [math.inf if users else 0.0]
        for last in (c for size in range(len(users)) for c in itertools.combinations(sorted(users), size + 1)):
            if (time_s := finish_s(users - set(last))) < math.inf:
                state = planning_state(
                    network, rate, Conditions(), level_j=network.initial_j + network.harvest_w * time_s
                )
                orders = itertools.permutations(range(len(last))) if any_order else [None]
                ends_s += [time_s + end_s(slot) for order in orders if (slot := state.slot(last, order=order))]
        return min(ends_s)

    everybody = range(len(network.cell))
    sets = (c for size in everybody for c in itertools.combinations(everybody, size + 1))
    return {users: finish_s(frozenset(users)) for users in sets}


@pytest.mark.parametrize("rate", ["constant", "continuous", "table"])
@pytest.mark.parametrize(("antennas", "receiver"), [(1, "sic"), (2, "mmse"), (3, "sic")])
def test_search_and_ontime_match_brute_force(rate, antennas, receiver):
    network = small(antennas, antennas, receiver=receiver)
    finish_s = finishes_s(network, rate)
    for name in ("search", "exact")[: 1 + (rate != "table")]:
        run = simulator.simulate(network, name, rate=rate)
        assert run.valid
        assert run.length_s == pytest.approx(finish_s[0, 1, 2, 3, 4], rel=1e-7)
    due_s = 0.7 * run.length_s
    most = max((len(users) for users, time_s in finish_s.items() if time_s <= due_s), default=0)
    scenario = simulator.load_scenario(network, {"deadline": due_s})
    assert len(simulator.plan(scenario, "ontime", rate=rate)) == most <= simulator.on_time_bound(scenario, rate)


@pytest.mark.parametrize("duplex", ["full", "half", "adaptive"])
@pytest.mark.parametrize("rate", ["constant", "continuous", "table"])
def test_a_better_receiver_never_gives_a_worse_frame(duplex, rate):
    runs = [
        simulator.simulate(
            simulator.load_scenario(
                small(4, 3, receiver=name).replace(battery_j=2e-7 if duplex == "half" else 1e-4), {"duplex": duplex}
            ),
            "search",
            rate=rate,
            effort=0.2,
        )
        for name in RECEIVERS
    ]
    assert all(run.valid and not run.unserved for run in runs)
    assert runs[2].length_s <= runs[1].length_s * (1 + 1e-7) < runs[0].length_s
    keys = {"duplex": duplex, "deadline": 1.01 * runs[2].length_s}
    served = [
        len(simulator.plan(simulator.load_scenario(run.network, keys), "ontime", rate=rate, effort=0.2)) for run in runs
    ]
    assert served == sorted(served) and served[0] < served[2]


def test_the_papers_schedulers_keep_one_user_a_cell():
    network = small(0, 4, receiver="sic")
    for name in ("crsa", "psa", "mpa", "mcns"):
        run = simulator.simulate(network, name)
        places = [
            (slot, network.cell[network.user_index(user)])
            for slot, user in zip(run.schedule.slot, run.schedule.user, strict=True)
        ]
        assert run.valid and len(set(places)) == 5
    first = run.schedule.slot == 0
    slot = simulator.power_control(network, np.array(run.schedule.user)[first].tolist())
    assert run.schedule.power_w[first] == pytest.approx(slot.power_w)


@pytest.mark.parametrize("rate", ["constant", "continuous"])
def test_bounds_hold_for_any_order_of_decoding(rate):
    gains = 0
    for seed in range(3):
        network = small(seed, 1 + seed % 2, (0, 0, 0, 1), receiver="sic")
        best_s, run = finishes_s(network, rate, True)[0, 1, 2, 3], simulator.simulate(network, "exact", rate=rate)
        assert simulator.lower_bound(network, rate, effort=0.1) <= best_s
        assert run.manifest["bound"]["lower_bound_s"] <= best_s
        gains += best_s < 0.999 * run.length_s
    # At continuous rate another order beats `exact`, so a bound for the usual order would fail here.
    assert gains or rate == "constant"


def test_noma_meets_the_capacity_bound():
    """Cancelling reaches a corner of the capacity region: at SNRs 2 and 1, each user sends 1 bit/s/Hz."""
    network = with_radio(plain([[2e-9], [1e-9]], demand_bits=[1000, 1000]), receiver="sic")
    run = simulator.simulate(network, "search")
    assert (run.length_s, run.gap) == (pytest.approx(1e-3), pytest.approx(0, abs=1e-7))
    starved = network.replace(battery_j=1e-3, uplink_gain=[[1e-9], [1e-9]])
    # T·log₂(1 + 2 ms/T) = 2 ms at T = 2 ms.
    assert simulator.certify(starved, effort=0.1).bounds_s["capacity"] == pytest.approx(2e-3, rel=1e-6)


def test_users_conflict_only_if_neither_order_serves_them():
    """The strong user has too little energy to be decoded first."""
    network = with_radio(plain([[2e-6], [1e-6]], battery_j=[6e-7, 1]), receiver="sic")
    assert not simulator.power_control(network, [0, 1], rate="constant")
    assert simulator.power_control(network, [0, 1], rate="constant", order=[1, 0])
    assert not simulator.conflict_graph(network).edges
    assert simulator.conflict_graph(with_radio(network, receiver="mmse")).edges


def test_a_lone_steered_user_meets_the_bound_for_any_beams():
    network = with_radio(crowd(0, 4, [0], harvest_w=1e-4, battery_j=0), beam="steered")
    run = simulator.simulate(network, "exact", rate="constant")
    assert run.manifest["bound"]["binding"] != "exact"
    assert run.length_s == pytest.approx(simulator.lower_bound(network, "constant"), rel=2e-3)
    scenario = simulator.load_scenario(network, {"deadline": 1.01 * run.length_s})
    assert simulator.on_time_bound(scenario, "constant") == 1
    # Under a curve that falls, a weaker beam does better than the matched one.
    received_w = float(network.received_w[0])
    falling = simulator.TableHarvester((received_w, 2 * received_w, 1.0), (received_w, 0.0, 0.0))
    run = simulator.simulate(network.replace(harvester=falling), "crsa")
    assert run.length_s == pytest.approx(simulator.lower_bound(run.network, "constant"), rel=1e-6)
    with pytest.raises(simulator.InputError, match="harvester of your own"):
        simulator.certify(network.replace(harvester=lambda input_w: input_w / 2))


def test_exact_names_the_receiver_that_makes_it_too_large():
    with pytest.raises(simulator.SchedulerError, match="under the receiver mmse"):
        simulator.plan(small(0, 2, [0, 1] * 7, receiver="mmse"), "exact")


def test_the_environment_steers_and_refuses_to_imitate_a_shared_cell():
    pytest.importorskip("gymnasium")
    env = simulator.make_env(small(4, 3, receiver="sic", beam="steered"))
    env.reset()
    with pytest.raises(simulator.InputError, match="several users of a cell"):
        env.action_of("search")
    while not env.step(env.action_of("psa"))[2]:
        pass
    assert env.run.valid and not env.run.unserved
