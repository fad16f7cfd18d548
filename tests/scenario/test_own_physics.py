"""A user's function for the path gain or for the whole network."""

import functools
import shutil
from pathlib import Path

import numpy as np
import pytest

import simulator
from tests.support import EXAMPLES, FAULTS, SMALL, wpcn_json

pytestmark = pytest.mark.filterwarnings("ignore:.*the site's table gives every user its own")
SITE = {"site.positions": EXAMPLES / "nodes.csv", "hap_count": 2, "association": "strongest"}


def log_distance(users_m, haps_m, loss_db=30.0, exponent=2.7):
    return 10 ** (-loss_db / 10) * np.maximum(np.linalg.norm(users_m[:, None] - haps_m, axis=2), 1) ** -exponent


def drawn(seed):
    """Sizes, cells, demands, batteries and the radio all differ by seed."""
    rng = np.random.default_rng(seed)
    users = rng.integers(2, 6)
    return simulator.Network.from_arrays(
        *10 ** rng.uniform(-6, -4, (2, users, 2)),
        demand_bits=rng.integers(50, 200, users),
        battery_j=rng.uniform(0, 1e-8, users),
        radio=simulator.Radio(hap_power_w=rng.uniform(1, 2), self_interference=1e-12),
    )


def seen_gains(scenario, frames, seed):
    gains = {}

    def spy(state):
        gains[state.frame] = state.network.uplink_gain
        return state.slot(state.waiting[:1])

    simulator.simulate(scenario, spy, frames=frames, seed=seed, traces=False)
    return np.array(list(gains.values()))


@pytest.mark.parametrize(
    ("preset", "keys", "formula"),
    [("paper", {}, {}), ("paper", SITE, {}), ("lab", {}, {"loss_db": 31.7, "exponent": 2})],
)
def test_the_built_in_formula_as_a_function_gives_the_built_in_networks(preset, keys, formula):
    own = simulator.load_scenario(preset, keys, path_gain=functools.partial(log_distance, **formula)).network(5)
    usual = simulator.load_scenario(preset, keys).network(5)
    for name in ("uplink_gain", "downlink_gain", "cell"):
        assert getattr(own, name) == pytest.approx(getattr(usual, name), rel=1e-12, abs=0)


def test_with_nothing_on_top_the_network_has_the_functions_gains_as_they_are_now():
    gain = np.array([[1e-4, 0.0]] * 6)
    scenario = simulator.load_scenario("paper", SMALL, path_gain=lambda *_: gain)
    scenario = scenario.with_values({"shadowing": 0, "fading": "none"})
    for _ in range(2):
        assert scenario.network(1).downlink_gain == pytest.approx(gain, rel=1e-14, abs=0)
        gain *= 2
    assert "exponent" not in scenario.to_dict()["channel"]
    with pytest.warns(simulator.InputWarning, match="channel.exponent has no effect: path_gain"):
        scenario.with_values({"exponent": 3})


@pytest.mark.parametrize(
    ("path_gain", "message"),
    [
        (lambda u, h: np.ones((len(h), len(u))), r"shape \(2, 6\), but must return \(6, 2\).*transposed"),
        (lambda u, h: log_distance(u, h) * np.nan, "user 0 and HAP 0 is NaN"),
        (lambda u, h: np.full((6, 2), -60), "cannot be negative; it is linear, not in dB"),
        (lambda u, h: log_distance(u, h) + 0j, "is complex"),
        (lambda u, h: None, "returned None"),
        (lambda u, h: 1 / 0, "raised ZeroDivisionError"),
        (lambda u: 1, "raised TypeError"),
    ],
)
def test_a_faulty_path_gain_is_named_with_its_line(path_gain, message):
    with pytest.raises(simulator.InputError, match=message) as caught:
        simulator.plan(simulator.load_scenario("paper", SMALL, path_gain=path_gain))
    assert f"(test_own_physics.py, line {path_gain.__code__.co_firstlineno})" in str(caught.value)


@pytest.mark.parametrize(
    ("target", "keys", "path_gain", "message"),
    [
        (EXAMPLES / "site.toml", {"links.file": EXAMPLES / "rssi.csv"}, log_distance, "measured links.*links.file"),
        (EXAMPLES / "network.json", {}, log_distance, "path_gain does not apply to a whole network"),
        (drawn, {}, log_distance, "path_gain does not apply to a whole network"),
        ("paper", {}, np.ones((2, 2)), "path_gain must be a function"),
        (drawn, {"cells": 3}, None, "layout.cells does not apply to a network function"),
        (drawn, {"shadowing": 3}, None, "channel.shadowing does not apply to a network function"),
        (drawn, {"network": EXAMPLES / "network.json"}, None, "the key network does not apply"),
        (lambda seed: np.ones((2, 2)), {}, None, r"test_own_physics.py, line \d+\) returned ndarray"),
        (lambda seed: simulator.Network.from_arrays([[1j]]), {}, None, r"seed 0.*complex.*test_own_physics.py, line"),
    ],
)
def test_what_cannot_go_together_is_refused(target, keys, path_gain, message):
    with pytest.raises(simulator.InputError, match=message):
        simulator.load_scenario(target, keys, path_gain=path_gain)


