"""Choosing the users of most value who fit before a deadline, and their slots. `value` has shape (N,).

For a few users it is a dynamic programme over subsets. For more it is simulated annealing on the Lagrangian

    length − price·Σ value over the users who are served,

with `search`'s moves and one more, which takes a user in or out. The draft's last slot is never sent, and stands for
*outside*. The price, in seconds, adapts so that the walk stays near the deadline.
"""

import math

import numpy as np

from simulator.base.arrays import Floats, Ints, Records
from simulator.base.jit import inner, kernel
from simulator.scheduling.power.links import ROW, SLICE, Links, rows_length_s
from simulator.scheduling.power.memo import Memo, new_memo
from simulator.scheduling.power.slot import span_s, timed
from simulator.scheduling.search.draft import (
    Cooling,
    Draft,
    Move,
    adopt,
    allowed_rise_s,
    begin,
    new_draft,
    note_places,
    propose,
    shift,
    try_move,
    uniform,
)

# Up to so many users, every schedule is tried; fewer where filters adapt, and any users may share a slot.
EXACT_USERS, _EXACT_SHARING = 9, 7
# In units of `Links.meter`, for 50 users or more at effort 1.
_WORK = 8e7
# Each round: its share of the work, and its first and last temperature as shares of a user's share of the time.
_ROUNDS = ((0.4, 0.5, 0.02), (0.35, 0.3, 0.02), (0.25, 0.1, 0.005))
# Sums of values that differ by less are equal.
_SAME = 1e-11
# What the walk carries from one call to the next, besides its draft.
_PROGRESS = np.dtype([(name, np.float64) for name in ("length_s", "value", "price_s", "best_length_s", "best_value")])


def merit(rows: Records, value: Floats) -> tuple[float, float]:
    """Larger is better."""
    return float(f"{value[rows['user']].sum():.11g}"), -rows_length_s(rows)


def tries_all(links: Links, users: int) -> bool:
    return users <= (EXACT_USERS if links.adaptive is None else _EXACT_SHARING)


def select(
    links: Links, users: Ints, value: Floats, due_s: float, rng: np.random.Generator, effort: float, start: Records
) -> Records:
    """A schedule that ends by `due_s`, and is no worse than `start`, which must too."""
    if tries_all(links, len(users)):
        return _best_of_all(links, users, value, due_s)
    best, memo = start, new_memo(links, 1.5 * due_s, 16)
    work = _WORK * min(len(users) / 50, 1.0) * max(len(users) / 50, 1.0) ** 0.5 * effort
    for share, hot, cold in _ROUNDS if work else ():
        draft = new_draft(links, memo, best["user"].copy(), best["slot"].copy(), int(rng.integers(2**63)), len(users))
        places = np.full(len(users), -1)
        each_s = (rows_length_s(best) if len(best) == len(users) else due_s) / max(len(best), len(users) / 2)
        count, length_s = begin(links, memo, draft)
        served, price_s, begun = value[best["user"]].sum(), each_s / value[users].mean(), links.meter[0]
        progress = np.array([(length_s, served, price_s, math.inf, 0.0)], _PROGRESS)
        while links.meter[0] < begun + work * share and length_s < math.inf:
            stop = min(links.meter[0] + SLICE, begun + work * share)
            cooling = Cooling(each_s * hot, math.log(cold / hot) / (work * share), begun, stop)
            count = _walk(links, memo, draft, users, value, places, cooling, due_s, count, progress)
        rows = timed(links, users[places >= 0], places[places >= 0])
        if rows_length_s(rows) <= due_s and merit(rows, value) > merit(best, value):
            best = rows
        if len(best) == len(users):
            break
    return best


