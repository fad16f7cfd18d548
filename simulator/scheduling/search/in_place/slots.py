"""Slots that keep their matrices' inverses, in single precision, which is enough to steer by.

At a given length, what the busy HAPs hear besides their own users solves y = 1 + F·y, in units of their noise. A slot's
*strain* grows without limit as it nears infeasibility. One part is a barrier on each power against what its user can
afford. The other, its *tangle*, is −ln det(I − F), which also feels the users who nearly drown each other out long
before any power does. Where rates come in steps, a sender's fastest time must fit in the slot, and a barrier on that
counts with the tangle.
"""

import math
from typing import NamedTuple

import numpy as np

from simulator.base.arrays import Floats, Ints, Records
from simulator.base.jit import inline, inner
from simulator.base.lanes import LANES, Singles, at_least, load, padded_zeros, product, spread, store
from simulator.scheduling.power.energy import affordable_w
from simulator.scheduling.power.links import Links

# The tangle's weight in the strain.
TANGLE = 0.7
# A time counts as its share of the slot to this power, so that only the longest few matter.
SHARP = 8
# After the slots come copies, to undo a move with.
SPARE = 3

Indices = np.typing.NDArray[np.uint32]


class Slots(NamedTuple):
    """Users are numbered cell by cell. Beyond a slot's size, the lanes of `heard`, `spend` and `inverse` hold zeros."""

    links: Links
    steps: Floats  # of rate, as in `Links.table`; none at continuous rate
    reach: Singles  # (N, K): what each other HAP hears of a user, for each unit that its own does
    reached: Singles  # the same, transposed
    slot_of: Ints
    place: Ints  # over slots and cells; −1 for nobody
    # Over slots and the places in them.
    user: Indices
    cell: Indices
    sinr: Singles
    heard: Singles  # y
    spend: Singles  # the share of what it can afford that the user spends for each unit of y
    inverse: Singles  # of I − F, transposed
    # Over slots.
    size: Ints
    start_s: Floats
    length_s: Floats
    barrier: Floats
    tangle: Floats
    scratch: Singles  # two sets of five rows


def new_slots(links: Links, rows: Records) -> Slots:
    """The slots of a schedule whose rows are in order of cell, still to be solved."""
    own, slot, users = links.users[rows["user"]], rows["slot"].copy(), np.arange(len(rows))
    count, cells = int(slot.max()) + 1 + SPARE, links.cells
    noise_w, reached = np.full(cells, np.inf), padded_zeros(cells, len(rows) + LANES)
    noise_w[own["cell"]] = own["noise_w"]
    reached[:, users] = np.minimum(links.gain[rows["user"]].T / own["gain"] * own["noise_w"] / noise_w[:, None], 1e30)
    reached[own["cell"], users] = 0
    busy = np.zeros((count, cells), np.int64)
    busy[slot, own["cell"]] = 1
    place, (user, cell) = busy.cumsum(axis=1) * busy - 1, np.zeros((2, count, cells), np.uint32)
    user[slot, place[slot, own["cell"]]], cell[slot, place[slot, own["cell"]]] = users, own["cell"]
    sinr, heard, spend = padded_zeros(3, count, cells + 1)
    start_s, length_s, barrier, tangle = np.zeros((4, count))
    np.maximum.at(length_s, slot, rows["duration_s"])
    steps = np.empty((2, 0)) if links.continuous else np.array([[links.required_sinr], [1.0]])
    # One type of links for every rate and hardware, so that these kernels are compiled once.
    plain = links._replace(users=own, drains=None, table=None)
    fixed = plain, steps if links.table is None else np.array(links.table, order="C"), reached.T.copy(), reached
    by_place = user, cell, sinr, heard, spend, padded_zeros(count, cells, cells + 1)
    by_slot = busy.sum(axis=1), start_s, length_s, barrier, tangle
    return Slots._make((*fixed, slot, place, *by_place, *by_slot, padded_zeros(2, 5, cells + 1)))


@inline
def add(target: Singles, factor: float, source: Singles, size: int) -> None:
    for i in range(0, size, LANES):
        store(target, i, load(target, i) + spread(factor) * load(source, i))


@inline
def assign(target: Singles, source: Singles, size: int) -> None:
    for i in range(0, size, LANES):
        store(target, i, load(source, i))


@inline
def combine(target: Singles, factors: Singles, rows: Singles, size: int) -> None:
    """The sum of a square's rows, each times its factor."""
    for i in range(0, size, LANES):
        even = odd = spread(0)
        for j in range(size >> 1):
            even += spread(factors[2 * j]) * load(rows[2 * j], i)
            odd += spread(factors[2 * j + 1]) * load(rows[2 * j + 1], i)
        if size & 1:
            even += spread(factors[size - 1]) * load(rows[size - 1], i)
        store(target, i, even + odd)


@inline
def in_steps(slots: Slots) -> bool:
    return bool(slots.steps.shape[1])


@inline
def sinr_and_time_s(slots: Slots, user: int, length_s: float) -> tuple[float, float]:
    """How a user sends in a slot of that length: where rates come in steps, at the slowest that fits."""
    airtime_s, table = slots.links.users[user]["airtime_s"], slots.steps
    if not in_steps(slots):
        nats = min(airtime_s / length_s, 60.0)
        return max(math.exp(nats) - 1, nats), length_s
    level = 0
    while level < table.shape[1] - 1 and airtime_s * table[1, level] > length_s:
        level += 1
    return table[0, level], airtime_s * table[1, level]


