"""`ontime`: the most users by the deadline, and then the least energy where it is scarce.

`selection` chooses the users and their slots, and `spare_time` stretches those. At half duplex the charging comes
first, and its length is found by a grid search that is refined three times, with a quick selection at each point.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from operator import itemgetter
from typing import NamedTuple

import numpy as np

from simulator.base.arrays import Floats, Ints, Records
from simulator.scheduling.admission import admit, dooms_needlessly, lone_ends_s, on_time
from simulator.scheduling.deadlines.selection import EXACT_USERS, merit, select, tries_all
from simulator.scheduling.deadlines.spare_time import eased, held, joule_prices
from simulator.scheduling.deadlines.stepwise import MOST_USERS, stepwise
from simulator.scheduling.decisions import Infeasible, Slot, rows_from_slot, slot_from_rows
from simulator.scheduling.planners import (
    as_it_stands,
    done_by,
    linear_after_charging,
    slot_by_slot,
    slots_of,
)
from simulator.scheduling.power.links import ROW, rows_length_s
from simulator.scheduling.power.slot import timed
from simulator.scheduling.search.charging import charge_first, charged, neediest_last
from simulator.scheduling.search.ladder import up_the_receivers
from simulator.scheduling.search.layouts import by_rank, in_runs
from simulator.scheduling.search.search import Search
from simulator.scheduling.state import State, drains_of, exposed_in, links_of, with_waiting

# At half duplex: the shares of the time left that are tried for charging.
_CHARGES = (0.0, 0.05, 0.15, 0.3, 0.45, 0.6, 0.75, 0.87, 0.95, 0.99)
# And how many slots' control delays are counted as charging too.
_DELAYS = (1, 2, 3, 4, 6, 9, 14)


class _Layout(NamedTuple):
    """At half duplex: the charging before the first slot's delay, and how many delays senders count on as well.

    `paused_s` limits the pauses, and exposed users keep what those drain. With None they keep nothing.
    """

    charge_s: float = 0.0
    delays: int = 1
    paused_s: float | None = None


class Ontime(Search):
    """Without a deadline it is `search`."""

    chooses_users = True

    def plan(self, state: State) -> Records:
        if state.time_left_s == math.inf:
            return super().plan(state)
        value = _values(state)

        def rung(state: State, rng: np.random.Generator, lesser: Records | None) -> Records:
            rows = _Attempt(value, rng, self._effort, lesser).plan(state)
            return rows if lesser is None else max(rows, lesser, key=lambda plan: merit(plan, value)[0])

        return up_the_receivers(state, self.rng, rung)

    def score(self, state: State, rows: Records) -> tuple[float, float]:
        return merit(rows, _values(state))

    def as_planned(self, state: State, rows: Records) -> Slot | Infeasible:
        if state.time_left_s == math.inf or exposed_in(state):
            return super().as_planned(state, rows)
        links = links_of(state)
        kept = held(links, rows["user"].copy(), max(rows["start_s"][0], links.delay_s), rows["duration_s"].max())
        in_time = len(kept) and rows_length_s(kept) <= min(rows_length_s(rows) * (1 + 1e-8), state.time_left_s)
        return slot_from_rows(kept) if in_time else state.slot(rows["user"].tolist())


@dataclass(frozen=True)
class _Attempt:
    """The planning under one receiver. `known` is a lesser receiver's plan, whose groups it may start from."""

    value: Floats
    rng: np.random.Generator
    effort: float
    known: Records | None

    def plan(self, state: State) -> Records:
        value = self.value
        layout = self._best_layout(state) if state.duplex == "half" else _Layout()
        frame, due_s = _frame(state, layout)
        drafted = self._fitted(frame, due_s, self.effort)
        rows = _carried_out(state, layout, drafted)
        # Time that is left over goes to the queues first.
        if len(drafted) and not state.backlog_bits[drafted["user"]].any():
            price, drains = joule_prices(state), drains_of(state)
            air_price = float((price * (drains.idle_w - drains.paused_idle_w)).sum()) * (state.duplex == "half")
            slower = _carried_out(state, layout, eased(links_of(frame), drafted, price, air_price, due_s))
            rows = slower if merit(slower, value)[0] >= merit(rows, value)[0] else rows
        if not linear_after_charging(state) and len(rows) < len(state.waiting):
            # Charging before each slot can do what no single charge does, as where batteries are small.
            able = admit(state)[0]
            others = [done_by(charge_first(able, self.rng, self.effort / 10), able.time_left_s)] if able.waiting else []
            others += [stepwise(state, value)] if len(state.waiting) <= MOST_USERS else []
            rows = max([rows, *others], key=lambda plan: merit(plan, value)[0])
        return rows if len(rows) else rows_from_slot(state.slot([state.waiting[lone_ends_s(state).argmin()]]))

    def _fitted(self, state: State, due_s: float, effort: float) -> Records:
        able, due_s, value = admit(state, due_s=due_s)[0], due_s * (1 + 5e-13), self.value
        users, start = np.array(able.waiting, dtype=np.int64), np.empty(0, ROW)
        if not tries_all(links_of(able), len(users)):
            # Users go by time over value, as in a greedy knapsack. Bisection finds how many a simple layout fits.
            order = users[np.argsort(lone_ends_s(able) / value[users], kind="stable")]
            start = _most_that_fit(able, order, due_s, by_rank)
            if self.known is not None:
                together = [_most_that_fit(able, order, due_s, partial(in_runs, count=count)) for count in (1, 2, 4)]
                start = max(start, self._from_known(able, order, due_s), *together, key=lambda rows: merit(rows, value))
        return select(links_of(able), users, value, due_s, self.rng, effort, start) if len(users) else start

    def _from_known(self, state: State, order: Ints, due_s: float) -> Records:
        """The known groups as far as they are on time, less any user who is not among these."""
        assert self.known is not None
        links, kept = links_of(state), self.known[np.isin(self.known["user"], order)]
        return done_by(timed(links, kept["user"], np.unique(kept["slot"], return_inverse=True)[1]), due_s)

    def _best_layout(self, state: State) -> _Layout:
        """Of the layouts that serve equally many, the one that ends soonest."""
        value = self.value
        found: dict[_Layout, tuple[tuple[float, float], _Layout]] = {}
        delay_s, left_s, batteries = links_of(state).delay_s, state.time_left_s, exposed_in(state)

        def drafted(layout: _Layout) -> Records:
            frame, due_s = _frame(state, layout)
            return self._fitted(frame, due_s, self.effort / 30)

        def outcome(layout: _Layout, rows: Records) -> tuple[tuple[float, float], _Layout]:
            return merit(_carried_out(state, layout, rows), value), layout

        def tried(layout: _Layout) -> tuple[tuple[float, float], _Layout]:
            if layout in found:
                return found[layout]
            rows = drafted(layout)
            hoped = merit(rows, value)[0], -layout.charge_s - rows_length_s(rows)
            # The true batteries can only take away from a draft, so one that is beaten already is left at that.
            if linear_after_charging(state) or any(hoped < score for score, _ in found.values()):
                return found.setdefault(layout, (hoped, layout))
            options = [outcome(layout, rows)]
            if batteries and options[0][0][0] < hoped[0]:
                # The pauses cost somebody its turn: budget for them, as far as the weakest battery lasts.
                lasts_s = batteries.charged(layout.charge_s + layout.delays * delay_s).safe_pause_s
                for paused_s in sorted({min(lasts_s, times * rows_length_s(rows)) for times in (1, 2)}):
                    budgeted = layout._replace(paused_s=min(paused_s, left_s - layout.charge_s))
                    options.append(outcome(budgeted, drafted(budgeted)))
            return found.setdefault(layout, max(options, key=itemgetter(0)))

        def best_of(charges_s: list[float], delays: int) -> _Layout:
            return max((_Layout(charge_s, delays) for charge_s in charges_s), key=lambda layout: tried(layout)[0])

        everybody = value[list(state.waiting)].sum() * (1 - 1e-10)
        if tried(best := _Layout())[0][0] >= everybody:
            return tried(best)[1]
        # A user who only just fits alone has no other charging time than its own.
        slots = (state.slot([user]) for user in state.waiting if len(state.waiting) <= 2 * EXACT_USERS)
        own_s = [slot.wait_s for slot in slots if isinstance(slot, Slot)]
        counts = [k for k in _DELAYS if k == 1 or (k <= len(state.waiting) and 1e-3 * left_s < k * delay_s < left_s)]
        for delays in counts:
            charges_s = [*(left_s * share for share in _CHARGES), *(max(s - delays * delay_s, 0.0) for s in own_s)]
            layout = best_of(charges_s, delays)
            for share in (0.06, 0.03, 0.015):
                near_s = layout.charge_s + np.array([-share, 0, share]) * left_s
                layout = best_of(near_s[(near_s >= 0) & (near_s < left_s)].tolist(), delays)
            best = max(layout, best, key=lambda layout: tried(layout)[0])
            if tried(best)[0][0] >= everybody:
                break
        return tried(best)[1]


