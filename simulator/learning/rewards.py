"""The named rewards. Each is the change of a running score, so that an episode's rewards add up to its metric."""

from collections.abc import Callable

import numpy as np

from simulator.engine.clock import TICK_S
from simulator.engine.world import World
from simulator.scheduling.decisions import Slot
from simulator.scheduling.state import State

Reward = str | Callable[[State, Slot, State | None], float]


def _length(world: World, unit_s: float) -> float:
    """Minus the frames' lengths. A wait that no slot follows is no part of them."""
    closed_s, frames = world.recorder.progress
    if frames > world.frame.index or not world.frame.bursts:
        return -closed_s / unit_s
    # A slot has at most one user a cell.
    end = max(burst.end for burst in world.frame.bursts[-len(world.network.hap_ids) :])
    return -(closed_s + (end - world.frame.start) * TICK_S) / unit_s


def _on_time(world: World, _: float) -> float:
    weight, updates = world.network.weight, [queue.on_time for queue in world.traffic.queues]
    return float(sum(updates) if weight is None else np.dot(weight, updates))


def _bits(world: World, _: float) -> float:
    return sum(queue.delivered_bits for queue in world.traffic.queues) / float(world.network.demand_bits.max() or 1.0)


def _age(world: World, unit_s: float) -> float:
    now = world.clock.now
    queues = [
        queue for queue, bits in zip(world.traffic.queues, world.network.demand_bits.tolist(), strict=True) if bits
    ]
    return -sum(queue.area_s2(now) for queue in queues) / (max(len(queues), 1) * unit_s**2)


SCORES = {"length": _length, "on_time": _on_time, "bits": _bits, "age": _age}
