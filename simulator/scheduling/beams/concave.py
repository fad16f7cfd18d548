"""The steady beams with the greatest sum of concave, piecewise linear functions of what the users receive."""

from collections.abc import Sequence

import numpy as np

from simulator.base.arrays import Complexes, Floats, Ints
from simulator.scheduling.beams.harvesting import Harvesting
from simulator.scheduling.beams.interior import Point, Programme, optimum
from simulator.scheduling.beams.mixing import strongest_beams
from simulator.scheduling.beams.span import Span

_PRECISION = 1e-7


def best_mix(
    span: Span, users: Ints, vertices: Sequence[tuple[Floats, Floats]], worth: float
) -> tuple[Complexes, Floats]:
    """The covariances (K, r, r), and each function's slope there, in value for each watt, with shape (len(users),).

    Each user's function is given by its vertices (R, value), from R = 0 to its reach, and `worth` is about the greatest
    sum. The user's R is a mean of those vertices, whose shares x add up to 1. A HAP may keep back some of its power.
    """
    haps, _, size = span.channel.shape
    count, reach_w = len(users), span.reach_w[users]
    channel = np.ascontiguousarray(span.channel[:, users] / np.sqrt(reach_w)[:, None])
    lengths = np.array([len(input_w) for input_w, _ in vertices])
    owner = np.repeat(np.arange(count), lengths)
    received = np.concatenate([input_w for input_w, _ in vertices]) / reach_w[owner]
    cost = np.concatenate([value.max() - value for _, value in vertices]) / worth
    programme = Programme(
        channel,
        cost=np.append(cost, np.zeros(haps)),
        row=np.append(np.column_stack([owner, count + haps + owner]), count + np.arange(haps)),
        column=np.append(np.repeat(np.arange(len(owner)), 2), len(owner) + np.arange(haps)),
        entry=np.append(np.column_stack([-received, np.ones(len(owner))]), np.ones(haps)),
        target=np.append(np.zeros(count), np.ones(haps + count)),
    )
    share = 1 / (1 + cost)
    start = Point(
        np.tile(np.eye(size, dtype=complex) / (size + 1), (haps, 1, 1)),
        np.append(share / np.bincount(owner, share)[owner], np.full(haps, 1 / (size + 1))),
        np.concatenate([np.zeros(count), np.full(haps + count, -1.0)]),
        np.append(cost + 1, np.ones(haps)),
    )
    point = optimum(programme, start, lambda _: _PRECISION)
    # The start does not meet the rows, so a solve that ends early may be over a HAP's power.
    power = np.maximum(np.einsum("kii->k", point.covariance).real, 1.0)
    return point.covariance / power[:, None, None], point.price[:count] * worth / reach_w


def fewest_beams(harvesting: Harvesting, covariance: Complexes, price: Floats) -> tuple[float, Complexes, Floats]:
    """The fewest of the covariances' eigenvectors that are worth as much as any: their Σ λ·C, directions and inputs."""
    sets = list(strongest_beams(covariance))
    received_w = np.array([harvesting.span.received_w(directions).sum(axis=(0, 1)) for directions in sets])
    values_w = (harvesting.harvest_w(received_w) * price).sum(axis=1)
    fewest = int(np.argmax(values_w >= values_w.max() * (1 - _PRECISION)))
    return float(values_w[fewest]), sets[fewest], received_w[fewest]
