"""A scenario as arrays: nodes, links, flows and commodities by number."""

from collections import Counter
from collections.abc import Hashable
from copy import copy
from functools import partial
from typing import Any, Self

import networkx as nx
import numpy as np
from numpy.random import Generator

from allocators import InputError, Problem
from allocators.core.slots import SlotProblems, relinked
from allocators.core.sparse import Gains, SparseGains, dense
from allocators.numerics.arrays import Bools, Floats, Ints
from netsim.errors import ScenarioError, warn
from netsim.plug_ins.channel import UsersFading, UsersPathLoss, fading_apart
from netsim.plug_ins.rules import Rules
from netsim.propagation import mean_gains
from netsim.propagation.channel import ChannelProcess, Medium
from netsim.propagation.draws import Draws, Frames, Margin
from netsim.propagation.handover import station_end, touching_all
from netsim.propagation.mean_gains import Propagation, Recording
from netsim.propagation.near_pairs import doubt_radius
from netsim.propagation.paths import positions_of, shifts_of, stations_of
from netsim.scenario.gains.replay import recording_of
from netsim.scenario.loading import Scenario, filled_in, graph_of
from netsim.scenario.radio import Radio
from netsim.scenario.topology import node_id
from netsim.scenario.units import Units, from_db, watts
from netsim.seeds import Stream
from topologies import TopologyError
from topologies.io import limits

_LEAST_DEFAULT_CAP = 10.0


