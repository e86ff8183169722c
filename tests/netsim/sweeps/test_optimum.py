"""Sweeps with shadows and against the optimum, and the two classic figures."""

from importlib import import_module
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import netsim
from netsim import plots
from netsim.plots.sweeps import all_curves
from netsim.results.vocabulary import key_label, setting_label
from tests.netsim.support import STORED, chain
from tests.netsim.sweeps.support import run_inline

OVER_V = (
    "sweep two-way --set radio.fading=none --set slots=1500 --vary control.v=1,10"
    " -a single-link --shadow optimal --shadow single-link --seeds 2 --out v"
)


@pytest.fixture(autouse=True)
def inline(monkeypatch, tmp_path_factory):
    run_inline(monkeypatch, tmp_path_factory.mktemp("scratch"))


def flat_lines(axes, coordinate):
    """Where the straight lines lie that cross the whole axes."""
    spans = [line.get_xydata()[:, coordinate] for line in axes.lines]
    return [span[0] for span in spans if len(span) == 2 and span[0] == span[1]]


def test_delay_against_load_has_its_boundary_and_marks_unstable_points():
    scenario = chain(
        3, slots=1500, control__flow_control=False, traffic={"kind": "poisson", "rate": 1}
    )
    with pytest.warns(netsim.BacklogWarning):
        sweep = netsim.sweep(scenario, {"traffic.rate": [0.5, 1.5, 3]}, capacity=True)
    assert sweep.table["capacity_load"].tolist() == pytest.approx([4, 4 / 3, 2 / 3], rel=2e-3)
    axes = plots.curves(sweep, "delay").axes[0]
    assert flat_lines(axes, 0) == pytest.approx([2, 2], rel=2e-3)
    assert axes.collections[0].get_offsets()[:, 0].tolist() == [3]
    assert axes.get_xlabel() == "Offered load of each flow (bit/slot)"
    assert axes.get_ylabel() == "Mean delay (slot)"


@pytest.mark.slow
def test_utility_against_backlog_from_a_stored_sweep_that_shares_one_optimum(command, monkeypatch):
    monkeypatch.setattr(import_module("netsim.cli.sweep"), "draw_sweep", lambda *_: None)
    command(OVER_V)
    scored = command(f"{OVER_V} --capacity")
    assert "4 of 4 runs are already stored" in scored.stderr
    assert "network_share" in scored.stdout
    assert "(proven)" in scored.stdout
    sweep, best = netsim.load_sweep("v"), 2 * np.log(np.log2(1 + 10**0.5) / 2)
    table = sweep.table
    assert table["network_share"].to_numpy() == pytest.approx(
        np.exp((table["delivered_utility"] - best) / 2), rel=1e-3
    )
    assert (table["share"] > 0.98).all()
    assert [key for key in table if key.startswith("value_ratio")] == ["value_ratio of optimal"]
    axes = plots.utility_backlog(sweep).axes[0]
    assert flat_lines(axes, 1) == pytest.approx([best, best], abs=3e-3)
    assert axes.lines[0].get_xdata() == pytest.approx(
        table.groupby("control.v")["congestion"].mean()
    )


@pytest.mark.slow
def test_the_command_draws_each_figure_and_its_report_repeats_it(command):
    command(f"{OVER_V} --capacity")
    drawn = set(dict(all_curves(netsim.load_sweep("v"))))
    assert {path.stem for path in Path("v/plots").iterdir()} == drawn
    assert {"utility_backlog", "network_share", "throughput"} <= drawn
    assert not {"admitted", "offered", "consumed_power"} & drawn
    command("report v")
    assert "--shadow single-link --capacity" in Path("v/report.html").read_text(encoding="utf-8")


def test_a_sweep_refuses_motion_before_it_starts():
    with pytest.raises(netsim.ScenarioError, match="fixed channel law"):
        netsim.sweep(chain(), {"mobility.speed": [0, 1]}, capacity=True)


def test_keys_get_names_and_units():
    assert key_label("radio.max_power_dbm", {}) == "Max power (dBm)"
    assert key_label("topology.spacing", {}) == "Spacing (m)"
    assert (
        key_label("flow.2.traffic.rate", {"throughput": "bit/s"}) == "Flow 2: offered load (bit/s)"
    )
    assert setting_label("radio.snr_db", 16, {}) == "SNR = 16 dB"


def test_a_point_without_traffic_has_no_optimum_and_is_no_failure():
    scenario = chain(traffic={"kind": "constant", "rate": 1})
    sweep = netsim.sweep(scenario, {"traffic.rate": [0, 1]}, capacity=True)
    assert sweep.table["network_share"].tolist() == pytest.approx([np.nan, 1], nan_ok=True)
    assert len(dict(all_curves(sweep))) > 3


def test_a_stored_sweep_with_shadows_and_optima_opens():
    folder = STORED / "sweep-1-optimum"
    table, stored = netsim.load_sweep(folder).table, pd.read_csv(folder / "table.csv")
    for column in ("network_share", "capacity_bound", "value_ratio of greedy", "steady"):
        assert table[column].tolist() == pytest.approx(stored[column].tolist())
