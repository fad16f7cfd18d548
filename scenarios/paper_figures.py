"""Do Figures 2, 3 and 4 of the paper hold? Run it again to resume, or to add realizations."""

import argparse
from pathlib import Path

import matplotlib.pyplot as plt

import simulator

POWERS = {"radio.hap_power": [f"{dbw} dBW" for dbw in range(-20, 21, 5)]}


def experiments(preset):
    """Each figure's title, fixed keys and varied key."""
    at_one_watt = simulator.load_scenario(preset).network().radio.self_interference
    return {
        "2a": ("Fig. 2, β fixed", {}, POWERS),
        "2b": ("Fig. 2, β·$P_h$ fixed", {"radio.self_interference_power": at_one_watt}, POWERS),
        "3": ("Fig. 3, 5 users per cell", {}, {"layout.cells": range(1, 11)}),
        "4": ("Fig. 4, 5 cells", {"layout.cells": 5}, {"layout.users_per_cell": range(1, 11)}),
    }


def table(campaign):
    """Medians, paired ratios to PSA and CRSA's share of unserved users, one row per point."""
    key = campaign.keys[0]
    summary = campaign.summary()
    medians = summary.pivot(index=key, columns="scheduler", values="median")[list(campaign.schedulers)] * 1e3
    ratios = campaign.ratios().pivot(index=key, columns="scheduler", values="ratio")
    unserved = 100 * summary[summary["scheduler"] == "crsa"].set_index(key)["unserved_share"]
    return medians.add_suffix(" ms").join(ratios.add_suffix("/psa")).assign(**{"crsa unserved %": unserved})


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--preset", default="paper")
    parser.add_argument("--figures", nargs="+", default=["2a", "2b", "3", "4"], choices=["2a", "2b", "3", "4"])
    parser.add_argument("--realizations", type=int, default=1000)
    parser.add_argument("--extra", nargs="+", default=[], choices=["search", "bound"], help="further curves (slow)")
    parser.add_argument("--like-for-like", action="store_true", help="serve only the users whom all can serve")
    parser.add_argument("--workers", type=int)
    parser.add_argument("--out", type=Path, default=Path("traces/paper-figures"))
    args = parser.parse_args()

    name = "-".join([Path(args.preset).stem, *args.extra, *["like-for-like"] * args.like_for_like])
    plt.rcParams["font.size"] = 8
    size = (3.6 * len(args.figures), 5.6)
    figure, axes = plt.subplots(2, len(args.figures), figsize=size, layout="constrained", squeeze=False)
    for number, (top, bottom) in zip(args.figures, axes.T, strict=True):
        title, fixed, vary = experiments(args.preset)[number]
        campaign = simulator.sweep(
            simulator.load_scenario(args.preset, fixed),
            ["crsa", "psa", "mpa", "mcns", *args.extra],
            args.realizations,
            vary=vary,
            like_for_like=args.like_for_like,
            workers=args.workers,
            out=args.out / f"{name}-fig{number}",
        )
        print(f"\n{title.replace('$', '')}\n{table(campaign).to_string(float_format='{:.4g}'.format)}", flush=True)
        simulator.plots.curves(campaign, top, scale="log").set_title(title, pad=44 if args.like_for_like else 28)
        simulator.plots.ratios(campaign, bottom)
    figure.savefig(args.out / f"{name}.png", dpi=130)
    print("\nFigure:", args.out / f"{name}.png")


if __name__ == "__main__":
    main()
