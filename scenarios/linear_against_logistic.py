"""Does a schedule that was planned with a linear harvester survive the logistic one?"""

import argparse
from pathlib import Path

import simulator

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--out", type=Path, default=Path("traces/linear-against-logistic"))
out = parser.parse_args().out

real = simulator.load_scenario("paper", {"layout.cells": 2, "layout.users_per_cell": 3}).network(seed=3)
assumed = real.replace(harvester=simulator.LinearHarvester(efficiency=0.5))
schedule = simulator.plan(assumed, "crsa")
print("Under the linear harvester:  ", simulator.validate(assumed, schedule))

run = simulator.validate(real, schedule)
print("Under the logistic harvester:", run)
for violation in run.violations:
    if violation.caused_by is None:
        print(" ", violation.message)

out.mkdir(parents=True, exist_ok=True)
simulator.plots.battery(run).figure.savefig(out / "battery.png")
print("Figure:", out / "battery.png")
