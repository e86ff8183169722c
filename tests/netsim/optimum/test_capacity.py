"""The network's optimum, against closed forms, brute force and long runs."""

import json
from functools import partial
from importlib import import_module
from pathlib import Path

import cvxpy as cp
import networkx as nx
import numpy as np
import pandas as pd
import pytest
from scipy.integrate import quad
from scipy.optimize import brentq
from scipy.special import exp1
from scipy.stats import gamma

import netsim
import topologies
from allocators import Allocation, create
from netsim import ResultError, ScenarioError
from tests.netsim.optimum import brute_force
from tests.netsim.support import STORED, chain, real_mesh

LINKS = [(a, b) for a in range(4) for b in range(4) if a != b and {a, b} != {0, 3}]
FLOWS = [(0, [3]), (0, [2]), (3, [0, 1])]
WEIGHT = np.array([1.0, 0.5, 2.0])
slow = partial(pytest.param, marks=pytest.mark.slow)
ERGODIC = np.exp(1 / 15) * exp1(1 / 15) / np.log(2)
"""The mean rate of a Rayleigh link at an SNR of 15."""


def replayed(folder, frames, overrides):
    """The network of LINKS and FLOWS, whose gains are these SNRs."""
    np.save(folder / "gains.npy", frames)
    graph = nx.DiGraph()
    graph.add_nodes_from((node, {"pos": (node, node % 2)}) for node in range(4))
    graph.add_edges_from(LINKS)
    gains = {"file": str(folder / "gains.npy"), "axes": "time,sender,receiver"}
    weights = {f"flow.{k}.weight": weight for k, weight in enumerate(WEIGHT)}
    settings = {"gains": gains, "radio.snr_db": 0.0, **weights, **overrides}
    return netsim.Scenario.from_graph(graph, FLOWS, settings)


def assert_carried(limit):
    """The links have room for their loads, and each node passes on all that it should."""
    assert (limit.links["load"] <= limit.links["rate"] * (1 + 1e-9)).all()
    if limit.flows["destination"].isin(limit.nodes["node"]).all():
        for node in limit.nodes["node"]:
            links, flows = limit.links, limit.flows
            sent = links["load"] @ ((links["source"] == node) * 1 - (links["target"] == node))
            own = flows["rate"] @ ((flows["source"] == node) * 1 - (flows["destination"] == node))
            assert sent == pytest.approx(own, abs=1e-6 * flows["rate"].sum())


@pytest.mark.parametrize(
    ("scenario", "rates"),
    [
        (chain(), [4]),
        (chain(3), [2]),
        (chain(3, [(1, 3), (1, 2)]), [1, 2]),
        (chain(2, [(1, 2), (2, 1)], flow__1__weight=3), [1, 3]),
        (chain(2, [(1, 2), (2, 1)], flow__1__weight=0), [4, 0]),
        (chain(2, [(1, 2), (2, 1)], radio__self_interference=0), [4, 4]),
        (
            chain(2, [(1, 2), (2, 1)], flow__0__traffic={"kind": "trace", "trace": [0, 1]}),
            [0.5, 3.5],
        ),
        (chain(2, [(1, 2), (2, 1)], flow__0__traffic={"kind": "constant", "rate": 0}), [0, 4]),
        (chain(3, [(1, 3), (1, 2)], control__utility="linear"), [0, 4]),
        (chain(3, [(1, [2, 3])]), [4]),
        (chain(control__max_admit=1.5), [1.5]),
        (chain(radio__channels=2), [4]),
        (chain(energy__average_power=0.2), [2]),
        (chain(radio__bandwidth=1e6, radio__slot_length=1e-3), [4e6]),
        (chain(3, control__v=1, control__bias=9, energy__penalty=5, control__buffer=1), [2]),
    ],
)
def test_closed_forms_without_fading(scenario, rates):
    limit = netsim.capacity(scenario, rtol=1e-5)
    assert limit.flows["rate"].to_numpy() == pytest.approx(rates, rel=5e-3, abs=1e-5)
    assert (limit.status, limit.confidence) == ("optimal", None)
    assert 0 <= limit.gap <= 1e-5
    assert_carried(limit)


def test_prices_are_marginal_utilities_and_bottlenecks_add_up():
    limit = netsim.capacity(chain(3), rtol=1e-5)
    assert limit.utility == pytest.approx(np.log(2), abs=1e-4)
    assert limit.prices["price"].tolist() == pytest.approx([1 / 2, 1 / 4, 0], abs=1e-3)
    assert limit.links["bottleneck"].tolist() == pytest.approx([0.5, 0, 0.5, 0], abs=1e-3)
    assert netsim.capacity(chain(control__max_admit=1)).links["price"].sum() == 0


