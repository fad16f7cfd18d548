"""A result depends on the scenario, the scheduler and the seed, never on the machine or on what a folder held."""

import contextlib
import ctypes
import errno
import functools
import os
import shutil
import signal
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import filelock
import numpy as np
import pytest

import simulator
from simulator.base import text
from simulator.campaign import store
from tests.campaign.test_own_physics import from_notebook
from tests.campaign.test_sweep import gone, results, small, workers_of
from tests.support import FAULTS, ROOT, SMALL_FLAGS, folder_bytes, settings, start_wpcn, wait_until, wpcn

CELL = """
WEIGHTS = np.array([{}])
def helper(state): return {}
class Mine(simulator.Scheduler):
    def decide(self, state): return state.slot([state.waiting[helper(state) * int(WEIGHTS[0])]])
"""


def sweep(scheduler, realizations=2, scenario=None, **options):
    return simulator.sweep(
        scenario or small(), {"mine": scheduler}, realizations, **{"out": "out", "workers": 1} | options
    )


def notebook(*values):
    names = {"__name__": "__main__", "np": np, "simulator": simulator}
    exec(CELL.format(*values), names)
    return names["Mine"]


def nth(state, n):
    return state.slot([state.waiting[n]])


def finished(*arguments, status=0, **options):
    with start_wpcn(*arguments, **options) as process:
        out, err = process.communicate(timeout=240)
    assert (process.returncode, "Traceback" in err) == (status, False), err
    return out + err


@pytest.mark.parametrize(
    ("make", "before", "after"),
    [
        (notebook, (1, 0), (1, -1)),
        (notebook, (1, -1), (0, -1)),
        (lambda n: functools.partial(nth, n=n), (0,), (-1,)),
        (lambda *order: lambda state: nth(state, order[0]), (0,), (-1,)),
    ],
)
def test_changed_code_is_refused_and_the_same_code_resumes(make, before, after):
    sweep(make(*before))
    assert sweep(make(*before), 3).realizations == 3
    with pytest.raises(simulator.InputError, match="holds another campaign"):
        sweep(make(*after), 3)


def test_a_scheduler_that_keeps_a_log_is_the_same_scheduler():
    calls = []

    def spy(state):
        calls.append(state.time_s)
        return nth(state, 0)

    sweep(spy)
    assert sweep(spy, 3).realizations == 3


@pytest.mark.parametrize("fault", [ModuleNotFoundError("No module named 'torch'"), OSError(errno.EIO, "I/O error")])
def test_a_fault_of_the_machine_is_no_result(fault):
    def unlucky(state):
        raise fault

    with pytest.raises(simulator.InputError, match="fault of its machine"):
        sweep(unlucky)
    assert simulator.load_campaign("out").results.empty


@pytest.mark.parametrize("then", [RuntimeError("no compiled object yet"), None])
def test_ctrl_c_that_a_callback_swallows_still_stops_the_campaign(then, capfd):
    def compiling(state):
        ctypes.CFUNCTYPE(None)(lambda: signal.raise_signal(signal.SIGINT))()
        if then:
            raise then
        return nth(state, 0)

    with pytest.raises(KeyboardInterrupt):
        sweep(compiling)
    assert simulator.load_campaign("out").results.empty
    assert capfd.readouterr().err == ""


def flaky(state):
    assert not Path("broken").exists() or state.network.own_gain[0] > 3e-6
    return nth(state, 0)


@pytest.mark.parametrize("killed", [False, True])
def test_a_resume_tries_error_rows_again(killed, monkeypatch):
    Path("broken").touch()
    assert 0 < sweep(flaky, 12).summary()["errors"][0] < 12
    Path("broken").unlink()
    if killed:
        with monkeypatch.context() as patch, pytest.raises(ZeroDivisionError):
            patch.setattr(store, "replace_file", lambda *_: 1 / 0)
            sweep(flaky, 14)
    sweep(flaky, 14)
    sweep(flaky, 14, out="whole")
    assert results("out") == results("whole")


