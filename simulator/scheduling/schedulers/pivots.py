"""Slots that keep their matrices' inverses, so that a change of one user is one pivot.

At a given length, a slot's powers solve A·P = noise. Each cell is a column of A: its user's, or for nobody a unit
column, whose "power" is what that HAP hears. A slot's *strain* grows without limit as it nears infeasibility. One part
is a barrier on each power against what its user can afford. The other is −ln det(I − F), which also feels the users who
nearly drown each other out long before any power does. Where rates come in steps, a
sender's fastest time must fit in the slot, and a barrier on that counts with the determinant.
"""

import math
from typing import NamedTuple

import numpy as np

from simulator.base.arrays import Floats, Ints, Records
from simulator.base.jit import inline, inner
from simulator.scheduling.power.energy import affordable_w
from simulator.scheduling.power.links import Links
from simulator.scheduling.power.lone import fastest_s

# The determinant's weight in the strain.
TANGLE = 0.7
# A time counts as its share of the slot to this power, so that only the longest few matter.
_SHARP = 8
# The last rows hold copies of slots, and what is on trial.
SPARE = 3


class Slots(NamedTuple):
    """Arrays over slots and cells."""

    user: Ints  # −1 for nobody
    busy: np.typing.NDArray[np.uint64]  # the first `size` are the cells that have a user
    size: Ints
    diagonal: Floats  # of A: gain over SINR
    inverse: Floats  # transposed; only the rows of busy cells are kept, since the others are unit rows
    power_w: Floats
    per_w: Floats  # one over the power that the user can afford
    column: Floats
    start_s: Floats
    length_s: Floats
    barrier: Floats
    tangle: Floats  # −ln det(I − F), with the barrier on times
    noise_w: Floats  # over cells alone


def new_slots(links: Links, rows: Records) -> Slots:
    """The slots of a schedule, still to be solved."""
    count, cells, cell = int(rows["slot"][-1]) + 1 + SPARE, links.gain.shape[1], links.users["cell"][rows["user"]]
    user, noise_w = np.full((count, cells), -1), np.ones(cells)
    user[rows["slot"], cell], noise_w[cell] = rows["user"], links.users["noise_w"][rows["user"]]
    diagonal, power_w, per_w, column = np.zeros((4, count, cells))
    start_s, length_s, barrier, tangle = np.zeros((4, count))
    np.maximum.at(length_s, rows["slot"], rows["duration_s"] * (1 + 1e-6))
    busy, size, inverse = np.zeros(user.shape, np.uint64), np.zeros(count, np.int64), np.empty((count, cells, cells))
    return Slots(
        user, busy, size, diagonal, inverse, power_w, per_w, column, start_s, length_s, barrier, tangle, noise_w
    )


@inline
def add(target: Floats, factor: float, source: Floats) -> None:
    for j in range(len(target)):
        target[j] += factor * source[j]


@inline
def _step(table: Floats | None, links: Links, user: int, length_s: float) -> tuple[float, float, float]:
    """Where rates come in steps: the SINR and the time of the slowest that fits, and the time of the fastest."""
    airtime_s = links.users[user]["airtime_s"]
    if table is None:
        return links.required_sinr, airtime_s, airtime_s
    level = 0
    while level < table.shape[1] - 1 and airtime_s * table[1, level] > length_s:
        level += 1
    return table[0, level], airtime_s * table[1, level], airtime_s * table[1, -1]


@inline
def in_steps(links: Links) -> bool:
    return not links.continuous or links.table is not None


@inline
def diagonal_of(links: Links, user: int, length_s: float) -> float:
    if user < 0:
        return 1.0
    u = links.users[user]
    if in_steps(links):
        return float(u["gain"] / _step(links.table, links, user, length_s)[0])
    return float(u["gain"] / math.expm1(min(u["airtime_s"] / length_s, 300.0)))


@inline
def per_w_of(links: Links, user: int, start_s: float, length_s: float) -> float:
    if user < 0:
        return 0.0
    duration_s = _step(links.table, links, user, length_s)[1] if in_steps(links) else length_s
    return 1 / max(affordable_w(links, user, start_s, duration_s), 1e-300)


@inline
def _fill(links: Links, user: int, length_s: float) -> float:
    """From 1 up, the user does not fit in that time at any step of rate."""
    return (_step(links.table, links, user, length_s)[2] / length_s) ** _SHARP if user >= 0 and in_steps(links) else 0.0


