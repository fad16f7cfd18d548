"""Files as a lab has them: each gives the right value, or says why not."""

import datetime
import io
import re
import struct
import zlib
from pathlib import Path

import numpy as np
import openpyxl
import pytest
import scipy.io

import simulator
from tests.support import FAULTS, plain, settings, wpcn, wpcn_json
from tests.tables.hints import noted

pytestmark = pytest.mark.filterwarnings("ignore::simulator.InputWarning")
STILL = {"fading": "none", "shadowing": 0}


def network_from(**values):
    return simulator.load_scenario("paper", values).network()


def uplink_db(text, **values):
    Path("links.csv").write_text(text, encoding="utf-8")
    network, notes = noted(network_from, **{"links.file": "links.csv", "haps": "ap", "missing": "reverse"} | values)
    return 10 * np.log10(np.maximum(network.uplink_gain[:, 0], 1e-99)), notes


def workbook(*sheets, formats=None):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows, *state in sheets:
        sheet = book.create_sheet(name)
        sheet.sheet_state = state[0] if state else "visible"
        for row in rows:
            sheet.append(row)
    for cell, code in (formats or {}).items():
        book.worksheets[0][cell].number_format = code
    book.save("book.xlsx")
    return book


def test_a_percent_cell_is_what_it_shows():
    assert simulator.load_curve(FAULTS / "percent.xlsx")(1e-3) == pytest.approx(500e-6)


@pytest.mark.parametrize(
    ("value", "code", "duration_s"),
    [
        (2.5, "0.0", 2.5e-3),
        (2.5, '0.0 "s"', 2.5),
        (1.234, r"0.00\ \µ\s;[Red]-0.00", 1.234e-6),
        (2500, "#,##0.0,", 2.5e-3),
        (2500, "0.00E+00", 2.5),
        (datetime.timedelta(seconds=1.5), "[ss].000", 1.5),
    ],
)
def test_number_formats(value, code, duration_s):
    rows = [["user", "start_s", "duration_ms", "power_w"], [7, 0, value, 1], [8, 0, 1, 1]]
    workbook(("one", rows), formats={"C2": code, "A2": "000", "A3": '"u"0'})
    schedule = simulator.load_schedule("book.xlsx")
    assert (schedule.user, schedule.duration_s[0]) == (("007", "u8"), pytest.approx(duration_s))


def test_merged_cells_and_formulas():
    assert network_from(positions=FAULTS / "merged.xlsx", haps="h").demand_bits.tolist() == [8000, 8000]
    with pytest.raises(simulator.InputError, match="line 4, column 'demand_bits': is a formula with no stored value"):
        network_from(positions=FAULTS / "formula.xlsx", haps="h")


def test_sheets_hidden_and_named():
    def curve(percent):
        return [["input_dbm", "efficiency_pct"], [-10, percent], [0, percent]]

    workbook(("old", curve(10), "hidden"), ("new", curve(50)))
    assert simulator.load_curve("book.xlsx")(1e-3) == pytest.approx(5e-4)
    assert simulator.load_curve("book.xlsx", sheet="Old")(1e-3) == pytest.approx(1e-4)
    book = workbook(("a", curve(10)), ("b", curve(50)))
    with pytest.raises(
        simulator.InputError, match="sheets 'a', 'b' all hold such a table; name one with the key sheet"
    ):
        simulator.load_curve("book.xlsx")
    for keys in ({"harvester.file": "book.xlsx", "harvester.sheet": "b"}, {"harvester.file": "book.xlsx:b"}):
        assert network_from(**keys).harvester(1e-3) == pytest.approx(5e-4)
    book["a"].row_dimensions[2].hidden = True
    book.save("book.xlsx")
    assert "1 hidden row (2)" in noted(simulator.load_curve, "book.xlsx", sheet="a")[1]


@pytest.mark.parametrize("mark", ["-200", "-999", "0", "100", "127", "-128", "-inf"])
@pytest.mark.parametrize("header", ["rssi_dbm", "rssi"])
def test_a_mark_for_not_heard_is_never_averaged_in(header, mark):
    text = (FAULTS / "not-heard.csv").read_text().replace("-200", mark).replace("rssi_dbm", header)
    level_db, notes = uplink_db(text)
    assert level_db == pytest.approx([-60])
    assert "left out" in notes
    level_db, notes = uplink_db(text, not_heard=mark)
    assert (level_db, "left out" in notes) == (pytest.approx([-60]), False)


def test_marks_that_could_be_real_and_links_that_were_never_heard():
    assert uplink_db("src,dst,rssi\na,ap,-128\na,ap,-124\n")[0] == pytest.approx([-126])
    assert uplink_db("src,dst,rssi\na,ap,-100\na,ap,-50\n", not_heard="-100")[0] == pytest.approx([-50])
    text = "src,dst,rssi\na,ap,-50\nap,a,-50\nb,ap,n/a\nap,b,n/a\n"
    assert uplink_db(text, not_heard="N/A", missing="error")[0] == pytest.approx([-50, -990])
    assert uplink_db(text, not_heard="N/A", missing="-110 dB")[0] == pytest.approx([-50, -110])


