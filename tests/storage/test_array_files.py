"""Networks and runs with antenna arrays, beams and decoding orders, through their files."""

import json
from pathlib import Path

import numpy as np
import pytest

import simulator
from tests.arrays import with_arrays, with_radio
from tests.support import SMALL


def small():
    return simulator.load_scenario("paper", SMALL).network()


@pytest.mark.parametrize(("name", "most_plain"), [("net.json", 10**6), ("net.json", 0), ("net.mat", 0)])
def test_vectors_read_back_exactly(name, most_plain, monkeypatch):
    monkeypatch.setattr("simulator.storage.network_json._MOST_PLAIN_COEFFICIENTS", most_plain)
    network = with_arrays(small(), 3, receiver="sic", beam="steered")
    simulator.save_network(network, name)
    again = simulator.load_network(name)
    assert again.radio == network.radio
    for part in ("uplink_channel", "downlink_channel", "uplink_gain", "downlink_gain", "cell", "harvest_w"):
        assert getattr(again, part).tobytes() == getattr(network, part).tobytes()


def test_only_what_is_new_raises_the_version():
    networks = [
        small(),
        with_radio(small(), noise_figure=2),
        with_radio(small(), receiver="sic"),
        with_arrays(small(), 2),
    ]
    for network, version in zip(networks, (1, 2, 3, 3), strict=True):
        simulator.save_network(network, "net.json")
        assert json.loads(Path("net.json").read_text())["version"] == version


@pytest.mark.parametrize("row", [[], [[1, 2]], "AAAA", "?", None, [[[1, True]]], [[[1, 2], [3]]], [[[1e999, 0]]]])
def test_a_bad_row_of_vectors_is_named(row):
    simulator.save_network(simulator.Network.from_arrays(np.full((2, 1, 2), 1e-3j)), "net.json")
    document = json.loads(Path("net.json").read_text())
    document["downlink_channel"][1] = row
    Path("net.json").write_text(json.dumps(document))
    with pytest.raises(simulator.InputError, match=r"net.json: downlink_channel\[1\]"):
        simulator.load_network("net.json")
