"""`cycle` as a scheduler: one period a frame, from whatever the batteries hold."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from simulator.base.arrays import Floats
from simulator.model.beams import Turn
from simulator.model.network import steers
from simulator.scheduling.cycle.layout import Layout
from simulator.scheduling.cycle.lighting import Lighting
from simulator.scheduling.cycle.posing import net_rates
from simulator.scheduling.cycle.problem import PAUSED, RADIATING
from simulator.scheduling.cycle.solver import Period, Solver, whole_period
from simulator.scheduling.cycle.turning import Charging, at_present, lead_up
from simulator.scheduling.decisions import AimedSlot, Slot
from simulator.scheduling.scheduler import Splitter
from simulator.scheduling.state import State, exposed_in, in_mode, links_of, supply_of


class Cycle(Splitter):
    """Follows the shortest sustainable cycle, and plans again when the channel or the harvest changes.

    A user's place in the cycle follows from the bits that it has left, so a retry, a short queue or a
    late recovery needs no bookkeeping. A slot waits longer than planned where a battery is still too low.
    """

    _planned_for: tuple[object, tuple[int, ...]] | None = None
    _harvest, _frame = b"", -1
    _offered: tuple[object, float] = None, 0.0
    _period: Period | None = None
    _lighting: Lighting | None = None
    _lit_for = b""

    def next_part(self, state: State) -> Slot | None:
        self._keep_up(state)
        if self._period is None:
            return None
        layout = self._period.layout
        left_bits = np.zeros(len(state.demand_bits) + 1)
        left_bits[list(state.waiting)] = state.demand_bits[list(state.waiting)]
        # Bits left are a difference of whole demands, and as rough. A later slot takes what that rounding leaves.
        rounding_bits = 1e-12 * state.network.demand_bits[layout.modes.user] * (layout.modes.user >= 0)
        most_bits = layout.payload_bits * (1 + 1e-7) + 2 * rounding_bits
        due_bits = np.minimum(left_bits[layout.modes.user] - self._later_bits, most_bits)
        due_bits[due_bits <= rounding_bits * (self._later_bits > 0)] = 0.0
        index = int(due_bits.any(axis=1).argmax())
        seats = np.flatnonzero(due_bits[index])
        if not len(seats):
            return None
        modes = layout.modes.picked(np.array([index]))
        modes.user[due_bits[[index]] == 0] = -1
        on_air_bits = due_bits[[index]] * (1.0 if layout.padding is None else layout.padding[modes.user])
        slot = Layout(
            layout.problem._replace(**net_rates(state)), layout.goal, modes, on_air_bits, None, self._lighting
        )
        if self._offered[0] != (offer := (state.frame, index, left_bits.tobytes())):
            self._offered = offer, state.time_s
        # With a deadline, the rest of the frame is for charging.
        planned_s = self._period.gaps_s[index] if state.time_left_s == math.inf else layout.goal.delay_s
        planned_s = max(planned_s - (state.time_s - self._offered[1]), layout.goal.delay_s)
        users, power_w, duration_s, haps, bits, order = (
            array[0, seats].tolist()
            for array in (modes.user, modes.power_w, slot.duration_s, modes.hap, due_bits[[index]], modes.order)
        )
        part = Slot(
            users,
            power_w,
            duration_s,
            0.0,
            bool(modes.radiate[0]),
            haps,
            bits,
            order if layout.problem.cancels else None,
        )
        if self._lighting:
            pieces = self._period.pieces
            led = lead_up(state, slot, pieces.picked(pieces.slot == index), float(planned_s))
            return led and replace(AimedSlot(**vars(part)), wait_s=led[0], turns=led[1])
        wait_s = max(float(planned_s), _charge_s(slot, links_of(state).users["energy_j"], planned_s))
        if wait_s == math.inf:
            return None
        part = replace(part, wait_s=wait_s)
        # Users who have no part in the cycle sleep through its pauses too.
        batteries = None if part.radiate else exposed_in(in_mode(state, False))
        return replace(part, wait_s=batteries.wait_s(part)) if batteries else part

    def rest(self, state: State, duration_s: float) -> Sequence[Turn]:
        """The cycle's common mix, under which every user gains."""
        self._keep_up(state)
        if not self._lighting:
            return [Turn(0.0, None)] if self._period else ()
        charging = Charging(state, self._lighting)
        charging.fill(self._lighting.common, duration_s)
        return charging.turns

    def _keep_up(self, state: State) -> None:
        """Plan for a new channel at once, and for a harvest that keeps changing once a frame."""
        key, harvest = (state.network, state.dark), state.idle_w.tobytes()
        if steers(state.network):
            # Ambient RF may change what a beam gives a user, although it leaves an isotropic HAP below the threshold.
            harvest += np.asarray(supply_of(state).trace_w, float).tobytes()
        if self._planned_for != key or (self._harvest != harvest and self._frame != state.frame):
            self._planned_for, self._harvest = key, harvest
            self._plan(state)
            self._lighting, self._lit_for = self._period.layout.lighting if self._period else None, harvest
        if self._lighting and self._lit_for != harvest:
            self._lighting, self._lit_for = at_present(state, self._lighting), harvest
        self._frame = state.frame

    def _plan(self, state: State) -> None:
        demand_bits = state.network.demand_bits
        everybody = replace(state, demand_bits=demand_bits, waiting=tuple(np.flatnonzero(demand_bits).tolist()))
        layout = Solver(everybody, None, self._effort).best().layout
        self._period = whole_period(layout) if layout else None
        if self._period:
            user, bits = self._period.layout.modes.user, self._period.layout.payload_bits
            # With shape (slots, seats): what each sender sends in later slots. The last total is nobody's.
            self._later_bits, total_bits = np.zeros(bits.shape), np.zeros(len(demand_bits) + 1)
            for index in reversed(range(len(bits))):
                self._later_bits[index] = total_bits[user[index]]
                total_bits[user[index]] += bits[index]


def _charge_s(slot: Layout, energy_j: Floats, least_s: float) -> float:
    """How long until every sender can pay for a slot, and nobody else browns out in its pause."""
    users, idle_w = slot.goal.users, slot.problem.idle_w
    needed_j = -np.minimum(*slot.changes_j)[0, users] * np.where(idle_w[PAUSED, users] < 0, 1 + 1e-6, 1.0)
    short_j, gains = needed_j - energy_j[users], idle_w[RADIATING, users] > 0
    wait_s = float((short_j[gains] / idle_w[RADIATING, users[gains]]).max(initial=least_s))
    # A sender whose harvest has fallen away since the plan cannot wait for more.
    lost = ~gains & np.isin(users, slot.modes.user) & (short_j * (1 - 1e-9) >= idle_w[RADIATING, users] * wait_s)
    return math.inf if lost.any() else wait_s
