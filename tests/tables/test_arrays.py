"""Channels as arrays from other tools, and the way back."""

import pickle
import re
import shlex
import zipfile
from pathlib import Path

import h5py
import numpy as np
import pandas as pd
import pytest
import scipy.io

import simulator
from simulator.base import limits
from tests.support import SMALL_FLAGS, settings, wpcn, wpcn_json
from tests.tables.hints import FILES, outcomes

pytestmark = pytest.mark.filterwarnings("ignore::simulator.InputWarning")
# Full batteries, so that one frame's length does not depend on the frame before.
RICH = {"battery": "1 J"}
SERIES = RICH | {"uplink": "h.npy", "axes": "frame,user,hap"}


def amplitudes(*shape):
    """Draws of 4 users and 2 HAPs on the second and third axes, in which each user hears its own HAP best."""
    rng = np.random.default_rng(1)
    size = np.where(np.arange(4)[:, None] % 2 == np.arange(2), 3e-3, 3e-4).reshape(4, 2, *[1] * (len(shape) - 3))
    return size * rng.uniform(0.5, 1.5, shape) * np.exp(2j * np.pi * rng.random(shape))


def network_from(**values):
    return simulator.load_scenario("paper", values).network()


class Structs:
    """An array of structs, from a dict for each."""

    def __init__(self, *each):
        self.each = each


def save_v73(path, **variables):
    """As MATLAB lays it out: a header of 512 bytes, axes reversed, complex numbers as pairs."""
    with h5py.File(path, "w", userblock_size=512) as file:

        def put(group, name, value):
            kind = b"double"
            if isinstance(value, dict):
                node, kind = group.create_group(name), b"struct"
                for key, item in value.items():
                    put(node, key, item)
            elif isinstance(value, Structs):
                node, kind = group.create_group(name), b"struct"
                for key in value.each[0]:
                    items = [
                        [put(file.require_group("#refs#"), f"{key}{i}", s[key]).ref] for i, s in enumerate(value.each)
                    ]
                    node.create_dataset(key, data=np.array(items, h5py.ref_dtype))
            elif isinstance(value, str):
                node, kind = group.create_dataset(name, data=np.array([[ord(c)] for c in value], "u2")), b"char"
            elif isinstance(value, tuple):
                items = [[put(file.require_group("#refs#"), f"{name}{i}", text).ref] for i, text in enumerate(value)]
                node, kind = group.create_dataset(name, data=np.array(items, h5py.ref_dtype)), b"cell"
            else:
                data = np.ascontiguousarray(np.atleast_2d(value).T)
                node = group.create_dataset(
                    name, data=data.view([("real", "f8"), ("imag", "f8")]) if np.iscomplexobj(data) else data
                )
            node.attrs["MATLAB_class"] = np.bytes_(kind)
            return node

        for name, value in variables.items():
            put(file, name, value)
    with Path(path).open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM")


SAVERS = {
    "h.npy": lambda h: np.save("h.npy", h),
    "by-columns.npy": lambda h: np.save("by-columns.npy", np.asfortranarray(h.astype(">c16"))),
    "h.npz:H": lambda h: np.savez_compressed("h.npz", H=h, other=[1]),
    "only.npz": lambda h: np.savez("only.npz", h),
    "h.mat:H": lambda h: scipy.io.savemat("h.mat", {"H": h, "note": "text"}, do_compression=True),
    "h73.mat:H": lambda h: save_v73("h73.mat", H=h, note="text"),
}


@pytest.mark.parametrize("name", SAVERS)
def test_a_series_gives_the_lengths_of_its_draws_loaded_one_at_a_time(name):
    h = amplitudes(5, 4, 2)
    SAVERS[name](h)
    run = simulator.simulate(simulator.load_scenario("paper", SERIES | {"uplink": name}), frames=5)
    alone = [simulator.plan(simulator.Network.from_arrays(np.abs(draw) ** 2, battery_j=1)).length_s for draw in h]
    assert run.frames["length_s"].tolist() == pytest.approx(alone, rel=1e-9, abs=0)


def test_a_network_in_a_version_7_3_file():
    harvester = {"model": "linear", "efficiency": 0.25}
    save_v73(
        "n.mat", uplink_gain=[[1e-5, 1e-7], [1e-8, 1e-6], [1e-4, 0]], user_ids=("a", "bü", "c"), harvester=harvester
    )
    network = simulator.load_network("n.mat")
    assert (network.user_ids, network.cell.tolist()) == (("a", "bü", "c"), [0, 1, 0])
    assert network.harvester == simulator.LinearHarvester(0.25)


