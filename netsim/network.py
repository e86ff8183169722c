"""A scenario as arrays: nodes, links, flows and commodities by number."""

from collections.abc import Iterable, Iterator
from itertools import repeat

import networkx as nx
import numpy as np

from allocators import InputError, Problem
from allocators.arrays import Complexes, Floats, Ints
from allocators.beams import Radiation, power_gain
from netsim import channel
from netsim.errors import ScenarioError
from netsim.scenario import Scenario
from netsim.seeds import Stream

_LEAST_DEFAULT_CAP = 10.0
_Channel = tuple[Floats, Floats, Complexes | None]  # gains, SNRs, and responses for antennas


class Network:
    """What stays the same in every slot.

    Nodes are numbered in the graph's order, and links are sorted by transmitter, then receiver.
    Flows with one destination form a commodity. `scenario` has every default filled in.
    """

    def __init__(self, scenario: Scenario) -> None:
        graph = scenario.graph
        self.nodes = list(graph)
        self.positions = np.array([position for _, position in graph.nodes(data="pos")])
        self._number = {str(node): number for number, node in enumerate(self.nodes)}
        directed = nx.convert_node_labels_to_integers(graph.to_directed(as_view=True))
        self.links: Ints = np.array(sorted(directed.edges), np.int64)

        self.source = np.array([self._number[str(flow.source)] for flow in scenario.flow], np.int64)
        ends = [self._number[str(flow.destination)] for flow in scenario.flow]
        self.destination = np.array(ends, np.int64)
        sinks, self.commodity = np.unique(self.destination, return_inverse=True)
        self.reaches = np.zeros((len(self.nodes), len(sinks)), np.bool_)
        for commodity, sink in enumerate(sinks):
            self.reaches[[sink, *nx.ancestors(directed, sink)], commodity] = True

        if scenario.radio.coupling is None:
            scenario = self._settle_distances(scenario, channel.distances(graph))
        self._mean_slot = self._mean_problem(scenario, graph)
        if scenario.control.max_admit is None:
            scenario = scenario.replace({"control.max_admit": self._ample_cap(scenario)})
        self.max_admit = np.full(len(self.nodes), scenario.control.max_admit)
        for node in scenario.node:
            if node.max_admit is not None:
                self.max_admit[self._number[str(node.id)]] = node.max_admit
        self.scenario = scenario

    def channels(self) -> Iterator[_Channel]:
        """Each slot's channel, as `problem` takes it."""
        mean = self._mean_slot
        stacked = (-1, *mean._gain.shape[1:])
        for gain, responses in self._blocks():
            snr = np.empty(gain.shape)
            mean._scale(gain.reshape(stacked), snr.reshape(stacked))
            yield from zip(gain, snr, responses, strict=False)

    def _blocks(self) -> Iterator[tuple[Floats, Iterable[Complexes | None]]]:
        radio, rng = self.scenario.radio, Stream.FADING.generator(self.scenario.seed)
        mean, layout = self._mean_slot._gain, self._mean_slot._layout
        if radio.antennas == 1:
            for gain in channel.faded_gains(mean, layout.senders, layout.receivers, radio, rng):
                yield gain, repeat(None)
        place = self.positions @ (1, 1j)
        offset = place[layout.receivers] - place[layout.senders, None]
        for response in channel.faded_responses(mean, offset, radio, rng):
            yield power_gain(response), response

    def problem(self, drawn: _Channel, weight: Floats, seed: int) -> Problem:
        """One slot's problem."""
        gain, snr, response = drawn
        problem = self._mean_slot._next_slot(gain, snr, weight, seed)
        if response is not None:
            problem._radiate(Radiation(response, problem._radiation.in_range))
        return problem

    def describe_link(self, link: int) -> str:
        """The link's ends, by the scenario's names."""
        source, target = self.links[link]
        return f"from node {self.nodes[source]} to node {self.nodes[target]}"

    def _settle_distances(self, scenario: Scenario, distance: Floats) -> Scenario:
        radio, length = scenario.radio, distance[self.links[:, 0], self.links[:, 1]]
        reference = radio.reference_distance or 0.0
        if 0 < length.max() < reference:
            raise ScenarioError(
                f"Every link is shorter than radio.reference_distance ({reference:g} m), so none "
                "would have any path loss. Give positions in metres, or lower it."
            )
        if radio.snr_db is None or radio.snr_distance is not None:
            return scenario
        shortest = np.full(len(self.nodes), np.inf)
        np.minimum.at(shortest, self.links[:, 0], length)
        typical = max(float(np.median(shortest[shortest < np.inf])), reference)
        return scenario.replace({"radio.snr_distance": typical})

    def _mean_problem(self, scenario: Scenario, graph: nx.Graph) -> Problem:
        radio, count = scenario.radio, len(self.nodes)
        budget, noise = channel.power_and_noise(radio)
        max_power = np.full(count, budget)
        for node in scenario.node:
            if node.max_power_dbm is not None:
                max_power[self._number[str(node.id)]] = channel.watts(node.max_power_dbm)
        try:
            problem = Problem(
                np.broadcast_to(channel.mean_gain(graph, radio), (radio.channels, count, count)),
                self.links,
                noise=noise,
                max_power=max_power,
                single_transmit=radio.single_transmit,
                single_receive=radio.single_receive,
            )
        except InputError as error:
            raise ScenarioError(f"radio: {error}") from None
        if radio.interference_radius is not None:
            kept = np.ix_(problem._layout.senders, problem._layout.receivers)
            problem._radiate(Radiation(None, channel.in_range(graph, radio)[kept]))
        return problem

    def _ample_cap(self, scenario: Scenario) -> float:
        """An admission cap that no link can keep up with, so that it never limits throughput."""
        problem = self._mean_slot
        source, target = self.links.T
        snr = problem.link_gain[:, 0] * problem.max_power[source] / problem.noise[target]
        capacity = scenario.radio.antennas * np.log2(1 + snr.max())
        return max(_LEAST_DEFAULT_CAP, float(np.ceil(2 * capacity)))
