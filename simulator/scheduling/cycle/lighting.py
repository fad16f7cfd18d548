"""How the HAPs radiate through a cycle: its aims, and when each is on.

The aims of the *common mix* take one turn each, through all the time in which the HAPs radiate and no slot has its own
aim. The period is then cut into *pieces*, in each of which the harvest is constant.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from simulator.base.arrays import Floats, Ints
from simulator.model.downlink import Aim
from simulator.scheduling.cycle.problem import Modes
from simulator.scheduling.cycle.steering import Mix, mean_w

# A turn that ends within this share of the period from a slot's start or end, ends there.
_SLIVER = 1e-14


@dataclass(frozen=True)
class Lighting:
    """`idle_w` and `extra_w` have shape (aims, N), as in `Steering`. Every user gains under the mix `sustaining`."""

    aims: tuple[Aim | None, ...]
    idle_w: Floats
    extra_w: Floats
    common: Mix
    sustaining: Mix

    @property
    def mean_w(self) -> Floats:
        return mean_w(self.idle_w, self.common)


class Pieces(NamedTuple):
    """In the order of time. Each piece lies in a slot, or in the gap before it, and starts `offset_s` into that."""

    slot: Ints
    in_gap: NDArray[np.bool_]
    offset_s: Floats
    duration_s: Floats
    aim: Ints  # −1 in a pause, and where the HAPs do not steer

    def picked(self, rows: NDArray[np.bool_] | Ints) -> "Pieces":
        return Pieces._make([array[rows] for array in self])


def pieces_of(lighting: Lighting | None, modes: Modes, gaps_s: Floats, length_s: Floats, rounds: int) -> Pieces:
    """For slots of these modes and lengths, which make so many equal rounds. Each round has all the turns."""
    count = len(gaps_s) // rounds
    aim, in_gap = np.full(2 * count, -1), np.tile([True, False], count)
    aim[1::2], duration_s = modes.aim[:count], np.column_stack([gaps_s, length_s])[:count].ravel()
    one = Pieces(np.arange(count).repeat(2), in_gap, np.zeros(2 * count), duration_s, aim)
    if lighting:
        one = _in_turns(one, (aim < 0) & (in_gap | modes.radiate[one.slot]), lighting.common)
    every = one.picked(np.tile(np.arange(len(one.slot)), rounds))
    return every._replace(slot=every.slot + count * np.arange(rounds).repeat(len(one.slot)))


def _in_turns(whole: Pieces, shared: NDArray[np.bool_], mix: Mix) -> Pieces:
    """With those that are `shared` cut where a turn ends."""
    if len(mix.aim) == 1:
        return whole._replace(aim=np.where(shared, mix.aim[0], whole.aim))
    ends_s = np.cumsum(whole.duration_s * shared)
    turn_ends_s, sliver_s = ends_s[-1] * np.cumsum(mix.share)[:-1], _SLIVER * ends_s[-1]
    rows, offsets_s, durations_s, aims = list[int](), list[float](), list[float](), list[int]()
    for row, (end_s, length_s) in enumerate(zip(ends_s.tolist(), whole.duration_s.tolist(), strict=True)):
        cuts_s = turn_ends_s - (end_s - length_s)
        first = int((cuts_s <= sliver_s).sum())
        cuts_s = cuts_s[first:][(cuts_s[first:] < length_s - sliver_s) & shared[row]]
        rows += [row] * (len(cuts_s) + 1)
        offsets_s += [0.0, *cuts_s]
        durations_s += np.diff([0.0, *cuts_s, length_s]).tolist()
        aims += mix.aim[first : first + len(cuts_s) + 1].tolist() if shared[row] else [whole.aim[row]]
    return Pieces(whole.slot[rows], whole.in_gap[rows], np.array(offsets_s), np.array(durations_s), np.array(aims))
