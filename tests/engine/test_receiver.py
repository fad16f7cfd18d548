"""The medium and the audit under a receiver whose interference depends on the pair of users."""

import numpy as np
import pytest

import simulator
from simulator.engine.books.audit import faults
from simulator.scheduling.power.links import ROW
from tests.engine.test_downlink import aimed
from tests.receivers import Filters, filtered
from tests.support import plain, rows

USERS, HAPS, NOISE_W = 6, 3, 1e-9
CELL = np.arange(USERS) % HAPS
GAIN = 10 ** np.random.default_rng(1).uniform(-6.5, -5.5, (USERS, HAPS))
POWER_W = np.random.default_rng(2).uniform(0.01, 0.1, USERS)
SHARES = Filters().shares(USERS, HAPS)


def sinr(n, hap, senders):
    interference_w = sum(POWER_W[j] * GAIN[j, hap[n]] * SHARES[j, n, hap[n]] for j in senders if j != n)
    return POWER_W[n] * GAIN[n, hap[n]] / (NOISE_W + interference_w)


@pytest.mark.parametrize("roaming", [False, True])
def test_sinr_and_bits_of_staggered_transmissions(roaming):
    # All six overlap at some time, which is more than the seats that the medium starts with.
    start_s, end_s = 1e-3 * np.array([[0, 0, 1, 2, 3, 4], [5, 7, 6, 9, 8, 7]])
    hap = np.array([1, 2, 0, 0, 2, 1]) if roaming else CELL
    network = filtered(plain(GAIN, cell=CELL))
    schedule = simulator.Schedule.from_arrays(
        network.user_ids, start_s, end_s - start_s, POWER_W, hap=[network.hap_ids[k] for k in hap]
    )
    run = simulator.validate(simulator.load_scenario(network, {"roaming": roaming}), schedule, rate="continuous")
    measured = run.transmissions.set_index("user")
    each_ms = [np.flatnonzero((start_s < time_s) & (time_s < end_s)) for time_s in 1e-3 * np.arange(0.5, 9)]
    for n, user in enumerate(network.user_ids):
        sinrs = np.array([sinr(n, hap, senders) for senders in each_ms if n in senders])
        assert measured["bits"][user] == pytest.approx(1000 * np.log2(1 + sinrs).sum(), rel=1e-12)
        assert measured["sinr_db"][user] == pytest.approx(10 * np.log10(sinrs.min()), rel=1e-12)
        assert measured["snr_db"][user] == pytest.approx(10 * np.log10(sinr(n, hap, [])), rel=1e-12)


@pytest.mark.parametrize("rate", ["constant", "continuous"])
@pytest.mark.parametrize(("factor", "broken"), [(0.9999, 0), (1.0001, 1)])
def test_the_audit_and_the_engine_draw_the_line_at_the_worst_sinr(rate, factor, broken):
    slots = [(0, 1, 2), (3, 4, 5)]
    worst, victim = min((sinr(n, CELL, slot), n) for slot in slots for n in slot)
    # Each sends for 1 ms, and needs just under or just over the worst SINR.
    bits = 1000 * np.log2(1 + factor * worst)
    radio = simulator.Radio(1e6, 1e-15, 0.0, 1.0, 1.0, 1000 * bits)
    unfiltered = plain(GAIN, cell=CELL, radio=radio, demand_bits=bits)
    planned = [(i, n, 1e-3 * i, 1e-3, POWER_W[n]) for i, slot in enumerate(slots) for n in slot]
    assert faults(filtered(unfiltered), rate, np.array(planned, ROW), {}, 1e-6) == (broken, 2e-3)
    assert faults(unfiltered, rate, np.array(planned, ROW), {}, 1e-6)[0] > 1
    run = simulator.validate(filtered(unfiltered), rows(*((f"u{n}", *rest) for _, n, *rest in planned)), rate=rate)
    assert {violation.user for violation in run.violations} == ({f"u{victim}"} if broken else set())


@pytest.mark.parametrize("name", ["network.json", "network.mat"])
@pytest.mark.parametrize(
    ("network", "part"), [(filtered(plain(GAIN)), "receiver Filters"), (aimed(plain(GAIN), 0), "downlink Beams")]
)
def test_a_part_that_no_format_holds_is_refused_by_name(network, part, name, tmp_path):
    with pytest.raises(simulator.InputError, match=part):
        simulator.save_network(network, name)
    with pytest.raises(simulator.InputError, match=part):
        simulator.simulate(network, "mpa", out="run")
    assert not list(tmp_path.iterdir())