@inline
def _list_busy(slots: Slots, slot: int) -> int:
    size = 0
    for k in range(slots.user.shape[1]):
        slots.busy[slot, size] = k
        size += slots.user[slot, k] >= 0
    slots.size[slot] = size
    return size


@inner
def solve(links: Links, slots: Slots, slot: int) -> bool:
    """Work a slot out afresh from its users and its length, if any powers work."""
    user, inverse, power_w, pivot = slots.user[slot], slots.inverse[slot], slots.power_w[slot], slots.column[slot]
    cells, busy, ratio = len(user), slots.busy[slot, : _list_busy(slots, slot)], 1.0
    links.meter[0] += 200 + 2 * cells + len(busy) * (40 + 1.5 * cells + len(busy) * (4 + cells / 6))
    for k in range(cells):
        slots.diagonal[slot, k], slots.per_w[slot, k] = diagonal_of(links, user[k], slots.length_s[slot]), 0.0
        # Eliminating a unit row only changes its column's sign.
        pivot[k], power_w[k] = 1 - 2 * (user[k] >= 0), slots.noise_w[k] * (user[k] < 0)
    for k in busy:
        gain, row = links.gain[user[k]], inverse[k]
        for j in range(cells):
            row[j] = gain[j] * pivot[j]
        row[k], spare = slots.diagonal[slot, k], 1 - _fill(links, user[k], slots.length_s[slot])
        if not spare > 0:
            return False
        ratio /= spare
    for k in busy:
        if not inverse[k, k] > 0:
            return False
        row, scale = inverse[k], 1 / inverse[k, k]
        row[k], ratio = 1.0, ratio * scale * slots.diagonal[slot, k]
        for j in range(cells):
            pivot[j] = row[j] = row[j] * scale
        for i in busy:
            if i != k:
                factor, inverse[i, k] = inverse[i, k], 0.0
                add(inverse[i], -factor, pivot)
    for k in busy:
        add(power_w, slots.noise_w[k], inverse[k])
    slots.tangle[slot] = math.log(ratio)
    return True


@inline
def _barrier(power_w: Floats, per_w: Floats) -> float:
    total, product = 0.0, 1.0
    for k in range(len(power_w)):
        room = 1 - power_w[k] * per_w[k]
        if not (room > 0 and power_w[k] > 0):
            return math.inf
        product *= room
        if product < 1e-200:
            total, product = total - math.log(product), 1.0
    return total - math.log(product)


@inner
def retime(links: Links, slots: Slots, first: int, stop: int) -> None:
    """Set these slots' starts, and with them what their users can afford."""
    for slot in range(first, stop):
        links.meter[0] += 30 + 4 * slots.size[slot] + 1.5 * slots.user.shape[1]
        start_s = slots.start_s[slot] = links.delay_s + (slots.start_s[slot - 1] + slots.length_s[slot - 1]) * (
            slot > 0
        )
        for k in slots.busy[slot, : slots.size[slot]]:
            slots.per_w[slot, k] = per_w_of(links, slots.user[slot, k], start_s, slots.length_s[slot])
        slots.barrier[slot] = _barrier(slots.power_w[slot], slots.per_w[slot])


@inner
def cost_s(slots: Slots, weight_s: float) -> float:
    """The total length, and the strain at that weight."""
    total_s = 0.0
    for slot in range(len(slots.user) - SPARE):
        total_s += slots.length_s[slot] + weight_s * (slots.barrier[slot] + TANGLE * slots.tangle[slot])
    return total_s


@inner
def copy(links: Links, slots: Slots, source: int, target: int) -> None:
    """All but what `retime` sets."""
    cells = slots.user.shape[1]
    links.meter[0] += 3 * cells + slots.size[source] * (4 + cells / 6)
    slots.length_s[target], slots.tangle[target] = slots.length_s[source], slots.tangle[source]
    for k in range(cells):
        slots.user[target, k], slots.per_w[target, k] = slots.user[source, k], 0.0
        slots.diagonal[target, k], slots.power_w[target, k] = slots.diagonal[source, k], slots.power_w[source, k]
    for k in slots.busy[target, : _list_busy(slots, target)]:
        old, new = slots.inverse[source, k], slots.inverse[target, k]
        for j in range(cells):
            new[j] = old[j]


