"""Power control under the receivers that adapt to the senders."""

import itertools
import math

import numpy as np
import pytest

import simulator
from simulator.model.conditions import Conditions
from simulator.model.hardware import Hardware
from simulator.scheduling.decisions import end_s
from simulator.scheduling.state import planning_state
from tests.arrays import ANTENNAS, reference_network, sinr, with_arrays, with_radio
from tests.support import plain

RECEIVERS = ("mrc", "mmse", "sic")


def crowd(seed, antennas, cell, **options):
    """Users in round numbers, whom other HAPs hear a little less than their own."""
    rng, cell = np.random.default_rng(seed), np.array(cell)
    gain = 10 ** rng.uniform(-8, -6, (len(cell), cell.max() + 1))
    gain[np.arange(len(cell)), cell] *= 10
    return with_arrays(plain(gain, cell=cell, **options), antennas, seed)


def iterated_w(network, targets, noise_w=None, order=None, rounds=3000):
    """The least powers by plain iteration of each receiver's formula; None if they pass P_max."""
    users, power_w = range(len(targets)), np.full(len(targets), 1e-30)
    for _ in range(rounds):
        old_w, power_w = power_w, power_w * targets / sinr(network, users, power_w, noise_w, order)
        if power_w.max() > network.radio.max_power_w:
            return None
        if np.allclose(old_w, power_w, rtol=1e-12, atol=0):
            return power_w
    raise AssertionError("it has not settled")


@pytest.mark.parametrize("case", ANTENNAS["slots"])
@pytest.mark.parametrize("receiver", RECEIVERS)
def test_reference_slots(case, receiver):
    network = reference_network(case, receiver=receiver)
    users = case["mrc_users"] if receiver == "mrc" else range(len(case["cell"]))
    slot = simulator.power_control(network, users)
    assert slot.length_s == pytest.approx(case[f"{receiver}_s"], rel=1e-6)
    bits = 1e6 * np.log2(1 + sinr(network, users, slot.power_w)) * slot.length_s
    assert bits == pytest.approx(network.demand_bits[list(users)], rel=1e-9)


@pytest.mark.parametrize("receiver", ["mmse", "sic"])
@pytest.mark.parametrize("antennas", [1, 2, 3, 12])
def test_least_powers_are_those_of_plain_iteration(receiver, antennas):
    found = set()
    for seed, threshold in enumerate([0.2, 0.9, 4.0, 30.0]):
        network = with_radio(crowd(seed, antennas, [0, 0, 1, 1, 1]), receiver=receiver, sinr_threshold=threshold)
        order = [3, 1, 0, 0, 2] if seed % 2 else None
        slot = simulator.power_control(network, range(5), rate="constant", order=order)
        expected_w = iterated_w(network, np.full(5, threshold), order=order)
        found.add(bool(slot))
        if expected_w is None:
            assert slot.reason in ("interference", "max_power")
        else:
            assert slot.power_w == pytest.approx(expected_w, rel=1e-9)
            assert slot.order == (order and tuple(order))
    assert True in found


@pytest.mark.parametrize("loudness", [1e3, 1e9, 1e14])
def test_two_users_of_one_cell_meet_the_closed_form_however_loud(loudness):
    """With an SNR s each and the squared correlation c, SINR = s·(1 − c·s/(1 + s)). MRC's filters admit no powers."""
    vectors = np.array([[[1, 0]], [[0.6j, 0.8]]]) @ np.exp(2j * np.pi * np.outer([3, 7], np.arange(256)) / 256) / 16
    threshold = loudness * (1 + 0.64 * loudness) / (1 + loudness)
    radio = simulator.Radio(1e6, 1e-21, 0.0, 1.0, 1.0, 1e6, threshold, receiver="mmse")
    network = simulator.Network.from_arrays(vectors, radio=radio, battery_j=1.0)
    slot = simulator.power_control(network, [0, 1], rate="constant")
    assert slot.power_w == pytest.approx([loudness * 1e-15] * 2, rel=1e-12)


@pytest.mark.parametrize("short", [1e-3, 1e-7, -1e-7])
def test_three_users_on_two_antennas_fit_up_to_the_user_capacity(short):
    """Σ γ/(1 + γ) stays below M, so γ below 2. On a tight frame each needs the SNR γ/(1 − γ/2)."""
    angles, threshold = np.arange(3) * math.pi / 3, 2 * (1 - short)
    vectors = np.stack([np.cos(angles), 1j * np.sin(angles)], axis=1)[:, None]
    radio = simulator.Radio(1e6, 1e-15, 0.0, 1.0, 1.0, 1e6, threshold, receiver="mmse")
    network = simulator.Network.from_arrays(vectors, radio=radio, battery_j=1.0)
    slot = simulator.power_control(network, range(3), rate="constant")
    if short < 0:
        assert slot.reason == "interference"
    else:
        assert slot.power_w == pytest.approx([1e-9 * threshold / short] * 3, rel=1e-7)
        assert simulator.power_control(with_radio(network, max_power_w=1e-8), range(3), rate="constant").reason == (
            "max_power"
        )


