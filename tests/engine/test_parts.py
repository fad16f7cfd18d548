"""The engine's parts, driven by processes that are no controller."""

import math

import pytest

from simulator.engine.books.recorder import Recorder
from simulator.engine.clock import CONTROL, ticks
from simulator.engine.nodes.burst import Burst
from simulator.engine.world import TOLERANCE, World
from simulator.model.conditions import Conditions
from tests.engine.test_downlink import aimed
from tests.support import plain


def run_process(network, process):
    world = World(network, iter(()), "continuous", Conditions(), 0, TOLERANCE, Recorder(network))
    world.runner.start(process(world))
    world.runner.advance()
    return world


def test_users_send_with_no_controller_slot_or_frame():
    first, second = Burst(0, 0, 0.0, 2e-3, 1e-3), Burst(1, 1, 1e-3, 2e-3, 1e-3)

    def own_process(world, burst):
        yield world.clock.at(ticks(burst.start_s), CONTROL)
        world.users[burst.user].send(burst)
        yield world.clock.at(world.clock.now + ticks(burst.duration_s), CONTROL)

    def both(world):
        yield world.clock.all_of([world.clock.process(own_process(world, burst)) for burst in (first, second)])

    world = run_process(plain([[1e-6, 1e-6], [2e-6, 3e-6]], cell=[0, 1]), both)
    # Each is alone for 1 ms, and they overlap for 1 ms.
    assert first.bits == pytest.approx(1000 * (math.log2(1 + 1) + math.log2(1 + 1 / 3)), rel=1e-12)
    assert second.bits == pytest.approx(1000 * (math.log2(1 + 3) + math.log2(1 + 3 / 2)), rel=1e-12)
    assert [user.battery.spent_j for user in world.users] == pytest.approx([2e-6, 2e-6], rel=1e-12, abs=0)


def test_sinr_and_harvest_follow_a_change_of_channels_in_mid_transmission():
    network, burst = plain([[1e-6]], 1e-4), Burst(0, 0, 0.0, 3e-3, 1e-3)

    def turn_the_beam_and_move(world):
        world.users[0].send(burst)
        yield world.clock.at(ticks(1e-3), CONTROL)
        world.channels.change_to(aimed(network.replace(uplink_gain=[[7e-6]]), 0))
        yield world.clock.at(burst.end, CONTROL)

    world = run_process(network, turn_the_beam_and_move)
    assert burst.bits == pytest.approx(1000 * math.log2(1 + 1) + 2000 * math.log2(1 + 7), rel=1e-12)
    assert world.users[0].battery.harvested_j == pytest.approx(1e-4 * 1e-3 + 4e-4 * 2e-3, rel=1e-12, abs=0)
