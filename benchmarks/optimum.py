"""How good `search`, `exact` and the bound are, and how fast. Run: python -m benchmarks.optimum"""

import statistics

import simulator
from benchmarks.baseline import baseline_plan_s, timed
from benchmarks.families import EXPECTED, FAMILIES, fresh, reference

RATES = ("continuous", "constant")
SEEDS = range(100, 104)
SMALL = ((4, 4), (2, 8), (8, 2), (16, 1))
mean = statistics.geometric_mean


def planned(network, scheduler, rate):
    """A validated schedule's length, and its planning time in baseline plans."""
    schedule, seconds = timed(simulator.plan, network, scheduler, rate=rate)
    assert simulator.validate(network, schedule).valid
    return schedule.length_s, seconds / baseline_plan_s()


def family_row(family):
    names = [name for name in EXPECTED if name.startswith(family)]
    row, search_times, to_optimum, to_known = {}, [], [], []
    errors, exact_times = [], []
    small = [(fresh(family, *shape, seed), {}) for shape in SMALL for seed in SEEDS[:2]]
    for network, known in small + [(reference(name), EXPECTED[name]) for name in names]:
        for rate in RATES:
            length_s, plans = planned(network, "search", rate)
            search_times.append(plans)
            if f"best_known_{rate}" in known:
                to_known.append(length_s / known[f"best_known_{rate}"])
                continue
            optimum_s, plans = planned(network, "exact", rate)
            exact_times.append(plans)
            to_optimum.append(length_s / optimum_s)
            errors += [abs(optimum_s / known[f"optimum_{rate}"] - 1)] if known else []
    row["`exact` against `optimum_*`, worst (≤ 1e-6)"] = f"{max(errors):.0e}"
    row["`exact` up to 16 users, slowest (≤ 10 plans)"] = f"{max(exact_times):.2f}"
    twenty = [planned(fresh(family, 4, 5, seed), "exact", "continuous")[1] for seed in SEEDS]
    row["`exact` at 20 users, median (≤ 10 plans)"] = f"{statistics.median(twenty):.2f}"
    row["`search` / optimum up to 16 users (≤ 1.005)"] = f"{mean(to_optimum):.5f}"
    row["`search` / `best_known_*` (≤ 1.00)"] = f"{mean(to_known):.6f}"
    bound_times, over = [], {"psa": [], "crsa": []}
    for cells, target in ((5, 1.03), (10, 1.05)):
        gaps = []
        networks = [reference(name) for name in names if f"-{cells}x5" in name]
        for network in networks + [fresh(family, cells, 5, seed) for seed in SEEDS]:
            length_s, plans = planned(network, "search", "continuous")
            bound_s, seconds = timed(simulator.lower_bound, network)
            assert bound_s <= length_s
            gaps.append(length_s / bound_s)
            search_times.append(plans)
            bound_times.append(seconds / baseline_plan_s())
            if cells == 10:
                over["psa"].append(length_s / simulator.plan(network, "psa").length_s)
                over["crsa"].append(
                    planned(network, "search", "constant")[0] / simulator.plan(network, "crsa").length_s
                )
        row[f"`search` / bound at {5 * cells} users (≤ {target})"] = f"{mean(gaps):.4f}"
    row["`search`, slowest (≤ 1 plan)"] = f"{max(search_times):.2f}"
    row["bound, slowest (≤ 10 plans)"] = f"{max(bound_times):.2f}"
    return row | {f"`search` / {name.upper()} at 50 users": f"{mean(ratios):.3f}" for name, ratios in over.items()}


def main():
    for rate in RATES:  # compile first
        simulator.plan(reference("mixed-3x4-a"), "exact", rate=rate)
        simulator.lower_bound(reference("crowded-4x4-a"), rate)
    rows = {family: family_row(family) for family in FAMILIES}
    print(f"One baseline plan: {baseline_plan_s():.2f} s\n")
    print("| what (target) | " + " | ".join(rows) + " |\n|---|" + "---|" * len(rows))
    for what in rows["paper"]:
        print(f"| {what} | " + " | ".join(row[what] for row in rows.values()) + " |")


if __name__ == "__main__":
    main()