@pytest.mark.parametrize("rate", ["constant", "continuous", "table"])
@pytest.mark.parametrize("duplex", ["full", "half", "adaptive"])
def test_a_better_receiver_never_ends_a_slot_later(rate, duplex):
    levels = ((2e5, 0.2), (1e6, 1.0), (3e6, 8.0))
    for seed, users in itertools.product(range(4), ([0, 2], [0, 1, 2, 3])):
        network = crowd(seed, 1 + seed, [0, 0, 1, 1], harvest_w=1e-3, battery_j=1e-7)
        conditions = Conditions(Hardware(circuit_power_w=2e-3 * (seed % 2)), duplex=duplex)
        slots = [
            planning_state(with_radio(network, receiver=name, rates=levels), rate, conditions).slot(users)
            for name in RECEIVERS
        ]
        mrc_s, mmse_s, sic_s = (end_s(slot) if slot else math.inf for slot in slots)
        assert sic_s <= mmse_s * (1 + 1e-9) <= mrc_s * (1 + 2e-9)
        assert len(users) == 2 or slots[0].reason == "cell"


def test_rates_from_a_table_are_the_best_of_all():
    levels = ((2e5, 0.2), (1e6, 1.0), (3e6, 8.0))
    for seed, receiver in itertools.product(range(2), RECEIVERS[1:]):
        network = crowd(seed, 2, [0, 0, 1], harvest_w=1e-3, battery_j=1e-7, demand_bits=[300, 1000, 2000])
        network, ends_s = with_radio(network, receiver=receiver, rates=levels), []
        for picks in itertools.product(levels, repeat=3):
            rate_bps, targets = np.array(picks).T
            if (power_w := iterated_w(network, targets)) is not None:
                duration_s = network.demand_bits / rate_bps
                wait_s = ((power_w * duration_s - 1e-7) / network.harvest_w - duration_s).max()
                ends_s.append(max(wait_s, 0.0) + duration_s.max())
        assert end_s(planning_state(network, "table", Conditions()).slot(range(3))) == pytest.approx(min(ends_s))


@pytest.mark.parametrize("order", [[0], [0, -1], [0.5, 1], [0, math.nan], 3, "ab"])
def test_a_bad_order_is_named(order):
    with pytest.raises(simulator.InputError, match="order"):
        simulator.power_control(with_radio(crowd(0, 2, [0, 0]), receiver="sic"), [0, 1], order=order)


def two_users_end_s(lengths_s, harvest_w):
    """Each length's end after charging, from the closed form SINR = s·(1 − c·s′/(1 + s′)) with c = 0.9."""
    poor, rich = np.expm1(np.outer([100, 10_000], math.log(2) / 1e6 / np.asarray(lengths_s)))
    snr = np.zeros_like(poor)
    for _ in range(200):
        other = rich / (1 - 0.9 * snr / (1 + snr))
        snr = poor / (1 - 0.9 * other / (1 + other))
    return lengths_s + snr * 1e-3 * lengths_s / harvest_w


@pytest.mark.parametrize("harvest_w", [7e-5, 1e-4, 1.3e-4, 1.6e-4])
def test_waiting_finds_the_better_of_two_minima(harvest_w):
    """A rich user with much to send grows loud in a short slot, and the poor one's filter then nulls it."""
    up = np.array([[[1e-3, 0]], [[0.9**0.5, 0.1**0.5]]], complex)
    down = np.full(up.shape, math.sqrt(harvest_w), complex)
    network = plain([[1.0], [1.0]], demand_bits=[100, 10_000], battery_j=[0, 1])
    network = with_radio(network.replace(uplink_gain=up, downlink_gain=down), receiver="mmse")
    slot = simulator.power_control(network, [0, 1], duplex="half")
    ends_s = two_users_end_s(np.geomspace(3.5e-4, 0.1, 20_000), harvest_w)
    assert np.count_nonzero(np.diff(np.diff(ends_s) > 0)) == 3
    assert end_s(slot) == pytest.approx(two_users_end_s(np.array([slot.length_s]), harvest_w)[0], rel=1e-9)
    assert end_s(slot) <= ends_s.min() * (1 + 1e-9)
