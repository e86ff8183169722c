"""Cellular layouts and floors."""

from collections import Counter

import numpy as np
import pytest

from topologies import TopologyError, cellular, floor
from topologies.positions import wrapped


def places(graph, nodes):
    return np.array([complex(*graph.nodes[node]["pos"]) for node in nodes])


def ways(graph):
    """From each link's sender to its receiver."""
    senders, receivers = zip(*graph.edges, strict=True)
    return wrapped(places(graph, receivers) - places(graph, senders), graph.graph["wrap_around"])


@pytest.mark.parametrize("sites", [7, 19, 37])
def test_with_wrap_around_every_site_is_the_centre(sites):
    graph = cellular(sites, 1, 200, sectors=1)
    centres = places(graph, range(1, sites + 1))
    apart = np.sort(abs(wrapped(centres[:, None] - centres, graph.graph["wrap_around"])))
    np.testing.assert_allclose(apart, np.tile(np.sort(abs(centres)), (sites, 1)), atol=1e-6)
    assert apart[0, 1:7] == pytest.approx(200)


def test_users_lie_in_front_of_their_sector_and_fill_its_cell_evenly():
    graph = cellular(7, 200, 300, min_distance=50)
    assert Counter(station for station, _ in graph.edges) == dict.fromkeys(range(1, 22), 200)
    azimuth = np.radians([graph.nodes[station]["azimuth"] for station, _ in graph.edges])
    way = ways(graph)
    assert abs(np.angle(way * np.exp(-1j * azimuth), deg=True)).max() <= 60
    assert 50 <= abs(way).min() < 51
    assert 165 < abs(way).max() <= 300 / np.sqrt(3)
    inner = np.pi * (120**2 - 50**2) / (np.sqrt(3) / 2 * 300**2 - np.pi * 50**2)
    assert (abs(way) < 120).mean() == pytest.approx(inner, abs=0.025)


def test_the_links_of_a_balanced_drop_do_not_depend_on_the_seed():
    one, other = (cellular(7, 3, seed=seed) for seed in (1, 2))
    assert list(one.edges) == list(other.edges)
    assert (ways(one) != ways(other)).all()
    uplink = cellular(7, 3, seed=1, direction="uplink")
    assert {*uplink.reverse().edges} == {*one.edges}


def test_an_unbalanced_drop_follows_the_areas():
    graph = floor(1, 3, 1000, 10, length=100, width=20, balanced=False)
    assert places(graph, (1, 2, 3)).tolist() == [40 + 10j, 50 + 10j, 60 + 10j]
    assert [graph.out_degree(k) / 3000 for k in (1, 2, 3)] == pytest.approx(
        [0.45, 0.1, 0.45], abs=0.025
    )
    assert all(0 <= x <= 100 and 0 <= y <= 20 for _, (x, y) in graph.nodes(data="pos"))


def test_a_users_own_gain_decides():
    graph = floor(1, 2, 20, gain=lambda _, at: [at[:, 1], 20 - at[:, 1]])
    assert (places(graph, graph[1]).imag > 10).all()
    assert (places(graph, graph[2]).imag < 10).all()


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: cellular(12), "whole rings"),
        (lambda: cellular(sectors=2), "sectors must be 1 or 3"),
        (lambda: cellular(spacing=50), "under half the spacing of 50 m, not 35"),
        (lambda: cellular(direction="up"), "'downlink' or 'uplink'"),
        (lambda: cellular(users=10**6), "nodes"),
        (lambda: cellular(gain=lambda _, at: at), r"gain must return \[station, user\]"),
        (lambda: floor(2, 6, 1, length=60), "span 100 by 20 m"),
        (lambda: floor(1, 2, 1, gain=lambda _, at: np.ones((2, len(at)))), "Station 2 is the best"),
    ],
)
def test_bad_arguments_are_named(build, message):
    with pytest.raises(TopologyError, match=message):
        build()
