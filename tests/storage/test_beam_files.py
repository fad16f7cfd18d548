"""Anybody's beams and covariances, judged by what they bring the users."""

from pathlib import Path

import numpy as np
import pytest
import scipy.io
import scipy.sparse

import simulator
from simulator.storage.beams import read_beams
from simulator.storage.matlab import cell_array
from simulator.tables.beams.stated import Setting
from simulator.views.mends import mend
from tests.arrays import with_radio
from tests.support import plain, wpcn, wpcn_json

pytestmark = pytest.mark.filterwarnings("ignore::simulator.InputWarning")

W = np.array([[0.6, 0.48j, -0.64], [0.1 - 0.2j, 0.3, 0.5j]])
Q = np.einsum("tm,tn->tmn", W, W.conj())
MIX = Q.sum(axis=0) / 2
ONE, TWO = (simulator.Network.from_arrays(np.full((1, haps, 3), 1e-3j)) for haps in (1, 2))
STEADY, IN_TURN = {("h0", 0, 5): MIX}, {("h0", 0, 2): Q[0], ("h0", 2, 3): Q[1]}
HEADER = "beam,hap,start_s,duration_s,antenna,real,imag\n"


def assert_radiates(path, expected, network=ONE, atol=1e-12):
    """`expected` has the covariance of each HAP, start and duration."""
    beams, found = read_beams(path, Setting(network, 5.0)), {}
    for *key, w in zip(beams.hap, beams.start_s, beams.duration_s, beams.weights, strict=True):
        found[tuple(key)] = found.get(tuple(key), 0) + np.outer(w, w.conj())
    assert found.keys() == expected.keys()
    for key, covariance in expected.items():
        np.testing.assert_allclose(found[key], covariance, rtol=0, atol=atol)


def cell(z):
    return f"{z.real:.17g}{z.imag:+.17g}i"


def lines(header, row, indices):
    return header + "\n" + "".join(row(*index) + "\n" for index in indices)


EACH, UPPER = list(np.ndindex(2, 3)), [(t, i, j) for t, i, j in np.ndindex(2, 3, 3) if i <= j]
TEXTS = [
    (
        lines(
            "Antenna;AP;Start (ms);End (ms);weight",
            lambda t, m: f"{m + 1};1;{2000 * t};{2000 + 3000 * t};{cell(W[t, m])}".replace(".", ","),
            EACH[::-1],
        ),
        IN_TURN,
    ),
    (lines("beam\ttau\tw (√mW)", lambda t, m: f"{t}\t{2 + t}\t{W[t, m] * 1000**0.5}", EACH), IN_TURN),
    (
        lines(
            "start_s,row,col,real,imag", lambda t, i, j: f"{2 * t},{i},{j},{Q[t, i, j].real},{Q[t, i, j].imag}", UPPER
        ),
        IN_TURN,
    ),
    (
        lines("duration_s,i,j,value_mj", lambda t, i, j: f"{2 + t},{i},{j},{cell(Q[t, i, j] * 1000 * (2 + t))}", UPPER),
        IN_TURN,
    ),
    (lines("# Q", lambda m: ",".join(map(cell, MIX[m])), np.ndindex(3)), STEADY),
    (lines(",0,1,2", lambda m: ",".join(map(str, [m, *MIX[m]])), np.ndindex(3)), STEADY),
    (lines("", lambda m: " ".join(map(str, W[:, m] / 2**0.5)), np.ndindex(3)), STEADY),
    ("0.6\n0 + 0.48i\n-0.64\n", {("h0", 0, 5): Q[0]}),
]