def test_arrays_inside_structs_and_cells():
    h = np.array([[1e-3j, 1e-4], [2e-4, 3e-3], [2e-3, 1e-4j]])
    save_v73("v73.mat", ch=Structs(*({"coeff": row, "name": "link"} for row in h)), one={"inner": {"coeff": h}})
    records = np.array([(row, 1.0) for row in h], [("coeff", object), ("delay", object)])
    scipy.io.savemat("v5.mat", {"ch": records, "cells": np.fromiter(h, object), "both": np.fromiter([h, h], object)})
    names = ["v73.mat:ch.coeff", "v73.mat:one.inner.coeff", "v73.mat:one", "v5.mat:ch.coeff", "v5.mat:cells"]
    for name in [*names, "v5.mat:both{2}", f"{FILES}/struct.mat:ch.coeff", FILES / "struct.mat"]:
        best_db = 10 * np.log10(network_from(uplink=name).uplink_gain.max(axis=1))
        assert best_db == pytest.approx([-60, -50.46, -53.98], abs=0.005), name
    assert network_from(uplink="v73.mat:ch(2).coeff").uplink_gain == pytest.approx(np.abs(h[1:2]) ** 2)
    for name, message in (
        ("ch", "name one, as in v5.mat:ch.coeff"),
        ("ch.coef", "did you mean 'coeff'"),
        ("ch(4)", "no entry 4"),
    ):
        with pytest.raises(simulator.InputError, match=re.escape(message)):
            network_from(uplink=f"v5.mat:{name}")


@pytest.mark.parametrize(("name", "levels_db"), [("paths", [-40, -56.99]), ("padded-paths", [-58.24, -70, -63.70])])
@pytest.mark.parametrize("keys", [{}, {"pick.path": "sum"}])
def test_paths_add(name, levels_db, keys):
    gains = simulator.load_scenario(FILES / f"{name}.toml", keys).network().uplink_gain
    assert 10 * np.log10(gains[:, 0]) == pytest.approx(levels_db, abs=0.005)


def test_complex_paths_add_in_power_or_in_phase_and_padding_is_skipped():
    np.save("h.npy", [[1e-3, 1e-3 + 0j, np.nan]])
    gains = outcomes(lambda keys: network_from(uplink="h.npy", axes="user,path", **keys).uplink_gain.item(), {})
    assert gains == pytest.approx([2e-6, 4e-6])
    assert network_from(uplink="h.npy", axes="user,tone", pick={"tone": "mean"}).uplink_gain == pytest.approx(1e-6)


@pytest.mark.parametrize("mark", [0, 127])
def test_a_mark_in_an_array_of_db_is_not_heard_as_in_a_table(mark):
    levels_db = np.array([[-60.0, mark], [mark, -70], [-50, -80]])
    np.save("h.npy", levels_db)
    np.savetxt("h.csv", levels_db)
    for name in ("h.npy", "h.csv"):
        gains = network_from(uplink=name, missing="zero").uplink_gain
        np.testing.assert_allclose(gains, [[1e-6, 0], [0, 1e-7], [1e-5, 1e-8]])
    np.save("h.npy", levels_db)
    means = network_from(uplink="h.npy", axes="user,tone", pick={"tone": "mean"}, not_heard=mark).uplink_gain
    np.testing.assert_allclose(means[:2, 0], [1e-6, 1e-7])


@pytest.mark.parametrize("shape", [(3,), (2, 3, 2), (2, 3, 2, 4)])
def test_the_hint_for_an_arrays_axes_works(shape):
    np.save("h.npy", np.full(shape, 1e-6))
    assert outcomes(lambda keys: len(network_from(uplink="h.npy", **keys).user_ids), {})[0] == 3


def test_subcarriers_are_picked_or_averaged_in_power_and_antennas_picked():
    h = amplitudes(3, 4, 2, 2, 8)
    # As Sionna RT's Paths.cfr: receivers, their antennas, transmitters, theirs, time steps, frequencies.
    np.save("h.npy", h.transpose(1, 2, 3, 0, 4)[:, None])
    keys = {"uplink": "h.npy", "axes": "user,user_antenna,hap,hap_antenna,frame,subcarrier", "first_draw": 2}
    mean = network_from(**keys, pick={"hap_antenna": 1, "subcarrier": "mean"})
    np.testing.assert_allclose(mean.uplink_gain, (np.abs(h[2, :, :, 1]) ** 2).mean(axis=-1))
    picked = network_from(**keys, pick={"hap_antenna": 0, "subcarrier": 5}, hap_antenna_gain=10)
    np.testing.assert_allclose(picked.downlink_gain, 10 * np.abs(h[2, :, :, 0, 5]) ** 2)


