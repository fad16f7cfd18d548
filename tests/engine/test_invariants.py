"""What holds for every scheduler on every network."""

import numpy as np
import pytest
from hypothesis import given

import simulator
from simulator.engine.books.audit import faults
from simulator.scheduling.power.links import ROW
from tests.support import SCHEDULERS, assert_energy_is_conserved, networks, plain, reference

everyone = pytest.mark.parametrize(("scheduler", "rate"), SCHEDULERS)
ONE = [[1e-6]]


@everyone
@given(network=networks())
def test_invariants(scheduler, rate, network):
    run = simulator.simulate(network, scheduler, rate=rate, seed=1)
    assert run.violations == ()
    assert_energy_is_conserved(run)
    owing = [user for user, bits in zip(network.user_ids, network.demand_bits, strict=True) if bits]
    assert sorted([*run.transmissions["user"], *(row.user for row in run.unserved)]) == sorted(owing)
    blind = simulator.simulate(network, scheduler, rate=rate, seed=1, traces=False)
    assert blind.users.equals(run.users)
    assert blind.frames.equals(run.frames)
    assert blind.battery.empty
    schedule = simulator.plan(network, scheduler, rate=rate, seed=1)
    assert schedule.length_s == pytest.approx(run.length_s, rel=1e-7, abs=0)
    assert schedule.unserved == run.unserved
    assert simulator.validate(network, schedule, tolerance=1e-9).violations == ()


@everyone
@pytest.mark.parametrize(
    ("network", "served", "reason"),
    [
        (plain(ONE), 1, None),
        (plain(ONE, 1e-6, battery_j=0), 1, None),
        (plain(ONE, battery_j=0), 0, "no_energy"),
        (plain(ONE, 1e-6, battery_j=0, hap_power_w=0), 0, "no_energy"),
        (plain(ONE, 1e-300, battery_j=0), 0, "no_energy"),
        (plain([[0.0]], 1e-6), 0, "max_power"),
        (plain([[1e-310]], 1e-6), 0, "max_power"),
        (plain(ONE, radio=simulator.Radio(max_power_w=0)), 0, "max_power"),
        (plain(ONE, demand_bits=0), 0, None),
        (plain([[1e-9, 1e-6, 1e-9]]), 1, None),
    ],
)
def test_edges_give_an_answer_or_a_reason(scheduler, rate, network, served, reason):
    run = simulator.simulate(network, scheduler, rate=rate)
    assert run.valid
    assert len(run.transmissions) == served
    assert [row.reason for row in run.unserved] == [reason] * bool(reason)
    assert simulator.lower_bound(network, rate) == pytest.approx(run.length_s, rel=1e-8)


def test_a_battery_too_small_for_the_constant_rate_still_serves_the_continuous_one():
    network = plain(ONE, 1e-6, battery_j=0, capacity_j=1e-9)
    assert simulator.simulate(network, "crsa").unserved == (("u0", "battery_capacity", 0),)
    assert simulator.simulate(network, "psa").length_s == pytest.approx(1e-3 / np.log2(1.001))


def test_initial_charge_above_capacity_is_cut_with_a_warning():
    with pytest.warns(simulator.InputWarning, match="above the capacity"):
        run = simulator.simulate(plain(ONE, battery_j=5, capacity_j=2), "crsa")
    assert run.battery["energy_j"].tolist() == pytest.approx([2, 2 - 1e-6], rel=1e-15)


@pytest.mark.parametrize("wait_s", [3600.0, 3e9])
def test_microsecond_slots_after_a_long_wait_lose_nothing(wait_s):
    network = plain([[1e-6]] * 30, 1e-9 / wait_s, demand_bits=1, battery_j=0)
    run = simulator.simulate(network, "crsa")
    assert run.valid
    assert run.slots["start_s"][0] == pytest.approx(wait_s)
    assert run.transmissions["bits"].tolist() == pytest.approx([1] * 30, rel=1e-14)
    assert run.users["spent_j"].tolist() == pytest.approx([1e-9] * 30, rel=1e-14, abs=0)
    if wait_s < 1e6:
        assert simulator.validate(network, simulator.plan(network, "crsa")).valid


def test_the_exact_event_log_of_a_tiny_run():
    # u1 needs 2 µJ and harvests 0.25 mW: 0.5 µJ while it sends, and the rest by 6 ms.
    network = plain(
        [[1e-6, 0], [1e-6, 0], [0, 1e-6]], [0, 2.5e-4, 0], battery_j=[1, 0, 1], demand_bits=[1000, 2000, 500]
    )
    run = simulator.simulate(network, "crsa")
    assert [(round(1e3 * time_s, 9), *rest) for time_s, *rest in run.events.itertuples(index=False)] == [
        (0, "frame_start", "0"),
        (0, "slot_start", "0"),
        (0, "send", "u0"),
        (0, "send", "u2"),
        (0.5, "done", "u2"),
        (1, "done", "u0"),
        (1, "slot_stop", "0"),
        (6, "slot_start", "1"),
        (6, "send", "u1"),
        (8, "done", "u1"),
        (8, "slot_stop", "1"),
        (8, "frame_end", "0"),
    ]
    assert run.level_j("u1", [0, 3e-3, 6e-3, 7e-3, 8e-3]) == pytest.approx([0, 0.75e-6, 1.5e-6, 0.75e-6, 0], abs=1e-20)


def test_a_battery_fills_at_its_exact_instant():
    run = simulator.simulate(
        plain([[1e-6]] * 2, [0, 1e-3], battery_j=[1, 0], capacity_j=[1, 4e-7], demand_bits=[1000, 0]), "crsa"
    )
    trace = run.battery[run.battery["user"] == "u1"]
    assert trace["time_s"].tolist() == pytest.approx([0, 4e-4, 1e-3])
    assert run.users["spilled_j"][1] == pytest.approx(6e-7)


@pytest.mark.parametrize(
    ("field", "factor"),
    [("power_w", 0.999), ("power_w", 1.001), ("duration_s", 0.999), ("start_s", 0.999), ("user", 0)],
)
@pytest.mark.parametrize("scheduler", ["psa", "crsa"])
def test_the_quick_audit_catches_a_spoiled_plan(scheduler, field, factor):
    network = reference("paper-3x4-a")
    schedule = simulator.plan(network, scheduler)
    table = schedule.to_frame().assign(user=list(map(network.user_index, schedule.user)))
    planned = np.array(list(table.itertuples(index=False, name=None)), ROW)
    assert faults(network, schedule.rate, planned, {}, 1e-6) == (0, schedule.length_s)
    planned[field][-1] *= factor
    assert faults(network, schedule.rate, planned, {}, 1e-6)[0] > 0
