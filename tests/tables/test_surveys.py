"""Tables of nodes, links and curves with more in them than the numbers that we need."""

from pathlib import Path

import numpy as np
import pytest

import simulator
from tests.support import plain, wpcn, wpcn_json
from tests.tables.hints import FILES, noted, outcomes

pytestmark = pytest.mark.filterwarnings("ignore::simulator.InputWarning")


def network_from(files=None, **keys):
    for name, text in (files or {}).items():
        Path(name).write_text(text, encoding="utf-8")
    return simulator.load_scenario("paper", keys).network()


@pytest.mark.parametrize(
    ("name", "users", "haps", "first_gains_db"),
    [
        ("same-ids", 4, ("0", "1"), [-46.99, -80]),
        ("number-header", 3, ("0", "1"), [-46.99, -80]),
        ("xy-as-haps", 3, ("RSSI A", "RSSI B"), [-52, -70]),
        ("offset", 3, ("A", "B"), [-52, -70]),
    ],
)
def test_the_faults_give_their_users_and_haps(name, users, haps, first_gains_db):
    network = simulator.load_scenario(FILES / f"{name}.toml").network()
    assert (len(network.user_ids), network.hap_ids) == (users, haps)
    assert 10 * np.log10(network.uplink_gain[0]) == pytest.approx(first_gains_db, abs=0.005)


def test_a_wide_log_is_averaged_in_db():
    network = simulator.load_scenario(FILES / "wide-log.toml").network()
    assert network.user_ids == ("k1", "k2")
    np.testing.assert_allclose(network.uplink_gain, [[10**-6.1, 0], [0, 1e-7]])


def test_rows_that_repeat_without_a_clock_are_a_question_and_channels_are_never_blended():
    Path("m.csv").write_text("user,channel,A\na,11,-60\na,11,-62\na,12,-80\na,12,-80\n")
    gains = outcomes(lambda keys: network_from(uplink="m.csv", **keys).uplink_gain.item(), {})
    assert gains == pytest.approx([1e-8])
    assert network_from(uplink="m.csv", repeats="mean", **{"links.where.channel": 11}).uplink_gain == pytest.approx(
        10**-6.1
    )


@pytest.mark.parametrize("ids", ["abc", "012", "753"])
def test_a_matrix_from_every_node_to_every_node(ids):
    a, b, c = ids
    text = f",{a},{b},{c}\n{a},,-50,-60\n{b},-50,,-70\n{c},-60,-70,\n"
    network = network_from({"m.csv": text}, uplink="m.csv", haps=b)
    assert (network.user_ids, network.uplink_gain[:, 0].tolist()) == ((a, c), pytest.approx([1e-5, 1e-7]))


def test_users_and_haps_that_are_each_counted_from_0_stay_apart():
    files = {"n.csv": "id,x,y\n0,1,1\n1,9,1\n2,2,3\n3,8,0\n", "h.csv": "id,x,y\n0,0,0\n1,10,0\n"}
    for keys in (
        {"hap_positions": "h.csv"},
        {"uplink": FILES / "same-ids.csv"},
        {"uplink": FILES / "same-ids.csv", "hap_positions": "h.csv"},
        {"uplink": FILES / "number-header.csv", "site.where": {"id": [0, 1, 2]}},
    ):
        assert (
            network_from(files, positions="n.csv", **keys).user_ids
            == ("0", "1", "2", "3")[: 4 - ("site.where" in keys)]
        )
    files["h.csv"] = "id,x,y\n1,9,1\n"
    assert network_from(files, positions="n.csv", hap_positions="h.csv").user_ids == ("0", "2", "3")


def test_labels_that_only_count_give_way_to_the_sites_ids():
    files = {"n.csv": "id,x,y\na,1,1\nb,9,1\nc,2,3\nd,8,0\n"}
    network = network_from(files, positions="n.csv", haps="A,B", uplink=FILES / "same-ids.csv")
    assert (network.user_ids, network.hap_ids, network.uplink_gain[3, 1]) == (tuple("abcd"), ("A", "B"), 6e-6)


