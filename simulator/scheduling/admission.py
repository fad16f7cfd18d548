"""Which of the waiting users can be served at all."""

import math
from collections.abc import Collection, Sequence
from dataclasses import replace

import numpy as np

from simulator.base.arrays import Floats, Ints
from simulator.model.radio import RATES
from simulator.scheduling.decisions import Slot, end_s
from simulator.scheduling.power.links import for_lone_users
from simulator.scheduling.power.obstacles import REASONS, lone_ends
from simulator.scheduling.state import State, exposed_in, in_mode, links_of, with_waiting


def lone_ends_s(state: State) -> Floats:
    """How soon each waiting user would finish if it were the only user; infinite if never."""
    return _alone(state, None)[0]


def sparing_ends_s(state: State) -> Floats:
    """The same with the air to itself, but after the charging that keeps the others on through its pause."""
    return _alone(state, 0.0)[0]


def admit(state: State, like_for_like: bool = False, due_s: float = math.inf) -> tuple[State, dict[int, str]]:
    """The state with only the users who can be served in time, and the others' reasons.

    With `like_for_like`, a user must be servable under every rate model that the radio has.
    """
    due_s = min(state.time_left_s, due_s)
    ends_s, codes = _alone(state, due_s)
    late = (ends_s >= due_s * (1 + 1e-12)).nonzero()[0].tolist()
    refused = {state.waiting[i]: REASONS[codes[i]] or "deadline" for i in late}
    if like_for_like:
        for other in RATES:
            if other != state.rate and (other != "table" or state.network.radio.rates):
                # No slot is sent at that rate, so nobody has to last through its pause.
                refused = admit(replace(state, rate=other, time_left_s=math.inf, _batteries=None))[1] | refused
    return without(state, refused), refused


def late_only_alone(state: State, refused: dict[int, str]) -> list[int]:
    """Of the refused users, those who are late only for the charging of the others, who would sleep through their slot.

    Where sending costs less than sleeping, a slot that those others share needs less charging.
    """
    late = [user for user, why in refused.items() if why == "deadline"] if exposed_in(state) else []
    ends_s = lone_ends_s(with_waiting(state, late)).tolist() if late else []
    return [user for user, lone_s in zip(late, ends_s, strict=True) if lone_s <= state.time_left_s]


def on_time(state: State, slot: Slot) -> bool:
    return end_s(slot) <= state.time_left_s * (1 + 1e-12)


def harmless(state: State, slot: Slot) -> Slot:
    """A slot of admitted users as it is, unless its pause would brown somebody out.

    It then charges for longer. If no wait helps, though sending one at a time would, its first user goes alone.
    """
    batteries = exposed_in(state)
    if batteries is None or batteries.outlast(slot):
        return slot
    if isinstance(shared := state.slot(slot.users), Slot) and not dooms_needlessly(state, shared):
        return shared
    return next((own for user in slot.users if isinstance(own := state.slot([user]), Slot)), slot)


def dooms_needlessly(state: State, slot: Slot) -> bool:
    """Whether a battery is too small for a slot's pause, but not for those of its users if they sent one at a time."""
    batteries = exposed_in(state)
    if batteries is None or not (doomed := batteries.doomed(slot)).any():
        return False
    for user in slot.users:
        if isinstance(own := state.slot([user]), Slot):
            doomed &= ~batteries.doomed(own)
    return bool(doomed.any())


def fitting_part(state: State, users: Sequence[int]) -> Slot:
    """The slot of these admitted users, less as few of the slowest as it takes to be feasible and on time."""

    def fitting(part: Sequence[int]) -> Slot | None:
        slot = state.slot(part)
        return slot if isinstance(slot, Slot) and on_time(state, slot) else None

    if best := fitting(users):
        return best
    order = [users[i] for i in lone_ends_s(with_waiting(state, users)).argsort(kind="stable")]
    low, high, alone = 1, len(order), state.slot(order[:1])
    assert isinstance(alone, Slot)
    while high - low > 1:
        middle = (low + high) // 2
        low, high, best = (middle, high, slot) if (slot := fitting(order[:middle])) else (low, middle, best)
    return best or alone


def without(state: State, users: Collection[int]) -> State:
    return with_waiting(state, [user for user in state.waiting if user not in users]) if users else state


def _alone(state: State, due_s: float | None) -> tuple[Floats, Ints]:
    """Each end and reason. An end counts the charging of others wherever that could take it past `due_s`."""
    if state.duplex == "adaptive":
        (full_s, _), (half_s, codes) = (_alone(in_mode(state, radiate), due_s) for radiate in (True, False))
        return np.minimum(full_s, half_s), codes * (full_s == math.inf)
    users = np.array(state.waiting, dtype=np.int64)
    ends_s, codes = np.empty(len(users)), np.empty_like(users)
    lone_ends(for_lone_users(links_of(state)), users, ends_s, codes)
    if due_s is not None and (batteries := exposed_in(state)):
        harms = (ends_s > batteries.safe_pause_s) & (ends_s < state.time_left_s * (1 + 1e-12))
        tight = (ends_s * (1 + batteries.most_charge) > due_s) | (state.idle_w[users] < 0)
        for i in np.flatnonzero(harms & tight):
            slot = state.slot([users[i]])
            ends_s[i], codes[i] = (end_s(slot), 0) if isinstance(slot, Slot) else (math.inf, REASONS.index(slot.reason))
    return ends_s, codes
