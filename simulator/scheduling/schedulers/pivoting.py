"""Annealing for many cells, in which a move updates slots in place.

Slot lengths are variables here, not results. The cost is their total plus the slots' strain, whose weight falls with
the heat. A move resizes a slot, swaps one cell's users between two slots, or swaps a whole chain of cells.
"""

import math

import numpy as np

from simulator.base.arrays import Floats, Ints, Records
from simulator.base.jit import inline, inner, kernel
from simulator.scheduling.power.links import SLICE, Links
from simulator.scheduling.power.slot import timed
from simulator.scheduling.schedulers.draft import Random, uniform
from simulator.scheduling.schedulers.pivots import (
    SPARE,
    TANGLE,
    Slots,
    best_step_s,
    copy,
    cost_s,
    diagonal_of,
    in_steps,
    lone_s,
    make_pivot,
    new_slots,
    retime,
    share_of_strain,
    solve,
    try_pivot,
    untangling,
)

# For each resize and chain: so many swaps a cell.
_SWAPS = 4


def least_work(links: Links, users: int, slots: int) -> float:
    """With less, the lengths could not follow the moves."""
    return float(60 * slots * ((users / slots) ** 2 * links.gain.shape[1] / 6 + 2000))


def pivoted(links: Links, rows: Records, heat_s: tuple[float, float], work: float, seed: int) -> Records:
    """The schedule after cooling from one heat to the other, timed exactly. Slots that wait are left as they are."""
    slots, users, random = new_slots(links, rows), rows["user"].copy(), np.array([seed | 1], np.uint64)
    if not _begin(links, slots):
        return rows
    blame, start = np.zeros(len(links.users)), links.meter[0]
    while links.meter[0] < start + work:
        # Most users fit nearly anywhere, so those who strain their slots get most of the moves.
        picks = np.repeat(users, np.ceil(1.5 + 8.5 * len(users) * blame[users] / (blame.sum() or 1.0)).astype(int))
        stop = min(links.meter[0] + min(SLICE, work / 20), start + work)
        blame *= 0.3
        _walk(links, slots, picks, blame, random, (heat_s[0], math.log(heat_s[1] / heat_s[0]) / work, start, stop))
    slot, cell = np.nonzero(slots.user[:-SPARE] >= 0)
    return timed(links, slots.user[slot, cell], np.unique(slot, return_inverse=True)[1])


@kernel
def _begin(links: Links, slots: Slots) -> bool:
    count, solved = len(slots.user) - SPARE, True
    for slot in range(count):
        solved &= solve(links, slots, slot)
    retime(links, slots, np.int64(0), count)  # type: ignore[arg-type]
    return solved and cost_s(slots, 1.0) < math.inf


@kernel
def _walk(
    links: Links, slots: Slots, picks: Ints, blame: Floats, random: Random, course: tuple[float, float, float, float]
) -> None:
    hot_s, cooling, start, stop = course
    count = len(slots.user) - SPARE
    while links.meter[0] < stop:
        heat_s, slot = hot_s * math.exp(cooling * (links.meter[0] - start)), int(uniform(random) * count)
        weight_s = _stiffness(links) * heat_s
        step_s = best_step_s(links, slots, slot, weight_s)
        # That step knows nothing of the later slots, who gain energy from a longer one, or of other steps of rate.
        if uniform(random) < 0.15:
            step_s += min(heat_s * 30 ** uniform(random), slots.length_s[slot] / 2) * uniform(random)
        elif links.table is not None and uniform(random) < 0.7:
            step_s = slots.length_s[slot] * 0.3 * (uniform(random) - 0.5)
        _resize(links, slots, slot, step_s, weight_s, heat_s * _luck(random))
        cell, total = -1, 0.0
        for k in slots.busy[slot, : slots.size[slot]]:
            share = share_of_strain(links, slots, slot, k)
            blame[slots.user[slot, k]] += share
            total += share
            cell = np.int64(k) if uniform(random) * total <= share else cell  # type: ignore[assignment]
        if count > 1 and cell >= 0:
            _swap_chain(links, slots, slot, _other(slot, count, random), cell, heat_s, random)
        for _ in range(_SWAPS * slots.user.shape[1] if count > 1 else 0):
            _swap(links, slots, picks[int(uniform(random) * len(picks))], random)


@inline
def _stiffness(links: Links) -> float:
    """The strain's weight, in heats. It foretells less where rates come in steps, and strain cannot lengthen a slot."""
    return 0.7 if in_steps(links) else 7.0


@inner
def _luck(random: Random) -> float:
    """How many heats a move may cost this time."""
    return -math.log(1 - uniform(random))


@inner
def _other(slot: int, count: int, random: Random) -> int:
    return (slot + 1 + int(uniform(random) * (count - 1))) % count


@inner
def _resize(links: Links, slots: Slots, slot: int, step_s: float, weight_s: float, allowed_s: float) -> None:
    """Lengthen a slot by that step or else by a third of it, unless that costs more than allowed."""
    count, most_s = len(slots.user) - SPARE, cost_s(slots, weight_s) + allowed_s
    copy(links, slots, slot, count + 2)
    for share in (1.0, 0.3):
        slots.length_s[slot] = slots.length_s[count + 2] + share * step_s
        if solve(links, slots, slot):
            retime(links, slots, slot, count)
            if cost_s(slots, weight_s) <= most_s:
                return
    copy(links, slots, count + 2, slot)
    retime(links, slots, slot, count)


