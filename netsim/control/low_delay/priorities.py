"""Which data goes first: that which is near its deadline, or behind on its guarantee."""

from math import exp, inf, log

import numpy as np

from allocators.numerics.arrays import Floats, Ints
from allocators.numerics.compiled import jitable, lean_kernel, record_dtype
from netsim.control.cargo import EMPTY, Cargo, Entry, Records
from netsim.control.guarantees import Guarantees
from netsim.control.low_delay.routes import QueueWays, open_fall
from netsim.control.slot import Slot
from netsim.network import Network

_LEAST_PATIENCE, _PATIENCE_BY_DELAY = 30.0, 1.2
"""In slots, and in delays. A bid that moved faster than its effect arrives would swing."""
_MARGIN_BY_DELAY, _MOST_MARGIN = 5e-5, 0.01
"""A slow route's throughput is noisy, so it aims that part above its guarantee."""
_LONGEST_LAG = 200.0
"""Without windows a delay may grow for ever, but priority acts at once."""
_TOLERATED, _RELIEF, _WASTE_SLOTS = 1 / 3, 2.0, 100.0
"""What expires beyond this part of what arrives counts so many times as delivered. Otherwise a bid
that admits more, of which more expires, would rise until nothing arrives."""
_AIM = 0.5
"""Of the slots that a deadline leaves beyond one a hop: the part to use on average."""
_LEAST_MEMORY, _MEMORIES = 20.0, 4.0
"""Urgency changes by at most a factor of e in this many memories of the delay."""
_LOSS = 40.0
"""A slot's traffic that a bidding flow loses counts as this many slots at twice its aim."""
_OUTBIDS = 2.0
"""Times the usual price of its airtime. More urgency would cost a flow its rate, for no speed."""
_HURRY_FROM, _HURRY = 0.75, 3
"""Priority grows with this power of the delay ahead, once that is this part of the time left."""
_HURRY_PAID, _SLOTS_REMEMBERED = 0.5, 200.0
"""A flow pays for this power of its mean hurry. With 0 it would starve others, with 1 itself."""
_STALE = 0.95
"""Of the spare time. Data that is always held back must not use it up before it is admitted."""

_CLAIM = record_dtype(
    [
        ("offered", np.float64),  # its mean traffic, which is infinite if it is saturated
        ("has_more", np.int64),  # 1 if that is enough for a margin above its guarantee
        ("airtime", np.float64),  # of a bit on its fastest route
        ("waste", np.float64),  # the recent rate at which more of it expired than is tolerated
        ("urgency", np.float64),  # the priority that holds its mean delay to its aim
        ("held", np.float64),  # its recent data under way, in the slots in which it had any
        ("delivered", np.float64),  # in the same slots
        ("held_back", np.float64),  # the recent part of all slots in which its window was full
    ]
)
"""By flow."""

_COMMODITY = record_dtype(
    [
        ("deadline", np.float64),  # infinite if it has none, or if that is not heeded
        ("paid", np.float64),  # a fading sum of the bits that left its queues, times their prices
        ("hurried", np.float64),  # the same, times the logarithm of their hurry
    ]
)


class Priorities:
    """Sets each flow's `bid` and `charge`, and each queue's `priority` and `time_left`."""

    def __init__(
        self,
        network: Network,
        cargo: Cargo,
        flows: Records,
        queues: Records,
        links: Records,
        common: Records,
        airtime: Floats,
    ) -> None:
        self._flows, self._queues, self._links, self._common = flows, queues, links, common
        self._cargo, self._heeds = cargo, heeds_deadlines(network)
        self._claims = claims = np.zeros(len(flows), _CLAIM)
        claims["offered"] = np.maximum(network.offered, EMPTY)
        claims["has_more"] = network.offered > (1 + 2 * _MOST_MARGIN) * network.min_throughput
        claims["airtime"], claims["urgency"] = airtime, 1.0
        self._commodities = np.zeros(len(queues), _COMMODITY)
        deadline = network.deadline if self._heeds else np.inf
        self._commodities["deadline"][network.commodity] = deadline
        flows["goes_first"] = np.isfinite(deadline) & ~network.saturated
        self.guarantees = Guarantees(network) if network.min_throughput.any() else None
        flow_control = network.scenario.control.flow_control
        self._has_windows = flow_control and "admission" not in network.rules
        self._terms = np.zeros((3, len(flows)))

    def reroute(self, hops: Floats) -> None:
        """Drop data that has more `hops` to go than slots. Where it has no route, one may come."""
        if self._heeds:
            to_go = np.where(hops < np.inf, hops, 1.0)
            self._cargo.patience[:] = self._commodities["deadline"] + 1 - to_go

    def update(self, slot: Slot, ways: QueueWays) -> None:
        """Before the slot's routing."""
        ledger, claims = slot.ledger, (self._claims, self._commodities, self._flows, self._queues)
        if self.guarantees:
            worth, counted, patience = self._terms
            fates = ledger.delivered, ledger.expired
            _set_terms(*claims, self._has_windows, *fates, worth, counted, patience)
            self.guarantees.settle(worth, ledger.offered, counted, patience)
            self._flows["bid"] = self.guarantees.bid
        if self._heeds:
            data = slot.under_way, ledger.delivered, ledger.expired, self._cargo.waiting_patience
            _follow_delays(*claims, self._common, *data)
        if self._heeds or not self._has_windows:
            routes, age = (ways.order, ways.links, self._links), ledger.head_ages(slot.number)[0]
            _prioritise(*claims, *routes, not self._has_windows, age)


def heeds_deadlines(network: Network) -> bool:
    """Whether there are any to steer by."""
    heeds = network.scenario.control.heed_deadlines is not False
    return heeds and bool(np.isfinite(network.deadline).any())