@inline
def untangling(links: Links, slots: Slots, slot: int, cell: int, user: int, spare: int) -> float:
    """The tangle falls by the logarithm of this if that cell gets that user. It is 0 if the user cannot fit.

    This is the first step of a change, and takes only K work. The next two go on from its spare row.
    """
    length_s, heard = slots.length_s[slot], slots.inverse[slot, :, cell]
    links.meter[0] += 50 + 2 * slots.size[slot]
    per_w = slots.per_w[spare, cell] = per_w_of(links, user, slots.start_s[slot], length_s)
    diagonal = slots.diagonal[spare, cell] = diagonal_of(links, user, length_s)
    own = heard[cell] if slots.user[slot, cell] >= 0 else 1.0
    if user >= 0:
        gain = links.gain[user]
        own *= diagonal + gain[cell] * (slots.user[slot, cell] >= 0)
        for k in slots.busy[slot, : slots.size[slot]]:
            own -= gain[k] * heard[k]
    spare_share = max(1 - _fill(links, user, length_s), 0.0) / (1 - _fill(links, slots.user[slot, cell], length_s))
    fits = slots.power_w[slot, cell] * per_w < own
    return float(own * slots.diagonal[slot, cell] / diagonal * spare_share) if fits else 0.0


@inner
def try_pivot(links: Links, slots: Slots, slot: int, cell: int, user: int, spare: int) -> float:
    """The change of the slot's barrier. It leaves the pivot's column, and the new powers."""
    cells, size, busy, inverse = slots.user.shape[1], slots.size[slot], slots.busy[slot], slots.inverse[slot]
    pivot, column, gain = slots.column[spare], slots.inverse[spare, 0], links.gain[user]
    links.meter[0] += 60 + 4 * cells + (user >= 0) * size * (2 + cells / 9)
    for k in range(cells):
        column[k] = -gain[k] * (user >= 0)
    column[cell] = slots.diagonal[spare, cell]
    for k in range(cells):
        pivot[k] = column[k] * (slots.user[slot, k] < 0)
    if user < 0:
        add(pivot, 1.0, inverse[cell])
    # Four rows at a time save most of the loads and stores.
    for i in range(0, size - 3 if user >= 0 else 0, 4):
        a, b, c, d = inverse[busy[i]], inverse[busy[i + 1]], inverse[busy[i + 2]], inverse[busy[i + 3]]
        w, x, y, z = column[busy[i]], column[busy[i + 1]], column[busy[i + 2]], column[busy[i + 3]]
        for j in range(cells):
            pivot[j] += (w * a[j] + x * b[j]) + (y * c[j] + z * d[j])
    for i in range(size - size % 4, size if user >= 0 else 0):
        add(pivot, column[busy[i]], inverse[busy[i]])
    power_w, per_w = slots.power_w[spare], slots.per_w[spare]
    own_w, own_per_w = slots.power_w[slot, cell] / pivot[cell], per_w[cell]
    for k in range(cells):
        power_w[k], per_w[k] = slots.power_w[slot, k] - pivot[k] * own_w, slots.per_w[slot, k]
    power_w[cell], per_w[cell] = own_w, own_per_w
    slots.barrier[spare] = _barrier(power_w, per_w)
    return float(slots.barrier[spare] - slots.barrier[slot])


@inner
def make_pivot(links: Links, slots: Slots, slot: int, cell: int, user: int, spare: int, ratio: float) -> None:
    """Carry out the change that was tried, and for which `untangling` gave that ratio."""
    cells, pivot, inverse = slots.user.shape[1], slots.column[spare], slots.inverse[slot]
    links.meter[0] += 30 + 2 * cells + slots.size[slot] * (4 + cells / 6)
    for j in range(cells if slots.user[slot, cell] < 0 else 0):
        inverse[cell, j] = j == cell
    slots.user[slot, cell], slots.diagonal[slot, cell], scale = user, slots.diagonal[spare, cell], 1 / pivot[cell]
    slots.barrier[slot], slots.tangle[slot] = slots.barrier[spare], slots.tangle[slot] - math.log(ratio)
    for k in slots.busy[slot, : _list_busy(slots, slot)]:
        factor = inverse[k, cell] * scale
        add(inverse[k], -factor, pivot)
        inverse[k, cell] = factor
    for k in range(cells):
        slots.power_w[slot, k], slots.per_w[slot, k] = slots.power_w[spare, k], slots.per_w[spare, k]