@pytest.mark.long
def test_a_damaged_compile_cache_is_rebuilt():
    code = "from simulator.engine.books.audit import faults; import simulator as s, numpy as n\n"
    code += "from simulator.scheduling.power.links import ROW\n"
    code += "print(faults(s.Network.from_arrays([[1e-6]]), 'constant', n.empty(0, ROW), {}, 0.0))"
    env = os.environ | {"NUMBA_CACHE_DIR": str(Path("cache").resolve())}
    for damage in (None, lambda data: data[: len(data) // 2], lambda data: data[:-900] + bytes(600) + data[-300:]):
        for file in Path("cache").rglob("*.nbc") if damage else ():
            file.write_bytes(damage(file.read_bytes()))
        before = folder_bytes("cache")
        assert subprocess.check_output([sys.executable, "-c", code], env=env, text=True) == "(1, 0.0)\n"
        assert folder_bytes("cache") != before


def test_an_own_cached_kernel_and_an_own_lru_cache_and_harvester():
    shutil.copy(FAULTS / "cached_kernel.py", "cached_kernel.py")
    for _ in range(2):
        finished("plan", "paper", *SMALL_FLAGS, "--scheduler", "cached_kernel.py:mine")
    Path("my-own.py").write_text(
        "import functools\n@functools.lru_cache\ndef first(users):\n    return users[:1] if len(users) < 3 "
        "else first(users[1:])\n"
        "def mine(state):\n    return state.slot(first(state.waiting))\n"
    )
    for workers in (1, 2):
        simulator.sweep(small(), ["my-own.py:mine"], 3, workers=workers, out=f"out{workers}")
    assert results("out1") == results("out2")


def test_slots_from_several_threads():
    def threaded(state):
        groups = [[a, b, c] for a in range(5) for b in range(5, 10) for c in range(10, 50)] * 3
        with ThreadPoolExecutor(4) as pool:
            assert list(pool.map(state.slot, groups)) == list(map(state.slot, groups))
        raise simulator.InputError("compared")

    with pytest.raises(simulator.InputError, match="compared"):
        simulator.plan("charged", threaded)


def test_ctrl_c_stops_a_long_search_quietly():
    code = (
        "import simulator.cli as c, simulator as s; s.plan('charged', 'search', effort=0.3); "
        "print(flush=True); c.main()"
    )
    command = [sys.executable, "-c", code, "plan", "charged", "--scheduler", "search", "--effort", "10000"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True) as process:
        try:
            process.stdout.readline()
            time.sleep(1.5)
            process.send_signal(signal.SIGINT)
            # One uninterrupted round would take about a minute.
            assert process.communicate(timeout=15)[1] == "Interrupted.\n"
        finally:
            process.kill()


@pytest.mark.parametrize("how", [signal.SIGINT, signal.SIGKILL])
def test_workers_that_are_still_starting_end_quietly_even_if_their_parents_id_never_changes(how, tmp_path):
    # As on Windows, by its documentation.
    Path("sitecustomize.py").write_text("import os\nos.getppid = lambda parent=os.getppid(): parent\n")
    env = os.environ | {"PYTHONPATH": f"{ROOT}{os.pathsep}{tmp_path}"}
    command = ("sweep", "paper", "--realizations", 10**6, "--workers", 2, "--out", "out")
    with start_wpcn(*command, start_new_session=True, env=env) as process:
        try:
            wait_until(lambda: len(workers_of(process)) == 2)
            workers = workers_of(process)
            time.sleep(0.1 if how == signal.SIGINT else 1.5)
            (os.killpg if how == signal.SIGINT else os.kill)(process.pid, how)
            wait_until(lambda: all(map(gone, workers)), 30)
            assert "Traceback" not in process.communicate()[1]
        finally:
            process.kill()


@contextlib.contextmanager
def cluster(tmp_path, **variables):
    import distributed

    Path("far").mkdir()
    with contextlib.ExitStack() as stack:
        for role in (["scheduler", "--port", "0"], ["worker", "--nthreads", "1", "--no-nanny"]):
            command = [sys.executable, "-m", "dask", *role, "--host", "127.0.0.1", "--no-dashboard"]
            command += ["--dashboard-address", "127.0.0.1:0", "--scheduler-file", tmp_path / "scheduler.json"]
            process = subprocess.Popen(command, cwd="far", stderr=subprocess.DEVNULL, env=os.environ | variables)
            stack.enter_context(process)
            stack.callback(process.kill)
        with distributed.Client(scheduler_file="scheduler.json", timeout=120) as client:
            client.wait_for_workers(1, timeout=120)
            yield client.scheduler.address


def test_a_cluster_without_the_package(tmp_path):
    Path("without").mkdir()
    Path("without/simulator.py").write_text("raise ModuleNotFoundError(\"No module named 'simulator'\")\n")
    with cluster(tmp_path, PYTHONPATH=str(tmp_path / "without")) as address:
        printed = wpcn("sweep", "paper", "--cluster", address, "--out", "out", status=2).stderr
    assert "the cluster lacks a package (No module named 'simulator')" in printed


def test_functions_and_an_array_travel_to_a_cluster_once(tmp_path, monkeypatch):
    import distributed

    Path("lab").mkdir()
    Path("lab/my_parts.py").write_text("def rectifier(received_w, share):\n    return share * received_w\n")
    monkeypatch.syspath_prepend(tmp_path / "lab")
    np.save("h.npy", np.random.default_rng(0).uniform(1e-7, 1e-5, (9000, 4, 2)))
    harvester = functools.partial(__import__("my_parts").rectifier, share=0.3)
    scenario = simulator.load_scenario("paper", {"uplink": "h.npy", "axes": "frame,user,hap"}, harvester=harvester)
    sweep("psa", 20, scenario, out="here")
    submit, sizes = distributed.Client.submit, []

    def weighed(client, task, *arguments, **options):
        Path("h.npy").unlink(missing_ok=True)
        sizes.append(sum(map(sys.getsizeof, arguments)))
        return submit(client, task, *arguments, **options)

    monkeypatch.setattr(distributed.Client, "submit", weighed)
    with cluster(tmp_path) as address:
        sweep("psa", 20, scenario, cluster=address, workers=None)
        for own in ("network", "path_gain"):
            sweep("psa", 4, from_notebook(own), out=f"{own}-here")
            sweep("psa", 4, from_notebook(own), out=f"{own}-far", cluster=address, workers=None)
            assert results(f"{own}-far") == results(f"{own}-here")
    assert results("out") == results("here")
    assert max(sizes) < 1000


def test_without_flock_the_message_names_the_lock_and_its_holder(monkeypatch):
    class Unsupported(filelock.FileLock):
        def acquire(self, timeout):
            raise OSError(errno.ENOLCK, "No locks available")

    monkeypatch.setattr(filelock, "FileLock", Unsupported)
    sweep("psa")
    Path("out/.lock.soft").write_text("4242\nnode17\n")
    Path("out/.lock.holder").write_text("process 4242 on node17")
    with pytest.raises(simulator.InputError, match=r"process 4242 on node17.*delete \S*out/\.lock\.soft"):
        sweep("psa", 3)
    Path("out/.lock.soft").unlink()
    assert sweep("psa", 3).realizations == 3


def test_a_file_that_a_scanner_holds_is_replaced_a_little_later(monkeypatch):
    replace, calls = os.replace, []

    def held(source, target):
        calls.append(target)
        if len(calls) % 3:
            raise PermissionError(errno.EACCES, "Access is denied")
        replace(source, target)

    monkeypatch.setattr(os, "replace", held)
    assert simulator.simulate(small(), out="run").complete
    assert len(calls) >= 6


def test_a_rerun_command_for_cmd_exe(monkeypatch):
    keys = settings("hap_power=30 dBm", 'outages=[{hap="h0",start=9}]')
    wpcn("sweep", "paper", *SMALL_FLAGS, *keys, "--realizations", 1, "--workers", 1, "--out", "out")
    campaign = simulator.load_campaign("out")
    assert len(campaign.results) == 1
    monkeypatch.setattr(sys, "platform", "win32")
    assert campaign.command(0).endswith('--set "hap_power=30 dBm" --set "outages=[{hap=""h0"",start=9}]"')
    assert text.command_line(["C:\\my runs\\", "a&b"]) == '"C:\\my runs\\\\" "a&b"'
