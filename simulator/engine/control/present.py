"""The present moment of a run, as a planner is shown it."""

from collections.abc import Sequence

import numpy as np

from simulator.base.arrays import Floats
from simulator.engine.clock import TICK_S
from simulator.engine.nodes.user import levels_j
from simulator.engine.world import World
from simulator.model.hardware import PerUser
from simulator.model.network import Network
from simulator.scheduling.state import Service, State, planning_state


def present_state(
    world: World,
    network: Network,
    waiting: Sequence[int],
    level_j: Floats | None = None,
    most_bits: Floats | None = None,
    trace_w: PerUser | None = None,
) -> State:
    """For a planner who takes that network for the truth. A user's turn is at most `most_bits`, or else its demand.

    `level_j` and `trace_w` ask what would be with other battery levels, or with the ambient trace at another value.
    """
    now, frame, traffic = world.clock.now, world.frame, world.traffic
    queued_bits = np.array([queue.queued_bits for queue in traffic.queues])
    may_pause = world.conditions.duplex != "full"
    return planning_state(
        network,
        world.rate,
        world.conditions,
        level_j=levels_j(world.users, now) if level_j is None else level_j,
        trace_w=world.source.power_w if trace_w is None else trace_w,
        demand_bits=np.minimum(queued_bits, network.demand_bits if most_bits is None else most_bits),
        service=Service(queued_bits, now * TICK_S - traffic.fresh_s, world.misses.urgency),
        waiting=waiting,
        dark=tuple(world.haps.dark),
        time_s=(now - frame.start) * TICK_S,
        frame=frame.index,
        time_left_s=frame.time_left_s(now),
        on=np.array([user.on for user in world.users]) if level_j is None and may_pause else None,
    )
