"""The low-delay controller's steps in a slot, and its start."""

import logging
from functools import partial
from math import sqrt

import numpy as np

from allocators.numerics.arrays import Bools, Floats, Ints
from allocators.numerics.compiled import lean_kernel
from netsim.control.cargo import COMING, EMPTY, Cargo, Records, load, release
from netsim.control.controller import Decision
from netsim.control.link_rates import lone_rates
from netsim.control.low_delay.learning import count_service, survey
from netsim.control.low_delay.link_queues import Habits, price_by_backlog, share_out
from netsim.control.low_delay.routes import find_ways, sweep, weigh
from netsim.control.low_delay.state import COMMON, FLOW, LINK, QUEUE
from netsim.control.low_delay.windows import admit, count_admitted, restock, set_windows
from netsim.control.observation import Observation, has_shown_queues
from netsim.control.power_prices import ScaledPrices, is_priced
from netsim.control.routing import shortest_paths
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


class LowDelay:
    """A `Controller` whose price for a hop follows the delay of the real queue in front of it."""

    def __init__(self, network: Network) -> None:
        control, (nodes, commodities) = network.scenario.control, network.is_sink.shape
        self._network, self._controlled = network, control.flow_control
        buffer = (control.buffer or np.inf) / network.units.bits
        self.cargo = Cargo(network, buffer)
        self.prices = ScaledPrices(network) if is_priced(network) else None
        self._queues = np.zeros((commodities, nodes), QUEUE)
        self._split = np.zeros((len(network.links), commodities))
        self._allowed = np.zeros((0, 0), np.bool_)
        self._by_node, self._habits = np.zeros(nodes), Habits()
        self._restocks = bool(network.saturated.any()) and "admission" not in network.rules

        self._links = links = np.zeros(len(network.links), LINK)
        links["source"], links["target"] = network.links.T
        links["airtime"] = links["burst"] = 1.0
        self.expect(network.link_gain(network.gain))
        self._flows = flows = np.zeros(len(network.source), FLOW)
        flows["source"], flows["commodity"] = network.source, network.commodity
        flows["saturated"] = network.saturated
        flows["weight"] = network.flow_weight if self._controlled else 1.0
        self._common = np.zeros(1, COMMON)
        self._common["alpha"] = control.curvature if self._controlled else 1.0
        self._common["depth"] = _LEAST_DEPTH + _DEPTH_BY_V * sqrt(control.v)
        self._common["most_burst"] = _OF_THE_BUFFER * buffer / (self._common["depth"] - 1)
        self._by_rule = "routing" in network.rules
        self._common["by_rule"] = self._common["by_backlog"] = self._by_rule
        self._guess()

    def expect(self, link_gain: Floats) -> None:
        rate = lone_rates(self._network, link_gain)
        rate = np.maximum(rate, _WEAKEST * (rate.max() or 1.0))
        self._links["burst"] *= rate * self._links["airtime"]
        self._links["airtime"] = 1 / rate

    def steer(self, slope: Floats, working: Bools) -> None:
        allowed, network = slope > -np.inf, self._network
        if not np.array_equal(allowed, self._allowed):
            self._allowed = allowed
            self._reroute()
        self._steered = True
        routed = self._ways.connected[network.source, network.commodity] & working[network.source]
        self._flows["cap"] = np.where(routed, network.max_admit[network.source], 0.0)

    def decide(self, backlog: Floats) -> Decision:
        admitted, links = np.empty(len(self._flows)), len(self._links)
        commodity, weight = np.empty(links, np.int64), np.empty(links)
        if self._steered:
            self._count_stranded(backlog)
        self._decide(backlog, admitted, commodity, weight)
        return admitted, commodity, weight

    def draw(self, admitted: Floats, level: Floats, backlog: Floats, working: Bools) -> Floats:
        if not self._controlled:
            return level * working[self._network.source]
        admit(
            self._flows,
            self.cargo.limit,
            backlog,
            self.cargo.claimed,
            level,
            self._by_node,
            admitted,
        )
        return admitted

    def learn(
        self, decision: Decision, backlog: Floats, outcome: Floats
    ) -> tuple[Decision, Floats]:
        admitted, commodity, weight = decision
        if self._by_rule:
            self.cargo.offer_chosen(commodity)
        elif self._habits.by_backlog:
            listed = self._queues, self._ways.order, self._ways.links, self._links
            price_by_backlog(*listed, self._split, self._share_out())
        self._learn(backlog, admitted, weight, outcome)
        self._convert_prices()
        return decision, outcome

    def link_backlog(self) -> Floats:
        """Each link's part of its sender's queues, in the slot that is decided."""
        self._share_out()
        backlog: Floats = self._links["backlog"].copy()
        return backlog

    def watch(self, seen: Observation, weight: Floats, power: Floats) -> None:
        """Find out whether an allocator that has read the queues goes by them or by `weight`."""
        if seen.slot % _LOOK_EVERY == 0 and has_shown_queues(seen) and not self._by_rule:
            self._habits.note(weight, seen.link_backlog, np.log1p(seen.snr), power > 0)
            if self._habits.by_backlog and not self._common[0].by_backlog:
                logging.getLogger("netsim").warning(
                    "The allocator goes by backlog, so the controller lets the queues grow until "
                    "they serve as prices. By problem.weight, it would have shorter delays."
                )
            self._common["by_backlog"] = self._habits.by_backlog

    def _count_stranded(self, backlog: Floats) -> None:
        """Flows share their commodity's stranded data as they share all of it."""
        commodity, own = self._network.commodity, self.cargo.under_way
        stranded = backlog.sum(axis=0, where=~self._ways.connected)[commodity]
        self._flows["stranded"] = stranded * own / (np.bincount(commodity, own)[commodity] + EMPTY)
        self._steered = False

    def _share_out(self) -> Floats:
        part = np.zeros(len(self._ways.links))
        share_out(self._queues, self._ways.order, self._ways.links, self._links, part)
        return part

    def _convert_prices(self) -> None:
        if self.prices:
            common = self._common[0]
            self.prices.noise, self.prices.value = _POWER_NOISE, common.value
            self.prices.convert(common.v)

    def _guess(self) -> None:
        """Start as if the flows took turns on their fastest routes."""
        network, flows, common = self._network, self._flows, self._common[0]
        route, flows["bursts"] = _fastest_routes(network, self._links["airtime"])
        common.time_price, common.airtime = max(np.median(route), _WEAKEST), 1.0
        flows["rate"] = rate = common.time_price / len(flows)
        worth = (flows["weight"].max() or 1.0) * rate ** (1 - common.alpha)
        common.v = common.ample_v = _AMPLE * common.depth**2 * common.time_price / worth
        if network.saturated.any():  # windows open faster than a backlog drains
            common.v /= 2 * sqrt(len(flows))
        if self._by_rule:  # its weights are in bits, as the published controller's are
            common.v = network.scenario.control.v
        self._convert_prices()

    def _reroute(self) -> None:
        """Take the ways that are now allowed, and price them afresh."""
        ways = self._ways = find_ways(self._network, self._allowed)
        queues, listed, cargo = self._queues, tuple(ways.order.T), self.cargo
        queues["first_way"][listed], queues["end_of_ways"][listed] = ways.first, ways.end
        queues["price"][listed] = np.inf
        routes = queues, ways.order, ways.links, self._links, self._split, self._common
        for _ in range(_FIRST_SWEEPS):
            sweep(*routes)
        shared = *routes, self._flows, cargo.offers, cargo.holds, cargo.limit, cargo.claimed
        endless = np.where(self._network.saturated, np.inf, 0.0)
        self._decide = partial(_decide, *shared, cargo.under_way, endless, self._by_node)
        loading = cargo.senders, self._network.links
        self._learn = partial(_learn, *shared, *loading, self._restocks)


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
def _decide(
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
    claimed: Floats,
    under_way: Floats,
    endless: Floats,
    by_node: Floats,
    backlog: Floats,
    admitted: Floats,
    commodity: Ints,
    weight: Floats,
) -> None:
    """All steps in one call, since a call costs more than they do on a small network."""
    survey(queues, order, common, backlog)
    sweep(queues, order, ways, links, split, common)
    weigh(queues, order, ways, links, offers, holds, limit, backlog, commodity, weight)
    set_windows(flows, queues, common, under_way, backlog)
    admit(flows, limit, backlog, claimed, endless, by_node, admitted)


@lean_kernel
def _learn(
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
    claimed: Floats,
    senders: Ints,
    ends: Ints,
    restocks: bool,
    backlog: Floats,
    admitted: Floats,
    weight: Floats,
    outcome: Floats,
) -> None:
    count = load(offers, holds, senders, claimed, ends, limit, weight, backlog, outcome)
    count_service(queues, ways, links, split, common, offers, holds, senders[:count], outcome)
    if restocks:
        restock(flows, queues, common, limit, backlog, claimed, admitted)
    release(offers, holds, senders[:count], claimed, ends)
    for flow in flows:
        claimed[COMING, flow.source, flow.commodity] = 0.0
    count_admitted(flows, queues, common, admitted)
