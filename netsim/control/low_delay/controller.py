"""The low-delay controller's steps in a slot, and its start."""

import logging
from math import sqrt

import numpy as np

from allocators.core.referee import SPENT
from allocators.numerics.arrays import Floats, Ints
from allocators.numerics.compiled import lean_kernel
from netsim.control.cargo import (
    COMING,
    EMPTY,
    Cargo,
    Records,
    heaviest_first,
    load,
    offer_chosen,
    release,
)
from netsim.control.controller import Controller
from netsim.control.low_delay.hop_prices import count_service, survey
from netsim.control.low_delay.link_queues import Habits, price_by_backlog, split_queues
from netsim.control.low_delay.priorities import Priorities, heeds_deadlines
from netsim.control.low_delay.records import COMMON, FLOW, LINK, QUEUE
from netsim.control.low_delay.right_of_way import RightOfWay
from netsim.control.low_delay.routes import find_ways, sweep, weigh
from netsim.control.low_delay.windows import (
    admit,
    count_admitted,
    count_expired,
    restock,
    set_windows,
)
from netsim.control.observation import Observation, has_shown_queues
from netsim.control.power_prices import ScaledPrices
from netsim.control.routing import lone_rates, shortest_paths
from netsim.control.slot import Conditions, Slot
from netsim.network import Network

_LEAST_DEPTH, _DEPTH_BY_V = 1.7, 0.28
"""Flow control aims for the first, plus the second times the root of `control.v`."""
_OF_THE_BUFFER = 0.8
"""A queue any fuller would often have no room for a burst from upstream."""
_AMPLE = 5.0
"""Times what one hop would need: a V that holds back no traffic of an ordinary burst."""
_POWER_NOISE = 0.01
_FIRST_SWEEPS, _LOOK_EVERY = 4, 4
_WEAKEST = 1e-9
"""Of the best link's rate. A link that motion or a rare fade may revive counts with no less."""


