"""The largest least mean harvest, over aims that take turns, by column generation.

    maximise t    such that    Σ_a τ_a·C[a, n] + dc_n ≥ t  for each user,    Σ_a τ_a = 1,    τ ≥ 0

No mean of turns beats the curves' concave envelopes at the mean input, which steady beams can give. So the best steady
beams for the envelopes give the upper bound. With straight or concave curves they are also the answer. With others,
and few users, branch and bound then looks for what the local search missed, and lowers the bound.
"""

from typing import NamedTuple

import highspy
import numpy as np
from numpy.typing import NDArray

from simulator.base.arrays import Floats, Ints
from simulator.base.progress import report
from simulator.model.downlink import Aim
from simulator.model.network import Network
from simulator.scheduling.beams.branching import beat
from simulator.scheduling.beams.pricing import Pricer
from simulator.scheduling.beams.steady import highest_level
from simulator.scheduling.highs import checked, new_lp, solved

# At effort 1: rounds of the local search, and nodes of branch and bound.
_ROUNDS, _NODES = 80, 600
# Branch and bound is tried while the bound is more than this share away, and at most so many users limit the result.
_NEAR, _FEW_USERS = 1e-3, 12
_POLISH = 4
# Turns pay if they gain this share over steady beams, and the search ends when ten rounds have gained less.
_PAYS = 1e-5
# A user's row counts a harvest as at most so many times the bound, which keeps the LP well scaled.
_PLENTY = 1e7


class Turns(NamedTuple):
    aims: list[Aim]
    share: Floats  # (A,): of the time
    harvest_w: Floats  # (N,): the mean, from all sources
    steady_w: Floats  # (N,): the same under the best steady beams
    raised: NDArray[np.bool_]  # (N,): the users whose harvest beams can raise
    upper_w: float  # on their least harvest
    price: Floats  # (N,): each one's share in limiting it


def best_turns(network: Network, ambient_w: Floats, dc_w: Floats, effort: float = 1.0) -> Turns | None:
    """None if beams add to nobody's harvest. `ambient_w` adds to the harvesters' input, and `dc_w` to their output."""
    pricer = Pricer(network, (), ambient_w)
    users = np.flatnonzero(raised := pricer.most_w > pricer.base_w)
    if not len(users):
        return None
    curves = {n: pricer.harvesting.curves[n] for n in users.tolist()}
    relaxed = highest_level(network, {n: (c.envelope[0], c.envelope[1] + dc_w[n]) for n, c in curves.items()})
    aims = [relaxed.aim]
    if not pricer.linear:
        aims.append(highest_level(network, {n: (c.input_w, c.floor_w + dc_w[n]) for n, c in curves.items()}).aim)
    steady = max(aims, key=lambda aim: (pricer.harvest_w(aim) + dc_w)[users].min())
    steady_w = pricer.harvest_w(steady) + dc_w
    best = Turns([steady], np.ones(1), steady_w, steady_w, raised, relaxed.upper_w, relaxed.price)
    if steady_w[users].min() * (1 + _PAYS) >= relaxed.upper_w:
        return best
    master = _Master(users, dc_w, relaxed.upper_w)
    aims += [pricer.focused(n) for n in users.tolist()]
    master.add(aims, np.array([pricer.harvest_w(aim) for aim in aims]))
    rounds = max(1, round(_ROUNDS * effort))
    if not _generate(pricer, master, relaxed.price, rounds):
        return best
    best = best._replace(upper_w=_prove(pricer, master, effort))
    if master.level_w > steady_w[users].min() * (1 + _PAYS):
        return best._replace(aims=master.in_use, share=master.share, harvest_w=master.harvest_w, price=master.price)
    return best


def _generate(pricer: Pricer, master: "_Master", smoothed: Floats, rounds: int) -> bool:
    """Add aims that gain at the LP's prices, and at their running mean, which jumps about less."""
    levels_w: list[float] = []
    for turn in range(rounds):
        report("harvest", turn, rounds)
        if not master.solve():
            break
        levels_w.append(master.level_w)
        settled = len(levels_w) > 10 and master.level_w <= levels_w[-11] * (1 + _PAYS)
        if settled or master.level_w * (1 + 1e-6) >= master.upper_w or turn == rounds - 1:
            break
        smoothed, count = 0.7 * smoothed + 0.3 * master.price, len(master.aims)
        needed_w = master.worth_w + 1e-6 * master.level_w
        for price, enough_w in ((smoothed, 0.0), (master.price, master.worth_w + 1e-3 * master.level_w)):
            aims, harvest_w, _ = pricer.aims(price, master.in_use, enough_w)
            gains = np.flatnonzero((harvest_w * master.price).sum(axis=1) > needed_w)
            master.add([aims[a] for a in gains], harvest_w[gains])
        if len(master.aims) == count:
            break
    return bool(levels_w)


