"""What is the least HAP power that holds a deadline 99% of the time?"""

import argparse
from pathlib import Path

import simulator

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--frames", type=int, default=2000)
parser.add_argument("--out", type=Path, default=Path("traces/least-hap-power"))
args = parser.parse_args()

site = simulator.load_scenario(
    "balanced",
    {
        "layout.cells": 3,
        "layout.users_per_cell": 4,
        "channel.fading": "rician",
        "users.battery": "20 nJ",
        "users.capacity": "20 nJ",
        "hardware.sleep_power": "50 nW",
        "frames.period": "10 ms",
        "frames.deadline": "1 ms",
    },
)
on_time = {}
for power_dbm in range(14, 35, 2):
    run = simulator.simulate(
        site.with_values({"radio.hap_power": f"{power_dbm} dBm"}), frames=args.frames, traces=False
    )
    on_time[power_dbm] = (run.frames["deadline_misses"] == 0).mean()
    print(f"{power_dbm:3} dBm: every user on time in {on_time[power_dbm]:.1%} of frames")
enough = [power_dbm for power_dbm, share in on_time.items() if share >= 0.99]
print(f"The least power is {enough[0]} dBm." if enough else "No power tried is enough.")

ax = simulator.plots.new_axes()
ax.plot(list(on_time), [100 * share for share in on_time.values()], "o-", markersize=3)
ax.axhline(99, color="black", linewidth=0.7, linestyle="--")
ax.set(xlabel="HAP power (dBm)", ylabel="frames on time (%)")
args.out.mkdir(parents=True, exist_ok=True)
ax.figure.savefig(args.out / "on_time.png")
print("Figure:", args.out / "on_time.png")
