"""Edits to a table of beams, for the changes that could mend a violation."""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from simulator.model.beams import Beams, hap_indices
from simulator.model.downlink import Aim, vectors_of
from simulator.model.network import Network


def _around(beams: Beams, time_s: float) -> tuple[NDArray[np.bool_], NDArray[np.bool_]]:
    """The beams that are on just before that time, or at time 0 just after it, and those that start later."""
    instant_s = time_s * (1 - 1e-9)
    later = beams.start_s > instant_s
    return ~later & (beams.start_s + beams.duration_s > instant_s), later


def aim_before(beams: Beams, network: Network, time_s: float) -> Aim:
    """What is radiated just before that time. A HAP that the table names is silent without a beam."""
    on, hap = _around(beams, time_s)[0], hap_indices(beams, network.hap_ids, network.antennas)
    named = np.unique(hap)
    return Aim(np.append(hap[on], named), np.vstack([beams.weights[on], np.zeros((len(named), network.antennas))]))


def stretched(beams: Beams, at_s: float, by_s: float) -> Beams:
    """The beams before that time stay on for so much longer, and the others follow."""
    on, later = _around(beams, at_s)
    return replace(beams, start_s=beams.start_s + by_s * later, duration_s=beams.duration_s + by_s * on)


def focused(beams: Beams, network: Network, user: int, hap: int, at_s: float, by_s: float) -> Beams:
    """As `stretched`, but in the time that is gained one HAP sends the user's best beam, w = √P·h̄/‖h‖."""
    name, longer = network.hap_ids[hap], stretched(beams, at_s, by_s)
    cut = np.flatnonzero(_around(beams, at_s)[0] & (np.array(beams.hap) == name))
    duration_s = longer.duration_s.copy()
    duration_s[cut] = at_s - beams.start_s[cut]
    channel = vectors_of(network.downlink_gain, network.downlink_channel)[user, hap]
    best = np.sqrt(network.radiated_w[hap]) * channel.conj() / (np.linalg.norm(channel) or 1.0)
    return Beams.from_arrays(
        [*beams.hap, *[name] * (len(cut) + 1)],
        [*longer.start_s, at_s, *[at_s + by_s] * len(cut)],
        [*duration_s, by_s, *(beams.duration_s - duration_s)[cut].clip(min=0)],
        [*beams.weights, best, *beams.weights[cut]],
    )


def within_power(beams: Beams, hap: str, most_w: float, tolerance: float) -> tuple[Beams, float]:
    """One HAP's beams, each scaled by the worst excess while it is on, and their greatest total before that."""
    own = np.flatnonzero((np.array(beams.hap) == hap) & (beams.duration_s > 0))
    # An overlap within the tolerance is none.
    rim_s = max(tolerance, 1e-9) * beams.duration_s[own]
    spans_s = np.array([beams.start_s[own] + rim_s, beams.start_s[own] + beams.duration_s[own] - rim_s])
    edges_s = np.unique(spans_s)
    first, last = edges_s.searchsorted(spans_s)
    steps_w = [np.bincount(edge, beams.power_w[own], len(edges_s)) for edge in (first, last)]
    total_w = (steps_w[0] - steps_w[1]).cumsum()
    peak_w = np.array([total_w[a:b].max(initial=0.0) for a, b in zip(first, last, strict=True)])
    weights, over = beams.weights.copy(), peak_w > most_w
    weights[own[over]] *= np.sqrt(most_w / peak_w[over])[:, None]
    return replace(beams, weights=weights), float(peak_w.max(initial=0.0))