class LowDelay(Controller):
    """Its price for a hop follows the delay of the real queue in front of it."""

    pricing = ScaledPrices

    def __init__(self, network: Network) -> None:
        control, (nodes, commodities) = network.scenario.control, network.is_sink.shape
        buffer = (control.buffer or np.inf) / network.units.bits
        super().__init__(network, Cargo(network, commodities, buffer))
        self._queues = np.zeros((commodities, nodes), QUEUE)
        self._split = np.zeros((len(network.links), commodities))
        self._allowed = np.zeros((0, 0), np.bool_)
        self._by_node, self._habits = np.zeros((nodes, 2)), Habits()
        self._restocks = bool(network.saturated.any()) and "admission" not in network.rules

        self._links = links = np.zeros(len(network.links), LINK)
        links["source"], links["target"] = network.links.T
        links["airtime"] = links["burst"] = 1.0
        self._expect(network.link_gain(network.gain))
        self._flows = flows = np.zeros(len(network.source), FLOW)
        flows["source"], flows["commodity"] = network.source, network.commodity
        flows["saturated"], flows["charge"] = network.saturated, 1.0
        flows["weight"] = network.flow_weight if self.holds_back else 1.0
        self._common = np.zeros(1, COMMON)
        self._common["alpha"] = control.curvature if self.holds_back else 1.0
        self._common["depth"] = _LEAST_DEPTH + _DEPTH_BY_V * sqrt(control.v)
        self._common["most_burst"] = _OF_THE_BUFFER * buffer / (self._common["depth"] - 1)
        self._by_rule = "routing" in network.rules
        self._common["by_rule"] = self._common["by_backlog"] = self._by_rule
        route, flows["bursts"] = _fastest_routes(network, links["airtime"])
        self._guess(route)
        self._expires, self._priorities = bool(np.isfinite(network.deadline).any()), None
        if heeds_deadlines(network) or network.min_throughput.any():
            records = flows, self._queues, links, self._common
            self._priorities = Priorities(network, self.cargo, *records, 1 / route)
        # An allocator that pays for power goes by the weights, and is right to earn less.
        guarantees = self._priorities.guarantees if self._priorities and not self.prices else None
        self._right_of_way = RightOfWay(links, flows, guarantees) if guarantees else None

    @property
    def can_loop(self) -> bool:
        return not (self._expires or self._priorities or self._habits.by_backlog)

    def change(self, conditions: Conditions) -> None:
        network, source = self.network, self.network.source
        if conditions.link_gain is not None:
            self._expect(conditions.link_gain)
        if not np.array_equal(conditions.allowed, self._allowed):
            self._reroute(conditions)
        self._changed = True
        routed = self._ways.connected[source, network.commodity] & conditions.working[source]
        self._flows["cap"] = np.where(routed, network.max_admit[source], 0.0)

    def hand_over(self, network: Network) -> None:
        """A queue takes what it has learnt to its new station."""
        super().hand_over(network)
        flows, queues = self._flows, self._queues
        queues[flows["commodity"], network.source] = queues[flows["commodity"], flows["source"]]
        left = flows[flows["source"] != network.source]
        queues[left["commodity"], left["source"]] = 0
        flows["source"] = network.source
        self._links["source"], self._links["target"] = network.links.T
        self._allowed = np.zeros((0, 0), np.bool_)

    def route(self, slot: Slot) -> None:
        links = len(self._links)
        slot.commodity, slot.weight = np.empty(links, np.int64), np.empty(links)
        if self._expires and slot.ledger.expired.any():
            expired = slot.ledger.expired_at
            count_expired(self._flows, self._queues, self._ways.order, slot.backlog, expired)
            self._changed |= bool(self._flows["stranded"].any())
        if self._changed:
            self._count_stranded(slot)
        if self._priorities:
            self._priorities.update(slot, self._ways)
        slot.call(_route, *self._routing, slot.under_way, slot.backlog, slot.commodity, slot.weight)
        if self._right_of_way and not self._common[0].by_backlog:
            self._right_of_way.clear(self.network, slot)

    def admit(self, slot: Slot) -> None:
        cargo, slot.admitted = self.cargo, np.empty(len(self._flows))
        room = cargo.limit, slot.backlog, cargo.claimed
        slot.call(admit, self._flows, *room, slot.waiting, self._by_node, slot.admitted)

    def learn(self, slot: Slot) -> None:
        if self._right_of_way and not self._common[0].by_backlog:
            self._right_of_way.learn(self.network, slot)
        if self._habits.by_backlog:
            listed = self._queues, self._ways.order, self._ways.links, self._links
            price_by_backlog(*listed, self._split, self._split_queues())
        decided = slot.admitted, slot.commodity, slot.weight
        slot.call(_learn, *self._learning, slot.backlog, *decided, slot.outcome)
        slot.is_loaded = True
        self._convert_prices()

    def link_backlog(self, routed: bool) -> Floats | None:
        """Each link's part of its sender's queues, unless a rule has routed them."""
        if routed and self._by_rule:
            return None
        self._split_queues()
        backlog: Floats = self._links["backlog"].copy()
        return backlog

    def watch(self, slot: Slot, seen: Observation) -> None:
        """Find out whether an allocator that has read the queues goes by them or by the weights."""
        if slot.number % _LOOK_EVERY == 0 and has_shown_queues(seen) and not self._by_rule:
            sends = slot.outcome[SPENT] > 0
            self._habits.note(slot.weight, seen.link_backlog, np.log1p(seen.snr), sends)
            if self._habits.by_backlog and not self._common[0].by_backlog:
                logging.getLogger("netsim").warning(
                    "The allocator goes by backlog, so the controller lets the queues grow until "
                    "they serve as prices. By problem.weight, it would have shorter delays."
                )
            self._common["by_backlog"] = self._habits.by_backlog

    def _expect(self, link_gain: Floats) -> None:
        rate = lone_rates(self.network, link_gain)
        rate = np.maximum(rate, _WEAKEST * (rate.max() or 1.0))
        self._links["burst"] *= rate * self._links["airtime"]
        self._links["airtime"] = 1 / rate

    def _count_stranded(self, slot: Slot) -> None:
        """Flows share their commodity's stranded data as they share all of it."""
        commodity, own = self.network.commodity, slot.under_way
        stranded = slot.backlog.sum(axis=0, where=~self._ways.connected)[commodity]
        self._flows["stranded"] = stranded * own / (np.bincount(commodity, own)[commodity] + EMPTY)
        self._changed = False

    def _split_queues(self) -> Floats:
        part = np.zeros(len(self._ways.links))
        split_queues(self._queues, self._ways.order, self._ways.links, self._links, part)
        return part

    def _convert_prices(self) -> None:
        if self.prices:
            common = self._common[0]
            self.prices.noise, self.prices.value = _POWER_NOISE, common.value
            self.prices.convert(common.v)

    def _guess(self, route: Floats) -> None:
        """Start as if the flows took turns on their fastest routes, whose rates are `route`."""
        network, flows, common = self.network, self._flows, self._common[0]
        common.time_price, common.airtime = max(np.median(route), _WEAKEST), 1.0
        flows["rate"] = rate = common.time_price / len(flows)
        flows["worth"] = flows["weight"] * rate ** (1 - common.alpha)
        worth = flows["worth"].max() or 1.0
        common.v = common.ample_v = _AMPLE * common.depth**2 * common.time_price / worth
        if network.saturated.any():  # windows open faster than a backlog drains
            common.v /= 2 * sqrt(len(flows))
        if self._by_rule:  # its weights are in bits, as the published controller's are
            common.v = network.scenario.control.v
        self._convert_prices()

    def _reroute(self, conditions: Conditions) -> None:
        """Take the ways that are now allowed, and price them afresh."""
        self._allowed = conditions.allowed
        ways = self._ways = find_ways(self.network, conditions)
        queues, listed, cargo = self._queues, tuple(ways.order.T), self.cargo
        queues["first_way"][listed], queues["end_of_ways"][listed] = ways.first, ways.end
        queues["price"][listed] = queues["time_left"][listed] = np.inf
        queues["priority"][listed], queues["hops"][listed] = 1.0, conditions.hops.T[listed]
        routes = queues, ways.order, ways.links, self._links, self._split, self._common
        for _ in range(_FIRST_SWEEPS):
            sweep(*routes)
        if self._priorities:
            self._priorities.reroute(conditions.hops)
        shared = self._flows, cargo.offers, cargo.holds, cargo.limit
        self._routing = *routes, *shared
        loading = cargo.claimed, cargo.senders, self.network.links, self._restocks
        self._learning = queues, *routes[2:], *shared, *loading


