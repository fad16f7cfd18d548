import functools
import itertools
import math

import networkx as nx
import numpy as np
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st
from scipy.optimize import linprog

import simulator
from benchmarks.families import fresh
from simulator.model.conditions import Conditions, Control
from simulator.scheduling.admission import admit
from simulator.scheduling.bounds import core as core_bound
from simulator.scheduling.exact_methods.branching import branch
from simulator.scheduling.exact_methods.covering import guessed_prices
from simulator.scheduling.exact_methods.programme import optimum
from simulator.scheduling.power.links import rows_length_s
from simulator.scheduling.power.slot import timed
from simulator.scheduling.search import exact
from simulator.scheduling.search.improve import heuristic
from simulator.scheduling.state import links_of, planning_state
from tests.support import EXPECTED, networks, plain, reference, rows

RATES = st.sampled_from(["constant", "continuous"])


def slot_at(network, rate, users, time_s):
    level_j = np.minimum(network.capacity_j, network.initial_j + network.harvest_w * time_s)
    return planning_state(network, rate, Conditions(), level_j=level_j).slot(users)


def brute_force_s(network, rate, users):
    """Every ordered partition, with no use of the dynamic programme's argument."""

    @functools.cache
    def finish_s(left, time_s):
        ends_s = [] if left else [time_s]
        for size in range(1, len(left) + 1):
            for members in itertools.combinations(left, size):
                if slot := slot_at(network, rate, members, time_s):
                    rest = tuple(user for user in left if user not in members)
                    ends_s.append(finish_s(rest, time_s + slot.wait_s + slot.length_s))
        return min(ends_s, default=math.inf)

    return finish_s(tuple(users), 0.0)


@pytest.fixture(scope="module", autouse=True)
def no_head_start():
    """Search finds these small optima by itself, which would leave the dynamic programme untested."""
    improve = exact.improve
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(exact, "improve", lambda state, rng, _: improve(state, rng, 0.0))
        yield


@given(networks(most_users=5), RATES)
def test_exact_equals_brute_force_and_the_bound_is_below_it(network, rate):
    schedule = simulator.plan(network, "exact", rate=rate)
    optimum_s = brute_force_s(network, rate, schedule.user)
    assert schedule.length_s == pytest.approx(optimum_s, rel=2e-8, abs=0)
    assert optimum_s / 1.002 <= simulator.lower_bound(network, rate) <= optimum_s


@pytest.mark.parametrize("rate", ["constant", "continuous"])
@pytest.mark.parametrize("name", [name for name in EXPECTED if "x4-" in name])
def test_the_dynamic_programme_alone_finds_the_reference_optima(name, rate):
    length_s = simulator.plan(reference(name), "exact", rate=rate).length_s
    assert length_s == pytest.approx(EXPECTED[name][f"optimum_{rate}"], rel=1e-7, abs=0)


@given(networks(most_users=11), RATES, st.sampled_from([1e-5, 1e-3, 1.0]))
def test_bound_optimum_search_and_heuristic_are_in_order_however_short_the_work(network, rate, effort):
    heuristic_s = simulator.plan(network, "crsa" if rate == "constant" else "psa").length_s
    search_s = simulator.plan(network, "search", rate=rate, effort=effort).length_s
    optimum_s = simulator.plan(network, "exact", rate=rate).length_s
    assert simulator.lower_bound(network, rate, effort=effort) <= optimum_s <= search_s * (1 + 2e-8)
    assert search_s <= heuristic_s


def test_column_generation_equals_the_lp_over_every_slot():
    network = reference("crowded-4x4-a")
    choices = [[None, *np.flatnonzero(network.cell == k)] for k in range(4)]
    slots = [members for pick in itertools.product(*choices) if (members := [u for u in pick if u is not None])]
    lengths_s = np.array([simulator.power_control(network, members).length_s for members in slots])
    covers = np.array([[user in members for members in slots] for user in range(16)], dtype=float)
    value_s = linprog(lengths_s * 1e4, A_ub=-covers, b_ub=-np.ones(16)).fun / 1e4
    assert simulator.certify(network).bounds_s["covering"] == pytest.approx(value_s, rel=1e-6, abs=0)
    for effort in (1e-4, 1e-3, 3e-3, 1e-2):
        assert simulator.certify(network, effort=effort).bounds_s["covering"] <= value_s
    state = planning_state(network, "continuous", Conditions())
    assert guessed_prices(links_of(state), heuristic(state), 1.0).sum() == pytest.approx(value_s, rel=0.02, abs=0)


def test_the_covering_bound_fades_rather_than_collapses_when_its_work_runs_out():
    network = fresh("crowded", 10, 5, 239)
    bound_s = simulator.certify(network, effort=0.15).bounds_s["covering"]
    assert 0.8 < bound_s / simulator.plan(network, "search", effort=0.1).length_s < 1


@given(networks(most_users=12), st.sampled_from([0.0, 2e-4]), st.sampled_from([1e4, 1e9]))
def test_branch_and_bound_alone_finds_the_optimum_of_the_dynamic_programme(network, delay_s, work):
    state = admit(planning_state(network, "constant", Conditions(control=Control(delay_s=delay_s))))[0]
    assume(state.waiting)
    in_turn = timed(links_of(state), np.array(state.waiting), np.arange(len(state.waiting)))
    optimum_s = rows_length_s(optimum(state, in_turn, 1e10))
    found, bound_s = branch(links_of(state), in_turn, 0.0, work)
    assert bound_s * (1 - 1e-14) <= optimum_s <= rows_length_s(found) * (1 + 2e-8)
    assert work < 1e9 or (len(found), rows_length_s(found)) == (len(in_turn), pytest.approx(bound_s, rel=1e-8, abs=0))


