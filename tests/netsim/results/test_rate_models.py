"""What a result says under a rate model."""

import numpy as np
import pytest

import netsim
from allocators import Allocation, Allocator
from netsim.results.advice import overloads
from tests.netsim.support import chain, recording

TABLE = {"sinr_db": [0, 6, 12], "rate": [0.5, 1.5, 3]}
MARGIN = {"radio__knowledge_delay": 1, "radio__rate_margin_db": 7}


class Plain(Allocator):
    name = "plain"

    def _allocate(self, problem):
        return Allocation([1, 0], bound=1e9)


@pytest.mark.parametrize(("overrides", "rate"), [({}, 1.5), (MARGIN, 0.5)])
def test_a_route_and_the_first_fair_weight_have_the_tables_rate(overrides, rate):
    result = netsim.simulate(chain(3, radio__rate=TABLE, slots=2, **overrides), "full-power")
    assert result.flows["route_rate"][0] == pytest.approx(rate / 2)
    allocator, seen = recording(lambda problem: [1, 0])
    scenario = chain(radio__rate=TABLE, control__method="proportional-fair", slots=9, **overrides)
    netsim.simulate(scenario, allocator)
    np.testing.assert_allclose([each.weight[0] for each in seen], scenario.control.v / rate)


def test_an_allocator_that_assumed_shannons_rate_is_named(caplog):
    scenario = chain(radio__rate=TABLE, slots=5)
    summary = netsim.simulate(scenario, "full-power", shadow=[Plain()]).summary
    assert not summary["assumes_shannon"]
    assert [card["assumes_shannon"] for card in summary["shadow"].values()] == [False, True]
    assert summary["share"] is None
    assert caplog.text.count("assumes Shannon's rate") == 1
    assert netsim.simulate(scenario, Plain()).summary["assumes_shannon"]
    assert not netsim.simulate(chain(slots=5), Plain()).summary["assumes_shannon"]


@pytest.mark.parametrize(
    ("overrides", "needs"),
    [
        ({"radio__rate": {"sinr_db": [13], "rate": [3]}}, "13 dB"),
        ({"radio__rate": {"min_sinr_db": 25}, "radio__fading": "rayleigh"}, "25 dB"),
        ({"radio__rate": {"min_sinr_db": 6}} | MARGIN, "13 dB with rate_margin_db"),
    ],
)
def test_links_under_the_lowest_rate_are_diagnosed(overrides, needs):
    with pytest.warns(netsim.BacklogWarning) as caught:
        result = netsim.simulate(chain(**overrides), "single-link")
    assert result.summary["throughput"] == 0
    assert any(f"needs an SNR of {needs}." in str(each.message) for each in caught)


def test_links_that_interference_holds_under_the_lowest_rate_are_diagnosed():
    overrides = {"radio.fading": "none", "radio.rate": {"min_sinr_db": 9}, "slots": 50}
    overrides |= {"control.method": "proportional-fair"}
    (advice,) = overloads(netsim.simulate(netsim.load("bipartite4", overrides), "full-power"))
    assert "never reached the lowest rate of radio.rate, which needs an SINR of 9 dB" in advice


def test_a_link_opens_when_a_move_lifts_it_over_the_lowest_rate():
    simulation = netsim.Simulation(chain(radio__rate={"min_sinr_db": 13}), "full-power")
    assert sum(simulation.step().delivered[0] for _ in range(5)) == 0
    simulation.world.move(2, np.mean(list(simulation.world.positions.values()), axis=0))
    assert sum(simulation.step().delivered[0] for _ in range(5)) > 0
