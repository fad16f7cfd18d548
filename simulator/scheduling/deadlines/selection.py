"""Choosing the users of most value who fit before a deadline, and their slots."""

import math

import numpy as np

from simulator.base.arrays import Floats, Ints, Records
from simulator.base.jit import inner, kernel
from simulator.scheduling.power.links import ROW, SLICE, Links, rows_length_s
from simulator.scheduling.power.memo import Memo, new_memo
from simulator.scheduling.power.slot import span_s, timed
from simulator.scheduling.search.draft import (
    Draft,
    Move,
    adopt,
    begin,
    new_draft,
    note_places,
    propose,
    shift,
    try_move,
    uniform,
)

# Up to so many users, every schedule is tried.
EXACT_USERS = 9
# In units of `Links.meter`, for 50 users or more at effort 1.
_WORK = 8e7
# Each round: its share of the work, and its first and last heat as shares of a user's share of the time.
_ROUNDS = ((0.4, 0.5, 0.02), (0.35, 0.3, 0.02), (0.25, 0.1, 0.005))
# Sums of values that differ by less are equal.
_SAME = 1e-11


def merit(rows: Records, value: Floats) -> tuple[float, float]:
    """Larger is better."""
    return float(f"{value[rows['user']].sum():.11g}"), -rows_length_s(rows)


def select(
    links: Links, users: Ints, value: Floats, due_s: float, rng: np.random.Generator, effort: float, start: Records
) -> Records:
    """A schedule that ends by `due_s`, and is no worse than `start`, which must too."""
    if len(users) <= EXACT_USERS:
        return _best_of_all(links, users, value, due_s)
    best, memo = start, new_memo(links, 1.5 * due_s, 16)
    work = _WORK * min(len(users) / 50, 1.0) * max(len(users) / 50, 1.0) ** 0.5 * effort
    for share, hot, cold in _ROUNDS if work else ():
        draft = new_draft(links, memo, best["user"].copy(), best["slot"].copy(), int(rng.integers(2**63)), len(users))
        places = np.full(len(users), -1)
        each_s = (rows_length_s(best) if len(best) == len(users) else due_s) / max(len(best), len(users) / 2)
        count, length_s = begin(links, memo, draft)
        worth, begun = float(value[best["user"]].sum()), links.meter[0]
        # The walk's length and value, the price of a value in seconds, and the best length and value.
        books = np.array([length_s, worth, each_s / value[users].mean(), math.inf, 0.0])
        while links.meter[0] < begun + work * share and length_s < math.inf:
            stop = min(links.meter[0] + SLICE, begun + work * share)
            course = each_s * hot, math.log(cold / hot) / (work * share), begun, stop, due_s
            count = _walk(links, memo, draft, users, value, places, course, count, books)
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
    course: tuple[float, float, float, float, float],
    count: int,
    books: Floats,
) -> int:
    """Anneal length − price·value. The price rises while the schedule fits and falls while it does not."""
    hot_s, cooling, start, stop, due_s = course
    bench, least_s = len(draft.table) - 1, hot_s * 1e-3
    while links.meter[0] < stop:
        links.meter[0] += 150 + 4 * count + 2 * len(draft.cells)
        user = users[int(uniform(draft.random) * len(users))]
        cell, seated, gain = links.users[user]["cell"], 0 <= draft.slot_of[user] < bench, 0.0
        if seated and uniform(draft.random) > 0.1:
            move = propose(links, draft, user, count)
        else:
            move = _in_or_out(draft, user, cell, seated, count)
            draft.table[bench, cell] = -1 if seated else user
            leaving = draft.table[move[2], cell]
            gain = (0.0 if seated else value[user]) - (value[leaving] if leaving >= 0 else 0.0)
        heat_s = hot_s * math.exp(cooling * (links.meter[0] - start))
        limit_s = min(books[0] + books[2] * gain - heat_s * math.log(1 - uniform(draft.random)), 1.3 * due_s)
        if gain > 0:
            limit_s = max(limit_s, due_s * (1 + 1e-15))
        trial_s = try_move(links, memo, draft, move, limit_s)
        if trial_s < math.inf:
            books[0], books[1], count = trial_s, books[1] + gain, adopt(draft, move[0], count, move[1])
            more, same = books[1] > books[4] * (1 + _SAME), books[1] >= books[4] * (1 - _SAME)
            if trial_s <= due_s and (more or (same and trial_s < books[3])):
                books[3], books[4] = trial_s, books[1]
                note_places(draft, count, users, places)
        # A schedule that fits has been noted, so the walk belongs just beyond the deadline.
        books[2] = (
            min(books[2] * 1.002, due_s / value[user]) if books[0] <= due_s else max(books[2] / 1.0005, least_s * 1e-9)
        )
    return count


@inner
def _in_or_out(draft: Draft, user: int, cell: int, seated: bool, count: int) -> Move:
    """An exchange with the row that is no slot: a user leaves, takes its cell's place in a slot, or opens one."""
    here, bench = 0, len(draft.table) - 1
    draft.cells[0] = cell
    for position in range(count + 1):
        draft.trial[position] = draft.order[position]
        if seated and draft.order[position] == draft.slot_of[user]:
            here = position
    if seated:
        return here, count, draft.order[here], bench, 1
    if count and uniform(draft.random) > 0.15:
        here = int(uniform(draft.random) * count)
        return here, count, draft.order[here], bench, 1
    here = int(uniform(draft.random) * (count + 1))
    shift(draft.trial, count, here)
    return here, count + 1, draft.trial[here], bench, 1


def _best_of_all(links: Links, users: Ints, value: Floats, due_s: float) -> Records:
    finish_s, last_slot = np.full(2 ** len(users), math.inf), np.zeros(2 ** len(users), np.int64)
    _finish_all(links, users, due_s, finish_s, last_slot)
    holds = np.arange(len(finish_s))[:, None] >> np.arange(len(users)) & 1
    worth = np.where(finish_s <= due_s, (holds * value[users]).sum(axis=1), -1.0)
    served = int(np.where(worth >= worth.max() * (1 - _SAME), finish_s, math.inf).argmin())
    slot = np.full(len(users), -1)
    while served:
        slot += (slot >= 0) | holds[last_slot[served]]
        served ^= int(last_slot[served])
    return timed(links, users[slot >= 0], slot[slot >= 0]) if slot.max(initial=-1) >= 0 else np.empty(0, ROW)


@kernel
def _finish_all(links: Links, users: Ints, due_s: float, finish_s: Floats, last_slot: Ints) -> None:
    """Each set's earliest finish. A slot that is decided on earlier never ends later."""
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
