"""Links as complex vectors, and what each way of radiating gives a user."""

import numpy as np
import pytest

import simulator
from simulator.model.downlink import Aim
from simulator.model.network import with_aim
from tests.arrays import ANTENNAS, reference_network, with_radio

H = np.array([[[3e-3, 4e-3j]], [[1e-3, 0]]])
ARRAY = simulator.Network.from_arrays(H, harvester=simulator.LinearHarvester(0.5, 1.5e-5))


def test_gains_are_those_of_a_lone_sender_and_of_an_isotropic_hap():
    assert (ARRAY.antennas, repr(ARRAY)) == (2, "<Network of 2 users and 1 HAPs of 2 antennas>")
    np.testing.assert_allclose(ARRAY.uplink_gain, [[25e-6], [1e-6]])
    np.testing.assert_allclose(ARRAY.received_w, [12.5e-6, 0.5e-6])


def test_one_antenna_keeps_no_vector():
    network = simulator.Network.from_arrays(H[:, :, 1:])
    assert (network.antennas, network.uplink_channel) == (1, None)
    np.testing.assert_allclose(network.downlink_gain, [[16e-6], [0]])


def test_a_matched_beam_gives_all_of_the_norm_and_beams_add():
    matched = H[0].conj() / 5e-3
    np.testing.assert_allclose(with_aim(ARRAY, Aim(np.array([0]), matched)).received_w, [25e-6, 0.36e-6])
    each_antenna = Aim(np.array([0, 0]), np.sqrt(0.5) * np.eye(2, dtype=complex))
    np.testing.assert_allclose(with_aim(ARRAY, each_antenna).received_w, ARRAY.received_w)


def test_switching_antennas_passes_a_threshold_that_their_mean_does_not():
    switched = with_radio(ARRAY, beam="switched")
    np.testing.assert_allclose(switched.received_w, ARRAY.received_w)
    assert ARRAY.harvest_w.tolist() == [0, 0]
    np.testing.assert_allclose(switched.harvest_w, [0.5 * 16e-6 / 2, 0])
    wide = with_radio(ARRAY.replace(uplink_gain=np.tile(H, 2), downlink_gain=np.tile(H, 2)), beam="switched")
    run = simulator.simulate(simulator.load_scenario(wide, {"period": "1 s"}))
    np.testing.assert_allclose(run.users["harvested_j"], switched.harvest_w)


def test_new_gains_keep_the_directions():
    louder = ARRAY.replace(uplink_gain=4 * ARRAY.uplink_gain, demand_bits=5)
    np.testing.assert_allclose(louder.uplink_channel, 2 * H)
    np.testing.assert_array_equal(louder.downlink_channel, H)
    np.testing.assert_array_equal(ARRAY.replace(downlink_channel=1j * H).downlink_channel, 1j * H)


@pytest.mark.parametrize(
    ("links", "cause"),
    [
        ((H[:, 0],), "amplitudes of shape"),
        ((abs(H),), "complex amplitudes"),
        ((H, abs(H[:, :, 0])), "both must be complex"),
        ((H, H[:, :, :1]), "of the same shape"),
        ((H * np.nan,), r"uplink_gain\[0\]\[0\].* is NaN"),
        ((H * 1e200,), "too large"),
        ((np.ones((1, 1, 1025), complex),), "1,025 antennas is more than the limit of 1,024"),
    ],
)
def test_bad_vectors_are_refused(links, cause):
    with pytest.raises(simulator.InputError, match=cause):
        simulator.Network.from_arrays(*links)


@pytest.mark.parametrize("case", ANTENNAS["slots"])
def test_the_reference_slots_under_maximum_ratio_combining(case):
    slot = simulator.power_control(reference_network(case), case["mrc_users"])
    assert slot.length_s == pytest.approx(case["mrc_s"], rel=1e-6)
