"""A cycle's problem as flat arrays, and the modes that it is made of."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from simulator.base.arrays import Floats, Ints
from simulator.model.network import coupling_of
from simulator.model.radio import levels_of
from simulator.scheduling.state import State, drains_of, links_of, sinr_margin_of

# When users roam, a mode considers a user's own HAP and so many of those that hear it best.
_NEAREST = 4
# The rows of an array that depends on whether the HAPs radiate, and those of a range of power.
PAUSED, RADIATING = range(2)
LEAST, MOST = range(2)


class Problem(NamedTuple):
    """N users, K HAPs and P ports. An axis of length 2 is PAUSED and RADIATING.

    Energy counts as what a user could radiate from it.
    """

    gain: Floats  # (N, P): linear power gains, to every port
    port: Ints  # (N, K): where HAP k decodes user n
    margin: float  # the factor on every SINR that a rate needs
    noise_w: Floats  # (2, K)
    idle_w: Floats  # (2, N): harvest less idle drain
    extra_w: Floats  # (2, N): what sending costs beyond idling, besides the power radiated
    max_power_w: float
    # (levels,): a sender reaches one of these SINRs for its rate. With none, its rate is bps_per_nat·ln(1 + SINR).
    level_sinr: Floats
    level_bps: Floats
    bps_per_nat: float  # W/ln 2
    # The users whom HAP k may hear are candidates[first_candidate[k] : first_candidate[k + 1]].
    candidates: Ints
    first_candidate: Ints

    @property
    def haps(self) -> int:
        return int(self.port.shape[1])


class Goal(NamedTuple):
    """The bits that a period must carry: in each row of the LP, Σ share_per_bit·bits over its users must reach 1.

    For demands, each user has a row, and its share is 1/D. For a weighted sum, all are in one row with their weights.
    """

    users: Ints  # those who take part
    row: Ints  # (N,)
    share_per_bit: Floats  # (N,)
    radiates: tuple[bool, ...]  # what the HAPs may do while somebody sends
    delay_s: float  # before each slot
    capacity_j: Floats  # (N,)


class Modes(NamedTuple):
    """For each mode: whether the HAPs radiate, whom each hears (−1 for nobody), and at what power and rate."""

    radiate: NDArray[np.bool_]  # (modes,)
    user: Ints  # (modes, K), as the next two
    power_w: Floats
    rate_bps: Floats

    def picked(self, rows: NDArray[np.bool_] | Ints) -> "Modes":
        return Modes(self.radiate[rows], self.user[rows], self.power_w[rows], self.rate_bps[rows])


def joined(parts: Sequence[Modes]) -> Modes:
    return Modes._make(map(np.concatenate, zip(*parts, strict=True)))


def no_modes(count: int, haps: int, radiate: bool) -> Modes:
    return Modes(np.full(count, radiate), np.full((count, haps), -1), np.zeros((count, haps)), np.zeros((count, haps)))


def lone_modes(haps: int, radiate: bool, user: Ints, hap: Ints, power_w: Floats, rate_bps: Floats) -> Modes:
    """A mode for each entry of these vectors, with that one sender."""
    modes, rows = no_modes(len(user), haps, radiate), np.arange(len(user))
    modes.user[rows, hap], modes.power_w[rows, hap], modes.rate_bps[rows, hap] = user, power_w, rate_bps
    return modes


def net_rates(state: State) -> dict[str, Any]:
    """The two fields of a `Problem` that follow the harvest."""
    drains = drains_of(state)
    idle_w = np.array([drains.paused_idle_w, drains.idle_w])
    return {"idle_w": idle_w, "extra_w": idle_w - [drains.paused_sending_w, drains.sending_w]}


def pose(state: State, weight: Floats | None) -> tuple[Problem, Goal, NDArray[np.bool_], dict[int, str]]:
    """The problem for `state.waiting`, the links that it may use, and the reason of each user whom no cycle can serve.

    The goal is every user's demand, or with `weight` one weighted bit in all.
    """
    network, drains, links = state.network, drains_of(state), links_of(state)
    radio, count = network.radio, len(network.cell)
    radiates = {"full": (True,), "half": (False,), "adaptive": (True, False)}[state.duplex]
    noise_w = np.array([np.full(len(network.hap_ids), radio.thermal_noise_w), network.noise_w])
    idle_w, extra_w = net_rates(state).values()
    levels = levels_of(radio, state.rate)
    level_sinr, level_bps = [sinr for _, sinr in levels], [bps for bps, _ in levels]
    margin, capacity_j = sinr_margin_of(state), links.users["capacity_j"].copy()
    full_snr = radio.max_power_w * network.uplink_gain / (margin * noise_w[int(min(radiates))])
    haps = np.arange(len(network.hap_ids))
    own_hap = network.cell[:, None] == haps
    in_reach = (own_hap | state.roaming) & (full_snr >= min(level_sinr, default=1e-20))
    usable = in_reach & ~np.isin(haps, state.dark)
    obstacles = {
        "max_power": ~in_reach.any(axis=1),
        "outage": ~usable.any(axis=1),
        "no_energy": drains.gross_w == 0,
        "sleep_power": idle_w[RADIATING] <= 0,
        "battery_capacity": capacity_j <= 0,
    }
    refused = {n: why for why, found in reversed(obstacles.items()) for n in state.waiting if found[n]}
    users = np.array([n for n in state.waiting if n not in refused and (weight is None or weight[n])], dtype=np.int64)
    usable &= np.isin(np.arange(count), users)[:, None]
    rank = np.where(usable, -full_snr, math.inf).argsort(axis=1, kind="stable").argsort(axis=1)
    hap, candidates = np.nonzero((usable & ((rank < _NEAREST) | own_hap)).T)
    problem = Problem(
        links.gain,
        np.array(coupling_of(network).port, np.int64, order="C"),
        margin,
        noise_w,
        idle_w,
        extra_w,
        radio.max_power_w,
        np.array(level_sinr, dtype=float),
        np.array(level_bps, dtype=float),
        radio.bandwidth_hz / math.log(2),
        candidates.astype(np.int64),
        hap.searchsorted(np.arange(len(haps) + 1)).astype(np.int64),
    )
    row, share_per_bit = np.zeros(count, np.int64), np.zeros(count)
    if weight is None:
        row[users], share_per_bit[users] = np.arange(len(users)), 1 / state.demand_bits[users]
    else:
        share_per_bit[users] = weight[users]
    return problem, Goal(users, row, share_per_bit, radiates, links.delay_s, capacity_j), usable, refused
