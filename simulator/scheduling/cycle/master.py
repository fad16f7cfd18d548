"""The restricted master problem: the LP over the modes found so far.

Its variables are the time τ_m in each mode, and the times T_0 in which the HAPs pause and T_1 in which they radiate.

    min T_0 + T_1    such that
    goal:     Σ_m τ_m·Σ_n share_per_bit_n·rate[n, m] ≥ 1                        for each row of the goal
    energy:   T_0·idle[0, n] + T_1·idle[1, n] ≥ Σ_m τ_m·(P[n, m] + extra_n)     for each user
    time:     T_r ≥ Σ τ_m over the modes of one timeline with radiate = r       for each timeline and r

Putting the harvest on T keeps the modes' columns sparse. With one *timeline*, all modes take turns. With one for each
HAP, its senders go on beside the others', as if nobody interfered.
"""

from typing import NamedTuple

import highspy
import numpy as np

from simulator.base.arrays import Floats, Ints
from simulator.scheduling.cycle.problem import RADIATING, Goal, Modes, Problem, joined, no_modes
from simulator.scheduling.highs import checked, new_lp, solved

# Multiplies the cost, so that HiGHS's least tolerance still tells close powers apart.
_COST = 1e3
# T_0 and T_1 come before the modes' columns.
_FIRST_MODE = 2


class Prices(NamedTuple):
    """The LP's duals, in seconds of period."""

    bit: Floats  # (N,): μ, for each bit that a user sends
    joule: Floats  # (N,): λ, for each joule that it spends
    time: Floats  # (2, timelines): for each second of a mode


class Master:
    """`unit_s` is about the period. It is the LP's unit of time, and a user's harvest in it is its unit of energy."""

    def __init__(self, problem: Problem, goal: Goal, timelines: int, unit_s: float, tolerance: float) -> None:
        self._problem, self._goal, self._timelines, self._unit_s = problem, goal, timelines, unit_s
        self.modes = no_modes(0, problem.haps, True)
        self._scale_s = np.empty(0)
        self.iterations = 0
        users = goal.users
        self._energy_row = np.zeros(len(goal.row), np.int64)
        self._energy_row[users] = goal.row.max() + 1 + np.arange(len(users))
        self._first_time_row = int(self._energy_row.max()) + 1
        self._lp = lp = new_lp(
            {"presolve": "off", "solver": "simplex", "simplex_strategy": 4, "small_matrix_value": 1e-12}
            | dict.fromkeys(("primal_feasibility_tolerance", "dual_feasibility_tolerance"), tolerance)
        )
        lower = (np.arange(self._first_time_row + 2 * timelines) <= goal.row.max()).astype(float)
        checked(lp.addRows(len(lower), lower, np.full(len(lower), highspy.kHighsInf), 0, [], [], []), "add the rows")
        for radiate in (0, 1):
            rows = np.append(self._energy_row[users], self._first_time_row + radiate * timelines + np.arange(timelines))
            values = np.append(problem.idle_w[radiate, users] / problem.idle_w[RADIATING, users], np.ones(timelines))
            checked(
                lp.addCol(_COST, 0.0, highspy.kHighsInf, len(rows), rows.astype(np.int32), values),
                "add the HAPs' times",
            )

    def add(self, modes: Modes) -> None:
        problem, goal = self._problem, self._goal
        column, hap = np.nonzero(modes.user >= 0)
        user, radiate, count = modes.user[column, hap], modes.radiate.astype(int), len(modes.radiate)
        served = goal.share_per_bit[user] * modes.rate_bps[column, hap]
        spent = (modes.power_w[column, hap] + problem.extra_w[radiate[column], user]) / (
            problem.idle_w[RADIATING, user] * self._unit_s
        )
        # A column's unit of time makes its largest entry 1.
        largest = np.full(count, 1 / self._unit_s)
        np.maximum.at(largest, column, np.maximum(served, np.abs(spent)))
        time_row = (
            self._first_time_row + radiate * self._timelines + (modes.user.argmax(axis=1) if self._timelines > 1 else 0)
        )
        columns = np.concatenate([column, column, np.arange(count)])
        rows = np.concatenate([goal.row[user], self._energy_row[user], time_row])
        values = np.concatenate([served, -spent, np.full(count, -1 / self._unit_s)]) / largest[columns]
        # Several senders may share the one row of a weighted sum, so entries are summed by column and row.
        entries, index = np.unique(columns << 32 | rows, return_inverse=True)
        starts = entries.searchsorted(np.arange(count) << 32).astype(np.int32)
        bounds = np.zeros(count), np.full(count, highspy.kHighsInf)
        rows = (entries & 0xFFFFFFFF).astype(np.int32)
        checked(
            self._lp.addCols(count, np.zeros(count), *bounds, len(entries), starts, rows, np.bincount(index, values)),
            "add a mode",
        )
        self.modes, self._scale_s = joined([self.modes, modes]), np.append(self._scale_s, 1 / largest)

    def keep(self, wanted: np.typing.NDArray[np.bool_]) -> None:
        """Drop the other modes' columns."""
        unwanted: Ints = np.flatnonzero(~wanted)
        checked(self._lp.deleteCols(len(unwanted), (unwanted + _FIRST_MODE).astype(np.int32)), "drop a mode")
        self.modes, self._scale_s = self.modes.picked(wanted), self._scale_s[wanted]

    def reserve(self, idle_s: float) -> None:
        """Let the HAPs radiate for this long with nobody sending."""
        for row in self._first_time_row + self._timelines + np.arange(self._timelines):
            checked(self._lp.changeRowBounds(int(row), idle_s / self._unit_s, highspy.kHighsInf), "reserve the delays")

    def add_cost(self, share: Floats) -> None:
        """Make each second of mode m cost `share[m]` seconds more."""
        costs = _COST * share * self._scale_s / self._unit_s
        checked(
            self._lp.changeColsCost(len(costs), np.arange(len(costs), dtype=np.int32) + _FIRST_MODE, costs),
            "price the slots",
        )

    def solve(self) -> bool:
        """Sets `period_s`, `prices`, and each mode's `time_s` and `reduced_cost`, unless the solver gives up."""
        lp, goal = self._lp, self._goal
        for _ in range(2):
            optimal = solved(lp)
            self.iterations += lp.getInfo().simplex_iteration_count
            if optimal:
                break
            checked(lp.clearSolver(), "start afresh")
        else:
            return False
        solution = lp.getSolution()
        values, duals = np.array(solution.col_value), np.maximum(solution.row_dual, 0.0) / _COST
        self.period_s = float(values[:_FIRST_MODE].sum()) * self._unit_s
        self.time_s: Floats = np.maximum(values[_FIRST_MODE:], 0.0) * self._scale_s
        self.reduced_cost: Floats = np.array(solution.col_dual[_FIRST_MODE:]) / self._scale_s
        joule = np.zeros(len(goal.row))
        joule[goal.users] = duals[self._energy_row[goal.users]] / self._problem.idle_w[RADIATING, goal.users]
        self.prices = Prices(
            duals[goal.row] * goal.share_per_bit * self._unit_s, joule, duals[self._first_time_row :].reshape(2, -1)
        )
        return True
