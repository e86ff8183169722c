"""Deadlines: what expires and where, the share on time, and the age of information."""

import pickle

import numpy as np
import pytest

import netsim
import topologies
from netsim.simulation.runs import Simulation
from tests.netsim.support import assert_conserved, chain

OPEN = {"control__flow_control": False}


def urgent(deadline, traffic, nodes=2, **overrides):
    """One flow along a chain, whose links carry 4 bits a slot."""
    flow = {"source": 1, "destination": nodes, "deadline": deadline, "traffic": traffic}
    return chain(nodes, flow=[flow], **overrides)


def constant(rate):
    return {"kind": "constant", "rate": rate}


def take(queue, bits):
    """From the front of a list of [bits, slot of arrival, slot of admission]."""
    taken = []
    while queue and bits > 1e-9:
        taken.append([min(bits, queue[0][0]), *queue[0][1:]])
        bits, queue[0][0] = bits - taken[-1][0], queue[0][0] - taken[-1][0]
        if queue[0][0] < 1e-9:
            queue.pop(0)
    return taken


@pytest.mark.slow
@pytest.mark.parametrize("service", ["fifo", "lifo"])
def test_plain_lists_lose_the_same_bits_where_routes_merge_out_of_order(service):
    deadline, lifo = 14, service == "lifo"
    flow = {"source": 1, "destination": 9, "deadline": deadline}
    keys = {"flow": [flow], "traffic": {"kind": "poisson", "rate": 2.5, "packet_size": 5}}
    keys |= {"control.service": service, "control.v": 12, "radio.single_transmit": True}
    scenario = netsim.Scenario.from_graph(topologies.grid(3, 3), [(1, 9)], keys | {"slots": 250})
    run, strays = Simulation(scenario, "greedy"), 0
    ledger, queues, waiting, expired = run._clock.runner.queues, [[] for _ in range(9)], [], []
    for slot in range(scenario.slots):
        _, seen = run.observe()
        ages, waiting_age = ledger.head_ages(slot)
        assert ages[:, 0].tolist() == [slot - each[0][1] if each else 0 for each in queues]
        assert waiting_age[0] == (slot - waiting[0][1] if waiting else 0)
        oldest = [min((born for *_, born in each), default=slot) for each in queues]
        assert (slot - seen.age[:, 0]).tolist() == oldest
        waiting += [[bits, slot, slot] for bits in ledger.offered if bits]
        outcome = run.step()
        ways = zip(seen.links, outcome.moved, strict=True)
        coming = [(target, take(queues[source], bits)) for (source, target), bits in ways]
        coming.append((0, [[*each[:2], slot] for each in take(waiting, outcome.admitted[0])]))
        for node, parcels in coming:
            if node != 8:
                queues[node] = parcels[::-1] + queues[node] if lifo else queues[node] + parcels
        late = []
        for queue in (*queues, waiting):
            late.append(sum(bits for bits, came, _ in queue if slot - came >= deadline))
            strays += late[-1] > 0 and slot - queue[0][1] < deadline
            queue[:] = [each for each in queue if slot - each[1] < deadline]
        assert [*ledger.expired_at[:, 0], *ledger.expired_waiting] == pytest.approx(late, abs=1e-8)
        assert ledger.expired[0] == pytest.approx(sum(late[:-1]), abs=1e-8)
        assert outcome.expired[0] == pytest.approx(sum(late), abs=1e-8)
        expired.append(late)
    assert strays > 5
    assert np.count_nonzero(np.sum(expired, axis=0)) > 4
    assert_conserved(run.result())


@pytest.mark.parametrize(("deadline", "share"), [(1, 0.4), (2, 0.8), (3, 1)])
def test_a_bit_is_on_time_in_the_slot_of_its_deadline(deadline, share):
    burst = {"kind": "trace", "trace": [10, 0, 0, 0]}
    result = netsim.simulate(urgent(deadline, burst, warmup=40, **OPEN), "single-link")
    assert result.summary["on_time"] == pytest.approx(share)
    assert result.summary["expired"] == pytest.approx(2.5 * (1 - share), abs=1e-12)
    assert result.summary["delay_end_to_end_p99"] == deadline
    assert result.summary["delay"] == pytest.approx(result.summary["delay_tracked"])


def test_a_deadline_must_leave_a_slot_for_each_hop():
    one_bit = {"kind": "trace", "trace": [1] + [0] * 9}
    assert (
        netsim.simulate(
            urgent(3, one_bit, 4, control__routing="shortest-path", **OPEN), "single-link"
        ).summary["on_time"]
        == 1
    )
    with pytest.raises(netsim.ScenarioError, match=r"flow\.0\.deadline is 2, but .* takes 3 slots"):
        urgent(2, one_bit, 4)


