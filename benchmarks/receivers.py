"""What an array and its receiver cost the schedulers: python -m benchmarks.receivers [psa] [search]"""

import copy
import time

import simulator
from benchmarks.measure import run_parts
from simulator.base.units import show
from simulator.model.network import coupling_of

SEEDS = range(8)


def drawn(antennas=1, receiver="mrc"):
    """Networks of 50 users in 10 cells."""
    scenario = simulator.load_scenario("balanced", {"antennas": antennas, "receiver": receiver})
    return [scenario.network(seed) for seed in SEEDS]


def mean_s(cases, scheduler, repeats):
    """The processor time of a plan for each case, which is networks and whether their MRC filters are formed already.

    The cases take turns, so that a busy machine slows them alike, and each one's best turn counts.
    """
    best_s = dict.fromkeys(cases, float("inf"))
    for _ in range(repeats):
        for name, (networks, formed) in cases.items():
            # A network remembers what was worked out for it, and these copies have nothing yet.
            fresh = list(map(copy.copy, networks))
            for network in fresh if formed else ():
                coupling_of(network)
            start_s = time.process_time()
            for network in fresh:
                simulator.plan(network, scheduler)
            best_s[name] = min(best_s[name], (time.process_time() - start_s) / len(fresh))
    return best_s


def rows(scheduler, cases, targets, repeats):
    times_s = mean_s({"one": (drawn(), False)} | cases, scheduler, repeats)
    for name, target in zip(cases, targets, strict=True):
        what = f"{scheduler}, {name}, over one antenna"
        yield what, show(times_s[name], "s"), show(times_s["one"], "s"), times_s[name] / times_s["one"], "≤", target


def psa():
    cases = {
        "8 antennas, mrc": (drawn(8), False),
        "8 antennas, mrc, filters formed before": (drawn(8), True),
        "8 antennas, mmse": (drawn(8, "mmse"), False),
        "8 antennas, sic": (drawn(8, "sic"), False),
        "256 antennas, mmse": (drawn(256, "mmse"), False),
    }
    yield from rows("psa", cases, (3, 3, 40, 40, 100), 10)


def search():
    cases = {f"8 antennas, {name}": (drawn(8, name), False) for name in ("mrc", "mmse", "sic")}
    yield from rows("search", cases, (3, 3, 3), 2)


if __name__ == "__main__":
    run_parts(psa, search)
