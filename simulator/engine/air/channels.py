"""The true channels, which change from one network to the next."""

from simulator.engine.air.charging import Charging
from simulator.engine.air.medium import Medium
from simulator.engine.clock import Clock
from simulator.model.network import Network


class Channels:
    """`network` is the truth at this instant: its gains, its receiver and its downlink."""

    def __init__(self, network: Network, clock: Clock, medium: Medium, charging: Charging) -> None:
        self._clock, self._medium, self._charging = clock, medium, charging
        self.change_to(network)

    def change_to(self, network: Network) -> None:
        """From now on, SINR and harvest are those of another network with the same nodes and radio.

        Fading does this between frames. Any process may do it at any instant, also while users send.
        """
        self.network = network
        self._medium.tune(network, self._clock.now)
        self._charging.tune(network)
