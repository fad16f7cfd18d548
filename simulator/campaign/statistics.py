"""Estimates with bootstrap intervals, for lengths whose mean does not settle."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from simulator.base.arrays import Floats
from simulator.base.seeds import stream


def estimate(values: Floats, statistic: Callable[..., Any]) -> tuple[float, float, float]:
    """A statistic and its 95% percentile bootstrap interval, which one value is too few for."""
    from scipy.stats import bootstrap

    if not len(values):
        return math.nan, math.nan, math.nan
    value = float(statistic(values))
    if len(values) < 2:
        return value, math.nan, math.nan
    low, high = bootstrap(
        (values,),
        statistic,
        n_resamples=999 if len(values) <= 20_000 else 199,
        batch=max(1, 2_000_000 // len(values)),
        method="percentile",
        rng=stream(0, "bootstrap"),
    ).confidence_interval
    return value, float(low), float(high)


def geometric(values: Floats) -> tuple[float, float, float]:
    """The geometric mean of the values above zero, with its interval."""
    value, low, high = map(math.exp, estimate(np.log(values[values > 0]), np.mean))
    return value, low, high


def top_share(values: Floats) -> tuple[float, bool]:
    """The share of the sum that the largest 1% of draws hold, and whether they dominate the mean."""
    if not values.sum() > 0:
        return 0.0, False
    count = math.ceil(len(values) / 100)
    share = float(np.sort(values)[-count:].sum() / values.sum())
    return share, share > max(0.15, 4 * count / len(values))