def test_flows_of_very_different_sizes_are_all_resolved():
    graph = topologies.from_positions({1: (0, 0), 2: (10, 0), 3: (30_000, 0)}, reach=np.inf)
    radio = {"radio.fading": "none", "radio.snr_db": 0.0, "radio.snr_distance": 10.0}
    limit = netsim.capacity(netsim.Scenario.from_graph(graph, [(1, 2), (3, 2)], radio))
    weak = (29_990 / 10) ** -4 / np.log(2)
    # Sending together, the weak link keeps half its rate and costs the strong one nothing.
    assert limit.utility == pytest.approx(np.log(1 * weak / 2), abs=0.1)
    assert limit.bound >= np.log(weak / 2)


@pytest.mark.parametrize(
    ("overrides", "alpha", "limits"),
    [
        ({}, 1, {}),
        ({"control.utility": "linear"}, 0, {}),
        ({"control.utility": "alpha-fair", "control.alpha": 0.5}, 0.5, {}),
        ({"control.utility": "alpha-fair", "control.alpha": 3.0}, 3, {}),
        ({"control.max_admit": 0.9}, 1, {"cap": 0.9}),
        ({"traffic": {"kind": "poisson", "rate": 0.8}}, 1, {"most": 0.8}),
        ({"energy.average_power": 0.15}, 1, {"power": 0.15}),
    ],
)
@pytest.mark.parametrize("frames", [1, slow(3)])
def test_brute_force_lies_just_under_the_bound(tmp_path, frames, overrides, alpha, limits):
    snr = 10 ** np.random.default_rng(frames).uniform(-0.5, 2, (frames, 4, 4))
    limit = netsim.capacity(replayed(tmp_path, snr, overrides))
    levels = (0.05, 0.15, 0.3, 0.55, 1.0) if "power" in limits else (0.1, 0.3, 1.0)
    on_grid = brute_force.best(snr, LINKS, FLOWS, brute_force.fair(WEIGHT, alpha), levels, **limits)
    assert on_grid <= limit.bound + 1e-6
    assert limit.utility == pytest.approx(on_grid, abs=0.02 * max(abs(on_grid), WEIGHT.sum()))
    assert limit.gap <= 0.001
    assert limit.nodes["power"].max() <= limits.get("power", 1) * (1 + 1e-9)
    assert_carried(limit)


def test_the_load_agrees_with_brute_force(tmp_path):
    snr, offered = 10 ** np.random.default_rng(5).uniform(-0.5, 2, (2, 4, 4)), np.array([1, 2, 0.5])
    traffic = {f"flow.{k}.traffic": {"kind": "constant", "rate": x} for k, x in enumerate(offered)}
    edge = netsim.capacity(replayed(tmp_path, snr, traffic), objective="load")
    on_grid = brute_force.best(snr, LINKS, FLOWS, lambda rate: cp.min(rate / offered))
    assert on_grid <= edge.load_bound + 1e-7 <= 1.002 * edge.load
    assert edge.load == pytest.approx(on_grid, rel=0.02)
    assert edge.flows["rate"].to_numpy() == pytest.approx(edge.load * offered)
    assert edge.utility is edge.bound is None


def test_a_cap_limits_the_load():
    scenario = chain(traffic={"kind": "constant", "rate": 0.5}, control__max_admit=1)
    edge = netsim.capacity(scenario, objective="load")
    assert (edge.load, edge.load_bound) == pytest.approx((2, 2))


@pytest.mark.parametrize("seed", [0, *map(slow, range(1, 6))])
def test_under_fading_the_bound_covers_the_ergodic_capacity(seed):
    limit = netsim.capacity(chain(radio__fading="rayleigh", seed=seed))
    assert np.log(ERGODIC) <= limit.bound
    assert limit.flows["rate"][0] == pytest.approx(ERGODIC, rel=2 * limit.precision)
    assert limit.gap <= 0.03
    assert "at 99% confidence" in repr(limit)


def test_power_is_water_filled_over_the_fading():
    def mean(of, level):
        def power(gain):
            return np.clip(level - 1 / (15 * gain), 0, 1)

        return quad(lambda gain: of(power(gain), gain) * np.exp(-gain), 0, 40, limit=200)[0]

    level = brentq(lambda level: mean(lambda power, _: power, level) - 0.02, 1e-3, 1)
    rate = mean(lambda power, gain: np.log2(1 + 15 * gain * power), level)
    limit = netsim.capacity(chain(radio__fading="rayleigh", energy__average_power=0.02))
    assert limit.flows["rate"][0] == pytest.approx(rate, rel=0.025)
    assert np.log(rate) <= limit.bound


