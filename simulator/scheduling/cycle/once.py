"""Cycles in which each user has one slot. They have few slots, which counts where each costs a delay."""

import math

import numpy as np

from simulator.base.arrays import Floats, Records
from simulator.scheduling.admission import admit
from simulator.scheduling.cycle.layout import Layout
from simulator.scheduling.cycle.problem import Goal, Problem, no_modes
from simulator.scheduling.power.slot import timed
from simulator.scheduling.schedulers.charging import least_of
from simulator.scheduling.schedulers.improve import heuristic, improve
from simulator.scheduling.schedulers.layouts import by_rank
from simulator.scheduling.state import State, links_of, with_energy


def once_each(
    state: State, problem: Problem, goal: Goal, known: Layout, rng: np.random.Generator, effort: float
) -> Layout | None:
    """For the bits of `state.waiting`, at full or half duplex: a frame in which each spends one period's harvest."""
    radiate = goal.radiates[0]
    paused_s = 0.0 if radiate else float(known.length_s.sum())

    def budgeted(lit_s: float) -> State:
        budget_j: Floats = problem.idle_w[1] * lit_s + problem.idle_w[0] * paused_s
        return with_energy(state, budget_j, np.zeros(len(budget_j)), -problem.extra_w[int(radiate)])

    def laid_out(rows: Records, lit_s: float) -> Layout | None:
        rows = timed(links_of(budgeted(lit_s)), rows["user"], rows["slot"])
        if not len(rows):
            return None
        modes = no_modes(rows["slot"][-1] + 1, problem.gain.shape[1], radiate)
        bits, place = np.zeros(modes.user.shape), (rows["slot"], state.network.cell[rows["user"]])
        modes.user[place], modes.power_w[place], bits[place] = (
            rows["user"],
            rows["power_w"],
            state.demand_bits[rows["user"]],
        )
        modes.rate_bps[place] = bits[place] / rows["duration_s"]
        return Layout(problem, goal, modes, bits)

    def best_for(rows: Records) -> tuple[float, Layout | None]:
        def period_s(lit_s: float) -> float:
            return layout.period_s if (layout := laid_out(rows, lit_s)) else math.inf

        lit_s = least_of(period_s, 3 * known.period_s, 1e-6)
        return lit_s, laid_out(rows, lit_s)

    start = budgeted(1.5 * known.period_s)
    if admit(start)[1]:
        return None
    rows = by_rank(start)
    rows = rows if len(rows) else heuristic(start)
    lit_s, layout = best_for(rows)
    if layout and goal.delay_s:
        frame = budgeted(lit_s)
        better = best_for(improve(frame, rng, 0.3 * effort, timed(links_of(frame), rows["user"], rows["slot"])))[1]
        return min(filter(None, (layout, better)), key=lambda each: each.period_s)
    return layout
