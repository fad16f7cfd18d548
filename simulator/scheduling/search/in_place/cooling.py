"""The walk from hot to cold.

Slot lengths are variables here, not results. The cost is their total plus the slots' strain, whose weight falls with
the heat. A sweep resizes every slot and tries chains from it, and then swaps users in many cells.
"""

import math

import numpy as np

from simulator.base.arrays import Floats, Ints, Records
from simulator.base.jit import inline, kernel
from simulator.scheduling.power.links import SLICE, Links
from simulator.scheduling.power.slot import timed
from simulator.scheduling.search.draft import Random, uniform
from simulator.scheduling.search.in_place.chains import swap_chain
from simulator.scheduling.search.in_place.lengths import best_step_s, make_room, resize
from simulator.scheduling.search.in_place.slots import SPARE, Slots, fill_of, new_slots
from simulator.scheduling.search.in_place.swaps import Offers, new_offers, renew, swap_in_cell

# In a sweep: so many chains from each slot, and so many visits for each cell.
_CHAINS, _VISITS = 2, 4


def least_work(users: int, slots: int) -> float:
    """About ten sweeps. With fewer, the lengths could not follow the moves."""
    return 10.0 * users * (3 * users + users**2 / slots / 10 + 100 * slots)


def cooled(
    links: Links,
    rows: Records,
    heat_s: tuple[float, float],
    work: float,
    rng: np.random.Generator,
    *,
    pack: bool = False,
) -> Records:
    """The schedule after cooling from one heat to the other, timed exactly. Slots that wait are left as they are.

    With `pack`, users move from small slots to large ones.
    """
    by_cell = rows[np.argsort(links.users["cell"][rows["user"]], kind="stable")]
    slots, random = new_slots(links, by_cell), rng.integers(1, 2**63, 1, np.uint64)
    if not rows["slot"][-1] or not _begin(slots):
        return rows
    # The strain's weight, in heats. It foretells less where rates come in steps, and strain cannot lengthen a slot.
    stiffness = 0.5 if slots.steps.size else 12.0
    offers, blame, start, turn = new_offers(slots, stiffness, rng), np.zeros(len(rows)), links.meter[0], 0
    while (done := (links.meter[0] - start) / work) < 1:
        # The weak users settle while it is hot, which therefore gets most of the work.
        now_s = heat_s[0] * (heat_s[1] / heat_s[0]) ** np.interp(done, (0, 0.77, 0.94, 1), (0, 0.29, 0.57, 1))
        # Most users fit nearly anywhere, so those who strain their slots get most of the moves.
        picks = np.repeat(np.arange(len(rows)), (1 + 15 * len(rows) * blame / (blame.sum() or 1.0)).astype(int))
        course = now_s, stiffness * now_s, 40.0 * pack, links.meter[0] + min(SLICE, work / 50)
        blame *= 0.5
        turn = _walk(slots, offers, picks, picks.searchsorted(offers.first), blame, random, course, turn)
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
    offers: Offers,
    picks: Ints,
    first_pick: Ints,
    blame: Floats,
    random: Random,
    course: tuple[float, float, float, float],
    turn: int,
) -> int:
    """Go on from that turn of a sweep until the meter reads `stop`. Returns the next turn."""
    (heat_s, weight_s, packing, stop), count = course, len(slots.size) - SPARE
    while slots.links.meter[0] < stop:
        if turn < count:
            _refit(slots, turn, heat_s, weight_s, random)
            for _ in range(_CHAINS):
                if slots.size[turn]:
                    other = int(uniform(random) * (count - 1))
                    swap_chain(
                        slots, turn, other + (other >= turn), _blamed(slots, turn, blame, random), weight_s, random
                    )
        elif turn == count:
            renew(slots, offers)
        else:
            cell = slots.links.users[picks[int(uniform(random) * len(picks))]]["cell"]
            swap_in_cell(slots, offers, cell, picks[first_pick[cell] : first_pick[cell + 1]], packing, random)
        turn = (turn + 1) % (count + 1 + _VISITS * slots.place.shape[1])
    return turn


@inline
def _refit(slots: Slots, slot: int, heat_s: float, weight_s: float, random: Random) -> None:
    step_s = best_step_s(slots, slot, weight_s)
    # That step knows nothing of the later slots, who gain energy from a longer one, or of other steps of rate.
    if uniform(random) < 0.15:
        step_s += min(heat_s * 30 ** uniform(random), slots.length_s[slot] / 2) * uniform(random)
    elif slots.steps.shape[1] > 1 and uniform(random) < 0.7:
        step_s = slots.length_s[slot] * 0.3 * (uniform(random) - 0.5)
    resize(slots, slot, step_s, weight_s, -heat_s * math.log(1 - uniform(random)))


@inline
def _blamed(slots: Slots, slot: int, blame: Floats, random: Random) -> int:
    """A place in the slot, drawn by its user's share of the strain. Each share is added to `blame`."""
    slots.links.meter[0] += 50 + 5 * slots.size[slot]
    chosen, whole = 0, 0.0
    for at in range(slots.size[slot]):
        used = min(slots.heard[slot, at] * slots.spend[slot, at], 0.999999)
        fill = fill_of(slots, slots.user[slot, at], slots.length_s[slot])
        share = max(slots.inverse[slot, at, at] - 1, 0.0) + used / (1 - used) + fill / (1 - fill)
        blame[slots.user[slot, at]] += share
        whole += share
        chosen = at if uniform(random) * whole <= share else chosen
    return chosen
