"""The restricted master problem: the LP over the modes found so far.

Its variables are the time τ_m in each mode, and the times T_0 in which the HAPs pause and T_1 in which they radiate.

    min T_0 + T_1    such that
    goal:     Σ_m τ_m·Σ_n share_per_bit_n·rate[n, m] ≥ 1                        for each row of the goal
    energy:   T_0·idle[0, n] + T_1·idle[1, n] ≥ Σ_m τ_m·(P[n, m] + extra_n)     for each user
    time:     T_r ≥ Σ τ_m over the modes of one timeline with radiate = r       for each timeline and r

Putting the harvest on T keeps the modes' columns sparse. With one *timeline*, all modes take turns. With one for each
HAP or each user, its senders go on beside the others', as if nobody interfered.

Where the HAPs steer, T_1 is split into turns, each of which is a column with its aim's harvest. A mode that has its
own aim brings its harvest and its time with it, and takes no part of T_1.
"""

from collections.abc import Iterator

import highspy
import numpy as np

from simulator.base.arrays import Floats, Ints
from simulator.scheduling.cycle.problem import PAUSED, RADIATING, Goal, Modes, Prices, Problem, joined, no_modes
from simulator.scheduling.cycle.steering import Steering
from simulator.scheduling.highs import checked, new_lp, solved

# Multiplies the cost, so that HiGHS's least tolerance still tells close powers apart.
_COST = 1e3
# T_0 and T_1 come before the modes' columns.
_FIRST_MODE = 2


