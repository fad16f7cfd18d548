"""Planning, the engine and start-up, each beside its baseline. Run: python -m benchmarks.speed"""

import functools
import json
import math
import sys
import tempfile

import numpy as np
import simpy

import simulator
from benchmarks import baseline
from benchmarks.families import REFERENCE, dense
from benchmarks.measure import WPCN, best_s, plans_row, process, run_parts
from simulator.base.units import show

TRANSMISSIONS = 30_000


def seconds(value):
    return show(value, "s")


def planning():
    for scheduler, preset, target in (("psa", "paper", 1000), ("psa", "balanced", 500), ("crsa", "paper", 10)):
        ours_s = literal_s = 0.0
        for seed in range(3):
            # A fresh network for every plan, so that nothing derived from it is reused.
            network = simulator.load_scenario(preset).network(seed)
            copies = [network.replace() for _ in range(30)]
            literal = functools.partial(getattr(baseline, f"{scheduler}_s"), network)
            assert math.isclose(literal(), simulator.plan(network, scheduler).length_s, rel_tol=1e-6)
            ours_s += best_s(lambda: simulator.plan(copies.pop(), scheduler), 30) / 3  # noqa: B023
            literal_s += best_s(literal, 1 if scheduler == "psa" else 10) / 3
        what = f"`plan`, {scheduler}, `{preset}`, 50 users: speed-up over literal NumPy"
        yield what, seconds(ours_s), seconds(literal_s), literal_s / ours_s, "≥", target


def hardware():
    """Both from a scenario of the same network, so that only the keys differ."""
    for preset in ("paper", "balanced", "charged"):
        for circuit, sleep in (("10 uW", "10 nW"), ("100 uW", "1 uW")):
            ideal_s = real_s = 0.0
            for seed in range(5):
                ideal = simulator.load_scenario(simulator.load_scenario(preset).network(seed))
                real = ideal.with_values({"circuit_power": circuit, "sleep_power": sleep})
                ideal_s += best_s(functools.partial(simulator.plan, ideal, "psa"), 30) / 5
                real_s += best_s(functools.partial(simulator.plan, real, "psa"), 30) / 5
            what = f"PSA, `{preset}`, {circuit} of circuit and {sleep} of sleep power, over ideal PSA".replace(
                "uW", "µW"
            )
            yield what, seconds(real_s), seconds(ideal_s), real_s / ideal_s, "≤", 10


def bare_timeouts():
    def tick(env):
        for _ in range(TRANSMISSIONS):
            yield env.timeout(1.0)

    env = simpy.Environment()
    env.process(tick(env))
    env.run()


def replay(cells):
    """A replay with full traces of PSA's schedule, repeated with a second's charge in between."""
    network = simulator.load_scenario("balanced", dense(cells, 5)).network(0)
    once, repeats = simulator.plan(network, "psa"), TRANSMISSIONS // (5 * cells)
    starts_s = np.add.outer(np.arange(repeats) * (1 + once.length_s), once.start_s)
    columns = (np.tile(column, repeats) for column in (once.duration_s, once.power_w))
    schedule = simulator.Schedule.from_arrays(once.user * repeats, starts_s, *columns, rate="continuous")
    network = network.replace(demand_bits=100 * repeats)
    assert simulator.validate(network, schedule).valid
    return functools.partial(simulator.validate, network, schedule)


def engine():
    # In turns, so that all three meet the same machine.
    jobs = bare_timeouts, replay(10), replay(100)
    bare_s, small_s, large_s = np.min([[best_s(job, 1) for job in jobs] for _ in range(7)], axis=0) / TRANSMISSIONS
    yield "one transmission, in bare SimPy timeouts", seconds(small_s), seconds(bare_s), small_s / bare_s, "≤", 30
    yield "one transmission at 500 users, over 50", seconds(large_s), seconds(small_s), large_s / small_s, "≤", 2


def learning():
    """The same slots, from a list, inside and outside the environment."""
    scenario = simulator.load_scenario("balanced", {"frames": 20})
    env, actions, groups = simulator.make_env(scenario), [], []
    env.reset(seed=0)
    while env.state:
        actions.append(env.action_of("psa"))
        groups.append([5 * cell + pick - 1 for cell, pick in enumerate(actions[-1].tolist()) if pick])
        env.step(actions[-1])

    def inside():
        env.reset(seed=0)
        for action in actions:
            env.step(action)

    def outside():
        ahead = iter(groups)
        simulator.simulate(scenario, lambda state: state.slot(next(ahead)))

    step_s, decision_s = np.min([[best_s(job, 1) for job in (inside, outside)] for _ in range(7)], axis=0) / len(
        actions
    )
    yield (
        "a step of the environment at 50 users, over that decision under `simulate`",
        seconds(step_s),
        seconds(decision_s),
        step_s / decision_s,
        "≤",
        1.5,
    )


def on_time():
    cases, ours, times_s = json.loads((REFERENCE / "beyond" / "on-time.json").read_text()), 0, []
    for case in [cases[0], *cases]:
        scenario = simulator.load_scenario(REFERENCE / case["network"], {"deadline": case["deadline_s"]})
        schedule, time_s = baseline.timed(simulator.plan, scenario, "ontime")
        ours, times_s = ours + len(schedule.unserved) * bool(times_s), [*times_s, time_s]
    known = sum(50 - case["best_known"] for case in cases)
    yield "`ontime`: misses in the 12 reference frames, over the best known", ours, known, ours / known, "≤", 1
    yield plans_row("its slowest frame", max(times_s[1:]), 0.1)


def scale():
    unit_s = baseline.baseline_plan_s()
    for cells, each, target in ((100, 5, 1), (200, 10, 20)):
        network = simulator.load_scenario("balanced", dense(cells, each)).network(0)
        time_s = best_s(functools.partial(simulator.plan, network, "psa"), 2)
        what = f"PSA, {cells * each:,} users in {cells} cells, in baseline plans"
        yield what, seconds(time_s), seconds(unit_s), time_s / unit_s, "≤", target
    peak_bytes = process(*WPCN, "plan", "balanced", *(f"--set={k}={v}" for k, v in dense(200, 10).items()))[1]
    yield "its whole process's peak memory", f"{peak_bytes / 1e6:.0f} MB", "1 GB", peak_bytes / 1e9, "≤", 1


def start_up():
    def pair(ours, theirs, env=None):
        times_s = [
            [process(*command, env=env)[0] for command in (ours, (sys.executable, "-c", theirs))] for _ in range(9)
        ]
        return np.min(times_s, axis=0)

    ours_s, theirs_s = pair((*WPCN, "--help"), "import typer, rich")
    yield (
        "`wpcn --help`, over importing typer and rich",
        seconds(ours_s),
        seconds(theirs_s),
        ours_s / theirs_s,
        "≤",
        1.5,
    )
    with tempfile.TemporaryDirectory() as folder:
        command, env = (*WPCN, "run", "paper", "--out", f"{folder}/run", "--force"), {"NUMBA_CACHE_DIR": folder}
        first_s = process(*command, env=env)[0]
        warm_s, theirs_s = pair(command, "import numpy, numba, simpy, pandas", env)
    what = "`wpcn run paper`, over importing numpy, numba, simpy and pandas"
    yield what, seconds(warm_s), seconds(theirs_s), warm_s / theirs_s, "≤", 2
    yield (
        "its first run, with compilation, over a warm one",
        seconds(first_s),
        seconds(warm_s),
        first_s / warm_s,
        "≤",
        10,
    )


if __name__ == "__main__":
    run_parts(planning, hardware, engine, on_time, learning, scale, start_up)