class Network:
    """What stays the same in every slot. Once it is made, no member can be set.

    Nodes are numbered in the graph's order, and links are sorted by transmitter, then receiver.
    `scenario` has every default filled in, and the `allocator` table if one is given. `gain` holds
    the mean gains at the start, which are sparse under `radio.near_radius`. `template` is their
    problem, and `problems` makes that of each slot. `rules` are the run's plug-ins, and `shifts`
    those of any wrap-around. `chosen_rate` is the model by which senders choose their rates: the
    scenario's, less any `margin`.

    Flows with the same destinations and `deadline` form a commodity, so that urgent data has queues
    of its own. A deadline is in slots, and infinite where there is none. `offered` is each flow's
    mean traffic, and infinite where it is saturated. It and `min_throughput` are in bit/s/Hz.

    Under handover, users change among the `stations`, and `with_links` gives the network after
    that. In an uplink, all of them are each flow's destinations. Otherwise `stations` is empty.
    """

    def __init__(
        self,
        scenario: Scenario,
        allocator: dict[str, Any] | None = None,
        rules: Rules | None = None,
    ) -> None:
        graph, self.rules, self.units = graph_of(scenario), rules or {}, Units.of(scenario.radio)
        _check_size(scenario, graph)
        self.nodes = list(graph)
        self.positions, self.shifts = positions_of(graph), shifts_of(graph)
        self._number = {str(node): number for number, node in enumerate(self.nodes)}
        number = {node: k for k, node in enumerate(graph)}
        drawn = [(number[a], number[b]) for a, others in graph.adjacency() for b in others]
        self.reach = scenario.mobility.reach if scenario.mobility else None
        self.links: Ints = np.array(sorted(drawn), np.int64).reshape(-1, 2)
        if self.reach is not None:
            self.links = np.ascontiguousarray(np.argwhere(~np.eye(len(graph), dtype=bool)))
        stations = stations_of(graph) if scenario.handover else []
        self.stations = np.array([*map(self.number, stations)], np.int64)
        self._number_flows(scenario)

        resolved: dict[str, Any] = {} if allocator is None else {"allocator": allocator}
        if self.rules:
            resolved["plug_ins"] = {kind: rule.name for kind, rule in self.rules.items()}
        radio, cap = scenario.radio, scenario.control.max_admit
        self.fades = radio.fading != "none" or "fading" in self.rules
        if radio.follows_distance:
            self._check_lengths(radio)
        if radio.follows_distance and radio.snr_db is not None and radio.snr_distance is None:
            resolved["radio.snr_distance"] = typical = self._typical_hop(radio)
            radio = radio.model_copy(update={"snr_distance": typical})
        snr_gain = self._propagate(scenario, graph, radio)
        self.template = self._mean_problem(scenario, *_power_and_noise(radio, snr_gain))
        mobility = scenario.mobility
        has_cells = graph.graph.get("cellular") or scenario.handover
        if has_cells and mobility and mobility.speed and mobility.nodes is None:
            resolved["mobility.nodes"] = _users(graph)
        in_range = mean_gains.in_range(graph, radio) if radio.interference_radius else None
        self._problems_of = partial(
            SlotProblems,
            in_range=in_range,
            antennas=radio.antennas,
            receive_antennas=radio.receive_antennas,
            in_watts=radio.snr_db is None,
        )
        self.problems = drawn_for = self._problems_of(self.template)
        if stations:  # fading is drawn for those without users too, so no handover changes it
            everyone = relinked(self.template, dense(self.gain), self._paths(), None)
            drawn_for = self._problems_of(everyone)
        _doubt_antennas(scenario, self.links)
        if isinstance(self.gain, SparseGains) and isinstance(self.propagation, Propagation):
            error = self.propagation.far_error(self.problems.sparse_snr(self.gain))
            doubt_radius(radio, self.gain, self.lengths(self.positions), error)
        traced = None
        if isinstance(self.propagation, Recording):
            traced = self.propagation.directions(drawn_for.senders, drawn_for.receivers)
        self.medium = Medium(radio, drawn_for, self.positions, self.shifts, traced)
        rate, margin_db = self.template.rate, radio.rate_margin_db
        self.chosen_rate = rate.with_margin(margin_db) if margin_db else rate
        self.margin = Margin(margin_db is not None, self.chosen_rate)
        if cap is None and scenario.control.flow_control:
            resolved["control.max_admit"] = cap = self._ample_cap()
        self.max_admit = self._by_node(scenario, "max_admit", cap or np.inf)
        limit = scenario.energy.average_power or np.inf
        self.average_power = self._by_node(scenario, "average_power", limit)
        self.scenario = filled_in(scenario, resolved)

    def __setattr__(self, name: str, value: Any) -> None:
        if "scenario" in vars(self):  # the last member that is made
            raise AttributeError(f"A network never changes, so '{name}' cannot be set")
        super().__setattr__(name, value)

    def rerun(self, seed: int, slots: int, rules: Rules) -> Self:
        """The same placement and shadowing, for a run of another seed and length."""
        scenario = self.scenario.model_copy(update={"seed": seed, "slots": slots})
        network = copy(self)
        vars(network).update(scenario=scenario, rules=rules)
        return network

    def with_links(self, links: Ints) -> Self:
        """After a handover. Each link keeps its number and its user, so they need not be sorted."""
        template = relinked(self.template, dense(self.gain), links, self.template.min_rate)
        network = copy(self)
        vars(network).update(links=links, template=template, problems=self._problems_of(template))
        if station_end(self.stations, links) == 0:
            reaches = self.is_sink[links[:, 1]].argmax(axis=0)
            vars(network).update(source=links[reaches[self.commodity], 0])
        return network

    def channel(self) -> ChannelProcess:
        """That of a run, from its first slot."""
        medium, rng = self.medium, Stream.FADING.generator(self.scenario.seed)
        rule = self.rules.get("fading")
        fader = UsersFading(rule, medium, rng, "slot") if rule else medium.fader(rng)
        return medium.process(fader)

    def frames(self, most: int | None = None) -> Frames:
        """The mean gains of a run's first frames."""
        if isinstance(self.gain, SparseGains):
            return [self.gain]
        if not isinstance(recording := self.propagation, Recording):
            return self.gain[None]
        count = min(recording.frames, most or recording.frames)
        return np.fromiter(recording.play(), np.dtype((np.float64, self.gain.shape)), count)

    def frame_at(self, slot: int) -> int:
        """The number of the frame that a run replays in that slot."""
        replay = self.scenario.gains
        return slot // replay.slots_per_frame % self.propagation.frames if replay else 0

    def draws(self, frames: Frames, rng: Generator, stale: bool) -> Draws:
        """Independent channels on these `frames`, which allocators know late if `stale`."""
        medium, replay, rule = self.medium, self.scenario.gains, self.rules.get("fading")
        slots_per_frame = replay.slots_per_frame if replay else 1
        delay = medium.radio.knowledge_delay if stale else 0
        users_fader = partial(fading_apart, rule, medium) if rule else None
        return Draws(medium, frames, slots_per_frame, delay, self.margin, rng, users_fader)

    def number(self, node: Hashable) -> int:
        """The number of the node of that name."""
        try:
            return self._number[str(node_id(node))]
        except KeyError:
            raise ScenarioError(f"The network has no node {node!r}") from None

    def describe_link(self, link: int) -> str:
        """The link's ends, by the scenario's names."""
        source, target = self.links[link]
        return f"from node {self.nodes[source]} to node {self.nodes[target]}"

    def lengths(self, positions: Floats) -> Floats:
        """Each link's, in metres."""
        return mean_gains.link_lengths(self.links, positions, self.shifts)

    def in_reach(self, positions: Floats) -> Bools:
        """Whether each link exists with the nodes at these positions."""
        return self.lengths(positions) <= (self.reach or np.inf)

    def snr(self, link_gain: Floats) -> Floats:
        """Each link's SNR at full power, for these gains."""
        source, target = self.links.T
        snr: Floats = link_gain * self.template.max_power[source] / self.template.noise[target]
        return snr

    def own_gains(self, gain: Gains | Frames) -> Floats:
        """Each link's own on the last axis, from gains between nodes or from their frames."""
        if isinstance(gain, list):
            return np.array([frame.of_links() for frame in gain])
        return gain.of_links() if isinstance(gain, SparseGains) else gain[..., *self.links.T]

    def link_gain(self, gain: Gains | Frames) -> Floats:
        """The same as a mean over channels and any frames."""
        own = self.own_gains(gain)
        mean: Floats = own.mean(axis=tuple(range(own.ndim - 1)))
        return mean

    def _paths(self) -> Ints:
        """Links from every node that may ever send, and to every one that may receive."""
        return touching_all(self.stations, self.links) if len(self.stations) else self.links

    def _propagate(self, scenario: Scenario, graph: nx.Graph, radio: Radio) -> float:
        """Set `propagation` and `gain`. Return the gain at which the radio's SNR holds."""
        self.propagation: Propagation | Recording
        self.gain: Gains
        for kind in ("path_loss", "fading") if radio.near_radius else ():
            if kind in self.rules:
                raise ScenarioError(
                    f"radio.near_radius does not go with a {kind} rule, which is asked about "
                    "all pairs of nodes at once"
                )
        if scenario.gains is not None:
            self.propagation = recording_of(scenario.gains, graph, radio, self._paths())
            self.gain = self.propagation.gain(self.positions, self.links)
            return 1.0
        rule = self.rules.get("path_loss")
        users_gain = UsersPathLoss(radio, rule).gain if rule else None
        self.propagation = Propagation(
            graph, self._paths(), self.reach, radio, users_gain, scenario.seed
        )
        self.gain = self.propagation.gain(self.positions, self.links)
        stations = getattr(scenario.topology, "choices", 0)
        if rule and stations and not scenario.handover:
            mean_gains.check_service(dense(self.gain)[0], self.links, stations)
        return self.propagation.snr_gain()

    def _number_flows(self, scenario: Scenario) -> None:
        self.source = np.array([self.number(flow.source) for flow in scenario.flow], np.int64)
        ends = [tuple(sorted({*map(self.number, flow.destinations)})) for flow in scenario.flow]
        if len(self.stations) and station_end(self.stations, self.links) == 1:
            ends = [tuple(self.stations.tolist())] * len(ends)
        self.deadline = np.array([flow.deadline or np.inf for flow in scenario.flow])
        apart = not scenario.control.traits.has_queues  # a scheduler gives each flow its own queue
        kinds, earlier = [], Counter[Any]()
        for source, *kind in zip(self.source.tolist(), ends, self.deadline.tolist(), strict=True):
            kinds.append((*kind, earlier[source, *kind]))
            earlier[source, *kind] += apart
        number = {kind: commodity for commodity, kind in enumerate(sorted(set(kinds)))}
        self.commodity = np.array([number[kind] for kind in kinds], np.int64)
        self.is_sink = np.zeros((len(self.nodes), len(number)), np.bool_)
        for (nodes, *_), commodity in number.items():
            self.is_sink[nodes, commodity] = True
        self.traffic = [flow.traffic or scenario.traffic for flow in scenario.flow]
        self.saturated = np.array([traffic.kind == "saturated" for traffic in self.traffic])
        units = self.units
        self.offered = np.array([each.mean_bits(units.slot) for each in self.traffic]) / units.bits
        self.flow_weight = np.array([flow.weight for flow in scenario.flow])
        self.min_throughput = np.array([flow.min_throughput or 0.0 for flow in scenario.flow])
        self.min_throughput /= scenario.radio.bandwidth or 1.0

    def _by_node(self, scenario: Scenario, key: str, common: float) -> Floats:
        values = np.full(len(self.nodes), common)
        for node in scenario.node:
            if getattr(node, key) is not None:
                values[self.number(node.id)] = getattr(node, key)
        return values

    def _check_lengths(self, radio: Radio) -> None:
        reference = radio.reference_distance or 0.0
        if 0 < self.lengths(self.positions).max() < reference:
            raise ScenarioError(
                f"Every link is shorter than radio.reference_distance ({reference:g} m), so none "
                "would have any path loss. Give positions in metres, or lower it."
            )

    def _typical_hop(self, radio: Radio) -> float:
        """The median of each sender's shortest link, in metres."""
        shortest = np.full(len(self.nodes), np.inf)
        np.minimum.at(shortest, self.links[:, 0], self.lengths(self.positions))
        return max(float(np.median(shortest[shortest < np.inf])), radio.reference_distance or 0.0)

    def _mean_problem(self, scenario: Scenario, budget: float, noise: float) -> Problem:
        count, radio = len(self.nodes), scenario.radio
        own_dbm = self._by_node(scenario, "max_power_dbm", np.nan)
        gain: Any = self.gain
        if isinstance(gain, SparseGains):
            gain = gain._replace(near=gain.near.repeat(radio.channels, axis=0))
        else:
            gain = np.broadcast_to(gain, (radio.channels, count, count))
        try:
            return Problem(
                gain,
                self.links,
                noise=noise,
                max_power=[budget if np.isnan(dbm) else watts(dbm) for dbm in own_dbm],
                min_rate=self._min_rates(scenario),
                single_transmit=radio.single_transmit,
                single_receive=radio.single_receive,
                inefficiency=scenario.energy.inefficiency,
                circuit_power=scenario.energy.circuit_power,
                rate=radio.rate.model() if radio.rate else None,
            )
        except InputError as error:
            raise ScenarioError(f"radio: {error}") from None

    def _min_rates(self, scenario: Scenario) -> Floats:
        """In bit/s/Hz."""
        rate = np.full(len(self.links), scenario.control.min_rate)
        for link in scenario.link:
            ends = self.number(link.source), self.number(link.target)
            rate[(self.links == ends).all(axis=1)] = link.min_rate
        rate /= scenario.radio.bandwidth or 1.0
        return rate

    def _ample_cap(self) -> float:
        """An admission cap that no link can keep up with, so that it never limits throughput."""
        best = self.snr(self.template.link_gain.max(axis=1)).max()
        capacity = self.problems.channel.array_gain * self.template.rate(best)
        return max(_LEAST_DEFAULT_CAP, float(np.ceil(2 * capacity)))


