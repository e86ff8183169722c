from math import dist

import networkx as nx
import numpy as np
import pytest

import topologies
from topologies import TopologyError


def lengths(graph):
    position = dict(graph.nodes(data="pos"))
    return [dist(position[a], position[b]) for a, b in graph.edges]


@pytest.mark.parametrize(
    ("graph", "shape"),
    [
        (topologies.line(5, 0.1), nx.path_graph(5)),
        (topologies.grid(3, 4, 0.1), nx.grid_2d_graph(3, 4)),
        (topologies.star(8, 0.1), nx.star_graph(8)),
    ],
)
def test_regular_layouts_link_neighbours(graph, shape):
    assert nx.is_isomorphic(graph, shape)
    assert lengths(graph) == pytest.approx([0.1] * len(graph.edges))


def test_a_grid_is_numbered_row_by_row_and_reach_adds_links():
    assert sorted(topologies.grid(3, 3)[5]) == [2, 4, 6, 8]
    assert sorted(topologies.grid(3, 3, reach=15)[1]) == [2, 4, 5]
    assert len(topologies.grid(3, 3, reach=np.inf).edges) == 36


def test_pairs_are_one_way():
    assert list(topologies.pairs(3).edges) == [(1, 4), (2, 5), (3, 6)]


def test_a_random_layout_links_what_networkx_would():
    graph = topologies.random_geometric(40, side=100, reach=25, seed=3)
    assert {frozenset(e) for e in graph.edges} == set(map(frozenset, nx.geometric_edges(graph, 25)))
    assert nx.utils.graphs_equal(graph, topologies.random_geometric(40, 100, 25, seed=3))


@pytest.mark.parametrize("longitude", [12.0, 179.999])
def test_degrees_become_great_circle_metres(longitude):
    places = np.array([(51.0, longitude), (51.01, longitude + 0.02), (50.97, longitude + 0.005)])
    graph = nx.complete_graph(3)
    for node, (north, east) in enumerate(places):
        graph.add_node(node, latitude=north, longitude=(east + 180) % 360 - 180)

    def haversine(a, b):
        (north_a, east_a), (north_b, east_b) = np.radians(places[[a, b]])
        along = np.cos(north_a) * np.cos(north_b) * np.sin((east_a - east_b) / 2) ** 2
        return 2 * 6_371_009 * np.arcsin(np.sqrt(np.sin((north_a - north_b) / 2) ** 2 + along))

    expected = [haversine(*edge) for edge in graph.edges]
    assert lengths(topologies.positioned(graph)) == pytest.approx(expected, rel=1e-6)


def test_positioning_leaves_the_users_graph_alone():
    graph = nx.MultiGraph([("a", "b"), ("a", "b")])
    graph.add_nodes_from([("a", {"x": 0, "y": 0}), ("b", {"x": 3, "y": 4})])
    assert lengths(topologies.positioned(graph)) == [5]
    assert "pos" not in graph.nodes["a"]


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: topologies.line(1), "count must be a whole number, at least 2"),
        (lambda: topologies.grid(2, 2, spacing=-1), "spacing must be a positive length"),
        (lambda: topologies.from_positions({1: (0, 0)}, reach=0), "reach must be"),
        (lambda: topologies.from_positions({"a": (0, np.nan)}), "position of node a"),
        (lambda: topologies.positioned(nx.path_graph(2)), "No position for node 0, 1"),
        (lambda: topologies.positioned(nx.Graph([(1, 1)])), "link to itself"),
        (lambda: topologies.positioned([(1, 2)]), "Expected a networkx graph"),
    ],
)
def test_bad_input_is_named(build, message):
    with pytest.raises(TopologyError, match=message):
        build()


@pytest.mark.parametrize(("cells", "neighbours"), [(2, 1), (3, 3), (7, 12), (19, 42), (61, 156)])
def test_hexagonal_cells_pack_closely_and_hold_their_users(cells, neighbours):
    graph = topologies.hexagonal(cells, users=3, radius=2)
    stations = graph.subgraph(range(1, cells + 1))
    assert len(nx.geometric_edges(stations, 3.001)) == neighbours
    assert not nx.geometric_edges(stations, 2.999)
    assert [degree for _, degree in graph.out_degree] == [3] * cells + [0] * 3 * cells
    assert max(lengths(graph)) <= 2
