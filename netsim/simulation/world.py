"""What changes between slots, and how a user's own process can change it."""

from collections import Counter
from collections.abc import Hashable, Iterable, Sequence
from math import inf, isfinite
from numbers import Integral, Real
from typing import NamedTuple

import numpy as np

from allocators.core.sparse import Gains, SparseGains, dense
from allocators.numerics.arrays import Bools, Floats, Ints
from netsim.control.routing import is_settled, slopes
from netsim.control.slot import Conditions
from netsim.errors import ScenarioError
from netsim.network import Network
from netsim.propagation.handover import Timers
from netsim.propagation.near_pairs import ends_of
from netsim.simulation.traffic import Arrivals


class Changes(NamedTuple):
    """What follows from the events since the last slot."""

    conditions: Conditions  # of a new network, after a handover
    gain: Gains  # (C or 1, N, N) mean gains, and 0 on a path that has failed
    wiped: list[int]  # the nodes whose queues are now lost


class WorldState:
    """Positions, failures, replayed gains and who serves whom. It changes between slots.

    Routes follow the nodes' motion. They do not learn of outages, which only close links.
    """

    def __init__(self, network: Network) -> None:
        self._network = network
        self._pairs = {frozenset(link) for link in network.links.tolist()}
        self._timers, self.due = None, inf
        """The slot by which to take `Changes` in any case, as a handover may be among them."""
        if handover := network.scenario.handover:
            self._timers, self.due = Timers(handover, network.stations, network.links), 0.0
        self.positions = network.positions.copy()
        self.changed = False
        """Whether there are `Changes` to take."""
        self.scripted = False
        """Whether a user's code has changed anything."""
        self._faults: Counter[frozenset[int]] = Counter()
        self._wiped: list[int] = []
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

    def take_changes(self, slot: int) -> Changes:
        """Work out what follows for that slot from the changes since the last call."""
        network, frame, link_gain = self._network, self._frame, None
        if self._moved:
            moved = network.propagation.gain
            self._gain = moved(self.positions, network.links) if frame is None else frame
        working, cut = self._working()
        gain = _without(self._gain, network.links, working, cut)
        if self._timers:
            if (links := self._timers.relink(network.links, dense(gain), slot)) is not None:
                self._network, self._moved = (network := network.with_links(links)), True
            self.due = self._timers.due
        if self._moved:
            link_gain = network.link_gain(self._gain)
            if self._routes_follow_gains():
                self.slope = self._route()
        is_open = _is_open(network.links[:, 0], network.links[:, 1], working, cut)
        slope = np.where(is_open[:, None], self.slope, -np.inf)
        wiped, self._wiped = self._wiped[::-1], []
        self.changed = self._moved = False
        conditions = Conditions(network, slope, working, link_gain)
        return Changes(conditions, gain, wiped)

    def _routes_follow_gains(self) -> bool:
        network, control = self._network, self._network.scenario.control
        if network.reach is not None or control.path_cost == "airtime":
            return True
        # Under a rate model, a move can take a link below the lowest rate, or above it. That closes
        # it only where gains were to stay, and otherwise just makes it dear.
        heeds_it = is_settled(network) or control.bias > 0 or control.routing != "backpressure"
        return heeds_it and self._frame is None and not network.chosen_rate.is_plain

    def _route(self) -> Floats:
        network = self._network
        return slopes(network, network.in_reach(self.positions), network.link_gain(self._gain))

    def _count(self, step: int, nodes: tuple[Hashable, ...]) -> None:
        key, names = frozenset(map(self._network.number, nodes)), " and ".join(map(str, nodes))
        may_serve = len(key) == 2 and len(key & {*self._network.stations.tolist()}) == 1
        if len(nodes) == 2 and key not in self._pairs and not may_serve:
            raise ScenarioError(f"Nodes {names} are not linked")
        if self._faults[key] + step < 0:
            raise ScenarioError(f"There is no failure of {names} to repair")
        self._faults[key] += step
        if self._faults[key] == 0:
            del self._faults[key]
        self.changed = True

    def _working(self) -> tuple[Bools, Ints]:
        """Whether each node works, and the paths that have failed, as (K, 2) nodes both ways."""
        working = np.ones(len(self.positions), np.bool_)
        working[[node for fault in self._faults if len(fault) == 1 for node in fault]] = False
        cut = np.array([[*fault] for fault in self._faults if len(fault) == 2], int).reshape(-1, 2)
        return working, np.concatenate([cut, cut[:, ::-1]])