@pytest.mark.parametrize(("text", "expected"), TEXTS, ids=range(len(TEXTS)))
def test_tables_and_matrices(text, expected):
    Path("b.csv").write_text(text, "utf-8")
    assert_radiates("b.csv", expected)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (HEADER + "0,h0,0,1,0,1,0\n0,h0,0,1,2,0,0\n", "beam 0 of h0 .* has no line for antenna 1"),
        (HEADER + "0,h0,0,1,0,1,0\n0,h0,0,1,2,0,0\n0,h0,0,1,2,0,0\n", "line 4: .* antenna 2 twice"),
        (HEADER + "0,h0,0,1,1,1,0\n0,h0,0,1,2,0,0\n", r"2 antennas \(1 to 2\) .* have 3"),
        (HEADER + "0,h7,0,1,0,1,0\n", "line 2.*unknown HAP 'h7'"),
        (HEADER + "0,h0,0,1,0,1x,0\n", "line 2, column 'real'"),
        ("antenna,real,phase\n0,1,2\n1,1,2\n2,1,2\n", "no column 'imag'"),
        ("0.5,0.6,0\n0.6,0.5,0\n0,0,0\n", "not positive semidefinite"),
        ("0.5,0.2i,0\n0.2i,0.5,0\n0,0,0\n", "not Hermitian"),
        ("0.2i,0.5,0\n0.5,-0.2i,0\n0,0,0\n", "not Hermitian"),
        ("antenna,weight\n0,1 2i\n", "'1 2i' is not"),
        ("0.5,0\n0,0.5\n", "2×2, but the HAPs have 3"),
        ("0.5,0.1\n0,0.5\n0.1,0.2\n", "real and imaginary parts"),
        ("1,0\n0,1i\n0,0\n", "together or in turn"),
    ],
)
def test_mistakes_in_tables(text, message):
    Path("b.csv").write_text(text)
    with pytest.raises(simulator.InputError, match=f"^b.csv.*{message}"):
        read_beams("b.csv", Setting(ONE, 5.0))


def test_matlab_workspaces():
    stack, sparse = np.moveaxis(Q, 0, -1), cell_array(map(scipy.sparse.csc_array, Q))
    noise = 1e-8 * np.random.default_rng(0).standard_normal((3, 3))
    per_hap = {("h0", 0, 5): Q[0], ("h1", 0, 5): Q[1]}
    for variables, expected, network in [
        ({"Q": MIX + noise, "H": W, "R": 2.5, "tau": [0.1, 0.2], "cvx_status": "Solved"}, STEADY, ONE),
        ({"S": sparse, "tau": [2, 3]}, IN_TURN, ONE),
        ({"covariance_j": stack * [2, 3], "start_ms": [0, 2000], "end_ms": [2000, 5000], "hap": 1}, IN_TURN, ONE),
        ({"sol": {"W": W.T, "hap": cell_array(["h0", "h1"])}}, per_hap, TWO),
        ({"X": stack}, per_hap, TWO),
    ]:
        scipy.io.savemat("b.mat", variables)
        assert_radiates("b.mat", expected, network, 1e-7)
    for variables, message in [({"Q": stack}, "together or in turn"), ({"Q": MIX, "W": W.T}, "b.mat:Q")]:
        scipy.io.savemat("b.mat", variables)
        with pytest.raises(simulator.InputError, match=message):
            read_beams("b.mat", Setting(ONE, 5.0))
    assert_radiates("b.mat:Q", STEADY)


def test_a_sparse_covariance_in_version_7_3():
    import h5py

    matrix = scipy.sparse.csc_array(MIX)
    with h5py.File("b.mat", "w", userblock_size=512) as file:
        group = file.create_group("Q")
        group.attrs["MATLAB_sparse"] = 3
        group.update(data=matrix.data.view([("real", float), ("imag", float)]), ir=matrix.indices, jc=matrix.indptr)
    assert_radiates("b.mat", STEADY)


# A beam AT brings u0 1 mW, and its conjugate nothing. In 2 ms that pays for sending; an isotropic HAP needs twice that.
LONE = plain([[1e-6]], battery_j=0).replace(
    uplink_gain=np.array([[[1e-2, 0j]]]),
    downlink_gain=np.sqrt(1e-3 / 2) * np.array([[[1, 1j]]]),
    harvester=simulator.LinearHarvester(0.05),
)
AT = np.array([1, -1j]) / np.sqrt(2)


def sending(*weights, end_s=4e-3, **more):
    count = len(weights)
    beams = simulator.Beams.from_arrays(["h0"] * count, [0] * count, [end_s] * count, weights) if weights else None
    return simulator.Schedule.from_arrays(["u0"], [2e-3], [2e-3], [9e-5], rate="constant", beams=beams, **more)


def test_a_covariance_brings_its_quadratic_form():
    h = np.array([0.01 + 0.02j, -0.03j, 0.02])
    network = LONE.replace(uplink_gain=h[None, None], downlink_gain=h[None, None])
    run = simulator.validate(network, sending(), beams=simulator.Beams.from_covariances(["h0"], [0], [4e-3], [MIX]))
    assert run.level_j("u0", 1e-3) == pytest.approx(0.05 * 1e-3 * (h @ MIX @ h.conj()).real, rel=1e-12)


