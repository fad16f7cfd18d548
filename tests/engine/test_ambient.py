"""Harvest beside the HAPs' RF: steady, or from a logged trace."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import simulator
from tests.support import assert_energy_is_conserved, plain, rows, settings, wpcn
from tests.tables.hints import noted

ONE = plain([[1e-6]], battery_j=0)
STEPS = "time_s,power_uw\n0,1\n1,0\n2,4\n"


def traced(text, network=ONE, **keys):
    Path("trace.csv").write_text(text)
    keys = {f"ambient.{key}" if key in ("at_end", "kind", "users", "columns") else key: v for key, v in keys.items()}
    return simulator.load_scenario(network, {"ambient.file": "trace.csv"} | keys)


def harvested_j(scenario, seconds):
    run = simulator.simulate(scenario.with_values({"period": seconds, "demand": 0}))
    assert_energy_is_conserved(run)
    return run.users["harvested_j"].tolist()


@pytest.mark.parametrize(("at_end", "micro_j"), [("hold", 23), ("repeat", 11), ("zero", 5), ("stop", 5)])
def test_the_end_of_a_trace(at_end, micro_j):
    assert harvested_j(traced(STEPS, at_end=at_end), 7.5) == pytest.approx([micro_j * 1e-6], rel=1e-12)


def test_a_stopped_run_says_why():
    traced(STEPS)
    keys = settings("ambient.file=trace.csv", "ambient.at_end=stop", "period=2 s", "frames=9", "cells=1")
    assert "stopped when the ambient trace ended, at 3 s" in wpcn("run", "charged", *keys).stdout


def test_steady_power_for_some_is_planned_for_and_can_be_proven():
    scenario = simulator.load_scenario(
        plain([[1e-6]] * 2, battery_j=0), {"ambient.power": "0.1 mW", "ambient.users": "u1"}
    )
    run = simulator.simulate(scenario, "crsa")
    assert (run.length_s, run.unserved) == (pytest.approx(1e-2), (("u0", "no_energy", 0),))
    assert simulator.lower_bound(scenario, "constant") == pytest.approx(1e-2)


def test_rf_goes_through_the_harvester_with_the_haps_and_lasts_through_a_pause():
    network = plain([[1e-6]] * 2, 3e-6, harvester=simulator.LinearHarvester(0.5, 2e-6))
    scenario = traced("t_s,power_uw\n0,2.5\n", network, kind="rf", users="u1", duplex="half", period=2)
    run = simulator.validate(scenario, rows(("u0", 0, 0.5, 1e-3), ("u1", 0.5, 0.5, 1e-3)), rate="constant")
    assert run.users["harvested_j"].tolist() == pytest.approx([3e-6 / 2, (2.5e-6 + 5.5e-6) / 2])


def test_a_wait_follows_the_trace():
    # It needs 1 µJ. Half comes in the first half second, and the rest at 4 µW from 2 s on.
    run = simulator.simulate(traced("time_s,power_uw\n0,1\n0.5,0\n2,4\n"), "crsa")
    assert (run.valid, run.length_s) == (True, pytest.approx(2.125))


def test_a_fall_fails_a_transmission_and_is_named():
    scenario = traced("time_ms,power_mw\n0,1\n0.5,0\n")
    first = simulator.simulate(scenario, "crsa").violations[0]
    assert (first.kind, first.caused_by, first.time_s) == ("energy", "ambient", pytest.approx(5e-4))
    assert first.message.endswith("because its ambient harvest fell")
    assert simulator.validate(scenario, rows(("u0", 0, 1e-3, 1)), rate="constant").violations[0].caused_by is None


def test_a_flickering_trace_excuses_nobody():
    flicker = "time_us,power_uw\n" + "".join(f"{10 * i},{i % 2}\n" for i in range(500))
    scenario = traced(flicker, plain([[1e-6]] * 2), at_end="repeat")
    run = simulator.validate(scenario, rows(("u0", 0, 1e-3, 1e-3)), rate="constant")
    assert [(v.kind, v.user) for v in run.violations] == [("demand", "u1")]


def test_a_replay_refuses_a_changed_trace():
    simulator.simulate(traced(STEPS), out="run")
    assert simulator.validate("run", "run/schedule.csv").valid
    traced(STEPS.replace("4", "5"))
    with pytest.raises(simulator.InputError, match="has changed since the run"):
        simulator.validate("run", "run/schedule.csv")


def test_dates_and_a_clock_that_runs_backwards():
    scenario, notes = noted(traced, "timestamp;Power (mW)\n2024-05-01 23:59:59;0,5\n2024-05-02 00:00:01;-1\n")
    assert "1 negative value" in notes
    with pytest.warns(simulator.InputWarning):
        assert harvested_j(scenario, 9) == pytest.approx([1e-3])
    wild = "t_s,power_w\n0,1\n50,2\n2,0\n3,0\n"
    with pytest.raises(simulator.InputError, match=r"line 4, column 't_s': the clock runs backwards, from 50 to 2"):
        traced(wild)
    for how, energy_j in (("drop", 2), ("sort", 22)):
        with pytest.warns(simulator.InputWarning, match="line 4"):
            assert harvested_j(traced(wild, backwards=how), 60) == pytest.approx([energy_j])


@pytest.mark.parametrize(
    ("text", "keys", "message"),
    [
        ("time_s,power\n0,1\n", {}, "states no unit"),
        ("time_s,voltage_v\n0,1\n", {}, r"needs ambient\.load"),
        (STEPS, {"load": "1 kohm"}, "does not apply"),
        ("time_s,power_w\n0,1\n1,1..5\n", {}, "line 3"),
        ("time_s,power_w\n", {}, "no rows"),
        (STEPS, {"users": "u7"}, "unknown user"),
    ],
)
def test_a_bad_trace_is_refused(text, keys, message):
    with pytest.raises(simulator.InputError, match=message):
        traced(text, **keys)


@pytest.mark.filterwarnings("ignore::simulator.InputWarning")
def test_logged_traces_give_their_integrals(datasets):
    path = datasets / "devices" / "techtile_one_tone.csv"
    table = pd.read_csv(path).query("series == 'dc_power_uw'")
    keys = {"ambient.file": path, "ambient.where": {"series": "dc_power_uw"}, "ambient.columns": {"value": "value uW"}}
    logs = [(keys, table["time_s"].to_numpy(), table["value"].to_numpy() * 1e-6)]
    path = datasets / "devices" / "mementos_rf_9.txt"
    keys = {"ambient.file": path, "ambient.columns": {"time": "1 ms", "value": "2 V"}, "load": "30 kΩ"}
    with pytest.raises(simulator.InputError, match=r"line 6872.*runs backwards"):
        simulator.load_scenario(ONE, keys)
    ms, volts = np.delete(np.loadtxt(path), 6870, axis=0).T
    logs.append((keys | {"backwards": "drop"}, (ms - ms[0]) / 1e3, volts**2 / 30e3))
    for keys, time_s, power_w in logs:
        integral_j = np.diff(time_s) @ power_w[:-1]
        assert harvested_j(simulator.load_scenario(ONE, keys), np.ptp(time_s)) == pytest.approx([integral_j], rel=1e-9)
