"""`ontime`: the most users by the deadline, and then the least energy where it is scarce."""

import math

import numpy as np

from simulator.base.arrays import Floats, Records
from simulator.scheduling.admission import admit, lone_ends_s
from simulator.scheduling.decisions import Infeasible, Slot, slot_from_rows
from simulator.scheduling.power.links import ROW, rows_length_s
from simulator.scheduling.power.slot import timed
from simulator.scheduling.schedulers.charging import charged
from simulator.scheduling.schedulers.layouts import by_rank
from simulator.scheduling.schedulers.search import Search
from simulator.scheduling.schedulers.selection import EXACT_USERS, merit, select
from simulator.scheduling.schedulers.thrift import eased, held, joule_prices
from simulator.scheduling.state import State, drains_of, links_of, with_waiting

# At half duplex: the shares of the time left that are tried for charging.
_CHARGES = (0.0, 0.05, 0.15, 0.3, 0.45, 0.6, 0.75, 0.87, 0.95, 0.99)


class Ontime(Search):
    """Without a deadline it is `search`."""

    def plan(self, state: State) -> Records:
        if state.time_left_s == math.inf:
            return super().plan(state)
        value, price, drains = _values(state), joule_prices(state), drains_of(state)
        charge_s, frame, second = 0.0, state, 0.0
        if state.duplex == "half":
            charge_s = self._charge_s(state, value)
            frame, second = charged(state, charge_s), float((price * (drains.idle_w - drains.paused_idle_w)).sum())
        due_s, users = state.time_left_s - charge_s, list(state.waiting)
        rows = self._fitted(frame, value, due_s, self._effort)
        if not len(rows):
            return timed(links_of(state), np.array([users[lone_ends_s(state).argmin()]]), np.zeros(1, np.int64))
        # Time that is left over goes to the queues first.
        if not state.backlog_bits[rows["user"]].any():
            rows = eased(links_of(frame), rows, price, second, due_s)
        rows["start_s"] += charge_s
        return rows

    def worth(self, state: State, rows: Records) -> tuple[float, float]:
        return merit(rows, _values(state))

    def as_planned(self, state: State, rows: Records) -> Slot | Infeasible:
        if state.time_left_s == math.inf:
            return super().as_planned(state, rows)
        links = links_of(state)
        kept = held(links, rows["user"].copy(), max(rows["start_s"][0], links.delay_s), rows["duration_s"].max())
        on_time = len(kept) and rows_length_s(kept) <= min(rows_length_s(rows) * (1 + 1e-8), state.time_left_s)
        return slot_from_rows(kept) if on_time else state.slot(rows["user"].tolist())

    def _fitted(self, state: State, value: Floats, due_s: float, effort: float) -> Records:
        able, due_s = admit(state, due_s=due_s)[0], due_s * (1 + 5e-13)
        users, start = np.array(able.waiting, dtype=np.int64), np.empty(0, ROW)
        if len(users) > EXACT_USERS:
            # The longest run of the best buys that a simple layout fits.
            order, low, high = users[np.argsort(lone_ends_s(able) / value[users], kind="stable")], 0, len(users) + 1
            while high - low > 1:
                count = len(users) if high > len(users) and not low else (low + high) // 2
                rows = by_rank(with_waiting(able, order[:count].tolist()))
                low, high, start = (count, high, rows) if 0 < rows_length_s(rows) <= due_s else (low, count, start)
        return select(links_of(able), users, value, due_s, self.rng, effort, start) if len(users) else start

    def _charge_s(self, state: State, value: Floats) -> float:
        """All charging comes first. Of the times that serve equally many, the one that ends soonest."""
        found: dict[float, tuple[float, float]] = {}

        def tried(charge_s: float) -> tuple[float, float]:
            if charge_s not in found:
                rows = self._fitted(charged(state, charge_s), value, state.time_left_s - charge_s, self._effort / 30)
                found[charge_s] = merit(rows, value)[0], -charge_s - rows_length_s(rows)
            return found[charge_s]

        if tried(0.0)[0] >= value[list(state.waiting)].sum() * (1 - 1e-10):
            return 0.0
        # A user who only just fits alone has no other charging time than its own.
        slots = (
            state.slot([user]) for user in state.waiting[: 2 * EXACT_USERS] if len(state.waiting) <= 2 * EXACT_USERS
        )
        own_s = [max(slot.wait_s - links_of(state).delay_s, 0.0) for slot in slots if isinstance(slot, Slot)]
        best_s = max([*(state.time_left_s * share for share in _CHARGES), *own_s], key=tried)
        for share in (0.06, 0.03, 0.015):
            near_s = best_s + np.array([-share, 0, share]) * state.time_left_s
            best_s = max(near_s[(near_s >= 0) & (near_s < state.time_left_s)].tolist(), key=tried)
        return best_s


def _values(state: State) -> Floats:
    """A user of no weight is still worth serving if that costs nobody."""
    values: Floats = np.maximum(state.priority / (state.priority.max() or 1.0), 1e-7)
    return values
