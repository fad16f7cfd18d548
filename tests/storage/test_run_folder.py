import json
import shutil
from pathlib import Path

import pandas as pd
import pytest

import simulator
from simulator.engine.books.outcome import REPORTS
from simulator.storage import run_writer
from tests.support import EXAMPLES, ROOT, SMALL, SMALL_FLAGS, folder_bytes, wpcn, wpcn_json

TABLES = ("battery", "transmissions", "slots", "frames", "users", "events")
STORED = ROOT / "tests" / "format-1"


@pytest.mark.parametrize("kind", ["csv", "parquet"])
def test_streamed_saved_and_in_memory_runs_are_the_same(kind, monkeypatch):
    monkeypatch.setattr(run_writer, "_FLUSH_ROWS", 500)
    scenario = simulator.load_scenario(EXAMPLES / "outage.toml", {"format": kind, "estimate_error": 1})
    memory, streamed = simulator.simulate(scenario), simulator.simulate(scenario, out="streamed")
    memory.save("saved")
    streamed.save("copied")
    assert len(memory.violations) > 100
    for run in (streamed, simulator.load_run("saved"), simulator.load_run("copied")):
        for name in TABLES:
            pd.testing.assert_frame_equal(getattr(run, name), getattr(memory, name), check_exact=True)
        assert (run.violations, run.unserved, run.summary) == (memory.violations, memory.unserved, memory.summary)
    simulator.simulate(scenario, out="again")
    assert folder_bytes("again") == folder_bytes("streamed")


def test_only_the_chosen_batteries_are_recorded():
    run = simulator.simulate(simulator.load_scenario("paper", {"traces.batteries": "u3,u7"}))
    assert set(run.battery["user"]) == {"u3", "u7"}
    with pytest.raises(simulator.InputError, match="not recorded"):
        run.level_j("u0", 0)


def test_the_fixed_interface():
    result = wpcn_json("run", "paper", *SMALL_FLAGS)
    assert (result["valid"], result["violations"], result["unserved"]) == (True, [], [])
    folder = Path(result["folder"])
    headers = {
        name: (folder / f"{name}.csv").read_text().split("\n")[0] for name in ("schedule", "battery", "transmissions")
    }
    assert headers["schedule"] == "slot,user,start_s,duration_s,power_w"
    assert headers["battery"] == "time_s,user,energy_j"
    assert headers["transmissions"].startswith(headers["schedule"] + ",frame,sinr_db,energy_margin_j,bits")
    replayed = wpcn_json("validate", folder / "network.json", folder / "schedule.csv", "--rate", "continuous")
    assert replayed["length_s"] == result["length_s"]
    assert wpcn_json("bound", folder / "network.json", "--rate", "continuous")["lower_bound_s"] <= result["length_s"]


def test_nothing_is_overwritten_unasked():
    first, second = (wpcn_json("run", "paper", *SMALL_FLAGS)["folder"] for _ in range(2))
    assert first != second
    Path(first, "notes.txt").write_text("mine")
    before = folder_bytes(first)
    wpcn("run", "charged", "--out", first, status=2)
    wpcn("run", "charged", "--out", first, "--force", "--scheduler", "exact", status=2)
    wpcn("plan", "charged", "--out", f"{first}/schedule.csv", status=2)
    wpcn("run", "charged", "--out", "traces", "--force", status=2)
    assert folder_bytes(first) == before
    wpcn("run", "charged", "--out", first, "--force")
    assert simulator.load_run(first).manifest["target"] == "charged"
    assert Path(first, "notes.txt").read_text() == "mine"


@pytest.mark.parametrize(
    ("name", "change", "message"),
    [
        ("manifest.json", lambda text: text.replace('"version": 1', '"version": 7', 1), "version 7 is newer"),
        ("manifest.json", lambda text: text.replace('"length_s"', '"x"'), "summary.length_s is missing"),
        ("manifest.json", lambda text: text.replace('"leakage_w": 0.0', '"leakage_w": null'), "hardware.leakage_w"),
        ("manifest.json", lambda text: text[:99], "not valid JSON"),
        ("transmissions.csv", lambda text: text[: text.index("\n") + 1], "it has 0 of its"),
        ("slots.csv", lambda text: text.replace(",", ";"), "slots.csv: is damaged"),
    ],
)
def test_a_damaged_folder_is_refused_by_name(name, change, message):
    shutil.copytree(STORED / "run", "run")
    Path("run", name).write_text(change(Path("run", name).read_text()))
    assert message in wpcn("inspect", "run", status=2).stderr


