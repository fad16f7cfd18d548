"""What the scheduler is shown of an array's vectors."""

import math

import numpy as np
import pytest

from simulator.engine.control.knowledge import Knowledge
from simulator.scenario.scenario import blueprint_of
from tests.model.test_antennas import SMALL, frames, vectors


def knowledge(**keys):
    return Knowledge(blueprint_of("paper", keys).conditions.control, seed=1)


def test_an_error_turns_a_vector_and_a_beam_along_it_loses():
    (truth,), known = frames("paper", SMALL | {"antennas": 512}, 1), knowledge(estimate_error="3 dB")
    known.observe(truth)
    seen, real = vectors([known.estimate]), vectors([truth])
    error = 3 * math.log(10) / 20
    assert np.std(20 * np.log10(np.abs(seen / real))) == pytest.approx(3, rel=0.03)
    assert np.std(np.angle(seen / real)) == pytest.approx(error, rel=0.03)
    lengths = np.linalg.norm(seen, axis=-1) * np.linalg.norm(real, axis=-1)
    kept = np.abs((seen.conj() * real).sum(axis=-1) / lengths) ** 2
    assert kept.mean() == pytest.approx(math.exp(-2 * error**2), rel=0.02)
    np.testing.assert_allclose(known.estimate.uplink_gain, np.linalg.norm(seen[0, 0], axis=-1) ** 2)


def test_old_vectors_are_shown_until_a_user_is_measured_again():
    (old, new), known = frames("paper", SMALL | {"antennas": 3}, 2), knowledge(estimate_age_frames=1)
    known.observe(old)
    known.observe(new)
    expected = vectors([old])
    assert np.array_equal(vectors([known.estimate]), expected)
    known.remeasure([4])
    expected[0, 0, 4] = new.uplink_channel[4]
    assert np.array_equal(vectors([known.estimate]), expected)
    assert np.array_equal(known.estimate.uplink_gain[4], new.uplink_gain[4])
