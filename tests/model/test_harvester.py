import math
from decimal import Decimal, localcontext

import numpy as np
import pytest

import simulator
from tests.support import SMALL, plain


@pytest.mark.parametrize("received_w", [1e-18, 1e-9, 1e-4, 0.014, 1.0])
def test_logistic_equals_equation_2_in_high_precision(received_w):
    with localcontext(prec=60):
        omega = 1 / (1 + (Decimal(150) * Decimal("0.014")).exp())
        psi = 1 / (1 + (-150 * (Decimal(received_w) - Decimal("0.014"))).exp())
        exact_w = float(Decimal("0.024") * (psi - omega) / (1 - omega))
    assert simulator.LogisticHarvester()(received_w) == pytest.approx(exact_w, rel=1e-13, abs=0)


def test_linear_and_table():
    assert simulator.LinearHarvester(0.5, 1.0, 2.0)([0.5, 1, 3, 9]).tolist() == [0, 0.5, 1.5, 2]
    assert simulator.TableHarvester((1, 3), (0.5, 1))([0.5, 1, 2, 9]).tolist() == [0, 0.5, 0.75, 1]
    assert simulator.TableHarvester((1, 3), (0.5, 1), "proportional")(0.5) == 0.25


def test_a_function_of_one_number_serves_and_is_stored_as_data():
    scenario = simulator.load_scenario("paper", SMALL, harvester=lambda w: 0.3 * math.tanh(w) if w > 0 else 0)
    run = simulator.simulate(scenario, out="run")
    np.testing.assert_allclose(scenario.network().harvest_w, 0.3 * np.tanh(run.network.received_w), rtol=1e-14)
    np.testing.assert_array_equal(run.network.harvest_w, scenario.network().harvest_w)
    assert isinstance(run.network.harvester, simulator.TableHarvester)


@pytest.mark.parametrize(
    ("function", "cause"),
    [(lambda w: -w, "negative"), (lambda w: w * np.nan, "NaN"), (lambda w: 1 / 0, "ZeroDivision")],
)
def test_a_bad_function_is_named(function, cause):
    with pytest.raises(simulator.InputError, match=cause):
        simulator.plan(plain([[1e-6]], 1e-3, harvester=function))


@pytest.mark.parametrize(
    ("harvester", "warning"),
    [
        (simulator.LogisticHarvester(0.02, 6400, 0.003), "more power than it receives"),
        (simulator.TableHarvester((0.01, 0.1), (0.001, 0.01)), "below the harvester table's range"),
        (simulator.TableHarvester((1e-5, 1e-4), (1e-6, 1e-5)), "above the harvester table's range"),
    ],
)
def test_doubtful_operating_points_are_reported(harvester, warning):
    with pytest.warns(simulator.InputWarning, match=warning):
        simulator.simulate(plain([[1e-6]], 0.004, harvester=harvester))


def test_a_fit_recovers_the_constants_that_made_the_curve():
    truth, input_w = simulator.LogisticHarvester(0.005, 400, 0.002), np.geomspace(1e-5, 0.02, 40)
    fit = simulator.fit_harvester(simulator.TableHarvester(tuple(input_w), tuple(truth(input_w))))
    assert vars(fit.harvester) == pytest.approx(vars(truth), rel=1e-5)
    assert abs(fit.low_worst_db) < 1e-3
