"""Real hardware and margins in a planner's terms.

Energy counts as what the amplifier can radiate from it above the turn-off reserve, which is only a change of units.
"""

from typing import NamedTuple

import numpy as np

from simulator.base.arrays import Floats, frozen
from simulator.model.ambient import Income
from simulator.model.conditions import Conditions


class Drains(NamedTuple):
    """Each user's net rates, in the units of `State.energy_j`."""

    idle_w: Floats
    sending_w: Floats
    gross_w: Floats  # before any drain
    set_aside_j: Floats | float  # what `State.energy_j` and `capacity_j` leave out for the circuit
    paused_idle_w: Floats
    paused_sending_w: Floats


def radiable_j(conditions: Conditions, stored_j: Floats) -> Floats:
    """What a plan may radiate from batteries at these levels."""
    hardware, trusted = conditions.hardware, 1 - conditions.control.energy_margin
    return np.asarray(hardware.amplifier_efficiency * trusted * np.maximum(stored_j - hardware.turn_off_j, 0.0))


def drains_under(conditions: Conditions, income: Income, demand_bits: Floats, constant_bps: float) -> Drains:
    """`constant_bps` is the constant rate, or 0 under another rate model."""
    hardware, trusted = conditions.hardware, 1 - conditions.control.energy_margin
    efficiency, listens = hardware.amplifier_efficiency, hardware.harvests_while_sending
    idle_w, sending_w, paused_idle_w, paused_sending_w = (
        frozen(efficiency * (trusted * income_w - drain_w))
        for income_w, drain_w in (
            (income.lit_w, hardware.idle_drain_w),
            (income.lit_w if listens else income.dc_w, hardware.sending_drain_w(0.0)),
            (income.paused_w, hardware.idle_drain_w),
            (income.paused_w if listens else income.dc_w, hardware.sending_drain_w(0.0)),
        )
    )
    # A user's own scheduler may radiate energy_j + harvest_w·D/r, as it would on ideal hardware.
    loss_w = np.maximum(idle_w, 0.0) - (paused_sending_w if conditions.duplex == "half" else sending_w)
    set_aside_j = np.maximum(loss_w, 0.0) * demand_bits / constant_bps if constant_bps else 0.0
    return Drains(idle_w, sending_w, efficiency * trusted * income.lit_w, set_aside_j, paused_idle_w, paused_sending_w)
