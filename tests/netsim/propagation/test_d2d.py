"""The D2D topology and ITU-R P.1411, against the layout of the same name."""

import numpy as np
import pytest

import netsim
import topologies
from allocators import layouts
from allocators.layouts import geometry


def gains(scenario):
    problem, _ = netsim.Simulation(scenario).observe()
    count = len(problem.links)
    return problem, problem.gain[0, :count, count:]


@pytest.mark.parametrize(("count", "side", "seed"), [(50, 1000, 0), (300, 40, 3), (1, 90, (2, 7))])
def test_the_topology_has_the_positions_of_the_layout(count, side, seed):
    graph = topologies.d2d(count, side, seed=seed)
    places = [complex(*place) for _, place in graph.nodes(data="pos")]
    expected = geometry.device_pairs(np.random.default_rng(seed), count, side, 2, 65)
    np.testing.assert_allclose(places, np.concatenate(expected), rtol=1e-12)
    assert list(graph.edges) == [(k, count + k) for k in range(1, count + 1)]


def test_the_scenarios_radio_gives_the_layouts_problem():
    graph, radio = topologies.d2d(12, 400, seed=5), netsim.load("d2d").radio
    settings = {"radio": radio.model_dump(exclude_none=True)}
    problem, gain = gains(netsim.Scenario.from_graph(graph, graph.edges, settings))
    layout = layouts.d2d(12, 400, seed=5, antenna_gain_db=0, gap_db=0)
    np.testing.assert_allclose(gain, layout.gain[0, :12, 12:], rtol=1e-9)
    np.testing.assert_allclose(problem.rates(np.full(12, 10.0)), layout.rates(np.full(12, 10.0)))


def test_the_heights_move_the_breakpoint_and_an_snr_holds_at_its_distance():
    radio = {"path_loss": "itu-1411", "carrier_frequency": 2.4e9, "fading": "none", "snr_db": 20}
    snr = {}
    for height in (1.5, 10):  # the breakpoints are at 72 and 480 m
        graph = topologies.pairs(1, spacing=400)
        keys = {"radio": radio | {"station_height": height, "snr_distance": 200}}
        problem, gain = gains(netsim.Scenario.from_graph(graph, graph.edges, keys))
        snr[height] = gain.item() / problem.noise[1]
    assert snr == pytest.approx({1.5: 100 / 16, 10: 100 / 4})


@pytest.mark.parametrize(
    ("overrides", "cause"),
    [
        ({"radio.carrier_frequency": None}, "'itu-1411' needs carrier_frequency, in hertz"),
        ({"radio.carrier_frequency": 2.4}, "is 2.4, but .* 300000000 to 100000000000 hertz"),
        ({"radio.mobile_height": 0}, "mobile_height is 0"),
        ({"radio.metropolitan": True}, "no effect unless path_loss is 'cost231-hata'$"),
        ({"radio.path_loss_exponent": 3}, "no effect beside path_loss 'itu-1411'"),
        ({"radio.path_loss": "power-law"}, "unless path_loss is 'cost231-hata' or 'itu-1411'"),
        ({"radio.path_loss": "cost231-hata"}, "needs 1500000000 to 2000000000 hertz"),
        ({"topology": {"kind": "uplink", "rows": 1, "columns": 2, "spacing": 9}}, "a power law"),
        ({"topology.shortest": 70}, "more than longest"),
        ({"topology.side": 1, "topology.count": 1}, "has no room"),
    ],
)
def test_keys_that_do_not_fit_are_named(overrides, cause):
    with pytest.raises(netsim.ScenarioError, match=cause):
        netsim.load("d2d", overrides)
