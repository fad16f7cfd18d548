import itertools
import json
import math

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import brentq, linprog

import simulator
from tests.mixes import HARDWARE, scenarios
from tests.support import REFERENCE, SMALL_FLAGS, plain, reference, settings, wpcn, wpcn_json

pytestmark = pytest.mark.filterwarnings("ignore::simulator.InputWarning")
PERIODS_S = json.loads((REFERENCE / "beyond" / "cycles.json").read_text())
UNLIMITED = simulator.Radio(1e6, 1e-15, 0.0, 1.0, 1e9, 1e6)


def cycle_of(network, objective="demand", rate=None, **keys):
    return simulator.cycle(simulator.load_scenario(network, keys), objective, rate=rate)


def one_cell(*snr_db):
    return plain(1e-6 * 10 ** (np.array(snr_db)[:, None] / 10), 1e-3, radio=UNLIMITED, battery_j=0)


def test_ju_and_zhangs_values():
    alone = cycle_of(one_cell(10), "sum", duplex="half")
    assert (alone.charging_share, alone.weighted_bps / 1e6) == pytest.approx((0.41774, 1.764902), abs=5e-6)
    most, even = (cycle_of(one_cell(22, 10), objective, duplex="half") for objective in ("sum", "demand"))
    assert most.weighted_bps / 1e6 == pytest.approx(4.378224, abs=1e-6)
    assert even.throughput_bps / 1e6 == pytest.approx([1.456047] * 2, abs=1e-6)
    assert max(alone.gap, most.gap, even.gap) < 1e-8
    assert (most.schedule.slot_count, even.schedule.slot_count) == (2, 2)


def test_the_85_weighted_optima(datasets):
    radio = simulator.Radio(2e6 / 1.1, 1e-10 * 1.1 / 2e6, 0.0, 3.0, 1e9)
    for _, row in pd.read_csv(datasets / "throughput" / "droo_all_offload.csv").iterrows():
        gain = row[[f"h{n}" for n in range(5)]].to_numpy(float)[:, None]
        network = simulator.Network.from_arrays(gain, radio=radio, harvester=simulator.LinearHarvester(0.7))
        found = cycle_of(network, "sum", duplex="half", weight=[1, 1.5, 1, 1.5, 1])
        assert (found.weighted_bps, found.upper_bound_bps) == pytest.approx([row["objective"]] * 2, rel=1e-8)
        assert found.charging_share == pytest.approx(row["a"], abs=1e-5)


@pytest.mark.parametrize("name", [name for name in PERIODS_S if "3x4" in name] + ["crowded-5x5-a"])
def test_the_reference_periods_and_that_freedom_never_hurts(name):
    found = {
        (duplex, roaming): cycle_of(reference(name), duplex=duplex, roaming=roaming)
        for duplex, roaming in itertools.product(["full", "half", "adaptive"], [False, True])
    }
    for case, known_s in PERIODS_S[name].items():
        cycle = found[case.split("_")[0], "roaming" in case]
        assert cycle.lower_bound_s <= cycle.period_s <= 1.005 * known_s
    for (duplex, roaming), cycle in found.items():
        assert found["adaptive", roaming].period_s <= cycle.period_s * (1 + 1e-12)
        assert found[duplex, True].period_s <= cycle.period_s * (1 + 1e-12)


@pytest.mark.parametrize("duplex", ["full", "half", "adaptive"])
def test_constant_rate_equals_the_lp_over_every_mode(duplex):
    network, columns = reference("crowded-3x4-a"), []
    sinr, circuit_w = network.radio.required_sinr, 2e-6
    for radiate in {"full": [1], "half": [0], "adaptive": [0, 1]}[duplex]:
        noise_w = network.noise_w[0] if radiate else network.radio.thermal_noise_w
        for pick in itertools.product(*([None, *np.flatnonzero(network.cell == k)] for k in range(3))):
            users = [user for user in pick if user is not None]
            gain = network.uplink_gain[np.ix_(users, network.cell[users])].T
            power_w = np.linalg.solve((1 + 1 / sinr) * np.diag(np.diag(gain)) - gain, np.full(len(users), noise_w))
            if users and ((power_w > 0) & (power_w <= network.radio.max_power_w)).all():
                served, spent = np.zeros((2, 12))
                served[users], spent[users] = 2e6 / network.demand_bits[users], power_w + circuit_w
                columns.append(np.append(-served * 1e-4, spent / network.harvest_w - radiate))
    matrix = np.column_stack([*columns, np.repeat([0.0, -1.0], 12)])
    best_s = 1e-4 * linprog(np.ones(len(columns) + 1), matrix, np.repeat([-1.0, 0.0], 12)).fun
    found = cycle_of(network, rate="constant", duplex=duplex, circuit_power=circuit_w)
    assert found.lower_bound_s <= best_s * (1 + 1e-9)
    assert found.period_s == pytest.approx(best_s, rel=2e-4)


