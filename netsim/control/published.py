"""The published controller: Algorithm 3.1 of Weeraddana (2011), which decides from backlogs."""

from functools import partial

import numpy as np

from allocators.numerics.arrays import Bools, Floats, Ints
from allocators.numerics.compiled import kernel
from netsim.control.backpressure import backpressure
from netsim.control.controller import Decision
from netsim.control.flow_control import CAP, COMMODITY, FLOW, SOURCE, admit, spend_credit
from netsim.control.power_prices import Prices, is_priced
from netsim.network import Network


class Published:
    """A `Controller`, which documents the methods."""

    cargo = None

    def __init__(self, network: Network) -> None:
        control, order = network.scenario.control, np.argsort(network.source, kind="stable")
        self._flows = np.stack([order, network.source[order], network.commodity[order]])
        self._node_cap = network.max_admit
        self._cap = np.nan_to_num(network.max_admit[network.source[order]], posinf=1.0)
        demand = control.v * network.flow_weight[order] / self._cap**control.curvature
        self._terms, self._alpha = np.stack([self._cap, demand]), control.curvature
        self._slope = np.zeros((len(network.links), network.is_sink.shape[1]))
        fixed = self._flows, self._terms, self._alpha, network.links, self._slope
        self._decide = partial(_decide, *fixed)
        self._counts = len(order), len(network.links)
        # A node's flows share one cap, so all of them take part if any is live.
        self._takes_part = np.isin(network.source, network.source[~network.saturated])
        self._credit = np.zeros(len(order))
        self._controlled, self._source = control.flow_control, network.source
        self.prices = Prices(network) if is_priced(network) else None

    def expect(self, link_gain: Floats) -> None:
        """Backpressure needs no knowledge of the channel."""

    def steer(self, slope: Floats, working: Bools) -> None:
        self._slope[:] = slope
        self._terms[CAP] = self._cap * working[self._flows[SOURCE]]

    def decide(self, backlog: Floats) -> Decision:
        flows, links = self._counts
        admitted, commodity, weight = np.empty(flows), np.empty(links, np.int64), np.empty(links)
        self._decide(backlog, admitted, commodity, weight)
        return admitted, commodity, weight

    def draw(self, admitted: Floats, level: Floats, backlog: Floats, working: Bools) -> Floats:
        if not self._controlled:
            return level * working[self._source]
        drawn, earned, room = admitted.copy(), np.empty(len(admitted)), self._node_cap * working
        spend_credit(backlog, self._flows, room, self._takes_part, level, self._credit, drawn)
        admit(self._credit[self._flows[FLOW]], self._flows, self._terms, self._alpha, earned)
        self._credit = np.maximum(self._credit - drawn, 0) + earned
        return drawn

    def learn(
        self, decision: Decision, backlog: Floats, outcome: Floats
    ) -> tuple[Decision, Floats]:
        return decision, outcome


@kernel
def _decide(
    flows: Ints,
    terms: Floats,
    alpha: float,
    links: Ints,
    slope: Floats,
    backlog: Floats,
    admitted: Floats,
    commodity: Ints,
    weight: Floats,
) -> None:
    """Both steps in one call, since a call costs more than either does on a small network."""
    cost = np.empty(flows.shape[1])
    for k in range(len(cost)):
        cost[k] = backlog[flows[SOURCE, k], flows[COMMODITY, k]]
    admit(cost, flows, terms, alpha, admitted)
    backpressure(backlog, links, slope, weight, commodity)
