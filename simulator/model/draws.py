"""Gains that were drawn elsewhere, to be played one a frame."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

from numpy.typing import NDArray

from simulator.base.errors import InputError


@dataclass(frozen=True)
class Draws:
    """`play(first)` yields uplink and downlink gains of shape (2, N, K), from that draw on.

    For antenna arrays it yields complex vectors of shape (2, N, K, M). `load` makes them independent of their file.
    """

    name: str
    count: int
    play: Callable[[int], Iterator[NDArray[Any]]]
    repeats: bool = False
    load: Callable[[], None] | None = None
    advice: str = ""

    def require(self, stop: int) -> None:
        if stop > self.count and not self.repeats:
            raise InputError(f"{self.name}: has {self.count:,} draws, and {stop:,} are needed{self.advice}")
