"""The schedulers of single hops: proportional fairness, and those built on it that heed deadlines.

A live flow has a queue of its own, which all its data joins. A saturated flow has none: it admits
what its link sends, in the same slot. docs/theory/schedulers.md has the equations.
"""

import logging
from math import log

import numpy as np

from allocators.core.referee import RATE, SPENT
from allocators.numerics.arrays import Floats, Ints
from allocators.numerics.compiled import jitable, lean_kernel, record_dtype
from netsim.control.cargo import Cargo, Entry, Records
from netsim.control.controller import Controller
from netsim.control.guarantees import Guarantees
from netsim.control.routing import lone_rates
from netsim.control.slot import Conditions, Slot
from netsim.control.urgency import COMMON_DEADLINE, RULES
from netsim.network import Network

_LEAST_MEAN = 1e-9
"""In bit/s/Hz. A flow that is never served must keep a finite weight."""
_GRANT_STEP = 0.1
_CRUMB = 1e-9
"""Of a link's rate. What rounding would leave in a queue goes along, and needs no further slot."""
_TURNS, _PATIENCE = 10.0, (40.0, 100.0)
"""A bid's patience spans this many of its flow's turns, so that the flow can wait for good fades,
but stays within these slots."""
_FAR_BEHIND = 3.0
_IDLE = 0.1
"""Of a live flow's first mean rate: the least at which its worth is taken. Otherwise every pause
would shake the bids of all guarantees, unless the utility is the logarithm."""

_FLOW = record_dtype(
    [
        *((name, np.int64) for name in ("link", "source", "commodity", "cell")),
        ("sibling", np.int64),  # the next flow on its link, in a ring
        ("saturated", np.bool_),
        ("deadline", np.float64),
        ("utility", np.float64),  # V times its weight, or 0 while its link is closed
        ("cap", np.float64),  # on all that its source sends, and 0 likewise
        ("mean_rate", np.float64),  # of the rate that it is given, with any padding
        ("idle_rate", np.float64),
        ("grant", np.float64),  # its link's usual rate in a slot in which it sends
        ("burst", np.float64),  # its queue after the latest arrival, or -1 until that is seen
        # Of this slot:
        ("waiting", np.float64),
        ("age", np.float64),
        ("weight", np.float64),  # of a bit
        ("usable", np.float64),  # the part of a slot that it can use
        ("sent", np.float64),
    ]
)