@pytest.mark.parametrize("name", ["plan.csv", "plan.mat"])
def test_beams_travel_with_their_schedule_and_no_other(name):
    schedule = sending(AT * 0.999, AT[::-1] * 1e-170, order=[3])
    simulator.save_schedule(schedule, name)
    again = simulator.load_schedule(name)
    assert again.beams.to_frame().equals(schedule.beams.to_frame())
    assert again.order.tolist() == [3]
    assert simulator.validate(LONE, name, rate="constant").valid
    simulator.save_schedule(sending(), name)
    assert not simulator.validate(LONE, name, rate="constant").valid


def test_a_covariance_in_the_schedules_own_file():
    columns = {"user": 1, "start_s": 2e-3, "duration_s": 2e-3, "power_w": 9e-5, "order": np.nan, "W": 1e6}
    scipy.io.savemat("plan.mat", columns | {"Q": np.outer(AT, AT.conj())})
    assert simulator.validate(LONE, "plan.mat", rate="constant").valid


def test_with_one_antenna_such_names_are_only_noted():
    columns = {"user": 1, "start_s": 0, "duration_s": 1, "power_w": 1e-5}
    scipy.io.savemat("plan.mat", columns | {"W": 1e6, "cov": 0.5, "order": [2, 1]})
    with pytest.warns(simulator.InputWarning, match="is not used") as notes:
        schedule = simulator.load_schedule("plan.mat", plain([[1e-6]]))
    assert (schedule.beams, schedule.order, len(notes)) == (None, None, 3)


def test_the_conjugate_is_named():
    simulator.save_network(LONE, "net.json")
    simulator.save_schedule(sending(AT.conj()), "plan.csv", beams_out="b.csv")
    command = "validate", "net.json", "plan.csv", "--rate", "constant", "--beams", "b.csv"
    assert "conjugate" in wpcn(*command, "--out", "run", status=1).stdout
    assert wpcn_json(*command, status=1)["valid_if_conjugated"]
    assert simulator.load_run("run").manifest["valid_if_conjugated"]
    assert not simulator.validate(LONE, sending(AT.conj() / 2)).manifest["valid_if_conjugated"]


@pytest.mark.parametrize(
    ("weights", "advice"),
    [
        ([AT, AT / 2], "scale the beams of h0 down to 1 W in all, where they total up to 1.25 W"),
        # 180 nJ are needed, and 4 ms of half the beam's 50 µW bring 100 nJ.
        ([AT / 2**0.5], "3.2 ms later, with the beams before kept on"),
        ([AT.conj() / 2], "by 3.6 ms, and aim all of h0’s power at it"),
    ],
)
def test_mends_change_the_beams(weights, advice):
    run = simulator.validate(LONE, sending(*weights))
    assert advice in mend(run)
    assert mend(run).endswith("no rule is broken")
    assert str(simulator.explain(run))


@pytest.mark.parametrize(
    ("network", "schedule", "note"),
    [
        (with_radio(LONE, beam="steered"), sending(), "taken to be isotropic"),
        (LONE, sending(AT, end_s=3e-3), "no beam: h0 for 1 ms, first at 3 ms"),
        (simulator.Network.from_arrays(np.full((1, 2, 2), 1e-3j)), sending(AT), "no beam names h1"),
        (LONE, sending(order=[1]), "order is not used by mrc"),
    ],
)
def test_notes(network, schedule, note):
    with pytest.warns(simulator.InputWarning, match=note):
        simulator.validate(network, schedule)


def test_a_blank_order_comes_last():
    Path("s.csv").write_text("user,start_s,duration_s,power_w,order\na,0,1,1,\nb,0,1,1,2\nc,0,1,1,1\n")
    assert simulator.load_schedule("s.csv").order.tolist() == [3, 2, 1]


def test_a_hap_without_power_is_given_some():
    run = simulator.validate(LONE.replace(hap_power_w=0), sending(AT))
    assert mend(run) == "give h0 a power of 1 W (radio.hap_powers); then no rule is broken"


def test_energies_that_are_not_stated_are_noted():
    np.savez("b.npz", Q=Q[:1] * 2e-3, duration_ms=2)
    with pytest.warns(simulator.InputWarning, match="if it holds energies"):
        assert_radiates("b.npz", {("h0", 0, 2e-3): Q[0] * 2e-3})
