import json
from pathlib import Path

import numpy as np
import pytest
import scipy.io

import simulator
from simulator.base import limits
from simulator.storage.network_json import network_text
from tests.support import EXAMPLES, SMALL, plain, reference, wpcn

ORIGINAL = (EXAMPLES / "network.json").read_text()


@pytest.mark.parametrize("name", ["n.json", "n.mat"])
def test_a_network_reads_back_exactly(name):
    values = SMALL | {"hap_powers.h1": 2, "sinr_threshold": "-3 dB", "capacity": [1e-9, "none"] * 3}
    harvesters = [simulator.LinearHarvester(0.3), simulator.TableHarvester((0, 1), (0, 0.5))]
    network = simulator.load_scenario("paper", values).network()
    for each in (
        network,
        network.replace(harvester=harvesters * 3, user_ids=["é", "007", "=1", "a b", "x", "yy"]),
        plain([[1e-6]]),
    ):
        simulator.save_network(each, name)
        again = simulator.load_network(name)
        assert network_text(again) == network_text(each)
        np.testing.assert_array_equal(again.harvest_w, each.harvest_w)


def test_the_largest_network_fits_a_file_and_reads_back_exactly(monkeypatch):
    monkeypatch.setattr("simulator.storage.network_json._MOST_PLAIN_LINKS", 100)
    network = simulator.load_scenario("paper", {"cells": 30, "users_per_cell": 1}).network()
    again = simulator.simulate(network, out="run").network
    np.testing.assert_array_equal(
        [again.uplink_gain, again.downlink_gain], [network.uplink_gain, network.downlink_gain]
    )
    text = Path("run/network.json").read_text()
    document = json.loads(text)
    row, user_bytes = document["uplink_gain"][1], len(json.dumps(document["users"][0]))
    assert document["version"] == 2
    assert 2 * limits.LINKS * len(row) / 30 + 2 * limits.USERS * user_bytes < limits.FILE_BYTES
    for damaged, message in (
        (row[:-4], "their doubles in Base64"),
        (row[:-32], "one gain per HAP"),
        ("/" * 320, "NaN"),
    ):
        Path("n.json").write_text(text.replace(row, damaged))
        with pytest.raises(simulator.InputError, match=rf"n.json: uplink_gain\[1\].*{message}"):
            simulator.load_network("n.json")


@pytest.mark.parametrize("name", ["s.csv", "s.mat"])
def test_a_schedule_reads_back_exactly(name):
    schedule = simulator.plan(reference("mixed-3x4-a"), "psa")
    simulator.save_schedule(schedule, name)
    assert simulator.load_schedule(name).to_frame().equals(schedule.to_frame())


def test_plain_matlab_variables_count_from_one():
    scipy.io.savemat("n.mat", {"uplink_gain": [[1e-5, 1e-8], [1e-8, 1e-5]], "cell": [1, 2], "battery_j": 1e-6})
    scipy.io.savemat("s.mat", {"user": [2, 1], "start_s": [0, 0], "duration_s": [2e-3] * 2, "power_w": [1e-6] * 2})
    assert simulator.load_network("n.mat").cell.tolist() == [0, 1]
    wpcn("validate", "n.mat", "s.mat", "--rate", "constant")
    scipy.io.savemat("n.mat", {"uplink_gain": [[1e-5, 1e-8]], "cell": [0]})
    assert "counted from 1" in wpcn("run", "n.mat", status=2).stderr
    Path("n.mat").write_bytes(Path("s.mat").read_bytes()[:150])
    assert "n.mat: is not a readable MATLAB file" in wpcn("run", "n.mat", status=2).stderr


def test_a_matlab_file_that_would_crash_its_parser_is_refused():
    scipy.io.savemat("n.mat", {"uplink_gain": [[1e-5]]})
    content = bytearray(Path("n.mat").read_bytes())
    content[-15] = 0xFF  # the type of the last data element, which SciPy uses as an index unchecked
    Path("n.mat").write_bytes(content)
    assert "n.mat: is not a readable MATLAB file" in wpcn("run", "n.mat", status=2).stderr


def transposed(text):
    document = json.loads(text)
    for key in ("uplink_gain", "downlink_gain"):
        document[key] = np.transpose(document[key]).tolist()
    return json.dumps(document)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('"version": 1', '"version": 4', "version 4 is newer"),
        ('"wpcn-network"', '"other"', "is not a network"),
        ('"capacity_j"', '"capacity"', "users[0]: unknown key 'capacity'; did you mean 'capacity_j'?"),
        ('"demand_bits": 100, ', "", "users[0]: the key 'demand_bits' is missing"),
        ('"demand_bits": 100', '"demand_bits": "100"', "users[0].demand_bits (u0) must be a number"),
        ('"demand_bits": 100', '"demand_bits": 100, "demand_bits": 5', "appears twice"),
        ('"u1"', '"u0"', "duplicate user id 'u0'"),
        ('"u1"', '"\\u001b[2J"', "control character"),
        ('"hap": "h1"', '"hap": "h9"', "user u2: unknown HAP 'h9'"),
        ("2e-5", "NaN", "uplink_gain[0][0] (user u0, HAP h0) is NaN"),
        ("2e-5", "-47", "cannot be negative; it is linear"),
        ("2e-5", "null", "uplink_gain[0][0] must be a number"),
        ("2e-5", "1" + "0" * 400, "must hold numbers"),
        ("[3e-6, 4e-8]", "[3e-6]", "uplink_gain[1] must be a list with one gain per HAP"),
        ('"self_interference": 1e-10', '"self_interference": -70', "radio: self_interference is -70"),
        ('"logistic"', '"logistc"', "did you mean 'logistic'"),
        ('"haps": [', '"haps": ' + "[" * 100_000, "nested deeper"),
        ("1e-6]]", "1e-6],]", "is not valid JSON"),
        (ORIGINAL, transposed(ORIGINAL), "looks transposed"),
    ],
    ids=lambda text: text[:30],
)
def test_mistakes_in_network_json(old, new, message):
    assert old in ORIGINAL
    Path("n.json").write_text(ORIGINAL.replace(old, new, 1))
    error = wpcn("run", "n.json", status=2).stderr
    assert error.startswith("error: n.json")
    assert message in error
