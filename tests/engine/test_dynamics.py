"""Many frames, real batteries, imperfect knowledge and faults."""

import math
import signal
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

import simulator
from simulator.engine.books import brown_outs
from tests.support import EXAMPLES, SMALL, SMALL_FLAGS, assert_energy_is_conserved, plain, start_wpcn, wait_until, wpcn

ONE = [[1e-6]]


def run_of(network, scheduler="crsa", **values):
    return simulator.simulate(simulator.load_scenario(network, values), scheduler)


def times_of(run, event):
    return run.events["time_s"][run.events["event"] == event].tolist()


def test_one_users_outage_under_rayleigh_fading_matches_its_closed_form():
    # A huge battery leaves P_max as the only limit, and every distance counts as the reference one.
    values = {"cells": 1, "users_per_cell": 1, "shadowing": 0, "reference_distance": 20, "reference_loss": 72}
    run = simulator.simulate(simulator.load_scenario("paper", values | {"users.battery": 1}), "crsa", frames=3000)
    mean_snr = 1e-4 * 10**-7.2 / (1e-10 + 10**-14.4)
    assert {row.reason for row in run.unserved} == {"max_power"}
    assert stats.binomtest(len(run.unserved), 3000, -math.expm1(-(2**0.05 - 1) / mean_snr)).pvalue > 0.01


def test_a_given_network_keeps_its_gains_and_its_batteries_carry_over():
    run = run_of(plain(ONE, battery_j=2.5e-6), frames=4)
    assert run.transmissions["power_w"].tolist() == pytest.approx([1e-3] * 2)
    assert [(row.frame, row.reason) for row in run.unserved] == [(2, "no_energy"), (3, "no_energy")]


@pytest.mark.parametrize(("late", "dropped_bits", "queued_bits"), [("drop", 3000, 0), ("queue", 0, 3000)])
@pytest.mark.parametrize("scheduler", ["psa", "mcns", "crsa"])
def test_a_deep_fade_does_not_stall_the_others(scheduler, late, dropped_bits, queued_bits):
    network = plain([[1e-6, 0], [0, 1e-6]], 1e-9, battery_j=[1, 0])
    run = run_of(network, scheduler, frames=3, period="5 ms", late=late)
    assert run.valid
    assert run.users["deadline_misses"].tolist() == [0, 3]
    assert run.users.loc[1, ["dropped_bits", "queued_bits"]].tolist() == [dropped_bits, queued_bits]
    assert run.frames["start_s"].tolist() == pytest.approx([0, 5e-3, 10e-3])
    assert run.frames["fairness"].tolist() == [0.5] * 3


def test_a_queue_catches_up_and_its_delay_is_counted():
    outage = [{"hap": "h0", "start": 0, "duration": "20 ms"}]
    run = run_of(plain(ONE), frames=3, period="10 ms", late="queue", outages=outage)
    assert run.frames["delivered_bits"].tolist() == [0, 0, 3000]
    assert [row.reason for row in run.unserved] == ["outage", "outage"]
    assert run.summary["mean_delay_s"] == pytest.approx((21e-3 + 12e-3 + 3e-3) / 3)


def test_poisson_traffic():
    packets = run_of(plain(ONE), frames=1500, traffic="poisson", packets_per_frame=4).frames["offered_bits"] / 250
    assert (packets.mean(), packets.var()) == pytest.approx((4, 4), rel=0.12)


def test_brown_out_and_recovery_fall_at_their_exact_instants():
    # On: 2 − 0.5 − 3.5 = −2 mW. Off: 2 − 0.5 = 1.5 mW.
    keys = {"leakage": "0.5 mW", "sleep_power": "3.5 mW", "turn_off": "1 mJ", "hardware.turn_on": "4 mJ"}
    run = run_of(plain(ONE, 2e-3, battery_j=5e-3, demand_bits=0), period="6 s", **keys)
    assert times_of(run, "brown_out") == pytest.approx([2, 5.5], rel=1e-13)
    assert times_of(run, "recover") == pytest.approx([4], rel=1e-13)
    assert run.level_j("u0", 6) == pytest.approx(1.75e-3)


