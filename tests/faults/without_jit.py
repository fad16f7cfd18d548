"""The lengths of a small network under every scheduler, to compare compiled kernels with interpreted ones."""

import json

import simulator
from benchmarks.families import LEVELS, fresh


def lengths_s():
    scenario = simulator.load_scenario("charged", {"cells": 2, "users_per_cell": 2, "rates": LEVELS, "effort": 0.01})
    runs = {name: simulator.simulate(scenario, name) for name in ("crsa", "psa", "mpa", "mcns", "exact")}
    for rate in ("constant", "continuous", "table"):
        runs[f"search {rate}"] = simulator.simulate(scenario, "search", rate=rate)
    runs["ontime"] = simulator.simulate(scenario.with_values({"deadline": "30 us"}), "ontime")
    assert all(run.valid for run in runs.values())
    # The large search steers in single precision, so its length may differ. It must be valid and no longer than PSA's.
    crowd = fresh("crowded", 11, 4, 0)
    searched = simulator.validate(crowd, simulator.plan(crowd, "search", effort=0.001))
    assert searched.valid
    assert searched.length_s <= simulator.plan(crowd, "psa").length_s
    return {name: run.length_s for name, run in runs.items()} | {"cycle": simulator.cycle(scenario).period_s}


if __name__ == "__main__":
    print(json.dumps(lengths_s()))
