"""The energy beams that a search for a cycle has met, and what each does for the batteries."""

import math
from collections.abc import Sequence
from itertools import takewhile
from typing import NamedTuple

import highspy
import numpy as np

from simulator.base.arrays import Complexes, Floats, Ints
from simulator.base.errors import SchedulerError
from simulator.model.ambient import income_of
from simulator.model.downlink import Aim, power_of
from simulator.scheduling.beams.mixing import eigenbeams
from simulator.scheduling.beams.pricing import Pricer
from simulator.scheduling.beams.span import Span
from simulator.scheduling.highs import checked, new_lp, solved
from simulator.scheduling.state import State, supply_of

# A mix sustains a user well enough to start from, if it nets this share of what the user's own best aim would.
_ENOUGH = 1e-5
_MOST_ROUNDS = 60
# Of the aims that one local search finds.
_OFFERED = 12


class Mix(NamedTuple):
    """Aims that take turns: their indices, and their shares of the time."""

    aim: Ints
    share: Floats


class Steering:
    """A growing list of A aims, of which the first, None, is isotropic.

    `idle_w` and `extra_w` have shape (A, N), and are a `Problem`'s under each aim. `most_w` and `most_gross_w`, of
    shape (N,), are the most that any aim gives each user, after and before its idle drain; `unlit_w` is without RF.
    A user who is `deaf` harvests no RF while it sends, so its `extra_w` depends on the aim, from `least_extra_w` up.
    """

    def __init__(self, state: State) -> None:
        (conditions, _, trace_w, _), network = supply_of(state), state.network
        hardware, ambient = conditions.hardware, conditions.ambient
        ambient_w = None
        if ambient and ambient.is_rf and ambient.trace:
            ambient_w = ambient.gets * (ambient.trace.power_w[0] if trace_w is None else trace_w)
        self._pricer = Pricer(network, state.dark, ambient_w)
        efficiency, dc_w = hardware.amplifier_efficiency, income_of(network, ambient, state.dark, trace_w).dc_w
        # The joules that a user may plan to radiate, for each that it harvests.
        self._scale = efficiency * (1 - conditions.control.energy_margin)
        self.unlit_w: Floats = self._scale * dc_w - efficiency * hardware.idle_drain_w
        self.least_extra_w: Floats = efficiency * (hardware.sending_drain_w(0 * dc_w) - hardware.idle_drain_w)
        self.most_gross_w: Floats = self._scale * (self._pricer.most_w + dc_w)
        self.most_w: Floats = self._scale * self._pricer.most_w + self.unlit_w
        self.deaf, self.linear = not hardware.harvests_while_sending, self._pricer.linear
        # The chord of each user's net rate: what it is without beams, and what a received watt adds.
        self.span, self.base_w = Span(network, state.dark), self._net_w(self._pricer.base_w)
        self.slope: Floats = (self.most_w - self.base_w) / np.where(self.span.reach_w > 0, self.span.reach_w, 1.0)
        self.radiated_w = network.radiated_w
        self.aims: list[Aim | None] = [None]
        # The isotropic harvest, from the state's own rates.
        self.idle_w: Floats = state.idle_w[None]
        self.extra_w: Floats = self._extra_w(self.idle_w)
        self.sustaining = Mix(np.zeros(1, np.int64), np.ones(1))

    def add(self, aims: Sequence[Aim | None], harvest_w: Floats | None = None) -> Ints:
        """Returns their indices. `harvest_w`, of shape (aims, N), is the RF harvest under each, if it is known."""
        if harvest_w is None:
            idle_w = np.array(
                [self.idle_w[0] if aim is None else self._net_w(self._pricer.harvest_w(aim)) for aim in aims]
            )
        else:
            idle_w = self._net_w(harvest_w)
        self.aims += aims
        self.idle_w = np.concatenate([self.idle_w, idle_w])
        self.extra_w = np.concatenate([self.extra_w, self._extra_w(idle_w)])
        return np.arange(len(self.aims) - len(aims), len(self.aims))

    def add_steady(self, covariance: Complexes, faint: float) -> Ints:
        """Add the aim whose beams are the eigenvectors of covariances of trace 1, less those of a `faint` power."""
        beams = takewhile(lambda beam: power_of(beam).sum(axis=1).max() > faint, eigenbeams(covariance))
        directions = np.stack(list(beams), axis=1)
        directions[power_of(directions).sum(axis=2) <= faint] = 0.0
        directions /= np.sqrt(power_of(directions).sum(axis=(1, 2), keepdims=True) * (1 + 1e-14))
        return self.add([self.span.aim(directions)])

    def _net_w(self, harvest_w: Floats) -> Floats:
        return self._scale * harvest_w + self.unlit_w

    def _extra_w(self, idle_w: Floats) -> Floats:
        return self.least_extra_w + self.deaf * (idle_w - self.unlit_w)

    def offer(self, joule: Floats, in_use: Sequence[int] = (), enough: float = math.inf) -> tuple[Ints, Floats]:
        """Add good aims for each row of prices λ, of shape (P, N). Returns them, and each row's bound on Σ λ·idle.

        A search for them starts also from the aims that are `in_use`, and may stop at a value of `enough`.
        """
        unlit = (joule * self.unlit_w).sum(axis=1)
        if self.linear:
            found, shape = self._pricer.beams(joule), (len(joule), -1)
            upper_w = found.upper_w.sum(axis=1) + (joule * self._pricer.base_w).sum(axis=1)
            rows = np.argsort(found.hap, kind="stable").reshape(shape[::-1]).T
            aims = [Aim(found.hap[row], found.weights[row]) for row in rows]
            return self.add(
                aims, self._pricer.base_w + found.harvest_w[rows].sum(axis=1)
            ), self._scale * upper_w + unlit
        starts = [aim for index in in_use if (aim := self.aims[index])]
        offers = [
            self._pricer.aims(row, starts, (enough - own) / self._scale) for row, own in zip(joule, unlit, strict=True)
        ]
        added = np.concatenate([self.add(each.aims[:_OFFERED], each.harvest_w[:_OFFERED]) for each in offers])
        return added, self._scale * np.array([each.upper_w for each in offers]) + unlit

    def sustain(self, users: Ints) -> list[int]:
        """Set `sustaining` to a mix under which all these users gain, but for those who are returned.

        It is the first phase of column generation: the greatest t with Σ_a share_a·idle[a, n] ≥ t·most_n. While there
        is no such mix, the user whose drain costs most is dropped, but never one whom isotropic HAPs sustain.
        """
        dropped: list[int] = []
        poor = users[self.idle_w[0, users] < _ENOUGH * self.most_w[users]]
        if len(poor):
            self.add([self._pricer.focused(user) for user in poor.tolist()])
        while len(poor):
            least, price = self._fairest(users)
            optional = users[self.idle_w[0, users] <= 0]
            if least > 1e-9 or not len(optional):
                break
            dropped.append(int(optional[(-price * self.unlit_w)[optional].argmax()]))
            users = users[users != dropped[-1]]
            poor = poor[poor != dropped[-1]]
            self.sustaining = Mix(np.zeros(1, np.int64), np.ones(1))
        return dropped

    def _fairest(self, users: Ints) -> tuple[float, Floats]:
        """Set `sustaining`, and return its t and the prices of energy. It stops as soon as t is enough."""
        lp, count, known = new_lp({"presolve": "off", "solver": "simplex"}), len(users), 0
        rows, lower = np.arange(count + 1, dtype=np.int32), np.append(np.zeros(count), 1.0)
        checked(lp.addRows(count + 1, lower, np.where(lower, 1.0, highspy.kHighsInf), 0, [], [], []), "add the users")
        checked(lp.addCol(-1.0, -highspy.kHighsInf, highspy.kHighsInf, count, rows[:-1], -np.ones(count)), "add t")
        price = np.zeros(len(self.most_w))
        for _ in range(_MOST_ROUNDS):
            for column in self.idle_w[known:, users] / self.most_w[users]:
                checked(lp.addCol(0.0, 0.0, highspy.kHighsInf, count + 1, rows, np.append(column, 1.0)), "add an aim")
            if not solved(lp):
                raise SchedulerError("the LP for the beams could not be solved; check the network's units")
            solution, known = lp.getSolution(), len(self.aims)
            share = np.array(solution.col_value[1:])
            self.sustaining = Mix(np.flatnonzero(share > 0), share[share > 0] / share[share > 0].sum())
            least = float((mean_w(self.idle_w, self.sustaining)[users] / self.most_w[users]).min())
            price[users] = np.maximum(solution.row_dual[:count], 0.0) / self.most_w[users]
            if least >= _ENOUGH:
                break
            added, upper = self.offer(price[None], self.sustaining.aim.tolist(), max(least, 0.0) + 0.01)
            if upper[0] <= 0 or (self.idle_w[added] * price).sum(axis=1).max() <= least + 1e-7:
                break
        return least, price


def mean_w(rates_w: Floats, mix: Mix) -> Floats:
    """Of rates with shape (A, N), over a mix's turns."""
    return np.asarray((rates_w[mix.aim] * mix.share[:, None]).sum(axis=0))