class ProportionalFair(Controller):
    """Weighs each flow by V times the marginal utility of its mean rate, and then by urgency."""

    def __init__(self, network: Network) -> None:
        control = network.scenario.control
        reaches = network.is_sink[network.links[:, 1]][:, network.commodity]
        link = (reaches & (network.links[:, :1] == network.source)).argmax(axis=0)
        super().__init__(network, Cargo(network, np.bincount(link).max()))
        self._smoothing, self._alpha = control.smoothing or 0.0, control.curvature
        self._flows = flows = np.zeros(len(link), _FLOW)
        flows["link"], flows["sibling"] = link, _rings(link)
        flows["commodity"], flows["deadline"] = network.commodity, network.deadline
        flows["saturated"] = network.saturated
        # As if the flows of each source took turns, so that the first weights have the right size.
        flows["grant"] = lone = lone_rates(network, network.link_gain(network.gain))[link]
        turn = np.maximum(lone / np.bincount(network.source)[network.source], _LEAST_MEAN)
        flows["mean_rate"], flows["idle_rate"] = turn, _IDLE * turn * ~network.saturated
        self._by_node, self._by_cell = np.zeros(len(network.nodes)), np.zeros((2, len(link) + 1))
        self._is_live = not network.saturated.all()

        self._guarantees = Guarantees(network) if network.min_throughput.any() else None
        self._worth = np.zeros(len(link))
        between_turns = lone / np.maximum(network.min_throughput, _LEAST_MEAN)
        self._patience = np.clip(_TURNS * between_turns, *_PATIENCE)
        self._strictness = -log(control.drop_probability or 1.0)
        self._heeds = control.method if self._is_live and control.method in RULES else None
        if np.isinf(network.deadline[~network.saturated]).all():
            flows["deadline"] = COMMON_DEADLINE
        if control.method in RULES and not self._is_live:
            logging.getLogger("netsim").warning(
                f"The data of saturated flows never waits, so '{control.method}' schedules them "
                "as 'proportional-fair' does."
            )

    @property
    def can_loop(self) -> bool:
        return not self._guarantees

    def change(self, conditions: Conditions) -> None:
        network, flows = self.network, self._flows
        is_open = conditions.slope[flows["link"], network.commodity] > -np.inf
        flows["utility"] = network.scenario.control.v * network.flow_weight * is_open
        flows["cap"] = np.where(is_open, network.max_admit[network.source], 0.0)
        flows["source"] = network.source
        if self._guarantees or self._heeds:
            flows["cell"] = _cells(network.links, flows["link"])

    def route(self, slot: Slot) -> None:
        flows, links = self._flows, len(self.network.links)
        slot.commodity, slot.weight = np.empty(links, np.int64), np.empty(links)
        slot.call(_weigh, flows, slot.backlog, self._alpha, slot.commodity, slot.weight)
        if self._guarantees:
            _raise_bids(flows, self._guarantees.bid, self._alpha, self._worth, self._by_cell)
        if self._heeds:
            age = slot.ledger.head_ages(slot.number, slot.call)[0]
            slot.call(RULES[self._heeds], flows, age, self._strictness, self._by_cell)
        if self._guarantees or self._heeds:
            slot.call(_weigh_links, flows, slot.commodity, slot.weight)

    def admit(self, slot: Slot) -> None:
        """All live data. A saturated flow admits nothing until the rates are known."""
        self.admit_all(slot)

    def learn(self, slot: Slot) -> None:
        flows, cargo, slot.is_loaded = self._flows, self.cargo, True
        room = self._by_node, cargo.offers, cargo.holds
        slot.call(_serve, flows, slot.outcome, self._smoothing, *room, slot.admitted)
        if self._guarantees:
            sent = np.ascontiguousarray(flows["sent"])
            self._guarantees.settle(self._worth, slot.admitted, sent, self._patience)
            if self.prices and self._worth.any():
                raised = np.maximum(self._guarantees.bid - self._worth, 0.0)
                source, nodes = flows["source"], len(self._by_node)
                extra, own = (np.bincount(source, each, nodes) for each in (raised, self._worth))
                self.prices.markup = 1 + extra / np.maximum(own, self._worth.mean())

    def link_backlog(self, routed: bool) -> Floats | None:
        """The queues of all the live flows on each link."""
        if not self._is_live:
            return None
        queued = np.where(self.network.saturated, 0.0, self._flows["waiting"])
        return np.bincount(self._flows["link"], queued, len(self.network.links)).astype(float)


def _rings(link: Ints) -> Ints:
    """For each flow, the next one on its link. The last is followed by the first."""
    order, following = np.argsort(link, kind="stable"), np.empty(len(link), np.int64)
    first = np.flatnonzero(np.diff(link[order], prepend=-1))
    following[order] = np.roll(order, -1)
    following[order[np.roll(first, -1) - 1]] = order[first]
    return following


def _cells(links: Ints, link: Ints) -> Ints:
    """A flow's cell is its link's end with more links in use. Lone pairs form one cell together."""
    ends, degree = links[link], np.bincount(links[np.unique(link)].ravel())
    station = np.where(degree[ends[:, 0]] >= degree[ends[:, 1]], ends[:, 0], ends[:, 1])
    return np.unique(np.where(degree[station] > 1, station, -1), return_inverse=True)[1]


@lean_kernel
def _weigh(flows: Records, backlog: Floats, alpha: float, commodity: Ints, weight: Floats) -> None:
    """By proportional fairness."""
    for flow in flows:
        flow.weight = flow.utility / (flow.mean_rate if alpha == 1 else flow.mean_rate**alpha)
        flow.waiting, flow.usable = np.inf, 1.0
        if not flow.saturated:
            flow.waiting = backlog[flow.source, flow.commodity]
            # The last bits of a file count as the file does, or they would wait long for a slot.
            flow.burst = flow.waiting if flow.burst < 0 else flow.burst
            flow.usable = flow.burst / flow.grant if flow.burst < flow.grant else 1.0
            flow.weight *= flow.waiting > 0
    _weigh_links(flows, commodity, weight)


