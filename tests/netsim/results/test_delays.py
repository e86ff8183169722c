"""The delay from end to end, and its floor."""

import numpy as np
import pytest

import netsim
import topologies
from tests.netsim.support import chain

pytestmark = pytest.mark.filterwarnings("ignore::netsim.BacklogWarning")


@pytest.mark.parametrize("method", ["published", "low-delay"])
def test_a_file_waits_for_admission(method):
    """Of each file of 10 bits, one is admitted in a slot and arrives in the next."""
    files = {"kind": "trace", "trace": [10.0] + [0.0] * 19}
    scenario = chain(traffic=files, control__max_admit=1.0, control__method=method, warmup=100)
    result = netsim.simulate(scenario, "single-link")
    for figures in (result.summary, result.flows.iloc[0]):
        assert figures["delay"] == figures["delay_p99"] == figures["delay_floor"] == 1
        assert figures["delay_end_to_end"] == pytest.approx(5.5)
        assert [figures[f"delay_end_to_end_p{part}"] for part in (50, 95)] == [5, 10]


@pytest.mark.parametrize("reservoir", [np.inf, 5.0])
def test_percentiles_are_those_between_the_curves_of_arrivals_and_deliveries(reservoir):
    bursts = {"kind": "on-off", "rate": 1.0, "mean_on": 5, "mean_off": 20}
    keys = {"radio__fading": "rayleigh", "control__reservoir": reservoir, "control__v": 5.0}
    scenario = chain(3, traffic=bursts, slots=2000, warmup=0, control__method="low-delay", **keys)
    result = netsim.simulate(scenario, "single-link")
    came = (result.slots["offered"] - result.slots["blocked"]).cumsum()
    left = result.slots["delivered"].cumsum()
    bit = np.linspace(0, left.iloc[-1], 200_001)[1:-1]
    delay = np.searchsorted(left, bit) - np.searchsorted(came, bit)
    assert result.summary["delay_end_to_end"] == pytest.approx(delay.mean(), rel=0.03)
    assert result.summary["delay_end_to_end"] > 1.05 * result.summary["delay"]
    for part in (50, 95, 99):
        expected = np.percentile(delay, part, method="inverted_cdf")
        assert result.summary[f"delay_end_to_end_p{part}"] == expected


def test_saturated_flows_wait_for_no_admission():
    summary = netsim.simulate(chain(3), "single-link").summary
    assert summary["delay_end_to_end"] == summary["delay"]
    assert summary["delay_end_to_end_p95"] == summary["delay_p95"]


def test_the_floor_weighs_the_flows_by_what_arrived():
    result = netsim.simulate(chain(4, [(1, 4), (2, 1)], control__method="low-delay"), "greedy")
    assert list(result.flows["delay_floor"]) == [3, 1]
    expected = np.average([3, 1], weights=result.flows["throughput"])
    assert result.summary["delay_floor"] == pytest.approx(expected)
    assert (result.delays["delay"] >= np.array([3, 1])[result.delays["flow"]]).all()


@pytest.mark.parametrize(("fading", "hops"), [("none", 2), ("rayleigh", 1)])
def test_a_link_that_can_never_reach_a_rate_is_no_hop(fading, hops):
    graph = topologies.from_positions({1: (0, 0), 2: (10, 0), 3: (20, 0)}, reach=30)
    keys = {"radio.snr_db": 10, "radio.rate": {"min_sinr_db": 3}, "radio.fading": fading}
    scenario = netsim.Scenario.from_graph(graph, [(1, 3)], keys | {"slots": 100})
    assert netsim.simulate(scenario, "greedy").flows["delay_floor"][0] == hops
