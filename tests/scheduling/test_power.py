import math

import numpy as np
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st
from scipy.special import lambertw

import simulator
from benchmarks import baseline
from tests.support import networks, plain

TWO_LINKS = [[1e-6, 2e-7], [1e-7, 2e-6]]


def test_two_links_at_constant_rate():
    # 1e-6·P0 = 1e-9 + 1e-7·P1 and 2e-6·P1 = 1e-9 + 2e-7·P0.
    slot = simulator.power_control(plain(TWO_LINKS), ["u0", "u1"], rate="constant")
    assert slot.power_w == pytest.approx([1.05e-3 / 0.99, 0.6e-3 / 0.99], rel=1e-12)
    assert slot.length_s == 1e-3


def test_two_symmetric_links_at_continuous_rate():
    slot = simulator.power_control(plain([[1e-6, 1e-7], [1e-7, 1e-6]]), [0, 1])
    assert slot.length_s == pytest.approx(1e-3 / math.log2(1 + 1e-6 / (1e-9 + 1e-7)), rel=1e-9)
    assert slot.power_w == pytest.approx([1, 1], rel=1e-6)


@pytest.mark.parametrize(("energy_j", "harvest_w"), [(1e-6, 1e-5), (1e-7, 1e-4), (5e-6, 0.0), (7e-7, 1e-9)])
def test_a_lone_user_against_lambert_w(energy_j, harvest_w):
    airtime_s, snr_per_w = 1e-3 * math.log(2), 1e3
    a, b = energy_j * snr_per_w / airtime_s, 1 + harvest_w * snr_per_w
    x = -lambertw(-math.exp(-b / a) / a, -1).real - b / a
    slot = simulator.power_control(plain([[1e-6]], harvest_w, battery_j=energy_j), [0])
    assert slot.length_s == pytest.approx(airtime_s / x, rel=1e-9)


@given(networks(), st.sampled_from([0.0, 1e-3]))
def test_fba_equals_literal_bisection(network, time_s):
    able = (network.demand_bits > 0) & (network.own_gain > 0) & (network.harvest_w > 0)
    users = list({network.cell[user]: user for user in np.flatnonzero(able)}.values())
    assume(users)
    slot = simulator.power_control(network, users, time_s=time_s)
    # The literal 2^x − 1 loses digits as x falls; from here on it has too few to judge by.
    assume(slot.length_s < 10)
    assert slot.length_s == pytest.approx(baseline.fba_s(network, users, time_s), rel=1e-7, abs=0)


@pytest.mark.parametrize(
    ("network", "reason"),
    [
        (plain(TWO_LINKS, cell=[0, 0]), "cell"),
        (plain([[1e-6, 1e-6], [1e-6, 1e-6]], cell=[0, 1]), "interference"),
        (plain([[1.5e-9, 1e-9], [1e-9, 1.5e-9]]), "max_power"),
        (plain(TWO_LINKS, battery_j=0), "no_energy"),
        (plain(TWO_LINKS, 1e-6, battery_j=0, capacity_j=1e-9), "battery_capacity"),
        (plain(TWO_LINKS, 1e-6, battery_j=0), "energy"),
    ],
)
def test_an_infeasible_slot_says_why(network, reason):
    answer = simulator.power_control(network, [0, 1], rate="constant")
    assert not answer
    assert answer.reason == reason