@inline
def spend_of(links: Links, user: int, sinr: float, start_s: float, time_s: float) -> float:
    u = links.users[user]
    return float(sinr * u["noise_w"] / (u["gain"] * max(affordable_w(links, user, start_s, time_s), 0.0)))


@inline
def fill_of(slots: Slots, user: int, length_s: float) -> float:
    """From 1 up, the user does not fit in that time at any step of rate."""
    return (slots.links.users[user]["airtime_s"] * slots.steps[1, -1] / length_s) ** SHARP if in_steps(slots) else 0.0


@inner
def solve(slots: Slots, slot: int) -> bool:
    """Work a slot out afresh from its users and its length, if any powers work."""
    links, size, inverse, heard = slots.links, slots.size[slot], slots.inverse[slot], slots.heard[slot]
    cell, length_s, ratio = slots.cell[slot], slots.length_s[slot], 1.0
    links.meter[0] += 50 + size * (30 + size * (1.6 + size / 18))
    for j in range(size):
        sinr = slots.sinr[slot, j] = np.float32(sinr_and_time_s(slots, slots.user[slot, j], length_s)[0])
        reach, row, room = (
            slots.reach[slots.user[slot, j]],
            inverse[j],
            1 - fill_of(slots, slots.user[slot, j], length_s),
        )
        store(row, (size - 1) & -LANES, spread(0))
        for i in range(size):
            row[i] = -sinr * reach[cell[i]]
        if not room > 0:
            return False
        row[j], ratio = 1, ratio * room
    for k in range(size):
        pivot, own = inverse[k], inverse[k, k]
        if not own > 0:
            return False
        # With this, the elimination leaves the inverse's column in place of the one that it clears.
        pivot[k], ratio, scale = own + 1, ratio * own, np.float32(1) / own
        for j in range(size):
            if j != k:
                add(inverse[j], -scale * inverse[j, k], pivot, size)
        pivot[k] = 1
        for i in range(0, size, LANES):
            store(pivot, i, load(pivot, i) * spread(scale))
    for i in range(0, size, LANES):
        lanes = spread(0)
        for j in range(size):
            lanes += load(inverse[j], i)
        store(heard, i, lanes)
    slots.tangle[slot] = -math.log(ratio)
    return True


@inline
def barrier_of(heard: Singles, spend: Singles, size: int) -> float:
    barrier = 0.0
    for first in range(0, size, 8 * LANES):
        room = spread(1)
        for i in range(first, min(first + 8 * LANES, size), LANES):
            room *= at_least(spread(1) - load(heard, i) * load(spend, i), spread(0))
        barrier -= math.log(product(room))
    return barrier


@inner
def retime(slots: Slots, first: int, stop: int) -> None:
    """Set these slots' starts, and with them what their users can afford."""
    links = slots.links
    for slot in range(first, stop):
        size, length_s = slots.size[slot], slots.length_s[slot]
        links.meter[0] += 25 + 5 * size
        start_s = slots.start_s[slot] = links.delay_s + (slots.start_s[slot - 1] + slots.length_s[slot - 1]) * (
            slot > 0
        )
        store(slots.spend[slot], size & -LANES, spread(0))
        for j in range(size):
            time_s = sinr_and_time_s(slots, slots.user[slot, j], length_s)[1] if in_steps(slots) else length_s
            slots.spend[slot, j] = spend_of(links, slots.user[slot, j], slots.sinr[slot, j], start_s, time_s)
        slots.barrier[slot] = barrier_of(slots.heard[slot], slots.spend[slot], size)


@inner
def cost_s(slots: Slots, weight_s: float) -> float:
    """The total length, and the strain at that weight."""
    total_s = 0.0
    for slot in range(len(slots.size) - SPARE):
        total_s += slots.length_s[slot] + weight_s * (slots.barrier[slot] + TANGLE * slots.tangle[slot])
    return total_s


@inner
def copy(slots: Slots, source: int, target: int) -> None:
    """All but what `retime` sets."""
    size = slots.size[target] = slots.size[source]
    slots.links.meter[0] += 10 + slots.place.shape[1] / 4 + size * (2 + size / 20)
    slots.length_s[target], slots.tangle[target] = slots.length_s[source], slots.tangle[source]
    for k in range(slots.place.shape[1]):
        slots.place[target, k] = slots.place[source, k]
    assign(slots.sinr[target], slots.sinr[source], size)
    assign(slots.heard[target], slots.heard[source], size)
    for j in range(size):
        slots.user[target, j], slots.cell[target, j] = slots.user[source, j], slots.cell[source, j]
        assign(slots.inverse[target, j], slots.inverse[source, j], size)


@inline
def user_of(slots: Slots, slot: int, cell: int) -> int:
    """−1 for nobody."""
    at = slots.place[slot, cell]
    return np.int64(slots.user[slot, at]) if at >= 0 else -1  # type: ignore[return-value]


@inline
def seat(slots: Slots, slot: int, cell: int, user: int) -> None:
    """Change a cell's user in the lists alone. The last user fills a place that falls empty."""
    at, size = slots.place[slot, cell], slots.size[slot]
    if user >= 0:
        at = at if at >= 0 else size
        slots.user[slot, at], slots.cell[slot, at], slots.place[slot, cell] = user, cell, at
        slots.size[slot] = max(size, at + 1)
    elif at >= 0:
        slots.user[slot, at], slots.cell[slot, at] = slots.user[slot, size - 1], slots.cell[slot, size - 1]
        slots.place[slot, slots.cell[slot, at]] = at
        slots.place[slot, cell], slots.size[slot] = -1, size - 1
