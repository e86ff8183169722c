"""Routing and the planned controller under rate models."""

import networkx as nx
import numpy as np
import pytest
from scipy.stats import gamma, ncx2

import netsim
import topologies
from allocators import rates
from netsim.control.routing import lone_rates
from netsim.network import Network
from tests.netsim.support import assert_conserved, one_link

STEPS = {"sinr_db": [0, 6, 12], "rate": [0.5, 1.5, 3]}
THRESHOLDS, RISES = 10 ** np.array([0, 0.6, 1.2]), np.array([0.5, 1, 1.5])


def lone_rate(snr_db, **overrides):
    network = Network(one_link(radio__snr_db=snr_db, radio__rate=STEPS, **overrides))
    return lone_rates(network, network.link_gain(network.gain))[0]


def triangle(direct_snr_db, **overrides):
    """From 1 to 3, directly or over two links that are 12 dB better."""
    graph = topologies.from_positions({1: (0, 0), 2: (10, 0), 3: (20, 0)}, reach=np.inf)
    radio = {"snr_db": direct_snr_db, "snr_distance": 20, "fading": "none", "rate": STEPS}
    settings = {key.replace("__", "."): value for key, value in overrides.items()}
    return netsim.Scenario.from_graph(graph, [(1, 3)], {"radio": radio, "slots": 1500} | settings)


@pytest.mark.parametrize(
    ("snr_db", "overrides", "rate"),
    [
        (7, {}, 1.5),
        (-1, {}, 0),
        (-1, {"radio__channels": 2}, 0.25),
        (-1, {"radio__antennas": 2}, 0.5),
        (7, {"radio__knowledge_delay": 1, "radio__rate_margin_db": 2}, 0.5),
    ],
)
def test_a_link_alone_reaches_the_step_that_its_best_use_of_power_gives(snr_db, overrides, rate):
    assert lone_rate(snr_db, **overrides) == rate


@pytest.mark.parametrize("snr_db", [-3, 5, 20])
def test_the_mean_under_fading_is_near_the_closed_form(snr_db):
    needed = THRESHOLDS / 10 ** (snr_db / 10)
    for overrides, chance in [
        ({"radio__fading": "rayleigh"}, np.exp(-needed)),
        ({"radio__fading": "rayleigh", "radio__antennas": 3}, gamma.sf(needed, 3)),
        ({"radio__fading": "rician", "radio__k_factor": 2}, ncx2.sf(6 * needed, 2, 4)),
    ]:
        assert lone_rate(snr_db, **overrides) == pytest.approx(RISES @ chance, rel=0.25)


@pytest.mark.parametrize(
    ("snr_db", "path_cost", "relayed"),
    [(-1, "hops", True), (1, "hops", False), (1, "airtime", True), (13, "airtime", False)],
)
def test_shortest_paths_count_the_steps(snr_db, path_cost, relayed):
    scenario = triangle(snr_db, control__routing="shortest-path", control__path_cost=path_cost)
    observation = netsim.Simulation(scenario, "single-link").observe()[1]
    allowed = dict(zip(observation.link_names, observation.allowed[:, 0], strict=True))
    assert (allowed[1, 2], allowed[1, 3]) == (relayed, not relayed)


def test_links_that_work_only_in_some_frames_stay_on_the_route(tmp_path):
    frames = np.zeros((2, 3, 3))
    frames[:, 0, 1], frames[:, 1, 2] = (20, 0.1), (0.1, 20)
    np.save(tmp_path / "gains.npy", frames)
    graph = nx.DiGraph(topologies.line(3))
    settings = {"gains": {"file": str(tmp_path / "gains.npy"), "axes": "time,sender,receiver"}}
    settings |= {"radio": {"snr_db": 0, "rate": STEPS}, "slots": 2000}
    settings["control"] = {"routing": "shortest-path", "path_cost": "airtime"}

    def working_link(problem):
        return 1.0 * (problem.link_gain[:, 0] > 1)

    result = netsim.simulate(netsim.Scenario.from_graph(graph, [(1, 3)], settings), working_link)
    assert result.summary["throughput"] == pytest.approx(1.5, rel=0.03)


def test_the_planned_controller_relays_round_a_link_under_the_first_step():
    result = netsim.simulate(triangle(-1, control__method="planned"), "single-link")
    assert result.summary["throughput"] == pytest.approx(1.5 / 2, rel=0.05)
    assert_conserved(result)


def test_a_flow_without_a_route_leaves_the_others_their_rates():
    graph = topologies.from_positions({1: (0, 0), 2: (10, 0), 3: (100, 0)}, reach=np.inf)
    radio = {"snr_db": 13, "snr_distance": 10, "fading": "none", "rate": rates.Table(**STEPS)}
    settings = {"radio": radio, "slots": 4000, "control.method": "planned"}
    result = netsim.simulate(
        netsim.Scenario.from_graph(graph, [(1, 2), (1, 3)], settings), "greedy"
    )
    assert result.flows["throughput"].tolist() == pytest.approx([3, 0], abs=0.15)
    assert result.flows["starved"].tolist() == [False, True]


def test_a_bystander_with_rare_links_does_not_draw_an_allocator_for_shannons_rate():
    graph = topologies.from_positions({1: (0, 0), 2: (10, 0), 3: (46, 0)}, reach=np.inf)
    radio = {"snr_db": 10, "snr_distance": 10, "rate": STEPS}
    settings = {"radio": radio, "slots": 4000, "warmup": 1000, "control.method": "planned"}

    def best_by_shannon(problem):
        worth = problem.weight * np.log1p(problem.link_gain[:, 0] / problem.noise[0])
        return 1.0 * (np.arange(len(worth)) == worth.argmax())

    result = netsim.simulate(netsim.Scenario.from_graph(graph, [(1, 2)], settings), best_by_shannon)
    assert result.summary["throughput"] == pytest.approx(RISES @ np.exp(-THRESHOLDS / 10), rel=0.08)
