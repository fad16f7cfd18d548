"""How long is a frame at my site, with my harvester? Takes a table of positions and a measured curve."""

import argparse
from pathlib import Path

import simulator

EXAMPLES = Path(__file__).parent / "examples"
parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("positions", nargs="?", default=EXAMPLES / "nodes.csv")
parser.add_argument("curve", nargs="?", default=EXAMPLES / "curve.csv")
parser.add_argument("--frequency-mhz", type=float, help="for a curve file that holds several")
parser.add_argument("--haps", type=int, default=3, help="how many to place by clustering")
parser.add_argument("--out", type=Path, default=Path("traces/own-site"))
args = parser.parse_args()

values = {
    "site.positions": args.positions,
    "site.hap_count": args.haps,
    "channel.hap_antenna_gain": "6 dBi",
    "harvester.file": args.curve,
    "harvester.where": {"frequency_mhz": args.frequency_mhz} if args.frequency_mhz else {},
}
run = simulator.simulate(simulator.load_scenario("balanced", values), "psa")
print(f"{len(run.network.user_ids)} users: {run.length_s:.6g} s, {run.outcome}; valid: {run.valid}")
print(simulator.explain(run))

args.out.mkdir(parents=True, exist_ok=True)
simulator.plots.deployment(run.network).figure.savefig(args.out / "map.png")
simulator.plots.harvester(run.network).figure.savefig(args.out / "harvester.png")
print("Figures:", args.out)