def _prove(pricer: Pricer, master: "_Master", effort: float) -> float:
    """Add the aims that only branch and bound finds, and return the upper bound, which it may lower.

    At prices that add up to 1, no mean of aims has a least harvest above Σ price·dc and the best aim's Σ price·C.
    """
    upper_w, nodes = master.upper_w, round(_NODES * effort)
    while nodes > 0 and upper_w > master.level_w * (1 + _NEAR) and np.count_nonzero(master.price) <= _FEW_USERS:
        verdict = beat(pricer.harvesting, master.price, master.worth_w + _PAYS * master.level_w, nodes)
        upper_w = min(upper_w, verdict.upper_w + float((master.price * master.dc_w).sum()))
        if verdict.aim is None:
            break
        nodes -= verdict.nodes
        master.add([verdict.aim], pricer.harvest_w(verdict.aim)[None])
        # The local search polishes it, at about the price of a few nodes a round.
        _generate(pricer, master, master.price, _POLISH)
        nodes -= 4 * _POLISH
    return upper_w


class _Master:
    """The LP over the aims found so far, with harvests in units of the bound. Its first variable is t."""

    def __init__(self, users: Ints, dc_w: Floats, upper_w: float) -> None:
        self._users, self.dc_w, self.upper_w = users, dc_w, upper_w
        self.aims: list[Aim] = []
        self._harvests_w = np.empty((0, len(dc_w)))
        tolerances = dict.fromkeys(("primal_feasibility_tolerance", "dual_feasibility_tolerance"), 1e-9)
        self._lp = lp = new_lp({"presolve": "off", "solver": "simplex", "small_matrix_value": 1e-12} | tolerances)
        count = len(users)
        lower, upper = np.append(np.zeros(count), 1.0), np.append(np.full(count, highspy.kHighsInf), 1.0)
        checked(lp.addRows(count + 1, lower, upper, 0, [], [], []), "add the rows")
        rows = np.arange(count, dtype=np.int32)
        checked(lp.addCol(-1.0, 0.0, highspy.kHighsInf, count, rows, np.full(count, -1.0)), "add the level")

    def add(self, aims: list[Aim], harvest_w: Floats) -> None:
        for entries in np.minimum((harvest_w + self.dc_w)[:, self._users] / self.upper_w, _PLENTY):
            column = np.append(entries, 1.0)
            rows = np.flatnonzero(column).astype(np.int32)
            checked(self._lp.addCol(0.0, 0.0, highspy.kHighsInf, len(rows), rows, column[rows]), "add an aim")
        self.aims += aims
        self._harvests_w = np.concatenate([self._harvests_w, harvest_w])

    def solve(self) -> bool:
        """Sets the aims `in_use` with their `share`, the users' `harvest_w` and `price`, the `level_w` t, and the
        `worth_w` Σ price·C that a new aim must beat. If the solver gives up, they stay as they were."""
        if not solved(self._lp):
            checked(self._lp.clearSolver(), "start afresh")
            if not solved(self._lp):
                return False
        solution = self._lp.getSolution()
        share = np.array(solution.col_value[1:])
        used = np.flatnonzero(share > 1e-12)
        self.in_use, self.share = [self.aims[a] for a in used], share[used] / share[used].sum()
        beamed_w = (self._harvests_w[used] * self.share[:, None]).sum(axis=0)
        self.harvest_w: Floats = beamed_w + self.dc_w
        self.level_w = float(self.harvest_w[self._users].min())
        self.price = np.zeros(len(beamed_w))
        self.price[self._users] = np.maximum(solution.row_dual[:-1], 0.0)
        self.price /= self.price.sum()
        self.worth_w = float((self.price * beamed_w).sum())
        return True
