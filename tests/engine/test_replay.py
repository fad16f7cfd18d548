import math
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import simulator
from tests.support import REFERENCE, assert_energy_is_conserved, plain, reference, rows, wpcn, wpcn_json

PAIR = plain([[1e-6, 1e-7], [1e-7, 1e-6]])


def found(run):
    return [(v.kind, v.user, v.caused_by) for v in run.violations]


def spoiled(name, scheduler, row, **factors):
    """Validate a reference schedule with one row changed; returns the run and that row."""
    table = simulator.load_schedule(REFERENCE / f"{name}.{scheduler}.csv").to_frame()
    for column, factor in factors.items():
        table.loc[table.index[row], column] *= factor
    schedule = simulator.Schedule.from_arrays(**table.to_dict("list"))
    rate = "constant" if scheduler == "crsa" else "continuous"
    return simulator.validate(reference(name), schedule, rate=rate), table.iloc[row]


def test_energy_is_caught_at_the_instant_of_the_closed_form():
    run, row = spoiled("paper-3x4-a", "crsa", -1, power_w=1.001)
    assert found(run) == [("energy", row.user, None), ("demand", row.user, "energy")]
    harvest_w = run.network.harvest_w[run.network.user_index(row.user)]
    held_j = 1e-9 + harvest_w * row.start_s
    assert run.violations[0].time_s == pytest.approx(row.start_s + held_j / (row.power_w - harvest_w), rel=1e-13)
    assert run.violations[0].size == pytest.approx((row.power_w - harvest_w) * row.duration_s - held_j, rel=1e-9, abs=0)
    assert run.manifest["passes_at_tolerance"] is None


def test_sinr_is_caught():
    run, row = spoiled("crowded-3x4-a", "crsa", 4, power_w=0.999)
    assert found(run) == [("sinr", row.user, None), ("demand", row.user, "sinr")]
    assert (run.violations[0].time_s, run.violations[0].size) == pytest.approx((row.start_s, -10 * math.log10(0.999)))


@pytest.mark.parametrize("scheduler", ["crsa", "psa"])
def test_demand_is_caught(scheduler):
    run, row = spoiled("charged-3x4-a", scheduler, 2, duration_s=0.999)
    assert found(run) == [("demand", row.user, None)]
    assert run.violations[0].size == pytest.approx(0.1, rel=1e-4)


def test_a_user_left_out_is_caught():
    run, row = spoiled("mixed-3x4-a", "psa", 5, power_w=0)
    assert found(run) == [("demand", row.user, None)]


def test_power_is_caught():
    run, row = spoiled("mixed-3x4-a", "psa", 3, power_w=1.001)
    assert found(run) == [("power", row.user, None)]
    assert run.violations[0].size == pytest.approx(1e-7)


def test_cell_is_caught_with_its_consequence():
    run, row = spoiled("charged-3x4-a", "crsa", 3, start_s=0.999)
    assert found(run)[0] == ("cell", row.user, None)
    assert run.violations[0].size == pytest.approx(2e-6)
    assert ("sinr", row.user, "cell") in found(run) or ("sinr", run.violations[0].other_user, "cell") in found(run)


def test_a_repeated_row_overlaps_itself():
    run = simulator.validate(plain([[1e-6]]), rows(*[("u0", 0, 1e-3, 1)] * 2), rate="continuous")
    assert found(run) == [("cell", "u0", None)]
    assert run.users["spent_j"][0] == pytest.approx(2e-3)


def test_too_much_power_is_the_cause_of_what_it_does_to_others():
    run = simulator.validate(PAIR, rows(("u0", 0, 1e-3, 5), ("u1", 0, 1e-3, 0.2)), rate="constant")
    assert found(run) == [("power", "u0", None), ("sinr", "u1", "power"), ("demand", "u1", "sinr")]
    assert run.violations[1].other_user == "u0"


def test_bits_are_integrated_over_partial_overlaps_and_split_rows():
    schedule = rows(("u1", 5e-5, 1e-3, 0.5), ("u0", 2.0, 1e-4, 1), ("u0", 0, 8e-5, 1))
    run = simulator.validate(PAIR, schedule, rate="continuous")
    first_bits = 50 * math.log2(1001) + 30 * math.log2(1 + 1e-6 / 51e-9)
    second_bits = 30 * math.log2(1 + 5e-7 / 101e-9) + 970 * math.log2(501)
    assert run.transmissions["bits"].tolist() == pytest.approx([first_bits, second_bits, 100 * math.log2(1001)])
    assert run.valid
    assert run.length_s == 2.0001


def test_a_user_whom_nobody_could_serve_is_reported_and_no_violation():
    run = simulator.validate(plain([[1e-6], [1e-12]]), rows(("u0", 0, 1e-3, 1)), rate="constant")
    assert run.valid
    assert run.unserved == (("u1", "max_power", 0),)


def test_draining_a_battery_for_part_of_the_demand_is_no_excuse():
    run = simulator.validate(plain([[1e-6]], battery_j=1e-5), rows(("u0", 0, 1e-5, 1)), rate="constant")
    assert found(run) == [("demand", "u0", None)]


