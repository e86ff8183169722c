"""Sweeps of the load. A chain of three nodes carries 2 bit/slot: 4 on each link, half the time."""

from importlib import import_module
from math import log, nan

import pandas as pd
import pytest

import netsim
from netsim import ScenarioError, plots
from netsim.optimum import solve
from netsim.plots.sweeps import all_curves
from tests.netsim.support import STORED, chain
from tests.netsim.sweeps.support import run_inline
from tests.netsim.sweeps.test_optimum import flat_lines


@pytest.fixture(autouse=True)
def solved(command, monkeypatch, tmp_path_factory):
    """The objective of each search."""
    objectives, search = [], netsim.capacity

    def capacity(scenario, **options):
        objectives.append(options.get("objective", "utility"))
        return search(scenario, **options)

    run_inline(monkeypatch, tmp_path_factory.mktemp("scratch"))
    monkeypatch.setattr(solve, "capacity", capacity)
    return objectives


def live(**keys):
    return chain(3, control__flow_control=False, traffic={"kind": "constant", "rate": 7}, **keys)


def test_all_loads_that_fit_share_one_search(solved):
    vary = {"traffic.rate": [0.3, 1.1, 1.9, 3], "traffic.kind": ["constant", "poisson"]}
    table = netsim.sweep(live(), vary, capacity=True).table
    assert solved == ["load", "utility", "utility"]
    assert list(table["capacity_load"] * table["traffic.rate"]) == pytest.approx([2] * 8, 2e-3)
    best = [log(min(rate, 2)) for rate in table["traffic.rate"]]
    assert list(table["capacity_utility"]) == pytest.approx(best, abs=2e-3)


def test_traffic_that_fits_has_the_optimum_that_a_search_finds():
    flows = [(1, 3), (2, 3), (1, 2)]
    radio = {"radio__bandwidth": 2e7, "radio__slot_length": 1e-3}
    scenario = chain(3, flows, traffic={"kind": "constant", "rate": 4e6}, **radio).replace(
        {"flow.1.traffic": {"kind": "trace", "trace": [0, 9e3]}, "flow.1.weight": 3}
        | {"flow.2.weight": 0, "control.utility": "alpha-fair", "control.alpha": 2}
    )
    (row,) = netsim.sweep(scenario, capacity=True).table.to_dict("records")
    scored = netsim.capacity(scenario).scored(netsim.simulate(scenario)).summary
    assert row["capacity_utility"] == pytest.approx(scored["capacity"]["utility"], 2e-3)
    assert row["network_share"] == pytest.approx(scored["network_share"], 2e-3)


def test_a_load_is_a_multiple_of_each_networks_own_edge(solved):
    vary = {"traffic.load": [0.25, 0.5], "radio.snr_db": [11.760912590556813, 4.771212547196624]}
    sweep = netsim.sweep(live(), vary, out="out")
    assert list(sweep.table["offered"]) == pytest.approx([0.5, 0.25, 1, 0.5], 2e-3)
    assert flat_lines(plots.curves(sweep, "delay").axes[0], 0) == pytest.approx([1, 1], 2e-3)
    assert "1.00 bit/slot to 2.00 bit/slot" in netsim.export(sweep, format="latex")
    more = netsim.sweep(live(), vary | {"traffic.load": [0.75]}, out="out")
    assert list(more.table["offered"]) == pytest.approx([1.5, 0.75], 2e-3)
    assert solved == ["load", "load"]


def test_a_load_keeps_the_flows_proportions():
    scenario = chain(3, [(1, 2), (2, 3)], traffic={"kind": "constant", "rate": 1})
    scenario = scenario.replace({"flow.1.traffic": {"kind": "trace", "trace": [6, 0]}})
    (row,) = netsim.sweep(scenario, {"traffic.load": [0.5]}, capacity=True).table.to_dict("records")
    assert (row["offered"], row["capacity_edge"]) == pytest.approx((2, 4), 2e-3)
    assert 4 <= row["capacity_edge_bound"] < 4.01
    best = log(0.5) + log(1.5)
    assert row["capacity_utility"] == pytest.approx(best, abs=4e-3)


