"""Channel arrays that bring their own antennas, and keep their phases."""

import re

import numpy as np
import pytest
import scipy.io

import simulator
from tests.model.test_antennas import frames, vectors
from tests.support import wpcn
from tests.tables.test_arrays import amplitudes, network_from

pytestmark = pytest.mark.filterwarnings("ignore::simulator.InputWarning")
ONCE = {"uplink": "h.npy", "axes": "user,hap,antenna"}
SERIES = {"uplink": "h.npy", "axes": "frame,user,hap,antenna"}


def test_an_antenna_axis_that_is_not_picked_is_the_array():
    h = amplitudes(3, 4, 2, 5, 8)
    np.save("h.npy", h.transpose(1, 2, 3, 0, 4)[:, None])
    keys = {"uplink": "h.npy", "axes": "user,user_antenna,hap,hap_antenna,frame,subcarrier", "pick.subcarrier": 5}
    played = frames("paper", keys | {"scale": "-10 dB", "hap_antenna_gain": "30 dB", "antennas": 5}, 3)
    np.testing.assert_allclose(vectors(played), 10 * np.stack([h[..., 5]] * 2, axis=1))
    assert played[0].cell.tolist() == [0, 1, 0, 1]
    some = network_from(**keys | {"pick.user": "1..2", "pick.hap": 1, "pick.hap_antenna": "0..2"})
    assert np.array_equal(some.uplink_channel, h[0, 1:3, 1:, :3, 5])
    assert network_from(**keys | {"pick.hap_antenna": "4..4"}).antennas == 1


def test_paths_add_as_amplitudes_and_a_lone_hap_needs_no_axis():
    h = amplitudes(1, 4, 2, 3)[0]
    h[0, :, 2] = np.nan
    scipy.io.savemat("h.mat", {"H": h})
    network = network_from(uplink="h.mat:H", axes="user,antenna,path", pick={"path": "coherent"})
    np.testing.assert_allclose(network.downlink_channel[:, 0], np.nansum(h, axis=2))


def test_a_downlink_of_its_own_beside_a_series():
    up, down = amplitudes(3, 4, 2, 5), 0.5j * amplitudes(1, 4, 2, 5)[0]
    np.save("h.npy", up)
    np.save("down.npy", down.T)
    played = vectors(frames("paper", SERIES | {"downlink": "down.npy", "downlink_axes": "antenna,hap,user"}, 3))
    assert np.array_equal(played, np.stack([up, [down] * 3], axis=1))


def test_users_join_by_the_whole_vector():
    # The first antenna, the first draw and the mean of all draws each have another favourite.
    np.save("h.npy", 1e-3j * np.array([[[[3, 0], [2, 3], [1, 1]]], [[[0, 0], [0, 0], [4, -4]]]]))
    assert network_from(**SERIES).cell.tolist() == [1]
    assert network_from(**SERIES, association="average").cell.tolist() == [2]


@pytest.mark.parametrize("keys", [ONCE, SERIES])
def test_gaps_are_filled_antenna_by_antenna(keys):
    whole = amplitudes(1, 4, 2, 3)
    h = whole.copy()
    h[0, 0, 1] = h[0, 2, 1] = h[0, 1, 0, 2] = np.nan
    for name, array in (("h.npy", h), ("whole.npy", whole)):
        np.save(name, array if keys is SERIES else array[0])
    with pytest.raises(simulator.InputError, match=r"6 links missing at one antenna or more \(u0 → h1, u1 → h0"):
        network_from(**keys)
    assert np.array_equal(network_from(**keys, missing="zero").uplink_channel, np.nan_to_num(h[0]))
    assert np.array_equal(network_from(**keys, downlink="whole.npy", missing="reverse").uplink_channel, whole[0])
    filled = network_from(**keys, missing="-100 dB").uplink_channel
    np.testing.assert_allclose(np.abs(filled), np.nan_to_num(np.abs(h[0]), nan=1e-5))
    assert abs(np.vdot(filled[0, 1], filled[2, 1])) < 0.99 * 3e-10


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({}, "need their phases, which a mean or sum of powers loses; pick one, as in links.pick = { tone = 0 }"),
        ({"pick.tone": "mean"}, "need their phases"),
        ({"axes": "user,hap,antenna,path", "pick.path": "sum"}, 'links.pick = { path = "coherent" }'),
        ({"axes": "user,hap,hap_antenna,antenna"}, "its axis 'antenna' has 2 entries; pick one"),
        ({"axes": "user,hap,bs_antenna,tone", "pick.tone": 0}, "if they are a HAP's, name the axis hap_antenna"),
        ({"pick.tone": 0, "antennas": 2}, "radio.antennas is 2, but the array in links.uplink has 3 antennas"),
        ({"pick.tone": 0, "pick.user": "2..4"}, "links.pick.user is 2..4, but that axis counts from 0 to 3"),
        ({"pick.tone": 0, "pick.user": "mean"}, "users are not combined"),
        ({"pick.frame": 0}, "choose the first with links.first_draw"),
        ({"pick.tone": 0, "pick.user": "1..3", "scale": "60 dB"}, "user 1, HAP 1, antenna 0 (counted from 0)"),
        ({"pick.tone": 0, "uplink": "real.npy"}, "real values have no phases; save complex amplitudes"),
        ({"pick.tone": 0, "downlink": "plain.npy", "downlink_axes": "user,hap"}, "3 antennas at each HAP and links.d"),
    ],
)
def test_mistakes(keys, message):
    h = amplitudes(1, 4, 2, 3, 2)[0]
    for name, array in (("h.npy", h), ("real.npy", np.abs(h)), ("plain.npy", h[:, :, 0, 0])):
        np.save(name, array)
    with pytest.raises(simulator.InputError, match=re.escape(message)):
        network_from(**{"uplink": "h.npy", "axes": "user,hap,antenna,tone"} | keys)


def test_the_account_names_the_antennas():
    np.save("h.npy", amplitudes(2, 4, 2, 3))
    shown = wpcn("check", "paper", "--set", "uplink=h.npy", "--set", f"axes={SERIES['axes']}").stdout
    assert "4 users and 2 HAPs of 3 antennas" in shown
    assert "a HAP's antennas" in shown


def test_published_arrays_load_with_keys_alone(datasets):
    folder = datasets / "arrays"
    axes = "user,user_antenna,hap,hap_antenna,frame,subcarrier"
    canyon = network_from(uplink=folder / "sionna_canyon.npy", axes=axes, pick={"subcarrier": 3})
    assert np.array_equal(canyon.downlink_channel, np.load(folder / "sionna_canyon.npy")[:, 0, :, :, 0, 3])
    room = network_from(uplink=folder / "techtile_channels.npy", axes="user,antenna")
    assert np.array_equal(room.uplink_channel[:, 0], np.load(folder / "techtile_channels.npy"))
    keys = {"axes": "frame,user,antenna", "pick.user": "0..3", "first_draw": 7}
    drawn = network_from(uplink=f"{folder / 'ra_wpcn.npz'}:h8", **keys)
    assert np.array_equal(drawn.uplink_channel[:, 0], np.load(folder / "ra_wpcn.npz")["h8"][7, :4])
