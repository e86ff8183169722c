"""Users are served by the station that is best in the run."""

import numpy as np
import pytest

import netsim
from netsim.network import Network

SMALL = {"topology.sites": 7, "topology.users": 2, "slots": 20}
PLAIN = {"max_power_dbm": 40, "noise_dbm": -100, "shadowing_db": 8}
HEXAGONAL = {"kind": "hexagonal", "cells": 7, "users": 10, "radius": 300}


def misplaced(scenario):
    """How many users have a better station than their own."""
    problem = Network(scenario).template
    station, user = np.sort(problem.links).T
    gain = np.maximum(problem.gain[0], problem.gain[0].T)[: user.min(), user]
    return np.count_nonzero(gain.argmax(axis=0) != station)


def test_the_macro_cells_have_57_sectors_of_10_users():
    scenario = netsim.load("macro-cell")
    assert np.bincount([flow.source for flow in scenario.flow]).tolist() == [0, *[10] * 57]
    assert misplaced(scenario) == 0


@pytest.mark.parametrize(
    ("name", "changes"),
    [
        ("wifi-floor", {}),
        ("wifi-floor", {"topology.sectors": 3, "topology.direction": "uplink"}),
        ("macro-cell", SMALL | {"topology.balanced": False, "topology.wrap_around": False}),
        ("macro-cell", SMALL | {"radio": PLAIN, "seed": 5}),
    ],
)
def test_no_user_has_a_better_station(name, changes):
    assert misplaced(netsim.load(name, changes)) == 0


@pytest.mark.parametrize("radio", [PLAIN, PLAIN | {"shadowing_distance": 40}])
def test_hexagonal_cells_keep_their_places_and_change_their_links(radio):
    home = netsim.load("macro-cell", {"topology": HEXAGONAL, "radio": radio})
    best = home.replace({"topology.association": "best"})
    assert dict(best.graph.nodes(data="pos")) == dict(home.graph.nodes(data="pos"))
    np.testing.assert_allclose(Network(best).gain, Network(home).gain, rtol=1e-9)
    assert misplaced(home) > 10
    assert misplaced(best) == 0


def test_an_uplink_has_the_gains_of_its_downlink():
    down = netsim.load("macro-cell", SMALL)
    up = down.replace({"topology.direction": "uplink"})
    np.testing.assert_allclose(Network(up).gain[0].T, Network(down).gain[0], rtol=1e-6)


def test_sectors_and_wrap_around_survive_a_graph_and_a_folder(tmp_path):
    built = netsim.load("macro-cell", SMALL)
    keys = {"radio": built.radio.model_dump(exclude_none=True), "slots": 20}
    listed = netsim.Scenario.from_graph(built.graph, built.graph.edges, keys)
    for name, scenario in (("built", built), ("listed", listed)):
        netsim.simulate(scenario, "best-user").save(tmp_path / name)
        stored = netsim.load_result(tmp_path / name).scenario
        np.testing.assert_array_equal(Network(stored).gain, Network(built).gain)


def test_another_graphs_azimuths_make_no_sectors():
    graph = netsim.load("macro-cell", SMALL).graph
    graph.graph.clear()
    assert "azimuth" not in netsim.Scenario.from_graph(graph, graph.edges).graph.nodes[1]


def test_links_are_measured_round_the_edge():
    network = Network(netsim.load("macro-cell", SMALL | {"topology.users": 10}))
    straight = np.hypot(*np.subtract(*network.positions[network.links.T]).T)
    assert network.lengths(network.positions).max() <= 500 * np.sqrt(7 / 3) < straight.max()


def test_only_users_roam():
    simulation = netsim.Simulation(netsim.load("wifi-floor", {"mobility.speed": 3}), "best-user")
    before = simulation.world.positions
    for _ in range(3):
        simulation.step()
    moved = [node for node, place in simulation.world.positions.items() if place != before[node]]
    assert moved == list(range(7, 31))


def test_a_path_loss_rule_that_changes_the_best_station_warns():
    with pytest.warns(RuntimeWarning, match="another is best"):
        netsim.Simulation(netsim.load("wifi-floor"), path_loss=lambda d: 40 + 30 * np.log10(d))


def test_the_square_uplink_points_to_the_cellular_one():
    with pytest.raises(netsim.ScenarioError, match="direction = 'uplink'"):
        netsim.load("uplink4", {"radio.shadowing_distance": 50})