@pytest.mark.parametrize("seed", [1, 2, 4])
def test_a_function_stands_for_its_network_everywhere(seed):
    network = drawn(seed)
    function = {seed: network}.__getitem__  # which knows no other seed
    schedule = simulator.plan(network, "psa")
    assert simulator.plan(function, "psa", seed=seed).length_s == schedule.length_s
    assert simulator.simulate(function, seed=seed, frames=2).length_s == simulator.simulate(network, frames=2).length_s
    assert simulator.validate(function, schedule, seed=seed).valid
    assert simulator.lower_bound(function, seed=seed) == simulator.lower_bound(network)
    assert simulator.cycle(function, seed=seed, effort=0.1).period_s == simulator.cycle(network, effort=0.1).period_s


@pytest.mark.filterwarnings("ignore:.*harvester table's range")
def test_keys_apply_to_each_seeds_network_without_reading_files_again():
    keys = {"hap_power": "5 W", "demand": {"min": 10, "max": 20}, "sleep_power": "1 nW", "frames": 2}
    files = {"harvester.file": EXAMPLES / "curve.csv", "ambient.file": FAULTS / "cloud.csv"}
    scenario = simulator.load_scenario(drawn, keys | {key: shutil.copy(path, ".") for key, path in files.items()})
    for path in files.values():
        Path(path.name).unlink()
    assert len({len(drawn(seed).cell) for seed in range(4)}) > 1
    for seed in range(4):
        expected = simulator.simulate(simulator.load_scenario(drawn(seed), keys | files), seed=seed)
        assert simulator.simulate(scenario, seed=seed).users.equals(expected.users)
    listed = simulator.load_scenario(drawn, {"demand": [10] * len(drawn(0).cell)})
    with pytest.raises(simulator.InputError, match=r"drawn, at seed 1: users.demand has 5 values, but needs one or 3"):
        listed.network(1)


def test_a_functions_gains_fade_only_if_asked_and_it_is_called_once_a_run():
    calls = []
    scenario = simulator.load_scenario(lambda seed: calls.append(seed) or drawn(seed))
    assert (seen_gains(scenario, 3, 1) == drawn(1).uplink_gain).all()
    shares = seen_gains(scenario.with_values({"fading": "rayleigh"}), 200, 1) / drawn(1).uplink_gain
    # Rayleigh fading's power is exponential: mean 1, and below it with probability 1 − 1/e. Four deviations each.
    assert shares.mean() == pytest.approx(1, abs=4 / shares.size**0.5)
    assert (shares < 1).mean() == pytest.approx(1 - 1 / np.e, abs=2 / shares.size**0.5)
    assert calls == [0, 1, 1]


@pytest.mark.parametrize("fading", ["none", "rayleigh"])
@pytest.mark.parametrize("own", ["network", "path_gain"])
def test_a_run_folder_replays_without_the_function(own, fading):
    steeper = functools.partial(log_distance, exponent=3)
    scenario = simulator.load_scenario(drawn if own == "network" else "balanced", {"fading": fading})
    scenario = scenario if own == "network" else simulator.load_scenario(scenario, SMALL, path_gain=steeper)
    run = simulator.simulate(scenario, "psa", frames=4, seed=2, out="run")
    assert wpcn_json("validate", "run", "run/schedule.csv", "--out", "again")["valid"]
    again = simulator.load_run("again").transmissions
    assert again["sinr_db"].tolist() == pytest.approx(run.transmissions["sinr_db"].tolist(), abs=1e-9)


def test_a_folder_does_not_guess_a_harvester_function_under_fading():
    scenario = simulator.load_scenario(drawn, {"fading": "rayleigh", "frames": 3}, harvester=lambda w: 1e3 * w**2)
    run = simulator.simulate(scenario, "psa")
    assert simulator.validate(run, run.schedule).valid
    assert simulator.validate(scenario, run.schedule).valid
    run.save("run")
    with pytest.raises(simulator.InputError, match="its harvester was a function"):
        simulator.validate("run", run.schedule)


def test_the_environment_plays_each_seeds_network():
    env = simulator.make_env(simulator.load_scenario(drawn, {"sleep_power": "1 nW"}))
    for seed in (1, 2, 3):
        env.reset(seed=seed)
        while env.state is not None:
            env.step(env.action_of("psa"))
        assert env.run.valid
        assert env.run.users["delivered_bits"].tolist() == pytest.approx(drawn(seed).demand_bits)
    growing = simulator.make_env(lambda seed: simulator.Network.from_arrays(np.full((seed + 1, 1), 1e-4)))
    with pytest.raises(simulator.InputError, match="seed 3 gives 1 HAP and a cell of 4 users"):
        growing.reset(seed=3)
