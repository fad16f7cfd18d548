"""The covering LP, min Σ τ_T·x_T with each user covered, by column generation.

τ_T is slot T's floor at a known feasible length. Any prices y ≥ 0 with y(T) ≤ τ_T for every T
prove the bound Σ y. Dividing the LP's duals by a proven upper bound on y(T)/τ_T gives such
prices at any stage, so the bound holds however early the work is cut short.
"""

import math
from typing import NamedTuple

import numpy as np

from simulator.base.arrays import Floats, Ints, Records
from simulator.base.jit import kernel
from simulator.scheduling.links import Links
from simulator.scheduling.memo import Memo, floor_of, new_memo
from simulator.scheduling.scheduler import rows_length_s

# In units of `Links.meter`, at effort 1.
_WORK = 5e9
_COLUMNS_A_ROOT = 2


class _Tree(NamedTuple):
    """A depth-first search. Level d lists who could join the first d users of `path`, longest slot first."""

    price_s: Floats
    path: Ints
    joiners: Ints
    floor_s: Floats
    reach_s: Floats  # the most that a joiner and those after it could add in price
    count: Ints
    next: Ints
    cell_best_s: Floats
    found: Ints  # the best slots for each first user, padded with −1
    found_ratio: Floats


def covering_bound(links: Links, known: Records, to_beat_s: float, effort: float = 1.0) -> Floats:
    """Each user's price; their sum is the bound. It gives up once the LP cannot exceed `to_beat_s`."""
    users, cells = np.sort(known["user"]), links.gain.shape[1]
    memo = new_memo(links, rows_length_s(known) * (1 + 1e-9), 20 if len(users) > 20 else 16)
    floors_s: dict[tuple[int, ...], float] = {}

    def add(members: Ints) -> None:
        key = int(np.bitwise_xor.reduce(memo.user_key[members]))
        floors_s[tuple(sorted(members.tolist()))] = floor_of(links, memo, key, members, math.inf)[0]

    for members in (*users[:, None], *np.split(known["user"].copy(), np.flatnonzero(np.diff(known["slot"])) + 1)):
        add(members)
    shape, levels = (cells + 1, len(users)), np.zeros((4, cells + 1), np.int64)
    tree = _Tree(
        np.zeros(len(links.users)),
        levels[0],
        np.empty(shape, np.int64),
        np.empty(shape),
        np.empty(shape),
        levels[1],
        levels[2],
        np.empty(cells),
        np.empty((len(users), _COLUMNS_A_ROOT, cells), np.int64),
        np.empty((len(users), _COLUMNS_A_ROOT)),
    )
    best_s, budget = np.zeros(len(links.users)), links.meter[0] + _WORK * effort
    allowance = 2e4
    while links.meter[0] < budget:
        duals_s = _duals_s(floors_s, users, len(links.users))
        links.meter[0] += 3e6 + 5e2 * len(floors_s) * len(users)
        if duals_s is None or duals_s.sum() <= max(to_beat_s, best_s.sum() * (1 + 1e-7)):
            break
        tree.price_s[:], columns = duals_s, len(floors_s)
        # Quick, partial pricing while it finds columns; deeper and deeper once it does not.
        while len(floors_s) == columns:
            left = (budget - links.meter[0]) / len(users)
            ratio, complete = _price(links, memo, tree, users[duals_s[users] > 0], min(allowance, left))
            if duals_s.sum() / ratio > best_s.sum():
                best_s = duals_s / ratio
            for row in tree.found[tree.found_ratio > 1 + 1e-7]:
                add(row[row >= 0])
            if len(floors_s) == columns:
                if complete or allowance >= left:
                    return best_s
                allowance *= 8
    return best_s