@kernel
def _walk(
    links: Links,
    memo: Memo,
    draft: Draft,
    users: Ints,
    value: Floats,
    places: Ints,
    cooling: Cooling,
    due_s: float,
    count: int,
    progress: Records,
) -> int:
    """Takes and returns the number of slots in use. `places` gets each of `users`' slot in the best schedule, or −1."""
    now, outside, least_price_s = progress[0], len(draft.table) - 1, cooling.hot_s * 1e-3 * 1e-9
    while links.meter[0] < cooling.stop:
        links.meter[0] += 150 + 4 * count + 2 * len(draft.cells)
        user = users[int(uniform(draft.random) * len(users))]
        cell, served, gain = links.users[user]["cell"], 0 <= draft.slot_of[user] < outside, 0.0
        if served and uniform(draft.random) > 0.1:
            move = propose(links, draft, user, count)
        else:
            move = _in_or_out(draft, user, cell, served, count)
            draft.table[outside, cell] = -1 if served else user
            leaving = draft.table[move.a, cell]
            gain = (0.0 if served else value[user]) - (value[leaving] if leaving >= 0 else 0.0)
        limit_s = now["length_s"] + now["price_s"] * gain + allowed_rise_s(links, cooling, draft.random)
        limit_s = min(limit_s, 1.3 * due_s)
        if gain > 0:
            limit_s = max(limit_s, due_s * (1 + 1e-15))
        trial_s = try_move(links, memo, draft, move, limit_s)
        if trial_s < math.inf:
            now["length_s"], now["value"], count = trial_s, now["value"] + gain, adopt(draft, move, count)
            more, same = now["value"] > now["best_value"] * (1 + _SAME), now["value"] >= now["best_value"] * (1 - _SAME)
            if trial_s <= due_s and (more or (same and trial_s < now["best_length_s"])):
                now["best_length_s"], now["best_value"] = trial_s, now["value"]
                note_places(draft, count, users, places)
        # A schedule that fits has been noted, so the price rises faster than it falls, to keep just beyond the
        # deadline.
        if now["length_s"] <= due_s:
            now["price_s"] = min(now["price_s"] * 1.002, due_s / value[user])
        else:
            now["price_s"] = max(now["price_s"] / 1.0005, least_price_s)
    return count


@inner
def _in_or_out(draft: Draft, user: int, cell: int, served: bool, count: int) -> Move:
    """An exchange with the outside: a user leaves, takes its cell's place in a slot, or opens one."""
    here, outside = 0, len(draft.table) - 1
    draft.cells[0] = cell
    for position in range(count + 1):
        draft.trial[position] = draft.order[position]
        if served and draft.order[position] == draft.slot_of[user]:
            here = position
    if served:
        return Move(here, count, draft.order[here], outside, 1)
    if count and uniform(draft.random) > 0.15:
        here = int(uniform(draft.random) * count)
        return Move(here, count, draft.order[here], outside, 1)
    here = int(uniform(draft.random) * (count + 1))
    shift(draft.trial, count, here)
    return Move(here, count + 1, draft.trial[here], outside, 1)


def _best_of_all(links: Links, users: Ints, value: Floats, due_s: float) -> Records:
    finish_s, last_slot = np.full(2 ** len(users), math.inf), np.zeros(2 ** len(users), np.int64)
    _finish_all(links, users, due_s, finish_s, last_slot)
    holds = np.arange(len(finish_s))[:, None] >> np.arange(len(users)) & 1
    total = np.where(finish_s <= due_s, (holds * value[users]).sum(axis=1), -1.0)
    served = int(np.where(total >= total.max() * (1 - _SAME), finish_s, math.inf).argmin())
    slot = np.full(len(users), -1)
    while served:
        slot += (slot >= 0) | holds[last_slot[served]]
        served ^= int(last_slot[served])
    return timed(links, users[slot >= 0], slot[slot >= 0]) if slot.max(initial=-1) >= 0 else np.empty(0, ROW)


@kernel
def _finish_all(links: Links, users: Ints, due_s: float, finish_s: Floats, last_slot: Ints) -> None:
    """Each set's earliest finish, f(S) = min over slots T ⊆ S of end(T, f(S∖T)), as in `exact_methods.programme`.

    Both arrays have shape (2^n,) for the n `users`. Bit i of an index, and of a `last_slot`, is `users[i]`.
    """
    finish_s[0] = 0.0
    for served in range(len(finish_s)):
        mask = rest = (len(finish_s) - 1) ^ served
        while mask and finish_s[served] <= due_s:
            size, apart = 0, True
            for bit in range(len(users)):
                if apart and mask >> bit & 1:
                    for other in links.members[:size]:
                        apart &= links.users[other]["cell"] != links.users[users[bit]]["cell"]
                    if apart:
                        links.members[size] = users[bit]
                        size += 1
            if apart:
                room_s = min(finish_s[served | mask], due_s) * (1 + 1e-9) - finish_s[served]
                end_s = finish_s[served] + span_s(links, links.members[:size], finish_s[served], 0.0, room_s)
                if end_s < finish_s[served | mask]:
                    finish_s[served | mask], last_slot[served | mask] = end_s, mask
            mask = (mask - 1) & rest