def _is_open(one: Ints, other: Ints, working: Bools, cut: Ints) -> Bools:
    """Whether the path between each two of these nodes works."""
    is_open: Bools = working[one] & working[other]
    if len(cut):
        is_open &= ~np.isin(one * len(working) + other, cut @ [len(working), 1])
    return is_open


def _without(gain: Gains, links: Ints, working: Bools, cut: Ints) -> Gains:
    """With 0 on the paths that do not work. Far senders still reach a failed node, to no effect."""
    if isinstance(gain, SparseGains):
        senders, receivers = map(np.unique, links.T)
        is_open = _is_open(*ends_of(gain, senders, receivers), working, cut)
        return gain._replace(near=np.where(is_open, gain.near, 0.0), scale=1.0 * working[senders])
    path = working[:, None] & working
    path[*cut.T] = False
    return np.where(path, gain, 0.0)


class World:
    """The nodes and links of a running simulation, and the data on offer.

    Get it from `Simulation.world`. A change holds from the next slot on, and marks the run's
    summary as `scripted`. Failures nest: what has failed twice needs two repairs. A change that
    cannot happen raises `ScenarioError`.

    Example:
        >>> import netsim
        >>> simulation = netsim.Simulation(netsim.load("tandem4", {"slots": 50}), "single-link")
        >>> simulation.world.fail_link(2, 3)
        >>> for _ in range(50):
        ...     outcome = simulation.step()
        >>> simulation.result().summary["throughput"]
        0.0
    """

    def __init__(self, network: Network, state: WorldState, arrivals: Arrivals | None) -> None:
        self._network, self._state, self._arrivals = network, state, arrivals

    @property
    def positions(self) -> dict[Hashable, tuple[float, float]]:
        """Where each node is now, in metres."""
        places = zip(self._network.nodes, self._state.positions.tolist(), strict=True)
        return {node: (x, y) for node, (x, y) in places}

    def move(self, node: Hashable, position: Sequence[float]) -> None:
        """Put a node somewhere else.

        Args:
            node: Its name.
            position: (x, y), in metres.
        """
        if not self._network.scenario.radio.follows_distance:
            raise ScenarioError("Motion has no effect, since these gains do not follow distance")
        numbers = list(position) if isinstance(position, Iterable) else []
        if len(numbers) != 2 or not all(isinstance(k, Real) and isfinite(k) for k in numbers):
            raise ScenarioError(f"A position is two finite numbers, not {position!r}")
        self._state.place(self._network.number(node), np.array(numbers, np.float64))
        self._state.scripted = True

    def fail_node(self, node: Hashable, *, wipe: bool = False) -> None:
        """Stop a node from sending, receiving and admitting.

        Args:
            node: Its name.
            wipe: Whether the data in its queues is dropped.
        """
        self._state.fail(node, wipe=wipe)
        self._state.scripted = True

    def repair_node(self, node: Hashable) -> None:
        """Undo one `fail_node`.

        Args:
            node: Its name.
        """
        self._state.repair(node)
        self._state.scripted = True

    def fail_link(self, one: Hashable, other: Hashable) -> None:
        """Block the path between two linked nodes, both ways, or two that handover may link.

        Args:
            one: The name of one end.
            other: That of the other.
        """
        self._state.fail(one, other)
        self._state.scripted = True

    def repair_link(self, one: Hashable, other: Hashable) -> None:
        """Undo one `fail_link`.

        Args:
            one: The name of one end.
            other: That of the other.
        """
        self._state.repair(one, other)
        self._state.scripted = True

    def offer(self, flow: int, bits: float) -> None:
        """Bring data to the source of a flow whose traffic is not saturated.

        Args:
            flow: Its place in the scenario, counted from 0.
            bits: How much.
        """
        network = self._network
        if not (isinstance(flow, Integral) and 0 <= flow < len(network.source)):
            raise ScenarioError(f"The flows are 0 to {len(network.source) - 1}, not {flow!r}")
        if self._arrivals is None or network.saturated[flow]:
            raise ScenarioError(
                f"Flow {flow} is saturated. Give it traffic of the kind 'constant' and the rate 0."
            )
        if not (isinstance(bits, Real) and 0 <= bits < inf):
            raise ScenarioError(f"bits must be finite and at least 0, not {bits!r}")
        self._arrivals.add(flow, bits)
        self._state.scripted = True
