"""Power beacons, HAPs that only listen, and stated cells."""

import re
from pathlib import Path

import numpy as np
import pytest
import scipy.io

import simulator
from tests.arrays import ANTENNAS, reference_network
from tests.model.test_antennas import frames, gains
from tests.tables.test_arrays import amplitudes, network_from

LAYOUT = {"layout.cells": 3, "layout.users_per_cell": 2}
SITE = {"site.positions": "users.csv", "site.hap_positions": "haps.csv"}


def write_site(roles=("power beacon", "Only listens", ""), header="role"):
    Path("users.csv").write_text("id,x,y\na,1,0\nb,9,0\nc,19,0\nd,2,1\n")
    rows = [f"{name},{10 * k},0,{role}\n" for k, (name, role) in enumerate(zip("pqr", roles, strict=True))]
    Path("haps.csv").write_text(f"id,x,y,{header}\n" + "".join(rows))


@pytest.mark.parametrize("antennas", [1, 3])
def test_in_a_layout_only_the_roles_change(antennas):
    keys = LAYOUT | {"antennas": antennas}
    usual, played = (frames("paper", keys | more, 3) for more in ({}, {"power_beacons": "h1", "listen_only": ["h2"]}))
    expected = gains(usual)
    expected[:, 0, :, 1] = 0
    assert np.array_equal(gains(played), expected)
    network = played[0]
    distance_m = np.linalg.norm(network.user_position_m[:, None] - network.hap_position_m[[0, 2]], axis=2)
    assert network.cell.tolist() == (2 * distance_m.argmin(axis=1)).tolist()
    np.testing.assert_allclose(network.received_w, network.downlink_gain[:, :2].sum(axis=1))
    assert network.noise_w[2] == network.radio.thermal_noise_w


def test_a_run_with_a_beacon_and_a_listener_is_valid_and_replays():
    keys = {"layout.cells": 2, "users_per_cell": 2, "power_beacons": "h1", "listen_only": "h0", "frames": 3}
    run = simulator.simulate(simulator.load_scenario("balanced", keys), "psa", out="run")
    assert run.valid
    assert set(run.transmissions["hap"]) == {"h0"}
    assert simulator.validate(simulator.load_run("run"), "run/schedule.csv").valid


@pytest.mark.parametrize(("association", "cells"), [("nearest", "qqrq"), ("strongest", "qqrq"), ("balanced", "qqrr")])
def test_a_column_of_roles(association, cells):
    write_site(header="Type")
    network = network_from(**SITE, association=association, shadowing=0)
    assert "".join(network.hap_ids[k] for k in network.cell) == cells
    assert network.radiated_w.tolist() == [1, 0, 1]
    assert network.uplink_gain.any(axis=0).tolist() == [False, True, True]
    assert network_from(**SITE, power_beacons="q").radiated_w.tolist() == [1, 1, 1]


def test_a_column_that_names_no_role_is_left_out():
    write_site(("indoor", "outdoor", "indoor"), "type")
    assert network_from(**SITE).uplink_gain.all()
    write_site(("becon", "", ""))
    with pytest.warns(simulator.InputWarning, match="column 'role' is not used: unknown role 'becon'"):
        assert network_from(**SITE).uplink_gain.all()
    write_site(("beacon", "only listen", ""))
    with pytest.raises(simulator.InputError, match=r"line 3, column 'role': .*did you mean 'only listens'"):
        network_from(**SITE)


def test_measured_links_need_no_direction_that_a_hap_lacks():
    Path("links.csv").write_text("src,dst,gain_db\npb,a,-30\npb,b,-40\na,ap,-50\nb,ap,-60\n")
    network = network_from(**{"links.file": "links.csv"}, haps="pb,ap", power_beacons="pb", listen_only="ap")
    np.testing.assert_allclose([network.received_w, network.own_gain], [[1e-3, 1e-4], [1e-5, 1e-6]])
    np.save("h.npy", amplitudes(3, 4, 2, 2))
    keys = {"uplink": "h.npy", "axes": "frame,user,hap,antenna", "power_beacons": "h0", "association": "average"}
    played = frames("paper", keys, 3)
    assert played[0].cell.tolist() == [1] * 4
    assert not gains(played)[:, 0, :, 0].any()
    assert gains(played)[:, 1].all()


def test_roles_over_a_whole_network():
    network = simulator.Network.from_arrays([[3e-5, 1e-6, 2e-6], [3e-5, 2e-6, 1e-6]], hap_power_w=[1, 0, 1])
    for target in (network, lambda seed: network):
        assert simulator.load_scenario(target, {"power_beacons": "h0"}).network().cell.tolist() == [2, 1]
    with pytest.warns(simulator.InputWarning, match=re.escape('set radio.listen_only = ["h1"]')):
        simulator.load_scenario(network, {"hap_power": 2})
    kept = simulator.load_scenario(network, {"hap_power": 2, "listen_only": "h1", "users.hap": "h1,h2"}).network()
    assert (kept.radiated_w.tolist(), kept.cell.tolist()) == ([2, 0, 2], [1, 2])


@pytest.mark.parametrize("case", ANTENNAS["slots"][::4])
def test_cells_and_demands_beside_arrays(case):
    expected = reference_network(case)
    scipy.io.savemat("case.mat", {"G": np.array(case["up"]) @ [1, 1j], "H": np.array(case["down"]) @ [1, 1j]})
    keys = {"uplink": "case.mat:G", "downlink": "case.mat:H", "axes": "user,hap,antenna"}
    network = network_from(**keys, hap=case["cell"], demand=case["demand"], battery=case["battery"])
    for name in ("uplink_channel", "downlink_channel", "cell", "demand_bits", "battery_j"):
        assert np.array_equal(getattr(network, name), getattr(expected, name))
    np.testing.assert_allclose(network.uplink_gain, expected.uplink_gain, rtol=1e-14)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        (LAYOUT | {"power_beacons": "h3"}, "radio.power_beacons: unknown HAP 'h3'"),
        (LAYOUT | {"power_beacons": "h0,h1,h2"}, "every HAP is a power beacon"),
        (LAYOUT | {"power_beacons": "h0", "listen_only": "h0"}, "h0 is in both"),
        (LAYOUT | {"hap_powers.h0": "1 W", "listen_only": "h0"}, "gives power to h0, which only listens"),
        (LAYOUT | {"hap": [0] * 6}, "users.hap does not apply to a generated layout"),
        (SITE | {"hap": "q,r"}, "users.hap has 2 values, but needs one for each of 4 users"),
        (SITE | {"hap": [1, 2, 3, 1]}, "users.hap: unknown HAP '3'; choose from 0, 1, 2"),
        (SITE | {"hap": [1, 2, 0, 1]}, "users.hap: c cannot join p, a power beacon"),
        (SITE | {"site.positions": "joined.csv"}, "joined.csv, line 2: a cannot join p, a power beacon"),
    ],
)
def test_mistakes(keys, message):
    write_site()
    Path("joined.csv").write_text("id,x,y,hap\na,1,0,p\n")
    with pytest.raises(simulator.InputError, match=re.escape(message)):
        network_from(**keys)