@pytest.mark.parametrize("name", ["run", "run-parquet"])
def test_a_run_of_format_1_opens_whole(name):
    run = simulator.load_run(STORED / name)
    counts = json.loads((STORED / name / "manifest.json").read_text())["rows"]
    for table in (*TABLES, "violations", "unserved", "schedule"):
        assert len(getattr(run, table)) == counts[table] > 0
    assert run.users["delivered_bits"].sum() == run.summary["delivered_bits"]
    replayed = simulator.validate(STORED / name, STORED / name / "schedule.csv")
    assert [v[:3] for v in replayed.violations] == [v[:3] for v in run.violations]


def test_a_scenario_and_a_network_of_format_1_open_whole():
    run = simulator.load_run(STORED / "run")
    assert simulator.simulate(STORED / "scenario.toml").length_s == pytest.approx(run.length_s, rel=1e-6)
    for name in ("network.json", "network.mat"):
        assert simulator.load_network(STORED / name).harvest_w.tolist() == run.network.harvest_w.tolist()


def test_a_campaign_of_format_1_opens_whole_and_goes_on():
    shutil.copytree(STORED / "campaign", "campaign")
    before = simulator.load_campaign("campaign").results
    assert len(before) == 3 * 2 * 2
    vary = {"radio.hap_power": ["1 W", "2 W"]}
    scenario = simulator.load_scenario("paper", {"cells": 2, "users_per_cell": 3})
    with pytest.warns(UserWarning, match=r"was begun by wpcn-simulator 1\.0\.0"):
        after = simulator.sweep(scenario, ["psa", "crsa"], 4, vary=vary, out="campaign", workers=1).results
    pd.testing.assert_frame_equal(after.iloc[:12], before)


@pytest.mark.parametrize(("old", "new"), [('"points": 2', '"points": 3'), ('"1 W"', "1"), ('"crsa": ', '"x": ')])
def test_a_damaged_campaign_is_refused(old, new):
    manifest = Path(shutil.copytree(STORED / "campaign", "campaign"), "campaign.json")
    manifest.write_text(manifest.read_text().replace(old, new))
    assert "is damaged, or was edited" in wpcn("inspect", "campaign", status=2).stderr


def test_the_example_run_opens():
    assert simulator.load_run(ROOT / "traces" / "example").valid


def test_a_version_1_campaign_of_simulated_rows_resumes_with_its_own_columns():
    shutil.copytree(STORED / "campaign-simulated", "old")
    wpcn("sweep", "charged", *SMALL_FLAGS, "--frames", 2, "--realizations", 4, "--workers", 1, "--out", "old")
    fresh = simulator.sweep(simulator.load_scenario("charged", SMALL | {"frames": 2}), "psa", 4, workers=1, out="new")
    later = ["lifetime_s", "mean_age_s", "peak_age_s", "mean_peak_age_s", "least_misses", *REPORTS]
    pd.testing.assert_frame_equal(simulator.load_campaign("old").results, fresh.results.drop(columns=later))


def test_a_version_1_run_has_its_first_brown_out_as_its_lifetime():
    run = simulator.load_run(STORED / "run-brown-out")
    # 1 nJ, and 1 µW of leakage with nothing harvested.
    assert (run.lifetime_s, run.summary["lifetime_user"]) == (pytest.approx(1e-3), "u0")
    run.save("again")
    assert simulator.load_run("again").lifetime_s == run.lifetime_s
    assert simulator.load_run(STORED / "run").manifest["version"] == 2


def test_version_2_opens_whole():
    folder = ROOT / "tests" / "format-2"
    run, network = simulator.load_run(folder / "run"), simulator.load_network(folder / "network.mat")
    assert network.radio == run.network.radio
    assert (network.radio.rates[1][0], network.weight.tolist()) == (5e4, [1, 2])
    assert run.battery["voltage_v"].iloc[0] == pytest.approx(3)
    assert run.transmissions[["radiate", "rate_bps"]].drop_duplicates().values.tolist() == [[0, 5e4]]
    again = simulator.validate(run, folder / "run" / "schedule.csv")
    for table in ("frames", "users", "transmissions"):
        pd.testing.assert_frame_equal(getattr(again, table), getattr(run, table), rtol=1e-6)