@lean_kernel
def _set_terms(
    claims: Records,
    commodities: Records,
    flows: Records,
    queues: Records,
    has_windows: bool,
    delivered: Floats,
    expired: Floats,
    worth: Floats,
    counted: Floats,
    patience: Floats,
) -> None:
    """Those on which guarantees are settled. Without windows, all flows are worth the same."""
    for number, flow in enumerate(flows):
        delay = queues[flow.commodity, flow.source].delay
        lag = delay if has_windows else min(delay, _LONGEST_LAG)
        claim, waste = claims[number], expired[number] - _TOLERATED * delivered[number]
        claim.waste += (waste * has_windows - claim.waste) / _WASTE_SLOTS
        margin = min(_MARGIN_BY_DELAY * lag, _MOST_MARGIN) * claim.has_more
        worth[number] = flow.worth if has_windows else 1.0
        counted[number] = delivered[number] / (1 + margin) + _RELIEF * max(claim.waste, 0.0)
        patience[number] = _LEAST_PATIENCE + _PATIENCE_BY_DELAY * lag
        if not flow.saturated and commodities[flow.commodity].deadline == inf:
            flow.goes_first = flow.bid > flow.worth


@lean_kernel
def _follow_delays(
    claims: Records,
    commodities: Records,
    flows: Records,
    queues: Records,
    common: Records,
    under_way: Floats,
    delivered: Floats,
    expired: Floats,
    patience: Floats,
) -> None:
    """Set each flow's urgency, what it pays for that, and its `patience` before admission."""
    whole = common[0]
    for number, flow in enumerate(flows):
        claim, queue = claims[number], queues[flow.commodity, flow.source]
        kind = commodities[flow.commodity]
        if kind.deadline == inf:
            continue
        if flow.cap == 0:  # a route may come in time
            patience[number] = kind.deadline
            continue
        spare = max(kind.deadline - queue.hops, 0.0)
        aim = queue.hops + _AIM * spare + 0.5
        memory = aim + _LEAST_MEMORY
        # A small packet needs more urgency for the same link weight. That is free for a flow whose
        # traffic is carried, but not for one that would take whatever it could get.
        part = _fill(queue) ** min(flow.rate / claim.offered, 1.0)
        most = max(whole.depth**2, _OUTBIDS * whole.time_price * claim.airtime / queue.price)
        if under_way[number] + delivered[number] > EMPTY:
            claim.held += (under_way[number] - claim.held) / memory
            claim.delivered += (delivered[number] - claim.delivered) / memory
            excess = min(claim.held / (aim * claim.delivered + EMPTY) - 1, 1.0)  # by Little's law
            if flow.bid > flow.worth and flow.room > EMPTY:  # a wider window would not help it
                excess += _LOSS * min(expired[number] / claim.offered, 1.0)
            urgency = claim.urgency * exp(excess / (_MEMORIES * memory))
            claim.urgency = min(max(urgency, 1.0), most / part)
        charge = claim.urgency * exp(_HURRY_PAID * kind.hurried / (kind.paid + EMPTY)) * part
        flow.charge = 1.0 if whole.by_backlog else min(max(charge, 1.0), most)
        claim.held_back += ((flow.room <= EMPTY) - claim.held_back) / (_MEMORIES * memory)
        patience[number] = spare * (1 - _STALE * max(2 * claim.held_back - 1, 0.0))


@lean_kernel
def _prioritise(
    claims: Records,
    commodities: Records,
    flows: Records,
    queues: Records,
    order: Ints,
    ways: Ints,
    links: Records,
    by_bid: bool,
    age: Floats,
) -> None:
    """Give each queue the highest priority of the flows that feed it, and more if time is short."""
    for kind in commodities:
        kind.paid *= 1 - 1 / _SLOTS_REMEMBERED
        kind.hurried *= 1 - 1 / _SLOTS_REMEMBERED
    for place in range(len(order)):
        kind, queue = commodities[order[place, 0]], queues[order[place, 0], order[place, 1]]
        queue.priority = 1.0
        if queue.sent > 0:
            kind.paid += queue.sent * queue.hop_price
            kind.hurried += queue.sent * queue.hop_price * log(_hurry(queue))
    for number, flow in enumerate(flows):
        # Squared, since the prices that it must outbid grow with the square of their backlogs.
        bid = max(flow.bid, 1.0) ** 2 if by_bid else 1.0
        queue = queues[flow.commodity, flow.source]
        queue.priority = max(queue.priority, claims[number].urgency * bid)
    for place in range(len(order) - 1, -1, -1):
        commodity, node = order[place, 0], order[place, 1]
        queue = queues[commodity, node]
        if queue.priority > 1:
            _pass_on(queue, queues[commodity], ways, links)
        queue.time_left = max(commodities[commodity].deadline - age[node, commodity], 0.0) + 1
        if queue.time_left <= queue.hops:  # at its last chance, a packet counts as a whole burst
            queue.priority = max(queue.priority, 1 / _fill(queue))
        queue.priority *= _hurry(queue)


@jitable
def _fill(queue: Entry) -> float:
    """The part of its link's rate that the queue fills when it has data."""
    return float(min(queue.mean_held / queue.rate, 1.0) or 1.0)


@jitable
def _hurry(queue: Entry) -> float:
    return float(max(queue.delay / (_HURRY_FROM * queue.time_left), 1.0) ** _HURRY)


@jitable
def _pass_on(queue: Entry, queues: Records, ways: Ints, links: Records) -> None:
    for way in ways[queue.first_way : queue.end_of_ways]:
        if open_fall(queues, links[way]) > 0:
            beyond = queues[links[way].target]
            beyond.priority = max(beyond.priority, queue.priority)
