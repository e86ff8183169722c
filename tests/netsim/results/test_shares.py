"""A share of a slot's optimum is a range wherever it is shown."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import netsim
from allocators import Allocation
from netsim import plots
from netsim.report.tables import entry, statistics
from netsim.results.formatting import share_range
from netsim.results.scorecards import shares
from tests.netsim.support import chain
from tests.netsim.sweeps.support import run_inline

LOOSE = '''
from allocators import Allocation

def loose(problem):
    """Optimal for one link, with a bound of 2.5 times its value."""
    return Allocation([1, 0], bound=2.5 * problem.value([1, 0]))

def half(problem):
    """An SNR of 3 in place of 15, and so half the rate."""
    return [0.2, 0]
'''


@pytest.mark.parametrize(
    ("figures", "text"),
    [
        ({"share": 0.44, "share_of_best": 1.0}, "44.0% to 100.0%"),
        ({"share": 0.99961, "share_of_best": 1.0}, "100.0%"),
        ({"share": -0.1, "share_of_best": -0.2}, "-20.0% to -10.0%"),
        ({"share": 0.44}, "at least 44.0%"),
        ({"share": None, "share_of_best": None}, "-"),
        ({"share": np.nan, "share_of_best": np.nan}, "-"),
    ],
)
def test_the_words(figures, text):
    assert share_range(figures) == text


def test_slots_without_work_or_without_a_bound():
    value, best = np.array([0.0, 0, -1, 3]), np.array([0.0, 0, 0, 4])
    of_bound, of_best = shares(value, best, np.array([0, 2, 2, np.nan]))
    np.testing.assert_array_equal(of_bound, [1, 0, -0.5, np.nan])
    np.testing.assert_array_equal(of_best, [1, 1, -0.5, np.nan])


@pytest.fixture
def plug_ins(command):
    Path("mine.py").write_text(LOOSE)
    radio = "snr_db = 11.760912590556813\nfading = 'none'"
    head = (
        "slots = 20\ntopology = {kind = 'line', count = 2}\nflow = [{source = 1, destination = 2}]"
    )
    Path("one.toml").write_text(f"{head}\n[radio]\n{radio}")


def test_tables_reports_and_plots_show_both_ends(command, plug_ins):
    result = netsim.simulate("one.toml", "mine.py:half", shadow=["mine.py:loose"])
    assert (result.summary["share"], result.summary["share_of_best"]) == pytest.approx((0.2, 0.5))
    levels = [line.get_ydata()[-1] for line in plots.share(result).axes[0].lines]
    assert levels[:4] == pytest.approx([0.2, 0.5, 0.4, 1])
    printed = command("run one.toml -a mine.py:half --shadow mine.py:loose").stdout
    assert (printed.count("20.0% to 50.0%"), printed.count("40.0% to 100.0%")) == (3, 2)
    assert entry(result.summary["shadow"]["mine.py:loose"], "worst_share") == "40.0% to 100.0%"


def test_a_result_without_best_points_still_draws():
    result = netsim.simulate(chain(slots=20), lambda problem: Allocation([1, 0], bound=1e9))
    early = replace(result, shadow=result.shadow.drop(columns="share_of_best"))
    counts = [len(plots.share(each).legends[0].texts) for each in (result, early)]
    assert counts == [2, 1]


def test_a_sweep_shows_both_ends(plug_ins, monkeypatch, tmp_path):
    run_inline(monkeypatch, tmp_path)
    both = ["mine.py:half", "mine.py:loose"]
    sweep = netsim.sweep("one.toml", {"control.v": [50, 99]}, both, shadow=both[1], seeds=2)
    means, differences = statistics(sweep, ["share", "share_of_best"])
    assert means.rows[0] == ["50", "mine.py:half", "20.0% to 50.0% ± 0.0%"]
    assert differences.rows[0][2:] == ["0.200 ± 0.000", "0.500 ± 0.000"]
    levels = [line.get_ydata()[0] for line in plots.curves(sweep, "share").axes[0].lines]
    assert levels == pytest.approx([0.2, 0.5, 0.4, 1])
