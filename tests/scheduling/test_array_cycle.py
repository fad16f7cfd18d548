"""The cycle with antenna arrays, and with receivers that decode several users at once."""

import itertools
import math

import numpy as np
import pytest
from scipy.optimize import linprog, minimize

import simulator
from benchmarks.array_cycle import PUBLISHED, mean_common_rate, one_cell_scenario
from simulator.model.conditions import Conditions
from simulator.scheduling.cycle.cancelling import best_shared
from simulator.scheduling.cycle.posing import pose
from simulator.scheduling.cycle.problem import Prices
from simulator.scheduling.state import planning_state
from tests.arrays import ANTENNAS, reference_network, sinr, with_arrays, with_radio
from tests.support import LEVELS, SMALL, plain, reference, settings, wpcn, wpcn_json

pytestmark = pytest.mark.filterwarnings("ignore::simulator.InputWarning")


def checked_cycle(target, objective="demand", rate=None, effort=None, **keys):
    """The cycle, after the engine has replayed it from `start_j` in batteries of `battery_j`."""
    scenario = simulator.load_scenario(target, keys)
    found = simulator.cycle(scenario, objective, rate=rate, effort=effort)
    bits = found.throughput_bps * found.period_s
    own = {"demand": bits * (bits > 1e-6), "battery": found.start_j, "capacity": found.battery_j, "period": "none"}
    run = simulator.validate(scenario.with_values(own), found.schedule, rate=rate)
    assert run.violations == ()
    end_j = np.array([run.level_j(user, [run.length_s])[0] for user in found.network.user_ids])
    assert (end_j >= found.start_j - 3e-6 * found.battery_j)[found.battery_j > 0].all()
    return found


def orthogonal(users, harvester, **radio):
    """Each user hears an antenna of its own, with a gain of 1e-3, so a beam's power is shared among them."""
    vectors = math.sqrt(1e-3) * np.eye(users, dtype=complex)[:, None]
    radio = simulator.Radio(1e6, 1e-15, 0.0, 1.0, 1.0, 1e6, beam="steered", **radio)
    return simulator.Network.from_arrays(vectors, radio=radio, harvester=harvester, battery_j=0)


@pytest.mark.parametrize("case", ANTENNAS["cycles"], ids=lambda case: "x".join(map(str, np.shape(case["up"])[::2])))
def test_the_reference_cycles(case):
    def cycle_of(**radio):
        return checked_cycle(reference_network(case, **radio), duplex="half")

    steered = {receiver: cycle_of(beam="steered", receiver=receiver) for receiver in ("mrc", "mmse", "sic")}
    for name, found in {"mrc_isotropic_s": cycle_of(), "mrc_s": steered["mrc"], "sic_s": steered["sic"]}.items():
        assert found.period_s == pytest.approx(case.get(name, found.period_s), rel=2e-6)
        assert found.lower_bound_s == pytest.approx(found.period_s, rel=1e-6)
    assert steered["sic"].period_s <= steered["mmse"].period_s <= steered["mrc"].period_s
    assert steered["mmse"].period_s <= case["mmse_one_slot_s"]


@pytest.mark.parametrize("case", [(8, 10, 20)])
def test_ra_wpcns_published_means(datasets, case):
    assert mean_common_rate(datasets, *case) == pytest.approx(PUBLISHED[case], rel=1e-5)


def test_noma_at_ju_and_zhangs_gains():
    radio = simulator.Radio(1e6, 1e-15, 0.0, 1.0, 1e9, receiver="sic")
    network = plain(1e-6 * 10 ** np.array([[2.2], [1.0]]), 1e-3, radio=radio, battery_j=0)
    most, even = (checked_cycle(network, objective, duplex="half") for objective in ("sum", "demand"))
    assert most.weighted_bps / 1e6 == pytest.approx(4.378224, abs=1e-6)
    assert even.throughput_bps / 1e6 == pytest.approx([1.764902] * 2, abs=1e-6)
    assert max(most.gap, even.gap) < 1e-6


@pytest.mark.parametrize(("antennas", "seed"), [(1, 0), (2, 1), (6, 2)])
def test_the_best_mode_of_a_cell_beats_every_order_that_scipy_optimises(antennas, seed):
    rng = np.random.default_rng(seed)
    network = with_arrays(plain(np.full((3, 1), 1e-5), 1e-3), antennas, seed, receiver="sic")
    problem, users = pose(planning_state(network, "continuous", Conditions()), None)[0], np.arange(3)
    prices = Prices(rng.uniform(1e-6, 2e-6, 3), rng.uniform(2e4, 5e4, 3), np.zeros((2, 1)))

    def value(power_w, order):
        rate_bps = 1e6 * np.log2(1 + sinr(network, users, power_w, order=order))
        return (prices.bit * rate_bps - prices.joule * power_w).sum()

    most_w = network.radio.max_power_w
    best = max(
        -minimize(lambda share, order: -value(share * most_w, order), [0.3] * 3, (order,), bounds=[(0, 1)] * 3).fun
        for order in itertools.permutations(range(3))
    )
    assert best_shared(problem, prices, 1, 0, users, np.full(3, most_w)).most_value == pytest.approx(best, rel=1e-6)