def _fastest_routes(network: Network, airtime: Floats) -> tuple[Floats, Floats]:
    """What each flow's best route carries if its hops take turns, and the sum of their rates."""
    total, following = shortest_paths(network, np.ones(len(airtime), np.bool_), airtime)
    rates = np.zeros(len(network.source))
    for flow, (node, commodity) in enumerate(zip(network.source, network.commodity, strict=True)):
        while (beyond := int(following[node, commodity])) >= 0:
            rates[flow] += 1 / (total[node, commodity] - total[beyond, commodity] or np.inf)
            node = beyond
    return 1 / total[network.source, network.commodity], rates


@lean_kernel
def _route(
    queues: Records,
    order: Ints,
    ways: Ints,
    links: Records,
    split: Floats,
    common: Records,
    flows: Records,
    offers: Records,
    holds: Records,
    limit: Floats,
    under_way: Floats,
    backlog: Floats,
    commodity: Ints,
    weight: Floats,
) -> None:
    """All steps in one call, since a call costs more than they do on a small network."""
    survey(queues, order, common, backlog)
    sweep(queues, order, ways, links, split, common)
    weigh(queues, order, ways, links, offers, holds, limit, backlog, commodity, weight)
    set_windows(flows, queues, common, under_way, backlog)


@lean_kernel
def _learn(
    queues: Records,
    ways: Ints,
    links: Records,
    split: Floats,
    common: Records,
    flows: Records,
    offers: Records,
    holds: Records,
    limit: Floats,
    claimed: Floats,
    senders: Ints,
    ends: Ints,
    restocks: bool,
    backlog: Floats,
    admitted: Floats,
    commodity: Ints,
    weight: Floats,
    outcome: Floats,
) -> None:
    senders = senders[: heaviest_first(ends, weight, outcome[SPENT], senders)]
    if common[0].by_rule:
        offer_chosen(offers, holds, senders, commodity)
    load(offers, holds, senders, claimed, ends, limit, EMPTY, backlog, outcome)
    count_service(queues, ways, links, split, common, offers, holds, senders, outcome)
    if restocks:
        restock(flows, queues, common, limit, backlog, claimed, admitted)
    release(offers, holds, senders, claimed, ends)
    for flow in flows:
        claimed[COMING, flow.source, flow.commodity] = 0.0
    count_admitted(flows, queues, common, admitted)
