"""A state as an observation and a mask, and an action as a slot. A user's seat is its place among its cell's users."""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from simulator.base.arrays import Floats, Ints
from simulator.base.errors import InputError
from simulator.base.jit import inner, kernel
from simulator.model.network import Network
from simulator.scheduling.admission import fitting_part, lone_ends_s
from simulator.scheduling.decisions import Slot
from simulator.scheduling.power.links import Links, for_lone_users
from simulator.scheduling.power.lone import fastest_s
from simulator.scheduling.power.receivers import leak_of
from simulator.scheduling.state import State, links_of

Observation = NDArray[np.float32]
FEATURES = ("waiting", "time", "hurry", "snr", "loudness", "energy", "harvest", "priority", "age", "backlog")
OF_THE_FRAME = ("time_left", "waiting")
_FEATURE_COUNT = len(FEATURES)
_SQUARE_PIXELS = 8


class _Seating(NamedTuple):
    """Where one network's users sit."""

    network: Network
    place: Ints  # cell × width + seat
    user_at: dict[tuple[int, int], int]  # by cell and action
    loudness: Floats


class Seats:
    """For networks of so many cells, with at most `width` users in each. Threads may share it."""

    def __init__(self, cells: int, width: int) -> None:
        self.cells, self.width = cells, width
        self.size = cells * width * len(FEATURES) + len(OF_THE_FRAME)
        # The last network's seating. It is read and replaced whole, so no thread gets a part of another's.
        self._network: _Seating | None = None

    def __getstate__(self) -> dict[str, Any]:
        return {"cells": self.cells, "width": self.width, "size": self.size, "_network": None}

    def seen(self, state: State | None) -> tuple[Observation, NDArray[np.int8]]:
        """The observation, and for each cell whether nobody, and then each seat, is a useful choice."""
        observation, mask = np.zeros(self.size, np.float32), np.zeros((self.cells, self.width + 1), np.int8)
        mask[:, 0] = 1
        if state is not None:
            _, place, _, loudness = self._seating(state.network)
            users = np.array(state.waiting, dtype=np.int64)
            known = place, loudness, state.priority, state.age_s, state.backlog_bits, state.demand_bits
            _observe(
                for_lone_users(links_of(state)), users, lone_ends_s(state), *known, state.time_left_s, observation, mask
            )
        return observation, mask

    def slot(self, state: State, action: Any) -> Slot:
        """The picks who are waiting, less the slowest until the rest fit; or else the quickest user alone."""
        picks = np.asarray(action)
        if picks.shape != (self.cells,) or picks.dtype.kind not in "iuf":
            raise InputError(f"an action is one whole number for each of {self.cells} cells, not {action!r:.80}")
        user_at, waiting = self._seating(state.network).user_at, set(state.waiting)
        users = [user for k, pick in enumerate(picks.tolist()) if (user := user_at.get((k, pick))) in waiting]
        return fitting_part(state, users or [state.waiting[int(lone_ends_s(state).argmin())]])

    def picture(self, observation: Observation) -> NDArray[np.uint8]:
        """An RGB image with a row of squares for each seat and a column for each feature: black is −1, white 1."""
        grey = np.rint(127.5 * (observation[: -len(OF_THE_FRAME)].reshape(-1, len(FEATURES), 1) + 1))
        return np.kron(grey, np.ones((_SQUARE_PIXELS, _SQUARE_PIXELS, 3))).astype(np.uint8)

    def action(self, network: Network, users: Any) -> Ints:
        action, place = np.zeros(self.cells, np.int64), self._seating(network).place[list(users)]
        action[place // self.width] = place % self.width + 1
        return action

    def _seating(self, network: Network) -> _Seating:
        if (last := self._network) and last.network is network:
            return last
        cell, order = network.cell, network.cell.argsort(kind="stable")
        if len(network.hap_ids) != self.cells or np.bincount(cell).max() > self.width:
            raise InputError(
                f"the policy is for {self.cells} cells of at most {self.width} users, and this network differs"
            )
        seat = np.empty_like(cell)
        seat[order] = np.arange(len(cell)) - cell[order].searchsorted(cell[order])
        user_at = {place: n for n, place in enumerate(zip(cell.tolist(), (seat + 1).tolist(), strict=True))}
        others = leak_of(network).sum(axis=1) - network.own_gain
        loudness = np.maximum(others, 0.0) / np.maximum(network.own_gain, 1e-300)
        self._network = seating = _Seating(network, cell * self.width + seat, user_at, loudness)
        return seating


@inner
def _level(ratio: float, decades: float) -> float:
    """A ratio's logarithm, squeezed into −1 to 1."""
    return math.tanh(math.log10(ratio) / decades) if ratio > 0 else -1.0


@kernel
def _observe(
    links: Links,
    users: Ints,
    ends_s: Floats,
    place: Ints,
    loudness: Floats,
    priority: Floats,
    age_s: Floats,
    backlog_bits: Floats,
    demand_bits: Floats,
    time_left_s: float,
    observation: Observation,
    mask: NDArray[np.int8],
) -> None:
    """Times are relative to the waiting users' geometric mean, so that no feature depends on units."""
    logs = weight = 0.0
    for i in range(len(users)):
        logs, weight = logs + math.log(ends_s[i]), weight + priority[users[i]]
    usual_s, width = math.exp(logs / len(users)), mask.shape[1] - 1
    for i in range(len(users)):
        n, u, first = users[i], links.users[users[i]], place[users[i]] * _FEATURE_COUNT
        mask[place[n] // width, place[n] % width + 1] = observation[first] = 1
        observation[first + 1] = _level(ends_s[i] / usual_s, 1.0)
        observation[first + 2] = min(fastest_s(links, n) / ends_s[i], 1.0)
        observation[first + 3] = _level(links.max_power_w * u["gain"] / u["noise_w"], 4.0)
        observation[first + 4] = _level(loudness[n], 4.0)
        observation[first + 5] = _level(u["energy_j"] / (links.max_power_w * usual_s), 2.0)
        observation[first + 6] = _level(u["idle_w"] / links.max_power_w, 4.0)
        observation[first + 7] = _level(priority[n] * len(users) / weight, 1.0)
        observation[first + 8] = _level(age_s[n] / usual_s, 3.0)
        observation[first + 9] = backlog_bits[n] / (backlog_bits[n] + demand_bits[n])
    observation[-2] = _level(time_left_s / usual_s, 2.0)
    observation[-1] = len(users) / len(place)
