"""Networks, strategies and helpers that many tests share."""

import json
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
from hypothesis import strategies as st
from typer.testing import CliRunner

import simulator
from benchmarks.families import EXPECTED, LEVELS, REFERENCE, reference
from simulator.cli import app

__all__ = ["EXPECTED", "LEVELS", "REFERENCE", "reference"]

ROOT = Path(__file__).parents[1]
EXAMPLES = ROOT / "scenarios" / "examples"
FAULTS = ROOT / "tests" / "faults"
SMALL = {"layout.cells": 2, "layout.users_per_cell": 3}
SMALL_FLAGS = ("--set", "cells=2", "--set", "users_per_cell=3")
SCHEDULERS = [
    ("crsa", "constant"),
    *((name, "continuous") for name in ("psa", "mpa", "mcns")),
    *((name, rate) for name in ("search", "exact") for rate in ("constant", "continuous")),
]
CYCLES = [("cycle", rate) for rate in ("constant", "continuous")]
TABLED = [(name, "table") for name in ("search", "exact", "cycle")]
ON_TIME = [("ontime", rate) for rate in ("constant", "continuous", "table")]


def plain(uplink, harvest_w=0.0, **options):
    """A network in round numbers: 1 nW of noise, γ = 1, 1 Mbit/s in 1 MHz, P_max = 1 W, 1,000 bits each."""
    uplink = np.array(uplink, dtype=float)
    downlink = np.zeros_like(uplink)
    cell = options.setdefault("cell", uplink.argmax(axis=1))
    downlink[np.arange(len(uplink)), cell] = harvest_w
    defaults = {
        "radio": simulator.Radio(1e6, 1e-15, 0.0, 1.0, 1.0, 1e6),
        "harvester": simulator.LinearHarvester(1.0),
        "demand_bits": 1000,
        "battery_j": 1.0,
    }
    return simulator.Network.from_arrays(uplink, downlink, **defaults | options)


def rows(*transmissions):
    """A schedule from (user, start_s, duration_s, power_w) rows."""
    return simulator.Schedule.from_arrays(*zip(*transmissions, strict=True))


@st.composite
def networks(draw, most_users=7):
    """Small networks, from starved to interference-bound, with the edges mixed in."""
    rng = np.random.default_rng(draw(st.integers(0, 2**32)))
    users, haps = draw(st.integers(1, most_users)), draw(st.integers(1, 4))
    cell, edgy = rng.integers(haps, size=users), draw(st.sampled_from([0.0, 0.15]))

    def some(low, high, size=users, edge=0.0):
        return np.where(rng.random(size) < edgy, edge, 10 ** rng.uniform(low, high, size))

    gains = some(-9.5, draw(st.sampled_from([-7.5, -5])), (2, users, haps))
    gains[:, np.arange(users), cell] = some(-7.5, -4, (2, users))
    radio = simulator.Radio(
        self_interference=draw(st.sampled_from([1e-10, 1e-12, 0.0])),
        hap_power_w=draw(st.sampled_from([1.0, 1.0, 1e-3, 100.0, 0.0])),
        constant_rate_bps=draw(st.sampled_from([5e4, 2e6])),
    )
    battery_j = some(-10.5, draw(st.sampled_from([-9, -6])))
    capacity_j = draw(st.sampled_from([np.inf, np.maximum(battery_j, some(-10.5, -8))]))
    demand_bits = draw(st.sampled_from([100, some(1.3, 2.7).round()]))
    return simulator.Network.from_arrays(
        *gains, cell=cell, radio=radio, battery_j=battery_j, capacity_j=capacity_j, demand_bits=demand_bits
    )


def assert_energy_is_conserved(run):
    users, battery = run.users, run.battery
    income_j = users["initial_j"] + users["harvested_j"]
    assert ((income_j - users["spent_j"] - users["spilled_j"] - users["final_j"]).abs() <= 1e-9 * income_j).all()
    capacity_j = dict(zip(run.network.user_ids, run.network.capacity_j, strict=True))
    assert battery["energy_j"].between(0, battery["user"].map(capacity_j)).all()
    assert battery["time_s"].is_monotonic_increasing
    assert battery.groupby("user")["energy_j"].last()[users["user"]].tolist() == users["final_j"].tolist()


def settings(*assignments):
    return [word for assignment in assignments for word in ("--set", assignment)]


def wpcn(*arguments, status=0):
    """Run the command in this process."""
    result = CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False)
    assert result.exit_code == status, result.output
    return result


def wpcn_json(*arguments, status=0):
    return json.loads(wpcn(*arguments, "--json", status=status).stdout)


def start_wpcn(*arguments, **options):
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    return subprocess.Popen([sys.executable, "-m", "simulator", *map(str, arguments)], **pipes | options)


def wait_until(condition, limit_s=120):
    end_s = time.monotonic() + limit_s
    while not condition():
        assert time.monotonic() < end_s, "timed out"
        time.sleep(0.02)


def folder_bytes(folder):
    return {str(path.relative_to(folder)): path.read_bytes() for path in Path(folder).rglob("*") if path.is_file()}
