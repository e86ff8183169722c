"""The published controller: Algorithm 3.1 of Weeraddana (2011), which decides from backlogs.

In step 1, each node maximises Σ V · weight · utility(x) − backlog · x over its flows, under its
cap. Step 2 is backpressure.

Under live traffic, each flow has a virtual queue of *credit*. It earns the rate that a saturated
source would admit at a backlog of that credit, and spends it on the data that it admits. That rate
is the auxiliary variable of drift-plus-penalty control.
"""

import numpy as np

from allocators.numerics.arrays import Bools, Floats, Ints
from allocators.numerics.compiled import jitable, lean_kernel
from allocators.numerics.waterfill import ration
from netsim.control.controller import Controller
from netsim.control.slot import Slot
from netsim.network import Network

_FLOW, _SOURCE, _COMMODITY, _HAS_CREDIT = range(4)
"""The rows of `flows`, whose columns are grouped by source."""

_CAP, _DEMAND, _CREDIT, _COST, _RATE = range(5)
"""The rows of `terms`, in the same order. The last two are room to work in."""


class Published(Controller):
    """Backpressure, and flow control by the backlog at each source."""

    def __init__(self, network: Network) -> None:
        super().__init__(network)
        self._group(np.zeros(len(network.source)))

    @property
    def can_loop(self) -> bool:
        return True

    def hand_over(self, network: Network) -> None:
        super().hand_over(network)
        self._group(self._terms[_CREDIT, np.argsort(self._flows[_FLOW])])

    def _group(self, credit: Floats) -> None:
        """Sort the flows by source, each with its `credit`."""
        network = self.network
        control, order = network.scenario.control, np.argsort(network.source, kind="stable")
        source, self._alpha = network.source[order], control.curvature
        # A node's flows share one cap, so all of them go by credit if any is live.
        has_credit = np.isin(source, network.source[~network.saturated])
        self._flows = np.stack([order, source, network.commodity[order], has_credit])
        cap = network.max_admit[source]
        demand = control.v * network.flow_weight[order] / cap**self._alpha
        self._terms = np.stack([cap, demand, credit[order], *np.zeros((2, len(order)))])
        self._links, self._live = network.links, bool(has_credit.any())

    def route(self, slot: Slot) -> None:
        links, slope = self._links, slot.conditions.slope
        slot.commodity, slot.weight = np.empty(len(links), np.int64), np.empty(len(links))
        slot.call(_backpressure, slot.backlog, links, slope, slot.commodity, slot.weight)

    def admit(self, slot: Slot) -> None:
        terms = self._flows, self._terms, self._alpha, slot.conditions.working, slot.backlog
        slot.admitted = np.empty(len(slot.waiting))
        slot.call(_admit_by_backlog, *terms, slot.admitted)
        if self._live:
            slot.call(_admit_by_credit, *terms, slot.waiting, slot.admitted)


@lean_kernel
def _backpressure(
    backlog: Floats, links: Ints, slope: Floats, choice: Ints, weight: Floats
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


@lean_kernel
def _admit_by_backlog(
    flows: Ints, terms: Floats, alpha: float, working: Bools, backlog: Floats, admitted: Floats
) -> None:
    cost, rate = terms[_COST], terms[_RATE]
    for k in range(len(cost)):
        cost[k] = backlog[flows[_SOURCE, k], flows[_COMMODITY, k]]
    _best_rates(flows[_SOURCE], terms, alpha, working, cost, rate)
    for k in range(len(cost)):
        admitted[flows[_FLOW, k]] = rate[k]


@jitable
def _best_rates(
    source: Ints, terms: Floats, alpha: float, working: Bools, cost: Floats, rate: Floats
) -> None:
    """Fill in each flow's `rate`. At x times the cap, marginal utility is demand / x^α."""
    first = 0
    for k in range(len(source)):
        if k + 1 == len(source) or source[k + 1] != source[k]:
            if alpha == 0:
                _favour_best(terms[_DEMAND], cost, first, k + 1, rate)
            else:
                ration(terms[_DEMAND], cost, 1 / alpha, first, k + 1, rate)
            first = k + 1
    for k in range(len(source)):
        rate[k] *= terms[_CAP, k] * working[source[k]]


@jitable
def _favour_best(demand: Floats, cost: Floats, first: int, end: int, part: Floats) -> None:
    """Under linear utility the flows of the highest positive margin split the whole cap."""
    best, ties = 0.0, 0
    for k in range(first, end):
        best = max(best, demand[k] - cost[k])
    for k in range(first, end):
        ties += demand[k] - cost[k] == best
    for k in range(first, end):
        part[k] = 1 / ties if best > 0 and demand[k] - cost[k] == best else 0.0


@lean_kernel
def _admit_by_credit(
    flows: Ints,
    terms: Floats,
    alpha: float,
    working: Bools,
    backlog: Floats,
    waiting: Floats,
    admitted: Floats,
) -> None:
    """Fill each node's cap from what is waiting, by how far credit exceeds the backlog."""
    source, credit, first = flows[_SOURCE], terms[_CREDIT], 0
    lead, earned = terms[_COST], terms[_RATE]
    for k, node in enumerate(source):
        lead[k] = credit[k] - backlog[node, flows[_COMMODITY, k]]
        if k + 1 < len(source) and source[k + 1] == node:
            continue
        room = terms[_CAP, k] * working[node]
        for _ in range(first, k + 1 if flows[_HAS_CREDIT, k] else first):
            best = first
            for other in range(first, k + 1):
                best = other if lead[other] > lead[best] else best
            chosen = flows[_FLOW, best]
            admitted[chosen] = min(waiting[chosen], room) if lead[best] >= 0 else 0.0
            room -= admitted[chosen]
            lead[best] = -np.inf
        first = k + 1
    _best_rates(source, terms, alpha, working, credit, earned)
    for k in range(len(source)):
        credit[k] = max(credit[k] - admitted[flows[_FLOW, k]], 0.0) + earned[k]
