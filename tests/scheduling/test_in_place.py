"""Annealing that updates slots in place, against direct solves."""

import numba
import numpy as np
import pytest

import simulator
from benchmarks.baseline import least_powers
from benchmarks.families import fresh
from simulator.base import lanes
from simulator.model.conditions import Conditions
from simulator.scheduling.admission import admit
from simulator.scheduling.search.in_place import cooling
from simulator.scheduling.search.in_place.slots import SPARE
from simulator.scheduling.search.layouts import dealt
from simulator.scheduling.state import links_of, planning_state
from tests.support import LEVELS


def test_lanes_compute_as_numpy_does():
    def mix(a, b, out):
        x, y = lanes.load(a, 0), lanes.load(b, 3)
        lanes.store(out, 8, lanes.at_least((x + y) * x / y - lanes.spread(2), lanes.spread(0)))
        return lanes.total(x), lanes.product(y)

    a, b, out = lanes.padded_zeros(3, 11)
    a[:8], b[3:11] = np.arange(8), 1e-10 * np.arange(1, 9)
    total, product = numba.njit(mix)(a, b, out)
    assert (total, len(out), out.ctypes.data % 32) == (28, 16, 0)
    assert product == pytest.approx(40320e-80, rel=1e-6, abs=0)
    assert out.tolist() == [0] * 8 + np.maximum((a[:8] + b[3:11]) * a[:8] / b[3:11] - 2, 0).tolist()


# Slots of about 8 users cross the edge of a lane all the time.
@pytest.mark.parametrize(
    ("rate", "cells", "count"), [("continuous", 20, 7), ("constant", 14, 14), ("continuous", 45, 6)]
)
def test_after_many_swaps_the_powers_and_determinants_are_those_of_a_direct_solve(monkeypatch, rate, cells, count):
    network, rng, seen = fresh("crowded", cells, 3, 0), np.random.default_rng(0), []
    state, walk = admit(planning_state(network, rate, Conditions()))[0], cooling._walk  # noqa: SLF001
    rows = dealt(state, count, rng)
    by_cell = rows["user"][np.argsort(network.cell[rows["user"]], kind="stable")]

    def checked(slots, *rest):
        before, turn = slots.slot_of.copy(), walk(slots, *rest)
        seen.append((slots.slot_of != before).sum())
        for slot in np.flatnonzero(slots.size[:-SPARE]):
            size, length_s = slots.size[slot], slots.length_s[slot]
            assert sorted(slots.user[slot, :size]) == np.flatnonzero(slots.slot_of == slot).tolist()
            users = by_cell[slots.user[slot, :size]]
            bits, own = network.demand_bits[users], network.own_gain[users]
            sinr = np.expm1(np.log(2) * bits / (1e6 * length_s))
            sinr, fill = (sinr, 0) if rate == "continuous" else (3 + 0 * sinr, bits / 2e6 / length_s)
            power_w = slots.heard[slot, :size] * sinr * network.noise_w[network.cell[users]] / own
            heard = network.uplink_gain[np.ix_(users, network.cell[users])] * (1 - np.eye(size))
            matrix = np.eye(size) - heard * sinr / own
            # Single precision loses digits in proportion to how near the slot is to infeasible.
            error = 1e-5 * float(slots.heard[slot, :size].max())
            np.testing.assert_allclose(power_w, least_powers(network, users, sinr), error)
            barrier = -np.log(np.linalg.det(matrix) * np.prod(1 - fill**8))
            assert slots.interference_barrier[slot] == pytest.approx(barrier, abs=10 * error)
        return turn

    monkeypatch.setattr(cooling, "_walk", checked)
    assert len(cooling.cooled(links_of(state), rows, (5e-6, 1e-6), 1e7, rng)) == len(rows)
    assert sum(seen) > 10 * len(rows)


def test_at_constant_rate_a_slot_of_equally_long_users_is_emptied():
    network = fresh("charged", 100, 5, 2)
    first, found = (simulator.plan(network, "search", rate="constant", effort=effort) for effort in (0, 1))
    # Each of a cell's five users needs 2 ms.
    assert (first.length_s, found.length_s) == pytest.approx((12e-3, 10e-3))


def test_with_a_table_the_search_goes_on_from_a_packed_start_that_no_other_comes_near():
    scenario = simulator.load_scenario(fresh("balanced", 33, 3, 114), {"rates": LEVELS})
    first, found = (simulator.plan(scenario, "search", rate="table", effort=effort) for effort in (0, 0.2))
    assert simulator.validate(scenario, found).valid
    assert found.length_s < first.length_s
