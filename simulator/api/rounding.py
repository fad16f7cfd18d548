"""Telling whether a schedule fails only because its numbers were typed with few digits."""

from collections.abc import Callable, Collection

import numpy as np

from simulator.api.job import Job
from simulator.base.arrays import Floats
from simulator.model.schedule import Schedule

_LOOSER = (1e-5, 1e-4, 1e-3, 1e-2)
_TYPED_DIGITS = 9
# Beams come from a solver, whose constraints hold only so well, however many digits it writes.
_SOLVED = 1e-5


def explaining_tolerance(
    job: Job, schedule: Schedule, kinds: Collection[str], tolerance: float, passes: Callable[[float], bool]
) -> float | None:
    """For a schedule with these kinds of violation: the least tolerance that its digits explain and it passes."""
    exact_times = job.rate == "constant" and "cell" not in kinds and _whole_demands(schedule, job)
    most = _rounding(schedule, exact_times)
    return next((looser for looser in _LOOSER if tolerance < looser <= most and passes(looser)), None)


def _whole_demands(schedule: Schedule, job: Job) -> bool:
    """Whether every row lasts its user's D/r."""
    network = job.network
    demand_bits = network.demand_bits[[network.user_index(user) for user in schedule.user]]
    return np.allclose(schedule.duration_s * network.radio.constant_rate_bps, demand_bits, rtol=1e-9, atol=0)


def _rounding(schedule: Schedule, exact_times: bool) -> float:
    """The largest tolerance that the number of digits in a schedule could explain.

    Times such as 0.002 s are short but exact at constant rate, so there they explain only overlaps.
    """
    most = _precision(schedule.power_w)
    if schedule.beams:
        most = max(most, _SOLVED, _precision(np.abs(schedule.beams.weights.ravel().view(float))))
    if not exact_times:
        real = schedule.duration_s > 0
        # A start's last digit can be a large part of a short transmission.
        leverage = (schedule.start_s[real] / schedule.duration_s[real]).max(initial=1.0)
        most = max(most, _precision(schedule.duration_s), _precision(schedule.start_s) * leverage)
    return 10 * most


def _precision(values: Floats) -> float:
    """The relative size of the last typed digit; zero for numbers that a program wrote in full."""
    written = [f"{value:.14e}".partition("e")[0].replace(".", "").rstrip("0") for value in values[:2000].tolist()]
    digits = max(map(len, written), default=0)
    return 10.0 ** (1 - max(digits, 3)) if 1 < digits <= _TYPED_DIGITS else 0.0
