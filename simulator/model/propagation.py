"""Propagation: from where the nodes stand to the path loss of each link.

A model knows only positions. `channel.Channel` adds the antenna gains, shadowing and fading to any of them.
To add a built-in one, write its class here, name it in `_BUILT_IN` and let `described_by` choose it. Its fields are
keys of `[channel]`, which are declared in `scenario/settings.py`.
"""

from collections.abc import Mapping
from dataclasses import dataclass, fields
from typing import Any, Protocol

import numpy as np

from simulator.base.arrays import Floats


class Propagation(Protocol):
    """A model must be hashable, and equal models must give equal losses: a draw is reused among them."""

    def loss_db(self, user_position_m: Floats, hap_position_m: Floats) -> Floats:
        """Each link's path loss in both directions, shape (N, K), from positions of shapes (N, 3) and (K, 3)."""


@dataclass(frozen=True)
class LogDistance:
    """The log-distance model: L(d) = L₀ + 10·α·log₁₀(d/d₀) dB, and L₀ at any distance d below d₀."""

    reference_loss_db: float
    reference_distance_m: float
    exponent: float

    def loss_db(self, user_position_m: Floats, hap_position_m: Floats) -> Floats:
        decades = np.log10(np.maximum(distances_m(user_position_m, hap_position_m) / self.reference_distance_m, 1.0))
        return np.asarray(self.reference_loss_db + 10 * self.exponent * decades)


_BUILT_IN = (LogDistance,)
# The keys of [channel] that mean nothing once gains are measured or come from elsewhere.
PATH_LOSS_KEYS = tuple(dict.fromkeys(field.name for model in _BUILT_IN for field in fields(model)))


def described_by(keys: Mapping[str, Any]) -> Propagation:
    """The built-in model that the keys of [channel] describe."""
    model = LogDistance
    return model(**{field.name: keys[field.name] for field in fields(model)})


def distances_m(users_m: Floats, haps_m: Floats) -> Floats:
    """Shape (N, K)."""
    squares = sum(np.subtract.outer(users_m[:, axis], haps_m[:, axis]) ** 2 for axis in range(3))
    return np.asarray(np.sqrt(squares))
