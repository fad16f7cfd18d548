"""The downlink in a run: it keeps each user's harvest rate up to date."""

from collections.abc import Sequence

import numpy as np

from simulator.engine.clock import TICK_S
from simulator.engine.nodes.hap import Haps, Pauses
from simulator.engine.nodes.source import Source
from simulator.engine.nodes.user import User
from simulator.model.ambient import Ambient, Income, income_of
from simulator.model.downlink import Aim
from simulator.model.hardware import PerUser
from simulator.model.network import Network, with_aim


class Charging:
    """The rates come from `income_of`, as a planner's do, so nothing here knows what the downlink is."""

    def __init__(self, network: Network, ambient: Ambient | None, haps: Haps, pauses: Pauses, source: Source) -> None:
        self.users: Sequence[User] = ()
        self._aim: Aim | None = None
        self._network, self._ambient, self._haps, self._pauses, self._source = network, ambient, haps, pauses, source

    def income(self, network: Network, trace_w: PerUser | None = None) -> Income:
        """In that network, with the HAPs as they are now. The ambient trace is at `trace_w`, or else as it is now."""
        return income_of(network, self._ambient, self._haps.dark, self._source.power_w if trace_w is None else trace_w)

    def tune(self, network: Network) -> None:
        """Take new gains, or a new downlink, from this instant on."""
        self._unaimed = network
        self.follow_aim(self._aim)

    def follow_aim(self, aim: Aim | None) -> None:
        """Call it when the HAPs switch beams."""
        self._aim, self._network = aim, with_aim(self._unaimed, aim)
        self.follow_income()

    def follow_income(self) -> None:
        """Call it when a HAP goes dark or returns, or the ambient trace changes."""
        rates_w = (each.tolist() for each in self.income(self._network))
        for user, *income_w in zip(self.users, *rates_w, strict=True):
            user.lit_w, user.paused_w, user.dc_w = income_w
        self.follow_pause()

    def follow_pause(self) -> None:
        """Call it when the HAPs begin or end a pause."""
        paused = self._pauses.paused
        for user in self.users:
            user.update_harvest(paused)

    def largest_fall_w(self, user: int, since: int, now: int) -> float:
        """How far the ambient trace has taken a user's harvest below what it was at an earlier tick."""
        values_w = self._source.values_w(since * TICK_S, now * TICK_S)
        if values_w is None:
            return 0.0
        then, least = (self.income(self._network, value_w) for value_w in (values_w[0], values_w.min(axis=0)))
        return float(np.subtract(then, least)[:, user].max())
