"""The process that switches the HAPs' energy beams."""

from collections.abc import Callable, Generator, Iterable, Iterator

import simpy

from simulator.engine.clock import FAULT, TICK_S, Clock, ticks
from simulator.engine.log import EventLog
from simulator.model.beams import Beam, Turn, beams_of
from simulator.model.downlink import Aim
from simulator.model.network import Network


class Beamformer:
    """`aim` is what the HAPs radiate while they are neither dark nor paused. None is what they do unsteered.

    The functions in `on_switch` are called when it has changed. Once it has steered, it notes all that is radiated
    from time 0 on, so that a replay can radiate the same.
    """

    def __init__(self, network: Network, clock: Clock, log: EventLog) -> None:
        self.aim: Aim | None = None
        self.on_switch: list[Callable[[Aim | None], None]] = []
        self._network, self._clock, self._log = network, clock, log
        self._radiated: list[Beam] = []
        self._turns: Iterator[Turn] = iter(())
        self._next: Turn | None = None
        self._origin = 0
        self._since: int | None = None

    @property
    def steers(self) -> bool:
        return self._since is not None

    def follow(self, turns: Iterable[Turn]) -> None:
        """Take these turns, whose times count from now, in place of any earlier ones. One at time 0 holds at once."""
        self._turns, self._origin = iter(turns), self._clock.now
        self._next = next(self._turns, None)
        self.catch_up(0.0)
        if self._next:
            self._clock.process(self._take_turns(self._turns))

    def catch_up(self, time_s: float) -> None:
        """Switch at once to the turns that start by then."""
        while self._next and self._next.start_s <= time_s:
            self._switch(self._next.aim)
            self._next = next(self._turns, None)

    def hold(self, aim: Aim | None) -> None:
        self.follow([Turn(0.0, aim)])

    def take_beams(self) -> list[Beam]:
        """What was radiated since the last call."""
        self._note_beams()
        taken, self._radiated = self._radiated, []
        return taken

    def _note_beams(self) -> None:
        if self._since is not None and (now := self._clock.now) > self._since:
            network, start_s, duration_s = self._network, self._since * TICK_S, (now - self._since) * TICK_S
            self._radiated += beams_of(
                self.aim, start_s, duration_s, network.hap_ids, network.radiated_w, network.antennas
            )
            self._since = now

    def _take_turns(self, turns: Iterator[Turn]) -> Generator[simpy.Event, None, None]:
        while turns is self._turns and (turn := self._next):
            yield self._clock.at(self._origin + ticks(turn.start_s), FAULT)
            if turns is self._turns:
                self.catch_up(turn.start_s)

    def _switch(self, aim: Aim | None) -> None:
        if aim is not self.aim:
            self._since = self._since or 0
            self._note_beams()
            self.aim = aim
            self._log.add(self._clock.now, "beams_switch", "")
            for listener in self.on_switch:
                listener(aim)
