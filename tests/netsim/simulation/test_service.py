"""The order of service and the ages, against queues that are plain lists."""

from collections import Counter, defaultdict

import numpy as np
import pytest

import netsim
from tests.netsim.support import assert_conserved, chain


@pytest.mark.parametrize("every", [1, 17])
@pytest.mark.parametrize("service", ["fifo", "lifo"])
def test_ages_and_delays_match_plain_lists(service, every):
    """Backpressure sends data by many routes, so the queues are not in order of age."""
    overrides = {"slots": 400, "warmup": 0, "control.service": service, "control.v": 5}
    simulation = netsim.Simulation(netsim.load("grid9", overrides), "greedy")
    queues, delays, end = defaultdict(list), Counter(), -1 if service == "lifo" else 0
    _, first = simulation.observe()
    sinks = [first.nodes.index(each) for (each,) in first.commodities]
    for slot in range(400):
        # Only every so many slots does anyone ask, and the marks must hold in between.
        problem, chosen = (opened := simulation._clock.open()).known, opened.commodity
        if slot % every == 0:
            for place, age in np.ndenumerate(simulation.observe()[1].age):
                assert age == slot - min((born for born, _ in queues[place]), default=slot)
        outcome, moving = simulation.step(), []
        senders = first.links[:, 0]
        for link in np.lexsort((-problem.weight, senders)):
            queue, left = queues[senders[link], chosen[link]], outcome.rate[link]
            while queue and left > 0:
                born, bits = queue[end]
                moving.append((first.links[link, 1], chosen[link], born, min(bits, left)))
                if bits > left:
                    queue[end] = born, bits - left
                else:
                    queue.pop(end)
                left -= bits
        for node, commodity, born, bits in moving:
            if node == sinks[commodity]:
                delays[slot - born] += bits
            else:
                queues[node, commodity].append((born, bits))
        for place, bits in zip(first.flows.tolist(), outcome.admitted, strict=True):
            queues[tuple(place)].append((slot, bits))
    result = simulation.result()
    assert_conserved(result)
    assert len(delays) > 20
    assert result.delays.groupby("delay")["bits"].sum().to_dict() == pytest.approx(dict(delays))


def test_last_in_first_out_moves_the_same_bits_and_most_of_them_sooner():
    fifo, lifo = (
        netsim.simulate(chain(3, slots=3000, radio__fading="rayleigh", control__service=service))
        for service in ("fifo", "lifo")
    )
    np.testing.assert_allclose(lifo.backlog, fifo.backlog)
    assert lifo.summary["delay_p50"] < fifo.summary["delay_p50"] / 5
    assert not lifo.summary["delays_disagree"]
