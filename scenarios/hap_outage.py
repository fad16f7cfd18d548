"""How large a battery rides out a HAP's outage without a brown-out?"""

import argparse
from pathlib import Path

import simulator

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--out", type=Path, default=Path("traces/hap-outage"))
out = parser.parse_args().out

site = simulator.load_scenario(Path(__file__).parent / "examples" / "outage.toml")
for capacity in ("100 nJ", "50 nJ", "30 nJ", "20 nJ"):
    run = simulator.simulate(site.with_values({"users.capacity": capacity, "users.battery": capacity}))
    summary = run.summary
    print(
        f"{capacity:>7}: {summary['brown_outs']} brown-outs, {summary['delivery_ratio']:.1%} delivered,"
        f" {summary['mean_delay_s'] * 1e3:.0f} ms mean delay"
    )

dark_cell = run.users["user"][run.users["hap"] == "h1"].tolist()
out.mkdir(parents=True, exist_ok=True)
simulator.plots.battery(run, users=dark_cell).figure.savefig(out / "battery.png")
print("Figure:", out / "battery.png")
