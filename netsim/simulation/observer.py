"""Keeping what plug-ins may know, and holding back what `knowledge_delay` hides."""

from collections import deque

import numpy as np

from allocators.numerics.arrays import Bools, Floats, Ints
from netsim.control.controller import Controller
from netsim.control.low_delay.controller import LowDelay
from netsim.control.observation import Feedback, Observation, Scene, Ways
from netsim.network import Network
from netsim.simulation.queues import Queues

_new = tuple.__new__  # twice as fast as a named tuple's own constructor


class Observer:
    """The engine leaves references here. Nothing is copied or computed until someone looks."""

    def __init__(
        self, network: Network, queues: Queues, controller: Controller, slope: Floats
    ) -> None:
        self._splitter = controller if isinstance(controller, LowDelay) else None
        self._network, self._queues = network, queues
        self._delay = network.scenario.radio.knowledge_delay
        self._ways = Ways(network, slope, np.ones(len(network.nodes), np.bool_))
        self._places = deque([(0, network.positions)])
        self._lag = max(self._delay, 1)
        self.feedback: deque[Feedback] = deque(maxlen=self._lag)
        """The latest slots that are over, oldest first."""
        self.latest: Observation | None = None
        self.waiting = np.full(len(network.source), np.inf)
        """What each flow can admit in the open slot."""

    def change(self, slot: int, slope: Floats, working: Bools, positions: Floats) -> None:
        """Take the conditions that hold from this slot on."""
        self._ways = Ways(self._network, slope, working)
        self._places.append((slot, positions.copy()))
        self._known_positions(slot)

    def look(self, slot: int, gain: Floats, commodity: Ints, routed: bool = True) -> Observation:
        """The open slot, whose `gain` is the one that allocators know.

        Until it is `routed`, each link's `commodity` is the controller's, which a rule may replace.
        """
        queues, last = self._queues, self.feedback[0] if slot >= self._lag else None
        of_queues = queues.backlog.copy(), queues.ages(slot), self.waiting
        of_channel = self._known_positions(slot), gain, last
        link_backlog = None
        if self._splitter and not (routed and "routing" in self._network.rules):
            link_backlog = self._splitter.link_backlog()
        of_links = commodity, routed, link_backlog
        fields = (self._network, slot, *of_queues, self._ways, *of_channel, *of_links)
        self.latest = seen = Observation(_new(Scene, fields))
        return seen

    def _known_positions(self, slot: int) -> Floats:
        places = self._places
        while len(places) > 1 and places[1][0] <= max(slot - self._delay, 0):
            places.popleft()
        return places[0][1]
