"""How much SINR margin pays for a given error in the channel estimate?"""

import argparse
from pathlib import Path

import simulator

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--frames", type=int, default=300)
parser.add_argument("--out", type=Path, default=Path("traces/sinr-margin"))
args = parser.parse_args()

site = simulator.load_scenario("charged", {"layout.cells": 4, "channel.fading": "rician", "frames.period": "3 ms"})
margins_db = range(0, 13)
ax = simulator.plots.new_axes()
for error_db in (0.5, 1, 2, 4):
    delivered = []
    for margin_db in margins_db:
        scenario = site.with_values({"control.estimate_error": error_db, "control.sinr_margin": margin_db})
        delivered.append(100 * simulator.simulate(scenario, frames=args.frames, traces=False).summary["delivery_ratio"])
    # Too little margin loses bits to failures; too much makes slots so long that the deadline takes them.
    best = delivered.index(max(delivered))
    print(f"error {error_db} dB: a margin of {margins_db[best]} dB delivers the most, {delivered[best]:.1f}%")
    ax.plot(margins_db, delivered, "o-", markersize=3, label=f"error {error_db} dB")

ax.set(xlabel="SINR margin (dB)", ylabel="bits delivered (%)")
ax.legend(fontsize=7, frameon=False)
args.out.mkdir(parents=True, exist_ok=True)
ax.figure.savefig(args.out / "delivered.png")
print("Figure:", args.out / "delivered.png")
