import contextlib
import os
import resource
import shlex
import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
import psutil
import pytest

import simulator
from simulator.campaign import statistics
from tests.support import SMALL, SMALL_FLAGS, settings, start_wpcn, wait_until, wpcn, wpcn_json

# Slow while a file of that name exists, so that a test can interrupt it, and the same either way.
OWN = """
import os, time
from helper import pick

def slow(state):
    if os.path.exists({flag!r}):
        time.sleep(0.02)
    return state.slot(pick(state))
"""
VARY = ("--vary", "radio.hap_power=20 dBm,1 W")
COMMAND = ("sweep", "paper", *SMALL_FLAGS, *VARY, "--schedulers", "mcns,crsa,own/own.py:slow", "--realizations", 40)


def small(**values):
    return simulator.load_scenario("paper", SMALL | values)


def results(folder):
    return Path(folder, "results.csv").read_bytes()


def under_way(folder="out", realizations=1):
    return Path(folder, "campaign.json").exists() and simulator.load_campaign(folder).realizations >= realizations


def workers_of(process):
    return [child for child in psutil.Process(process.pid).children() if "popen_loky" in " ".join(child.cmdline())]


def gone(process):
    with contextlib.suppress(psutil.NoSuchProcess):
        return process.status() == psutil.STATUS_ZOMBIE
    return True


@pytest.fixture
def expected(tmp_path):
    """The uninterrupted campaign's bytes. It leaves the scheduler slow."""
    Path("own").mkdir()
    Path("own/helper.py").write_text("def pick(state):\n    return state.waiting[:1]\n")
    Path("own/own.py").write_text(OWN.format(flag=str(tmp_path / "slow")))
    wpcn(*COMMAND, "--workers", 1, "--out", "whole")
    Path("slow").touch()
    return results("whole")


@contextlib.contextmanager
def running(*arguments):
    with start_wpcn(*COMMAND, *arguments, "--out", "out", start_new_session=True) as process:
        try:
            wait_until(under_way)
            yield process
        finally:
            process.kill()


def finish(*arguments):
    Path("slow").unlink(missing_ok=True)
    with start_wpcn(*COMMAND, *arguments, "--out", "out") as process:
        assert "Traceback" not in process.communicate()[1]
    assert process.returncode == 0
    return results("out")


@pytest.mark.parametrize("how", [signal.SIGINT, signal.SIGKILL])
@pytest.mark.long
def test_an_interrupted_campaign_resumes_to_the_same_bytes_and_leaves_no_worker(expected, how):
    with running("--workers", 2) as process:
        assert "another process" in wpcn(*COMMAND, "--out", "out", status=2).stderr
        workers = workers_of(process)
        assert [worker.environ()["OPENBLAS_NUM_THREADS"] for worker in workers] == ["1", "1"]
        (os.killpg if how == signal.SIGINT else os.kill)(process.pid, how)
        wait_until(lambda: all(map(gone, workers)), 20)
        assert "Traceback" not in process.communicate()[1]
    assert not simulator.load_campaign("out").complete
    with Path("out/results.csv").open("a") as file:
        file.write("half a ro")
    assert "INCOMPLETE" in wpcn("inspect", "out").stdout
    assert finish("--workers", 3) == expected


@pytest.mark.long
def test_a_dead_worker_is_replaced(expected):
    with running("--workers", 2) as process:
        workers_of(process)[0].kill()
        Path("slow").unlink()
        process.communicate(timeout=120)
    assert process.returncode == 0
    assert results("out") == expected


