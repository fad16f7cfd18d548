"""How long is a frame on my measured links? Takes a table of sender, receiver and RSSI."""

import argparse
from pathlib import Path

import simulator

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("links", nargs="?", default=Path(__file__).parent / "examples" / "rssi.csv")
parser.add_argument("--column", default="rssi_dbm", help="the header of the RSSI")
parser.add_argument("--haps", default="gate-a,gate-b", help="the nodes that are HAPs")
parser.add_argument("--missing", default="reverse", help="what a missing link means")
args = parser.parse_args()

values = {"links.file": args.links, "links.columns.value": args.column, "links.missing": args.missing}
network = simulator.load_scenario("paper", values | {"site.haps": args.haps}).network()
for scheduler in ("psa", "mpa", "crsa"):
    run = simulator.simulate(network, scheduler)
    print(f"{scheduler:5}{run.length_s * 1e3:.7g} ms, {len(run.unserved)} unserved")
