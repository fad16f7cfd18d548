"""Networks and runs with antenna arrays, beams and decoding orders, through their files."""

import json
from pathlib import Path

import numpy as np
import pytest

import simulator
from tests.arrays import with_arrays, with_radio
from tests.support import SMALL, SMALL_FLAGS, folder_bytes, wpcn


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


def one_row(beams=None, **more):
    return simulator.Schedule.from_arrays(["u0"], [1.0], [1.0], [1e-5], beams=beams, **more)


BEAMS = simulator.Beams.from_arrays(["h0", "h0"], [0, 1 / 3], [1 / 3, 2], [[0.1 + 0.2j, -1 / 3], [1e-170j, 0]])


def test_neither_file_is_written_if_one_may_not_be():
    Path("plan.beams.csv").write_text("mine")
    for schedule in (one_row(BEAMS), one_row()):
        with pytest.raises(simulator.InputError, match=r"plan\.beams\.csv"):
            schedule.to_csv("plan.csv", overwrite=False)
    with pytest.raises(simulator.InputError, match="exists already"):
        simulator.save_schedule(one_row(BEAMS), "plan.mat", overwrite=False, beams_out="plan.beams.csv")
    with pytest.raises(simulator.InputError, match="name two files"):
        simulator.save_schedule(one_row(BEAMS), "plan.csv", beams_out="./plan.csv")
    assert folder_bytes(".") == {"plan.beams.csv": b"mine"}


@pytest.mark.filterwarnings("ignore:.*its beams were taken from")
@pytest.mark.parametrize("kind", ["csv", "parquet"])
def test_a_steered_run_replays_without_its_channel_file(kind):
    np.save("h.npy", np.random.default_rng(0).standard_normal((3, 4, 1, 3, 2)) @ [3e-3, 3e-3j])
    Path("s.toml").write_text(
        '[links]\nuplink = "h.npy"\naxes = "frame,user,hap,antenna"\n[radio]\nbeam = "steered"\nreceiver = "sic"\n'
        f'[traces]\nformat = "{kind}"\n[users]\nbattery = 0\n'
    )
    simulator.simulate("s.toml", "psa", frames=3).save("saved")
    run = simulator.simulate("s.toml", "psa", frames=3, out="run")
    Path("h.npy").unlink()
    assert run.manifest["version"] == 3
    assert Path("saved/beams.csv").read_bytes() == Path("run/beams.csv").read_bytes()
    for schedule in (run.schedule, "run/schedule.csv"):
        again = simulator.validate("run", schedule)
        assert again.valid
        np.testing.assert_allclose(again.users["harvested_j"], run.users["harvested_j"], rtol=1e-9)


def test_a_function_is_stored_exactly_for_switched_antennas_and_noted_under_beams():
    network = with_arrays(small(), 2, beam="switched").replace(harvester=lambda input_w: input_w**1.5)
    simulator.save_network(network, "net.json")
    again = simulator.load_network("net.json")
    assert again.harvest_w.tolist() == network.harvest_w.tolist()
    with pytest.warns(simulator.InputWarning) as notes:
        simulator.validate(again, one_row(BEAMS), rate="continuous")
    assert any("interpolated" in str(note.message) for note in notes)


def test_an_export_holds_vectors_and_beams():
    flags = ["--set", "radio.beam=steered", "--vary", "radio.antennas=1,3", "--realizations", 1, "--workers", 1]
    wpcn("sweep", "balanced", *SMALL_FLAGS, *flags, "--schedulers", "psa", "--out", "c", "--export", "e.npz")
    arrays = np.load("e.npz")
    assert (arrays["version"], arrays["antennas"].tolist()) == (2, [1, 3])
    np.testing.assert_allclose((np.abs(arrays["uplink_channel"]) ** 2).sum(axis=3), arrays["uplink_gain"], rtol=1e-12)
    assert (arrays["beam_hap"][0] == -1).all()
    on = (arrays["beam_hap"][1, 0] == 0) & (arrays["beam_start_s"][1, 0] == 0)
    assert (np.abs(arrays["beam_weights"][1, 0, on]) ** 2).sum() == pytest.approx(arrays["radiated_w"][1, 0])
