"""A stretch of slots in one compiled call is the same run as those slots one by one."""

import pickle
from functools import partial
from time import perf_counter

import numpy as np
import pandas as pd
import pytest

import netsim
from allocators import Allocation, create
from allocators.baselines.single_link import SingleLink
from allocators.numerics.compiled import kernel
from allocators.numerics.loops import Loop
from netsim.errors import AllocatorError, Interrupted, ScenarioError
from tests.netsim.support import assert_conserved

pytestmark = pytest.mark.filterwarnings("ignore::netsim.BacklogWarning")

TABLES = ("slots", "shadow", "flows", "nodes", "links", "backlog", "delays", "sinr", "steps")
POISSON = {"traffic": {"kind": "poisson", "rate": 0.6}}
BURSTS = {"traffic": {"kind": "on-off", "rate": 0.9, "mean_on": 20, "mean_off": 30}}
OUTAGES = {"outage": [{"each": "node", "mean_up": 900, "mean_down": 80, "wipe": True}]}
LOW_DELAY, PLANNED = {"control.method": "low-delay"}, {"control.method": "planned"}
LATE = {"flow": [{"source": 1, "destination": 9, "deadline": 25}, {"source": 3, "destination": 7}]}
USERS = {"traffic": {"kind": "poisson", "rate": 2e5, "packet_size": 500}}
KINDS = [
    *(("grid9", name, {}) for name in ("greedy", "full-power", "fplinq")),
    ("grid9", "wmmse", {"radio.channels": 2, "radio.self_interference": "half-duplex"}),
    ("square4", "wmmse:max_iterations=8", LOW_DELAY),
    ("grid9", "greedy", BURSTS | {"control.flow_control": False, "radio.single_receive": True}),
    ("grid9", "single-link", POISSON | OUTAGES | {"control.buffer": 9, "control.service": "lifo"}),
    ("grid9", "single-link", POISSON | LATE | {"control.reservoir": 30}),
    ("grid9", "single-link", {"mobility": {"speed": 0.01, "interval": 70}}),
    ("grid9", "single-link", {"radio.channels": 3, "radio.time_correlation": 0.9}),
    ("grid9", "single-link", {"radio.rate": "nr-cqi-1", "control.trim_power": True}),
    ("grid9", "single-link", {"until_steady": 0.2, "slots": 9000}),
    ("grid9", "greedy", LOW_DELAY | POISSON | OUTAGES),
    ("mesh30", "single-link", LOW_DELAY),
    ("tandem4", "greedy", PLANNED | OUTAGES),
    ("tandem4", "single-link", PLANNED | POISSON | {"control.trim_power": True}),
    ("uplink4", "greedy", {"control.method": "proportional-fair"}),
    ("uplink4", "single-link", USERS | {"control.method": "m-lwdf"}),
    ("uplink4", "greedy", USERS | {"control.method": "edf"}),
]


@pytest.fixture
def looped(monkeypatch):
    """The number of slots that each compiled call has taken."""
    counts, run = [], Loop.run

    def counted(loop, *arguments):
        before, halted = loop.done, run(loop, *arguments)
        counts.append(loop.done - before)
        return halted

    monkeypatch.setattr(Loop, "run", counted)
    return counts


@pytest.fixture(autouse=True)
def short_runs_loop(monkeypatch):
    monkeypatch.setattr("netsim.simulation.stretches.SHORTEST_RUN", 1000)


def start(name, allocator, keys, shadow=()):
    return netsim.Simulation(netsim.load(name, {"slots": 1200} | keys), allocator, shadow)


def assert_as_one_by_one(result, twin):
    """Only `run` takes stretches, and so the `twin`'s own `env` takes none."""
    twin.env.run()
    for name in TABLES:
        one, other = (getattr(each, name) for each in (result, twin.result()))
        untimed = (each.filter(regex="^(?!.*seconds)") for each in (one, other))
        pd.testing.assert_frame_equal(*untimed, check_exact=True)
    for name in ("power_asked", "padding_power", "warmup", "unproven"):
        np.testing.assert_equal(result.summary[name], twin.result().summary[name])


@pytest.mark.parametrize(
    "kind",
    [("grid9", "single-link", {}), *(pytest.param(each, marks=pytest.mark.slow) for each in KINDS)],
    ids=str,
)
def test_it_is_the_same_run(kind, looped):
    simulation, twin = start(*kind), start(*kind)
    looped.clear()  # of any rehearsals
    result, slots = simulation.run(), sum(looped)
    assert slots > len(result.slots) / 2
    assert_as_one_by_one(result, twin)
    assert_conserved(result)
    assert sum(looped) == slots


@pytest.mark.slow
@pytest.mark.parametrize(
    "keys",
    [
        {"slots": 200},
        {"radio.knowledge_delay": 1},
        {"radio.near_radius": 15},
        {"radio.near_radius": 15} | PLANNED,
        {"energy.penalty": 0.1},
        {"control.routing": "delay"},
        {"traffic": {"kind": "files", "rate": 0.3, "file_size": 20}},
        {"mobility": {"speed": 0.01, "interval": 5}},
        LOW_DELAY | POISSON | LATE,
    ],
    ids=str,
)
def test_what_needs_python_or_is_short_takes_no_stretch(keys, looped):
    start("grid9", "single-link", keys).run()
    assert not looped