def test_an_old_channel_gains_nothing_from_taking_the_better_direction():
    both_ways = chain(2, [(1, 2), (2, 1)], radio__fading="rayleigh")
    fresh = netsim.capacity(both_ways, "single-link")
    stale = netsim.capacity(both_ways.replace({"radio.knowledge_delay": 1}), "single-link")
    better = quad(lambda x: np.log2(1 + 15 * x) * 2 * np.exp(-x) * (1 - np.exp(-x)), 0, 40)[0]
    assert fresh.flows["rate"].sum() == pytest.approx(better, rel=0.015)
    assert stale.flows["rate"].sum() == pytest.approx(ERGODIC, rel=0.015)
    assert (fresh.bound, fresh.gap, fresh.status) == (None, None, "converged")


@pytest.mark.slow
def test_cancellation_has_a_limit_of_its_own_above_the_others():
    uplink = chain(3, [(1, 2), (3, 2)])
    own, others = netsim.capacity(uplink, "sic-mac"), netsim.capacity(uplink)
    assert own.flows["rate"].tolist() == pytest.approx([np.log2(31) / 2] * 2, rel=0.01)
    assert own.gap <= 0.001
    assert others.utility == pytest.approx(2 * np.log(2), abs=0.002)


@pytest.mark.slow
def test_subcarriers_and_antennas():
    cell = netsim.load("ofdma-cell", {"radio.fading": "none", "radio.taps": None})
    limit = netsim.capacity(cell, "ofdma-dual")
    assert limit.flows["rate"].sum() == pytest.approx(np.log2(11), rel=1e-3)
    assert limit.gap <= 0.001
    beams = netsim.Scenario.from_graph(topologies.cell(1), [(2, 1)], {"radio.antennas": 3})
    rate = quad(lambda gain: np.log2(1 + 10**1.6 * gain) * gamma.pdf(gain, 3), 0, 60)[0]
    assert netsim.capacity(beams, "miso-mrt").flows["rate"][0] == pytest.approx(rate, rel=0.01)


def test_a_bound_on_another_objective_is_not_taken():
    def efficient(problem):
        return Allocation(create("greedy")(problem).power, bound=1e-3, restricted=True)

    assert netsim.capacity(chain(3), efficient).bound is None


def test_a_false_bound_and_memory_are_warned_of():
    def boastful(problem):
        return Allocation(create("greedy")(problem).power, bound=1e-9)

    with pytest.warns(RuntimeWarning, match="lay below a feasible value"):
        assert netsim.capacity(chain(3), boastful).bound is None
    asked = []

    def tiring(problem):
        asked.append(problem)
        return create("greedy")(problem).power / (1 + len(asked) / 100)

    with pytest.warns(RuntimeWarning, match="two answers to one problem.*low-delay"):
        netsim.capacity(chain(3), tiring)


def test_an_allocator_that_serves_nobody_or_fails():
    idle = netsim.capacity(chain(3), lambda problem: np.zeros(4))
    assert (idle.utility, idle.summary["utility"], idle.flows["rate"][0]) == (-np.inf, None, 0)
    with pytest.raises(netsim.AllocatorError, match=r"failed in draw 0: link 0 overspends"):
        netsim.capacity(chain(3), lambda problem: np.full(4, 9))


@pytest.mark.parametrize("method", ["published", slow("planned")])
def test_no_long_run_exceeds_the_bound(method):
    scenario = netsim.load("square4", {"slots": 20_000, "warmup": 4000, "control.method": method})
    limit, result = netsim.capacity(scenario), netsim.simulate(scenario, "greedy")
    assert result.summary["delivered_utility"] < limit.bound
    assert limit.share(result) == pytest.approx(1, abs=0.03)
    ratio = result.flows["throughput"] / limit.flows["rate"]
    assert limit.share(result) == pytest.approx(np.sqrt(ratio.prod()))
    assert limit.scored(result).summary["network_share"] == limit.share(result)