def test_a_full_disk_loses_nothing(expected):
    Path("slow").unlink()

    def fill_up():
        resource.setrlimit(resource.RLIMIT_FSIZE, (len(expected) // 2, len(expected) // 2))

    with start_wpcn(*COMMAND, "--workers", 1, "--out", "out", preexec_fn=fill_up) as process:
        assert "results.csv: File too large" in process.communicate()[1]
    assert process.returncode == 2
    assert finish("--workers", 1) == expected


@pytest.mark.long
def test_a_cluster_without_the_users_files_survives_the_loss_of_a_worker(expected, tmp_path):
    import distributed

    Path("far").mkdir()
    with contextlib.ExitStack() as stack:

        def dask(*arguments):
            command = [sys.executable, "-m", "dask", *arguments, "--host", "127.0.0.1", "--no-dashboard"]
            command += ["--dashboard-address", "127.0.0.1:0", "--scheduler-file", tmp_path / "scheduler.json"]
            process = stack.enter_context(subprocess.Popen(command, cwd="far", stderr=subprocess.DEVNULL))
            stack.callback(process.kill)
            return process

        dask("scheduler", "--port", "0")
        wait_until(Path("scheduler.json").exists)
        workers = [dask("worker", "--nthreads", "1", "--no-nanny") for _ in range(2)]
        with distributed.Client(scheduler_file="scheduler.json") as client:
            client.wait_for_workers(2, timeout=120)
            address = client.scheduler.address
        with running("--cluster", address) as process:
            Path("own").rename("hidden")
            workers[0].kill()
            Path("slow").unlink()
            process.communicate(timeout=180)
    assert process.returncode == 0
    assert results("out") == expected


def test_more_realizations_compute_only_the_new_ones():
    steps = []
    simulator.sweep(small(), ["psa"], 5, out="out", workers=1)
    simulator.sweep(small(), ["psa"], 8, out="out", workers=1, progress=lambda done, _: steps.append(done))
    assert (steps[0], steps[-1]) == (6, 8)
    assert simulator.sweep(small(), ["psa"], 2, out="out", workers=1).realizations == 8
    simulator.sweep(small(), ["psa"], 8, out="whole", workers=1)
    assert results("out") == results("whole")


def test_another_campaign_or_an_edited_one_is_refused():
    simulator.sweep(small(), ["psa"], 2, out="out", workers=1)
    before = results("out")
    for scenario, schedulers, seed, part in [
        (small(hap_power=2), ["psa"], 0, "scenario"),
        (small(), ["mpa"], 0, "schedulers"),
        (small(), ["psa"], 1, "seed"),
    ]:
        with pytest.raises(simulator.InputError, match=f"differs in: {part}"):
            simulator.sweep(scenario, schedulers, 3, seed=seed, out="out")
    assert results("out") == before
    Path("out/results.csv").write_bytes(before.replace(b"psa", b"PSA"))
    with pytest.raises(simulator.InputError, match="was changed"):
        simulator.sweep(small(), ["psa"], 3, out="out")
    with pytest.raises(simulator.InputError, match="something other than a campaign"):
        simulator.sweep(small(), ["psa"], 3, out=".")


@pytest.mark.parametrize("more", [(), ("--simulate",), ("--like-for-like",), ("--frames", 3, "--set", "period=0.1 s")])
def test_any_row_reruns_alone(more):
    vary = ("--vary", "demand=50,{min=10,max=90}", "--vary", "cells=1,2")
    wpcn(
        "sweep",
        "paper",
        "--set",
        "users_per_cell=3",
        *vary,
        *more,
        "--schedulers",
        "mcns,search@constant",
        "--realizations",
        2,
        "--workers",
        1,
        "--out",
        "out",
    )
    table = simulator.load_campaign("out").results
    assert len(table) == 16
    for row in (2, 7, 12):
        command = shlex.split(wpcn("inspect", "out", "--row", row).stdout)
        assert wpcn_json(*command[1:])["mean_frame_s"] == pytest.approx(table["length_s"][row], rel=1e-8)


def test_all_schedulers_and_values_see_the_same_networks():
    def shows_a_gain(state):
        raise simulator.InputError(f"gain {state.network.uplink_gain[0, 0]}")

    vary = {"max_power": ["1 mW", "2 mW"]}
    table = simulator.sweep(small(), {"a": shows_a_gain, "b": shows_a_gain}, 3, vary=vary, out="out", workers=1).results
    assert table.groupby("realization")["error"].nunique().tolist() == [1, 1, 1]
    assert table["error"].nunique() == 3


def test_an_error_or_a_violation_is_recorded_and_the_rest_goes_on():
    Path("own.py").write_text(
        "from simulator import Slot\n"
        "def moody(s):\n    assert s.network.own_gain[0] > 3e-6, 'too weak'\n    return s.slot(s.waiting[:1])\n"
        "def loud(s):\n    return Slot(s.waiting[:1], [1.0], [1.0])\n"
    )
    command = ("sweep", "paper", *SMALL_FLAGS, "--schedulers", "psa,own.py:moody,own.py:loud", "--realizations", 12)
    assert "too weak" in wpcn(*command, "--workers", 1, "--out", "out", status=1).stdout
    summary = simulator.load_campaign("out").summary().set_index("scheduler")
    assert 0 < summary["errors"]["own.py:moody"] == 12 - summary["count"]["own.py:moody"] < 12
    assert summary["invalid"].tolist() == [0, 0, 12]


def test_a_scheduler_that_kills_every_worker_stops_the_campaign_with_a_message():
    with pytest.raises(simulator.InputError, match="workers died 3 times in a row at realization 0"):
        simulator.sweep(small(), [lambda state: os._exit(1)], 4, out="out", workers=2)


def test_like_for_like_removes_the_advantage_of_leaving_users_out():
    def compare(like_for_like):
        out = f"out-{like_for_like}"
        campaign = simulator.sweep("paper", ["psa", "crsa"], 30, like_for_like=like_for_like, out=out, workers=1)
        return campaign.ratios()["ratio"][0], campaign.summary()["unserved_share"].tolist()

    ratio, (psa_share, crsa_share) = compare(False)
    assert ratio < 0.9
    assert psa_share == 0 < crsa_share
    ratio, shares = compare(True)
    assert ratio > 1
    assert shares == [crsa_share] * 2


def test_the_statistics_are_those_of_the_table():
    campaign = simulator.sweep(small(), ["psa", "mcns", "bound"], 25, out="out", workers=1)
    lengths_s = campaign.results.pivot(index="realization", columns="scheduler", values="length_s")
    row = campaign.summary().iloc[0]
    assert row["median_low"] < row["median"] == lengths_s["psa"].median() < row["median_high"]
    assert row["geometric_mean"] == pytest.approx(np.exp(np.log(lengths_s["psa"]).mean()))
    assert campaign.ratios()["ratio"][0] == pytest.approx(np.exp(np.log(lengths_s["mcns"] / lengths_s["psa"]).mean()))
    assert (lengths_s["bound"] <= lengths_s["psa"]).all()


def test_intervals_cover_the_truth_and_heavy_tails_are_flagged():
    rng = np.random.default_rng(1)
    intervals = [statistics.geometric(rng.lognormal(0, 1, 80))[1:] for _ in range(200)]
    assert 0.9 <= np.mean([low < 1 < high for low, high in intervals]) <= 0.99
    assert statistics.top_share(1 / rng.exponential(size=1000))[1]
    assert not statistics.top_share(rng.exponential(size=1000))[1]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--vary", "hap_pwer=1,2"], "did you mean"),
        (["--vary", "hap_power=1 W,30 dBm"], "two of its values are the same"),
        (["--vary", "cells=5,500"], "do not fit"),
        (["--vary", "seed=1,2"], "is not varied"),
        (["--schedulers", "psa,psa"], "a name of its own"),
        (["--schedulers", "bound", "--frames", 2], "one ideal frame"),
        (["--realizations", 0], "realizations must be"),
    ],
)
def test_a_bad_design_is_refused_before_anything_is_written(arguments, message):
    assert message in wpcn("sweep", "paper", *arguments, "--out", "out", status=2).stderr
    assert not Path("out").exists()