@inner
def best_step_s(links: Links, slots: Slots, slot: int, weight_s: float) -> float:
    """The change of a slot's length that costs least, if all that the strain takes logarithms of is linear in it."""
    if in_steps(links):
        return _step_to_fit_s(links, slots, slot, weight_s)
    length_s, inverse, busy = slots.length_s[slot], slots.inverse[slot], slots.busy[slot, : slots.size[slot]]
    slope, room, diagonal = slots.column[-1], slots.column[-2], slots.diagonal[slot]
    links.meter[0] += 100 + len(busy) * (60 + len(slope) / 6 + 1.5 * len(busy))
    for k in range(len(slope)):
        slope[k] = 0.0
    # The tangle's first two derivatives, through those of the diagonal.
    fall = bend = 0.0
    for k in busy:
        x = min(links.users[slots.user[slot, k]]["airtime_s"] / length_s, 300.0)
        room[k] = diagonal[k] * x / (length_s * -math.expm1(-x))
        add(slope, room[k] * slots.power_w[slot, k], inverse[k])
        fall += room[k] * (inverse[k, k] - 1 / diagonal[k])
    for k in busy:
        bend -= (room[k] / diagonal[k]) ** 2
        for j in busy:
            bend += room[k] * room[j] * inverse[k, j] * inverse[j, k]
    bend = bend / fall if fall > 1e-9 / length_s else 1 / length_s
    low_s, high_s = -min(length_s / 2, 1 / bend), length_s / 2
    for k in busy:
        room[k] = 1 / (slots.power_w[slot, k] * slots.per_w[slot, k])
        longer = per_w_of(links, slots.user[slot, k], slots.start_s[slot], length_s * 1.001)
        dearer = (longer / slots.per_w[slot, k] - 1) / (0.001 * length_s)
        slope[k] = room[k] * max(slope[k] / slots.power_w[slot, k] - dearer, 1e-9 / length_s)
        low_s = max(low_s, (1 - room[k]) / slope[k])
    for _ in range(14):
        step_s = (low_s + high_s) / 2
        pull = TANGLE * fall / (1 + bend * step_s)
        for k in busy:
            ratio = room[k] + slope[k] * step_s
            pull += slope[k] / (ratio * (ratio - 1))
        low_s, high_s = (step_s, high_s) if weight_s * pull > 1 else (low_s, step_s)
    return float(high_s)


@inner
def _step_to_fit_s(links: Links, slots: Slots, slot: int, weight_s: float) -> float:
    """The same where rates come in steps, with every user keeping its step."""
    links.meter[0] += 50 + 80 * slots.size[slot]
    length_s, busy, low_s = slots.length_s[slot], slots.busy[slot, : slots.size[slot]], 0.5 * slots.length_s[slot]
    for k in busy:
        low_s = max(low_s, _step(links.table, links, slots.user[slot, k], length_s)[1] * (1 + 1e-9))
    high_s = 1.5 * length_s
    for _ in range(14):
        trial_s, pull = (low_s + high_s) / 2, 0.0
        for k in busy:
            fill = _fill(links, slots.user[slot, k], trial_s)
            pull += fill / (1 - fill)
        low_s, high_s = (trial_s, high_s) if weight_s * TANGLE * _SHARP * pull > trial_s else (low_s, trial_s)
    return float(high_s - length_s)


@inline
def lone_s(links: Links, slots: Slots, slot: int, cell: int) -> float:
    """About the least length in which a busy cell's user could share a slot."""
    user = slots.user[slot, cell]
    if in_steps(links):
        return 1.02 * fastest_s(links, user)
    u = links.users[user]
    return float(u["airtime_s"] / math.log1p(0.3 * u["gain"] / (slots.per_w[slot, cell] * u["noise_w"])))


@inline
def share_of_strain(links: Links, slots: Slots, slot: int, cell: int) -> float:
    """How much a busy cell's user is to blame."""
    used = slots.power_w[slot, cell] * slots.per_w[slot, cell]
    fill = _fill(links, slots.user[slot, cell], slots.length_s[slot])
    echo = max(slots.inverse[slot, cell, cell] * slots.diagonal[slot, cell] - 1, 0.0)
    return float(echo + used / (1 - used) + fill / (1 - fill))
