"""What changes between slots: positions, failures, replayed gains and the data on offer."""

from collections import Counter
from collections.abc import Hashable
from typing import NamedTuple

import numpy as np

from allocators.core.rate_models import PLAIN
from allocators.numerics.arrays import Bools, Floats
from netsim.channel.margin import chosen_rate
from netsim.control.routing import slopes
from netsim.errors import ScenarioError
from netsim.network import Network


class Conditions(NamedTuple):
    """How the network stands."""

    gain: Floats  # (C or 1, N, N) mean gains, and 0 on a path that has failed
    link_gain: Floats | None  # (L,) without failures; None if it is as it was
    slope: Floats  # (L, commodities) of `routing.slopes`, and -inf on a link that has failed
    working: Bools  # (N,)
    wiped: list[int]  # the nodes whose queues are now lost


class State:
    """SimPy processes change it, and the engine takes the changes before each slot.

    Routes follow the nodes' motion. They do not learn of outages, which only close links.
    """

    def __init__(self, network: Network) -> None:
        self._network = network
        self._pairs = {frozenset(link) for link in network.links.tolist()}
        self.positions = network.positions.copy()
        self.changed = False
        """Whether there are new `conditions`."""
        self.scripted = False
        """Whether a user's code has changed anything."""
        self._faults: Counter[frozenset[int]] = Counter()
        self._wiped: list[int] = []
        self._offered = np.zeros(len(network.source))
        self._gain, self._moved = network.gain, False
        self._frame: Floats | None = None
        self.slope = self._route()

    def place(self, numbers: int | list[int], places: Floats) -> None:
        """Move the nodes of these numbers."""
        self.positions[numbers] = places
        self.changed = self._moved = True

    def show(self, frame: Floats) -> None:
        """Take the next frame of a recording."""
        self._frame = frame
        self.changed = self._moved = True

    def fail(self, *nodes: Hashable, wipe: bool = False) -> None:
        """Stop the node of that name, or the path between two. Failures nest."""
        self._count(+1, nodes)
        self._wiped += [self._network.number(nodes[0])] * wipe

    def repair(self, *nodes: Hashable) -> None:
        """Undo one `fail`."""
        self._count(-1, nodes)

    def offer(self, flows: int | slice, data: float | Floats) -> None:
        """Bring data to the sources of these flows, in bit/s/Hz for one slot."""
        self._offered[flows] += data

    def take_offered(self) -> Floats:
        """What has come to each flow's source since the last call."""
        offered, self._offered = self._offered, np.zeros(len(self._offered))
        return offered

    def take_conditions(self) -> Conditions:
        """Work out what follows from the changes since the last call."""
        network, link_gain = self._network, None
        if self._moved:
            frame = self._frame
            self._gain = network.propagation.gain(self.positions) if frame is None else frame
            link_gain = network.link_gain(self._gain)
            by_airtime = network.scenario.control.path_cost == "airtime"
            # Under a rate model, a move can take a link below the lowest rate, or above it.
            by_rate = frame is None and chosen_rate(network) != PLAIN
            if network.reach is not None or by_airtime or by_rate:
                self.slope = self._route()
        working, path = self._working()
        slope = np.where(path[*network.links.T][:, None], self.slope, -np.inf)
        wiped, self._wiped = self._wiped[::-1], []
        self.changed = self._moved = False
        return Conditions(np.where(path, self._gain, 0.0), link_gain, slope, working, wiped)

    def _route(self) -> Floats:
        network = self._network
        return slopes(network, network.in_reach(self.positions), network.link_gain(self._gain))

    def _count(self, step: int, nodes: tuple[Hashable, ...]) -> None:
        key, names = frozenset(map(self._network.number, nodes)), " and ".join(map(str, nodes))
        if len(nodes) == 2 and key not in self._pairs:
            raise ScenarioError(f"Nodes {names} are not linked")
        if self._faults[key] + step < 0:
            raise ScenarioError(f"There is no failure of {names} to repair")
        self._faults[key] += step
        if self._faults[key] == 0:
            del self._faults[key]
        self.changed = True

    def _working(self) -> tuple[Bools, Bools]:
        """Whether each node works, and each path [transmitter, receiver]."""
        count = len(self.positions)
        node, path = np.ones(count, np.bool_), np.ones((count, count), np.bool_)
        for one, *others in self._faults:
            if others:
                path[one, others[0]] = path[others[0], one] = False
            else:
                node[one] = path[one] = path[:, one] = False
        return node, path
