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

    The functions in `on_switch` are called when it has changed. Once it has been given any turns, it notes every beam,
    so that a replay can radiate the same.
    """

    def __init__(self, network: Network, clock: Clock, log: EventLog) -> None:
        self.aim: Aim | None = None
        self.on_switch: list[Callable[[Aim | None], None]] = []
        self._network, self._clock, self._log = network, clock, log
        self._radiated: list[Beam] = []
        self._turns: Iterator[Turn] = iter(())
        self._since: int | None = None

    def follow(self, turns: Iterable[Turn]) -> None:
        """Take these turns, whose times count from now, in place of any earlier ones. One at time 0 holds at once."""
        self._since = self._since or 0
        self._turns = ahead = iter(turns)
        turn = next(ahead, None)
        while turn and turn.start_s <= 0:
            self._switch(turn.aim)
            turn = next(ahead, None)
        if turn:
            self._clock.process(self._take_turns(turn, ahead, self._clock.now))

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

    def _take_turns(self, turn: Turn | None, ahead: Iterator[Turn], origin: int) -> Generator[simpy.Event, None, None]:
        while turn:
            yield self._clock.at(origin + ticks(turn.start_s), FAULT)
            if ahead is not self._turns:
                return
            self._switch(turn.aim)
            turn = next(ahead, None)

    def _switch(self, aim: Aim | None) -> None:
        if aim is not self.aim:
            self._note_beams()
            self.aim = aim
            self._log.add(self._clock.now, "beams_switch", "")
            for listener in self.on_switch:
                listener(aim)