def range_warning(scenario: Scenario) -> str | None:
    """What a run without a path-loss rule would warn of on the topology's links, if anything."""
    if scenario.radio.extrapolate:
        return None
    graph = graph_of(scenario)
    number = {node: k for k, node in enumerate(graph)}
    links = np.array([(number[a], number[b]) for a, b in graph.edges], np.int64).reshape(-1, 2)
    lengths = mean_gains.link_lengths(links, positions_of(graph), shifts_of(graph))
    return mean_gains.out_of_range(scenario.radio.model(), lengths)


def _power_and_noise(radio: Radio, snr_gain: float) -> tuple[float, float]:
    """Both in watts, or in units of a node's budget if the scenario gives the SNR at that gain."""
    if radio.max_power_dbm is None:
        return 1.0, snr_gain / from_db(radio.snr_db or 0.0)
    if radio.noise_dbm_per_hz is None or radio.bandwidth is None:
        return watts(radio.max_power_dbm), watts(radio.noise_dbm or 0.0)
    density = watts(radio.noise_dbm_per_hz + (radio.noise_figure_db or 0.0))
    return watts(radio.max_power_dbm), density * radio.bandwidth


def _doubt_antennas(scenario: Scenario, links: Ints) -> None:
    """Warn of an uplink in which the users have the larger arrays."""
    radio, topology = scenario.radio, scenario.topology
    if radio.antennas <= radio.receive_antennas:
        return
    senders, receivers = map(set, links.T.tolist())
    converges = len(senders) > len(receivers) and not senders & receivers
    if converges or "uplink" in (getattr(topology, key, None) for key in ("kind", "direction")):
        warn(
            f"This is an uplink, so radio.antennas gives {radio.antennas} antennas to each user, "
            f"and a station has {radio.receive_antennas}. For the stations' antennas, set "
            "radio.receive_antennas.",
            RuntimeWarning,
        )


