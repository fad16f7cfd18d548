"""Trading a whole chain of cells between two slots.

The weakest users fit no other slot as it stands, so without this they would stay where they began.
"""

import math

from simulator.base.jit import inline, inner
from simulator.scheduling.search.draft import Random, uniform
from simulator.scheduling.search.in_place.lengths import best_step_s, make_room, resize
from simulator.scheduling.search.in_place.slots import (
    SPARE,
    Slots,
    copy,
    cost_s,
    in_steps,
    retime,
    seat,
    sinr_and_time_s,
    user_of,
)


@inner
def swap_chain(slots: Slots, a: int, b: int, at: int, weight_s: float, random: Random) -> None:
    """Move a place's user from slot a to b, trade back those whom it would clash with, and so on; then resize both.

    At continuous rate the move must lower the cost, as the swaps bring heat enough. In steps, lengths need luck too.
    """
    count, step_s = len(slots.size) - SPARE, 0.1 * slots.length_s[a]
    wide_s = max(slots.length_s[b], min(_lone_s(slots, a, at) * (1 + 0.3 * uniform(random)), slots.length_s[a]))
    clash = (0.3 if in_steps(slots) else 0.05) * 10 ** (uniform(random) - 0.5)
    chain = slots.links.members[: _chain(slots, a, b, at, wide_s, clash)]
    if not len(chain):
        return
    most_s = cost_s(slots, weight_s) - (4 * weight_s * math.log(1 - uniform(random)) if in_steps(slots) else 0.0)
    copy(slots, a, count)
    copy(slots, b, count + 1)
    slots.length_s[b] = wide_s
    for k in chain:
        for old, new in ((count, b), (count + 1, a)):
            if in_steps(slots) and slots.place[old, k] >= 0:
                slots.length_s[new] = max(slots.length_s[new], _lone_s(slots, old, slots.place[old, k]))
            seat(slots, new, k, user_of(slots, old, k))
    # With a single rate, more time makes no room.
    first, last, tries = min(a, b), max(a, b), 1 if slots.steps.shape[1] == 1 else 4
    if make_room(slots, first, first, step_s, tries) and make_room(slots, first, last, step_s, tries):
        retime(slots, last + 1, count)
        now_s = cost_s(slots, weight_s)
        for _ in range(3):
            for slot in (b, a):
                step_s = best_step_s(slots, slot, weight_s)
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
    copy(slots, count, a)
    copy(slots, count + 1, b)
    retime(slots, first, count)


@inline
def _lone_s(slots: Slots, slot: int, at: int) -> float:
    """About the least length in which the user in that place could share a slot."""
    airtime_s = slots.links.users[slots.user[slot, at]]["airtime_s"]
    if in_steps(slots):
        return float(1.02 * airtime_s * slots.steps[1, -1])
    return float(airtime_s / math.log1p(0.3 * slots.sinr[slot, at] / slots.spend[slot, at]))


@inner
def _chain(slots: Slots, a: int, b: int, at: int, wide_s: float, clash: float) -> int:
    """List the cells to trade in `links.members`, if b will last `wide_s`. Returns their number, or 0 if too many.

    Two users clash if they use up more than that share of each other's room.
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
            sinr, reach = sinr_and_time_s(slots, slots.user[old, at], length_s)[0], slots.reach[slots.user[old, at]]
            heard, spend = slots.heard[old, at], slots.spend[old, at] * sinr / slots.sinr[old, at]
            for j in range(slots.size[new]):
                outward, inward = (
                    sinr * reach[slots.cell[new, j]],
                    slots.sinr[new, j] * slots.reached[k, slots.user[new, j]],
                )
                joins = outward * (inward + heard * slots.spend[new, j]) + inward * slots.heard[new, j] * spend > clash
                for i in range(size if joins else 0):
                    joins &= chain[i] != slots.cell[new, j]
                if joins:
                    chain[size], size = slots.cell[new, j], size + 1
    return size if done == size else 0
