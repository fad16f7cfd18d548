"""Choosing beams, against LAPACK, closed forms and brute force."""

import math

import numpy as np
import pytest

import simulator
from simulator.model.downlink import Aim
from simulator.scheduling.beams.curves import Curve
from simulator.scheduling.beams.fairest import fairest_aim
from simulator.scheduling.beams.hermitian import top_eigenvectors
from simulator.scheduling.beams.mixing import steady_aim
from simulator.scheduling.beams.pricing import Pricer
from tests.energy import CURVES, LINEAR, every_input_w, rayleigh, received_w, steered


def top_values_w(network, value_per_w):
    """Each HAP's greatest Σ v·R, by LAPACK in the antennas' own space."""
    h = network.downlink_channel
    return np.linalg.eigvalsh(np.einsum("n,nki,nkj->kij", value_per_w, h.conj(), h))[:, -1] * network.radiated_w


def power_w(network, aim):
    return np.bincount(aim.hap, (abs(aim.weights) ** 2).sum(axis=1), len(network.hap_ids))


@pytest.mark.parametrize(
    "values", [[3, 1, 0, 0], [1, 1, 1, 1], [1, 1 - 1e-9, 0.5, 0], [1e-3, -5, -9, 0], [-1, -2, -2, -3], [0, 0, 0, 0]]
)
@pytest.mark.parametrize("scale", [1e-60, 1, 1e40])
def test_the_top_eigenvector_meets_its_bound(values, scale):
    bases = np.linalg.qr(np.random.default_rng(0).standard_normal((30, 4, 4, 2)) @ [1, 1j])[0]
    bases[0] = np.eye(4)
    matrices = (bases * values) @ bases.conj().swapaxes(1, 2) * scale
    vectors, upper = top_eigenvectors(matrices)
    reached = np.einsum("ki,kij,kj->k", vectors.conj(), matrices, vectors).real
    assert np.linalg.norm(vectors, axis=1) == pytest.approx(1, rel=1e-14)
    assert reached / scale == pytest.approx(max(values), abs=1e-10)
    assert (upper / scale >= max(values) - 1e-14).all()
    assert upper / scale == pytest.approx(max(values), abs=1e-10)


