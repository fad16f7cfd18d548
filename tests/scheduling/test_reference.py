import pytest

import simulator
from benchmarks import baseline
from tests.support import EXPECTED, REFERENCE, reference

RATES = ("continuous", "constant")


@pytest.mark.parametrize("name", EXPECTED)
def test_the_papers_schedulers(name):
    network, known = reference(name), EXPECTED[name]
    for scheduler in ("crsa", "psa", "mpa"):
        schedule, run = simulator.plan(network, scheduler), simulator.simulate(network, scheduler)
        assert run.valid
        for result in (schedule, run):
            assert result.length_s == pytest.approx(known[scheduler], rel=1e-6, abs=0)
            assert [row.user for row in result.unserved] == (known["unserved_constant"] if scheduler == "crsa" else [])


@pytest.mark.parametrize("rate", RATES)
@pytest.mark.parametrize("name", [name for name in EXPECTED if "optimum_constant" in EXPECTED[name]])
def test_the_optimum(name, rate):
    network, optimum_s = reference(name), EXPECTED[name][f"optimum_{rate}"]
    run = simulator.simulate(network, "exact", rate=rate)
    assert run.valid
    assert run.length_s == pytest.approx(optimum_s, rel=1e-6, abs=0)
    assert simulator.lower_bound(network, rate) <= optimum_s


@pytest.mark.parametrize("rate", RATES)
@pytest.mark.parametrize("name", [name for name in EXPECTED if "-5x5" in name])
@pytest.mark.long
def test_search_and_the_bounds_at_25_users(name, rate):
    network, known = reference(name), EXPECTED[name]
    found, schedule = simulator.certify(network, rate), simulator.plan(network, "search", rate=rate)
    assert found.bounds_s["cell"] == pytest.approx(known[f"cell_bound_{rate}"], rel=1e-6, abs=0)
    assert found.lower_bound_s <= schedule.length_s <= known[f"best_known_{rate}"] * (1 + 1e-6)
    assert schedule.length_s <= 1.03 * found.lower_bound_s
    assert simulator.validate(network, schedule).valid


@pytest.mark.parametrize("path", sorted(REFERENCE.glob("*.csv")), ids=lambda path: path.name)
def test_the_reference_schedules_are_valid(path):
    name, scheduler, _ = path.name.split(".")
    run = simulator.validate(reference(name), path, rate="constant" if scheduler == "crsa" else "continuous")
    assert run.valid
    assert run.length_s == pytest.approx(EXPECTED[name][scheduler], rel=1e-9, abs=0)


@pytest.mark.parametrize("name", ["paper-3x4-a", "crowded-4x4-a"])
def test_the_benchmarks_baseline_is_the_same_algorithm(name):
    assert baseline.psa_s(reference(name)) == pytest.approx(EXPECTED[name]["psa"], rel=1e-6, abs=0)
    assert baseline.crsa_s(reference(name)) == pytest.approx(EXPECTED[name]["crsa"], rel=1e-6, abs=0)


def test_strasbourg(datasets):
    network = simulator.load_network(datasets / "strasbourg-network.json")
    lengths_ms = [1e3 * simulator.simulate(network, name).length_s for name in ("psa", "mpa", "crsa")]
    assert lengths_ms == pytest.approx([5.156152, 5.157037, 26], abs=5e-7)
