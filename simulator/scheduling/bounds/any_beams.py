"""A problem that no choice of beams can beat: every user has all the HAPs' power to itself, all the time.

By the Cauchy-Schwarz inequality, beams that total P give a user at most P·‖h‖², which is M times the isotropic input.
"""

from dataclasses import dataclass, replace

import numpy as np

from simulator.base.arrays import Complexes, Floats
from simulator.model.conditions import Conditions
from simulator.model.downlink import Isotropic
from simulator.model.harvester import MODELS, Harvester, TableHarvester
from simulator.model.network import Network, harvester_groups, with_aim

UNKNOWN_CURVE = (
    "no bound is proven for energy beams with a harvester of your own, whose output may fall as its input rises; "
    "give its curve as a table"
)


@dataclass(frozen=True)
class _Matched:
    def received_w(self, gain: Floats, channel: Complexes | None, radiated_w: Floats) -> Floats:
        return Isotropic().received_w(gain, channel, radiated_w) * (1 if channel is None else channel.shape[2])


def curves_are_known(network: Network) -> bool:
    return all(type(harvester) in MODELS.values() for harvester, _ in harvester_groups(network))


def at_best(network: Network, conditions: Conditions) -> tuple[Network, Conditions]:
    """For a network whose `curves_are_known`.

    Nobody pays for sleep, since beams could keep a user browned out, and so free of it, while it charges.
    """
    own = network.harvester
    rising = tuple(map(_rising, own)) if isinstance(own, tuple) else _rising(own)
    hardware = replace(conditions.hardware, sleep_power_w=0.0)
    return with_aim(replace(network, harvester=rising), _Matched()), replace(conditions, hardware=hardware)


def _rising(harvester: Harvester) -> Harvester:
    """A curve that is nowhere below this one at the same or any lower input. Only a table can fall."""
    if not isinstance(harvester, TableHarvester):
        return harvester
    return replace(harvester, output_w=tuple(np.maximum.accumulate(harvester.output_w)))
