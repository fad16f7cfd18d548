"""Planning under each lesser receiver first, so that a better one never gives a worse plan.

Powers that serve a slot under MRC also do under MMSE, and those also under SIC. So a plan stays valid up the ladder.
"""

from collections.abc import Callable

import numpy as np

from simulator.base.arrays import Records
from simulator.model.radio import RECEIVERS
from simulator.scheduling.state import State, receiver_in, under

# It plans for a state, and does no worse than the plan that it is given, if any.
Rung = Callable[[State, np.random.Generator, Records | None], Records]


def up_the_receivers(state: State, rng: np.random.Generator, rung: Rung) -> Records:
    """The upper rungs have streams of their own, which leaves each rung the numbers that it would draw as the last."""
    rows = rung(under(state, RECEIVERS[0]), rng, None)
    for step in range(1, RECEIVERS.index(receiver_in(state)) + 1):
        own = np.random.Generator(rng.bit_generator.jumped(step))  # type: ignore[attr-defined]
        rows = rung(under(state, RECEIVERS[step]), own, rows)
    return rows
