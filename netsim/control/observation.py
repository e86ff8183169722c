"""What a plug-in may know of a slot."""

from collections.abc import Hashable
from typing import NamedTuple

import numpy as np

from allocators.core.problem import view_of
from allocators.core.referee import RATE, SPENT, sinr_of
from allocators.core.sparse import Gains, of_links
from allocators.numerics.arrays import Bools, Floats, Ints, read_only
from netsim.control.slot import Conditions, Slot
from netsim.network import Network
from netsim.scenario.loading import Scenario


class Scene(NamedTuple):
    """What an `Observation` shows, with data in bit/s/Hz for one slot. Nothing writes to these."""

    network: Network
    slot: int
    backlog: Floats
    age: Ints
    head_age: Floats
    under_way: Floats
    waiting: Floats
    conditions: Conditions
    positions: Floats
    gain: Gains  # (C, S, R), as allocators know it
    last: Slot | None  # the latest of which allocators know
    commodity: Ints
    routed: bool  # or else a rule may yet replace `commodity`
    link_backlog: Floats | None  # None if each link waits for its commodity alone


class Observation:
    """The network at the start of a slot. It is read-only, and stays as it is if you keep it.

    There are N nodes, L links, C channels, F flows and K commodities. Arrays go by number, and
    `nodes`, `link_names` and `commodities` say what the numbers stand for.

    With a `radio.knowledge_delay` of d, all that tells of the channel is d slots old: `snr`,
    `positions`, and the last rates, SINRs and powers. The queues are always those of now.

    Example:
        >>> import netsim
        >>> simulation = netsim.Simulation("tandem4", "single-link")
        >>> simulation.step().slot
        0
        >>> _, observation = simulation.observe()
        >>> observation.nodes, observation.commodities
        ((1, 2, 3, 4), ((1,), (4,)))
        >>> observation.age.tolist()
        [[0, 1], [0, 0], [0, 0], [1, 0]]
    """

    __slots__ = ("_scene", "_shown_queues")

    def __init__(self, scene: Scene) -> None:
        self._scene, self._shown_queues = scene, False

    @property
    def slot(self) -> int:
        """Its number, from 0."""
        return self._scene.slot

    @property
    def scenario(self) -> Scenario:
        """The run's scenario, with every default filled in."""
        return self._scene.network.scenario

    @property
    def nodes(self) -> tuple[Hashable, ...]:
        """(N,): the name of each node."""
        return tuple(self._scene.network.nodes)

    @property
    def links(self) -> Ints:
        """(L, 2): the numbers of each link's transmitter and receiver, as in `Problem.links`."""
        return read_only(self._scene.network.links)

    @property
    def link_names(self) -> tuple[tuple[Hashable, Hashable], ...]:
        """(L,): the names of each link's transmitter and receiver."""
        nodes = self._scene.network.nodes
        return tuple((nodes[source], nodes[target]) for source, target in self.links.tolist())

    @property
    def commodities(self) -> tuple[tuple[Hashable, ...], ...]:
        """(K,): the names of each commodity's destinations. Most have one."""
        network = self._scene.network
        return tuple(
            tuple(network.nodes[node] for node in np.flatnonzero(sinks))
            for sinks in network.is_sink.T
        )

    @property
    def flows(self) -> Ints:
        """(F, 2): the numbers of each flow's source and commodity, in the scenario's order."""
        network = self._scene.network
        return read_only(np.stack([network.source, network.commodity], axis=1))

    @property
    def flow_weight(self) -> Floats:
        """(F,): the weight of each flow's utility."""
        return read_only(self._scene.network.flow_weight)

    @property
    def bits_per_rate(self) -> float:
        """The bits that 1 bit/s/Hz moves in a slot. It is 1 unless the radio has a bandwidth."""
        return self._scene.network.units.bits

    @property
    def positions(self) -> Floats:
        """(N, 2), in metres."""
        return read_only(self._scene.positions)

    @property
    def working(self) -> Bools:
        """(N,): whether each node is up."""
        return read_only(self._scene.conditions.working)

    @property
    def allowed(self) -> Bools:
        """(L, K): whether a link is up, and `control.routing` lets it carry a commodity."""
        return read_only(self._scene.conditions.allowed)

    @property
    def hops(self) -> Floats:
        """(N, K): the fewest `allowed` links to a destination, or infinity."""
        return read_only(self._scene.conditions.hops)

    @property
    def backlog(self) -> Floats:
        """(N, K): the queues, in bits."""
        self._shown_queues = True
        return read_only(self._scene.backlog * self.bits_per_rate)

    @property
    def link_backlog(self) -> Floats:
        """(L,): the real bits that wait for each link.

        The low-delay controller splits each queue among its next hops, so these add up to all data
        that has a route. Under proportional fairness and its kin, it is the queues of all the
        link's live flows. Otherwise it is the sender's whole queue of the link's commodity.
        """
        scene, self._shown_queues = self._scene, True
        bits = scene.link_backlog
        if bits is None:
            held = scene.backlog[scene.network.links[:, 0], scene.commodity]
            bits = np.where(scene.commodity >= 0, held, 0.0)
        return read_only(bits * self.bits_per_rate)

    @property
    def age(self) -> Ints:
        """(N, K): the slots since each queue's oldest bit was admitted, or 0 if it is empty."""
        return read_only(self._scene.age)

    @property
    def head_age(self) -> Floats:
        """(N, K): the slots since each queue's next bit came to its source, or 0 if it is empty."""
        return read_only(self._scene.head_age)

    @property
    def deadline(self) -> Floats:
        """(K,): the greatest `head_age` at which each commodity may be delivered, or infinity."""
        network = self._scene.network
        deadline = np.empty(network.is_sink.shape[1])
        deadline[network.commodity] = network.deadline
        return read_only(deadline)

    @property
    def link_age(self) -> Floats:
        """(L,): the `head_age` of each link's most urgent queue, or 0 if it has none.

        Of the queues that a link takes nearer to a destination, that is the one with the fewest
        slots left before its deadline, or else the oldest.
        """
        return read_only(self._most_urgent()[0])

    @property
    def link_deadline(self) -> Floats:
        """(L,): the `deadline` of the same queue, or infinity."""
        return read_only(self._most_urgent()[1])

    def _most_urgent(self) -> tuple[Floats, Floats]:
        scene = self._scene
        link, commodity = scene.conditions.onward
        age, deadline = scene.head_age[self.links[link, 0], commodity], self.deadline[commodity]
        order = np.lexsort((-age, deadline - age))
        order = order[scene.backlog[self.links[link[order], 0], commodity[order]] > 0]
        links, first = np.unique(link[order], return_index=True)
        link_age, link_deadline = np.zeros(len(self.links)), np.full(len(self.links), np.inf)
        link_age[links], link_deadline[links] = age[order[first]], deadline[order[first]]
        return link_age, link_deadline

    @property
    def waiting(self) -> Floats:
        """(F,): the bits that each flow could admit in this slot. Infinite if it is saturated."""
        return read_only(self._scene.waiting * self.bits_per_rate)

    @property
    def max_admit(self) -> Floats:
        """(N,): the bits that each node may admit in a slot, over all its flows."""
        return read_only(self._scene.network.max_admit * self.bits_per_rate)

    @property
    def commodity(self) -> Ints | None:
        """(L,): the commodity that each link serves, or -1. None until routing has decided."""
        return read_only(self._scene.commodity) if self._scene.routed else None

    @property
    def snr(self) -> Floats:
        """(L,): each link's linear SNR alone at full power, as a mean over the channels."""
        network = self._scene.network
        own = of_links(self._scene.gain, view_of(network.template).layout)
        return read_only(network.snr(own.mean(axis=0)))

    @property
    def last_rate(self) -> Floats:
        """(L,): the rates that the referee gave in the last slot, in bit/s/Hz. At first 0."""
        return self._last(RATE)

    @property
    def last_power(self) -> Floats:
        """(L,): each link's power in that slot, over all channels, before any trimming."""
        last = self._scene.last
        if last is not None and self.scenario.control.trims_power:
            asked: Floats = np.maximum(last.answer.power, 0.0).sum(axis=1)
            return read_only(asked)
        return self._last(SPENT)

    @property
    def last_sinr(self) -> Floats:
        """(L, C): the linear SINRs of that slot, and 0 where a link did not send."""
        last, network = self._scene.last, self._scene.network
        if last is None:
            return read_only(np.zeros((len(network.links), network.template.channels)))
        return read_only(sinr_of(view_of(last.true), last.answer))

    def _last(self, field: int) -> Floats:
        last = self._scene.last
        return read_only(np.zeros(len(self.links)) if last is None else last.outcome[field])

    def __repr__(self) -> str:
        nodes, commodities = self._scene.backlog.shape
        return f"<Observation of slot {self.slot}: {nodes} nodes, {commodities} commodities>"


def has_shown_queues(observation: Observation) -> bool:
    """Whether anyone has read its `backlog` or `link_backlog`."""
    return observation._shown_queues  # noqa: SLF001 (kept from users, whose reads it records)


def scene_of(observation: Observation) -> Scene:
    """The inner form of an observation. It is for this project's code, and may change."""
    return observation._scene  # noqa: SLF001 (the one way in, as `view_of` is for a problem)