@pytest.mark.parametrize(
    ("text", "values"),
    [
        ((FAULTS / "loss.csv").read_text(), {}),
        ("src,dst,Pathloss\ntag,ap,50\n", {}),
        ("src,dst,loss (dB)\ntag,ap,50\ntag,ap,inf\n", {}),
        ("src,dst,x\ntag,ap,50\n", {"links.columns.value": "x", "unit": "loss"}),
        ("src,dst,gain\ntag,ap,-50 dB\n", {}),
        ("src,dst,rssi_mw\ntag,ap,1e-5\n", {}),
    ],
)
def test_a_path_loss_and_other_ways_to_say_it(text, values):
    assert uplink_db(text, **values)[0] == pytest.approx([-50])


@pytest.mark.parametrize("columns", [{}, {"x": "lon", "y": "lat"}, {"x": "lat", "y": "lon"}, {"lon": 3, "lat": 2}])
def test_degrees_become_metres(columns):
    network = network_from(positions=FAULTS / "degrees.csv", haps="ap", **{"site.columns": columns})
    # A degree of latitude at 10° is 110,607.8 m on WGS 84.
    assert network.user_position_m - network.hap_position_m == pytest.approx(np.array([[0, 110.608, 0]]), abs=1e-3)


def test_two_tables_in_degrees_share_an_origin():
    Path("n.csv").write_text("id,Latitude (°),Longitude (°),height\na,60.0 N,0.001 W,2\n", encoding="utf-8")
    Path("h.csv").write_text("id,lat,lon\nA,60,0.001\n")
    network = network_from(positions="n.csv", hap_positions="h.csv")
    assert network.user_position_m - network.hap_position_m == pytest.approx(np.array([[-111.6, 0, 2]]), abs=0.01)
    Path("h.csv").write_text("id,x,y\nA,60,0.001\n")
    with pytest.raises(simulator.InputError, match="is in degrees and the other is not"):
        network_from(positions="n.csv", hap_positions="h.csv")


@pytest.mark.parametrize("name", ["harvester", "part", "load", "voltage"])
def test_two_curves_in_one_file_are_refused_until_the_user_says(name):
    Path("c.csv").write_text((FAULTS / "two-parts.csv").read_text().replace("harvester", name))
    with pytest.raises(simulator.InputError, match=rf"column '{name}' holds 2 values \(A, B\).*different curves"):
        simulator.load_curve("c.csv")
    assert simulator.load_curve("c.csv", where={name: "B"})(1e-4) == pytest.approx(5e-5)
    assert simulator.load_curve("c.csv", where={name: "*"})(1e-4) == pytest.approx(3e-5)


def test_a_loggers_mark_in_a_curve_is_left_out():
    Path("c.csv").write_text("input_dbm,output_dbm\n-10,-20\n-10,-999\n0,-3\n")
    assert simulator.load_curve("c.csv")(1e-4) == pytest.approx(1e-5)


def test_capped_gains_and_the_sign_of_a_loss():
    notes = wpcn("plan", "paper", *settings("reference_loss=-30dB")).stderr
    assert "check the sign: 30 dB?" in notes
    assert "75 gains came out above 1, and were capped" in notes


def test_defaults_that_stand_in_for_something_written_are_announced():
    Path("n.csv").write_text("id,x,y,z (rack),Demnad,battery_nj\nh,0,0,1,,\na,1,0,1,5,\nb,2,0,1,5,3\n")
    notes = noted(network_from, positions="n.csv", haps="h")[1]
    assert all(
        part in notes for part in ("'z (rack)' is not used", "'Demnad' is not used", "1 user (a) with a blank battery")
    )
    assert "'tx_power_dbm' is not used" in uplink_db("src,dst,rssi,tx_power_dbm\na,ap,-50,14\n")[1]
    assert "rician_k has no effect" in noted(network_from, rician_k=3)[1]


def test_matrices_with_no_path_numeric_ids_or_losses():
    assert network_from(uplink=FAULTS / "no-path.csv").uplink_gain[0].tolist() == [pytest.approx(1e-5), 0]
    for haps in ({}, {"haps": "A,B"}):
        network = network_from(uplink=FAULTS / "numeric-ids.csv", **haps)
        assert (network.user_ids, network.hap_ids, network.cell.tolist()) == (("1", "2", "3"), ("A", "B"), [0, 1, 0])
    Path("m.csv").write_text("A,B\n50,70\n80,60\n")
    assert network_from(uplink="m.csv", unit="loss").hap_ids == ("A", "B")
    Path("m.csv").write_text("50,70\n80,inf\n")
    np.testing.assert_allclose(network_from(uplink="m.csv", unit="loss").uplink_gain, [[1e-5, 1e-7], [1e-8, 0]])


