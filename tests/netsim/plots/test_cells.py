"""The plots of a cellular study."""

from dataclasses import replace
from math import dist

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from matplotlib.patches import Wedge

import netsim
from netsim import ResultError, plots
from netsim.plots.files import all_figures
from tests.netsim.support import STORED, chain


def hexagons(cells=3, users=4, **settings):
    overrides = {"topology.cells": cells, "topology.users": users, "slots": 30}
    plain = {"radio.antennas": None, "radio.interference_radius": None, "allocator": None}
    return netsim.load("miso3", overrides | plain | settings)


def legend(figure):
    return [text.get_text() for text in figure.legends[0].texts]


def test_the_heat_map_has_a_row_for_each_users_queue():
    result = netsim.simulate(hexagons())
    axes = plots.congestion(result).axes[0]
    shown = axes.collections[0].get_array()
    np.testing.assert_allclose(
        shown[:, result.summary["warmup"] :].mean(axis=1), result.flows["congestion"]
    )
    assert axes.get_yticklabels()[-1].get_text() == "3 to 15"
    early = plots.congestion(replace(result, flow_backlog=pd.DataFrame())).axes[0]
    np.testing.assert_allclose(early.collections[0].get_array(), result.backlog[[1, 2, 3]].T)


def test_many_users_are_grouped_by_station():
    result = netsim.simulate(hexagons(users=15))
    axes = plots.congestion(result).axes[0]
    assert list(axes.get_yticks()) == [7, 22, 37]
    by_station = axes.collections[0].get_array().reshape(3, 15, -1).sum(axis=1)
    np.testing.assert_allclose(by_station, result.backlog[[1, 2, 3]].T)


def test_only_an_interference_radius_marks_users_as_reached():
    assert not any("reaches" in text for text in legend(plots.cells(hexagons())))
    scenario = netsim.load("miso3")
    place = np.array([pos for _, pos in scenario.graph.nodes(data="pos")])
    heard = (np.linalg.norm(place[3:, None] - place[:3], axis=2) <= 13.335).sum(axis=1)
    filled = (plots.cells(scenario).axes[0].collections[0].get_facecolor() < 1).any(axis=1)
    assert list(filled) == list(heard > 1)
    assert 0 < filled.sum() < 12


@pytest.mark.parametrize("direction", ["downlink", "uplink"])
def test_the_map_joins_each_user_to_the_nearest_copy_of_its_sector(direction):
    overrides = {"topology.sites": 7, "topology.users": 3, "topology.direction": direction}
    scenario = netsim.load("macro-cell", overrides)
    graph, axes = scenario.graph, plots.cells(scenario).axes[0]
    wedges = [patch for patch in axes.patches if isinstance(patch, Wedge)]
    assert [(each.theta1 + each.theta2) / 2 for each in wedges] == [30, 150, 270] * 7
    dots, lines = axes.collections
    sector_of = {graph.nodes[max(link)]["pos"]: min(link) for link in graph.edges}
    shifts = np.array([(0, 0), *graph.graph["wrap_around"]])
    assert len(lines.get_segments()) == 63
    for (start, end), colour in zip(lines.get_segments(), dots.get_facecolor(), strict=True):
        wedge = wedges[sector_of[tuple(end)] - 1]
        assert tuple(colour) == wedge.get_facecolor()
        assert start == pytest.approx(min(wedge.center + shifts, key=lambda at: dist(at, end)))
    for site in range(7):
        assert len({each.get_facecolor() for each in wedges[3 * site : 3 * site + 3]}) == 3


def test_the_station_of_an_uplink_is_its_receiver():
    graph = nx.DiGraph([(1, 4), (2, 4), (3, 4)])
    nx.set_node_attributes(graph, {1: (5, 0), 2: (0, 5), 3: (-5, 0), 4: (0, 0)}, "pos")
    axes = plots.cells(netsim.Scenario.from_graph(graph, list(graph.edges))).axes[0]
    assert [line.get_xydata().tolist() for line in axes.lines] == [[[0, 0]]]


def test_the_users_distribution_marks_the_summarys_fifth_percentile():
    results = [netsim.simulate(hexagons(), name) for name in ("greedy", "full-power")]
    lines = plots.user_throughput(results).axes[0].lines
    for result, curve, dot in zip(results, lines, lines[2:], strict=False):
        rates, share = curve.get_xydata()[1:].T
        assert list(rates) == sorted(result.flows["throughput"])
        assert share == pytest.approx(np.arange(1, 13) / 12)
        assert dot.get_xydata()[0] == pytest.approx([result.summary["throughput_p5"], 0.05])


def test_the_sinr_under_rayleigh_fading_follows_its_closed_form():
    scenario = chain(slots=3000, warmup=10, radio__fading="rayleigh")
    curve, dot, _ = plots.sinr(netsim.simulate(scenario, lambda problem: [1, 0])).axes[0].lines
    decibels, share = curve.get_xydata()[1:].T
    assert share == pytest.approx(1 - np.exp(-(10 ** (decibels / 10)) / 15), abs=0.035)
    assert dot.get_xdata()[0] == pytest.approx(10 * np.log10(-15 * np.log(0.95)), abs=1)


def test_steps_are_those_that_the_sinr_reaches():
    table = {"sinr_db": [0, 6, 12], "rate": [0.5, 1.5, 3]}
    stepped = netsim.simulate(chain(slots=20, radio__rate=table), lambda problem: [1, 0])
    figure = plots.steps({"table": stepped, "Shannon": netsim.simulate(chain(slots=20))})
    (bar,) = figure.axes[0].patches
    assert (round(bar.get_center()[0]), bar.get_height()) == (2, 1)
    assert legend(figure) == ["table", "Shannon (no steps)"]


def test_a_result_stored_without_link_figures_draws_the_rest():
    early = netsim.load_result(STORED / "format-1")
    assert not {"sinr", "steps"} & dict(all_figures(early)).keys()
    for draw, message in ((plots.sinr, "stored without"), (plots.steps, "radio.rate")):
        with pytest.raises(ResultError, match=message):
            draw(early)
    both = plots.sinr({"early": early, "now": netsim.simulate(chain(slots=20))})
    assert legend(both)[:2] == ["early (not stored)", "now (11.8 dB)"]