@pytest.mark.parametrize("shape", [(10, 3, 4), (3, 2, 256), (1, 1, 2)])
def test_linear_pricing_is_each_haps_top_eigenvalue(shape):
    network = rayleigh(*shape, decades=4, hap_power_w=np.arange(shape[1]) + 1.0)
    prices, ambient_w = np.random.default_rng(1).random((2, shape[0])), np.full(shape[0], 1e-6)
    pricer = Pricer(network, ambient_w=ambient_w)
    columns, expected_w = pricer.beams(prices), np.array([top_values_w(network, 0.5 * price) for price in prices])
    assert pricer.linear
    assert columns.upper_w == pytest.approx(expected_w, rel=1e-10, abs=0)
    for b, (k, weights) in enumerate(zip(columns.hap, columns.weights, strict=True)):
        assert columns.harvest_w[b] == pytest.approx(0.5 * received_w(network, [k], [weights]), rel=1e-9, abs=0)
        assert columns.harvest_w[b] @ prices[b // shape[1]] == pytest.approx(expected_w.flat[b], rel=1e-10, abs=0)
    offer = pricer.aims(prices[0])
    best_w = expected_w[0].sum() + 0.5 * ambient_w @ prices[0]
    assert [offer.harvest_w[0] @ prices[0], offer.upper_w] == pytest.approx([best_w] * 2, rel=1e-10, abs=0)


def test_dark_and_silent_haps_have_no_beam():
    network = rayleigh(4, 3, 2, hap_power_w=[1, 0, 2])
    offer = Pricer(network, dark=[2]).aims(np.ones(4))
    assert offer.aims[0].hap.tolist() == [0]
    assert offer.upper_w == pytest.approx(top_values_w(network, np.full(4, 0.5))[0])
    assert Pricer(network, dark=[0, 2]).aims(np.ones(4)).upper_w == 0


@pytest.mark.parametrize("name", CURVES)
@pytest.mark.parametrize("ambient_w", [0.0, 0.0025])
def test_a_curve_lies_between_its_minorants_and_its_envelope(name, ambient_w):
    curve, input_w = Curve(CURVES[name], 0.02, ambient_w), np.linspace(0, 0.02, 20_001)
    true_w = CURVES[name](input_w + ambient_w)
    assert (np.interp(input_w, *curve.envelope) >= true_w * (1 - 1e-14)).all()
    for at in (1_500, 7_000, 19_000):
        below_w = np.interp(input_w, *curve.minorant(input_w[at], 1e9))
        # Chords between samples cut the convex bends, and a user's function is only sampled.
        assert (below_w - below_w[at] <= true_w - true_w[at] + 1e-3 * true_w.max()).all()


@pytest.mark.parametrize("name", [*CURVES, "mixed"])
def test_pricing_with_a_curve_matches_brute_force_at_two_antennas(name):
    harvesters = [LINEAR, *list(CURVES.values())[:3]] if name == "mixed" else [CURVES[name]] * 4
    for seed in range(2):
        network, price = rayleigh(4, 1, 2, seed, harvesters), np.random.default_rng(seed).random(4)
        ambient_w = np.array([0, 0, 0.001, 0.004]) * (seed % 2)

        def harvest_w(input_w, ambient_w=ambient_w):
            return np.array([curve(each) for curve, each in zip(harvesters, (input_w + ambient_w).T, strict=True)]).T

        offer, brute_w = Pricer(network, ambient_w=ambient_w).aims(price), harvest_w(every_input_w(network)) @ price
        for aim, stated_w in zip(offer.aims, offer.harvest_w, strict=True):
            assert stated_w == pytest.approx(harvest_w(received_w(network, aim.hap, aim.weights)), rel=1e-9)
            assert power_w(network, aim) <= 1 + 1e-12
        assert brute_w.max() * (1 - 1e-4) <= offer.harvest_w[0] @ price <= offer.upper_w


def test_a_focused_aim_gives_the_peak_of_the_users_curve():
    channel = np.array([[[0.1, 0.1j], [0, 0]], [[0.03, 0], [0, -0.04]], [[0, 0], [0, 0]]])
    pricer = Pricer(steered(channel, CURVES["falling table"]))
    assert pricer.most_w == pytest.approx([0.004, 0.00045, 0])
    assert [pricer.harvest_w(pricer.focused(n))[n] for n in range(3)] == pytest.approx(pricer.most_w)


def test_with_concave_curves_the_aim_meets_the_bound():
    price = np.random.default_rng(0).random(12)
    offer = Pricer(rayleigh(12, 3, 4, harvester=CURVES["saturation"])).aims(price)
    assert offer.harvest_w[0] @ price == pytest.approx(offer.upper_w, rel=1e-6)


@pytest.mark.parametrize(("antennas", "turns"), [(3, 9), (16, 4)])
def test_steady_beams_keep_the_mean_covariance(antennas, turns):
    rng = np.random.default_rng(2)
    weights = rng.standard_normal((turns, 3, 2, 2)) @ [1, 1j] @ (rng.standard_normal((2, antennas, 2)) @ [1, 1j])
    weights[:, 2] = 0
    time_s = rng.random(turns)
    aim = steady_aim([Aim(np.array([0, 2, 5]), each) for each in weights], time_s)
    assert aim.hap.tolist() == [0, 0, 2, 2, 5]
    for place, k in enumerate([0, 2, 5]):
        own, turn = aim.weights[aim.hap == k], weights[:, place]
        assert own.T @ own.conj() == pytest.approx((turn.T * time_s) @ turn.conj() / time_s.sum(), abs=1e-9)


@pytest.mark.parametrize(("shape", "decades"), [((30, 5, 4), 0), ((12, 3, 4), 10), ((6, 2, 64), 10), ((10, 1, 8), 0)])
@pytest.mark.parametrize("precision", [1e-2, 1e-7])
def test_the_fairest_aim_meets_the_bound_that_its_prices_prove(shape, decades, precision):
    network = rayleigh(*shape, decades=3, hap_power_w=np.arange(shape[1]) + 1.0)
    need_w = 10 ** np.random.default_rng(3).uniform(-decades, 0, shape[0])
    aim, ratio, upper, price = fairest_aim(network, need_w, precision=precision)
    assert ratio == pytest.approx((received_w(network, aim.hap, aim.weights) / need_w).min(), rel=1e-10, abs=0)
    assert (price >= 0).all()
    assert upper == pytest.approx(top_values_w(network, price).sum() / (price @ need_w), rel=1e-10, abs=0)
    assert upper * (1 - precision) <= ratio <= upper
    assert (power_w(network, aim) <= network.radiated_w).all()
    assert power_w(network, aim) == pytest.approx(network.radiated_w, rel=1e-12)


def test_orthogonal_users_share_the_power_by_their_needs_over_ten_decades():
    need_w = np.array([1, 1e-5, 1e-10])
    fairest = fairest_aim(steered(np.eye(4)[:3, None]), need_w)
    assert fairest.ratio == pytest.approx(1 / need_w.sum(), rel=1e-6)


def test_twins_get_what_one_would():
    channel = np.array([[[1, 1j, 0, 2]], [[1, 1j, 0, 2]], [[2j, -2, 0, 4j]]])
    assert fairest_aim(steered(channel), np.ones(3)).ratio == pytest.approx(6, rel=1e-6)


def test_a_hap_that_no_needy_user_hears_is_isotropic():
    channel = np.array([[[1, 1j], [0, 0], [1, 0]], [[0, 0], [2, 0], [0, 0]], [[0, 0], [0, 0], [1, 1]]])
    network = steered(channel)
    aim, ratio, _, price = fairest_aim(network, np.array([1.0, 0.0, 5.0]), dark=[2])
    assert received_w(network, aim.hap, aim.weights) == pytest.approx([2, 2, 0])
    assert (ratio, price.tolist()) == (pytest.approx(2), pytest.approx([1, 0, 0]))
    aim, ratio, *_ = fairest_aim(network, np.zeros(3))
    assert ratio == math.inf
    assert received_w(network, aim.hap, aim.weights) == pytest.approx(network.received_w)


def test_one_antenna_has_nothing_to_choose():
    network = simulator.Network.from_arrays([[1e-3, 2e-3], [4e-3, 1e-3]])
    assert fairest_aim(network, np.array([1.0, 2.0])).ratio == pytest.approx(network.received_w[1] / 2)


def test_a_crowd_is_served_through_the_few_who_bind():
    network, need_w = rayleigh(400, 2, 3, decades=0.5), np.ones(400)
    aim, ratio, upper, price = fairest_aim(network, need_w)
    assert 32 < np.count_nonzero(price) < 300
    assert ratio == pytest.approx(received_w(network, aim.hap, aim.weights).min(), rel=1e-10)
    assert [ratio, upper] == pytest.approx([top_values_w(network, price).sum()] * 2, rel=1e-6)


def test_nearly_equal_beams_keep_their_power_when_they_are_made_steady():
    rng = np.random.default_rng(0)
    for _ in range(100):
        weights = 1 + 10 ** rng.uniform(-9, 0, (4, 1)) * (rng.normal(size=(4, 6, 2)) @ [1, 1j])
        share = rng.dirichlet(np.full(4, 0.3))
        steady = steady_aim([Aim(np.zeros(1, np.int64), row[None]) for row in weights], share)
        assert steady.power_w(1)[0] == pytest.approx(share @ (abs(weights) ** 2).sum(axis=1), rel=1e-12)