def test_bits_that_are_not_yet_due_do_not_count():
    """Half of the bits leave at once. The others take 150 of the 200 slots to expire."""
    scenario = urgent(150, constant(8), warmup=0, control__service="lifo", **OPEN)
    assert netsim.simulate(scenario, "single-link").summary["on_time"] == pytest.approx(0.5)
    short = netsim.simulate(scenario.replace({"slots": 100}), "single-link")
    assert short.summary["on_time"] is None


@pytest.mark.parametrize(
    ("keys", "loss"),
    [
        ({"control__max_admit": 2, "control__reservoir": 0}, "blocked"),
        ({"control__max_admit": 2}, "expired"),
        ({"control__buffer": 2, **OPEN}, "dropped"),
    ],
)
def test_what_is_lost_in_any_way_is_not_on_time(keys, loss):
    result = netsim.simulate(urgent(9, constant(3), **keys), "single-link")
    assert result.summary[loss] > 0.99
    assert result.summary["on_time"] == pytest.approx(1 - result.summary[loss] / 3)
    assert_conserved(result)


def test_wiped_bits_are_not_on_time():
    outage = {"node": 1, "start": 50, "end": 51, "wipe": True}
    scenario = urgent(5, constant(3), outage=[outage], slots=105, warmup=0)
    result = netsim.simulate(scenario, "single-link")
    assert result.slots["dropped"].sum() > 0
    assert result.summary["on_time"] == pytest.approx(1 - result.slots["dropped"].sum() / 300)


def test_a_saturated_flows_deadline_counts_from_admission():
    result = netsim.simulate(urgent(3, {"kind": "saturated"}, slots=400), "single-link")
    summary = result.summary
    assert summary["expired"] > 1
    assert summary["on_time"] == pytest.approx(4 / summary["admitted"])
    assert result.delays["delay"].max() == 3
    assert summary["age_of_information"] is None
    assert not summary["unsettled_flows"]
    assert_conserved(result)


def test_a_flow_without_a_deadline_loses_nothing_beside_one_with():
    flows = [{"source": 1, "destination": 2, "deadline": 2}, {"source": 1, "destination": 2}]
    scenario = chain(flow=flows, traffic={"kind": "poisson", "rate": 1.9}, slots=600, **OPEN)
    result = netsim.simulate(scenario, "single-link")
    assert result.flows["expired"].gt(0).tolist() == [True, False]
    assert result.flows["on_time"].isna().tolist() == [False, True]
    assert result.summary["on_time"] == pytest.approx(result.flows["on_time"][0])


def test_a_kept_observation_does_not_hold_the_record():
    run = Simulation(urgent(3, constant(5), slots=50_000), "single-link")
    run.step()
    assert len(pickle.dumps(run.observe()[1])) < 100_000


@pytest.mark.slow
@pytest.mark.parametrize("method", ["published", "planned", "low-delay"])
def test_no_controller_delivers_late(method):
    traffic = {"kind": "files", "rate": 2.5, "file_size": 6}
    scenario = urgent(12, traffic, 4, control__method=method, slots=1500, warmup=0)
    result = netsim.simulate(scenario, "greedy")
    assert_conserved(result)
    assert result.summary["expired"] > 0.4  # three hops in half duplex carry at most 2
    assert result.summary["delay_end_to_end"] <= result.summary["delay_end_to_end_p99"] <= 12
    assert result.files["time"][result.files["state"] == "done"].le(12).all()


@pytest.mark.parametrize(("bits", "slots"), [(3, 1), (9, 3)])
def test_the_age_of_periodic_updates_is_a_sawtooth_from_their_last_bit(bits, slots):
    updates = {"kind": "trace", "trace": [bits, 0, 0, 0, 0]}
    summary = netsim.simulate(chain(traffic=updates, **OPEN), "single-link").summary
    assert summary["age_of_information"] == pytest.approx(slots + 2)


def test_the_age_of_random_updates_on_a_fast_link_is_their_mean_gap():
    updates = {"kind": "poisson", "rate": 0.03, "packet_size": 0.1}
    scenario = chain(traffic=updates, slots=8000, warmup=100, **OPEN)
    summary = netsim.simulate(scenario, "single-link").summary
    gap, width = 1 / (1 - np.exp(-0.3)), summary["age_of_information_ci"]
    assert summary["age_of_information"] == pytest.approx(gap, abs=1.5 * width)
    assert width < 0.1 * gap