def test_real_arrays_a_downlink_of_its_own_and_missing_links():
    np.save("up.npy", [[-50, -np.inf], [-70, -55], [np.nan, -60]])
    np.save("down.npy", np.full((2, 2, 3), 0.5))
    keys = {"uplink": "up.npy", "missing": "zero"}
    np.testing.assert_allclose(network_from(**keys).uplink_gain, [[1e-5, 0], [1e-7, 10**-5.5], [0, 1e-6]])
    assert (
        network_from(**keys, downlink="down.npy", downlink_axes="frame,hap,user").downlink_gain.tolist()
        == [[0.5] * 2] * 3
    )
    np.save("unit.npy", [[2.0], [0.5]])
    assert network_from(uplink="unit.npy", scale="-60 dB").uplink_gain[:, 0] == pytest.approx([2e-6, 5e-7])


class Bomb:
    def __reduce__(self):
        return Path("exploded").touch, ()


@pytest.mark.parametrize(
    ("array", "keys", "message"),
    [
        (amplitudes(4, 4, 2), {}, "has shape (4, 4, 2); say what its axes are"),
        (amplitudes(4, 4, 2), {"axes": "user,hap"}, "but links.axes names 2 axes"),
        (amplitudes(4, 4, 2), {"axes": "frames,user,hap"}, "did you mean 'frame'?"),
        (amplitudes(4, 4, 2), {"axes": "subcarrier,user,hap"}, "its axis 'subcarrier' has 4 entries; pick one"),
        (amplitudes(4, 4, 2), {"axes": "antenna,user,hap", "pick.antenna": "mean"}, "antennas are not combined"),
        (amplitudes(4, 4, 2), {"axes": "antenna,user,hap", "pick.antenna": 4}, "counts from 0 to 3"),
        (amplitudes(4, 4, 2), {"axes": "frame,user,hap", "fading": "rician"}, "channel.fading does not apply"),
        (amplitudes(4, 4, 2), {"axes": "frame,user,hap", "first_draw": 4}, "has 4 draws, and 5 are needed"),
        (1e3 * amplitudes(4, 4, 2), {"axes": "frame,user,hap"}, "draw 0, user 0, HAP 0 (counted from 0)"),
        (amplitudes(1, 4, 2)[0].real, {}, "neither all linear"),
        ([[[1e-6]], [[np.nan]]], {"axes": "frame,user,hap"}, "2 links missing"),
        (np.array([Bomb()]), {}, "never loaded"),
        (np.zeros((0, 2)), {}, "holds no matrix"),
        ([["a"]], {}, "not real or complex"),
    ],
)
def test_mistakes(array, keys, message):
    np.save("h.npy", array)
    with pytest.raises(simulator.InputError, match=re.escape(message)):
        network_from(uplink="h.npy", **keys)
    assert not Path("exploded").exists()


def test_damaged_pickled_and_oversized_files(monkeypatch):
    np.save("h.npy", amplitudes(50, 4, 2))
    whole = Path("h.npy").read_bytes()
    for content, message in (
        (whole[:-1], "is cut off"),
        (whole[:20], "not a readable"),
        (pickle.dumps(Bomb()), "not a readable"),
    ):
        Path("bad.npy").write_bytes(content)
        with pytest.raises(simulator.InputError, match=message):
            network_from(uplink="bad.npy")
    with zipfile.ZipFile("bomb.npz", "w") as archive:
        archive.writestr("H.npy", whole[:128].replace(b"(50, 4, 2), }" + b" " * 9, b"(50000000000, 4, 2), }"))
    save_v73("big.mat", H=amplitudes(50, 4, 2))
    monkeypatch.setattr(limits, "ARRAY_VALUES", 399)
    for name in ("bomb.npz", "big.mat"):
        with pytest.raises(simulator.InputError, match="than the limit"):
            network_from(uplink=name, axes="frame,user,hap")
    assert not Path("exploded").exists()


def test_when_draws_run_out():
    np.save("h.npy", amplitudes(3, 4, 2))
    keys = settings(*(f"{key}={value}" for key, value in SERIES.items()))
    for command in (("run", "paper", "--frames", 4), ("sweep", "paper", "--realizations", 2, "--frames", 2)):
        assert "has 3 draws, and 4 are needed" in wpcn(*command, *keys, "--out", "out", status=2).stderr
        assert not Path("out").exists()
    lengths_s = simulator.simulate(
        simulator.load_scenario("paper", SERIES | {"links.at_end": "repeat"}), frames=7
    ).frames["length_s"]
    assert lengths_s[3:].tolist() == pytest.approx(lengths_s[:4].tolist())


