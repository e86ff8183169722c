"""The proofs under fading: their weights, their threads, and the plans beside them."""

from math import inf
from threading import current_thread

import networkx as nx
import numpy as np
import pytest

import netsim
import topologies
from allocators import reference
from netsim.network import Network
from netsim.optimum import pilots, under_fading
from netsim.optimum.objectives import Utility
from netsim.optimum.search import Search
from netsim.optimum.thinning import thinned
from tests.netsim.optimum.test_capacity import ERGODIC
from tests.netsim.support import chain


def planned(scenario):
    network = Network(scenario)
    search = Search(network, Utility(network), None, 0.03, inf, None)
    under_fading.Learning(search)._plan(0)
    return search


def test_thinning_frees_a_dead_end_and_keeps_the_cost_of_every_route():
    graph = nx.Graph([(1, 2), (2, 3), (2, 4)])
    nx.set_node_attributes(graph, {1: (0, 0), 2: (1, 0), 3: (2, 0), 4: (1, 1)}, "pos")
    search = planned(netsim.Scenario.from_graph(graph, [(1, 3)]))
    links, duals = search.network.links.tolist(), search.pricing.airtime()
    assert duals.weight[links.index([3, 1])] > 0
    thinner = thinned(search, duals, 0.05)
    assert [links[link] for link in np.flatnonzero(thinner.weight)] == [[0, 1], [1, 2]]
    assert thinner.weight.sum() == pytest.approx(duals.cost[0])


@pytest.mark.slow
@pytest.mark.parametrize("strength", [0.05, 0.6, 2.4])
def test_thinner_weights_earn_less_alone_at_the_costs_of_true_shortest_paths(strength):
    search = planned(netsim.load("grid9"))
    network, alone = search.network, search.pricing.link_rate
    thinner = thinned(search, search.duals, strength)
    graph = nx.DiGraph()
    graph.add_weighted_edges_from(zip(*network.links.T.tolist(), thinner.weight, strict=True))
    ends = zip(network.source, network.is_sink.argmax(axis=0)[network.commodity], strict=True)
    costs = [nx.dijkstra_path_length(graph, start, end) for start, end in ends]
    assert costs == pytest.approx(thinner.cost)
    assert (thinner.cost > (1 - 1e-4) * search.duals.cost).all()
    assert thinner.weight @ alone < search.duals.weight @ alone


@pytest.mark.slow
def test_proofs_run_at_once_and_give_the_same_on_any_number_of_cores(monkeypatch):
    threads, prover = set(), reference.prover

    def noting(*arguments):
        threads.add(current_thread())
        return prover(*arguments)

    monkeypatch.setattr(reference, "prover", noting)
    scenario = chain(4, radio__fading="rayleigh")
    one = netsim.capacity(scenario, rtol=0.1, jobs=1)
    assert len(threads) == 1
    assert netsim.capacity(scenario, rtol=0.1, jobs=3).summary == one.summary
    assert len(threads) > 1
    with pytest.raises(netsim.ScenarioError, match="jobs is 0"):
        netsim.capacity(scenario, jobs=0)


@pytest.mark.slow
@pytest.mark.parametrize("time_limit", [None, 5])
def test_hard_proofs_end_the_plan_early_and_their_bound_covers_a_tight_one(monkeypatch, time_limit):
    scenario, prover = netsim.load("mesh30"), reference.prover
    tight = netsim.capacity(scenario)
    monkeypatch.setattr(
        reference, "prover", lambda problem, rtol, *_: prover(problem, rtol, 0.02, None)
    )
    advise, advice = pilots.Pilots.advise, []
    monkeypatch.setattr(
        pilots.Pilots, "advise", lambda own: advice.append(advise(own)) or advice[-1]
    )
    loose = netsim.capacity(scenario, time_limit=time_limit)
    assert [each.are_hard for each in advice] == [True]
    assert (loose.status, loose.confidence) == ("limit", 0.99)
    assert tight.bound < loose.bound < inf
    assert loose.utility < tight.bound


@pytest.mark.slow
def test_the_gap_closes_where_flows_hang_on_links_far_weaker_than_the_rest():
    """Two villages, whose one link has an SNR of -25 dB. The flows share it, in both directions."""
    places = np.random.default_rng(0).uniform(0, 30, (24, 2))
    places[12:, 0] += 3000
    graph = topologies.from_positions(dict(enumerate(places.tolist())), 20)
    graph.add_edges_from([(0, 12), (12, 0)])
    radio = {"snr_db": 20, "snr_distance": 100, "path_loss_exponent": 3}
    limit = netsim.capacity(netsim.Scenario.from_graph(graph, [(5, 17), (20, 3)], {"radio": radio}))
    # Each direction takes the half of the slots in which its fade is the better: a mean of 3 / 2.
    snr = 100 * (np.hypot(*(places[0] - places[12])) / 100) ** -3
    best = 2 * np.log(0.75 * snr / np.log(2))
    assert limit.gap < 0.06
    assert best - 0.02 < limit.bound
    assert limit.utility == pytest.approx(best, abs=0.08)


@pytest.mark.slow
def test_samples_that_take_over_from_lagging_prices_find_the_ergodic_capacity(monkeypatch):
    fit, samples = under_fading._Sample.fit, []
    monkeypatch.setattr(under_fading.Learning, "_lags", lambda *_: True)
    monkeypatch.setattr(
        under_fading._Sample, "fit", lambda own, reserve: samples.append(own) or fit(own, reserve)
    )
    limit = netsim.capacity(chain(radio__fading="rayleigh"))
    assert samples
    assert np.log(ERGODIC) <= limit.bound
    assert limit.flows["rate"][0] == pytest.approx(ERGODIC, rel=2 * limit.precision)
    assert limit.gap <= 0.03
