"""A run, its plan, its replay and its campaign row agree, under any keys."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st

import simulator
from tests.mixes import EVERYTHING, FORESEEN, HARDWARE, scenarios
from tests.support import (
    CYCLES,
    FAULTS,
    LEVELS,
    ON_TIME,
    SCHEDULERS,
    SMALL,
    TABLED,
    assert_energy_is_conserved,
    plain,
    rows,
    settings,
    wpcn,
    wpcn_json,
)

pytestmark = [pytest.mark.filterwarnings("ignore::simulator.InputWarning"), pytest.mark.usefixtures("short_storms")]
anybody, whole_senders = (
    st.sampled_from(SCHEDULERS + CYCLES + TABLED + ON_TIME),
    st.sampled_from(SCHEDULERS + TABLED[:2]),
)
ONE = [[1e-6]]


def run_of(scenario, scheduler, **options):
    assume(scheduler[0] != "exact" or scenario.to_dict()["radio"]["duplex"] == "full")
    try:
        return simulator.simulate(scenario, scheduler[0], rate=scheduler[1], effort=0.3, **options)
    except simulator.InputError as error:
        # Hours of charging by one user, while another blinks every few microseconds.
        assume(not any(why in str(error) for why in ("brown-outs in one frame", "are so small", "waited through")))
        raise


def found(run):
    return sorted((v.frame, v.kind, v.user) for v in run.violations)


@given(scenarios(EVERYTHING, frames=5), anybody)
def test_energy_and_bits_are_conserved_and_a_replay_repeats_the_run(scenario, scheduler):
    run = run_of(scenario, scheduler)
    assert_energy_is_conserved(run)
    users, sent = run.users, run.transmissions
    settled_bits = users["delivered_bits"] + users["dropped_bits"] + users["queued_bits"]
    np.testing.assert_allclose(settled_bits, users["offered_bits"], rtol=1e-12)
    assert sent["payload_bits"][sent["delivered"]].sum() == pytest.approx(users["delivered_bits"].sum())
    assert run.frames["delivered_bits"].sum() == pytest.approx(users["delivered_bits"].sum())
    assert scheduler[0] == "cycle" or (run.frames["least_misses"] <= run.frames["deadline_misses"]).all()
    assert "deadline" not in {v.kind for v in run.violations}
    assert run_of(scenario, scheduler, traces=False).users.equals(users)
    again = simulator.validate(run, run.schedule)
    assert (found(again), again.unserved) == (found(run), run.unserved)
    assert again.manifest["stopped"] == run.manifest["stopped"]
    assert again.summary["lifetime_user"] == run.summary["lifetime_user"]
    assert again.summary["lifetime_s"] == pytest.approx(run.summary["lifetime_s"], rel=1e-7, abs=0)
    for table in ("frames", "users"):
        pd.testing.assert_frame_equal(getattr(again, table), getattr(run, table), rtol=1e-6, atol=1e-15)


@given(scenarios(FORESEEN, frames=4), anybody)
def test_with_perfect_knowledge_there_is_no_violation(scenario, scheduler):
    run = run_of(scenario, scheduler)
    assert run.violations == ()
    assert simulator.validate(scenario, run.schedule).violations == ()


STEADY = {key: v for key, v in FORESEEN.items() if not any(word in key for word in ("traffic", "channel", "period"))}


@given(scenarios(STEADY, frames=3, period="2 ms", fading="none", objective="sum"), st.sampled_from(CYCLES))
def test_a_run_for_the_sum_throughput_has_no_violation_and_replays(scenario, scheduler):
    run = run_of(scenario, scheduler)
    assert run.violations == ()
    assert_energy_is_conserved(run)
    again = simulator.validate(run, run.schedule)
    assert (again.violations, again.unserved) == ((), run.unserved)


@given(scenarios({key: v for key, v in FORESEEN.items() if "traffic" not in key and "stop" not in key}), anybody)
def test_a_plan_is_the_runs_first_frame(scenario, scheduler):
    run = run_of(scenario, scheduler)
    schedule = simulator.plan(scenario, scheduler[0], rate=scheduler[1], effort=0.3)
    assert schedule.unserved == run.unserved
    assert schedule.length_s == pytest.approx(run.length_s, rel=1e-6, abs=0)
    replayed = simulator.validate(scenario, schedule)
    assert (replayed.violations, replayed.unserved) == ((), run.unserved)


@given(scenarios(HARDWARE), whole_senders)
def test_dropping_the_last_slot_is_a_violation_on_any_hardware(scenario, scheduler):
    table = run_of(scenario, scheduler).schedule.to_frame()
    assume(len(table))
    last = table["slot"] == table["slot"].max()
    shorter = simulator.Schedule.from_arrays(**table[~last].to_dict("list"), rate=scheduler[1])
    assert set(found(simulator.validate(scenario, shorter))) >= {(0, "demand", user) for user in table["user"][last]}


@given(
    scenarios({key: v for key, v in HARDWARE.items() if "hardware" not in key and "duplex" not in key}),
    whole_senders,
    st.data(),
)
def test_a_drain_too_small_to_matter_changes_nothing(scenario, scheduler, data):
    tiny = {data.draw(st.sampled_from(["leakage", "sleep_power", "circuit_power"])): 1e-18}
    ideal, real = (run_of(each, scheduler) for each in (scenario, scenario.with_values(tiny)))
    assert (real.valid, real.unserved) == (ideal.valid, ideal.unserved)
    assert dict(real.transmissions[["user", "slot"]].values) == dict(ideal.transmissions[["user", "slot"]].values)
    ends_s = [run.slots["start_s"] + run.slots["duration_s"] for run in (real, ideal)]
    np.testing.assert_allclose(*ends_s, rtol=1e-6)


@pytest.mark.parametrize(
    "key",
    [
        *("cells=2", "leakage=1pW", "retries=1", "period=1h", "delay=1us", "sinr_margin=3", "estimate_error=1"),
        *("stop_at_brown_out=true", "turn_off=2uJ", 'outages=[{hap="h1",start=0,duration=1}]'),
    ],
)
def test_no_key_excuses_leaving_users_out(key):
    command = ("validate", "charged", FAULTS / "one-row.csv", "--rate", "continuous", *settings("cells=2", key))
    left_out = [v for v in wpcn_json(*command, status=1)["violations"] if v["slot"] is None]
    assert [v["kind"] for v in left_out] == ["demand"] * 9


def test_a_user_is_excused_only_if_it_no_longer_fits_before_the_deadline():
    def check(deadline):
        scenario = simulator.load_scenario(plain(ONE * 2), {"deadline": deadline})
        return simulator.validate(scenario, rows(("u0", 1e-3, 1e-3, 1e-3)), rate="constant")

    assert found(check("3 ms")) == [(0, "demand", "u1")]
    assert (found(check("2.99 ms")), check("2.99 ms").unserved) == ([], (("u1", "deadline", 0),))
    late = check("1.5 ms").violations
    assert [(v.kind, v.user) for v in late] == [("deadline", "u0")]
    assert (late[0].time_s, late[0].size) == pytest.approx((1.5e-3, 0.5e-3))


def test_a_schedule_past_the_deadline_and_one_without_the_delay():
    command = ("validate", "charged", FAULTS / "whole.csv", "--rate", "continuous", *settings("cells=2"))
    assert {v["kind"] for v in wpcn_json(*command, *settings("period=10us"), status=1)["violations"]} == {"deadline"}
    assert "a replay keeps its own times" in wpcn(*command, *settings("control.delay=5ms")).stderr
    assert "replay keeps" not in wpcn(*command).stderr


def test_the_replay_of_a_run_whose_hap_goes_dark_for_ever():
    run = wpcn_json("run", FAULTS / "dark-for-ever.toml", "--scheduler", "mcns", "--out", "r")
    for target in ("r", FAULTS / "dark-for-ever.toml"):
        again = wpcn_json("validate", target, "r/schedule.csv", "--rate", "continuous")
        assert again["unserved"] == run["unserved"]
        for figure in ("elapsed_s", "throughput_bps", "mean_delay_s", "spent_j"):
            assert again[figure] == pytest.approx(run[figure], rel=1e-9)
    assert {row["reason"] for row in run["unserved"]} == {"outage"}


def test_plan_gives_the_verdict_of_validate():
    keys = settings("cells=2", 'outages=[{hap="h0",start="1 us"}]')
    planned = wpcn_json("plan", "charged", *keys, "--out", "plan.csv", status=1)
    checked = wpcn_json("validate", "charged", "plan.csv", *keys, "--rate", "continuous", status=1)
    assert planned["violations"] == checked["violations"]


@pytest.mark.parametrize(
    ("keys", "lifetime_s", "frames"),
    [
        (["battery=50nJ"], 41e-3, 5),
        # The sixth packet is the first that it cannot pay for.
        (["battery=55nJ"], 50e-3, 6),
        # Five packets and 41 ms of leakage leave 4 pJ, which lasts 4 ms more.
        (["battery=50.045nJ", "leakage=1nW"], 45e-3, 5),
    ],
)
def test_the_lifetime(keys, lifetime_s, frames):
    command = ("run", FAULTS / "one-user.json", "--scheduler", "crsa", "--frames", 100)
    command += (*settings("hap_power=0", "period=10ms", *keys),)
    assert wpcn_json(*command)["lifetime_s"] == pytest.approx(lifetime_s, rel=1e-9)
    stopped = wpcn_json(*command, *settings("stop_at_brown_out=true"))
    assert (stopped["stopped"], stopped["frames"], stopped["lifetime_user"]) == (True, frames, "u0")
    assert stopped["elapsed_s"] == stopped["lifetime_s"] == pytest.approx(lifetime_s, rel=1e-9)
    assert f"lifetime   {1e3 * lifetime_s:g} ms" in wpcn(*command).stdout


def test_ending_empty_while_charging_is_no_failure():
    run = simulator.simulate(simulator.load_scenario("paper", {"stop_at_brown_out": True}), frames=2)
    assert run.summary["worst_energy_margin_j"] == 0
    assert (run.lifetime_s, run.manifest["stopped"]) == (None, False)


def test_summaries_say_what_they_mean():
    nothing = wpcn("run", FAULTS / "one-user.json", *settings("hap_power=0", "period=1ms")).stdout
    assert "delivered  nothing" in nothing
    assert "fairness" not in nothing
    assert "SINR 0.00 dB (u0; needs 0.00 dB)" in wpcn("run", FAULTS / "one-user.json", "--scheduler", "crsa").stdout
    run = simulator.validate(plain(ONE), rows(("u0", 0, 1e-7, 1)), rate="constant")
    assert "is 1000 of 1000 bits short" in run.violations[0].message


def test_a_plan_that_the_deadline_cuts_off_between_parts_is_as_valid_as_its_run():
    keys = {
        "rates": LEVELS,
        "capacity": "3 nJ",
        "self_interference": 1e-10,
        "circuit_power": "0.3 uW",
        "period": "0.1 ms",
    }
    scenario = simulator.load_scenario("balanced", SMALL | keys)
    schedule = simulator.plan(scenario, "cycle", rate="table", effort=0.3)
    assert set(schedule.user) & {row.user for row in schedule.unserved}
    assert simulator.validate(scenario, schedule).valid
