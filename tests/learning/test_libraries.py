"""What Gymnasium, Stable-Baselines3 and threaded workers expect. The stand-ins follow their interfaces."""

import copy
import json
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import gymnasium
import numpy as np
import pandas as pd
import pytest
from gymnasium.utils.env_checker import check_env

import simulator
from simulator.campaign.study import Study
from tests.support import FAULTS, SMALL, plain

pytestmark = pytest.mark.filterwarnings("ignore:.*Wpcn-v0 is out of date")


def small(**keys):
    return simulator.load_scenario("charged", SMALL | keys)


def make(version, target, **options):
    return gymnasium.make(f"simulator.env:Wpcn-v{version}", target=target, **options)


def last_step(env):
    env.reset(seed=1)
    while not any((step := env.step(np.zeros(env.action_space.shape, int)))[2:4]):
        pass
    return step


@pytest.mark.parametrize("version", [0, 1])
def test_the_render_mode_that_make_vec_env_asks_for(version):
    env = make(version, small(frames=2), render_mode="rgb_array")
    observation, picture = env.reset(seed=0)[0], env.render()
    assert picture[::8, ::8, 0].ravel() / 127.5 - 1 == pytest.approx(observation[:-2], abs=0.004)
    check_env(env.unwrapped)


@pytest.mark.parametrize(("version", "distinct"), [(0, [1, 3, 3]), (1, [3, 3, 3])])
def test_unseeded_copies_play_different_networks(version, distinct):
    """In version 0 the first episode is the scenario's own network."""
    envs = gymnasium.make_vec(f"simulator.env:Wpcn-v{version}", 3, "sync", target=small())
    assert [len(np.unique(envs.reset()[0], axis=0)) for _ in range(3)] == distinct


def test_a_seed_still_decides_all_later_networks_but_not_those_of_a_copy():
    one, other = simulator.make_env(small(seed=4)), simulator.make_env(small())
    assert one.reset()[1]["seed"] == 4
    played = [[env.reset(seed=seed)[1]["seed"] for seed in (7, None, None)] for env in (one, other)]
    assert played[0] == played[1]
    copies = [copy.deepcopy(one) for _ in range(2)]
    assert len({[env.reset()[1]["seed"] for _ in range(2)][1] for env in copies}) == 2


def test_version_1_truncates_where_the_agent_cannot_see_the_end_coming():
    assert last_step(make(1, small(frames=3)))[2:4] == (False, True)
    assert last_step(make(1, small()))[2:4] == (True, False)
    assert last_step(make(0, small(frames=3)))[2:4] == (True, False)
    assert last_step(simulator.make_env(small(frames=3)))[2:4] == (True, False)
    dying = simulator.load_scenario(plain([[1e-6]]), {"leakage": "1 W", "stop_at_brown_out": True, "period": "0.6 s"})
    assert last_step(make(1, dying.with_values({"frames": 5})))[2:4] == (True, False)
    ending = small(frames=10_000, period="1 ms", ambient={"file": FAULTS / "cloud.csv", "at_end": "stop"})
    assert last_step(make(1, ending))[2:4] == (False, True)


def test_the_observation_at_a_truncation_is_the_one_that_would_have_come():
    keys = {"fading": "none", "period": "0.3 ms", "late": "queue", "fairness": 1}
    longer = make(1, small(frames=3, **keys))
    longer.reset(seed=1)
    while longer.unwrapped.state.frame < 2:
        expected = longer.step(np.zeros(2, int))[0]
    assert last_step(make(1, small(frames=2, **keys)))[0] == pytest.approx(expected, abs=1e-6)


def test_the_action_space_samples_within_the_mask():
    env = simulator.make_env(plain([[1e-6, 0], [1e-6, 0], [0, 1e-5]], demand_bits=[0, 1000, 1000]))
    mask = env.reset()[1]["sample_mask"]
    env.action_space.seed(0)
    assert {tuple(env.action_space.sample(mask=mask)) for _ in range(60)} == {(0, 0), (0, 1), (2, 0), (2, 1)}