@lean_kernel
def _weigh_links(flows: Records, commodity: Ints, weight: Floats) -> None:
    """A link has the weight of its heaviest flow, as far as that can fill the slot."""
    for link in range(len(weight)):
        commodity[link], weight[link] = -1, 0.0
    for flow in flows:
        if flow.weight * flow.usable > weight[flow.link]:
            commodity[flow.link], weight[flow.link] = flow.commodity, flow.weight * flow.usable


@lean_kernel
def _raise_bids(flows: Records, bid: Floats, alpha: float, worth: Floats, cells: Floats) -> None:
    """Let guaranteed flows pay their bids, and note what each would pay by its utility alone.

    Some allocators, such as round robin, only ask whether a weight is positive. So once a bid is
    far above the worth of its whole cell, the rivals that should lose to it get no weight at all.
    """
    total, leading = cells[0], cells[1]
    for flow in flows:
        total[flow.cell] = leading[flow.cell] = 0.0
    for number, flow in enumerate(flows):
        worth[number] = flow.utility * max(flow.mean_rate, flow.idle_rate) ** (1 - alpha)
        total[flow.cell] += worth[number] * (flow.waiting > 0)
    for number, flow in enumerate(flows):
        if bid[number] > flow.weight * flow.mean_rate and flow.waiting > 0 and flow.cap > 0:
            flow.weight = bid[number] / flow.mean_rate
            if bid[number] > _FAR_BEHIND * total[flow.cell]:
                leading[flow.cell] = max(leading[flow.cell], _claim(flow))
    for flow in flows:
        if _FAR_BEHIND * _claim(flow) < leading[flow.cell]:
            flow.weight = 0.0


@jitable
def _claim(flow: Entry) -> float:
    """Its weighted rate in a usual slot."""
    claim: float = flow.weight * flow.usable * flow.grant
    return claim


@lean_kernel
def _serve(
    flows: Records,
    outcome: Floats,
    smoothing: float,
    total: Floats,
    offers: Records,
    holds: Records,
    admitted: Floats,
) -> None:
    """Load each link with its heaviest flows first, and let their means follow.

    A node that would send more than its cap scales all its links down.
    """
    for hold in holds:
        hold.offers, hold.waiting, hold.moved = 0, 0.0, 0.0
    for flow in flows:
        total[flow.source] = 0.0
        if outcome[SPENT, flow.link] > 0:
            flow.grant += _GRANT_STEP * (outcome[RATE, flow.link] - flow.grant)
            holds[flow.link].waiting += flow.waiting if flow.weight > 0 else 0.0
    for flow in flows:
        hold, rate = holds[flow.link], outcome[RATE, flow.link]
        if hold.waiting > 0 and not hold.moved:
            hold.moved = hold.waiting if hold.waiting <= rate * (1 + _CRUMB) else rate
            total[flow.source] += hold.moved
    for number, flow in enumerate(flows):
        hold, flow.sent, given = holds[flow.link], 0.0, 0.0
        if hold.moved > 0 and flow.weight > 0:
            part = min(flow.cap / total[flow.source], 1.0)
            if not hold.offers:
                hold.moved *= part
            flow.sent = min(max(hold.moved - _ahead(flows, number), 0.0), flow.waiting)
            given = flow.sent * (outcome[RATE, flow.link] * part / hold.moved)
            item = offers[flow.link, hold.offers]
            item.commodity, item.bits, hold.offers = flow.commodity, flow.sent, hold.offers + 1
        flow.mean_rate = max(smoothing * flow.mean_rate + (1 - smoothing) * given, _LEAST_MEAN)
        if flow.saturated:
            admitted[number] = flow.sent
        elif admitted[number] > 0:
            flow.burst = -1.0


@jitable
def _ahead(flows: Records, number: int) -> float:
    """The data that goes before this flow's on its link. The lower number wins a tie."""
    own, other, ahead = flows[number].weight, flows[number].sibling, 0.0
    while other != number:
        if flows[other].weight > own or (flows[other].weight == own and other < number):
            ahead += flows[other].waiting
        other = flows[other].sibling
    return ahead
