"""One frame's schedule without simulating it: time advances as the scheduler expects."""

import numpy as np

from simulator.base.arrays import Records
from simulator.model.ambient import income_of
from simulator.model.conditions import Conditions
from simulator.model.network import Network, steers
from simulator.model.radio import rate_for_bps
from simulator.model.schedule import Schedule, Unserved
from simulator.scheduling.admission import admit
from simulator.scheduling.power.links import ROW, rows_length_s
from simulator.scheduling.scheduler import Planner
from simulator.scheduling.state import planning_state


def stays_on_or_off(network: Network, conditions: Conditions) -> bool:
    """Whether every user with a demand starts on, and none who browns out while it waits comes back."""
    if (hardware := conditions.hardware).ideal:
        return True
    harvest_w = income_of(network, conditions.ambient).lit_w
    cycles = (harvest_w < hardware.idle_drain_w) & hardware.comes_back(harvest_w, network.capacity_j)
    return not ((network.demand_bits > 0) & (cycles | ~hardware.starts_on(network.initial_j))).any()


def can_plan_ahead(network: Network, conditions: Conditions) -> bool:
    """Whether the first state tells what all later ones will be, so that no simulation is needed."""
    if conditions.frames.deadline_s is not None or conditions.control.energy_margin or conditions.duplex != "full":
        return False
    if steers(network):
        return False
    hardware = conditions.hardware
    # Whether the other rate could serve a user changes as it drains.
    return hardware.ideal or (not conditions.like_for_like and stays_on_or_off(network, conditions))


def plan_ahead(network: Network, planner: Planner, rate: str, conditions: Conditions) -> tuple[Records, dict[int, str]]:
    """The first frame as ROWs, and the reason of each user left out."""
    state, refused = admit(planning_state(network, rate, conditions), conditions.like_for_like)
    rows = part = planner.plan(state) if state.waiting else np.empty(0, ROW)
    while len(part) < len(state.waiting):
        time_s, waiting = rows_length_s(rows), sorted(set(state.waiting) - set(part["user"].tolist()))
        idle_w = income_of(network, conditions.ambient).lit_w - conditions.hardware.idle_drain_w
        level_j = np.clip(network.initial_j + idle_w * time_s, 0.0, network.capacity_j)
        state, lost = admit(planning_state(network, rate, conditions, level_j=level_j, waiting=waiting, time_s=time_s))
        part = planner.plan(state) if state.waiting else np.empty(0, ROW)
        part["start_s"] += time_s
        part["slot"] += rows["slot"][-1] + 1
        rows, refused = np.concatenate([rows, part]), refused | lost
    return rows, refused


def as_schedule(network: Network, rate: str, rows: Records, refused: dict[int, str]) -> Schedule:
    ids = network.user_ids
    sizes = ((network.demand_bits[row["user"]], row["duration_s"]) for row in rows)
    return Schedule(
        rate_bps=np.array([rate_for_bps(network.radio, *size) for size in sizes]) if rate == "table" else None,
        slot=rows["slot"],
        user=tuple([ids[user] for user in rows["user"].tolist()]),
        start_s=rows["start_s"],
        duration_s=rows["duration_s"],
        power_w=rows["power_w"],
        rate=rate,
        unserved=tuple(Unserved(ids[user], reason) for user, reason in sorted(refused.items())),
    )
