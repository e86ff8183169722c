"""Which station serves a user best, by the mean gains that a run will have."""

import networkx as nx
import numpy as np

from allocators.numerics.arrays import Floats
from netsim.errors import ScenarioError
from netsim.path_loss.paths import Ends, Paths
from netsim.scenario.radio import Radio
from topologies.cells import Gain


def station_gains(radio: Radio, seed: int) -> Gain | None:
    """What a builder of cells takes as `gain`, or None if places do not decide the gains."""

    def gain(stations: nx.DiGraph, positions: Floats) -> Floats:
        return _paths(stations, radio, seed).gain(Ends.of(stations), Ends.at(positions))

    return gain if radio.follows_distance else None


def link_to_best(graph: nx.DiGraph, stations: int, radio: Radio, seed: int) -> None:
    """Serve each user from its best station. The first so many nodes are the stations."""
    if not radio.follows_distance:
        raise ScenarioError("topology.association = 'best' needs gains that follow distance")
    paths, ends, nodes = _paths(graph, radio, seed), Ends.of(graph), [*graph]
    gain = paths.gain(ends.take(range(stations)), ends.take(range(stations, len(nodes))))
    gain *= np.broadcast_to(paths.by_pair(graph), (len(nodes),) * 2)[:stations, stations:]
    graph.clear_edges()
    best = gain.argmax(axis=0).tolist()
    graph.add_edges_from(zip([nodes[k] for k in best], nodes[stations:], strict=True))


def _paths(graph: nx.Graph, radio: Radio, seed: int) -> Paths:
    model = radio.model()
    return Paths(model, radio.pattern(), model.rise, graph, seed)
