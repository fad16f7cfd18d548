"""Asking any scheduler for its next decision, and believing none of the answer unchecked."""

import itertools
import math
import traceback
from collections import Counter
from dataclasses import replace
from pathlib import Path

import numpy as np

from simulator.base import limits
from simulator.base.arrays import as_floats, require_amount, require_amounts
from simulator.base.errors import InputError, SchedulerError
from simulator.base.units import show
from simulator.model.conditions import Conditions
from simulator.scheduling.admission import admit, fitting_part, late_only_alone, lone_ends_s, on_time, without
from simulator.scheduling.decisions import Infeasible, Slot, Wait, checked_order
from simulator.scheduling.scheduler import Planner, Scheduler, Splitter
from simulator.scheduling.state import State, checked_haps, with_waiting

MOST_WAITS = 10_000
MOST_PARTS = 50_000
# Over the square of the users: how often a built-in scheduler is asked again, before its slot is cut down to fit.
# That is 50 times at 50 users, and never beyond 353.
_PATIENCE = 125_000


class Dispatcher:
    """Stands between a scheduler and whoever carries out its decisions."""

    def __init__(self, scheduler: Scheduler, name: str, conditions: Conditions) -> None:
        self.scheduler, self._name, self._conditions = scheduler, name, conditions
        self._waits = self._parts = 0
        self.splits = isinstance(scheduler, Splitter)

    def next(self, state: State) -> Slot | Wait | None:
        """The next decision, or None if nobody can be served now.

        A slot's wait includes the control delay, and the slot ends by the deadline.
        """
        if isinstance(self.scheduler, Splitter):
            unlike = admit(state, True)[1] if self._conditions.like_for_like else {}
            part = self.scheduler.next_part(without(state, [n for n, why in unlike.items() if why == "max_power"]))
            if part and on_time(state, part):
                return part
            state = without(state, [user for user in state.waiting if state.network.cell[user] in state.dark])
        state, refused = admit(state, self._conditions.like_for_like)
        chooses = isinstance(self.scheduler, Planner) and self.scheduler.chooses_users
        if chooses and (hopeful := late_only_alone(state, refused)):
            decision = self._ask(with_waiting(state, sorted([*state.waiting, *hopeful])))
            if isinstance(decision, Slot) and on_time(state, decision):
                return decision
        for asked in itertools.count():
            if not state.waiting:
                break
            decision = self._ask(state)
            if isinstance(decision, Wait):
                return decision
            decision = replace(decision, wait_s=max(decision.wait_s, self._conditions.control.delay_s))
            if on_time(state, decision):
                return decision
            if isinstance(self.scheduler, Planner) and asked >= _PATIENCE // len(state.demand_bits) ** 2:
                return fitting_part(state, decision.users)
            # Too long: ask again without its slowest member, who may still get a later slot.
            slowest = decision.users[int(lone_ends_s(with_waiting(state, decision.users)).argmax())]
            state = without(state, [slowest])
        return None

    def _ask(self, state: State) -> Slot | Wait:
        try:
            decision = self.scheduler.decide(state)
            if not (isinstance(self.scheduler, Planner) and isinstance(decision, Slot)):
                decision = _checked(decision, state)
            self._waits = self._waits + 1 if isinstance(decision, Wait) else 0
            if self._waits > MOST_WAITS:
                raise InputError(f"it makes no progress: {MOST_WAITS:,} waits in a row without a slot")
            whole = isinstance(decision, Slot) and (
                decision.bits is None or any(np.equal(decision.bits, state.demand_bits[list(decision.users)]))
            )
            self._parts = 0 if whole else self._parts + isinstance(decision, Slot)
            if self._parts > MOST_PARTS:
                raise InputError(f"it makes too little progress: {MOST_PARTS:,} slots in a row finish no user")
            return decision
        except (Exception, SystemExit) as error:
            if isinstance(error, SchedulerError):
                raise
            cause = str(error) if isinstance(error, InputError) else f"it raised {describe(error)}"
            raise SchedulerError(f"scheduler {self._name}, at {show(state.time_s, 's')}: {cause}") from error


def describe(error: BaseException) -> str:
    """An exception from a user's code, with the last line of theirs that it passed through."""
    package = str(Path(__file__).parents[1])
    lines = [
        f" ({Path(frame.filename).name}, line {frame.lineno})"
        for frame in traceback.extract_tb(error.__traceback__)
        if not frame.filename.startswith((package, "<frozen")) and "site-packages" not in frame.filename
    ]
    return f"{type(error).__name__}: {error}" + "".join(lines[-1:])


def _checked(decision: object, state: State) -> Slot | Wait:
    if isinstance(decision, Wait):
        require_amount(decision.duration_s, "its wait", positive=True)
        return Wait(float(decision.duration_s))
    if isinstance(decision, Infeasible):
        raise InputError(f"it returned an infeasible slot: {decision.message}")
    if not isinstance(decision, Slot):
        raise InputError(f"it returned {decision!r:.80}; return state.slot(users), a Slot or a Wait")
    ids = state.network.user_ids
    users = [state.network.user_index(user) for user in decision.users]
    if not users:
        raise InputError("its slot has no users; return a Wait to let time pass")
    waiting = set(state.waiting)
    for user, times in Counter(users).items():
        if times > 1 or user not in waiting:
            raise InputError(f"its slot names {ids[user]}" + (" twice" if times > 1 else ", who is not waiting"))
    columns = []
    for name in ("power_w", "duration_s", *(() if decision.bits is None else ["bits"])):
        values = as_floats(getattr(decision, name), name)
        if values.shape not in ((), (len(users),)):
            raise InputError(f"its slot has {len(users)} users but {values.size} values of {name}")
        values = np.full(len(users), values)
        require_amounts(values, lambda i, name=name: f"{name} of {ids[users[i]]}")
        if values.min() < (limits.SMALLEST**0.5 if name == "duration_s" else math.ulp(0)):
            raise InputError(f"{name} of {ids[users[int(values.argmin())]]} must be above zero")
        columns.append(values.tolist())
    require_amount(decision.wait_s, "wait_s")
    bits = None
    if decision.bits is not None:
        due_bits = state.demand_bits[users]
        for i in np.flatnonzero(columns[2] > due_bits * (1 + 1e-9)):
            raise InputError(f"its slot gives {ids[users[i]]} {columns[2][i]:g} bits, but only {due_bits[i]:g} are due")
        bits = np.where(columns[2] >= due_bits * (1 - 1e-9), due_bits, columns[2]).tolist()
    radiate = None if decision.radiate is None else bool(decision.radiate)
    if radiate is not None and state.duplex != "adaptive" and radiate != (state.duplex == "full"):
        raise InputError(
            f'its slot has radiate={radiate} at {state.duplex} duplex; that needs radio.duplex = "adaptive"'
        )
    haps = None if decision.haps is None else checked_haps(decision.haps, len(users), state)
    if haps is not None and not state.roaming and haps != state.network.cell[users].tolist():
        raise InputError("its slot has a user send to another HAP than its own; that needs run.roaming")
    order = None if decision.order is None else checked_order(decision.order, len(users))
    return Slot(users, columns[0], columns[1], float(decision.wait_s), radiate, haps, bits, order)
