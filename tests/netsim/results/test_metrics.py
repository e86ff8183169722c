import warnings

import numpy as np
import pytest
from scipy import stats
from scipy.signal import lfilter

import netsim
from netsim.results.batch_means import estimate, outlasts_the_run
from tests.netsim.support import chain


def test_a_steady_link_has_closed_form_metrics():
    """The link carries 4 bits a slot, so the backlog settles at V / 4."""
    energy = {"inefficiency": 2.5, "circuit_power": 0.25}
    summary = netsim.simulate(chain(slots=1000, energy=energy), "single-link").summary
    expected = {
        "admitted": 4,
        "throughput": 4,
        "congestion": 25,
        "delay": 25 / 4,
        "utility": np.log(4),
        "fairness": 1,
        "power": 1,
        "consumed_power": 3,
        "energy_efficiency": 4 / 3,
    }
    assert {name: summary[name] for name in expected} == pytest.approx(expected)
    assert [summary[f"{name}_ci"] for name in expected] == pytest.approx([0] * 9, abs=1e-9)
    assert summary["solver_seconds"] > 0


def test_physical_units_scale_the_results():
    radio = {"max_power_dbm": 20, "noise_dbm": -20 - 10 * np.log10(15), "fading": "none"}
    scenario = chain(slots=1000, radio=radio | {"bandwidth": 1e6, "slot_length": 1e-3})
    result = netsim.simulate(scenario, "single-link")
    expected = {"throughput": 4e6, "congestion": 25e3, "delay": 25e-3 / 4, "energy_efficiency": 4e7}
    assert {name: result.summary[name] for name in expected} == pytest.approx(expected)
    assert [result.units[name] for name in expected] == ["bit/s", "bit", "s", "bit/J"]


def test_flows_add_up_to_the_totals():
    result = netsim.simulate(netsim.load("grid9", {"slots": 2000}), "single-link")
    for name in ("admitted", "throughput", "congestion", "power", "utility"):
        assert result.flows[name].sum() == pytest.approx(result.summary[name])
    rate = result.flows["throughput"]
    assert result.summary["fairness"] == pytest.approx(rate.mean() ** 2 / (rate**2).mean())


def correlated(memory, slots=3000, runs=1000):
    """Columns with a mean of 0 and a variance of 1, which forget in that many slots."""
    kept, noise = np.exp(-1 / memory), np.random.default_rng(0).normal(size=(slots + 1, runs))
    return lfilter([np.sqrt(1 - kept**2)], [1, -kept], noise[1:], axis=0, zi=kept * noise[:1])[0]


@pytest.mark.parametrize(("memory", "widest"), [(1, 1.35), (10, 1.5), (100, 3), (1000, 3)])
def test_intervals_cover_the_mean_of_a_correlated_series(memory, widest):
    found = estimate(correlated(memory), lambda mean: {"mean": mean})
    assert np.mean(abs(found["mean"]) < found["mean_ci"]) >= 0.94
    assert np.median(found["mean_ci"]) < widest * 1.96 * found["mean"].std()


def test_without_correlation_an_interval_is_that_of_ten_batches():
    rows = np.repeat(np.tile([1.0, -1.0], 20) + np.arange(40) // 4 % 2 * 0.1, 5)
    batches = rows.reshape(10, -1).mean(axis=1)
    expected = stats.t.ppf(0.975, 9) * stats.sem(batches)
    assert estimate(rows, lambda mean: {"mean": mean})["mean_ci"] == pytest.approx(expected)


def test_a_delay_allows_for_what_the_backlog_has_grown():
    rows = np.repeat([[2.0, 90.0], [2.0, 100.0]], [700, 300], axis=0)

    def metrics(mean):
        return {"throughput": mean[0], "congestion": mean[1], "delay": mean[1] / mean[0]}

    found = estimate(rows, metrics, warmup=700)
    assert (found["delay"], found["delay_ci"], found["throughput_ci"]) == pytest.approx((50, 5, 0))


def test_only_a_slow_series_outlasts_the_run():
    slow, quick = (np.mean([*map(outlasts_the_run, correlated(m, runs=100).T)]) for m in (3000, 30))
    assert (slow > 0.9, quick) == (True, 0)


def test_undefined_metrics_are_none():
    summary = netsim.simulate(chain(slots=5), lambda problem: [0, 0]).summary
    assert summary["throughput"] == 0
    assert summary["delay"] is summary["fairness"] is summary["throughput_ci"] is None


def test_a_climbing_backlog_is_warned_of():
    with pytest.warns(netsim.BacklogWarning, match="= .low-delay.* or raise slots") as caught:
        netsim.simulate(netsim.load("grid9", {"slots": 400}), "single-link")
    assert caught[0].filename == __file__
    with pytest.warns(netsim.BacklogWarning, match="Try another allocator"):
        netsim.simulate(chain(), lambda problem: [0, 0])
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        netsim.simulate("grid9", "single-link")
