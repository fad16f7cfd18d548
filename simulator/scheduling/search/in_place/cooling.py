"""The annealing schedule, and the order of the moves. The cost and its symbols are those of `slots`.

Slot lengths are variables here, not results. The barriers' weight w falls with the temperature, so the slots close in
on their least lengths as the walk freezes. A *sweep* resizes every slot and tries chains from it, and then swaps users
in many cells. Temperatures are in seconds, as the cost is.
"""

import math
from typing import NamedTuple

import numpy as np

from simulator.base.arrays import Floats, Ints, Records
from simulator.base.jit import inline, kernel
from simulator.scheduling.power.links import SLICE, Links
from simulator.scheduling.power.slot import timed
from simulator.scheduling.search.draft import Random, uniform
from simulator.scheduling.search.in_place.chains import swap_chain
from simulator.scheduling.search.in_place.lengths import LineSearch, best_step_s, make_room, new_line_search, resize
from simulator.scheduling.search.in_place.slots import SPARE, Slots, fill_of, new_slots
from simulator.scheduling.search.in_place.swaps import (
    Candidates,
    Update,
    new_candidates,
    new_updates,
    renew,
    swap_in_cell,
)

# In a sweep: so many chains from each slot, and so many visits for each cell.
_CHAINS, _VISITS = 2, 4


class _Stage(NamedTuple):
    """A stretch of the walk at one temperature."""

    temperature_s: float
    weight_s: float  # w
    packing: float  # see `swap_in_cell`
    stop: float  # the reading of `Links.meter` at which it ends
    picks: Ints  # the users to draw from, in order, each as many times as it should be likely
    first_pick: Ints  # (K + 1,): where each cell's users begin in `picks`


def least_work(users: int, slots: int) -> float:
    """About ten sweeps. With fewer, the lengths could not follow the moves."""
    return 10.0 * users * (3 * users + users**2 / slots / 10 + 100 * slots)


def cooled(
    links: Links,
    rows: Records,
    temperatures_s: tuple[float, float],
    work: float,
    rng: np.random.Generator,
    *,
    pack: bool = False,
) -> Records:
    """The schedule after cooling between two temperatures, timed exactly. Slots that wait are left as they are.

    With `pack`, users move from small slots to large ones.
    """
    by_cell = rows[np.argsort(links.users["cell"][rows["user"]], kind="stable")]
    slots, random = new_slots(links, by_cell), rng.integers(1, 2**63, 1, np.uint64)
    if not rows["slot"][-1] or not _begin(slots):
        return rows
    # w over the temperature. Where rates come in steps the barriers foretell less, and cannot lengthen a slot.
    stiffness = 0.5 if slots.levels.size else 12.0
    candidates, updates, line = new_candidates(slots, stiffness, rng), new_updates(slots), new_line_search(slots)
    (hot_s, cold_s), start, turn = temperatures_s, links.meter[0], 0
    # Each user's recent part in the barriers of its slots.
    pressure = np.zeros(len(rows))
    while (done := (links.meter[0] - start) / work) < 1:
        # The weak users settle while it is hot, which therefore gets most of the work.
        now_s = hot_s * (cold_s / hot_s) ** np.interp(done, (0, 0.77, 0.94, 1), (0, 0.29, 0.57, 1))
        # Most users fit nearly anywhere, so those under pressure get most of the moves.
        picks = np.repeat(np.arange(len(rows)), (1 + 15 * len(rows) * pressure / (pressure.sum() or 1.0)).astype(int))
        stop = links.meter[0] + min(SLICE, work / 50)
        stage = _Stage(now_s, stiffness * now_s, 40.0 * pack, stop, picks, picks.searchsorted(candidates.first_user))
        pressure *= 0.5
        turn = _walk(slots, candidates, updates, line, stage, pressure, random, turn)
    return timed(links, by_cell["user"], np.unique(slots.slot_of, return_inverse=True)[1])


@kernel
def _begin(slots: Slots) -> bool:
    """Solve every slot. At its exact length a slot has no room at all."""
    for slot in range(len(slots.size) - SPARE):
        if not make_room(slots, slot, slot, 1e-4 * slots.length_s[slot], np.int64(12)):  # type: ignore[arg-type]
            return False
    return True


@kernel
def _walk(
    slots: Slots,
    candidates: Candidates,
    updates: tuple[Update, Update],
    line: LineSearch,
    stage: _Stage,
    pressure: Floats,
    random: Random,
    turn: int,
) -> int:
    """Go on from that turn of a sweep to the end of the stage. Returns the next turn."""
    count, picks = len(slots.size) - SPARE, stage.picks
    while slots.links.meter[0] < stage.stop:
        if turn < count:
            _refit(slots, line, turn, stage.temperature_s, stage.weight_s, random)
            for _ in range(_CHAINS):
                if slots.size[turn]:
                    other = int(uniform(random) * (count - 1))
                    at = _draw_place(slots, turn, pressure, random)
                    swap_chain(slots, line, turn, other + (other >= turn), at, stage.weight_s, random)
        elif turn == count:
            renew(slots, candidates)
        else:
            cell = slots.links.users[picks[int(uniform(random) * len(picks))]]["cell"]
            own_picks = picks[stage.first_pick[cell] : stage.first_pick[cell + 1]]
            swap_in_cell(slots, candidates, updates, cell, own_picks, stage.packing, random)
        turn = (turn + 1) % (count + 1 + _VISITS * slots.links.cells)
    return turn


@inline
def _refit(slots: Slots, line: LineSearch, slot: int, temperature_s: float, weight_s: float, random: Random) -> None:
    """Propose the line search's length, or now and then a random one, under the Metropolis rule."""
    step_s = best_step_s(slots, line, slot, weight_s)
    # That step knows nothing of the later slots, who gain energy from a longer one, or of other steps of rate.
    if uniform(random) < 0.15:
        step_s += min(temperature_s * 30 ** uniform(random), slots.length_s[slot] / 2) * uniform(random)
    elif slots.levels.shape[1] > 1 and uniform(random) < 0.7:
        step_s = slots.length_s[slot] * 0.3 * (uniform(random) - 0.5)
    resize(slots, slot, step_s, weight_s, -temperature_s * math.log(1 - uniform(random)))


@inline
def _draw_place(slots: Slots, slot: int, pressure: Floats, random: Random) -> int:
    """A place in the slot, drawn by weighted reservoir sampling. Each weight is added to its user's `pressure`.

    A weight is the slope of the barriers against that user's demands: (M_ii − 1) + usage/(1 − usage) + f/(1 − f).
    """
    slots.links.meter[0] += 50 + 5 * slots.size[slot]
    chosen, whole = 0, 0.0
    for at in range(slots.size[slot]):
        usage = min(slots.heard[slot, at] * slots.unit_usage[slot, at], 0.999999)
        fill = fill_of(slots, slots.user[slot, at], slots.length_s[slot])
        share = max(slots.inverse[slot, at, at] - 1, 0.0) + usage / (1 - usage) + fill / (1 - fill)
        pressure[slots.user[slot, at]] += share
        whole += share
        chosen = at if uniform(random) * whole <= share else chosen
    return chosen