def _duals_s(floors_s: dict[tuple[int, ...], float], users: Ints, size: int) -> Floats | None:
    """Solve the dual over the columns so far, scaled so that short slots keep their digits."""
    from scipy.optimize import linprog
    from scipy.sparse import csr_array

    lone_s = np.array([floors_s[user,] for user in users.tolist()])
    columns = users.searchsorted([user for members in floors_s for user in members])
    rows = np.repeat(np.arange(len(floors_s)), [len(members) for members in floors_s])
    shares = lone_s[columns] / np.array(list(floors_s.values()))[rows]
    matrix = csr_array((shares, (rows, columns)), shape=(len(floors_s), len(users)))
    result = linprog(-lone_s / lone_s.max(), A_ub=matrix, b_ub=np.ones(len(floors_s)), bounds=(0, 1), method="highs")
    if result.x is None:
        return None
    duals_s = np.zeros(size)
    duals_s[users] = np.maximum(result.x, 0.0) * lone_s
    return duals_s


@kernel
def _list_joiners(links: Links, memo: Memo, tree: _Tree, depth: int, key: int, pool: Ints, limit_s: float) -> None:
    """Fill a level with those of `pool` who can join the path in a slot shorter than the limit."""
    joiners, floors_s, count = tree.joiners[depth], tree.floor_s[depth], 0
    for user in pool:
        if depth and links.users[user]["cell"] == links.users[tree.path[depth - 1]]["cell"]:
            continue
        tree.path[depth] = user
        links.meter[0] += 40
        floor_s, ready_s = floor_of(links, memo, key ^ memo.user_key[user], tree.path[: depth + 1], limit_s)
        if ready_s >= 0 and floor_s < limit_s:
            i = count
            while i and floors_s[i - 1] < floor_s:
                joiners[i], floors_s[i] = joiners[i - 1], floors_s[i - 1]
                i -= 1
            joiners[i], floors_s[i], count = user, floor_s, count + 1
    for cell in range(len(tree.cell_best_s)):
        tree.cell_best_s[cell] = 0.0
    total_s = 0.0
    for i in range(count - 1, -1, -1):
        cell, price_s = links.users[joiners[i]]["cell"], tree.price_s[joiners[i]]
        tree.reach_s[depth, i] = total_s - tree.cell_best_s[cell] + price_s
        total_s += max(price_s - tree.cell_best_s[cell], 0.0)
        tree.cell_best_s[cell] = max(tree.cell_best_s[cell], price_s)
    tree.count[depth], tree.next[depth] = count, 0


@kernel
def _price(links: Links, memo: Memo, tree: _Tree, users: Ints, allowance: float) -> tuple[float, bool]:
    """Look for slots whose price exceeds their floor, with so much work for each first user.

    Returns an upper bound on price over floor for all slots, and whether the search was whole.
    A floor only grows as users join, which bounds everything below a node.
    """
    for root in range(len(tree.found_ratio)):
        for i in range(_COLUMNS_A_ROOT):
            tree.found_ratio[root, i] = 0.0
    depth = np.int64(0)
    _list_joiners(links, memo, tree, depth, depth, users, math.inf)
    proven, complete, root, stop, needed = 1.0, True, 0, 0.0, 1.0
    while depth >= 0:
        i = tree.next[depth]
        if i == tree.count[depth]:
            depth -= 1
            continue
        tree.next[depth] += 1
        if not depth:
            root, stop, needed = i, links.meter[0] + allowance, 1.0
        tree.path[depth] = tree.joiners[depth, i]
        key, price_s = 0, 0.0
        for user in tree.path[: depth + 1]:
            key, price_s = key ^ memo.user_key[user], price_s + tree.price_s[user]
        most_s = price_s - tree.price_s[tree.path[depth]] + tree.reach_s[depth, i]
        floor_s = tree.floor_s[depth, i]
        if price_s > needed * floor_s:
            needed = price_s / floor_s
            proven = max(proven, needed)
            column = tree.found_ratio[root].argmin()
            tree.found_ratio[root, column] = needed
            for j in range(tree.found.shape[2]):
                tree.found[root, column, j] = tree.path[j] if j <= depth else -1
        if most_s <= needed * floor_s * (1 + 1e-12):
            continue
        if links.meter[0] > stop:
            proven, complete = max(proven, most_s / floor_s), False
            continue
        pool = tree.joiners[depth, i + 1 : tree.count[depth]]
        depth += 1
        _list_joiners(links, memo, tree, depth, key, pool, most_s / needed)
    return proven, complete