@pytest.mark.slow
@pytest.mark.parametrize("method", ["published", "planned"])
def test_traffic_is_stable_under_the_load_and_not_over_its_bound(method):
    keys = {"control.flow_control": False, "control.method": method, "slots": 30_000}
    scenario = netsim.load("square4", keys | {"traffic": {"kind": "poisson", "rate": 1}})
    edge = netsim.capacity(scenario, objective="load")
    under, over = (
        netsim.simulate(scenario.replace({"traffic.rate": rate}), "greedy").summary
        for rate in (0.95 * edge.load, 1.05 * edge.load_bound)
    )
    assert under["throughput"] > 0.995 * under["admitted"]
    assert under["congestion"] < 500
    assert over["backlog_climbing"]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("scenario", "rates"),
    [("grid9", [0.82, 0.89, 0.92, 0.71, 0.84, 1.14]), slow("mesh", [0.87, 0.275])],
    ids=["grid9", "mesh"],
)
def test_the_reference_figures(scenario, rates):
    limit = netsim.capacity(real_mesh() if scenario == "mesh" else scenario, rtol=0.05)
    assert limit.flows["rate"].to_numpy() == pytest.approx(rates, rel=0.04)
    assert np.log(rates).sum() < limit.bound
    assert limit.gap <= 0.05
    assert_carried(limit)


@pytest.mark.slow
def test_a_network_too_large_for_one_search_gets_a_close_bound():
    limit = netsim.capacity(netsim.load("d2d", {"topology.count": 30, "topology.side": 1500}))
    assert 0 < limit.gap < 0.15


@pytest.mark.parametrize(
    ("name", "objective"), [("grid9", "utility"), slow("mesh30", "utility"), slow("mesh30", "load")]
)
def test_the_gap_closes_where_the_searcher_misses_schedules(name, objective):
    traffic = {"traffic": {"kind": "poisson", "rate": 1}} if objective == "load" else {}
    scenario = netsim.load(name, {"radio.fading": "none"} | traffic)
    limit = netsim.capacity(scenario, objective=objective)
    assert (limit.status, limit.remedy) == ("optimal", None)
    assert_carried(limit)


@pytest.mark.parametrize("fading", ["rayleigh", "none"])
def test_a_time_limit_and_ctrl_c_keep_a_valid_bound(fading, monkeypatch):
    scenario = chain(3, radio__fading=fading)
    whole = netsim.capacity(scenario)
    rushed = netsim.capacity(scenario, time_limit=1e-6)
    assert rushed.status == "limit"
    assert rushed.draws < 10

    def press(draws, gap):
        if draws >= 60:
            raise KeyboardInterrupt

    monkeypatch.setattr("netsim.optimum.clock._SECONDS_BETWEEN_REPORTS", -1)
    with pytest.raises(netsim.Interrupted, match=r"after 6[03] draws") as caught:
        netsim.capacity(scenario, progress=press)
    for limit in (rushed, caught.value.result):
        assert limit.utility <= whole.bound
        assert whole.utility <= limit.bound < np.inf


@pytest.mark.slow
def test_it_repeats():
    scenario = chain(3, radio__fading="rayleigh")
    first, second = (netsim.capacity(scenario, rtol=0.2) for _ in range(2))
    assert first.summary == second.summary


@pytest.mark.parametrize(
    ("overrides", "options", "message"),
    [
        ({"mobility__speed": 1}, {}, "fixed channel law.*nodes move"),
        ({"outage": [{"node": 1, "start": 5}]}, {}, "fixed channel law.*outages"),
        ({"radio__fading": "rayleigh", "radio__time_correlation": 1.0}, {}, "freezes"),
        ({"flow__0__weight": 0}, {}, "No flow has both"),
        ({"control__min_rate": 0.1, "energy__average_power": 0.5}, {}, "not both"),
        ({"mobility": {"speed": 0, "reach": 5}}, {}, "flow.0 has no route"),
        ({}, {"objective": "load"}, "flow.0 is saturated"),
        ({}, {"objective": "lod"}, "Did you mean 'load'"),
        ({}, {"rtol": 0}, "rtol is 0"),
        ({}, {"time_limit": "5"}, "time_limit is '5'"),
    ],
)
def test_refusals(overrides, options, message):
    with pytest.raises(ScenarioError, match=message):
        netsim.capacity(chain(**overrides), **options)


def test_a_share_needs_the_same_flows_and_takes_an_early_result():
    early = netsim.load_result(STORED / "format-1")
    limit = netsim.capacity(early.scenario, "single-link")
    assert limit.share(early) == pytest.approx(limit.share(netsim.simulate(early.scenario)))
    with pytest.raises(ResultError, match="other flows"):
        netsim.capacity(chain()).share(early)


