"""A stand-in downlink reaches the planners and the engine, neither of which knows its name."""

from dataclasses import dataclass

import numpy as np
import pytest

import simulator
from simulator.model.network import Parts, parts_of, with_parts
from tests.receivers import Filters
from tests.support import plain


@dataclass(frozen=True)
class Beams:
    """Every HAP aims at one user, who gets four times its power. The others get half."""

    target: int

    def received_w(self, downlink_gain, channel, radiated_w):
        return np.where(np.arange(len(downlink_gain)) == self.target, 4.0, 0.5) * (downlink_gain @ radiated_w)


def aimed(network, target):
    return with_parts(network, Parts(downlink=Beams(target)))


# It needs 1 mW for 1 ms, which is 1 µJ, and without beams it harvests 0.1 mW.
LONE = plain([[1e-6]], 1e-4, battery_j=0)


@pytest.mark.parametrize(("target", "harvest_w"), [(0, 4e-4), (1, 5e-5)])
def test_plan_run_and_replay_all_wait_for_the_beam(target, harvest_w):
    network = aimed(LONE, target)
    schedule = simulator.plan(network, "crsa")
    assert schedule.length_s == pytest.approx(1e-6 / harvest_w, rel=1e-9)
    for run in (simulator.simulate(network, "crsa"), simulator.validate(network, schedule)):
        assert run.valid
        assert run.length_s == pytest.approx(1e-6 / harvest_w, rel=1e-9)
        assert run.users["harvested_j"][0] == pytest.approx(1e-6, rel=1e-9, abs=0)


def test_a_plan_that_counts_on_a_beam_runs_empty_without_it():
    run = simulator.validate(LONE, simulator.plan(aimed(LONE, 0), "crsa"))
    # From 1.5 ms on, it holds 0.15 µJ and drains 0.9 mW.
    assert (run.violations[0].kind, run.violations[0].time_s) == ("energy", pytest.approx(1.5e-3 + 0.15e-6 / 9e-4))


def test_a_dark_hap_sends_no_beam_in_any_frame():
    network = aimed(plain([[1e-6, 0]]).replace(downlink_gain=[[1e-4, 2e-4]]), 0)
    keys = {"faults.outages": [{"hap": "h1", "start": "5 ms"}], "frames.period": "10 ms", "frames.count": 2}
    run = simulator.simulate(simulator.load_scenario(network, keys), "crsa")
    assert run.users["harvested_j"][0] == pytest.approx(4 * (1e-4 * 20e-3 + 2e-4 * 5e-3), rel=1e-12, abs=0)


def test_both_parts_survive_copies():
    parts = Parts(Filters(), Beams(0))
    network = with_parts(LONE, parts)
    assert parts_of(network.replace(demand_bits=5)) == parts
    assert parts_of(simulator.load_scenario(network, {"users.demand": 5}).network(3)) == parts


def test_saving_is_refused_before_an_older_run_is_replaced(tmp_path):
    folder, beamed = tmp_path / "run", aimed(LONE, 0)
    simulator.simulate(LONE, "crsa", out=folder)
    before = {file.name: file.read_bytes() for file in folder.iterdir()}
    with pytest.raises(simulator.InputError, match="downlink Beams cannot be saved"):
        simulator.simulate(beamed, "crsa").save(folder, overwrite=True)
    with pytest.raises(simulator.InputError, match="downlink Beams cannot be saved"):
        simulator.simulate(beamed, "crsa", out=folder, overwrite=True)
    assert {file.name: file.read_bytes() for file in folder.iterdir()} == before
