"""Ranges among a varied key's values, and labels for schedulers."""

import shlex
from pathlib import Path

import pytest

import simulator
from simulator.campaign.ranges import expanded
from tests.campaign.test_sweep import results
from tests.support import SMALL_FLAGS, wpcn, wpcn_json

FIRST = "def first(state): return state.slot(state.waiting[:1])\n"


def sweep(*flags, out="out", status=0):
    return wpcn(
        "sweep", "charged", *SMALL_FLAGS, "--realizations", 2, "--workers", 1, "--out", out, *flags, status=status
    )


@pytest.mark.parametrize(
    ("key", "text", "values"),
    [
        ("cells", "2..5", "2,3,4,5"),
        ("cells", "1..10 log 6", "1,2,3,4,6,10"),
        ("hap_power", "-10..10 dBm step 10 dB", "-10 dBm,0 dBm,10 dBm"),
        ("hap_power", "20dBm..−5dBm step 10", "20 dBm,10 dBm,0 dBm"),
        ("hap_power", "1 mW..1 W log 4", "1 mW,10 mW,100 mW,1000 mW"),
        ("radio.hap_powers.h0", "1..10 log 3", "1,3.16228,10"),
        ("self_interference", "1e-12..1e-10 log 3", "1e-12,1e-11,1e-10"),
        ("correlation", "0..0.3 step 0.1", "0,0.1,0.2,0.3"),
        ("faults.outages.0.start", "0..1 ms step 500 us", "0 ms,0.5 ms,1 ms"),
        ("battery", "0..1 nJ lin 3", "0 nJ,0.5 nJ,1 nJ"),
        ("ambient.area", "1..2 cm2", "1 cm2,2 cm2"),
    ],
)
def test_a_range_is_written_out(key, text, values):
    assert expanded(key, text) == values.split(",")


@pytest.mark.parametrize(
    ("key", "value"),
    [
        ("links.uplink", "1..2"),
        ("links.uplink", "1.npz:h"),
        ("site.haps", "1..3"),
        ("site.where.time", "10:30"),
        ("faults.outages.0.hap", "1..3"),
        ("harvesters.mine.users", "1..3"),
        ("hap_power", "1. W"),
        ("demand", "{ min = 1, max = 2 }"),
    ],
)
def test_what_could_be_a_value_stays_one(key, value):
    assert expanded(key, [value]) == [value]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("0:5:40", "a range is FIRST..LAST"),
        ("0...5", "a range is FIRST..LAST"),
        ("0..0.5", "say how to space it"),
        ("0..1 step 0", "cannot be zero"),
        ("0..1 W log 3", "both ends above zero"),
        ("1..30 dBm log 3", "logarithmic already"),
        ("1 mW..30 dBm lin 3", "mixes dBm with mW"),
        ("1..2 lin 1", "from 2 up"),
        ("0..1e999 step 1e-999", "limit"),
        ("0..1e99", "limit"),
        ("1..2 s", "is a time"),
    ],
)
def test_a_faulty_range_is_refused(text, message):
    printed = sweep("--vary", f"hap_power={text}", status=2).stderr
    assert message in printed
    assert "hap_power" in printed


def test_a_range_and_its_values_are_the_same_campaign():
    sweep("--vary", "hap_power=1 mW,20..30 dBm step 10")
    before = results("out")
    sweep("--vary", "hap_power=1 mW,20 dBm,30 dBm")
    assert results("out") == before
    assert simulator.load_campaign("out").results["radio.hap_power"][:3].tolist() == pytest.approx([1e-3, 0.1, 1])


def test_labels_name_the_rows_and_the_rows_still_rerun_and_resume():
    Path("a=b.py").write_text(FIRST)
    schedulers = (
        "--schedulers",
        "α=2=psa,1=search@constant,NA=a=b.py:first,a=b.py:first,Least=bound",
        "--set",
        "effort=0.01",
    )
    sweep(*schedulers)
    sweep(*schedulers, "--realizations", 3)
    campaign = simulator.load_campaign("out")
    assert campaign.results["scheduler"].tolist() == ["α=2", "1", "NA", "a=b.py:first", "Least"] * 3
    for row in range(10, 15):
        again = wpcn_json(*shlex.split(campaign.command(row))[1:])
        length_s = again["length_s" if row < 14 else "lower_bound_s"]
        assert length_s == pytest.approx(campaign.results["length_s"][row], rel=1e-9)


def test_a_label_does_not_hide_another_scheduler_from_a_resume():
    sweep("--schedulers", "A=psa")
    assert "differs in: schedulers" in sweep("--schedulers", "A=mcns", status=2).stderr
    assert "expected LABEL=SCHEDULER" in sweep("--schedulers", "=psa", out="other", status=2).stderr


def test_the_command_draws_the_statistic_that_is_asked_for():
    sweep("--realizations", 3)
    drawn = {}
    for flags in ((), ("--statistic", "median"), ("--statistic", "mean")):
        (file,) = wpcn_json("plot", "out", "--only", "curves", "--format", "svg", *flags)["files"]
        drawn[flags[1:]] = Path(file).read_text("utf-8")
    assert drawn[()] == drawn["median",]
    assert "mean length" in drawn["mean",]
    assert "unknown statistic" in wpcn("plot", "out", "--statistic", "mode", status=2).stderr
