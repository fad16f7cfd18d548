"""Networks with their schedules, lengths and bounds, as arrays in one .npz or .mat file."""

import io
import math
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from simulator.base import limits
from simulator.base.errors import InputError, located
from simulator.base.output import PathLike, write_whole
from simulator.model.network import Network
from simulator.model.schedule import Schedule
from simulator.tables.source import is_matlab

FORMAT, VERSION = "wpcn-examples", 1
Example = dict[str, Any]
_OF_NETWORK = (
    "uplink_gain",
    "downlink_gain",
    "cell",
    "demand_bits",
    "battery_j",
    "capacity_j",
    "harvest_w",
    "noise_w",
    "radiated_w",
)
_INDICES = ("cell", "slot")


class Solution(NamedTuple):
    """`schedule` is None where the scheduler raised, and the bound NaN where none is proven."""

    schedule: Schedule | None
    valid: bool
    lower_bound_s: float


def example(network: Network, solutions: Sequence[Solution], radiate: bool, **facts: object) -> Example:
    """A user who does not send has slot −1, and no power or duration. `radiate` holds where a schedule does not say."""
    shape, radio = (len(solutions), len(network.cell)), network.radio
    sent = {
        "slot": np.full(shape, -1),
        "radiate": np.full(shape, int(radiate)),
        **{name: np.zeros(shape) for name in ("start_s", "duration_s", "power_w", "rate_bps")},
    }
    for s, (schedule, _, _) in enumerate(solutions):
        if schedule is not None:
            users = list(map(network.user_index, schedule.user))
            roams = any(
                hap != network.hap_ids[network.cell[n]] for n, hap in zip(users, schedule.hap or (), strict=False)
            )
            if roams or len(set(users)) < len(users):
                raise InputError(
                    "an export holds one transmission for each user, to its own HAP, and this schedule has others"
                )
            for name, values in sent.items():
                if (column := getattr(schedule, name)) is not None:
                    values[s, users] = column
    return {
        **{name: getattr(network, name) for name in _OF_NETWORK},
        **{
            name: getattr(radio, name)
            for name in ("bandwidth_hz", "max_power_w", "constant_rate_bps", "required_sinr", "sinr_gap")
        },
        **{"users": shape[1], "haps": len(network.hap_ids), **sent},
        "length_s": [math.nan if each.schedule is None else each.schedule.length_s for each in solutions],
        "valid": [each.valid for each in solutions],
        "lower_bound_s": [each.lower_bound_s for each in solutions],
        **facts,
    }


def check_export(path: PathLike, networks: int, users: int, haps: int, schedulers: int) -> None:
    with located(path):
        if Path(path).suffix.lower() not in (".npz", ".mat"):
            raise InputError("an export's name must end in .npz or .mat")
        limits.at_most(networks * users * max(haps, schedulers), limits.ARRAY_VALUES, "values in one array")


def save_examples(
    examples: Sequence[Example], labels: Mapping[str, Sequence[str]], path: PathLike, overwrite: bool
) -> None:
    """Each array gets a first axis over the examples. Smaller networks are padded with zeros, and indices with −1."""
    arrays: dict[str, Any] = {
        name: _stacked([np.asarray(each[name]) for each in examples], name) for name in examples[0]
    }
    if is_matlab(path):
        from simulator.storage.matlab import cell_array, matlab_bytes

        arrays |= {name: arrays[name] + 1 for name in _INDICES}
        arrays = {name: values.astype(float) if values.dtype.kind == "i" else values for name, values in arrays.items()}
        # A matrix of characters would pad the shorter labels with blanks.
        texts = {name: values.tolist() for name, values in arrays.items() if values.dtype.kind == "U"} | dict(labels)
        content = matlab_bytes(FORMAT, arrays | {name: cell_array(each) for name, each in texts.items()})
    else:
        buffer = io.BytesIO()
        arrays |= {"format": FORMAT, "version": VERSION, **labels}
        np.savez(buffer, **arrays)
        content = buffer.getvalue()
    write_whole(path, content, overwrite=overwrite)


def _stacked(parts: list[Any], name: str) -> Any:
    shape = np.max([part.shape for part in parts], axis=0).astype(int)
    # The type must hold every part: the longest label, or a fraction after whole numbers.
    kind = np.result_type(*{part.dtype for part in parts})
    whole: Any = np.full((len(parts), *shape), -1 if name in _INDICES else 0, kind)
    for row, part in enumerate(parts):
        whole[(row, *map(slice, part.shape))] = part
    return whole
