import math
from collections import Counter
from pathlib import Path

import numpy as np
import pytest

import simulator
from simulator import Slot, Wait
from tests.support import ROOT, plain, reference, wpcn, wpcn_json

NETWORK = plain([[1e-6, 1e-8], [1e-6, 1e-8], [1e-8, 1e-6]], 1e-6)


def test_a_file_plans_and_runs_alike():
    spec = f"{ROOT}/scenarios/own_scheduler.py:RichestFirst"
    network = reference("mixed-4x4-a")
    run = simulator.simulate(network, spec)
    assert run.valid
    assert run.length_s == pytest.approx(simulator.plan(network, spec).length_s, rel=1e-8)


def test_a_module_that_prints_does_not_spoil_the_json():
    Path("chatty.py").write_text("def first(state):\n    print('hello')\n    return state.slot(state.waiting[:1])\n")
    for command in ("run", "plan"):
        assert wpcn_json(command, "charged", "--scheduler", "chatty:first", "--rate", "constant")["valid"]


def test_a_wait_is_followed_by_another_question_on_live_levels():
    seen = []

    def patient(state):
        seen.append((state.time_s, state.energy_j[0]))
        return Wait(2.0) if state.time_s < 1 else state.slot(state.waiting[:1])

    assert simulator.simulate(NETWORK, patient, rate="constant").length_s == pytest.approx(2.003)
    np.testing.assert_allclose(seen[:3], [(0, 1), (2, 1 + 2e-6), (2.001, 1 + 2.001e-6 - 1e-6)], rtol=1e-12)


@pytest.mark.parametrize("call", [simulator.plan, simulator.simulate])
@pytest.mark.parametrize(
    ("decide", "message"),
    [
        (lambda state: None, "returned None"),
        (lambda state: [0], r"returned \[0\]"),
        (lambda state: Wait(1e-9), "no progress"),
        (lambda state: Wait(0), "above zero"),
        (lambda state: Wait(math.inf), "finite"),
        (lambda state: Slot([], [], []), "no users"),
        (lambda state: Slot([7], [1], [1]), "no user with index 7"),
        (lambda state: Slot([0, 0], [1, 1], [1, 1]), "u0 twice"),
        (lambda state: Slot([0], [math.nan], [1]), "NaN"),
        (lambda state: Slot([0], [1], [0]), "above zero"),
        (lambda state: Slot([0], [1, 2], [1]), "1 users but 2 values"),
        (lambda state: Slot([0], [1], [1], -1), "negative"),
        (lambda state: Slot([0], [1], [1e-3]), "u0, who is not waiting"),
        (lambda state: state.slot([0, 1]), "same cell"),
        (lambda state: state.energy_j.fill(9), "read-only"),
        (lambda state: 1 / 0, r"ZeroDivisionError.*test_own_scheduler.py, line"),
    ],
)
def test_nonsense_gets_a_clear_error(call, decide, message):
    with pytest.raises(simulator.SchedulerError, match=message):
        call(NETWORK, decide)


def test_a_slot_that_breaks_physics_is_a_violation_not_an_error():
    Path("loud.py").write_text("from simulator import Slot\ndef loud(s): return Slot(s.waiting[:1], [1.0], [1e-9])\n")
    for command in ("run", "plan"):
        found = wpcn_json(command, "charged", "--scheduler", "loud.py:loud", status=1)
        assert Counter(violation["kind"] for violation in found["violations"]) == {"power": 50, "demand": 50}


@pytest.mark.parametrize(
    ("spec", "message"),
    [
        ("pas", "unknown scheduler 'pas'"),
        ("absent.py:X", "no such file"),
        ("absent:X", "No module named"),
        ("broken.py:X", "SyntaxError"),
        ("mine.py:Mien", "did you mean 'Mine'"),
        ("mine.py:Mine", "not a scheduler"),
    ],
)
def test_a_scheduler_that_cannot_be_loaded(spec, message):
    Path("broken.py").write_text("class (")
    Path("mine.py").write_text("class Mine: pass")
    assert message in wpcn("run", "paper", "--scheduler", spec, status=2).stderr
    assert not Path("traces").exists()


def test_mcns_takes_one_random_user_from_each_cell():
    network = reference("charged-3x4-a")
    firsts = Counter(user for seed in range(400) for user in simulator.plan(network, "mcns", seed=seed).user[:3])
    assert len(firsts) == 12
    assert all(65 < count < 135 for count in firsts.values())