def test_a_run_can_stop_at_the_first_brown_out():
    run = run_of(plain(ONE, demand_bits=0), frames=9, period="1 s", leakage=0.4, stop_at_brown_out=True)
    assert run.manifest["stopped"]
    assert (run.summary["frames"], run.summary["elapsed_s"]) == pytest.approx((3, 2.5))


@pytest.mark.parametrize(("battery_j", "sleep_w", "brown_outs"), [(0, 1e-3, 0), (1, 1e-3, 0), (1e-3, 2e-3, 1)])
def test_harvest_equal_to_or_below_the_drain_causes_no_event_storm(battery_j, sleep_w, brown_outs):
    run = run_of(plain(ONE, 1e-3, battery_j=battery_j, demand_bits=0), period="1 h", sleep_power=sleep_w)
    assert run.summary["brown_outs"] == brown_outs
    assert len(run.events) + len(run.battery) <= 6
    assert_energy_is_conserved(run)


def test_a_sliver_of_hysteresis_is_an_error_not_a_hang(monkeypatch):
    monkeypatch.setattr(brown_outs, "MOST_BROWN_OUTS", 100)
    with pytest.raises(simulator.InputError, match="widen the gap"):
        run_of(plain(ONE, 1e-3, battery_j=0, demand_bits=0), period=1, sleep_power=1, **{"hardware.turn_on": 1e-15})


def test_the_amplifier_and_the_circuit_are_paid_for_and_planned_for():
    # Sending draws 1 mW / 0.5 + 1 mW for 1 ms: 3 µJ, above a reserve of 1 µJ, at 0.1 mW of harvest.
    run = run_of(plain(ONE, 1e-4, battery_j=2e-6), amplifier_efficiency=0.5, circuit_power="1 mW", turn_off="1 uJ")
    assert run.valid
    assert run.users["spent_j"][0] == pytest.approx(3e-6)
    assert run.length_s == pytest.approx(20e-3)


def test_circuit_power_at_continuous_rate_is_waited_for():
    run = run_of(plain(ONE, 1e-5, battery_j=0), "psa", circuit_power="1 mW")
    assert run.valid
    lengths_s = np.geomspace(1e-4, 1, 20000)
    least_s = ((1e-3 * (2 ** (1e-3 / lengths_s) - 1) + 1e-3) * lengths_s).min() / 1e-5
    assert run.length_s == pytest.approx(least_s, rel=1e-6)


def test_an_outage_in_mid_slot_changes_every_harvest_and_silences_its_cell():
    network = plain([[1e-6, 0], [0, 1e-6]]).replace(downlink_gain=[[3e-4, 0], [2e-4, 1e-4]])
    run = run_of(network, outages=[{"hap": "h0", "start": "0.4 ms", "duration": "2 ms"}], retries=1)
    assert run.transmissions["sent_s"].tolist() == pytest.approx([4e-4, 1e-3, 1e-3])
    assert run.transmissions["start_s"].iloc[-1] == pytest.approx(2.4e-3)
    assert run.users["harvested_j"].tolist() == pytest.approx([3e-4 * 1.4e-3, 2e-4 * 1.4e-3 + 1e-4 * 3.4e-3])
    assert [(v.kind, v.user, v.caused_by) for v in run.violations] == [("demand", "u0", "outage")]
    assert run.summary["delivery_ratio"] == 1


@pytest.mark.parametrize(
    ("period_s", "start_s", "duration_s"), [(0.01, 0.1, 0.2), (0.1, 0.3, 0.4), (0.003, 0.009, 0.0105)]
)
def test_an_outage_that_is_typed_to_start_with_a_frame_does(period_s, start_s, duration_s):
    run = run_of(
        plain(ONE), frames=35, period=period_s, outages=[{"hap": "h0", "start": start_s, "duration": duration_s}]
    )
    assert run.valid
    assert run.unserved[0] == ("u0", "outage", round(start_s / period_s))
    assert simulator.validate(run, run.schedule).valid


