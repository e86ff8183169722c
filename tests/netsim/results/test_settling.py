"""Runs that have not settled say so, and a run until steady waits for them."""

import pytest

import netsim
from netsim import BacklogWarning
from tests.netsim.support import chain


def small_flow_that_piles_up(**keys):
    """A flow of 1% of the traffic gets half of what it sends, beside one with a long queue."""
    flows = [
        {"source": 1, "destination": 2, "traffic": {"kind": "constant", "rate": 2}},
        {"source": 3, "destination": 4, "traffic": {"kind": "constant", "rate": 0.02}},
    ]
    settings = {"slots": 4000, "control.flow_control": False, "topology.directed": True}

    def allocate(problem, observation):
        is_small_flows_turn = observation.slot % 400 == 0
        is_long = observation.backlog[0].sum() > 300
        return [float(is_long and not is_small_flows_turn), 0, float(is_small_flows_turn)]

    return netsim.simulate(chain(4).replace(settings | keys | {"flow": flows}), allocate)


def test_a_small_flow_that_piles_up_is_named_though_the_totals_look_steady():
    with pytest.warns(BacklogWarning, match="not settled: the flow from node 3 to 4 delivers 0.01"):
        result = small_flow_that_piles_up()
    assert not result.summary["backlog_climbing"]
    assert result.flows["unsettled"].tolist() == [False, True]
    assert "not settled" in str(result)


def test_such_a_run_is_not_steady():
    assert small_flow_that_piles_up(until_steady=0.05).summary["steady"] is False


def test_a_slow_channel_is_said_to_outlast_the_run():
    slow = netsim.load("square4", {"radio.time_correlation": 0.999})
    with pytest.warns(BacklogWarning, match="changes too slowly for the 3000 slots"):
        assert netsim.simulate(slow, "single-link").summary["drifting"]
    quick = netsim.simulate(netsim.load("two-way"), "single-link").summary
    assert (quick["drifting"], quick["unsettled_flows"]) == (False, 0)
