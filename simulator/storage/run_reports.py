"""Counting the reports of a stored run whose summary does not, from its traffic and its tables."""

import itertools
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from simulator.base.seeds import stream
from simulator.engine.books.outcome import REPORTS
from simulator.engine.nodes.traffic import arrivals
from simulator.model.conditions import Frames
from simulator.model.network import Network
from simulator.model.schedule import Unserved


def recounted(
    manifest: Mapping[str, Any], network: Network, unserved: Sequence[Unserved], queued_bits: Sequence[float]
) -> dict[str, int]:
    """`queued_bits` is what each user had left at the end. The run's seed gives its arrivals again."""
    keys, count = manifest["scenario"]["frames"], manifest["summary"]["frames"]
    frames = Frames(**{name: keys[name] for name in ("late", "traffic", "packets_per_frame") if name in keys})
    offered = arrivals(network.demand_bits, frames, stream(manifest["seed"], "traffic"))
    if frames.traffic == "fixed":
        bits = np.broadcast_to(next(offered), (count, len(network.cell)))
    else:
        bits = np.array(list(itertools.islice(offered, count)))
    # A queue is first in, first out, so a user who is unserved in a frame has not delivered that frame's report.
    missed = sum(bool(bits[row.frame, network.user_index(row.user)]) for row in unserved if row.frame < count)
    queued = 0
    for user, left_bits in enumerate(queued_bits):
        newest_first = bits[::-1, user][bits[::-1, user] > 0]
        queued += int((newest_first.cumsum() - newest_first < left_bits * (1 - 1e-9)).sum())
    rest = max(missed - queued, 0)
    lost, late = (rest, 0) if frames.late == "drop" else (0, rest)
    return dict(zip(REPORTS, (int(np.count_nonzero(bits)), lost, queued, late), strict=True))
