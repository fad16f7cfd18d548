"""Trading the places of one cell's users at fixed lengths. Each change of a slot is one pivot of its inverse."""

import math
from typing import NamedTuple

import numpy as np

from simulator.base.arrays import Floats, Ints
from simulator.base.jit import inline, inner
from simulator.base.lanes import LANES, Singles, at_least, load, padded_zeros, spread, store, total
from simulator.scheduling.search.draft import Random, uniform
from simulator.scheduling.search.in_place.slots import (
    SPARE,
    TANGLE,
    Slots,
    add,
    assign,
    barrier_of,
    combine,
    fill_of,
    seat,
    sinr_and_time_s,
    spend_of,
    user_of,
)

# Of the trades that a cell's users could make, this share is tried at a visit.
_TRIED = 0.18
_BAR_BITS = 12
# The rows of a trial's scratch.
_OUTWARD, _INWARD, _COLUMN, _HEARD, _SPEND = range(5)


class Offers(NamedTuple):
    """What each slot holds out to each user."""

    sinr: Singles
    spend: Singles
    unfilled: Singles
    worth: Singles  # about e^−strain that the user adds; 0 if it cannot fit
    first: Ints  # each cell's first user
    bars: Floats  # random: the least that a trade may multiply the worth by


def new_offers(slots: Slots, stiffness: float, rng: np.random.Generator) -> Offers:
    sinr, spend, unfilled, worth = padded_zeros(4, len(slots.size) - SPARE, len(slots.slot_of) + LANES)
    first = slots.links.users["cell"].searchsorted(np.arange(slots.place.shape[1] + 1))
    return Offers(sinr, spend, unfilled, worth, first, (1 - rng.random(1 << _BAR_BITS)) ** (1 / (TANGLE * stiffness)))


@inner
def renew(slots: Slots, offers: Offers) -> None:
    """After lengths have changed."""
    for slot in range(len(slots.size) - SPARE):
        slots.links.meter[0] += 10 * len(slots.slot_of)
        start_s, length_s = slots.start_s[slot], slots.length_s[slot]
        for user in range(len(slots.slot_of)):
            sinr, time_s = sinr_and_time_s(slots, user, length_s)
            offers.sinr[slot, user], offers.spend[slot, user] = sinr, spend_of(slots.links, user, sinr, start_s, time_s)
            offers.unfilled[slot, user] = max(1 - fill_of(slots, user, length_s), 0.0)


@inline
def swap_in_cell(slots: Slots, offers: Offers, cell: int, picks: Ints, packing: float, random: Random) -> None:
    """Send some of `picks` to other slots. Most trades fail on their worth, which takes no arithmetic on a matrix.

    A move to a free place is favoured by the ratio of the slots' sizes, to the power `packing`.
    """
    count, worth = len(slots.size) - SPARE, offers.worth
    for first in range(offers.first[cell], offers.first[cell + 1], LANES):
        _appraise(slots, offers, cell, first)
    for _ in range(1 + int(_TRIED * count * (offers.first[cell + 1] - offers.first[cell]))):
        slots.links.meter[0] += 20
        # One draw is enough for the user, the slot and the bar.
        bits = int(uniform(random) * 2.0 ** (40 + _BAR_BITS))
        user, b = picks[(bits & 0xFFFFF) * len(picks) >> 20], (bits >> 20 & 0xFFFFF) * (count - 1) >> 20
        a, bar = slots.slot_of[user], offers.bars[bits >> 40]
        b += b >= a
        other = user_of(slots, b, cell)
        if packing and other < 0:
            bar *= (slots.size[a] / (slots.size[b] + 1)) ** packing
        new, old = (worth[a, other], worth[b, other]) if other >= 0 else (np.float32(1), np.float32(1))
        if new * worth[b, user] > bar * old * worth[a, user]:
            in_b = _try_pivot(slots, offers, b, cell, user, slots.scratch[0])
            in_a = _try_pivot(slots, offers, a, cell, other, slots.scratch[1]) if in_b[0] < math.inf else in_b
            barrier = in_a[0] + in_b[0] - slots.barrier[a] - slots.barrier[b]
            if barrier + TANGLE * (in_a[1] + in_b[1] + math.log(bar)) <= 0:
                _pivot(slots, offers, b, cell, user, slots.scratch[0], in_b)
                _pivot(slots, offers, a, cell, other, slots.scratch[1], in_a)