@pytest.mark.parametrize("name", ["paper-3x4-a.crsa", "mixed-3x4-a.psa", "crowded-3x4-a.crsa", "charged-3x4-a.psa"])
def test_typed_numbers_are_recognised_and_the_tolerance_named_passes(name):
    table = simulator.load_schedule(REFERENCE / f"{name}.csv").to_frame()
    table.drop(columns="slot").to_csv("typed.csv", float_format="%.5g", index=False)
    rate = "constant" if "crsa" in name else "continuous"
    command = ("validate", REFERENCE / f"{name.split('.')[0]}.json", "typed.csv", "--rate", rate)
    looser = wpcn_json(*command, status=1)["passes_at_tolerance"]
    assert f"--tolerance {looser:g}" in wpcn(*command, status=1).stdout
    assert wpcn_json(*command, "--tolerance", looser)["valid"]


def test_a_failed_schedule_can_be_inspected_like_any_run():
    Path("mine.csv").write_text("user,start_s,duration_s,power_w\nu0,0,0.002,1e-4\n")
    wpcn("validate", REFERENCE / "paper-1x6-a.json", "mine.csv", "--rate", "constant", "--out", "bad", status=1)
    assert "energy violation: u0 runs empty" in wpcn("inspect", "bad", "--user", "u0").stdout


def fixed_steps(network, transmissions, rate, step_s, steps, keys, ambient_w):
    """Energy and bits by small steps, knowing nothing of events."""
    level_j, bits = network.initial_j.copy(), np.zeros(len(transmissions))
    user, first, length, power_w, radiate, cell, mbps = map(np.array, zip(*transmissions, strict=True))
    alive = np.ones(len(user), bool)

    def rates(on, step):
        paused = {"full": False, "half": on.any(), "adaptive": (on & (radiate == 0)).any()}[keys["duplex"]]
        sent_w = np.bincount(user, power_w * on, len(level_j))
        harvests = (not paused) & ((sent_w == 0) | keys["harvests_while_sending"])
        return network.harvest_w * harvests + ambient_w[min(step // 100, 9)] - sent_w, 1e-9 if paused else 3e-9

    for step in range(steps):
        on = alive & (first <= step) & (step < first + length)
        alive &= ~(on & (level_j + rates(on, step)[0] * step_s < 0)[user])
        on &= alive
        net_w, noise_w = rates(on, step)
        level_j = np.clip(level_j + net_w * step_s, 0, network.capacity_j)
        heard_w = (power_w * on)[:, None] * network.uplink_gain[np.ix_(user, cell)]
        sinr = np.diag(heard_w) / (noise_w + heard_w.sum(axis=0) - np.diag(heard_w))
        speed = {"continuous": np.log2(1 + sinr), "constant": sinr >= 1, "table": mbps * (sinr >= 2**mbps - 1)}
        bits += 1e6 * step_s * speed[rate]
    return level_j, bits, alive


@pytest.mark.filterwarnings("ignore::simulator.InputWarning")
@pytest.mark.parametrize("duplex", ["full", "half", "adaptive"])
@given(seed=st.integers(0, 2**32), rate=st.sampled_from(["constant", "continuous", "table"]), harvests=st.booleans())
@settings(max_examples=settings().max_examples // 2)
def test_the_engine_agrees_with_a_fixed_step_integrator(duplex, seed, rate, harvests):
    rng, step_s = np.random.default_rng(seed), 1e-6
    capacity_j = rng.uniform(1e-6, 8e-6, 4)
    network = plain(
        10 ** rng.uniform(-8, -5, (4, 3)),
        rng.uniform(0, 3e-3, 4),
        battery_j=capacity_j * rng.random(4),
        capacity_j=capacity_j,
    )
    keys = {"duplex": duplex, "harvests_while_sending": harvests, "roaming": True, "self_interference": 2e-9}
    ambient_w = rng.uniform(0, 2e-3, 10) * rng.integers(2)
    np.savetxt(
        "trace.csv",
        np.column_stack([np.arange(10) * 100, ambient_w]),
        "%.17g",
        ",",
        header="time_us,power_w",
        comments="",
    )
    keys |= {"ambient.file": "trace.csv", "rates": [{"rate": 1e6, "sinr": 1}, {"rate": 2e6, "sinr": 3}]}
    starts = sorted(rng.choice(np.arange(0, 1000, 10), 6, replace=False))
    sent = [
        (rng.integers(4), a, rng.integers(50, 500), rng.uniform(1e-3, 2e-2), *rng.integers([0, 0, 1], [2, 3, 3]))
        for a in starts
    ]
    user, first, length, power_w, radiate, cell, mbps = map(np.array, zip(*sent, strict=True))
    schedule = simulator.Schedule.from_arrays(
        [f"u{n}" for n in user],
        first * step_s,
        length * step_s,
        power_w,
        radiate=radiate,
        hap=[f"h{k}" for k in cell],
        rate_bps=1e6 * mbps,
    )
    run = simulator.validate(simulator.load_scenario(network, keys), schedule, rate=rate)
    level_j, bits, alive = fixed_steps(network, sent, rate, step_s, max(first + length), keys, ambient_w)
    assert_energy_is_conserved(run)
    # The integrator places each of up to six cuts within a step, in which at most 8 bits and 60 nJ pass.
    end_j = [run.level_j(n, max(first + length) * step_s) for n in range(4)]
    assert end_j == pytest.approx(level_j, abs=6e-8 * (1 + (~alive).sum()))
    assert run.transmissions["bits"].tolist() == pytest.approx(bits, abs=1e-6 + 16 * (~alive).sum())
    clear = run.transmissions["energy_margin_j"].abs() > 1e-7
    assert (run.transmissions["sent_s"] == run.transmissions["duration_s"])[clear].tolist() == alive[clear].tolist()