def _users(graph: nx.Graph) -> tuple[Any, ...]:
    """The nodes of a cellular layout that are no stations."""
    stations = {*stations_of(graph)}
    return tuple(node for node in graph if node not in stations)


def _check_size(scenario: Scenario, graph: nx.Graph) -> None:
    """A run holds a few copies of its gains, a table for its routes, and a row for each slot."""
    radio, nodes, flows = scenario.radio, len(graph), len(scenario.flow)
    directed = graph.to_directed(as_view=True)
    links, senders = directed.number_of_edges(), sum(bool(out) for _, out in directed.out_degree)
    if scenario.mobility and scenario.mobility.reach:
        links, senders = nodes * (nodes - 1), nodes
    copies = 4 * radio.array_gain + 2 * min(radio.knowledge_delay, scenario.slots)
    gains = nodes * (3 * nodes + radio.channels * (nodes / 8 + copies * senders))
    if radio.near_radius:
        gains = 0  # `limits.NEAR_PAIRS` holds, once they are counted
    routes = 4 * links * len({flow.destinations for flow in scenario.flow})
    fields = 17 if any(flow.deadline for flow in scenario.flow) else 9
    rows = scenario.slots * (fields * flows + 2 * nodes + 40)
    what = f"{nodes:,} nodes, {radio.channels:,} channel(s), {flows:,} flow(s)"
    what += f" and {scenario.slots:,} slots"
    try:
        limits.check("nodes", nodes, limits.NODES)
        limits.check("one-way links", links, 2 * limits.LINKS)
        limits.check(f"bytes for a run of {what}", 8 * (gains + routes + rows), limits.RUN_BYTES)
    except TopologyError as error:
        raise ScenarioError(str(error)) from None
