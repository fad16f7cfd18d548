"""A battery whose level is linear in time between events, with its ledger and its trace."""

from simulator.engine.clock import TICK_S


class Battery:
    """Settle it before changing `harvest_w`, `load_w` or `floor_j`.

    In between, E(t + Δ) = E(t) + (C − load)·Δ, held between the floor and the capacity B_max. At its capacity it
    spills the surplus, and at its floor the load gets only what is harvested. So at all times

        initial + harvested = level + spent + spilled.

    Times are in ticks. `trace` gets a row (time_s, user, level_j) at each breakpoint.
    """

    def __init__(
        self, user: str, level_j: float, capacity_j: float, trace: list[tuple[float, str, float]] | None
    ) -> None:
        self.initial_j = self.level_j = level_j
        self.capacity_j = capacity_j
        self.harvest_w = self.load_w = self.floor_j = 0.0
        self.harvested_j = self.spent_j = self.spilled_j = 0.0
        self._user, self._trace, self._since = user, trace, 0
        if trace is not None:
            trace.append((0.0, user, level_j))

    def read_j(self, now: int) -> float:
        """The level now. Reading changes nothing."""
        level_j = self.level_j + (self.harvest_w - self.load_w) * ((now - self._since) * TICK_S)
        return self.floor_j if level_j < self.floor_j else min(level_j, self.capacity_j)

    def settle(self, now: int, exactly_j: float | None = None) -> None:
        """Book the time since the last call. `exactly_j` is a threshold computed to be reached now."""
        if now == self._since and exactly_j is None:
            return
        harvest_w, load_w, elapsed_s = self.harvest_w, self.load_w, (now - self._since) * TICK_S
        net_w = harvest_w - load_w
        level_j = self.level_j + net_w * elapsed_s
        self.harvested_j += harvest_w * elapsed_s
        self.spent_j += load_w * elapsed_s
        if exactly_j is not None:
            level_j = exactly_j
        elif level_j > self.capacity_j:
            self.spilled_j += level_j - self.capacity_j
            level_j = self._flatten(self.capacity_j, net_w, elapsed_s)
        elif level_j < self.floor_j:
            self.spent_j -= self.floor_j - level_j
            level_j = self._flatten(self.floor_j, net_w, elapsed_s)
        self.level_j, self._since = level_j, now
        if self._trace is not None and elapsed_s:
            self._trace.append((now * TICK_S, self._user, level_j))

    def empty(self) -> None:
        """Spend the sliver that rounding left above the floor, straight after settling."""
        self.spent_j += self.level_j - self.floor_j
        self.level_j = self.floor_j
        if self._trace is not None:
            self._trace.append((self._since * TICK_S, self._user, self.floor_j))

    def _flatten(self, limit_j: float, net_w: float, elapsed_s: float) -> float:
        """Record the breakpoint at which the level met a limit."""
        after_s = (limit_j - self.level_j) / net_w
        if self._trace is not None and 0 < after_s < elapsed_s * (1 - 1e-12):
            self._trace.append((self._since * TICK_S + after_s, self._user, limit_j))
        return limit_j