@pytest.mark.parametrize("receiver", ["mmse", "sic"])
def test_constant_rate_equals_the_lp_over_every_set_and_order(receiver):
    network = with_arrays(plain(np.full((4, 2), 1e-5) * [[3, 1], [2, 1], [1, 2], [1, 3]], 1e-3), 2, 1)
    network = with_radio(network, receiver=receiver, constant_rate_bps=1.5e6, max_power_w=1e-3)
    needed, columns = network.radio.required_sinr, []
    for size in range(1, 5):
        for users in (itertools.permutations if receiver == "sic" else itertools.combinations)(range(4), size):
            power_w = np.full(size, 1e-9)
            for _ in range(300):
                before_w, power_w = power_w, power_w * needed / sinr(network, users, power_w, order=range(size))
                if power_w.max() > 1e-3 or np.allclose(power_w, before_w, 1e-7, 0):
                    break
            if power_w.max() <= 1e-3:
                served, spent = np.zeros((2, 4))
                served[list(users)], spent[list(users)] = 1.5e6 / network.demand_bits[0], power_w
                columns.append(np.append(-served * 1e-4, spent / network.harvest_w - 1))
    matrix = np.column_stack([*columns, np.repeat([0.0, -1.0], 4)])
    best_s = 1e-4 * linprog(np.ones(len(columns) + 1), matrix, np.repeat([-1.0, 0.0], 4)).fun
    found = checked_cycle(network, rate="constant")
    assert found.lower_bound_s <= best_s * (1 + 1e-6)
    assert found.period_s == pytest.approx(best_s, rel=2e-4)


@pytest.mark.parametrize(
    ("objective", "rate", "keys"),
    [
        ("demand", "continuous", {"duplex": "half", "roaming": True}),
        ("sum", "table", {"harvests_while_sending": False, "circuit_power": "1 uW"}),
        ("demand", "constant", {"delay": "10 us", "sleep_power": "50 nW", "sinr_margin": 2}),
    ],
)
def test_no_freedom_lengthens_a_cycle(objective, rate, keys):
    keys = SMALL | {"antennas": 3, "rates": LEVELS} | keys
    rate_bps = np.array(
        [
            [
                checked_cycle("balanced", objective, rate, 0.1, **keys, receiver=receiver, beam=beam).weighted_bps
                for receiver in ("mrc", "mmse", "sic")
            ]
            for beam in ("isotropic", "steered")
        ]
    )
    assert (np.diff(np.log(rate_bps), axis=0) >= -1e-12).all()
    assert (np.diff(np.log(rate_bps), axis=1) >= -1e-12).all()
    assert rate_bps[1, 2] > 1.1 * rate_bps[0, 0]


def test_roaming_under_mrc_uses_the_filter_of_the_hap_that_listens():
    network = with_arrays(reference("crowded-3x4-a"), 2)
    fixed, roaming = (checked_cycle(network, effort=0.3, duplex="half", roaming=each) for each in (False, True))
    assert roaming.period_s < fixed.period_s
    assert set(zip(roaming.schedule.user, roaming.schedule.hap, strict=True)) - {
        (user, network.hap_ids[k]) for user, k in zip(network.user_ids, network.cell, strict=True)
    }


def test_turns_reach_users_whom_no_steady_beam_does():
    # A steady mix gives each of three at most 1/3 mW. A whole beam gives 1 mW, of which 0.5 mW is harvested.
    network = orthogonal(3, simulator.LinearHarvester(0.5, 0.8e-3))
    assert len(simulator.cycle(with_radio(network, beam="isotropic")).unserved) == 3
    found = checked_cycle(network, rate="constant", duplex="half", sleep_power=1e-5, circuit_power=1e-5)
    # Each sends for 0.1 ms at 1 µW, and drains 10 µW through the whole period.
    charge_s = (1e-6 * 1e-4 + 1e-5 * 3e-4) / (0.5e-3 / 3 - 1e-5)
    assert (found.unserved, found.period_s) == ((), pytest.approx(3e-4 + charge_s, rel=1e-6))
    assert found.harvest_w == pytest.approx([0.5e-3 / 3 * charge_s / found.period_s] * 3, rel=1e-6)
    assert len(set(found.schedule.beams.start_s.tolist())) == 3
    assert found.gap < 1e-6


def test_as_many_users_are_kept_on_as_the_beams_can_sustain():
    found = checked_cycle(orthogonal(3, simulator.LinearHarvester(0.5)), sleep_power=[2e-4, 2e-4, 3e-4])
    assert found.unserved == (("u2", "sleep_power", 0),)