def test_counts_that_can_be_zero_are_added_up_and_paired():
    keys = settings("cells=3", "effort=0.05", "period=0.8ms")
    command = ("sweep", "charged", "--schedulers", "psa,search", *keys, "--workers", 1, "--out", "out")
    printed = wpcn(*command, "--realizations", 100).stdout
    assert "--metric deadline_misses" in printed
    assert "like-for-like" not in printed
    found = wpcn_json("inspect", "out", "--metric", "deadline_misses")
    misses = simulator.load_campaign("out").results.pivot(index="seed", columns="scheduler", values="deadline_misses")
    row = found["ratios"][0]
    # Rounding picks among equally short schedules, so who misses under `search` differs between processors.
    total, more = misses["search"].sum(), misses["search"] - misses["psa"]
    assert (row["total"], row["baseline_total"], row["count"]) == (total, 163, 100)
    assert row["ratio_low"] < row["ratio"] == total / 163 < row["ratio_high"] < 1
    assert (row["smaller"], row["larger"]) == ((more < 0).sum(), (more > 0).sum())
    assert row["difference"] == pytest.approx(more.mean())
    assert [(each["geometric_mean"], each["zeros"]) for each in found["summary"]] == [
        (None, (misses[name] == 0).sum()) for name in ("psa", "search")
    ]
    assert f"{total} : 163" in wpcn("inspect", "out", "--metric", "deadline_misses").stdout
    wpcn("plot", "out", "--metric", "brown_outs")
    assert "In 200 rows nobody failed" in wpcn("inspect", "out", "--metric", "lifetime_s").stdout


def test_the_bound_stands_beside_schedulers_on_real_hardware():
    table = simulator.sweep(small(circuit_power="1 uW"), ["bound", "exact"], 4, out="out", workers=1).results
    lengths_s = table.pivot(index="realization", columns="scheduler", values="length_s")
    assert (lengths_s["bound"] / lengths_s["exact"]).between(0.998, 1).all()