def test_each_hap_has_its_own_power_and_noise():
    network = simulator.load_scenario(
        plain([[1e-6, 0], [0, 1e-6]], 1e-3), {"hap_powers.h1": 3, "self_interference": 1e-9}
    )
    assert network.network().noise_w.tolist() == pytest.approx([2e-9, 4e-9], rel=1e-14, abs=0)
    assert network.network().harvest_w.tolist() == pytest.approx([1e-3, 3e-3])


def test_control_delay_comes_before_every_slot():
    assert run_of(plain(ONE * 3), delay="0.5 ms").slots["start_s"].tolist() == pytest.approx([0.5e-3, 2e-3, 3.5e-3])


@pytest.mark.parametrize(("margin_db", "retries"), [(0, 0), (2, 0), (0, 2)])
def test_failures_follow_the_estimation_error_the_margin_and_the_retries(margin_db, retries):
    run = run_of(plain(ONE), frames=800, estimate_error=2, sinr_margin=margin_db, retries=retries)
    assert stats.binomtest(len(run.unserved), 800, stats.norm.sf(margin_db / 2) ** (1 + retries)).pvalue > 0.01
    sent = run.transmissions
    assert sent.groupby("frame").size().max() == 1 + retries
    assert run.users["spent_j"][0] == pytest.approx((sent["power_w"] * sent["duration_s"]).sum())


def test_an_aged_estimate_is_the_truth_of_that_many_frames_ago():
    def seen(age):
        gains = {}

        def spy(state):
            gains.setdefault(state.frame, state.network.uplink_gain[0, 0])
            return state.slot(state.waiting[:1])

        simulator.simulate(simulator.load_scenario("charged", SMALL | {"estimate_age_frames": age}), spy, frames=5)
        return list(gains.values())

    truth = seen(0)
    assert seen(2) == [truth[0], truth[0], *truth[:3]]


def test_an_energy_margin_is_left_in_the_battery():
    run = run_of(plain(ONE, battery_j=1e-5), "psa", energy_margin="25%")
    assert run.users["final_j"][0] == pytest.approx(2.5e-6)


def test_a_many_frame_schedule_validates_again_and_a_spoiled_one_does_not():
    wpcn("run", "paper", *SMALL_FLAGS, "--frames", 6, "--seed", 3, "--out", "run")
    wpcn("validate", "run", "run/schedule.csv")
    wpcn("validate", "paper", "run/schedule.csv", *SMALL_FLAGS, "--seed", 3, "--rate", "continuous")
    wpcn("validate", "run", "run/schedule.csv", "--seed", 4, status=1)
    lines = Path("run/schedule.csv").read_text().splitlines()
    Path("short.csv").write_text("\n".join(lines[:14] + lines[15:]))
    assert "left out" in wpcn("validate", "run", "short.csv", status=1).stdout


@pytest.mark.parametrize(("kind", "how"), [("csv", signal.SIGINT), ("parquet", signal.SIGINT), ("csv", signal.SIGKILL)])
def test_an_interrupted_run_opens_and_is_marked_incomplete(kind, how):
    with start_wpcn(
        "run", EXAMPLES / "outage.toml", "--frames", 10**7, "--set", f"format={kind}", "--out", "run"
    ) as process:
        try:
            wait_until(lambda: Path("run/manifest.json").exists() and simulator.load_run("run").summary["frames"] > 1)
            process.send_signal(how)
            assert "Traceback" not in process.communicate(timeout=60)[1]
        finally:
            process.kill()
    run = simulator.load_run("run")
    assert not run.complete
    assert len(run.frames) == run.summary["frames"]
    assert len(run.transmissions) == run.summary["transmissions"]
    assert run.battery["time_s"].max() == run.summary["elapsed_s"]
    assert "INCOMPLETE" in wpcn("inspect", "run").stdout