@pytest.mark.parametrize(("first", "second"), [("1 dBm", "2 %"), ("1:dBm", "2:%"), ("#1 (dBm)", "2 [percent]")])
@pytest.mark.parametrize("top", ["", "# bench 3\n", "in,out\n"])
def test_a_curve_without_a_header(first, second, top):
    Path("c.csv").write_text(top + (FAULTS / "bare-curve.csv").read_text())
    curve = simulator.load_curve("c.csv", input_column=first, efficiency_column=second)
    assert (len(curve.input_w), curve(1e-4)) == (5, pytest.approx(30e-6))


def test_links_nodes_and_a_schedule_without_a_header():
    assert "name each column by its position" in wpcn("fit", FAULTS / "bare-curve.csv", status=2).stderr
    keys = {"links.columns": {"src": 2, "dst": 3, "value": "4 dB"}, "links.where": {"1": "gain"}, "haps": "0"}
    network = network_from(**keys, **{"links.file": FAULTS / "bare-links.txt"})
    assert (network.user_ids, network.uplink_gain[0, 0]) == (("1",), pytest.approx(10**-5.8))
    Path("n.txt").write_text("1 0 0\n2 300 400\n")
    network = network_from(positions="n.txt", haps="1", **{"site.columns": {"id": 1, "x": "2 cm", "y": "3 cm"}})
    assert network.user_position_m.tolist() == [[3, 4, 0]]
    Path("s.txt").write_text("u0 0 2.847829 2.755723\n")
    columns = [word for pair in ("user=1", "start=2 s", "duration=3 ms", "power=4 uW") for word in ("--column", pair)]
    wpcn("validate", FAULTS / "one-user.json", "s.txt", "--rate", "continuous", *settings("battery=5.1nJ"), *columns)


def test_a_row_of_units():
    schedule, notes = noted(simulator.load_schedule, FAULTS / "units-row.csv")
    assert (schedule.duration_s[0], schedule.power_w[0], notes) == (
        pytest.approx(2.847829e-3),
        pytest.approx(2.755723e-6),
        "",
    )
    Path("c.csv").write_text("input;efficiency\n[dBm];[%]\n-10;0,5\n0;1\n")
    assert simulator.load_curve("c.csv")(1e-3) == pytest.approx(1e-5)


def with_object(name):
    """A MATLAB file that also holds a string, which is stored as an opaque object."""

    def element(kind, data):
        return struct.pack("<II", kind, len(data)) + data + bytes(-len(data) % 8)

    buffer = io.BytesIO()
    scipy.io.savemat(buffer, {"uplink_gain": [[1e-5], [1e-6]]})
    parts = element(6, struct.pack("<II", 17, 0)) + b"".join(element(1, text) for text in (name, b"MCOS", b"string"))
    data = zlib.compress(element(14, parts + element(14, b"")))
    content = buffer.getvalue()
    Path("n.mat").write_bytes(content[:128] + struct.pack("<II", 15, len(data)) + data + content[128:])


def test_a_matlab_file_with_objects_and_octaves_text():
    with_object(b"comment")
    network, notes = noted(simulator.load_network, "n.mat")
    assert (network.uplink_gain.tolist(), "'comment' is not used" in notes) == ([[1e-5], [1e-6]], True)
    with_object(b"user_ids")
    with pytest.raises(simulator.InputError, match=r"user_ids is a MATLAB object.*cellstr"):
        simulator.load_network("n.mat")
    Path("n.mat").write_text("# Created by Octave 8.4.0\n# name: uplink_gain\n# type: matrix\n")
    with pytest.raises(simulator.InputError, match=re.escape("save('-v7'")):
        simulator.load_network("n.mat")


def test_case_is_forgiven_in_words():
    simulator.save_network(plain([[1e-6]]), "n.json")
    Path("n.json").write_text(Path("n.json").read_text().replace('"linear"', '"Linear"'))
    assert simulator.load_network("n.json").harvester == simulator.LinearHarvester(1.0)
    loud = wpcn_json("plan", "Balanced", "--scheduler", "CRSA", "--rate", "Constant", *settings("model=Logistic"))
    assert loud["length_s"] == wpcn_json("plan", "balanced", "--scheduler", "crsa")["length_s"]


def test_a_damaged_first_row_or_unit_is_not_passed_over():
    Path("c.csv").write_text("n/a,5\n-15,15\n-10,30\n")
    with pytest.raises(simulator.InputError, match="line 1, column '1': 'n/a'"):
        simulator.load_curve("c.csv", input_column="1 dBm", efficiency_column="2 %")
    Path("s.csv").write_text("user,start_s,duration_s,power (?W)\nu0,0,1,2\n")
    with pytest.raises(simulator.InputError, match="has lost a character"):
        simulator.load_schedule("s.csv")
