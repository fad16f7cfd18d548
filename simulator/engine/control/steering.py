"""The central HAP's choice of steady beams, for a scheduler that chooses none itself."""

from collections.abc import Collection, Iterator
from dataclasses import replace

from simulator.engine.clock import TICK_S
from simulator.engine.control.present import present_state
from simulator.engine.world import World
from simulator.model.downlink import Aim
from simulator.model.network import Network, with_aim
from simulator.scheduling.scheduler import Scheduler, Splitter
from simulator.scheduling.state import State
from simulator.scheduling.steering import choice


class Steering:
    """Beams are chosen on the channel estimate. They stay for a frame, unless other users come or a HAP switches."""

    def __init__(self, world: World, scheduler: Scheduler | None) -> None:
        self._world, self._scheduler = world, scheduler
        self._aim: Aim | None = None
        self._chosen_at: tuple[int, tuple[int, ...]] | None = None
        self._chosen_for: set[int] = set()
        self._aimed: tuple[Network, Aim | None, Network] | None = None

    def networks(self, state: State) -> Iterator[Network]:
        """Aim the HAPs, and yield the estimate under those beams. Asking for another says that they serve nobody.

        The HAPs then aim at those who are left, and last of all stop steering.
        """
        moment, waiting = (state.frame, state.dark), set(state.waiting)
        if isinstance(self._scheduler, Splitter):
            yield self._aiming(state, None)
            return
        if self._chosen_at == moment and waiting <= self._chosen_for:
            yield self._aiming(state, self._aim)
        if self._chosen_at != moment or waiting != self._chosen_for:
            self._chosen_at, self._chosen_for = moment, waiting
            recovering = [n for n in self._world.traffic.owing if not self._world.users[n].on]
            yield self._aiming(state, choice.for_frame(state, self._scheduler, recovering))
        if self._aim is not None:
            yield self._aiming(state, None)

    def await_recovery(self, estimate: Network, users: Collection[int], awaited: Collection[int]) -> None:
        """Aim at these users who have bits left, above all at the `awaited`."""
        world, self._chosen_at = self._world, None
        world.beamformer.hold(choice.for_recovery(present_state(world, estimate, sorted(users)), sorted(awaited)))
        # On a wrong estimate, those beams might never bring them back.
        if not all(self._will_recover(n) for n in awaited):
            world.beamformer.hold(None)

    def rest(self, estimate: Network, until: int) -> None:
        """Aim for the wait before the next frame, which starts at that tick."""
        world = self._world
        if (duration_s := (until - world.clock.now) * TICK_S) > 0:
            owing = estimate.demand_bits.nonzero()[0].tolist()
            state = replace(present_state(world, estimate, owing), demand_bits=estimate.demand_bits)
            if isinstance(self._scheduler, Splitter) and (turns := self._scheduler.rest(state, duration_s)):
                world.beamformer.follow(turns)
            else:
                world.beamformer.hold(choice.for_rest(state, duration_s))

    def _will_recover(self, n: int) -> bool:
        user = self._world.users[n]
        return user.comes_back and (not user.on or user.lit_w < user.hardware.idle_drain_w)

    def _aiming(self, state: State, aim: Aim | None) -> Network:
        """The same object for the same estimate and beams, by which a scheduler knows that its plan still holds."""
        self._aim = aim
        self._world.beamformer.hold(aim)
        if not (self._aimed and self._aimed[0] is state.network and self._aimed[1] is aim):
            self._aimed = state.network, aim, with_aim(state.network, aim)
        return self._aimed[2]