@pytest.mark.parametrize("keys", [SERIES | {"first_draw": 2}, {"uplink": "one.npy", "fading": "rayleigh"}])
def test_a_run_folder_replays_without_the_file(keys):
    np.save("h.npy", amplitudes(9, 4, 2))
    np.save("one.npy", amplitudes(1, 4, 2)[0])
    scenario = simulator.load_scenario("paper", keys | {"battery": "1 nJ", "frames": 6})
    run = simulator.simulate(scenario, out="run")
    simulator.simulate(scenario).save("saved")
    for file in Path().glob("*.npy"):
        file.unlink()
    assert np.load("run/gains.npy").shape == (6, 2, 4, 2)
    for folder in ("run", "saved", "run-again"):
        again = simulator.validate(folder, f"{folder}/schedule.csv", out=f"{folder}-again")
        assert again.valid
        pd.testing.assert_frame_equal(again.frames, run.frames)


def test_a_sweep_plays_a_draw_for_each_realization_and_any_row_reruns():
    h = amplitudes(6, 4, 2)
    np.save("h.npy", h)
    scenario = simulator.load_scenario("paper", SERIES)
    campaign = simulator.sweep(scenario, ["psa"], 6, workers=2, out="out")
    alone = [simulator.plan(simulator.Network.from_arrays(np.abs(draw) ** 2, battery_j=1)).length_s for draw in h]
    assert campaign.results["length_s"].tolist() == pytest.approx(alone, rel=1e-9, abs=0)
    assert wpcn_json(*shlex.split(campaign.command(4))[1:])["length_s"] == pytest.approx(alone[4], rel=1e-8)
    np.save("h.npy", h[::-1])
    with pytest.raises(simulator.InputError, match="differs in: scenario"):
        simulator.sweep(simulator.load_scenario("paper", SERIES), ["psa"], 6, out="out")


@pytest.mark.parametrize("keys", [(), settings("circuit_power=1uW")])
def test_an_export_holds_what_was_planned_and_loads_again(keys):
    command = (
        "sweep",
        "balanced",
        *SMALL_FLAGS,
        *keys,
        "--schedulers",
        "psa,crsa,bound",
        "--workers",
        1,
        "--out",
        "out",
    )
    wpcn(*command, "--realizations", 2)
    wpcn(*command, "--realizations", 4, "--export", "set.npz")
    data, table = np.load("set.npz"), simulator.load_campaign("out").results
    lengths_s = table["length_s"].to_numpy().reshape(4, 3)
    np.testing.assert_allclose(data["length_s"], lengths_s[:, :2], rtol=1e-12)
    assert (data["lower_bound_s"][:, 0] == lengths_s[:, 2]).all()
    assert (data["lower_bound_s"] <= data["length_s"]).all()
    assert data["schedulers"].tolist() == ["psa", "crsa"]
    links = {"uplink": "set.npz:uplink_gain", "downlink": "set.npz:downlink_gain", "axes": "frame,user,hap"}
    network = simulator.load_scenario("balanced", links | {"first_draw": 3}).network().replace(cell=data["cell"][3])
    schedule = simulator.Schedule.from_arrays(
        network.user_ids, *(data[name][3, 0] for name in ("start_s", "duration_s", "power_w"))
    )
    assert simulator.validate(network, schedule, rate="continuous").valid
    assert "exists already" in wpcn(*command, "--realizations", 5, "--export", "set.npz", status=2).stderr


def test_exports_for_matlab_of_unequal_sizes_and_of_one_plan():
    wpcn(
        "sweep",
        "paper",
        "--vary",
        "cells=1,2",
        "--realizations",
        2,
        "--workers",
        1,
        "--out",
        "out",
        "--export",
        "set.mat",
    )
    data = scipy.io.loadmat("set.mat")
    assert (data["uplink_gain"].shape, data["users"].ravel().tolist()) == ((4, 10, 2), [5, 10, 5, 10])
    assert (data["cell"][0].tolist(), data["layout_cells"].ravel().tolist()) == ([1] * 5 + [0] * 5, [1, 2, 1, 2])
    planned = wpcn_json("plan", "paper", *SMALL_FLAGS, "--export", "one.npz")
    assert [np.load("one.npz")[name].tolist() for name in ("length_s", "lower_bound_s")] == [
        [[planned["length_s"]]],
        [[planned["lower_bound_s"]]],
    ]
    assert "one frame" in wpcn("sweep", "paper", "--frames", 2, "--out", "many", "--export", "x.npz", status=2).stderr
