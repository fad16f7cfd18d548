"""What do more antennas buy? The sustainable period against their number. Run it again to resume."""

import argparse
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np

import simulator

CELL = {"layout.cells": 1, "layout.users_per_cell": 6, "radio.duplex": "half", "radio.noise_figure": "30 dB"}
CASES = {
    "linear": ("linear harvester", {"harvester.model": "linear"}),
    "threshold": ("no harvest below −32 dBm", {"harvester.model": "linear", "harvester.sensitivity": "-32 dBm"}),
}
RECEIVERS = ["mrc", "mmse", "sic"]
BEAMS = {"isotropic": "o-", "switched": "x:", "steered": "s--"}


def median_periods_s(scenario, antennas, realizations, **options):
    """With the axes antennas, receiver and beam. A network in which a user cannot be served has no period."""
    vary = {"radio.antennas": antennas, "radio.receiver": RECEIVERS, "radio.beam": list(BEAMS)}
    results = simulator.sweep(scenario, "cycle", realizations, vary=vary, **options).results
    periods_s = np.where(results["unserved_share"] > 0, np.inf, results["length_s"])
    return np.quantile(periods_s.reshape(-1, *map(len, vary.values())), 0.5, axis=0, method="lower")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--antennas", nargs="+", type=int, default=[1, 2, 4, 8, 16, 32])
    parser.add_argument("--cases", nargs="+", default=list(CASES), choices=list(CASES))
    parser.add_argument("--realizations", type=int, default=11)
    parser.add_argument("--workers", type=int)
    parser.add_argument("--out", type=Path, default=Path("traces/more-antennas"))
    args = parser.parse_args()

    plt.rcParams["font.size"] = 8
    size = (9, 2.7 * len(args.cases))
    figure, rows = plt.subplots(
        len(args.cases), 3, figsize=size, sharex=True, sharey=True, layout="constrained", squeeze=False
    )
    for name, axes in zip(args.cases, rows, strict=True):
        title, keys = CASES[name]
        scenario = simulator.load_scenario("paper", CELL | keys)
        options = {"workers": args.workers, "out": args.out / name}
        periods_ms = 1e3 * median_periods_s(scenario, args.antennas, args.realizations, **options)
        print(f"{title}: median period in ms with {', '.join(map(str, args.antennas))} antennas")
        for ax, receiver, by_beam in zip(axes, RECEIVERS, periods_ms.transpose(1, 2, 0), strict=True):
            for (beam, look), values in zip(BEAMS.items(), by_beam, strict=True):
                print(f"  {receiver:5}{beam:10}", *(f"{value:8.3g}" for value in values))
                label = beam if np.isfinite(values).any() else f"{beam} (never serves all)"
                ax.plot(args.antennas, values, look, markersize=4, linewidth=1, label=label)
            scale = "log" if np.isfinite(periods_ms).any() else "linear"
            ax.set(xscale="log", yscale=scale, title=f"{receiver}, {title}")
            ax.set_xticks(args.antennas, list(map(str, args.antennas)))
            ax.yaxis.set_major_formatter("{x:g}")
            ax.tick_params(axis="x", which="minor", bottom=False, labelbottom=False)
        axes[0].set_ylabel("median sustainable period (ms)")
        axes[0].legend(frameon=False)
    figure.supxlabel("antennas M; a point is missing where most networks leave a user unserved", fontsize=8)
    figure.savefig(args.out / "more-antennas.png", dpi=130)
    print("Figure:", args.out / "more-antennas.png")


if __name__ == "__main__":
    main()
