"""The quick search on networks without a choice of routes."""

from functools import partial

import cvxpy as cp
import networkx as nx
import numpy as np
import pytest

import netsim
from experiments.benchmarks import wifi
from netsim.optimum import one_hop
from tests.netsim.optimum import brute_force
from tests.netsim.optimum.test_capacity import assert_carried

LINKS = [(0, 3), (0, 4), (1, 5), (2, 5)]
FLOWS = [(0, [3]), (0, [4]), (1, [5]), (2, [5]), (0, [3])]
WEIGHT = np.array([1.0, 0.5, 2.0, 1.0, 3.0])
TABLE = {"sinr_db": [-5, 4, 12], "rate": [0.8, 2, 4]}


def cells(folder, seed, overrides):
    """One node sends on two links and one receives on two, and two flows share a link."""
    snr = 10 ** np.random.default_rng(seed).uniform(-1, 1, (6, 6))
    snr[*np.transpose(LINKS)] *= 10
    np.save(folder / "gains.npy", snr)
    graph = nx.DiGraph()
    graph.add_nodes_from((node, {"pos": (node, 0)}) for node in range(6))
    graph.add_edges_from(LINKS)
    keys = {"gains.file": str(folder / "gains.npy"), "radio": {"snr_db": 0.0, "rate": TABLE}}
    keys |= {f"flow.{k}.weight": weight for k, weight in enumerate(WEIGHT)}
    return snr, netsim.Scenario.from_graph(graph, FLOWS, keys | overrides)


def alpha_fair(alpha):
    return {"control.utility": "alpha-fair", "control.alpha": alpha}


@pytest.mark.parametrize(
    ("seed", "overrides", "goal", "limits"),
    [
        (0, {}, brute_force.fair(WEIGHT, 1), {}),
        (1, {"control.utility": "linear"}, lambda rate: WEIGHT @ rate, {}),
        (2, alpha_fair(0.5), brute_force.fair(WEIGHT, 0.5), {}),
        (3, alpha_fair(3.0), brute_force.fair(WEIGHT, 3), {}),
        (4, {"control.max_admit": 0.9}, brute_force.fair(WEIGHT, 1), {"cap": 0.9}),
        (
            5,
            {"traffic": {"kind": "poisson", "rate": 0.7}},
            brute_force.fair(WEIGHT, 1),
            {"most": 0.7},
        ),
        (6, {"traffic": {"kind": "poisson", "rate": 1}}, cp.min, {}),
    ],
)
def test_it_equals_a_linear_program_over_every_choice_of_steps(
    seed, overrides, goal, limits, tmp_path
):
    snr, scenario = cells(tmp_path, seed, overrides)
    limit = netsim.capacity(scenario, objective="load" if goal is cp.min else "utility", rtol=1e-5)
    listed = partial(brute_force.steps, links=LINKS, sinr_db=TABLE["sinr_db"], rates=TABLE["rate"])
    best = brute_force.best([snr], LINKS, FLOWS, goal, listed=listed, **limits)
    plan, bound = (limit.load, limit.load_bound) if goal is cp.min else (limit.utility, limit.bound)
    assert (limit.status, plan) == ("optimal", pytest.approx(best, rel=1e-3, abs=1e-3))
    assert bound >= best - 1e-7
    assert limit.draws < 100, "the general search takes more for its rehearsal alone"
    assert_carried(limit)


def test_the_general_search_goes_on_where_it_gives_up(tmp_path, monkeypatch):
    scenario = cells(tmp_path, 0, {})[1]
    quick = netsim.capacity(scenario, rtol=1e-4)
    monkeypatch.setattr(one_hop, "_SLOTS_A_LINK", 0.5)
    general = netsim.capacity(scenario, rtol=1e-4)
    assert (general.status, general.draws > 100) == ("optimal", True)
    assert general.utility == pytest.approx(quick.utility, abs=1e-3)
    assert quick.prices["price"].max() == pytest.approx(general.prices["price"].max(), rel=0.03)


def test_a_limit_before_the_first_schedule_leaves_a_bound(tmp_path):
    scenario = cells(tmp_path, 0, {})[1]
    limit = netsim.capacity(scenario, time_limit=1e-9)
    assert limit.status == "limit"
    assert limit.bound >= netsim.capacity(scenario).utility > limit.utility


@pytest.mark.parametrize(
    ("floor", "objective", "mbit"),
    [
        ((1, 2, 4), "MAX_MIN", 20.75427),
        ((1, 3, 3), "PROPORTIONAL", 28.92428),
        ((2, 2, 2), "MAX_MIN", 32.84750),
        ((2, 2, 2), "SUM", 375.6),
    ],
)
def test_wifi_floors_have_the_optima_that_mapc_optimal_finds(floor, objective, mbit):
    """From its version 0.2.1, as `wifi.theirs` runs it with `noise_once`."""
    plan, bound, _ = wifi.ours(wifi.floor_of(*floor, seed=0), objective)
    assert plan == pytest.approx(mbit, rel=1e-3)
    assert mbit <= bound * (1 + 1e-6)
