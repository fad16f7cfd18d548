"""`search`: an anytime optimiser that starts from the paper's heuristic and anneals."""

import numpy as np

from simulator.base.arrays import Records
from simulator.scheduling.planners import Optimiser
from simulator.scheduling.power.links import MET
from simulator.scheduling.search.charging import charge_first
from simulator.scheduling.search.improve import first_plan, improve
from simulator.scheduling.search.ladder import up_the_receivers
from simulator.scheduling.search.layouts import rank
from simulator.scheduling.state import State


class Search(Optimiser):
    """Moves and swaps users between slots and reorders slots. Never worse than PSA, CRSA or a lesser receiver."""

    def plan(self, state: State) -> Records:
        return searched(state, self.rng, self._effort)


def searched(state: State, rng: np.random.Generator, effort: float) -> Records:
    def rung(state: State, rng: np.random.Generator, lesser: Records | None) -> Records:
        if lesser is None:
            return (charge_first if state.duplex == "half" else improve)(state, rng, effort)
        if state.duplex == "half":
            rows = charge_first(state, rng, effort, lesser)
        else:
            rows = improve(state, rng, effort, first_plan(state, lesser))
        # The lesser receiver's powers are not the least ones here, so its plan must win by more than rounding.
        return min(rows, lesser, key=lambda plan: rank(plan, 1.0 if plan is rows else MET))

    return up_the_receivers(state, rng, rung)