def test_the_command_prints_saves_and_replaces_nothing(command):
    printed = command("capacity square4 --out best --format svg").stdout
    assert "at 99% confidence" in printed
    assert "Bottlenecks" in printed
    assert "at 99% confidence" in Path("best/plots/routes.svg").read_text(encoding="utf-8")
    saved = json.loads(Path("best/capacity.json").read_text())
    assert pd.read_csv("best/flows.csv")["rate"].sum() == pytest.approx(saved["throughput"])
    assert "is not empty" in command("capacity square4 --out best", 2).stderr
    line = "capacity two-way --set radio.fading=none --set traffic={kind='constant',rate=1}"
    edge = json.loads(command(line.replace("'", "\\'") + " --objective load --json").stdout)
    assert edge["load"] == pytest.approx(np.log2(1 + 10**0.5) / 2, rel=1e-3)
    assert len(edge["flows"]) == 2


@pytest.mark.slow
def test_runs_are_scored_in_the_table_and_the_report(command, monkeypatch):
    monkeypatch.setattr(import_module("netsim.cli.tasks"), "_RTOL", 0.5)  # of the least power
    line = "compare square4 -a single-link -a greedy --capacity --set slots=3000 --out both"
    printed = command(line).stdout
    assert "share of network optimum" in printed
    assert "at 99% confidence" in printed
    assert Path("both/plots/routes.png").is_file()
    weak, good = (netsim.load_result(f"both/{name}") for name in ("single-link", "greedy"))
    assert 0.85 < weak.summary["network_share"] < good.summary["network_share"] < 1.03
    assert netsim.plots.comparison([weak, good]).axes[0].get_title() == "Share of optimum"
    command("report both")
    page = Path("both/report.html").read_text(encoding="utf-8")
    assert all(text in page for text in ("network_share", "at 99% confidence", "--capacity"))
    assert "nodes move" in command("run square4 --capacity --set mobility.speed=1", 2).stderr


@pytest.mark.parametrize("rate", [0.01, 0.1])
@pytest.mark.parametrize("nodes", [2, 4])
def test_light_traffic_is_carried_whole(nodes, rate):
    scenario = chain(nodes, [(1, nodes), (nodes, 1)], traffic={"kind": "poisson", "rate": rate})
    assert netsim.capacity(scenario).flows["rate"].tolist() == pytest.approx([rate, rate])
    capped = netsim.capacity(scenario.replace({"control.max_admit": 0.02}), objective="load")
    assert capped.load == pytest.approx(0.02 / rate)


def test_a_linear_utility_shares_a_cap_between_live_and_saturated_flows():
    live = {"kind": "constant", "rate": 1}
    limit = netsim.capacity(
        chain(2, [(1, 2)] * 2, control__utility="linear", flow__0__traffic=live)
    )
    assert (limit.utility, limit.bound) == pytest.approx((4, 4), rel=1e-3)


@pytest.mark.parametrize(("frames", "seed"), [(20, 0), slow(500, 0), slow(500, 1)])
def test_a_rare_good_frame_under_fading_is_not_missed(tmp_path, frames, seed):
    gain = np.zeros((frames, 2, 2))
    gain[:, 0, 1], gain[7, 0, 1] = 1e-3, 1e3
    np.save(tmp_path / "gains.npy", gain)
    keys = {"gains": {"file": str(tmp_path / "gains.npy"), "axes": "time,sender,receiver"}}
    keys |= {"radio.snr_db": 0.0, "radio.fading": "rayleigh", "seed": seed}
    limit = netsim.capacity(
        netsim.Scenario.from_graph(topologies.line(2), [(1, 2)], keys), rtol=0.4
    )
    rate = ((frames - 1) * (1e-3 - 1e-6) + np.exp(1e-3) * exp1(1e-3)) / frames / np.log(2)
    assert limit.flows["rate"][0] == pytest.approx(rate, rel=0.15)
    assert np.log(rate) <= limit.bound


def test_minimum_rates_are_kept_or_refused():
    link = [{"source": 2, "target": 1, "min_rate": 1}]
    scenario = chain(link=link, radio__self_interference=1e-5)
    back = (1 + 1.5) / 15  # the power that gives the way back an SINR of 1
    assert netsim.capacity(scenario).flows["rate"][0] == pytest.approx(
        np.log2(1 + 15 / (1 + 1.5 * back)), rel=2e-3
    )
    with pytest.raises(ScenarioError, match="cannot give every link its min_rate"):
        netsim.capacity(scenario.replace({"link.0.min_rate": 9}))
