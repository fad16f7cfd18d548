"""Simulated annealing over ordered slots, with optimal power control in each."""

import math

from simulator.base.arrays import Floats, Ints
from simulator.base.jit import kernel
from simulator.scheduling.power.links import SLICE, Links
from simulator.scheduling.power.memo import Memo
from simulator.scheduling.search.draft import (
    Cooling,
    Draft,
    adopt,
    allowed_rise_s,
    begin,
    note_places,
    propose,
    try_move,
    uniform,
)


def anneal(
    links: Links,
    memo: Memo,
    draft: Draft,
    users: Ints,
    best_slot_of: Ints,
    temperatures_s: Floats,
    work: float,
    goal_s: float,
) -> None:
    """Cool from the first of two temperatures to the second over so much work, or until the length meets the goal.

    The cost is the schedule's length. Each of `users`' slot number in the best schedule goes into `best_slot_of`.
    """
    count, length_s = begin(links, memo, draft)
    hot_s, cold_s = temperatures_s
    start, rate, best_s = links.meter[0], math.log(cold_s / hot_s) / work, length_s
    while links.meter[0] < start + work and goal_s < best_s < math.inf:
        cooling = Cooling(hot_s, rate, start, min(links.meter[0] + SLICE, start + work))
        count, length_s, best_s = _walk(
            links, memo, draft, users, best_slot_of, cooling, goal_s, count, length_s, best_s
        )


@kernel
def _walk(
    links: Links,
    memo: Memo,
    draft: Draft,
    users: Ints,
    best_slot_of: Ints,
    cooling: Cooling,
    goal_s: float,
    count: int,
    length_s: float,
    best_s: float,
) -> tuple[int, float, float]:
    """Takes and returns the number of slots in use, the present length and the best."""
    while links.meter[0] < cooling.stop and goal_s < best_s:
        links.meter[0] += 150 + 4 * count + 2 * len(draft.cells)
        move = propose(links, draft, users[int(uniform(draft.random) * len(users))], count)
        trial_s = try_move(links, memo, draft, move, length_s + allowed_rise_s(links, cooling, draft.random))
        if trial_s < math.inf:
            length_s, count = trial_s, adopt(draft, move, count)
            if length_s < best_s:
                best_s = length_s
                note_places(draft, count, users, best_slot_of)
    return count, length_s, best_s
