"""Flow control and backpressure: steps 1 and 2 of Algorithm 3.1 in Weeraddana (2011)."""

import numpy as np

from allocators.arrays import Bools, Floats, Ints
from allocators.budget import ration
from allocators.compiled import kernel
from netsim.network import Network


class Controller:
    """Decides, from the backlogs, what to admit and what each link would carry.

    Each node maximises Σ V · weight · utility(x) − backlog · x over its flows, under its cap.
    """

    def __init__(self, network: Network) -> None:
        control = network.scenario.control
        # The kernel takes flows grouped by source.
        order = np.argsort(network.source, kind="stable")
        self.flows = np.stack([order, network.source[order], network.commodity[order]])
        cap = np.nan_to_num(network.max_admit[network.source[order]], posinf=1.0)
        weight = network.flow_weight[order]
        self._cap = cap
        self._terms = np.stack([cap, control.v * weight / cap**control.curvature])
        self._alpha = control.curvature
        self._slope = np.zeros((len(network.links), network.is_sink.shape[1]))
        self.admitted = np.zeros(len(order))
        self.commodity = np.zeros(len(network.links), np.int64)
        self._fixed = (self.flows, self._terms, self._alpha, network.links, self._slope)

    def steer(self, slope: Floats, working: Bools) -> None:
        """Take the `routes.slopes` that hold from now on, and the nodes that can admit."""
        self._slope[:] = slope
        self._terms[0] = self._cap * working[self.flows[1]]

    def decide(self, backlog: Floats) -> Floats:
        """Set `admitted` for each flow and `commodity` for each link. Return the links' weights."""
        weight = np.empty(len(self.commodity))
        _decide(backlog, *self._fixed, self.admitted, self.commodity, weight)
        return weight

    def wish(self, cost: Floats) -> Floats:
        """What each flow would admit if its backlog were `cost`."""
        rate = np.empty(len(cost))
        _admit(cost[self.flows[0]], self.flows, self._terms, self._alpha, rate)
        return rate


@kernel
def _decide(
    backlog: Floats,
    flows: Ints,
    terms: Floats,
    alpha: float,
    links: Ints,
    slope: Floats,
    admitted: Floats,
    commodity: Ints,
    weight: Floats,
) -> None:
    cost = np.empty(flows.shape[1])
    for k in range(len(cost)):
        cost[k] = backlog[flows[1, k], flows[2, k]]
    _admit(cost, flows, terms, alpha, admitted)
    _backpressure(backlog, links, slope, weight, commodity)


@kernel
def _admit(cost: Floats, flows: Ints, terms: Floats, alpha: float, admitted: Floats) -> None:
    """In shares of the cap, the marginal utility is demand / share^α and the cost the backlog."""
    flow, source, cap, demand = flows[0], flows[1], terms[0], terms[1]
    share, first = np.zeros(len(flow)), 0
    for k in range(len(flow)):
        if k + 1 == len(flow) or source[k + 1] != source[k]:
            if alpha == 0:
                _favour_best(demand, cost, first, k + 1, share)
            else:
                ration(demand, cost, 1 / alpha, first, k + 1, share)
            first = k + 1
    for k in range(len(flow)):
        admitted[flow[k]] = share[k] * cap[k]


@kernel
def _favour_best(demand: Floats, cost: Floats, first: int, end: int, share: Floats) -> None:
    """Under linear utility the flows of the highest positive margin split the whole cap."""
    best, ties = 0.0, 0
    for k in range(first, end):
        best = max(best, demand[k] - cost[k])
    for k in range(first, end):
        ties += demand[k] - cost[k] == best
    for k in range(first, end):
        share[k] = 1 / ties if best > 0 and demand[k] - cost[k] == best else 0.0


@kernel
def _backpressure(
    backlog: Floats, links: Ints, slope: Floats, weight: Floats, choice: Ints
) -> None:
    """Give each link the commodity whose backlog falls most along it, and that fall as its weight.

    `slope` adds to the fall of a commodity that is there to send. A link with none has choice -1.
    """
    for link in range(len(links)):
        source, target = links[link, 0], links[link, 1]
        weight[link], choice[link] = 0.0, -1
        for commodity in range(backlog.shape[1]):
            fall = backlog[source, commodity] - backlog[target, commodity]
            fall += slope[link, commodity]
            if fall > weight[link] and backlog[source, commodity] > 0:
                weight[link], choice[link] = fall, commodity