class Network:
    """A policy of Stable-Baselines3, which like those keeps what it is working on in an attribute."""

    def __init__(self, memory=0.0):
        self.weights, self.memory = np.random.default_rng(0).normal(size=(8, 62)), memory

    def predict(self, observation, state=None, episode_start=None, deterministic=False):
        kept = 0.0 if state is None or episode_start[0] else state
        self.logits = self.weights @ observation + self.memory * kept
        time.sleep(0)
        return self.logits.reshape(2, 4).argmax(axis=1), np.roll(self.logits, 1) if self.memory else None


class VecNormalize:
    def normalize_obs(self, observation):
        return np.clip((observation - 0.4) / np.linspace(0.05, 2, 62), -10, 10).astype(np.float32)


class Algorithm:
    def __init__(self, policy, normalizer=None):
        self.policy, self.predict, self._vec_normalize_env = policy, policy.predict, normalizer

    def get_vec_normalize_env(self):
        return self._vec_normalize_env


@pytest.mark.parametrize("model", [Algorithm(Network(), VecNormalize()), Algorithm(Network(0.9))])
def test_a_model_acts_as_it_was_trained(model):
    scenario = small(frames=3)
    env, scale = simulator.make_env(scenario), getattr(model.get_vec_normalize_env(), "normalize_obs", np.array)
    scheduler, forgetful = env.scheduler(model), env.scheduler(Algorithm(Network()))
    for seed in (1, 2, 2):
        observation, state, over = env.reset(seed=seed)[0], None, False
        while not over:
            action, state = model.predict(scale(observation), state, np.array([state is None]), True)
            observation, _, over, _, _ = env.step(action)
        outside = simulator.simulate(scenario, scheduler, seed=seed)
        pd.testing.assert_frame_equal(outside.transmissions, env.run.transmissions, check_exact=True)
        assert simulator.simulate(scenario, forgetful, seed=seed).length_s != outside.length_s


def test_a_model_that_was_loaded_without_its_scaling_gets_a_note():
    model = Algorithm(Network())
    vars(model).update(_last_original_obs=np.zeros((1, 62)))
    with pytest.warns(simulator.InputWarning, match="VecNormalize.load"):
        simulator.make_env(small()).scheduler(model)


def test_threads_that_share_a_study_give_the_serial_rows():
    """As a Dask worker's threads do."""
    scenario = small(frames=2)
    env = simulator.make_env(scenario)
    entrants = {"recurrent": env.scheduler(Algorithm(Network(0.9)))}
    entrants["function"] = env.scheduler(lambda observation: observation[4:60:10].reshape(2, 3).argmax(axis=1) + 1)
    study = Study(scenario, entrants, {}, None, 0, False, False)
    serial, interval_s = [repr(study.unit(unit)) for unit in range(40)], sys.getswitchinterval()
    sys.setswitchinterval(1e-5)
    try:
        with ThreadPoolExecutor(4) as pool:
            assert list(map(repr, pool.map(study.unit, range(40)))) == serial
    finally:
        sys.setswitchinterval(interval_s)
    assert "scheduler" not in "".join(serial), "no row holds an error"


def test_a_policys_campaign_resumes_whatever_the_text_of_our_adapter_was():
    def sweep(realizations, policy=Network, **options):
        entrants = {"mine": simulator.make_env(small()).scheduler(policy()), "search": "search"}
        return simulator.sweep(small(effort=0.01), entrants, realizations, workers=1, out="out", **options)

    manifest = sweep(1).manifest
    manifest["identity"]["schedulers"] = "as another release digested it"
    Path("out/campaign.json").write_text(json.dumps(manifest))
    assert sweep(2).realizations == 2
    with pytest.raises(simulator.InputError, match="differs in: schedulers"):
        sweep(3, rate="constant")
    with pytest.raises(simulator.InputError, match="differs in: the code or data"):
        sweep(3, lambda: Network(0.5))
