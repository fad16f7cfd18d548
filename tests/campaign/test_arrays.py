"""Campaigns over antennas, receivers and beams."""

import math
from pathlib import Path

import numpy as np
import pytest

import simulator

SMALL = {"cells": 2, "users_per_cell": 2}


def test_each_row_is_the_run_of_its_keys_and_a_resume_extends_them():
    scenario = simulator.load_scenario("balanced", SMALL)
    vary = {"antennas": [1, 3], "receiver": ["mrc", "mmse", "sic"], "beam": ["isotropic", "switched", "steered"]}
    simulator.sweep(scenario, ["psa"], 1, vary=vary, workers=1, out="resumed")
    rows = simulator.sweep(scenario, ["psa"], 2, vary=vary, workers=1, out="resumed").results
    simulator.sweep(scenario, ["psa"], 2, vary=vary, workers=1, out="whole")
    assert Path("resumed/results.csv").read_bytes() == Path("whole/results.csv").read_bytes()
    assert rows["violations"].tolist() == [0] * 36
    for _, row in rows[rows["realization"] == 1].iterrows():
        point = scenario.with_values({key: row[f"radio.{key}"] for key in vary})
        run = simulator.simulate(point, "psa", seed=int(row["seed"]))
        assert row["length_s"] == pytest.approx(run.length_s, rel=1e-9)
    with pytest.raises(simulator.InputError, match="scenario"):
        simulator.sweep(scenario.with_values({"listen_only": "h0"}), ["psa"], 2, vary=vary, workers=1, out="whole")


def test_networks_that_differ_only_in_their_phases_are_no_repeats(recwarn):
    def turned(seed):
        signs = np.random.default_rng(seed).choice([1, -1, 1j, -1j], (2, 1, 4))
        return simulator.Network.from_arrays(signs / 256)

    simulator.sweep(turned, ["psa"], 3, workers=1, out="turned")
    assert not recwarn.list


def test_the_published_common_rate_of_an_array_from_its_file(datasets):
    """RA_WPCN's mean over 100 topologies, of 4 users and 4 antennas: https://github.com/kingfisherK/RA_WPCN."""
    keys = {
        "links.uplink": f"{datasets / 'arrays' / 'ra_wpcn.npz'}:h4",
        "links.axes": "frame,user,antenna",
        "links.pick.user": "0..3",
        "radio.duplex": "half",
        "radio.beam": "steered",
        "radio.hap_power": "20 dBm",
        "radio.max_power": "1 kW",
        "radio.noise_density": "-150 dBm/Hz",
        "harvester.model": "linear",
    }
    rows = simulator.sweep(simulator.load_scenario("paper", keys), ["cycle"], 100, workers=1, out="published").results
    assert math.isclose(rows["throughput_bps"].mean() / 4e6, 0.621637, rel_tol=1e-5)


def test_an_export_whose_vectors_would_be_too_many_is_refused_at_the_start():
    with pytest.raises(simulator.InputError, match="values in one array"):
        simulator.sweep("paper", ["psa"], 200, vary={"antennas": [1024]}, workers=1, out="big", export="big.npz")