@inner
def _appraise(slots: Slots, offers: Offers, cell: int, first: int) -> None:
    """Set the worth, in every slot, of a cell's users from `first` on, one in each lane."""
    slots.links.meter[0] += 25 * len(slots.size) + 1.3 * len(slots.slot_of)
    for slot in range(len(slots.size) - SPARE):
        at, inverse, cells, echo = slots.place[slot, cell], slots.inverse[slot], slots.cell[slot], spread(0)
        if at >= 0:
            for j in range(slots.size[slot]):
                echo += spread(inverse[j, np.uint64(at)]) * load(slots.reached[cells[j]], first)
            echo, heard = echo / spread(inverse[at, at]), slots.heard[slot, at] / inverse[at, at]
        else:
            # Only the echoes from each user alone, which are most of them.
            heard, reached = np.float32(1), slots.reached[cell]
            for j in range(slots.size[slot]):
                inward = reached[slots.user[slot, j]] * slots.sinr[slot, j]
                echo += spread(inward * inverse[j, j]) * load(slots.reached[cells[j]], first)
                heard += inward * slots.heard[slot, j]
        room = spread(1) - load(offers.sinr[slot], first) * echo - load(offers.spend[slot], first) * spread(heard)
        store(offers.worth[slot], first, at_least(room, spread(0)) * load(offers.unfilled[slot], first))


@inner
def _try_pivot(
    slots: Slots, offers: Offers, slot: int, cell: int, user: int, trial: Singles
) -> tuple[float, float, float]:
    """If that cell gets that user: the slot's barrier, the change of its tangle, and the factor on its determinant."""
    size, at, inverse, column = slots.size[slot], slots.place[slot, cell], slots.inverse[slot], trial[_COLUMN]
    slots.links.meter[0] += 70 + (user >= 0) * size * (2 + size / 20)
    spend, unfilled = (
        (offers.spend[slot, user], offers.unfilled[slot, user]) if user >= 0 else (np.float32(0), np.float32(1))
    )
    if user >= 0:
        sinr, reach = offers.sinr[slot, user], slots.reach[user]
        for j in range(size):
            trial[_OUTWARD, j] = sinr * reach[slots.cell[slot, j]]
        combine(column, trial[_OUTWARD], inverse, size)
    if at >= 0:
        for i in range(0, size, LANES):
            store(column, i, (load(column, i) if user >= 0 else spread(0)) - load(inverse[at], i))
        ratio, heard = -column[at], slots.heard[slot, at]
        unfilled /= offers.unfilled[slot, slots.user[slot, at]]
    else:
        store(trial[_INWARD], size & -LANES, spread(0))
        ratio, heard, reached = np.float32(1), np.float32(1), slots.reached[cell]
        for j in range(size):
            inward = trial[_INWARD, j] = reached[slots.user[slot, j]] * slots.sinr[slot, j]
            ratio, heard = ratio - inward * column[j], heard + inward * slots.heard[slot, j]
    if not ratio > 0:
        return math.inf, 0.0, 0.0
    for i in range(0, size, LANES):
        store(trial[_HEARD], i, load(slots.heard[slot], i) + load(column, i) * spread(heard / ratio))
        store(trial[_SPEND], i, load(slots.spend[slot], i))
    if at < 0 and size % LANES == 0:
        for row in (_COLUMN, _HEARD, _SPEND):
            store(trial[row], size, spread(0))
    at, size, own = (at, size, 1 - ratio) if at >= 0 else (size, size + 1, 1.0)
    column[at], trial[_HEARD, at], trial[_SPEND, at] = own, heard / ratio, spend
    return barrier_of(trial[_HEARD], trial[_SPEND], size), -math.log(np.float64(ratio * unfilled)), np.float64(ratio)


@inner
def _pivot(
    slots: Slots, offers: Offers, slot: int, cell: int, user: int, trial: Singles, tried: tuple[float, float, float]
) -> None:
    """Carry out the change that was tried."""
    size, at, inverse, column = slots.size[slot], slots.place[slot, cell], slots.inverse[slot], trial[_COLUMN]
    slots.links.meter[0] += 40 + size * (3.5 + size / 13)
    scale = np.float32(1 / tried[2])
    if at < 0:
        at, size = size, size + 1
        for j in range(at):
            heard = spread(0)
            for i in range(0, at, LANES):
                heard += load(inverse[j], i) * load(trial[_INWARD], i)
            if at % LANES == 0:
                store(inverse[j], at, spread(0))
            add(inverse[j], scale * total(heard), column, size)
        for i in range(0, size, LANES):
            store(inverse[at], i, load(column, i) * spread(scale))
    else:
        for j in range(size):
            add(inverse[j], scale * inverse[j, at], column, size)
    slots.barrier[slot], slots.tangle[slot] = tried[0], slots.tangle[slot] + tried[1]
    assign(slots.heard[slot], trial[_HEARD], size)
    assign(slots.spend[slot], trial[_SPEND], size)
    seat(slots, slot, cell, user)
    if user >= 0:
        slots.sinr[slot, at], slots.slot_of[user] = offers.sinr[slot, user], slot
        return
    last = size - 1
    assign(inverse[at], inverse[last], size)
    for j in range(last):
        inverse[j, at], inverse[j, last] = inverse[j, last], 0
    for row in (slots.sinr[slot], slots.heard[slot], slots.spend[slot]):
        row[at], row[last] = row[last], 0
