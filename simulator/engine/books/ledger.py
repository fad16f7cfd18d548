"""Each user's running totals of bits and energy, handed to the recorder at the end of a frame."""

from collections.abc import Sequence
from dataclasses import dataclass

from simulator.engine.books.brown_outs import BrownOuts
from simulator.engine.books.frame import Frame
from simulator.engine.books.metrics import Totals
from simulator.engine.books.misses import Misses
from simulator.engine.books.recorder import Recorder
from simulator.engine.nodes.hap import Pauses
from simulator.engine.nodes.traffic import Traffic
from simulator.engine.nodes.user import User


@dataclass
class Ledger:
    users: Sequence[User]
    traffic: Traffic
    misses: Misses
    brown_outs: BrownOuts
    pauses: Pauses
    recorder: Recorder

    def close_frame(self, frame: Frame, now: int, least_misses: int) -> None:
        """`least_misses` is how many of its deadlines no schedule could have met."""
        totals, energies_j = [], []
        misses, brown_outs, has_demand = self.misses.counts.tolist(), self.brown_outs.counts, self.traffic.has_demand
        for n, (user, queue) in enumerate(zip(self.users, self.traffic.queues, strict=True)):
            battery = user.battery
            battery.settle(now)
            bits = queue.offered_bits, queue.delivered_bits, queue.dropped_bits, queue.queued_bits
            ages = queue.close_frame(now) if has_demand[n] else ()
            totals.append(
                Totals(*bits, misses[n], brown_outs[n], battery.spent_j, battery.spilled_j, queue.delay_bit_s, *ages)
            )
            energies_j.append((battery.initial_j, battery.harvested_j, battery.level_j))
        self.recorder.close_frame(frame, now, totals, energies_j, self.pauses.ticks, least_misses)
