"""How many users any schedule could have on time: those that each cell could, if it had the air to itself."""

import math
from dataclasses import replace

import numpy as np

from simulator.base.arrays import Floats, Ints
from simulator.base.jit import kernel
from simulator.model.conditions import Conditions
from simulator.model.network import Network, steers
from simulator.scheduling.bounds.any_beams import at_best, curves_are_known
from simulator.scheduling.bounds.capacity import need_s, supply_s
from simulator.scheduling.exact_methods.cells import EXACT_USERS, finishes_s
from simulator.scheduling.power.links import NEVER_S, Links, for_lone_users
from simulator.scheduling.power.lone import alone, fastest_s
from simulator.scheduling.state import links_of, planning_state


def most_on_time(
    network: Network,
    rate: str,
    conditions: Conditions,
    level_j: Floats,
    demand_bits: Floats,
    value: Floats,
    any_beams: bool = False,
) -> float:
    """The most value among the users with a demand, in one slot each at its own HAP.

    Whatever varies is taken at its best: no margins, outages or sleep, and with pauses both their quiet and the
    harvest. It holds for any beams if the HAPs steer, or with `any_beams`.
    """
    if any_beams or steers(network):
        if not curves_are_known(network):
            return float(value[demand_bits > 0].sum())
        network, conditions = at_best(network, conditions)
    due_s, trace = (conditions.frames.deadline_s or math.inf) * (1 + 1e-6), conditions.trace
    trace_w = trace.power_w.max(axis=0) if trace else None
    best_case = Conditions(
        conditions.hardware, duplex="half" if conditions.duplex == "half" else "full", ambient=conditions.ambient
    )
    if conditions.duplex == "adaptive":
        network = replace(network, radio=replace(network.radio, self_interference=0.0))
    links = links_of(
        planning_state(network, rate, best_case, level_j=level_j, trace_w=trace_w, demand_bits=demand_bits)
    )
    # One who drains may brown out, and then charges without sleep power.
    links.users["idle_w"] = np.where(links.users["idle_w"] < 0, links.users["gross_w"], links.users["idle_w"])
    users = np.flatnonzero(demand_bits)
    users = users[network.cell[users].argsort(kind="stable")]
    most = 0.0
    for own in np.split(users, np.flatnonzero(np.diff(network.cell[users])) + 1):
        if links.adaptive is None and len(own) <= EXACT_USERS:
            fitting = np.flatnonzero(finishes_s(links, own, due_s) <= due_s)
            most += float(((fitting[:, None] >> np.arange(len(own)) & 1) * value[own]).sum(axis=1).max())
            continue
        times_s, room_s = np.empty(len(own)), due_s
        _least_times(for_lone_users(links), own, due_s, times_s)
        own, times_s = own[times_s < math.inf], times_s[times_s < math.inf]
        if links.adaptive is not None and len(own):
            # They need not take turns, and share their HAP's capacity instead of its time.
            times_s, room_s = need_s(links, own), supply_s(links, own, min(due_s, NEVER_S)) * (1 + 1e-6)
        # Dantzig's bound on the knapsack of their times at P_max: by value a second, and the last one may go in part.
        order = np.argsort(-value[own] / times_s, kind="stable")
        share = np.clip((room_s - times_s[order].cumsum()) / times_s[order] + 1, 0, 1)
        most += float(((share == 1 if np.ptp(value) == 0 else share) * value[own[order]]).sum())
    return most


@kernel
def _least_times(links: Links, users: Ints, due_s: float, times_s: Floats) -> None:
    """Each of `users`' t_min, or infinity if it would be late even alone."""
    for i in range(len(users)):
        start_s, length_s = alone(links, users[i], 0.0)
        times_s[i] = fastest_s(links, users[i]) if start_s + length_s <= due_s else math.inf
