"""Axes in the units that people use, and intervals within a metric's range."""

import pickle

import numpy as np
import pytest

import netsim
from netsim import plots
from netsim.plots.ticks import interval
from tests.netsim.support import chain
from tests.netsim.sweeps.support import run_inline

PHYSICAL = {"radio__bandwidth": 2e7, "radio__slot_length": 1e-3, "slots": 100}


def tick_factor(axis):
    """What a tick's place is, over what it says."""
    axis.figure.draw_without_rendering()
    last = axis.get_ticklabels()[-1].get_text().replace(",", "")
    assert axis.get_offset_text().get_text() == ""
    return axis.get_ticklocs()[-1] / float(last)


def test_ticks_are_in_the_unit_of_the_label_and_the_data_is_as_stored():
    result = netsim.simulate(chain(**PHYSICAL))
    backlog = pickle.loads(pickle.dumps(plots.backlog(result))).axes[0]
    np.testing.assert_allclose(backlog.lines[0].get_ydata(), result.slots["backlog"])
    bars, heat = plots.comparison(result).axes[0], plots.congestion(result).axes[1]
    for axis, label, factor in (
        (backlog.yaxis, "Total backlog (kbit)", 1e3),
        (heat.yaxis, "Backlog (kbit)", 1e3),
        (bars.xaxis, "Mbit/s", 1e6),
        (plots.delay(result).axes[0].xaxis, "Delay (ms)", 1e-3),
        (plots.tradeoff(result).axes[0].yaxis, "Throughput (Mbit/s)", 1e6),
    ):
        assert (axis.get_label_text(), tick_factor(axis)) == (label, pytest.approx(factor))
    # An SNR of 15 carries 4 bit/s/Hz.
    assert bars.texts[0].get_text() == "80.0"


def test_a_sweep_scales_both_axes_and_keeps_fractions_within_0_and_1(monkeypatch, tmp_path):
    def scattered(summary):
        return summary | dict.fromkeys(("fairness", "share"), 0.4 * summary["seed"])

    run_inline(monkeypatch, tmp_path, scattered)
    vary = {"radio.bandwidth": [1e5, 1e6, 2e7]}
    sweep = netsim.sweep(chain(**PHYSICAL | {"slots": 30}), vary, seeds=2)
    axes = plots.curves(sweep).axes[0]
    assert (axes.get_xlabel(), axes.get_ylabel()) == ("Bandwidth (MHz)", "Throughput (Mbit/s)")
    assert (tick_factor(axes.xaxis), tick_factor(axes.yaxis)) == pytest.approx((1e6, 1e6))
    for metric in ("fairness", "share"):
        band = plots.curves(sweep, metric).axes[0].collections[-1].get_paths()[0].vertices[:, 1]
        assert (band.min(), band.max()) == (0, 1)


@pytest.mark.parametrize(
    ("metric", "mean", "paired", "ends"),
    [
        ("fairness", 1 + 2e-16, False, (0.5, 1)),
        ("share", 1.2, False, (0.7, 1.7)),
        ("delay", 0.2, False, (0, 0.7)),
        ("delay", 0.2, True, (-0.3, 0.7)),
        ("sinr_db_p5", 0.2, False, (-0.3, 0.7)),
        ("delivered_utility", 0.2, False, (-0.3, 0.7)),
    ],
)
def test_an_interval_ends_only_where_the_metric_must(metric, mean, paired, ends):
    assert interval(metric, np.array(mean), np.array(0.5), paired) == pytest.approx(ends)
