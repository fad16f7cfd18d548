"""Fitting a slot's length to its users."""

import math

import numpy as np

from simulator.base.jit import inner
from simulator.base.lanes import LANES, load, spread, store, total
from simulator.scheduling.power.energy import affordable_w
from simulator.scheduling.search.in_place.slots import (
    SHARP,
    SPARE,
    TANGLE,
    Slots,
    combine,
    copy,
    cost_s,
    fill_of,
    in_steps,
    retime,
    sinr_and_time_s,
    solve,
)


@inner
def best_step_s(slots: Slots, slot: int, weight_s: float) -> float:
    """The change of a slot's length that costs least, if all that the strain takes logarithms of is linear in it."""
    links, size, length_s, inverse = slots.links, slots.size[slot], slots.length_s[slot], slots.inverse[slot]
    if in_steps(slots):
        return _step_to_fit_s(slots, slot, weight_s)
    ease, room, slope = slots.scratch[0, 0], slots.scratch[0, 1], slots.scratch[0, 2]
    links.meter[0] += 250 + size * (18 + 0.6 * size)
    # The tangle's first two derivatives, through those of the SINRs. Steps are shares of the length.
    fall = bend = 0.0
    for k in range(size):
        ease[k] = links.users[slots.user[slot, k]]["airtime_s"] / length_s * (1 + 1 / slots.sinr[slot, k])
        room[k], loops = ease[k] * slots.heard[slot, k], np.float32(0)
        for j in range(k):
            loops += ease[j] * inverse[k, j] * inverse[j, k]
        fall += ease[k] * (inverse[k, k] - 1)
        bend += ease[k] * (2 * loops + ease[k] * (inverse[k, k] ** 2 - 1))
    combine(slope, room, inverse, size)
    bend = bend / fall if fall > 1e-6 else 1.0
    low, high = -min(0.5, 1 / bend), 0.5
    store(room, size & -LANES, spread(2))
    for k in range(size):
        user, start_s = slots.user[slot, k], slots.start_s[slot]
        dearer = 1000 * (
            affordable_w(links, user, start_s, length_s) / affordable_w(links, user, start_s, 1.001 * length_s) - 1
        )
        room[k] = min(1 / (slots.heard[slot, k] * slots.spend[slot, k]), 1e9)
        slope[k] = room[k] * max(slope[k] / slots.heard[slot, k] - dearer, 1e-9)
        low = max(low, (1 - room[k]) / slope[k])
    for _ in range(14):
        step, pull = (low + high) / 2, spread(0)
        for i in range(0, size, LANES):
            ratio = load(room, i) + load(slope, i) * spread(step)
            pull += load(slope, i) / (ratio * (ratio - spread(1)))
        low, high = (
            (step, high) if weight_s * (total(pull) + TANGLE * fall / (1 + bend * step)) > length_s else (low, step)
        )
    return float(high * length_s)


@inner
def _step_to_fit_s(slots: Slots, slot: int, weight_s: float) -> float:
    """The same where rates come in steps, with every user keeping its step."""
    links, length_s, low_s, fill = slots.links, slots.length_s[slot], 0.5 * slots.length_s[slot], slots.scratch[0, 0]
    size = slots.size[slot]
    links.meter[0] += 200 + 10 * size
    store(fill, size & -LANES, spread(0))
    for k in range(size):
        low_s = max(low_s, sinr_and_time_s(slots, slots.user[slot, k], length_s)[1] * (1 + 1e-6))
        fill[k] = fill_of(slots, slots.user[slot, k], length_s)
    high_s = 1.5 * length_s
    for _ in range(14):
        trial_s, pull = (low_s + high_s) / 2, spread(0)
        stretch = spread((trial_s / length_s) ** SHARP)
        for i in range(0, size, LANES):
            pull += load(fill, i) / (stretch - load(fill, i))
        low_s, high_s = (trial_s, high_s) if weight_s * TANGLE * SHARP * total(pull) > trial_s else (low_s, trial_s)
    return float(high_s - length_s)


@inner
def resize(slots: Slots, slot: int, step_s: float, weight_s: float, allowed_s: float) -> None:
    """Lengthen a slot by that step or else by a third of it, unless that costs more than allowed."""
    count, most_s = len(slots.size) - SPARE, cost_s(slots, weight_s) + allowed_s
    copy(slots, slot, count + 2)
    for share in (1.0, 0.3):
        slots.length_s[slot] = slots.length_s[count + 2] + share * step_s
        if solve(slots, slot):
            retime(slots, slot, count)
            if cost_s(slots, weight_s) < most_s:
                return
    copy(slots, count + 2, slot)
    retime(slots, slot, count)


@inner
def make_room(slots: Slots, first: int, slot: int, step_s: float, tries: int) -> bool:
    """Lengthen a changed slot by ever larger steps until it works. None before `first` has changed."""
    for _ in range(tries):
        if solve(slots, slot):
            retime(slots, first, slot + 1)
            if slots.barrier[slot] < math.inf:
                return True
        slots.length_s[slot], step_s = slots.length_s[slot] + step_s, 1.7 * step_s
    return False