def test_a_sender_that_cannot_harvest_has_the_beam_aimed_at_the_other():
    network = orthogonal(2, simulator.LinearHarvester(1e-3))
    found = checked_cycle(network, harvests_while_sending=False)
    # Each sends for half of the time on the 1 µW that it harvests in the other half, at an SNR of 1.
    assert (found.period_s, found.lower_bound_s) == pytest.approx([2e-4] * 2, rel=1e-6)
    assert found.harvest_w == pytest.approx([0.5e-6] * 2, rel=1e-3)


def test_the_stated_batteries_are_the_least_with_the_ripple_of_turns():
    scenario = simulator.load_scenario(orthogonal(3, simulator.LinearHarvester(0.5, 0.8e-3)), {"sleep_power": 1e-4})
    found = simulator.cycle(scenario)
    run = simulator.validate(scenario.with_values({"battery": found.start_j}), found.schedule)
    levels_j = run.battery.groupby("user")["energy_j"]
    assert levels_j.min().to_numpy() == pytest.approx(0, abs=1e-5 * found.battery_j.min())
    assert levels_j.max().to_numpy() == pytest.approx(found.battery_j, rel=1e-5)
    small = checked_cycle(scenario, capacity=found.battery_j / 3.5)
    assert (small.period_s, small.schedule.slot_count) == (pytest.approx(found.period_s), 4 * found.schedule.slot_count)


THRESHOLD = {"harvester": {"model": "linear", "sensitivity": "4 uW"}}
SLEEPERS = {"sleep_power": "20 nW", "circuit_power": "1 uW", "turn_off": "1 nJ", "hardware.turn_on": "1.1 nJ"}


@pytest.mark.parametrize(
    ("keys", "frames"),
    [
        ({"duplex": "half"}, 1000),
        ({"receiver": "sic", "harvests_while_sending": False}, 30),
        (THRESHOLD | SLEEPERS | {"duplex": "half", "receiver": "mmse"}, 60),
        (THRESHOLD | {"capacity": "0.5 nJ", "delay": "1 us"}, 15),
    ],
)
@pytest.mark.long
def test_from_empty_batteries_it_is_valid_and_settles_at_the_planned_period(keys, frames):
    fixed = {"antennas": 4, "beam": "steered", "battery": 0, "fading": "none", "effort": 0.2}
    scenario = simulator.load_scenario("balanced", SMALL | fixed | keys)
    run, found = simulator.simulate(scenario, "cycle", frames=frames, traces=False), simulator.cycle(scenario)
    assert (run.violations, run.unserved, found.unserved) == ((), (), ())
    assert run.frames["length_s"].iloc[-10:].tolist() == pytest.approx([found.period_s] * 10, rel=1e-5)


def test_between_frames_it_takes_turns_so_that_nobody_browns_out():
    keys = {"sleep_power": 1e-4, "capacity": 1e-7, "battery": 1e-7, "period": "10 ms", "duplex": "half"}
    scenario = simulator.load_scenario(orthogonal(3, simulator.LinearHarvester(0.5, 0.8e-3)), keys)
    run = simulator.simulate(scenario, "cycle", frames=4)
    assert (run.violations, run.unserved, run.lifetime_s) == ((), (), None)


def test_256_antennas_meet_the_bound():
    assert checked_cycle(one_cell_scenario(256, 0)).gap < 1e-6


@pytest.mark.parametrize("beam", ["steered", "isotropic"])
def test_the_command_writes_beams_that_replay(beam):
    keys = settings(
        "cells=1", "users_per_cell=3", "antennas=4", f"beam={beam}", "receiver=sic", "duplex=half", "battery=0"
    )
    found = wpcn_json("cycle", "paper", *keys, "--out", "one.csv", "--beams-out", "beams.csv")
    replayed = wpcn_json("validate", "paper", "one.csv", "--beams", "beams.csv", *keys, "--rate", "continuous")
    assert (replayed["valid"], replayed["length_s"]) == (True, pytest.approx(found["period_s"]))
    assert len(found["harvest_w"]) == 3


def test_the_objective_harvest_gives_two_users_their_closed_form():
    vectors = math.sqrt(1e-3) * np.array([[[1, 0]], [[0.6, 0.8j]]])
    radio, harvester = simulator.Radio(beam="steered"), simulator.LinearHarvester(0.5)
    found = simulator.cycle(simulator.Network.from_arrays(vectors, radio=radio, harvester=harvester), "harvest")
    assert [*found.harvest_w, found.upper_bound_w] == pytest.approx([0.5e-3 * 1.6 / 2] * 3, rel=1e-5)
    flags = "cycle", "paper", *settings("cells=1", "antennas=4", "beam=steered"), "--objective", "harvest"
    assert min(wpcn_json(*flags, "--beams-out", "beams.csv")["harvest_w"]) > 0
    assert "no cycle with these keys gives each over" in wpcn(*flags).stdout