@inner
def _swap(links: Links, slots: Slots, user: int, random: Random) -> None:
    """Trade a user's place with its cell's in another slot. The cheap part of the strain is judged first."""
    count, cell, a = len(slots.user) - SPARE, links.users[user]["cell"], np.int64(0)
    while slots.user[a, cell] != user:
        a += 1
    b = _other(a, count, random)  # type: ignore[arg-type]
    other = slots.user[b, cell]
    in_b = untangling(links, slots, b, cell, user, count)
    in_a = untangling(links, slots, a, cell, other, count + 1) if in_b else 0.0  # type: ignore[arg-type]
    if in_a and -_stiffness(links) * TANGLE * math.log(in_a * in_b) <= _luck(random):
        change = try_pivot(links, slots, b, cell, user, count)
        change += try_pivot(links, slots, a, cell, other, count + 1) if change < math.inf else 0.0  # type: ignore[arg-type]
        if _stiffness(links) * change <= _luck(random):
            make_pivot(links, slots, b, cell, user, count, in_b)
            make_pivot(links, slots, a, cell, other, count + 1, in_a)  # type: ignore[arg-type]


@inner
def _swap_chain(links: Links, slots: Slots, a: int, b: int, cell: int, heat_s: float, random: Random) -> None:
    """Move a user from slot a to b, trade back those whom it would clash with, and so on; then resize both.

    The weakest users fit no other slot as it stands, so without this they would stay where they began.
    """
    count, weight_s = len(slots.user) - SPARE, _stiffness(links) * heat_s
    wide_s = max(slots.length_s[b], min(lone_s(links, slots, a, cell) * (1 + 0.3 * uniform(random)), slots.length_s[a]))
    clash = (0.3 if in_steps(links) else 0.07) * 10 ** (uniform(random) - 0.5)
    chain = links.members[: _chain(links, slots, a, b, cell, wide_s, clash)]
    if not len(chain):
        return
    most_s, step_s = cost_s(slots, weight_s) + 2 * heat_s * _luck(random), 0.1 * slots.length_s[a]
    copy(links, slots, a, count)
    copy(links, slots, b, count + 1)
    slots.length_s[b] = wide_s
    for k in chain:
        for old, new in ((a, b), (b, a)):
            if in_steps(links) and slots.user[old, k] >= 0:
                slots.length_s[new] = max(slots.length_s[new], lone_s(links, slots, old, k))
        slots.user[a, k], slots.user[b, k] = slots.user[b, k], slots.user[a, k]
    first, last = min(a, b), max(a, b)
    if _make_room(links, slots, first, first, step_s) and _make_room(links, slots, first, last, step_s):
        retime(links, slots, last, count)
        now_s = cost_s(slots, weight_s)
        for _ in range(3):
            for slot in (b, a):
                step_s = best_step_s(links, slots, slot, weight_s)
                if abs(step_s) > 0.01 * slots.length_s[slot]:
                    _resize(links, slots, slot, step_s, weight_s, 0.0)
            before_s, now_s = now_s, cost_s(slots, weight_s)
            if now_s <= most_s:
                return
            # Each pass gains less than the last.
            if not before_s - now_s > now_s - most_s:
                break
    copy(links, slots, count, a)
    copy(links, slots, count + 1, b)
    retime(links, slots, first, count)


@inner
def _chain(links: Links, slots: Slots, a: int, b: int, cell: int, wide_s: float, clash: float) -> int:
    """List the cells to trade in `links.members`, if b will last `wide_s`. Returns their number, or 0 if too many.

    Two users clash if they use up more than that share of each other's room.
    """
    chain, size, done = links.members, 1, 0
    chain[0] = cell
    while done < size <= len(chain) // 3:
        k, done = chain[done], done + 1
        for old, new, length_s in ((a, b, wide_s), (b, a, slots.length_s[a])):
            mover = slots.user[old, k]
            if mover < 0:
                continue
            links.meter[0] += 30 + 5 * slots.size[new]
            need = 1 / diagonal_of(links, mover, length_s)
            power_w = slots.power_w[old, k] * slots.diagonal[old, k] * need
            for j in slots.busy[new, : slots.size[new]]:
                # The power that each would need for a watt of the other's.
                theirs, own = links.gain[mover, j] / slots.diagonal[new, j], links.gain[slots.user[new, j], k] * need
                taken = power_w * theirs * slots.per_w[new, j] + slots.power_w[new, j] * own * slots.per_w[old, k]
                joins = theirs * own + taken > clash
                for i in range(size if joins else 0):
                    joins &= chain[i] != j
                if joins:
                    chain[size], size = j, size + 1
    return size if done == size else 0


@inner
def _make_room(links: Links, slots: Slots, first: int, slot: int, step_s: float) -> bool:
    """Lengthen a changed slot by ever larger steps until it works. None before `first` has changed."""
    for _ in range(4 if links.continuous else 1):
        if solve(links, slots, slot):
            retime(links, slots, first, slot + 1)
            if slots.barrier[slot] < math.inf:
                return True
        slots.length_s[slot], step_s = slots.length_s[slot] + step_s, 1.7 * step_s
    return False
