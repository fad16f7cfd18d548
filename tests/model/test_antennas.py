"""Drawn channel vectors, against their closed forms and against the gains of one antenna."""

import itertools

import numpy as np
import pytest

import simulator
from simulator.model.cautions import warn_about
from simulator.scenario.scenario import blueprint_of

SMALL = {"layout.cells": 2, "layout.users_per_cell": 3}


def frames(target, keys, count, seed=3):
    blueprint = blueprint_of(target, keys).at(seed)
    first = blueprint.network(seed)
    return [first, *itertools.islice(blueprint.later_networks(first, seed), count - 1)]


def vectors(networks):
    return np.array([[each.uplink_channel, each.downlink_channel] for each in networks])


def gains(networks):
    return np.array([[each.uplink_gain, each.downlink_gain] for each in networks])


@pytest.mark.parametrize("fading", ["rayleigh", "rician", "none"])
def test_more_antennas_extend_the_same_draw(fading):
    keys = SMALL | {"channel.fading": fading, "channel.correlation": 0.5}
    one, three, eight = (frames("paper", keys | {"antennas": count}, 4) for count in (1, 3, 8))
    assert (one[0].antennas, eight[-1].antennas) == (1, 8)
    assert np.array_equal(vectors(eight)[..., :3], vectors(three))
    assert np.abs(vectors(three)[..., 0]) ** 2 == pytest.approx(gains(one), rel=1e-12, abs=0)
    assert np.array_equal(eight[0].user_position_m, one[0].user_position_m)


def test_without_fading_a_link_is_a_plane_wave_along_the_line():
    (one,), (four,) = (frames("paper", SMALL | {"fading": "none", "antennas": count}, 1) for count in (1, 4))
    # So short a wave that the exact distances to the antennas give a plane one.
    wavelength_m = 1e-6
    places_m = one.hap_position_m[:, None] + np.outer(np.arange(4), [wavelength_m / 2, 0, 0])
    distance_m = np.linalg.norm(one.user_position_m[:, None, None] - places_m, axis=3)
    phase = np.exp(-2j * np.pi * (distance_m - distance_m[..., :1]) / wavelength_m)
    assert vectors([four]) == pytest.approx(np.sqrt(gains([one]))[..., None] * phase, rel=1e-4, abs=0)


@pytest.mark.parametrize(("fading", "factor"), [("rayleigh", 0), ("rician", 3)])
def test_the_moments_of_fading_vectors(fading, factor):
    keys = SMALL | {"antennas": 3, "rician_k": 3, "correlation": 0.6}
    keys = {key: value for key, value in keys.items() if factor or key != "rician_k"}
    relative = vectors(frames("paper", keys | {"fading": fading}, 2000))
    relative /= vectors(frames("paper", keys | {"fading": "none"}, 1))
    scattered = (relative - np.sqrt(factor / (factor + 1))) * np.sqrt(factor + 1)
    assert np.abs(scattered.mean(axis=(0, 1, 2, 3))).max() < 0.03
    samples = scattered.reshape(-1, 3)
    assert samples.T @ samples.conj() / len(samples) == pytest.approx(np.eye(3), abs=0.03)
    assert (scattered[1:] * scattered[:-1].conj()).mean(axis=(0, 1, 2, 3)) == pytest.approx([0.6] * 3, abs=0.03)


def test_no_antenna_gains_more_than_one():
    with pytest.warns(simulator.InputWarning, match="above 1, and were capped"):
        (network,) = frames("paper", SMALL | {"antennas": 4, "hap_antenna_gain": "70 dB"}, 1)
    assert np.abs(vectors([network])).max() == pytest.approx(1)


def test_a_network_keeps_its_vectors():
    (network,) = frames("paper", SMALL | {"antennas": 4}, 1)
    for target in (network, lambda seed: network):
        later = frames(target, {"hap_power": "2 W", "antennas": 4}, 3)
        assert np.array_equal(vectors(later), vectors([network] * 3))
        with pytest.raises(simulator.InputError, match="antennas is 2, but the network has 4 antennas"):
            simulator.load_scenario(target, {"antennas": 2})
    faded = vectors(frames(lambda seed: network, {"fading": "rician", "rician_k": "60 dB"}, 2))
    assert faded == pytest.approx(vectors([network] * 2), rel=0.01, abs=0)
    assert not np.array_equal(*faded)


def test_power_gains_need_positions_or_rayleigh_fading_for_their_phases():
    (placed,), (expected,) = (frames("paper", SMALL | {"fading": "none", "antennas": count}, 1) for count in (1, 4))
    assert np.array_equal(vectors(frames(lambda seed: placed, {"antennas": 4}, 1)), vectors([expected]))
    unplaced = placed.replace(user_position_m=None)
    with pytest.raises(simulator.InputError, match=r'no phases.*channel.fading = "rayleigh"'):
        simulator.load_scenario(lambda seed: unplaced, {"antennas": 4})
    drawn = frames(lambda seed: unplaced, {"antennas": 400, "fading": "rayleigh"}, 1)[0]
    assert drawn.downlink_gain == pytest.approx(placed.downlink_gain, rel=0.2, abs=0)


def test_a_path_gain_function_gives_each_antenna_its_mean():
    keys = SMALL | {"antennas": 3, "shadowing": 0, "fading": "none"}
    scenario = simulator.load_scenario("paper", keys, path_gain=lambda users, haps: np.full((6, 2), 1e-4))
    usual = simulator.load_scenario("paper", keys).network().uplink_channel
    assert scenario.network().uplink_channel == pytest.approx(0.01 * usual / np.abs(usual))


@pytest.mark.parametrize(
    ("beam", "amplitudes", "note"),
    [
        ("isotropic", [0.01, 0.04j], "the input is below"),
        ("switched", [0.01, 0.04j], None),
        ("switched", [0.03, 0.03j], "from every antenna is below"),
        ("steered", [0.03, 0.03j], None),
        ("steered", [0.02, 0.02j], "even with every beam on the user, is below"),
        ("steered", [0.08, 0.08j], "with every beam on the user is above"),
        ("isotropic", [0.8, 0.8j], "antennas add up to more than 1"),
    ],
)
def test_cautions_follow_what_an_array_can_deliver(beam, amplitudes, note, recwarn):
    table = simulator.TableHarvester([1e-3, 1e-2], [1e-4, 1e-3])
    warn_about(simulator.Network.from_arrays([[amplitudes]], harvester=table, radio=simulator.Radio(beam=beam)))
    notes = [str(each.message) for each in recwarn]
    assert note in notes[0] if note else not notes
