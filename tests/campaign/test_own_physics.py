"""Campaigns of a user's own network and path gain functions."""

import numpy as np
import pytest

import simulator
from tests.campaign.test_sweep import results
from tests.scenario.test_own_physics import drawn
from tests.support import SMALL, plain, wpcn, wpcn_json

# The edits leave the sample at seed 0 alone, or its users, so only the code and its values can show them.
CELL = """
FAR_M, SCALE = {}, 1e-4
def helper(x): return {}
def closure(scale):
    return lambda seed: simulator.Network.from_arrays(scale * np.random.default_rng(seed).random((3, 2)) ** power(seed))
def power(seed): return 1 if seed == 0 else helper(FAR_M / 1e6)
network = closure(SCALE)
def path_gain(users_m, haps_m):
    distance_m = np.linalg.norm(users_m[:, None] - haps_m, axis=2)
    return np.where(distance_m > FAR_M, helper(0.0), 1e-3 / (1 + distance_m) ** 2)
"""


def from_notebook(own, far_m=1e6, helper="x"):
    names = {"__name__": "__main__", "np": np, "simulator": simulator}
    exec(CELL.format(far_m, helper), names)
    if own == "network":
        return simulator.load_scenario(names["network"], {"fading": "rician"})
    return simulator.load_scenario("balanced", SMALL, path_gain=names["path_gain"])


def sweep(target, realizations=3, schedulers=("psa",), **options):
    return simulator.sweep(target, schedulers, realizations, **{"out": "out", "workers": 1} | options)


def test_each_row_is_of_its_seeds_network():
    rows = sweep(drawn, 4, ["psa", "bound"], vary={"hap_power": [1, 4]}, export="all.npz").results
    for row in rows[rows["scheduler"] == "psa"].to_dict("records"):
        scenario = simulator.load_scenario(drawn(row["seed"]), {"hap_power": row["radio.hap_power"]})
        assert row["length_s"] == pytest.approx(simulator.plan(scenario, "psa").length_s, rel=1e-12)
    with np.load("all.npz") as exported:
        assert exported["users"].tolist() == [len(drawn(seed).cell) for seed in rows["seed"][::2]]


@pytest.mark.parametrize("own", ["network", "path_gain"])
def test_a_campaign_resumes_on_workers_and_notices_an_edit(own):
    sweep(from_notebook(own), 5, out="whole")
    sweep(from_notebook(own), 2)
    sweep(from_notebook(own), 5, workers=2)
    assert results("out") == results("whole")
    for edit in ({"far_m": 2e6}, {"helper": "2 * x"}):
        with pytest.raises(simulator.InputError, match=r"differs in: the code or data of your network or path_gain"):
            sweep(from_notebook(own, **edit), 6)


def test_using_a_function_or_what_it_refers_to_is_no_edit():
    base, known = simulator.load_scenario("balanced", SMALL), {}

    def remembering(seed):
        return known.setdefault(seed, base.network(seed))

    sweep(remembering, 2)
    simulator.simulate(base)
    simulator.simulate(known[0])
    assert sweep(remembering, 3).realizations == 3


def test_a_function_that_ignores_its_seed_for_chance_is_refused():
    rng = np.random.default_rng(0)
    with pytest.raises(simulator.InputError, match=r"two different results for one seed.*default_rng\(seed\)"):
        sweep(lambda seed: drawn(rng.integers(1000)))


def test_a_seed_at_which_the_function_fails_is_a_row_with_its_line():
    rows = sweep(lambda seed: drawn(seed // (1 - seed % 2)), 6).results
    assert 0 < (odd := rows["seed"] % 2 == 1).sum() < 6
    assert rows["error"].str.contains(r"ZeroDivisionError.*test_own_physics.py, line").tolist() == odd.tolist()


@pytest.mark.filterwarnings("ignore:every realization is the same network")
@pytest.mark.parametrize(
    ("target", "scheduler", "part"),
    [
        (drawn, "psa", "network"),
        (plain([[1e-6]]), "psa", "network"),
        (from_notebook("path_gain"), "cycle", "path_gain"),
        (simulator.load_scenario("balanced", SMALL, harvester=lambda w: w / 2), "psa", "harvester"),
        (simulator.load_scenario("balanced", SMALL), lambda state: state.slot(state.waiting[:1]), "scheduler"),
    ],
)
def test_a_row_that_no_command_can_rerun_gets_a_call_that_can(target, scheduler, part):
    rows = sweep(target, 1, {"mine": scheduler}, vary={"max_power": ["1 mW", "2 uW"]}).results
    assert f"# No command can rerun this row: its {part} came from Python" in wpcn("inspect", "out", "--row", 1).stdout
    answer = wpcn_json("inspect", "out", "--row", 1)
    assert answer["command"] is None
    found = eval(answer["python"], {"simulator": simulator, "target": target, "scheduler": scheduler})
    assert (found.period_s if scheduler == "cycle" else found.length_s) == pytest.approx(rows["length_s"][1], rel=1e-9)


@pytest.mark.filterwarnings("ignore:every realization is the same network")
def test_a_network_file_keeps_its_command():
    simulator.save_network(drawn(0), "network.json")
    assert sweep("network.json").command(0).startswith("wpcn run network.json")