@pytest.mark.parametrize(
    "text",
    [
        "user,X (m),pos_y,A,B,remark\na,-1,-2,-50,-60,near the door\nb,-3,-4,-70,-80,\n",
        "timestamp,lat,lon,tag,A,B\n1750000000,46,7,a,-50,-60\n1750000001,46,7,b,-70,-80\n",
        "Unnamed: 0,user,A,B\n0,a,-50,-60\n1,b,-70,-80\n",
        '"A" "B"\n"a" -50 -60\n"b" -70 -80\n',
        "hap,A,B\nuser,,\na,-50,-60\nb,-70,-80\n",
        "user,A,B,cell,battery\na,1e-5,1e-6,0,1\nb,1e-7,1e-8,1,0.5\n",
        "user,A,noise,B\na,-50,3,-60\nb,-70,4,-80\n",
    ],
)
def test_a_matrix_with_other_columns(text):
    Path("m.csv").write_text(text)
    found = outcomes(lambda keys: network_from(uplink="m.csv", **keys), {})[-1]
    assert (found.user_ids, found.hap_ids) == (("a", "b"), ("A", "B"))
    np.testing.assert_allclose(found.uplink_gain, [[1e-5, 1e-6], [1e-7, 1e-8]])


def test_a_node_with_no_height_stands_as_high_as_the_others():
    network, notes = noted(network_from, positions=FILES / "no-height.csv", hap_count=1)
    assert (network.user_position_m[:, 2].tolist(), "1 node with no height" in notes) == ([500, 501, 502], True)


def test_positions_in_an_array():
    assert network_from(positions=FILES / "positions.npy", hap_count=1).user_position_m.tolist() == [
        [0, 0, 0],
        [3, 0, 0],
        [0, 4, 0],
    ]
    np.save("p.npy", [[0.5, 3, 0, 1], [0, 0, 4, 2]])
    assert network_from(positions="p.npy", hap_count=1).user_position_m[:, 1].tolist() == [0, 0, 4, 2]


@pytest.mark.parametrize(
    "text",
    [
        "Node ID;X coordinate [cm];Y coordinate [cm]\np;0;0\nq;300;400\n",
        "Knoten-ID\tpos.x\tpos.y\tpos.z\np\t0\t0\tn/a\nq\t3\t4\tn/a\n",
        "p 0 0\nq 3 4\n",
        "# id x y\np 0 0\nq 3 4\n",
        "Site survey\nRoom,B12\n\nname,x (m),y (m),type\np,0,0,door\nq,3,4,shelf\nExported on a Monday\n",
        "id,x,y\np,0 m,0 m\nq,300 cm,4000 mm\n",
        "id,x (in),y (feet)\np,0,0\nq,118.110236,13.1233596\n",
        """id,lat,lon\np,"0°00'00.0""N","0°00'00.0""E"\nq,"0°00'00.130229""N","0°00'00.097018""E"\n""",
        "id,x,y\np,0,0\nr,NA,NA\nq,3,4\n",
        ",p,q\nx,0,3\ny,0,4\n",
        "id,a,b\np,0,0\nq,3,4\n",
        "id,x,y,battery\np,0,0,1\nq,3,4,2\n",
    ],
)
def test_other_ways_to_list_two_nodes(text):
    Path("n.csv").write_text(text, encoding="utf-8")
    (network,) = outcomes(lambda keys: network_from(positions="n.csv", hap_count=1, **keys), {})
    assert network.user_ids == ("p", "q")
    assert network.user_position_m[1] == pytest.approx([3, 4, 0], abs=1e-4)


def test_the_hint_for_a_table_of_haps_names_its_own_key():
    files = {"n.csv": "id,x,y\np,0,0\n", "h.csv": "name,a,b\nA,3,4\n"}
    (network,) = outcomes(lambda keys: network_from(files, positions="n.csv", hap_positions="h.csv", **keys), {})
    assert network.hap_position_m.tolist() == [[3, 4, 0]]


