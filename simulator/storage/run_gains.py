"""gains.npy in a run folder: each frame's uplink and downlink gains, with shape (frames, 2, N, K).

For antenna arrays it holds the complex vectors, with shape (frames, 2, N, K, M).
"""

import functools
import itertools
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from simulator.base.errors import InputError
from simulator.base.output import append_after
from simulator.model.draws import Draws
from simulator.model.network import Network
from simulator.tables.arrays import ArrayFile

GAINS = "gains.npy"
_HEADER_BYTES = 128
_BLOCK_VALUES = 100_000


def _layout(network: Network) -> tuple[tuple[int, ...], np.dtype[Any]]:
    """The shape and type of one frame."""
    if network.uplink_channel is None:
        return (2, *network.uplink_gain.shape), np.dtype("<f8")
    return (2, *network.uplink_channel.shape), np.dtype("<c16")


class GainsWriter:
    def __init__(self, draws: Draws, network: Network) -> None:
        self._draws, (self._shape, self._kind) = draws, _layout(network)
        self._written = 0
        self._source: Iterator[Any] | None = None

    def extend(self, path: Path, frames: int) -> None:
        """Make the file hold so many frames. The header counts them last, so a cut-off file still opens."""
        # After an interruption, the iterator may have given more than was written.
        source, self._source = self._source or self._draws.play(self._written), None
        size = int(np.prod(self._shape))
        while self._written < frames:
            block = np.array(
                list(itertools.islice(source, min(frames - self._written, _BLOCK_VALUES // size + 1))), self._kind
            )
            append_after(path, _HEADER_BYTES + self._kind.itemsize * size * self._written, block.tobytes())
            self._written += len(block)
        if frames:
            text = f"{{'descr': '{self._kind.str}', 'fortran_order': False, 'shape': {(frames, *self._shape)}, }}"
            with path.open("r+b") as file:
                file.write(b"\x93NUMPY\x01\x00v\x00" + text.ljust(_HEADER_BYTES - 11).encode() + b"\n")
        self._source = source


def stored_draws(folder: Path, network: Network, frames: int) -> Draws:
    file = ArrayFile(folder / GAINS)
    if (file.shape[1:], file.dtype) != _layout(network) or file.shape[0] < frames:
        raise InputError(f"{folder / GAINS}: is damaged, or was edited: it does not hold this run's gains")
    return Draws(str(folder / GAINS), frames, functools.partial(_play, file, folder / GAINS))


def _play(file: ArrayFile, path: Path, first: int) -> Iterator[Any]:
    step = _BLOCK_VALUES // int(np.prod(file.shape[1:])) + 1
    for start in range(first, file.shape[0], step):
        block = file.read(file.shape, (slice(start, start + step),))
        gains = np.abs(block).clip(max=1e30) ** 2 if np.iscomplexobj(block) else block
        if not ((gains >= 0) & (gains < 1e30)).all():
            raise InputError(f"{path}: is damaged, or was edited: it holds a value that is no gain")
        yield from block
