"""Steady beams for the schedulers that choose none themselves."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import simulator
from tests.arrays import with_arrays, with_radio
from tests.support import SCHEDULERS, SMALL, assert_energy_is_conserved, networks, plain


def one_cell(downlink, **options):
    """Each user needs 1 µJ, for 1 ms at 1 mW."""
    downlink = np.array(downlink, complex)[:, None]
    uplink = np.full(downlink.shape, 1e-3 / np.sqrt(downlink.shape[2]), complex)
    network = plain([[1e-6]] * len(downlink)).replace(
        uplink_gain=uplink, downlink_gain=downlink, **{"battery_j": 0} | options
    )
    return with_radio(network, beam="steered")


def first_waiting(state):
    return state.slot(state.waiting[:1])


@pytest.mark.parametrize("scheduler", ["crsa", "search", first_waiting])
def test_a_lone_user_gets_all_of_the_arrays_gain(scheduler):
    channel = np.array([1, 2j, -2, 0.5]) * 1e-3
    run = simulator.simulate(one_cell([channel]), scheduler, rate="constant")
    assert run.valid
    assert run.length_s == pytest.approx(1e-6 / (abs(channel) ** 2).sum(), rel=1e-3)


@pytest.mark.parametrize("correlation", [0, 0.6])
def test_two_empty_users_get_the_largest_least_harvest(correlation):
    network = one_cell(1e-4 * np.array([[1, 0, 0], [1j * correlation, np.sqrt(1 - correlation**2), 0]]))
    schedule = simulator.plan(network, "crsa")
    assert schedule.length_s == pytest.approx(1e-6 / (1e-8 * (1 + correlation) / 2), rel=2e-3)
    assert simulator.validate(network, schedule).valid


def test_the_beams_go_to_the_user_who_lacks_energy():
    run = simulator.simulate(one_cell(1e-4 * np.eye(2), battery_j=[1, 0]), "crsa")
    assert run.length_s == pytest.approx(100, rel=2e-3)


def test_users_whom_no_steady_beams_reach_together_are_reached_one_after_the_other():
    network = one_cell(1e-3 * np.eye(2), harvester=simulator.LinearHarvester(1.0, 9e-7))
    assert len(simulator.simulate(with_radio(network, beam="isotropic"), "crsa").unserved) == 2
    run = simulator.simulate(network, "crsa")
    assert (run.valid, run.unserved) == (True, ())
    assert run.length_s == pytest.approx(2, rel=2e-3)


def test_beams_wake_a_user_whom_isotropic_haps_leave_browned_out():
    network = one_cell(1e-3 * np.eye(2), harvester=simulator.LinearHarvester(1.0, 9e-7))
    run = simulator.simulate(simulator.load_scenario(network, {"turn_off": "1 uJ", "hardware.turn_on": "3 uJ"}), "crsa")
    assert (run.valid, run.unserved) == (True, ())
    assert run.length_s == pytest.approx(6, rel=2e-3)


def test_a_user_who_waits_for_nothing_is_not_left_to_drain():
    network = one_cell(1e-3 * np.eye(2), battery_j=[0, 1e-9], demand_bits=[1000, 0])
    run = simulator.simulate(simulator.load_scenario(network, {"sleep_power": [0, "0.1 uW"]}), "crsa")
    assert run.summary["brown_outs"] == 0
    assert 1 / 0.9 < run.length_s < 1.4


def test_between_frames_the_beams_charge_for_the_next():
    # Isotropic HAPs give each of the two 0.25 µJ a frame, and beams 0.5 µJ.
    network = one_cell(1e-3 * np.eye(4)[:2], battery_j=1e-6)
    keys = {"frames": 5, "period": "2.1 s", "deadline": "10 ms"}
    steered, isotropic = (
        simulator.simulate(simulator.load_scenario(network, keys | {"beam": beam}), "crsa")
        for beam in ("steered", "isotropic")
    )
    assert (steered.summary["deadline_misses"], isotropic.summary["deadline_misses"]) == (0, 4)
    again = simulator.validate(steered, steered.schedule)
    np.testing.assert_allclose(again.users["harvested_j"], steered.users["harvested_j"], rtol=1e-9)


def test_a_wrong_estimate_costs_harvest():
    keys = SMALL | {"antennas": 8, "beam": "steered", "frames": 4, "period": "20 ms", "seed": 1}
    known, stale = (
        simulator.simulate(simulator.load_scenario("balanced", keys | {"estimate_age_frames": age})) for age in (0, 1)
    )
    assert stale.users["harvested_j"].sum() < 0.7 * known.users["harvested_j"].sum()


@given(
    networks(5), st.sampled_from(SCHEDULERS[:6]), st.sampled_from([2, 5]), st.sampled_from(["full", "half", "adaptive"])
)
@pytest.mark.filterwarnings("ignore::simulator.InputWarning")
def test_steering_never_lengthens_a_frame(network, scheduler, antennas, duplex):
    scenario = simulator.load_scenario(with_arrays(network, antennas), {"duplex": duplex, "effort": 0.1})
    steered, isotropic = (
        simulator.simulate(scenario.with_values({"beam": beam}), scheduler[0], rate=scheduler[1])
        for beam in ("steered", "isotropic")
    )
    assert steered.violations == ()
    assert_energy_is_conserved(steered)
    assert (len(steered.unserved), steered.length_s) <= (len(isotropic.unserved), isotropic.length_s * (1 + 1e-7))
