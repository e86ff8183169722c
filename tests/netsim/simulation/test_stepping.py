"""Observing a simulation, and stepping it with actions."""

import numpy as np
import pytest

import allocators
import netsim
from tests.netsim.support import assert_same_run, chain

EVENTFUL = {
    "traffic": {"kind": "poisson", "rate": 0.8},
    "outage": [{"each": "node", "mean_up": 40, "mean_down": 5, "wipe": True}],
    "mobility": {"speed": 0.1},
    "energy.average_power": 0.2,
    "radio.knowledge_delay": 2,
}
ARRAYS = [
    *("links", "flows", "flow_weight", "positions", "working", "allowed", "hops", "backlog", "age"),
    *("waiting", "max_admit", "commodity", "snr", "last_rate", "last_power", "last_sinr"),
]


@pytest.mark.parametrize("overrides", [{}, EVENTFUL, {"control.method": "planned"}])
def test_stepping_with_an_allocators_answers_equals_simulating_with_it(overrides):
    scenario = netsim.load("square4", {"slots": 150} | overrides)
    simulation, greedy = netsim.Simulation(scenario, "full-power"), allocators.create("greedy")
    outcomes = []
    for _ in range(150):
        assert simulation.observe()[0] is simulation.observe()[0]
        outcomes.append(simulation.step(greedy(simulation.observe()[0])))
    stepped = simulation.result()
    assert_same_run(stepped, netsim.simulate(scenario, "greedy"))
    assert (stepped.summary["allocator"], stepped.specs) == ("step actions", {"step actions": ""})
    for column in ("admitted", "delivered", "dropped", "backlog"):
        told = [getattr(outcome, column).sum() for outcome in outcomes]
        assert told == pytest.approx(stepped.slots[column].tolist())
    assert [outcome.value for outcome in outcomes] == stepped.slots["value"].tolist()
    with pytest.raises(RuntimeError, match="All 150 slots"):
        simulation.observe()


def test_observing_changes_nothing():
    scenario = netsim.load("square4", {"slots": 60, "allocator.name": "greedy"} | EVENTFUL)
    simulation = netsim.Simulation(scenario)
    for slot in range(30):
        if slot % 3:
            simulation.observe()
        simulation.step()
    simulation.observe()
    assert_same_run(result := simulation.run(), netsim.simulate(scenario))
    assert result.summary["allocator"] == "greedy"


def test_two_slots_worked_by_hand():
    """The source admits its cap of 10 twice, and a link at an SNR of 15 moves 4."""
    simulation = netsim.Simulation(chain(3), "single-link", shadow="optimal:rtol=1e-9")
    assert simulation.step().admitted.tolist() == [10]
    outcome = simulation.step([1, 0, 0, 0])
    assert (outcome.rate[0], outcome.sinr[0, 0], outcome.power[0]) == pytest.approx((4, 15, 1))
    assert (outcome.value, outcome.bound) == pytest.approx((40, 40))
    problem, seen = simulation.observe()
    assert (seen.slot, seen.nodes, seen.commodities) == (2, (1, 2, 3), ((3,),))
    assert seen.link_names == ((1, 2), (2, 1), (2, 3), (3, 2))
    assert seen.links.tolist() == problem.links.tolist()
    assert seen.backlog[:, 0] == pytest.approx([16, 4, 0])
    assert seen.age[:, 0].tolist() == [2, 2, 0]
    assert seen.hops[:, 0].tolist() == [2, 1, 0]
    assert seen.commodity.tolist() == [0, -1, 0, -1]
    assert seen.last_rate == pytest.approx([4, 0, 0, 0])
    assert seen.last_sinr[:, 0] == pytest.approx([15, 0, 0, 0])
    assert simulation.result().summary["allocator"] == "step actions and single-link"


def test_a_refused_action_leaves_the_slot_open():
    simulation = netsim.Simulation(chain())
    simulation.step()
    with pytest.raises(
        netsim.AllocatorError, match="The action failed in slot 1: link 0 overspends"
    ):
        simulation.step([2, 0])
    assert simulation.step([1, 0]).delivered == pytest.approx([4])


def test_an_observation_is_read_only_and_keeps_its_slot():
    simulation = netsim.Simulation(netsim.load("square4", EVENTFUL), "greedy")
    twin = netsim.Simulation(simulation.scenario)
    for _ in range(20):
        simulation.step(), twin.step()
    (_, early), (_, late) = simulation.observe(), twin.observe()
    copies = {name: getattr(early, name).copy() for name in ARRAYS}
    for _ in range(20):
        twin.step()
    for name in ARRAYS:
        np.testing.assert_array_equal(getattr(late, name), copies[name])
        assert not getattr(late, name).flags.writeable
    with pytest.raises(AttributeError):
        late.backlog = 0