@given(
    scenarios({key: v for key, v in HARDWARE.items() if "turn_on" not in key} | {"control.delay": ["3 us", "0.1 ms"]}),
    st.sampled_from(["constant", "continuous"]),
    st.sampled_from(["demand", "sum"]),
)
def test_a_period_is_valid_with_the_stated_batteries_and_leaves_them_no_emptier(scenario, rate, objective):
    if objective == "sum":
        scenario = scenario.with_values({"period": "2 ms"})
    try:
        found = simulator.cycle(scenario, objective, rate=rate, effort=0.3)
    except simulator.InputError as error:
        assert "batteries are so small" in str(error) or "all of the period" in str(error)
        return
    assert found.schedule.length_s == pytest.approx(found.period_s, rel=1e-9)
    if objective == "demand":
        assert found.lower_bound_s <= found.period_s
    else:
        assert found.weighted_bps <= found.upper_bound_bps
    assert (found.battery_j <= found.network.capacity_j).all()
    bits = np.where(found.throughput_bps * found.period_s > 1e-6, found.throughput_bps * found.period_s, 0)
    keys = {"demand": bits, "battery": found.battery_j, "capacity": found.battery_j, "period": "none"}
    once, schedule = found.schedule, found.schedule.to_frame()
    twice = pd.concat([schedule, schedule.assign(start_s=once.start_s + found.period_s)]).drop(columns="slot")
    run = simulator.validate(
        scenario.with_values(keys | {"demand": 2 * bits}),
        simulator.Schedule.from_arrays(**twice.to_dict("list")),
        rate=rate,
    )
    assert run.violations == ()
    takes_part = found.battery_j > 0
    levels_j = np.array([run.level_j(user, [found.period_s, run.length_s]) for user in found.network.user_ids])
    assert (levels_j[:, 1] >= levels_j[:, 0] - 1e-6 * found.battery_j)[takes_part].all()


@pytest.mark.parametrize(
    ("keys", "rate", "frames"),
    [
        ({"duplex": "half"}, "continuous", 1000),
        ({}, "continuous", 60),
        ({"duplex": "adaptive", "roaming": True}, "continuous", 60),
        (
            {
                "duplex": "half",
                "circuit_power": "5 uW",
                "sleep_power": "20 nW",
                "turn_off": "1 nJ",
                "hardware.turn_on": "1.1 nJ",
            },
            "continuous",
            100,
        ),
        ({"duplex": "half", "capacity": "5 pJ", "delay": "1 us"}, "continuous", 30),
        ({"duplex": "adaptive", "harvests_while_sending": False}, "constant", 60),
    ],
)
@pytest.mark.long
def test_from_empty_batteries_it_is_valid_and_settles_at_the_planned_period(keys, rate, frames):
    scenario = simulator.load_scenario(reference("paper-3x4-a"), keys | {"battery": 0})
    run = simulator.simulate(scenario, "cycle", rate=rate, frames=frames, traces=False)
    assert (run.violations, run.unserved, run.summary["delivery_ratio"], run.lifetime_s) == (
        (),
        (),
        pytest.approx(1),
        None,
    )
    assert run.frames["length_s"].iloc[-10:].tolist() == pytest.approx(
        [simulator.cycle(scenario, rate=rate).period_s] * 10, rel=1e-5
    )


def test_it_plans_again_when_the_channel_changes_and_roams_around_an_outage():
    keys = {"cells": 2, "users_per_cell": 2, "duplex": "half", "battery": 0, "roaming": True}
    run = simulator.simulate(
        simulator.load_scenario("paper", keys | {"outages": [{"hap": "h0", "start": 0}]}), "cycle", frames=4
    )
    assert (run.valid, run.unserved, set(run.transmissions["hap"])) == (True, (), {"h1"})
    assert run.frames["length_s"].nunique() == 4


def test_few_slots_and_the_cost_of_a_delay():
    assert cycle_of(reference("paper-10x5-a")).schedule.slot_count <= 8
    free, delayed = (cycle_of(reference("crowded-5x5-a"), duplex="half", delay=delay_s) for delay_s in (0, 1e-4))
    assert delayed.schedule.slot_count == 5 < free.schedule.slot_count
    assert 5e-4 < delayed.lower_bound_s <= delayed.period_s < free.period_s + 8e-4


def test_who_limits_it_and_who_cannot_take_part():
    network = plain([[1e-6], [1e-6], [1e-6], [0]], [1e-3, 1e-7, 1e-9, 1e-3])
    found = cycle_of(network, sleep_power=1e-8, circuit_power=1e-8)
    assert found.unserved == (("u2", "sleep_power", 0), ("u3", "max_power", 0))
    assert (found.limit_share.argmax(), found.short_of_energy[1]) == (1, True)
    assert found.period_s == pytest.approx(1e-3 / math.log2(1 + 9e-8 / 1e-3), rel=1e-6)
    assert cycle_of(network, hap_power=0).period_s == 0


def test_the_command_and_a_sweep_of_cycles():
    keys = (*SMALL_FLAGS, *settings("duplex=adaptive", "roaming=true"))
    found = wpcn_json("cycle", "paper", *keys, "--out", "one.csv")
    assert found["throughput_bps"] == pytest.approx([100 / found["period_s"]] * 6)
    assert wpcn_json("validate", "paper", "one.csv", *keys, "--rate", "continuous")["length_s"] == pytest.approx(
        found["period_s"]
    )
    assert "no cycle with these keys is over" in wpcn("cycle", "paper", *keys, "--objective", "sum").stdout
    vary = ("--vary", "duplex=full,half", "--schedulers", "cycle", "--realizations", 2, "--workers", 1)
    wpcn("sweep", "paper", *SMALL_FLAGS, *vary, "--out", "out")
    campaign = simulator.load_campaign("out")
    assert wpcn_json(*campaign.command(3).split()[1:])["period_s"] == campaign.results["length_s"][3]


@given(st.lists(st.integers(-20, 50), min_size=1, max_size=6))
def test_one_cell_meets_its_bound_and_the_closed_form(snr_db):
    # The sum depends on the users' SNRs only through their total.
    total = (10 ** (np.array(snr_db) / 10)).sum()
    z = brentq(lambda z: z * math.log(z) - z + 1 - total, 1, 1e9, xtol=1e-14)
    most, even = (cycle_of(one_cell(*snr_db), objective, duplex="half") for objective in ("sum", "demand"))
    assert most.weighted_bps / 1e6 == pytest.approx(total / (total + z - 1) * math.log2(z), rel=1e-7)
    assert max(most.gap, even.gap) < 1e-6
