"""For a room that you might build: how often can each node report, how large a capacitor, and who is out of reach?"""

import argparse
import warnings

import numpy as np
import pandas as pd

import simulator

# A capacitor that fails in a run grows by this factor, so many times at most.
GROWTH, MOST_RUNS = 1.15, 20


def rounded_up(farads):
    """To the three digits that are printed, so that the size which is run is the size which is read."""
    step = 10 ** (np.floor(np.log10(farads)) - 2)
    return np.ceil(farads / step - 1e-9) * step


def failing(scenario, farads):
    """Who browns out with these capacitors, with or without fading, or cannot hold a report on the mean channel."""
    steady, fading = (
        simulator.simulate(scenario.with_values({"hardware.capacitance": farads.tolist(), "channel.fading": kind}))
        for kind in ("none", "rician")
    )
    too_small = steady.users["user"].isin([row.user for row in steady.unserved if row.reason == "battery_capacity"])
    return (too_small | (steady.users["brown_outs"] + fading.users["brown_outs"] > 0)).to_numpy()


def sizes_that_hold(scenario, farads, in_reach):
    """From the sizes that one report needs, those with which the whole room runs; NaN where none was found."""
    farads = rounded_up(farads)
    for _ in range(MOST_RUNS):
        tried, failed = farads, failing(scenario, farads) & in_reach
        if not failed.any():
            break
        farads = np.where(failed, rounded_up(GROWTH * farads), farads)
    return np.where(in_reach & ~failed, tried, np.nan)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("target", nargs="?", default="lab", help="lab, or your own file with base = 'lab'")
    parser.add_argument("--set", action="append", default=[], metavar="KEY=VALUE")
    parser.add_argument("--seed", type=int, default=0)
    args = parser.parse_args()

    # The mean channel, since a node lives through many fades.
    keys = {"channel.fading": "none", "seed": args.seed} | dict(text.split("=", 1) for text in args.set)
    scenario = simulator.load_scenario(args.target, keys)
    network, hardware = scenario.network(), scenario.to_dict()["hardware"]
    farads, off_j = (np.broadcast_to(hardware[key], len(network.cell)) for key in ("capacitance_f", "turn_off_j"))
    # An unlimited battery shows what one report takes, where a small one would send it in parts.
    roomy = scenario.with_values({"capacity": "none"})
    rows, needed_f = [], np.array(farads, dtype=float)
    for n, user in enumerate(network.user_ids):
        alone = simulator.cycle(roomy.with_values({"demand": network.demand_bits * (np.arange(len(farads)) == n)}))
        # Between full and turn-off, a capacitor's energy is proportional to its size.
        if alone.period_s:
            needed_f[n] *= (alone.battery_j[n] - off_j[n]) / (network.capacity_j[n] - off_j[n])
        rows.append(
            {
                "node": user,
                "RF in (dBm)": 10 * np.log10(network.received_w[n]) + 30,
                "harvest (µW)": 1e6 * network.harvest_w[n],
                "reports every (s)": alone.period_s or np.nan,
                "out of reach": "".join(row.reason for row in alone.unserved),
            }
        )
    table = pd.DataFrame(rows)
    least_f = sizes_that_hold(scenario, needed_f, table["reports every (s)"].notna().to_numpy())
    table.insert(4, "least capacitor (µF)", 1e6 * least_f)
    print("How often each node can report with the air to itself, and the capacitor that held in runs of the room:")
    print(table.to_string(index=False, float_format="{:.3g}".format, na_rep="-"))
    together = simulator.cycle(scenario)
    print(f"\nAll {len(farads) - len(together.unserved)} nodes in reach can report every {together.period_s:.3g} s.")
    print("Out of reach:", ", ".join(f"{row.user} ({row.reason})" for row in together.unserved) or "none")
    run = simulator.simulate(scenario.with_values({"channel.fading": "rician"}))
    print(
        f"With fading, at the scenario's period and capacitor: {run.summary['delivery_ratio']:.1%} of the reports "
        f"arrive, with {run.summary['brown_outs']} brown-outs, and no node falls below "
        f"{run.battery['voltage_v'].min():.2f} V."
    )


if __name__ == "__main__":
    warnings.simplefilter("once", simulator.InputWarning)
    main()
