"""The medium under each receiver, and HAPs that follow a table of beams."""

from dataclasses import replace

import numpy as np
import pytest

import simulator
from tests.arrays import sinr, with_arrays, with_radio
from tests.support import assert_energy_is_conserved, plain, reference, rows

RECEIVERS = ("mrc", "mmse", "sic")
# Two users whose channels are orthogonal. An isotropic HAP gives each 0.5 mW, and each needs 1 µJ over 1 ms.
APART = plain([[1e-6]] * 2, battery_j=0).replace(
    uplink_gain=1e-3 * np.eye(2, dtype=complex)[:, None],
    downlink_gain=np.sqrt(1e-3 / 2) * np.array([[[1, 1j]], [[1, -1j]]]),
)
AT = np.array([[1, -1j], [1, 1j]]) / np.sqrt(2)


def beams(*entries):
    return simulator.Beams.from_arrays(*zip(*entries, strict=True))


def replayed(network, schedule, table=None, rate="constant", **options):
    return simulator.validate(network, replace(schedule, beams=table), rate=rate, **options)


def kinds(run):
    return [(each.kind, each.user, each.caused_by, each.other_user) for each in run.violations]


@pytest.mark.parametrize("receiver", RECEIVERS)
@pytest.mark.parametrize("antennas", [1, 3, 40])
def test_sinr_and_bits_follow_the_formula_as_senders_come_and_go(receiver, antennas):
    network = with_arrays(reference("crowded-3x4-a").replace(battery_j=1.0), antennas, receiver=receiver)
    rng = np.random.default_rng(antennas)
    users = np.arange(0, 12, 4 if receiver == "mrc" else 1)
    start_s, duration_s, power_w = rng.random((3, len(users))) * [[1e-3], [2e-3], [1e-4]]
    order = rng.integers(2, size=len(users))
    schedule = simulator.Schedule.from_arrays(
        [network.user_ids[n] for n in users], start_s, duration_s, power_w, order=order
    )
    bits, worst = np.zeros(len(users)), np.full(len(users), np.inf)
    edges_s = np.unique([start_s, start_s + duration_s])
    for from_s, span_s in zip(edges_s, np.diff(edges_s), strict=False):
        on = (start_s <= from_s) & (from_s < start_s + duration_s)
        ratios = sinr(network, users[on], power_w[on], order=order[on])
        bits[on] += network.radio.bandwidth_hz * np.log2(1 + ratios) * span_s
        worst[on] = np.minimum(worst[on], ratios)
    run = simulator.validate(network, schedule, rate="continuous")
    sent = run.transmissions.set_index("user").loc[list(schedule.user)]
    np.testing.assert_allclose(sent["bits"], bits, rtol=1e-9)
    np.testing.assert_allclose(10 ** (sent["sinr_db"] / 10), worst, rtol=1e-9)
    assert {each.kind for each in run.violations} <= {"demand"}


def test_mmse_keeps_the_noise_beside_interference_a_trillion_times_as_strong():
    # The weak user keeps the half of its power that is orthogonal to the strong one: an SINR of 1, plus 1e-12.
    vectors = np.array([[[np.sqrt(1e-9), np.sqrt(1e-9)]], [[np.sqrt(1e3), 0]]]) @ (AT * np.exp(0.3j))
    network = with_radio(APART.replace(uplink_gain=vectors, battery_j=1), receiver="mmse")
    with pytest.warns(simulator.InputWarning, match="more than 1"):
        run = replayed(network, rows(("u0", 0, 1e-3, 1.0), ("u1", 0, 1e-3, 1.0)))
    assert 10 ** (run.transmissions["sinr_db"][0] / 10) == pytest.approx(1, rel=1e-9)


@pytest.mark.parametrize("receiver", RECEIVERS)
def test_only_maximum_ratio_combining_forbids_two_users_of_a_cell(receiver):
    network = with_radio(APART.replace(battery_j=1), receiver=receiver)
    together = replayed(network, rows(("u0", 0, 1e-3, 1e-3), ("u1", 0, 1e-3, 1e-3)))
    assert [each.kind for each in together.violations] == ["cell"] * 2 * (receiver == "mrc")
    twice = replayed(network, rows(("u0", 0, 1e-3, 1e-3), ("u0", 5e-4, 1e-3, 1e-9), ("u1", 2e-3, 1e-3, 1e-3)))
    assert ("cell", "u0", None, "u0") in kinds(twice)