@pytest.mark.parametrize(
    ("name", "allocator"),
    [("miso2", "miso-wmmse"), ("ofdma-cell", "sic-broadcast"), ("square4", "full-power")],
)
def test_the_sinrs_are_those_behind_the_rates(name, allocator):
    simulation = netsim.Simulation(name, allocator)
    outcome = [simulation.step() for _ in range(4)][-1]
    assert outcome.rate.sum() > 0
    assert np.log2(1 + outcome.sinr).mean(axis=1) == pytest.approx(outcome.rate)


@pytest.mark.parametrize("delay", [1, 4])
def test_nothing_tells_of_the_channel_before_its_time(delay):
    """From slot 10 on, one run has another channel and position. Its queues never drain."""

    def seen(changes):
        def fading(rng, shape):
            return rng.exponential(size=shape) * (2 if changes and simulation.slot >= 10 else 1)

        simulation = netsim.Simulation(
            chain(radio__knowledge_delay=delay), fading=fading, admission=lambda seen: [0]
        )
        for slot in range(20):
            if changes and slot == 10:
                simulation.world.move(2, (12, 0))
            problem, observation = simulation.observe()
            yield {name: getattr(observation, name) for name in ARRAYS} | {"gain": problem.gain}
            simulation.step([1, 0])

    first_difference = {}
    for slot, (one, other) in enumerate(zip(seen(False), seen(True), strict=True)):
        for name in one:
            if not np.array_equal(one[name], other[name]):
                first_difference.setdefault(name, slot)
    telling = ("gain", "snr", "positions", "last_rate", "last_sinr")
    assert first_difference == dict.fromkeys(telling, 10 + delay)


def test_nobody_pays_for_an_observation_that_nobody_asks_for(monkeypatch):
    from netsim.simulation.runner import Observer

    looks, look = [], Observer.look
    monkeypatch.setattr(Observer, "look", lambda *given: looks.append(1) or look(*given))
    netsim.simulate(chain(), lambda problem: 0 * problem.weight, shadow="greedy")
    assert not looks
    netsim.simulate(chain(), shadow=[lambda problem, observation: 0 * observation.snr] * 2)
    assert len(looks) == 200


def test_an_outcome_has_the_bits_that_each_link_moved():
    keys = {"slots": 60, "warmup": 30, "radio.bandwidth": 1e6, "radio.slot_length": 1e-3}
    simulation = netsim.Simulation(chain(4, **keys), "single-link")
    outcomes, queued = [], [simulation.backlog.sum(axis=1)]
    for _ in range(60):
        outcomes.append(simulation.step())
        queued.append(simulation.backlog.sum(axis=1))
    links = simulation.result().links
    for outcome, change in zip(outcomes, np.diff(queued, axis=0), strict=True):
        balance = np.bincount(links["target"] - 1, outcome.moved, 4)
        balance -= np.bincount(links["source"] - 1, outcome.moved, 4)
        balance[[0, 3]] += outcome.admitted[0], -outcome.delivered[0]
        np.testing.assert_allclose(balance, change, atol=1e-6)
    mean = np.mean([outcome.moved for outcome in outcomes[30:]], axis=0)
    np.testing.assert_allclose(mean / 1e-3, links["load"])


def test_slots_in_a_stretch_meet_events_as_single_slots_do():
    def played(allocator):
        simulation, heard = netsim.Simulation(chain(3, slots=60, warmup=0), allocator), []

        def script(env):
            for wait, change in ((10.5, "fail_node"), (9.5, "repair_node"), (20, "fail_node")):
                yield env.timeout(wait)
                heard.append((env.now, simulation.slot))
                getattr(simulation.world, change)(2)

        simulation.env.process(script(simulation.env))
        simulation._clock.run_until(60)
        assert heard == [(10.5, 11), (20, 20), (40, 40)]
        return simulation.result()

    single_link = allocators.create("single-link")
    assert_same_run(played("single-link"), played(lambda problem: single_link(problem)))


def test_a_users_allocator_finds_the_clock_at_its_slot():
    times = []

    def idle(problem):
        times.append(simulation.env.now)
        return 0 * problem.weight

    simulation = netsim.Simulation(chain(slots=20), idle)
    simulation.run()
    assert times == list(range(20))
