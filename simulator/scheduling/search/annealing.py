"""Simulated annealing over ordered slots, with optimal power control in each."""

import math

from simulator.base.arrays import Floats, Ints
from simulator.base.jit import kernel
from simulator.scheduling.power.links import SLICE, Links
from simulator.scheduling.power.memo import Memo
from simulator.scheduling.search.draft import Draft, adopt, begin, note_places, propose, try_move, uniform


def anneal(
    links: Links, memo: Memo, draft: Draft, users: Ints, best_slot_of: Ints, heat_s: Floats, work: float, goal_s: float
) -> None:
    """Cool from `heat_s[0]` to `heat_s[1]` over so much work, or until the goal is met.

    Puts each of `users`' slot number in the best schedule into `best_slot_of`.
    """
    count, length_s = begin(links, memo, draft)
    start, cooling, best_s = links.meter[0], math.log(heat_s[1] / heat_s[0]) / work, length_s
    while links.meter[0] < start + work and goal_s < best_s < math.inf:
        course = heat_s[0], cooling, start, min(links.meter[0] + SLICE, start + work), goal_s
        count, length_s, best_s = _walk(links, memo, draft, users, best_slot_of, course, count, length_s, best_s)


@kernel
def _walk(
    links: Links,
    memo: Memo,
    draft: Draft,
    users: Ints,
    best_slot_of: Ints,
    course: tuple[float, float, float, float, float],
    count: int,
    length_s: float,
    best_s: float,
) -> tuple[int, float, float]:
    hot_s, cooling, start, stop, goal_s = course
    while links.meter[0] < stop and goal_s < best_s:
        links.meter[0] += 150 + 4 * count + 2 * len(draft.cells)
        move = propose(links, draft, users[int(uniform(draft.random) * len(users))], count)
        # Drawing the longest acceptable length first lets most moves be rejected half-computed.
        heat_now_s = hot_s * math.exp(cooling * (links.meter[0] - start))
        trial_s = try_move(links, memo, draft, move, length_s - heat_now_s * math.log(1 - uniform(draft.random)))
        if trial_s < math.inf:
            length_s, count = trial_s, adopt(draft, move[0], count, move[1])
            if length_s < best_s:
                best_s = length_s
                note_places(draft, count, users, best_slot_of)
    return count, length_s, best_s