def test_cancellation_removes_only_what_it_decoded_and_in_the_stated_order():
    # γ = 1. The near user must beat noise and the far one, 2 nW together, and the far one then only the noise.
    noma = with_radio(plain([[4e-6], [1e-6]]), receiver="sic")
    enough = rows(("u0", 0, 1e-3, 5e-4), ("u1", 0, 1e-3, 1e-3))
    assert replayed(noma, enough).valid
    too_quiet = replayed(noma, rows(("u0", 0, 1e-3, 4.9e-4), ("u1", 0, 1e-3, 1e-3)))
    assert kinds(too_quiet)[:2] == [("sinr", "u0", None, None), ("sinr", "u1", "sinr", "u0")]
    assert kinds(replayed(noma, replace(enough, order=np.array([1, 0]))))[0] == ("sinr", "u1", None, None)
    other_way = rows(("u0", 0, 1e-3, 2.5e-4), ("u1", 0, 1e-3, 2e-3))
    assert replayed(noma, replace(other_way, order=np.array([1, 0]))).valid
    assert not replayed(noma, other_way).valid


@pytest.mark.parametrize(("near_w", "failed"), [(5e-4, []), (4.9e-4, ["u0", "u1"])])
def test_at_continuous_rate_a_payload_that_does_not_arrive_is_not_cancelled(near_w, failed):
    def both(state):
        return simulator.Slot([0, 1], [near_w, 1e-3], [1e-3, 1e-3])

    run = simulator.simulate(with_radio(plain([[4e-6], [1e-6]]), receiver="sic"), both)
    assert [row.user for row in run.unserved] == failed
    assert kinds(run) == [("demand", "u0", None, None), ("demand", "u1", "demand", "u0")][: len(failed)]


def test_harvest_follows_each_beam_from_its_instant():
    # A matched beam gives 1 mW. u0 charges for its packet, and u1 lives on its beam while it sends.
    table = beams(("h0", 0, 1e-3, AT[0]), ("h0", 2e-3, 1e-3, AT[1]))
    run = replayed(APART, rows(("u0", 1e-3, 1e-3, 1e-3), ("u1", 2e-3, 1e-3, 1e-3)), table, tolerance=1e-12)
    assert run.valid
    assert_energy_is_conserved(run)
    times_s = np.array([0.5, 1, 1.5, 2, 3]) * 1e-3
    np.testing.assert_allclose(run.level_j("u0", times_s), [0.5e-6, 1e-6, 0.5e-6, 0, 0], atol=1e-18)
    np.testing.assert_allclose(run.users["harvested_j"], [1e-6, 1e-6], rtol=1e-12)
    wrong = replayed(APART, run.schedule, replace(table, weights=table.weights.conj()))
    assert kinds(wrong)[0] == ("energy", "u0", None, None)


def test_beams_add_before_the_harvester():
    network = APART.replace(harvester=simulator.LinearHarvester(1.0, 9e-4), demand_bits=0)
    halves = beams(*[("h0", 0, 1.0, AT[0] / np.sqrt(2))] * 2)
    empty = simulator.Schedule.from_arrays([], [], [], [])
    np.testing.assert_allclose(replayed(network, empty, halves).users["harvested_j"], [1e-3, 0], rtol=1e-12)


def test_beams_over_the_haps_power_are_a_violation_and_rounding_is_none():
    schedule = rows(("u0", 1, 1e-3, 1e-3), ("u1", 1.001, 1e-3, 1e-3))
    assert replayed(APART, schedule, beams(("h0", 0, 0.1 + 0.2, AT[0]), ("h0", 0.3, 0.7, AT[1]))).valid
    run = replayed(APART, schedule, beams(("h0", 0, 0.4, AT[0]), ("h0", 0.3, 0.7, AT[1] / 2)))
    [violation] = run.violations
    assert violation[:5] == ("power", "h0", None, pytest.approx(0.3), pytest.approx(0.25))
    assert violation.message == "the beams of h0 total 250 mW more than its power of 1 W at 300 ms"


