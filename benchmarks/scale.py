"""Hundreds of cells. Run: python -m benchmarks.scale [search] [bounds] [fifty] [deadline] [huge] [cycle]

The two large reference networks are too big to keep here; WPCN_LARGE names a folder that has them.
"""

import functools
import os
import tempfile
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import simulator
from benchmarks.baseline import timed
from benchmarks.families import FAMILIES, LEVELS, dense, fresh
from benchmarks.measure import WPCN, best_s, plans_row, process, run_parts
from simulator.base.units import show

BEST_KNOWN_S = {"charged-100x5": 6.6267e-3, "crowded-40x5": 0.69411e-3}
FRESH = [f"{name}, seed {seed}" for name, seed in {"charged-100x5": 2, "balanced-100x5": 0, "mixed-40x5": 0}.items()]
FRESH += ["crowded-40x5, seed 2", "crowded-60x5, seed 1", "crowded-100x5, seed 0"]


@functools.cache
def network(name):
    if name in BEST_KNOWN_S:
        return simulator.load_network(Path(os.environ["WPCN_LARGE"], f"{name}.json.gz"))
    family, cells, seed = name.replace("x5, seed ", "-").split("-")
    return fresh(family, int(cells), 5, int(seed))


def given(*names):
    return [name for name in names if name not in BEST_KNOWN_S or "WPCN_LARGE" in os.environ]


@functools.cache
def searched(name, effort, rate):
    scenario = simulator.load_scenario(network(name), {"rates": LEVELS} if rate == "table" else {})
    schedule, seconds = timed(simulator.plan, scenario, "search", rate=rate, effort=effort)
    assert simulator.validate(scenario, schedule).valid
    return schedule.length_s, seconds


def best_known_s(case):
    return BEST_KNOWN_S.get(case[0]) or searched(case[0], 20, case[1])[0]


def search():
    cases = [(name, "continuous") for name in given(*BEST_KNOWN_S, *FRESH)]
    cases += [("crowded-40x5, seed 2", rate) for rate in ("constant", "table")]
    for rate in ("continuous", "constant", "table"):
        searched("crowded-14x5, seed 0", 0.1, rate)
    # The timed runs come first and together, since a machine's speed drifts.
    slowest = plans_row("the slowest of those", max(searched(name, 1, rate)[1] for name, rate in cases), 3)
    with ProcessPoolExecutor(2) as pool:
        for (name, rate), known_s in zip(cases, pool.map(best_known_s, cases), strict=True):
            length_s = searched(name, 1, rate)[0]
            what = f"`search` over best known, {name}" + f", {rate} rate" * (rate != "continuous")
            yield what, show(length_s, "s", 5), show(known_s, "s", 5), length_s / known_s, "≤", 1.01
    yield slowest


def bounds():
    times_s = []
    crowds = [f"crowded-{cells}x5, seed {seed}" for cells, seed in ((40, 2), (60, 1), (60, 2), (60, 3))]
    for name in given(*BEST_KNOWN_S, "charged-100x5, seed 2", *crowds):
        bound_s, seconds = timed(simulator.lower_bound, network(name))
        known_s, target = (
            min(searched(name, 1, "continuous")[0], BEST_KNOWN_S.get(name, 1e9)),
            1.15 if "charged" in name else 1.5,
        )
        yield (
            f"best known over the bound, {name}",
            show(known_s, "s", 5),
            show(bound_s, "s", 5),
            known_s / bound_s,
            "≤",
            target,
        )
        times_s.append(seconds)
    yield plans_row("the slowest of those bounds", max(times_s), 20)


def gap(network, rate):
    """Where the quick bound meets the target, the others are not computed."""
    run = simulator.simulate(network, "search", rate=rate)
    return run.gap if run.gap <= 0.03 else run.length_s / simulator.lower_bound(network, rate) - 1


def fifty():
    for family in FAMILIES:
        for rate in ("continuous", "constant"):
            networks = [fresh(family, 10, 5, seed) for seed in range(200, 220)]
            gaps = sorted(1 + gap(each, rate) for each in networks)
            what = f"`search` over the bound, `{family}`, {rate}, worst of 20 at 50 users"
            yield what, f"{sum(gap > 1.03 for gap in gaps)} above 1.03", "", gaps[-1], "≤", 1.03


def deadline():
    for cells, each in ((100, 5), (200, 10)):
        free = simulator.load_scenario(simulator.load_scenario("charged", dense(cells, each)).network(0))
        ends_s = simulator.plan(free).to_frame().eval("start_s + duration_s")
        tight = free.with_values({"deadline": float(ends_s.median())})
        free_s, tight_s = (best_s(functools.partial(simulator.simulate, one), 3) for one in (free, tight))
        what = f"a PSA frame with a deadline at its median user's end, over none, {cells * each:,} users"
        yield what, show(tight_s, "s"), show(free_s, "s"), tight_s / free_s, "≤", 2


def huge():
    keys = [f"--set={key}={value}" for key, value in dense(1000, 10).items()]
    with tempfile.TemporaryDirectory() as folder:
        seconds, peak_bytes = process(*WPCN, "run", "balanced", *keys, "--out", folder)
    yield plans_row("`wpcn run`, PSA, 10,000 users in 1,000 cells", seconds, 30)
    yield "its peak memory", f"{peak_bytes / 1e6:.0f} MB", "2 GB", peak_bytes / 2e9, "≤", 1


def cycle():
    simulator.cycle(simulator.load_scenario("balanced", {"cells": 2, "duplex": "half"}))
    for preset in ("paper", "balanced"):
        seconds = timed(simulator.cycle, simulator.load_scenario(preset, dense(100, 5) | {"duplex": "half"}))[1]
        yield plans_row(f"`cycle`, half duplex, `{preset}`, 500 users", seconds, 30)


if __name__ == "__main__":
    run_parts(search, bounds, fifty, deadline, huge, cycle)