@pytest.mark.slow
def test_shadows_answer_between_stretches(looped):
    kind = "grid9", "single-link", {"shadow_every": 100}, ["greedy"]
    assert_as_one_by_one(start(*kind).run(), start(*kind))
    assert sum(looped) > 900


@pytest.mark.slow
@pytest.mark.parametrize("keys", [{}, LOW_DELAY])
def test_a_users_process_sees_and_changes_the_same(keys, looped):
    def scripted():
        simulation, seen = start("grid9", "single-link", POISSON | keys), []

        def script():
            for change in (simulation.world.fail_node, simulation.world.repair_node) * 2:
                yield simulation.env.timeout(210.5)
                seen.append((simulation.env.now, simulation.slot, simulation.backlog.tolist()))
                change(5)
                yield simulation.env.timeout(50)
                simulation.world.offer(1, 40.0)

        simulation.env.process(script())
        return simulation, seen

    (simulation, seen), (twin, seen_by_twin) = scripted(), scripted()
    assert_as_one_by_one(simulation.run(), twin)
    assert (seen, len(seen)) == (seen_by_twin, 4)
    assert sum(looped) > 1000


@pytest.mark.slow
def test_a_run_can_be_observed_copied_and_stepped_after_a_stretch(looped):
    simulation, twin = (start("grid9", "single-link", POISSON) for _ in range(2))
    simulation._clock.run_until(700)
    twin.env.run(until=700)
    seen, expected = simulation.observe()[1], twin.observe()[1]
    for name in ("backlog", "age", "waiting", "snr", "last_rate", "last_power", "last_sinr"):
        np.testing.assert_array_equal(getattr(seen, name), getattr(expected, name))
    copy = pickle.loads(pickle.dumps(start("grid9", "single-link", POISSON)._clock.runner))
    copy.run_until(700)
    copy = pickle.loads(pickle.dumps(copy))
    copy.run_until(1200)
    simulation.step()
    assert_as_one_by_one(simulation.run(), twin)
    np.testing.assert_array_equal(copy.record.flows, twin._clock.record.flows)
    assert sum(looped) > 2200


@pytest.mark.slow
def test_each_slot_has_its_own_solver_time():
    simulation, began = start("grid9", "greedy", {}), perf_counter()
    seconds = simulation.run().slots["seconds"]
    assert 0 < seconds.min() < seconds.max() < seconds.sum() < perf_counter() - began


def test_ctrl_c_counts_the_slots_of_the_stretch_that_it_waited_for(monkeypatch):
    run = Loop.run

    def interrupted(*arguments):
        run(*arguments)
        raise KeyboardInterrupt

    monkeypatch.setattr(Loop, "run", interrupted)
    with pytest.raises(Interrupted) as caught:
        start("grid9", "single-link", {}).run()
    result = caught.value.result
    assert result.summary["partial"]
    assert result.delays["bits"].sum() == pytest.approx(result.slots["delivered"].sum())
    assert_conserved(result)


def overspend(count, fraction):
    count[0] += 1
    fraction[3, 0] = 2.0 if count[0] > 500 else 1.0


@pytest.mark.slow
def test_the_referee_checks_each_answer(monkeypatch, looped):
    monkeypatch.setattr("allocators.numerics.compiled.attach_cache", lambda dispatcher: None)
    compiled, count = kernel(overspend), np.zeros(1)

    def allocate(self, problem):
        compiled(count, fraction := np.zeros((len(problem.links), 1)))
        return Allocation(fraction * problem.max_power[0])

    monkeypatch.setattr(SingleLink, "_allocate", allocate)
    monkeypatch.setattr(SingleLink, "_kernel_call", lambda *a: partial(compiled, count, a[2]))
    message = "'single-link' failed in slot 500: link 3 overspends: .* Link 3 goes from node 1"
    with pytest.raises(AllocatorError, match=message) as caught:
        start("grid9", "single-link", {}).run()
    assert caught.value.result.summary["slots"] == 500
    assert sum(looped) > 490


@pytest.mark.slow
def test_a_controllers_error_comes_through():
    simulation = start("tandem4", "single-link", PLANNED)
    simulation._clock.runner.controller.price[:] = np.nan
    with pytest.raises(ScenarioError, match="left the range of floating point"):
        simulation.run()


def test_a_users_subclass_is_asked_in_every_slot(looped):
    class Silent(SingleLink):
        def _allocate(self, problem):
            return Allocation(0 * create("single-link")(problem).power)

    assert start("two-way", Silent(), {}).run().summary["throughput"] == 0
    assert not looped


@pytest.mark.slow
@pytest.mark.parametrize("keys", [{}, POISSON | {"control.flow_control": False}])
def test_a_rehearsal_learns_the_same_prices(keys, looped, monkeypatch):
    def prices():
        return start("tandem4", "single-link", PLANNED | keys)._clock.runner.controller.price

    in_stretches = prices()
    monkeypatch.setattr("allocators.numerics.loops.is_available", lambda: False)
    np.testing.assert_array_equal(in_stretches, prices())
    assert sum(looped) == 4000


@pytest.mark.slow
def test_the_optimum_is_the_same(looped, monkeypatch):
    found = netsim.capacity("tandem4", rtol=0.05)
    assert sum(looped) >= 12_000
    monkeypatch.setattr("allocators.numerics.loops.is_available", lambda: False)
    again = netsim.capacity("tandem4", rtol=0.05)
    assert (found.utility, found.gap) == (again.utility, again.gap)
    pd.testing.assert_frame_equal(found.flows, again.flows, check_exact=True)
