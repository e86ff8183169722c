"""Brings the channel, the routes and the queues up to date with the world."""

import numpy as np

from netsim.channel import Channel
from netsim.control import Controller
from netsim.network import Network
from netsim.planned.controller import Planned
from netsim.queues import Queues
from netsim.routes import slopes
from netsim.world import World


class Conditions:
    """Routes follow the nodes' motion. They do not learn of outages, which only close links."""

    def __init__(
        self, network: Network, world: World, channel: Channel, controller: Controller | Planned
    ) -> None:
        self._network, self._world = network, world
        self._channel, self._controller = channel, controller
        self.working = np.ones(len(network.nodes), np.bool_)
        self._gain = network.gain
        self._route()
        controller.steer(self._slope, self.working)

    def catch_up(self, queues: Queues) -> None:
        """Apply what has changed since the last slot."""
        network, world = self._network, self._world
        if world._moved:
            self._gain = network.propagation.gain(world._positions)
            if isinstance(self._controller, Planned):
                self._controller.expect(self._gain[:, *network.links.T].mean(axis=0))
            if network.reach is not None or network.scenario.control.path_cost == "airtime":
                self._route()
        self.working, path = world._working()
        self._channel.change(np.where(path, self._gain, 0.0), world._positions)
        is_open = path[*network.links.T][:, None]
        self._controller.steer(np.where(is_open, self._slope, -np.inf), self.working)
        while world._wiped:
            queues.wipe(world._wiped.pop())
        world._changed = world._moved = False

    def _route(self) -> None:
        network = self._network
        present = network.in_reach(self._world._positions)
        self._slope = slopes(network, present, self._gain[:, *network.links.T].mean(axis=0))
