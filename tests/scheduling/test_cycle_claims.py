"""Cycles with delays and costly sleep, what a bound claims, and the solver behind both."""

import threading
from dataclasses import replace

import highspy
import pytest

import simulator
from simulator.api import bounds
from simulator.scheduling import highs
from simulator.scheduling.bounds.certificate import Certificate
from tests.support import FAULTS, SMALL, reference, wpcn, wpcn_json

pytestmark = pytest.mark.filterwarnings("ignore::simulator.InputWarning")
RESULTS = FAULTS / "results"


def test_rounding_leaves_no_sliver_of_a_row():
    run = wpcn_json("run", RESULTS / "sliver.toml", "--out", "r")
    assert simulator.load_run("r").transmissions["payload_bits"].min() > 1e-7
    again = wpcn_json("validate", "r", "r/schedule.csv")
    assert (run["valid"], again["valid"], again["unserved"]) == (True, True, run["unserved"])
    assert again["elapsed_s"] == pytest.approx(run["elapsed_s"], rel=1e-12)


@pytest.mark.parametrize("keys", [{}, {"cells": 1}, {"delay": "0.1 ms", "sleep_power": "20 nW"}])
def test_with_a_delay_a_cycle_is_no_longer_than_what_search_sustains(keys):
    scenario = simulator.load_scenario(RESULTS / "delay-cycle.toml", keys)
    period_s = simulator.cycle(scenario).period_s
    # A frame from empty batteries can be repeated for ever.
    assert period_s <= min(simulator.plan(scenario, "search").length_s * 1.001, 2.040e-3)
    run = simulator.simulate(scenario, "cycle", frames=4)
    assert (run.valid, run.frames["length_s"].iloc[-1]) == (True, pytest.approx(period_s, rel=1e-4))


def test_a_user_stays_on_the_air_where_sleep_costs_more():
    scenario = simulator.load_scenario(RESULTS / "costly-sleep" / "case.toml")
    cycle = simulator.cycle(scenario)
    assert cycle.period_s == pytest.approx(652.695e-6, rel=1e-6)
    assert cycle.throughput_bps * cycle.period_s == pytest.approx([32, 327])
    assert simulator.validate(scenario, cycle.schedule).valid
    run = simulator.simulate(scenario, "cycle", frames=20)
    assert (run.valid, run.summary["brown_outs"], run.summary["delivery_ratio"]) == (True, 0, 1)
    assert run.frames["length_s"].tolist() == pytest.approx([cycle.period_s] * 20)
    assert simulator.validate(run, run.schedule).valid


def test_a_bound_says_what_it_takes_to_stay_as_it_is():
    condition = "while the ambient harvest stays at its first value"
    printed = wpcn("cycle", RESULTS / "rising.toml").stdout
    assert ("proven" in printed, f"only {condition}" in " ".join(printed.split())) == (False, True)
    assert wpcn_json("cycle", RESULTS / "rising.toml")["bound_condition"] == condition
    for fading, expected in (("rayleigh", "while the gains stay as in the first frame"), ("none", "")):
        scenario = simulator.load_scenario("balanced", {"cells": 1, "fading": fading})
        assert simulator.cycle(scenario).bound_condition == expected


def test_a_gap_below_zero_is_an_error(monkeypatch):
    scenario = simulator.load_scenario("balanced", {"cells": 1})
    cycle = simulator.cycle(scenario)
    assert replace(cycle, lower_bound_s=cycle.period_s * (1 + 1e-12)).gap == 0
    too_high = replace(cycle, lower_bound_s=cycle.period_s * 1.001)
    too_low = replace(cycle, lower_bound_s=None, upper_bound_bps=cycle.weighted_bps / 1.001)
    for wrong in (too_high, too_low):
        with pytest.raises(simulator.SchedulerError, match="beats its proven bound"):
            _ = wrong.gap
    schedule = simulator.plan(scenario)
    monkeypatch.setattr(bounds, "certificate", lambda *_: Certificate({"cell": schedule.length_s * 1.001}))
    with pytest.raises(simulator.SchedulerError, match="beats its proven bound"):
        simulator.simulate(scenario)


def test_every_lp_asks_for_one_thread(monkeypatch):
    threads, run = [], highspy.Highs.run
    monkeypatch.setattr(highspy.Highs, "run", lambda lp: threads.append(lp.getOptionValue("threads")[1]) or run(lp))
    for solve in (simulator.cycle, simulator.certify):
        threads.clear()
        solve(reference("charged-3x4-a"), effort=0.1)
        assert set(threads) == {1}


def test_a_cycle_is_found_after_somebody_else_has_started_more_threads():
    scenario, periods_s = simulator.load_scenario("balanced", SMALL), []

    def after_theirs():
        theirs = highs.new_lp({"threads": 2})
        theirs.addVar(0, 1)
        theirs.run()
        periods_s.append(simulator.cycle(scenario).period_s)

    # HiGHS has a pool for each thread, so this one's ends with it.
    thread = threading.Thread(target=after_theirs)
    thread.start()
    thread.join()
    assert periods_s == [simulator.cycle(scenario).period_s]


def test_what_highs_refuses_is_noticed():
    with pytest.raises(simulator.SchedulerError, match="refused to set no_such_option"):
        highs.new_lp({"no_such_option": 1})
    unbounded = highs.new_lp({})
    unbounded.addCol(-1.0, 0.0, highspy.kHighsInf, 0, [], [])
    assert not highs.solved(unbounded)
