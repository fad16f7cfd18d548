"""A network's links as power gains, or as complex vectors with an entry for each antenna of a HAP."""

import contextlib
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from simulator.base import limits
from simulator.base.arrays import Complexes, Floats, as_complexes, as_floats, require_amounts
from simulator.base.errors import InputError
from simulator.model.downlink import power_of


def links_from(uplink: Floats | Complexes, downlink: Floats | Complexes) -> dict[str, Any]:
    """A `Network`'s four fields of links, from two sets of gains (N, K) or of vectors (N, K, M).

    The gains of vectors are ‖g‖² up and ‖h‖²/M down. With one antenna no phase matters, so no vector is kept.
    """
    if uplink.ndim == 2:
        return {"uplink_gain": uplink, "downlink_gain": downlink, "uplink_channel": None, "downlink_channel": None}
    up, down = (np.ascontiguousarray(vectors, complex) for vectors in (uplink, downlink))
    gains = links_from(power_of(up).sum(axis=2), power_of(down).mean(axis=2))
    return gains | {"uplink_channel": up, "downlink_channel": down} if up.shape[2] > 1 else gains


def checked_links(uplink_gain: ArrayLike, downlink_gain: ArrayLike | None) -> dict[str, Any]:
    """`links_from` for a user's arrays. The values of the resulting gains are still to be checked."""
    uplink = _as_links(uplink_gain, "uplink_gain")
    if uplink.ndim != 2 + np.iscomplexobj(uplink) or not uplink.size:
        raise InputError(
            "uplink_gain must be a matrix with a row per user and a column per HAP, "
            "or complex amplitudes of shape (users, HAPs, antennas)"
        )
    limits.network_size(*uplink.shape)
    downlink = uplink if downlink_gain is None else _as_links(downlink_gain, "downlink_gain")
    if uplink.dtype != downlink.dtype or (uplink.ndim == 3 and uplink.shape != downlink.shape):
        raise InputError(
            f"uplink_gain has shape {uplink.shape} and downlink_gain {downlink.shape}; "
            "for antenna arrays both must be complex, of the same shape (users, HAPs, antennas)"
        )
    with np.errstate(over="ignore"):
        return links_from(uplink, downlink)


def rescaled(vectors: Complexes, gain: Floats, wanted: ArrayLike | None, name: str) -> ArrayLike | None:
    """Vectors that have `gain`, scaled to the gains that are `wanted`. Anything else that is wanted is passed on."""
    if wanted is None or (given := _as_links(wanted, name)).shape != gain.shape:
        return wanted
    require_amounts(given.real, (name + "[{}][{}]").format)
    for n, k in np.argwhere((gain == 0) & (given.real > 0)):
        raise InputError(f"{name}[{n}][{k}]: that vector is zero, and has no direction to keep; give complex vectors")
    return np.asarray(vectors * np.sqrt(given.real / np.where(gain > 0, gain, 1.0))[:, :, None])


def _as_links(values: ArrayLike, name: str) -> Floats | Complexes:
    is_complex = False
    # `as_floats` names what is wrong with ragged rows.
    with contextlib.suppress(TypeError, ValueError):
        is_complex = np.iscomplexobj(values)
    if not is_complex:
        return as_floats(values, name)
    if np.ndim(values) != 3:
        raise InputError(f"{name} is complex; give power gains, |h|², or amplitudes of shape (users, HAPs, antennas)")
    return as_complexes(values, name)
