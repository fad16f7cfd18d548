"""What changes with hundreds of cells."""

import numpy as np
import pytest

import simulator
from benchmarks.baseline import least_powers
from benchmarks.families import dense, fresh
from simulator.base import progress
from simulator.model.conditions import Conditions
from simulator.scheduling import planners
from simulator.scheduling.paper import psa
from simulator.scheduling.state import planning_state
from tests.support import LEVELS, settings, wpcn


@pytest.mark.parametrize("family", ["charged", "crowded"])
def test_a_large_slots_powers_are_those_of_a_direct_solve(family):
    network, users = fresh(family, 90, 1, 0), np.arange(90)
    slot = simulator.power_control(network, users)
    sinr = np.expm1(np.log(2) * network.demand_bits / (1e6 * slot.length_s))
    np.testing.assert_allclose(slot.power_w, least_powers(network, users, sinr), rtol=1e-9)


def test_psa_groups_as_if_it_timed_every_newcomer(monkeypatch):
    network = fresh("balanced", 110, 2, 0)
    state, quick = planning_state(network, "continuous", Conditions()), simulator.plan(network)
    assert np.bincount(quick.slot).max() > psa.LARGE
    fastest_s = 100 / (1e6 * np.log2(1 + 1e-4 * network.own_gain / network.noise_w[network.cell]))
    alone_s = np.array([state.slot([user]).length_s for user in range(220)])
    penalty_s = np.where(alone_s > fastest_s * (1 + 1e-12), alone_s - fastest_s, 0)
    first, *others = np.argsort(penalty_s, kind="stable").tolist()
    slot = state.slot([first])
    for user in others:
        larger = state.slot([*slot.users, user])
        if larger and larger.length_s < min(slot.length_s, fastest_s[list(slot.users)].sum()) + fastest_s[user]:
            slot = larger
    assert len(slot.users) > psa.LARGE
    assert set(quick.user[: len(slot.users)]) == {network.user_ids[user] for user in slot.users}
    assert quick.duration_s[quick.slot == 0] == pytest.approx([slot.length_s] * len(slot.users), rel=1e-8)
    monkeypatch.setattr(planners, "_MOST_AT_ONCE", 100)
    assert simulator.plan(network).length_s == pytest.approx(quick.length_s, rel=1e-8)


@pytest.mark.parametrize(
    ("rate", "keys"),
    [
        ("continuous", {}),
        ("continuous", {"circuit_power": "1 uW", "delay": "1 us"}),
        ("continuous", {"duplex": "half"}),
        ("constant", {}),
        ("table", {"rates": LEVELS}),
    ],
)
@pytest.mark.long
def test_search_beats_the_heuristic_by_far_and_is_valid(rate, keys):
    scenario = simulator.load_scenario(fresh("crowded", 20, 4, 1), keys)
    schedule, start = (simulator.plan(scenario, "search", rate=rate, effort=effort) for effort in (0.1, 0))
    assert simulator.validate(scenario, schedule).valid
    assert schedule.length_s < 0.9 * start.length_s


@pytest.mark.parametrize("rate", ["continuous", "constant"])
def test_the_group_bound_holds_beats_the_cells_and_reports_progress(monkeypatch, rate):
    monkeypatch.setattr("simulator.scheduling.bounds.group.GROUP_USERS", 16)
    monkeypatch.setattr("simulator.scheduling.exact_methods.branching.MOST_USERS", 16)
    network, heard = fresh("crowded", 9, 4, 1), set()
    token = progress.listener.set(lambda what, *_: heard.add(what))
    bounds_s = simulator.certify(network, rate, effort=0.01).bounds_s
    progress.listener.reset(token)
    assert bounds_s["cell"] < bounds_s["group"] <= simulator.plan(network, "search", rate=rate, effort=0.2).length_s
    assert heard >= {"search", "groups of cells", "covering bound"}


def test_a_large_frame_under_a_deadline_is_valid_and_asks_once_a_slot(monkeypatch):
    asked, decide = [], psa.Psa.decide
    monkeypatch.setattr(psa.Psa, "decide", lambda self, state: asked.append(1) or decide(self, state))
    run = simulator.simulate(simulator.load_scenario("charged", dense(100, 5) | {"deadline": "0.3 ms"}))
    assert (run.valid, len(asked)) == (True, run.summary["slots"])
    assert 100 <= len(run.transmissions) < 500


def test_a_weak_bound_is_not_worded_as_a_poor_schedule():
    text = wpcn("plan", "charged", *settings("self_interference=0", "cells=8", "radius=50")).stdout
    assert "of optimal" not in text
    assert "none is under" in text
    assert "--certify can raise it" in text