def _most_that_fit(state: State, order: Ints, due_s: float, layout: Callable[[State], Records]) -> Records:
    """The layout of as many users, from the start of that order, as end by then."""
    low, high, best = 0, len(order) + 1, np.empty(0, ROW)
    while high - low > 1:
        count = len(order) if high > len(order) and not low else (low + high) // 2
        rows = layout(with_waiting(state, order[:count].tolist()))
        low, high, best = (count, high, rows) if 0 < rows_length_s(rows) <= due_s else (low, count, best)
    return best


def _frame(state: State, layout: _Layout) -> tuple[State, float]:
    """The problem that is left after the charging, in which energy is linear in time, and its deadline."""
    if state.duplex != "half":
        return state, state.time_left_s
    delay_s, due_s = links_of(state).delay_s, state.time_left_s - layout.charge_s
    frame = charged(state, layout.charge_s + (layout.delays - 1) * delay_s, layout.paused_s or 0.0)
    return frame, due_s if layout.paused_s is None else min(due_s, layout.paused_s + layout.delays * delay_s)


def _carried_out(state: State, layout: _Layout, rows: Records) -> Records:
    """A frame's slots after the charging. Each waits as long as the true batteries need, or is dropped if then late."""
    if linear_after_charging(state):
        rows = rows.copy()
        rows["start_s"] += layout.charge_s
        return rows
    ahead = iter(neediest_last(state, slots_of(rows)) if layout.delays > 1 else slots_of(rows))

    def next_slot(now: State) -> Slot | None:
        for planned in map(np.copy, ahead):
            planned["start_s"] = links_of(now).delay_s + layout.charge_s * (now is state)
            slot = as_it_stands(now, planned) if set(planned["user"].tolist()) <= set(now.waiting) else None
            if slot and on_time(now, slot) and not dooms_needlessly(now, slot):
                return slot
        return None

    return slot_by_slot(state, next_slot)


def _values(state: State) -> Floats:
    """A user of no weight is still worth serving if that costs nobody."""
    values: Floats = np.maximum(state.priority / (state.priority.max() or 1.0), 1e-7)
    return values