def test_the_command_needs_no_rate_and_says_at_once_what_it_does(command, monkeypatch):
    monkeypatch.setattr(import_module("netsim.cli.sweep"), "draw_sweep", lambda *_: None)
    line = "sweep two-way --set radio.fading=none --set slots=50 --set traffic.kind=poisson"
    outcome = command(f"{line} --vary traffic.load=0.3,0.6 -a single-link --out out")
    assert outcome.stderr.startswith("sweep: solving the edge of the load, and 0 of 2 runs done")
    assert "2.06 bit/slot over all flows" in outcome.stdout


def test_runs_that_need_an_edge_fail_with_it_and_are_tried_again(monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(solve, "capacity", lambda *_, **__: 1 / 0)
        with pytest.warns(RuntimeWarning, match="2 of 2 runs failed"):
            sweep = netsim.sweep(live(), {"traffic.load": [0.5]}, out="out")
    assert sweep.failures["error"].str.contains("ZeroDivisionError").all()
    assert len(netsim.sweep(live(), {"traffic.load": [0.5]}, out="out").table) == 1


def test_power_against_delay_has_the_least_power_from_one_search(solved):
    """For 1 bit/slot, each link sends 2 bits half the time, at 3 / 15 of its budget."""
    vary = {"energy.penalty": [0, 0.1, 1], "traffic.load": [0.5]}
    sweep = netsim.sweep(live(slots=600), vary)
    assert solved == ["load", "power"]
    axes = plots.power_delay(sweep).axes[0]
    assert flat_lines(axes, 1) == pytest.approx([0.2, 0.2], 5e-3)
    assert axes.lines[0].get_xydata() == pytest.approx(sweep.table[["delay_end_to_end", "power"]])
    assert "power_delay" in dict(all_curves(sweep))


def test_traffic_that_does_not_fit_has_no_least_power_and_the_figure_says_so():
    sweep = netsim.sweep(live(), {"energy.penalty": [0, 1], "traffic.load": [1.5]})
    figure = plots.power_delay(sweep)
    assert (len(sweep.failures), figure.axes[0].lines[1:]) == (0, [])
    assert "No plan" in figure.texts[0].get_text()


def test_runs_with_a_penalty_are_scored_as_a_single_run_is():
    scenario = chain(slots=600, control__v=10)
    sweep = netsim.sweep(scenario, {"energy.penalty": [0, 2]}, capacity=True)
    priced = scenario.replace({"energy.penalty": 2})
    limit = netsim.capacity(priced, objective="net-utility")
    assert sweep.table["network_share"][1] == pytest.approx(limit.share(netsim.simulate(priced)))
    levels = plots.curves(sweep, "delivered_utility").axes[0].lines[1].get_ydata()
    assert list(levels) == pytest.approx([log(4), nan], 2e-3, nan_ok=True)


@pytest.mark.parametrize(
    ("scenario", "vary", "message"),
    [
        (chain(), {"traffic.load": [0.5]}, "a flow is saturated"),
        (live(traffic__rate=0), {"traffic.load": [0.5]}, "there is none"),
        (live(), {"traffic.load": ["30%"]}, "a number above 0, such as 0.6"),
        (live(), {"traffic.load": [0.5], "traffic.rate": [1, 2]}, "cannot be varied too"),
    ],
)
def test_a_load_that_means_nothing_is_refused(scenario, vary, message):
    with pytest.raises(ScenarioError, match=message):
        netsim.sweep(scenario, vary)


def test_a_stored_sweep_with_an_edge_and_a_least_power_opens():
    folder = STORED / "sweep-1-edge"
    sweep, stored = netsim.load_sweep(folder), pd.read_csv(folder / "table.csv")
    for column in ("network_share", "capacity_edge", "capacity_load", "capacity_least_power"):
        assert list(sweep.table[column]) == pytest.approx(list(stored[column]))
    assert (sweep.pending, len(flat_lines(plots.power_delay(sweep).axes[0], 1))) == (0, 2)
