"""Kempe chain moves between two slots, as in graph colouring. The symbols are those of `slots`.

A user goes from slot a to slot b, those whom it would clash with there go to a, those whom they would clash with go
to b, and so on. The weakest users fit no other slot as it stands, so without this they would stay where they began.
"""

import math

from simulator.base.jit import inline, inner
from simulator.scheduling.power.links import LEVEL_S_PER_BIT
from simulator.scheduling.search.draft import Random, uniform
from simulator.scheduling.search.in_place.lengths import LineSearch, best_step_s, make_room, resize
from simulator.scheduling.search.in_place.slots import (
    SPARE,
    UNDO_FIRST,
    UNDO_SECOND,
    Slots,
    copy,
    cost_s,
    in_steps,
    retime,
    set_user,
    sinr_and_time_s,
    user_of,
)


@inner
def swap_chain(slots: Slots, line: LineSearch, a: int, b: int, at: int, weight_s: float, random: Random) -> None:
    """Exchange the chain that starts at place `at` of slot a, resize both slots, and undo it all unless it is accepted.

    At continuous rate the move must lower the cost, since the swaps bring randomness enough. Where rates come in steps,
    it is accepted by the Metropolis rule at a temperature of 4·w.
    """
    count, step_s = len(slots.size) - SPARE, 0.1 * slots.length_s[a]
    wide_s = max(slots.length_s[b], min(_lone_s(slots, a, at) * (1 + 0.3 * uniform(random)), slots.length_s[a]))
    clash = (0.3 if in_steps(slots) else 0.05) * 10 ** (uniform(random) - 0.5)
    chain = slots.links.members[: _chain(slots, a, b, at, wide_s, clash)]
    if not len(chain):
        return
    most_s = cost_s(slots, weight_s) - (4 * weight_s * math.log(1 - uniform(random)) if in_steps(slots) else 0.0)
    old_a, old_b = count + UNDO_FIRST, count + UNDO_SECOND
    copy(slots, a, old_a)
    copy(slots, b, old_b)
    slots.length_s[b] = wide_s
    for k in chain:
        for old, new in ((old_a, b), (old_b, a)):
            if in_steps(slots) and slots.place[old, k] >= 0:
                slots.length_s[new] = max(slots.length_s[new], _lone_s(slots, old, slots.place[old, k]))
            set_user(slots, new, k, user_of(slots, old, k))
    # With a single rate, more time makes no room.
    first, last, tries = min(a, b), max(a, b), 1 if slots.levels.shape[1] == 1 else 4
    if make_room(slots, first, first, step_s, tries) and make_room(slots, first, last, step_s, tries):
        retime(slots, last + 1, count)
        now_s = cost_s(slots, weight_s)
        for _ in range(3):
            for slot in (b, a):
                step_s = best_step_s(slots, line, slot, weight_s)
                if abs(step_s) > 0.01 * slots.length_s[slot]:
                    resize(slots, slot, step_s, weight_s, 0.0)
            before_s, now_s = now_s, cost_s(slots, weight_s)
            if now_s < most_s:
                for slot in (a, b):
                    for j in range(slots.size[slot]):
                        slots.slot_of[slots.user[slot, j]] = slot
                return
            # Each pass gains less than the last.
            if not before_s - now_s > now_s - most_s:
                break
    copy(slots, old_a, a)
    copy(slots, old_b, b)
    retime(slots, first, count)


@inline
def _lone_s(slots: Slots, slot: int, at: int) -> float:
    """About the least length in which the user in that place could share a slot.

    At continuous rate, that is its time at 30% of the SNR that it can afford, γ/u.
    """
    airtime_s = slots.links.users[slots.user[slot, at]]["airtime_s"]
    if in_steps(slots):
        return float(1.02 * airtime_s * slots.levels[LEVEL_S_PER_BIT, -1])
    return float(airtime_s / math.log1p(0.3 * slots.sinr[slot, at] / slots.unit_usage[slot, at]))


@inner
def _chain(slots: Slots, a: int, b: int, at: int, wide_s: float, clash: float) -> int:
    """List the cells to trade in `links.members`, if b will last `wide_s`. Returns their number, or 0 if too many.

    It is a breadth-first search. Users i and j clash if, to first order, what they add to each other's barriers,
    F_ji·F_ij + F_ji·y_i·u_j + F_ij·y_j·u_i, exceeds `clash`.
    """
    chain, size, done = slots.links.members, 1, 0
    chain[0] = slots.cell[a, at]
    # A longer chain seldom pays.
    while done < size <= (3.0 if in_steps(slots) else 1.5) * math.sqrt(len(chain)):
        k, done = chain[done], done + 1
        for old, new, length_s in ((a, b, wide_s), (b, a, slots.length_s[a])):
            at = slots.place[old, k]
            if at < 0:
                continue
            slots.links.meter[0] += 30 + 5 * slots.size[new]
            user = slots.user[old, at]
            sinr, cross_gain = sinr_and_time_s(slots, user, length_s)[0], slots.cross_gain[user]
            heard, unit_usage = slots.heard[old, at], slots.unit_usage[old, at] * sinr / slots.sinr[old, at]
            for j in range(slots.size[new]):
                outgoing = sinr * cross_gain[slots.cell[new, j]]
                incoming = slots.sinr[new, j] * slots.cross_gain_at[k, slots.user[new, j]]
                added = outgoing * (incoming + heard * slots.unit_usage[new, j])
                joins = added + incoming * slots.heard[new, j] * unit_usage > clash
                for i in range(size if joins else 0):
                    joins &= chain[i] != slots.cell[new, j]
                if joins:
                    chain[size], size = slots.cell[new, j], size + 1
    return size if done == size else 0
