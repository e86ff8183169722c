"""The built-in rewards, and the figures of a slot that go into `info`."""

import numpy as np

from allocators.core.referee import RATE, SPENT
from allocators.numerics.arrays import Floats, Ints
from allocators.numerics.compiled import kernel
from netsim.network import Network
from netsim.results.record import BACKLOG, DELIVERED

REWARDS = ("rate", "backlog", "energy")
FIGURES = ("value", "delivered", "backlog", "power")

_UNSTATED_CIRCUIT = 0.1
"""Of the senders' budgets. Without any circuit power, the best efficiency is that of silence."""


class Rewards:
    """Scores the slots of one network."""

    def __init__(self, network: Network) -> None:
        template, self._source = network.template, network.links[:, 0].copy()
        self._nodes = np.stack([template.max_power, template.inefficiency])
        budgets = template.max_power[np.unique(self._source)].sum()
        circuit = template.circuit_power.sum() or _UNSTATED_CIRCUIT * budgets
        # Flow control holds each queue in proportion to V.
        usual_backlog = network.scenario.control.v * len(network.source)
        self._scales = float(circuit), usual_backlog, network.units.bits

    def of_copies(
        self, weight: Floats, price: Floats, outcome: Floats, asked: Floats, flows: Floats
    ) -> Floats:
        """[each of `REWARDS` and then of `FIGURES`, copy].

        The copies follow one another along the last axis of each argument. `outcome` is the
        referee's, and `flows` the slot's row of the record. `asked` is each link's power before
        any trimming. The rates are those of that power, so the rewards charge for it.
        """
        scores = np.empty((len(REWARDS) + len(FIGURES), len(weight) // len(self._source)))
        slot = weight, price, outcome, asked, flows
        _score(*slot, self._source, self._nodes, *self._scales, scores)
        return scores


@kernel
def _score(
    weight: Floats,
    price: Floats,
    outcome: Floats,
    asked: Floats,
    flows: Floats,
    source: Ints,
    nodes: Floats,
    circuit: float,
    usual_backlog: float,
    bits: float,
    scores: Floats,
) -> None:
    budget, inefficiency, copies = nodes[0], nodes[1], scores.shape[1]
    count = flows.shape[1] // copies
    for copy in range(copies):
        weighted = heaviest = cost = dearest = power = drawn = delivered = backlog = 0.0
        for own, node in enumerate(source):
            link, unit_price = copy * len(source) + own, price[copy * len(budget) + node]
            weighted += weight[link] * outcome[RATE, link]
            cost += unit_price * asked[link]
            power += outcome[SPENT, link]
            drawn += inefficiency[node] * asked[link]
            heaviest, dearest = max(heaviest, weight[link]), max(dearest, unit_price * budget[node])
        for flow in range(copy * count, (copy + 1) * count):
            delivered += flows[DELIVERED, flow]
            backlog += flows[BACKLOG, flow]
        # Weights grow with the backlog. Over the heaviest, hoarding data earns nothing.
        scale = max(heaviest, dearest)
        rate = (weighted - cost) / scale if scale > 0 else 0.0
        energy = weighted / heaviest * circuit / (circuit + drawn) if heaviest > 0 else 0.0
        rewards = rate, -backlog / usual_backlog, energy
        figures = weighted - cost, delivered * bits, backlog * bits, power
        for field, score in enumerate(rewards + figures):
            scores[field, copy] = score
