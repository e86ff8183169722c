"""A user's whole controller."""

from types import SimpleNamespace

import numpy as np
import pytest

import netsim
from netsim import AllocatorError, Decision, ScenarioError
from tests.netsim.plug_ins.test_rules import FAILING, LIVE, PHYSICAL, grid
from tests.netsim.support import assert_conserved, assert_same_run, chain, recording


def thesis(observation):
    """Algorithm 3.1 for a log utility and a penalty on power, where each node has one flow."""
    scenario, bits = observation.scenario, observation.bits_per_rate
    (sender, receiver), (source, commodity) = observation.links.T, observation.flows.T
    backlog, v = observation.backlog, scenario.control.v
    wish = v * bits**2 / np.maximum(backlog[source, commodity], 1e-9)
    penalty = scenario.energy.penalty
    return Decision(
        admitted=np.minimum(wish, observation.max_admit[source]),
        weight=backlog[sender] - backlog[receiver],
        power_price=np.full(len(backlog), v * bits * penalty) if penalty else None,
    )


def two_way(**overrides):
    return chain(4, [(1, 4), (4, 1)], radio__fading="rayleigh").replace(overrides)


@pytest.mark.parametrize("overrides", [{}, PHYSICAL | {"energy.penalty": 0.5}, FAILING])
def test_a_short_controller_equals_the_published_one(overrides):
    scenario = two_way(**overrides)
    own = netsim.simulate(scenario, "single-link", controller=thesis)
    assert_same_run(own, netsim.simulate(scenario, "single-link"), rtol=1e-9)
    assert own.summary["controller"] == "thesis"
    assert own.summary["throughput"] > 0


def test_each_part_steers_the_slot():
    def fixed(observation):
        return Decision(admitted=[0.5], weight=[[3], [0]], power_price=[0.25, 0])

    allocator, problems = recording(lambda problem: np.array([1.0, 0.0]))
    result = netsim.simulate(chain(), allocator, controller=fixed)
    assert problems[-1].weight.tolist() == [3, 0]
    assert problems[-1].power_price.tolist() == [0.25, 0]
    assert result.summary["throughput"] == pytest.approx(0.5)
    assert result.slots["value"].iloc[-1] == pytest.approx(3 * 4 - 0.25)


def test_the_parts_that_it_leaves_out_are_the_published_ones():
    scenario = grid(**LIVE, **{"energy.penalty": 0.1})
    own = netsim.simulate(scenario, controller=lambda observation: Decision())
    assert_same_run(own, netsim.simulate(scenario))


@pytest.mark.parametrize("method", ["low-delay", "planned", "proportional-fair"])
def test_it_replaces_the_scenarios_method(method):
    result = netsim.simulate(chain(control__method=method), "single-link", controller=thesis)
    assert_same_run(result, netsim.simulate(chain(), "single-link"), rtol=1e-9)


@pytest.mark.parametrize(
    ("answer", "message"),
    [
        (([1], [[1], [0]]), r"must return a netsim.Decision, not \(\[1\]"),
        (Decision(admitted=[1, 1]), r"its admitted has shape \(2,\), but \(flows\) is \(1,\)"),
        (Decision(admitted=[4]), "node 1 admits 4 bits, but its max_admit allows 3"),
        (Decision(weight=[1, 0]), r"its weight has shape \(2,\), but \(links, commodities\)"),
        (Decision(weight="heavy"), "its weight is no array of real numbers"),
        (Decision(weight=[[np.nan], [0]]), "link 0, from node 1 to node 2, has a weight of nan"),
        (Decision(power_price=1), r"its power_price has shape \(\), but \(nodes\) is \(2,\)"),
        (Decision(power_price=[0, -1]), "node 2 has a power_price of -1, but it must be finite"),
        (Decision(power_price=[np.inf, 0]), "node 1 has a power_price of inf"),
    ],
)
def test_a_fault_names_the_part_and_keeps_the_slots(answer, message):
    def late(observation):
        return answer if observation.slot == 5 else Decision()

    with pytest.raises(
        AllocatorError, match=f"^Controller 'late' failed in slot 5: .*{message}"
    ) as e:
        netsim.simulate(chain(control__max_admit=3), "single-link", controller=late)
    assert e.value.result.summary["slots"] == 5
    assert_conserved(e.value.result)


@pytest.mark.parametrize(
    ("overrides", "rules", "message"),
    [
        ({}, {"controller": thesis, "routing": "backpressure"}, "decides routing itself"),
        ({"plug_ins.admission": "flow-control"}, {"controller": thesis}, "decides admission"),
        ({"control.routing": "delay"}, {"controller": thesis}, "no effect beside a controller"),
        ({}, {"controller": "low-delay"}, "Choose it with control.method = 'low-delay'"),
        ({}, {"controller": "mine"}, "Unknown controller 'mine'. Name your own as FILE.py"),
        ({"plug_ins.controller": "mine.py:decide"}, {}, "a scenario never runs code"),
    ],
)
def test_a_controller_without_a_place_is_refused(overrides, rules, message):
    with pytest.raises(ScenarioError, match=message):
        netsim.Simulation(chain().replace(overrides), **rules)


def test_a_scenario_names_an_installed_controller(monkeypatch):
    def entry_points(group, name):
        found = (group, name) == ("netsim.controller", "thesis")
        return [SimpleNamespace(load=lambda: thesis)] * found

    monkeypatch.setattr("netsim.plug_ins.rules.entry_points", entry_points)
    result = netsim.simulate(two_way(**{"plug_ins.controller": "thesis"}), "single-link")
    assert result.scenario.plug_ins.controller == result.summary["controller"] == "thesis"
    assert_same_run(netsim.simulate(result.scenario), result)


def test_an_environment_runs_under_it():
    def silent(observation):
        return Decision(admitted=[0])

    env = netsim.envs.PowerControl(chain(control__method="low-delay"), controller=silent)
    env.reset(seed=1)
    assert [env.step([1, 1])[4]["backlog"] for _ in range(3)] == [0, 0, 0]
