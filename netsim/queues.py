"""The network's queues, and the movement of data through them."""

import numpy as np

from allocators.arrays import Floats, Ints
from allocators.compiled import kernel
from allocators.referee import RATE, SPENT
from netsim.control import Controller
from netsim.network import Network
from netsim.record import ADMITTED, BACKLOG, DELIVERED, POWER, Record


class Queues:
    """One queue for each node and commodity.

    Flows that share a queue are mixed like fluids: each is served in proportion to its part.
    """

    def __init__(self, network: Network) -> None:
        self._links = network.links
        self._flows = np.stack([network.source, network.destination, network.commodity])
        self._by_flow = np.zeros((len(network.nodes), len(network.source)))
        self.backlog = np.zeros(network.reaches.shape)
        self.carried = np.zeros((len(network.links), network.reaches.shape[1]))

    def advance(
        self, controller: Controller, weight: Floats, outcome: Floats, record: Record
    ) -> None:
        """Forward data at the referee's rates, admit new data, and fill the record's next row."""
        _advance(
            self.backlog,
            self._by_flow,
            self._flows,
            self._links,
            controller.commodity,
            controller.admitted,
            weight,
            outcome,
            self.carried,
            record.flows,
            record.nodes,
            record.done,
        )
        record.done += 1


@kernel
def _advance(
    backlog: Floats,
    by_flow: Floats,
    flows: Ints,
    links: Ints,
    choice: Ints,
    admitted: Floats,
    weight: Floats,
    outcome: Floats,
    carried: Floats,
    flow_rows: Floats,
    node_rows: Floats,
    slot: int,
) -> None:
    rate, spent, flow_row = outcome[RATE], outcome[SPENT], flow_rows[slot]
    commodity = flows[2]
    _charge_power(backlog, by_flow, commodity, links, choice, spent, flow_row[POWER])
    arriving = np.zeros(by_flow.shape)
    for link in _heaviest_first(links, weight, rate):
        node, served = links[link, 0], choice[link]
        sent = min(rate[link], backlog[node, served])
        if sent > 0:
            part = sent / backlog[node, served]
            backlog[node, served] -= sent
            carried[link, served] += sent
            for flow in range(len(commodity)):
                if commodity[flow] == served:
                    arriving[links[link, 1], flow] += part * by_flow[node, flow]
                    by_flow[node, flow] -= part * by_flow[node, flow]
    for flow in range(len(commodity)):
        source, destination = flows[0, flow], flows[1, flow]
        flow_row[ADMITTED, flow] = admitted[flow]
        flow_row[DELIVERED, flow] = arriving[destination, flow]
        arriving[source, flow] += admitted[flow]
        arriving[destination, flow] = 0.0
    _join(arriving, commodity, by_flow, backlog, flow_row[BACKLOG], node_rows[slot])


@kernel
def _heaviest_first(links: Ints, weight: Floats, rate: Floats) -> Ints:
    """The links that carry data. Only the order within a node matters, and ties keep theirs."""
    order, count = np.zeros(len(links), np.int64), 0
    for link in range(len(links)):
        if rate[link] > 0 and weight[link] > 0:
            place = count
            while place > 0:
                earlier = order[place - 1]
                if links[earlier, 0] != links[link, 0] or weight[earlier] >= weight[link]:
                    break
                order[place] = earlier
                place -= 1
            order[place] = link
            count += 1
    return order[:count]


@kernel
def _charge_power(
    backlog: Floats,
    by_flow: Floats,
    commodity: Ints,
    links: Ints,
    choice: Ints,
    spent: Floats,
    power: Floats,
) -> None:
    """Split each link's power among the flows in its queue, or among all if it serves none."""
    for link in range(len(links)):
        if spent[link] > 0:
            node, served = links[link, 0], choice[link]
            for flow in range(len(commodity)):
                if served < 0:
                    power[flow] += spent[link] / len(commodity)
                elif commodity[flow] == served:
                    power[flow] += spent[link] * (by_flow[node, flow] / backlog[node, served])


@kernel
def _join(
    arriving: Floats,
    commodity: Ints,
    by_flow: Floats,
    backlog: Floats,
    flow_total: Floats,
    node_total: Floats,
) -> None:
    """Add the arrivals, and total the queues by commodity, by flow and by node."""
    for node in range(len(by_flow)):
        for each in range(backlog.shape[1]):
            backlog[node, each] = 0.0
        for flow in range(len(commodity)):
            by_flow[node, flow] += arriving[node, flow]
            backlog[node, commodity[flow]] += by_flow[node, flow]
            flow_total[flow] += by_flow[node, flow]
            node_total[node] += by_flow[node, flow]
