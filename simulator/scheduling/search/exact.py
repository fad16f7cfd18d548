"""`exact`: the proven optimum, or a quick refusal."""

from simulator.base.arrays import Records
from simulator.base.errors import SchedulerError
from simulator.scheduling.exact_methods.programme import OutOfWork, most_slots, optimum, possible_slots
from simulator.scheduling.planners import Optimiser
from simulator.scheduling.search.improve import improve
from simulator.scheduling.state import State, receiver_in

MOST_USERS = 20
# In units of `Links.meter`, at effort 1.
_WORK = 1e10
_NOT_PROVEN = "exact is proven only at full duplex: with pauses, a later start does not mean more energy; use search"


class Exact(Optimiser):
    """The shortest schedule of the paper's form. Beyond its limits it raises, and never guesses.

    It takes the beams as they are, and under SIC decodes the strongest first.
    """

    def plan(self, state: State) -> Records:
        if state.duplex != "full":
            raise SchedulerError(_NOT_PROVEN)
        if len(state.waiting) > MOST_USERS or possible_slots(state) > most_slots(state):
            under = f" under the receiver {receiver_in(state)}" * (receiver_in(state) != "mrc")
            raise SchedulerError(
                f"exact is limited to {MOST_USERS} users and {most_slots(state):,} possible slots{under}, which these "
                f"{len(state.waiting)} users exceed; use search, with --certify to see how close it is"
            )
        try:
            return optimum(state, improve(state, self.rng, 1.0), _WORK * self._effort)
        except OutOfWork:
            raise SchedulerError("exact met its work limit without a proof; use search, or raise --effort") from None
