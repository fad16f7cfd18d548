"""The invariants of one antenna hold with arrays too, under random mixes of keys."""

import itertools

import numpy as np
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st

import simulator
from tests.engine import test_one_verdict as one_antenna
from tests.engine.brown_outs import avoidable
from tests.engine.test_one_verdict import anybody, run_of
from tests.learning import test_environment
from tests.mixes import EVERYTHING, FORESEEN, HARDWARE, with_antennas

pytestmark = [pytest.mark.long, *one_antenna.pytestmark]
rates = st.sampled_from(["constant", "continuous", "table"])


def holds(test, *arguments):
    test.hypothesis.inner_test(*arguments)


@given(with_antennas(EVERYTHING, frames=3), anybody)
def test_energy_and_bits_are_conserved_and_a_replay_repeats_the_run(scenario, scheduler):
    holds(one_antenna.test_energy_and_bits_are_conserved_and_a_replay_repeats_the_run, scenario, scheduler)


@given(with_antennas(FORESEEN, frames=3), anybody)
def test_with_perfect_knowledge_there_is_no_violation_nor_a_brown_out_that_isotropic_haps_avoid(scenario, scheduler):
    run = run_of(scenario, scheduler)
    assert (run.violations, avoidable(scenario, run)) == ((), [])
    assert simulator.validate(scenario, run.schedule).violations == ()


@given(with_antennas({key: v for key, v in FORESEEN.items() if "traffic" not in key and "stop" not in key}), anybody)
def test_a_plan_is_the_runs_first_frame(scenario, scheduler):
    holds(one_antenna.test_a_plan_is_the_runs_first_frame, scenario, scheduler)


@given(with_antennas(EVERYTHING, frames=2), rates)
def test_any_decisions_give_the_same_run_inside_the_environment_and_outside(scenario, rate):
    holds(test_environment.test_any_decisions_give_the_same_run_inside_and_outside, scenario, rate)


@given(with_antennas(HARDWARE), st.sampled_from(["search", "cycle"]), rates)
def test_no_freedom_lengthens_a_frame_or_a_cycle(scenario, scheduler, rate):
    def outcome(**keys):
        changed = scenario.with_values(keys)
        if scheduler == "search":
            schedule = simulator.plan(changed, "search", rate=rate, effort=0.1)
            return [each.user for each in schedule.unserved], schedule.length_s
        try:
            found = simulator.cycle(changed, rate=rate, effort=0.1)
        except simulator.InputError as error:
            assume("are so small" not in str(error))
            raise
        return [each.user for each in found.unserved], found.period_s

    steps = [("isotropic", "mrc"), ("steered", "mrc"), ("steered", "mmse"), ("steered", "sic")]
    found = [outcome(beam=beam, receiver=receiver) for beam, receiver in steps]
    for (unserved, length_s), (still_unserved, freer_s) in itertools.pairwise(found):
        assert unserved != still_unserved or freer_s <= length_s * (1 + 1e-6)


@given(with_antennas({key: v for key, v in HARDWARE.items() if "turn_on" not in key}), rates)
def test_a_cycle_replays_with_its_beams_in_the_stated_batteries(scenario, rate):
    try:
        found = simulator.cycle(scenario, rate=rate, effort=0.1)
    except simulator.InputError as error:
        assume("are so small" not in str(error))
        raise
    assert found.lower_bound_s <= found.period_s * (1 + 1e-7)
    served = found.throughput_bps > 0
    keys = {"demand": found.network.demand_bits * served, "battery": found.battery_j, "capacity": found.battery_j}
    run = simulator.validate(scenario.with_values(keys), found.schedule)
    assert run.violations == ()
    np.testing.assert_allclose(run.users["delivered_bits"], keys["demand"], rtol=1e-6)