def test_two_columns_that_could_be_the_input_are_a_question():
    said = wpcn("fit", FILES / "two-inputs.csv", status=2).stderr
    assert "--input 'Power (dBm)' or --input 'Received power (dBm)'" in said
    assert "-20 to 5 dBm in" in wpcn("fit", FILES / "two-inputs.csv", "--input", "Received power (dBm)").stdout
    curves = outcomes(lambda keys: network_from(**{"harvester.file": FILES / "two-inputs.csv"} | keys).harvester, {})
    assert [curve.input_w[0] for curve in curves] == pytest.approx([1e-2, 1e-5])
    Path("c.csv").write_text("Generator (dBm),Pin (dBm),Pout (uW)\n10,-20,1\n20,-10,20\n")
    curve, notes = noted(simulator.load_curve, "c.csv")
    assert (curve.input_w[0], "and not 'Generator (dBm)'" in notes) == (pytest.approx(1e-5), True)


def test_a_curve_in_volts():
    assert "--load '10 kohm'" in wpcn("fit", FILES / "volts-curve.csv", status=2).stderr
    assert "1 µW to 900 µW out" in wpcn("fit", FILES / "volts-curve.csv", "--load", "10 kohm").stdout
    (curve,) = outcomes(lambda keys: network_from(**{"harvester.file": FILES / "volts-curve.csv"} | keys).harvester, {})
    assert curve.output_w == pytest.approx([1e-6, 25e-6, 324e-6, 900e-6])
    for header, value in (("Iout (uA)", 100), ("Load (kohm)", 10)):
        Path("c.csv").write_text(f"Pin (dBm),Vout (V),{header}\n-10,0,{value}\n0,1,{value}\n")
        assert simulator.load_curve("c.csv").output_w == pytest.approx([0, 1e-4])


@pytest.mark.parametrize(("first", "points"), [(1, 5), (3, 4)])
def test_a_digitisers_curves_by_position(first, points):
    fit = wpcn_json("fit", FILES / "digitiser.csv", "--input", f"{first} dBm", "--efficiency", f"{first + 1} %")
    assert f"curve of {points} points" in fit["files"][0]["took"]


def test_a_decimal_mark_in_doubt_names_its_key():
    Path("n.csv").write_text("id\tx\ty\np\t1,500\t2\n")
    found = outcomes(lambda keys: network_from(positions="n.csv", hap_count=1, **keys).user_position_m[0, 0], {})
    assert found == [1.5, 1500]


def test_a_schedules_users_may_be_numbered_where_no_id_is_a_number():
    Path("s.csv").write_text("user,hap,start_s,duration_s,power_w\n2,1,0,1,1\n1,,1,1,1\n")
    schedule, notes = noted(simulator.load_schedule, "s.csv", plain([[1e-6]] * 3))
    assert (schedule.user, schedule.hap, "user 1 is u0" in notes) == (("u1", "u0"), ("h0", ""), True)
    assert simulator.load_schedule("s.csv", plain([[1e-6]] * 2, user_ids=["2", "1"])).user == ("2", "1")
    with pytest.raises(simulator.InputError, match="unknown user '2'"):
        simulator.load_schedule("s.csv", plain([[1e-6]] * 2, user_ids=["a", "1"]))


def test_a_hap_may_be_named_after_its_room_and_a_list_is_no_matrix():
    assert network_from({"m.csv": "user,room,hall\na,-50,-60\n"}, uplink="m.csv").hap_ids == ("room", "hall")
    with pytest.raises(simulator.InputError, match="is a list of links"):
        network_from({"m.csv": "src,dst,rssi\na,H,-50\n"}, uplink="m.csv")


def test_one_coordinate_without_the_others_unit_is_a_question():
    files = {"n.csv": "id,x_cm,y\na,100,200\n"}
    found = outcomes(lambda keys: network_from(files, positions="n.csv", hap_count=1, **keys).user_position_m[0, 1], {})
    assert found == [2, 200]