class Master:
    """`unit_s` is about the period. It is the LP's unit of time, and a user's harvest in it is its unit of energy.

    `apart` is the field of `Modes` that gives each mode its timeline, "hap" or "user". With None, there is one.
    """

    def __init__(
        self,
        problem: Problem,
        goal: Goal,
        steering: Steering | None,
        apart: str | None,
        unit_s: float,
        tolerance: float,
    ) -> None:
        timelines = {None: 1, "hap": problem.haps, "user": len(goal.row)}[apart]
        self._problem, self.goal, self._steering, self._apart = problem, goal, steering, apart
        self._timelines, self._unit_s = timelines, unit_s
        self.modes = no_modes(0, problem.seats, True)
        self._scale_s = np.empty(0)
        self.iterations = 0
        users = goal.users
        self.energy_row = np.zeros(len(goal.row), np.int64)
        self.energy_row[users] = goal.row.max() + 1 + np.arange(len(users))
        self._first_time_row = int(self.energy_row.max()) + 1
        self._lp = lp = new_lp(
            {"presolve": "off", "solver": "simplex", "simplex_strategy": 4, "small_matrix_value": 1e-12}
            | dict.fromkeys(("primal_feasibility_tolerance", "dual_feasibility_tolerance"), tolerance)
        )
        # What each row must reach.
        self.lower = lower = (np.arange(self._first_time_row + 2 * timelines) <= goal.row.max()).astype(float)
        checked(lp.addRows(len(lower), lower, np.full(len(lower), highspy.kHighsInf), 0, [], [], []), "add the rows")
        for radiate in (PAUSED, RADIATING):
            rows, values = self.time_column(radiate, problem.idle_w[radiate])
            most = 0.0 if radiate and steering else highspy.kHighsInf
            checked(lp.addCol(_COST, 0.0, most, len(rows), rows.astype(np.int32), values), "add the HAPs' times")

    def time_column(self, radiate: int, idle_w: Floats) -> tuple[Ints, Floats]:
        """The rows and values of T_0 or T_1, at these net rates."""
        users, time_rows = (
            self.goal.users,
            self._first_time_row + radiate * self._timelines + np.arange(self._timelines),
        )
        values = np.append(idle_w[users] / self._problem.idle_w[RADIATING, users], np.ones(self._timelines))
        return np.append(self.energy_row[users], time_rows), values

    def matrix(self, modes: Modes) -> tuple[Ints, Ints, Floats, Floats]:
        """The modes' columns, rows and values, sorted by column; and each column's unit of time."""
        columns, rows, values = map(np.concatenate, zip(*self._entries(modes), strict=True))
        # A column's unit of time makes its largest entry 1.
        largest = np.full(len(modes.aim), 1 / self._unit_s)
        np.maximum.at(largest, columns, np.abs(values))
        # Several senders may share the one row of a weighted sum, so entries are summed by column and row.
        entries, index = np.unique(columns << 32 | rows, return_inverse=True)
        return (
            entries >> 32,
            entries & 0xFFFFFFFF,
            np.asarray(np.bincount(index, values / largest[columns]), float),
            1 / largest,
        )

    def add(self, modes: Modes) -> None:
        (columns, rows, values, scale_s), count = self.matrix(modes), len(modes.aim)
        costs, bounds = (modes.aim >= 0) * _COST * scale_s / self._unit_s, (np.zeros(count), np.full(count, np.inf))
        starts = columns.searchsorted(np.arange(count)).astype(np.int32)
        checked(self._lp.addCols(count, costs, *bounds, len(rows), starts, rows.astype(np.int32), values), "add a mode")
        self.modes, self._scale_s = joined([self.modes, modes]), np.append(self._scale_s, scale_s)

    def _entries(self, modes: Modes) -> Iterator[tuple[Ints, Ints, Floats]]:
        """Columns, rows and values, for a second in each mode."""
        problem, goal, steering = self._problem, self.goal, self._steering
        column, seat = np.nonzero(modes.user >= 0)
        user, radiate = modes.user[column, seat], modes.radiate.astype(int)
        unit_j, extra_w = problem.idle_w[RADIATING] * self._unit_s, problem.extra_w[radiate[column], user]
        yield column, goal.row[user], goal.share_per_bit[user] * modes.rate_bps[column, seat]
        if steering:
            extra_w = np.where(modes.aim[column] < 0, extra_w, steering.extra_w[modes.aim[column], user])
        yield column, self.energy_row[user], -(modes.power_w[column, seat] + extra_w) / unit_j[user]
        plain, timeline = np.flatnonzero(modes.aim < 0), np.zeros(len(radiate), np.int64)
        if self._apart:
            timeline[column] = getattr(modes, self._apart)[column, seat]
        time_row = self._first_time_row + radiate * self._timelines + timeline
        yield plain, time_row[plain], np.full(len(plain), -1 / self._unit_s)
        if steering and len(aimed := np.flatnonzero(modes.aim >= 0)):
            gained = steering.idle_w[modes.aim[aimed, None], goal.users] / unit_j[goal.users]
            yield aimed.repeat(len(goal.users)), np.tile(self.energy_row[goal.users], len(aimed)), gained.ravel()
            turns = aimed[~modes.sends[aimed]]
            rows = (time_row[turns, None] + np.arange(self._timelines)).ravel()
            yield turns.repeat(self._timelines), rows, np.full(len(rows), 1 / self._unit_s)

    def trim(self) -> None:
        """Keep the LP small, straight after a solve: drop the unused modes with the largest reduced costs."""
        if len(self.time_s) <= 5 * len(self.goal.users) + 100:
            return
        wanted = (self.time_s > 0) | (self.reduced_cost <= np.quantile(self.reduced_cost, 0.7))
        unwanted: Ints = np.flatnonzero(~wanted)
        checked(self._lp.deleteCols(len(unwanted), (unwanted + _FIRST_MODE).astype(np.int32)), "drop a mode")
        self.modes, self._scale_s = self.modes.picked(wanted), self._scale_s[wanted]

    def reserve(self, idle_s: float) -> None:
        """Let the HAPs radiate for this long with nobody sending."""
        for row in self._first_time_row + self._timelines + np.arange(self._timelines):
            self.lower[row] = idle_s / self._unit_s
            checked(self._lp.changeRowBounds(int(row), self.lower[row], highspy.kHighsInf), "reserve the delays")

    def add_cost(self, share: Floats) -> None:
        """Make each second of mode m cost `share[m]` seconds more."""
        costs = _COST * (share + (self.modes.aim >= 0)) * self._scale_s / self._unit_s
        checked(
            self._lp.changeColsCost(len(costs), np.arange(len(costs), dtype=np.int32) + _FIRST_MODE, costs),
            "price the slots",
        )

    def solve(self) -> bool:
        """Sets `period_s`, `prices`, and each mode's `time_s` and `reduced_cost`, unless the solver gives up."""
        lp = self._lp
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
        self.time_s: Floats = np.maximum(values[_FIRST_MODE:], 0.0) * self._scale_s
        self.period_s = float(values[:_FIRST_MODE].sum() * self._unit_s + self.time_s[self.modes.aim >= 0].sum())
        self.reduced_cost: Floats = np.array(solution.col_dual[_FIRST_MODE:]) / self._scale_s
        self.prices = self.prices_of(duals)
        return True

    def prices_of(self, duals: Floats) -> Prices:
        """From a dual value for each row."""
        goal, joule = self.goal, np.zeros(len(self.goal.row))
        joule[goal.users] = duals[self.energy_row[goal.users]] / self._problem.idle_w[RADIATING, goal.users]
        bit = duals[goal.row] * goal.share_per_bit * self._unit_s
        return Prices(bit, joule, duals[self._first_time_row :].reshape(2, -1))
