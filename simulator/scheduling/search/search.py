"""`search`: an anytime optimiser that starts from the paper's heuristic and anneals."""

import numpy as np

from simulator.base.arrays import Records
from simulator.scheduling.planners import Optimiser
from simulator.scheduling.search.charging import charge_first
from simulator.scheduling.search.improve import improve
from simulator.scheduling.state import State


class Search(Optimiser):
    """Moves and swaps users between slots and reorders slots. Never worse than PSA or CRSA."""

    def plan(self, state: State) -> Records:
        return searched(state, self.rng, self._effort)


def searched(state: State, rng: np.random.Generator, effort: float) -> Records:
    return (charge_first if state.duplex == "half" else improve)(state, rng, effort)