def test_a_user_whom_the_beams_starve_is_still_left_out():
    run = replayed(APART, rows(("u0", 1e-3, 1e-3, 1e-3)), beams(("h0", 0, 1e-3, AT[0])))
    assert kinds(run) == [("demand", "u1", None, None)]


@pytest.mark.parametrize(
    ("table", "cause"),
    [(("h9", 0, 1, AT[0]), "unknown HAP 'h9'"), (("h0", 0, 1, [1, 0, 0]), "3 antennas, but the HAPs have 2")],
)
def test_beams_must_fit_the_network(table, cause):
    with pytest.raises(simulator.InputError, match=cause):
        replayed(APART, rows(("u0", 0, 1e-3, 1e-3)), beams(table))


def fixed_steps(network, duplex, sent, lit, steps, step_s):
    """A plain integrator. `sent` has rows of user, first step, steps and power, and `lit` of HAP, first step, steps and
    weights. Batteries are too large to run empty.
    """
    level_j, bits, radio = network.battery_j.copy(), np.zeros(len(sent)), network.radio
    for step in range(steps):
        on = [i for i, (_, first, count, _) in enumerate(sent) if first <= step < first + count]
        users, power_w = [sent[i][0] for i in on], [sent[i][3] for i in on]
        paused = duplex == "half" and bool(on)
        received_w = np.zeros(len(level_j))
        for k, channel in enumerate(network.downlink_channel.swapaxes(0, 1)):
            own = [(first, count, weights) for hap, first, count, weights in lit if hap == k]
            for first, count, weights in own:
                received_w += (first <= step < first + count) * abs(channel @ weights) ** 2
            received_w += (not own) * radio.hap_power_w * (abs(channel) ** 2).mean(axis=1)
        net_w = network.harvester(received_w) * (not paused) - np.bincount(users, power_w, len(level_j))
        level_j = np.minimum(level_j + net_w * step_s, network.capacity_j)
        ratios = sinr(network, users, power_w, radio.thermal_noise_w if paused else None)
        bits[on] += radio.bandwidth_hz * np.log2(1 + ratios) * step_s
    return level_j, bits


@pytest.mark.parametrize("duplex", ["full", "half"])
@pytest.mark.parametrize("receiver", RECEIVERS)
@pytest.mark.parametrize("seed", range(3))
def test_the_engine_agrees_with_a_fixed_step_integrator(duplex, receiver, seed):
    rng, step_s = np.random.default_rng(seed), 1e-5
    base = plain(10 ** rng.uniform(-8, -5, (5, 3)), battery_j=2e-5, capacity_j=rng.uniform(2e-5, 2.1e-5, 5))
    base = base.replace(downlink_gain=10 ** rng.uniform(-3, -2, (5, 3)), harvester=simulator.LogisticHarvester())
    network = with_arrays(base, 3, seed, receiver=receiver, self_interference=2e-9)
    sent = [(n, rng.integers(50), rng.integers(5, 50), rng.uniform(1e-3, 2e-2)) for n in range(5)]
    lit = [
        (rng.integers(2), rng.integers(60), rng.integers(5, 40), rng.normal(0, 0.2, (3, 2)) @ [1, 1j]) for _ in range(6)
    ]
    schedule = rows(*((f"u{n}", first * step_s, count * step_s, power_w) for n, first, count, power_w in sent))
    table = beams(*((f"h{k}", first * step_s, count * step_s, weights) for k, first, count, weights in lit))
    run = replayed(simulator.load_scenario(network, {"duplex": duplex}), schedule, table, "continuous")
    steps = max(first + count for _, first, count, _ in sent)
    level_j, bits = fixed_steps(network, duplex, sent, lit, steps, step_s)
    assert_energy_is_conserved(run)
    # Every event falls on a step, so the two agree to rounding.
    np.testing.assert_allclose([run.level_j(n, steps * step_s) for n in range(5)], level_j, rtol=1e-10)
    np.testing.assert_allclose(run.transmissions.sort_values("user")["bits"], bits, rtol=1e-9)