@pytest.mark.parametrize("name", [name for name in EXPECTED if "10x5" in name and name[:5] in ("mixed", "crowd")])
def test_at_constant_rate_search_and_branching_meet_within_a_hundredth_on_fifty_users(name):
    state = admit(planning_state(reference(name), "constant", Conditions()))[0]
    found, bound_s = branch(links_of(state), heuristic(state), 0.0, 1e9)
    run = simulator.simulate(reference(name), "search", rate="constant")
    assert run.valid
    assert bound_s <= min(rows_length_s(found), run.length_s) <= EXPECTED[name]["best_known_constant"] * (1 + 1e-9)
    assert max(rows_length_s(found), run.length_s) <= 1.01 * bound_s


def test_the_core_is_who_is_hardest_together_and_not_who_is_slowest(monkeypatch):
    # The slowest user and the two quickest drown each other, and the nine between are in nobody's way.
    gain = np.full((12, 12), 1e-14)
    gain[:3, :3] = 2e-6
    np.fill_diagonal(gain, 1e-6)
    network = plain(gain, cell=range(12), demand_bits=[1600, 1000, 1000] + [1500] * 9)
    monkeypatch.setattr(core_bound, "_STAGES", ((1.0, 6, (3,)),))
    state = planning_state(network, "continuous", Conditions())
    assert core_bound.core_bound_s(state, 0.0, heuristic(state), 1.0) == pytest.approx(3.6e-3 / math.log2(1001))


def test_a_big_cell_gets_a_cheaper_bound_that_still_holds():
    network = simulator.load_scenario("balanced", {"cells": 1, "users_per_cell": 16}).network(3)
    optimum_s = simulator.plan(network, "exact").length_s
    assert 0.9 * optimum_s < simulator.certify(network).bounds_s["cell"] <= optimum_s


def test_the_clique_bound_and_the_conflict_graph():
    # u0, u1 and u2 drown each other; u3 is out of everybody's way.
    gain = np.full((4, 4), 2e-6)
    gain[3] = gain[:, 3] = 1e-12
    np.fill_diagonal(gain, 1e-6)
    network = plain(gain, cell=range(4), demand_bits=[1000, 2000, 3000, 4000])
    graph = simulator.conflict_graph(network)
    assert nx.utils.edges_equal(graph.edges, [("u0", "u1"), ("u0", "u2"), ("u1", "u2")])
    found = simulator.certify(network, "constant")
    assert (found.bounds_s["cell"], found.bounds_s["clique"]) == pytest.approx((4e-3, 6e-3))
    assert found.bounds_s["clique"] <= found.lower_bound_s <= simulator.plan(network, "exact", rate="constant").length_s


def test_search_repeats_for_a_seed_and_runs_as_it_plans():
    network = reference("mixed-5x5-a")
    first, again = (simulator.plan(network, "search", seed=4, effort=0.2) for _ in range(2))
    assert first.to_frame().equals(again.to_frame())
    run = simulator.simulate(network, "search", seed=4, effort=0.2)
    assert run.schedule.user == first.user
    assert run.length_s == pytest.approx(first.length_s, rel=1e-8)


def test_exact_refuses_what_it_cannot_prove():
    with pytest.raises(simulator.SchedulerError, match=r"limited to 20 users.*use search"):
        simulator.plan(reference("paper-10x5-a"), "exact")
    with pytest.raises(simulator.SchedulerError, match=r"work limit.*use search"):
        simulator.plan(reference("mixed-4x4-a"), "exact", effort=1e-7)


def test_a_gap_is_claimed_only_for_the_papers_form():
    network = plain([[1e-6, 1e-12], [1e-12, 1e-6]])

    def gap(*transmissions):
        run = simulator.validate(network, rows(*transmissions), rate="continuous")
        assert run.valid
        return run.gap

    assert gap(("u0", 0, 1e-3, 1), ("u1", 0, 1e-3, 1)) == pytest.approx(math.log2(1001) - 1, rel=1e-6)
    assert gap(("u0", 0, 1e-3, 1), ("u1", 5e-4, 1e-3, 1)) is None
    assert gap(("u0", 0, 1e-3, 1), ("u1", 0, 5e-4, 1)) is None
    assert gap(("u0", 0, 6e-5, 1), ("u0", 1e-3, 6e-5, 1), ("u1", 2e-3, 1e-3, 1)) is None


@pytest.mark.parametrize(
    ("values", "message"),
    [
        ({"sleep_power": "1 uW"}, "exceed a user's harvest"),
        ({"turn_off": "2 uJ"}, "starts browned out"),
        ({"delay": "1 us"}, "only for one ideal frame"),
        ({"period": "1 s"}, "only for one ideal frame"),
    ],
)
def test_no_bound_is_claimed_where_none_is_proven(values, message):
    scenario = simulator.load_scenario(reference("charged-3x4-a"), values)
    assert simulator.simulate(scenario, "search").gap is None
    with pytest.raises(simulator.InputError, match=message):
        simulator.lower_bound(scenario)
