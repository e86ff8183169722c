"""The state of the low-delay controller, and its steps in a slot."""

from math import sqrt

import numpy as np

from allocators.numerics.arrays import Bools, Floats, Ints
from allocators.numerics.compiled import lean_kernel
from netsim.control.cargo import Cargo, Records, load
from netsim.control.controller import Decision
from netsim.control.link_rates import lone_rates
from netsim.control.low_delay.queues import (
    LINK,
    QUEUE,
    WHOLE,
    learn,
    share_out,
    survey,
    sweep,
    weigh,
)
from netsim.control.low_delay.windows import FLOW, admit, follow_rates, restock, set_windows
from netsim.control.power_prices import ScaledPrices, is_priced
from netsim.control.routing import route_rates
from netsim.network import Network

TUNE = dict(
    gain=0.15,
    step=0.04,
    bursts=60,
    forget=300,
    gear=0,
    stock=1.5,
    x=1,
    y=0.3,
    z=300,
    depth=4,
    deaf=0,kap=1,prune=3,turns=8,lb=.25,
)
_AT_V = 100.0
_POWER_NOISE = 0.01
_FIRST_SWEEPS = 4
_WEAKEST = 1e-9
"""Of the best link's rate. A link that motion or a rare fade may revive counts with no less."""


class LowDelay:
    """A `Controller` whose price for a hop follows the delay of the real queue in front of it."""

    def __init__(self, network: Network) -> None:
        control, shape = network.scenario.control, network.is_sink.shape
        self._network, self._controlled = network, control.flow_control
        self.cargo = Cargo(network, (control.buffer or np.inf) / network.units.bits)
        self.prices = ScaledPrices(network) if is_priced(network) else None
        self._queues, self._whole = np.zeros(shape[::-1], QUEUE), np.zeros(1, WHOLE)
        self._links = np.zeros(len(network.links), LINK)
        self._links["source"], self._links["target"] = network.links.T
        self._links["airtime"] = self._links["burst"] = 1.0
        self.expect(network.link_gain(network.gain))
        self._split = np.zeros((len(network.links), shape[1]))
        self._allowed = np.zeros((0, 0), np.bool_)
        self._total = np.zeros((shape[0], shape[1] + 1))

        self._flows = flows = np.zeros(len(network.source), FLOW)
        flows["source"], flows["commodity"] = network.source, network.commodity
        flows["saturated"] = network.saturated
        flows["weight"] = network.flow_weight if self._controlled else 1.0
        self._alpha = control.curvature if self._controlled else 1.0
        self._depth = 1 + (TUNE["depth"] - 1) * sqrt(control.v / _AT_V)
        self._endless = np.full(len(flows), np.inf)
        self._restocks = network.saturated.any() and "admission" not in network.rules
        self._follows_rule = "routing" in network.rules
        for k, x in TUNE.items():
            if k in WHOLE.names:
                self._whole[k] = x
        self._whole["by_backlog"] = TUNE["deaf"]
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
            self._find_ways()
        routed = self._connected[network.source, network.commodity] & working[network.source]
        self._flows["cap"] = np.where(routed, network.max_admit[network.source], 0.0)

    def decide(self, backlog: Floats) -> Decision:
        admitted, links = np.empty(len(self._flows)), len(self._links)
        commodity, weight = np.empty(links, np.int64), np.empty(links)
        cargo = self.cargo
        _decide(
            *(self._queues, self._order, self._ways, self._links, self._split, self._whole),
            *(cargo.offers, cargo.holds, cargo.limit, cargo.under_way),
            *(self._flows, self._alpha, self._depth, self._endless, self._total),
            *(backlog, admitted, commodity, weight),
        )
        return admitted, commodity, weight

    def draw(self, admitted: Floats, level: Floats, backlog: Floats, working: Bools) -> Floats:
        if not self._controlled:
            return level * working[self._network.source]
        admit(self._flows, self.cargo.limit, backlog, level, self._total, admitted)
        return admitted

    def learn(
        self, decision: Decision, backlog: Floats, outcome: Floats
    ) -> tuple[Decision, Floats]:
        (admitted, commodity, weight), cargo = decision, self.cargo
        if self._follows_rule:
            cargo.offer_chosen(commodity)
        _learn(
            *(self._queues, self._ways, self._links, self._split, self._whole),
            *(cargo.offers, cargo.holds, cargo.limit, cargo.senders, cargo.claimed),
            *(self._network.links, self._flows, self._alpha, self._restocks),
            *(backlog, admitted, weight, outcome),
        )
        if self.prices:
            whole = self._whole[0]
            self.prices.noise, self.prices.value = _POWER_NOISE, whole.value
            self.prices.convert(whole.v)
        return decision, outcome

    def link_backlog(self, backlog: Floats) -> Floats:
        """Each link's part of its sender's queues, once the slot is decided."""
        share_out(self._queues, self._order, self._ways, self._links, self._whole, np.empty(len(self._ways)), backlog)
        return self._links["backlog"].copy()

    def _guess(self) -> None:
        """Start as if the flows took turns, on links like their sources' best."""
        network, flows, whole = self._network, self._flows, self._whole[0]
        route = route_rates(network, 1 / self._links["airtime"])
        burst = float(np.median(route))
        whole.paid, whole.airtime = burst, 1.0
        flows["rate"] = np.minimum(
            route / len(flows), np.where(network.offered > 0, network.offered, np.inf)
        )
        worth = flows["weight"] * flows["rate"] ** (1 - self._alpha)
        whole.v = (
            self._depth**2 * burst / (worth[worth > 0].min() if worth.any() else 1.0)
        )
        if self.prices:
            self.prices.convert(whole.v)

    def _find_ways(self) -> None:
        """List the queues that have a route, nearest first, and the ways of each."""
        network, queues = self._network, self._queues
        commodity, link = self._allowed.T.nonzero()
        source, target = network.links[link].T
        hops = np.where(network.is_sink, 0, -1)
        for count in range(1, len(network.nodes)):
            found = (hops[target, commodity] == count - 1) & (hops[source, commodity] < 0)
            if not found.any():
                break
            hops[source[found], commodity[found]] = count
        self._connected = hops >= 0
        kept = (hops[source, commodity] > 0) & (hops[target, commodity] >= 0)
        commodity, self._ways, source = commodity[kept], link[kept], source[kept]

        # A commodity that has lost a way in use learns its splits afresh, or they could form loops.
        lost = self._split > 0
        lost[self._ways, commodity] = False
        self._split[:, lost.any(axis=0)] = 0.0

        # Links are sorted by sender, so the ways of each queue lie together.
        _, first, counts = np.unique(commodity * len(hops) + source, True, False, True)
        commodity, node = commodity[first], source[first]
        queues["first_way"][commodity, node] = first
        queues["end_of_ways"][commodity, node] = first + counts
        queues["price"][commodity, node] = np.inf
        nearest = np.lexsort((hops[node, commodity], commodity))
        self._order: Ints = np.stack([commodity, node], axis=1)[nearest]
        for _ in range(_FIRST_SWEEPS):
            sweep(queues, self._order, self._ways, self._links, self._split, self._whole)


@lean_kernel
def _decide(
    queues: Records,
    order: Ints,
    ways: Ints,
    links: Records,
    split: Floats,
    whole: Records,
    offers: Records,
    holds: Records,
    limit: Floats,
    under_way: Floats,
    flows: Records,
    alpha: float,
    depth: float,
    endless: Floats,
    total: Floats,
    backlog: Floats,
    admitted: Floats,
    commodity: Ints,
    weight: Floats,
) -> None:
    """All steps in one call, since a call costs more than they do on a small network."""
    survey(queues, order, whole, backlog)
    sweep(queues, order, ways, links, split, whole)
    weigh(queues, order, ways, links, offers, holds, limit, whole, backlog, commodity, weight)
    set_windows(flows, queues, whole, alpha, depth, under_way)
    admit(flows, limit, backlog, endless, total, admitted)


@lean_kernel
def _learn(
    queues: Records,
    ways: Ints,
    links: Records,
    split: Floats,
    whole: Records,
    offers: Records,
    holds: Records,
    limit: Floats,
    senders: Ints,
    claimed: Floats,
    ends: Ints,
    flows: Records,
    alpha: float,
    restocks: bool,
    backlog: Floats,
    admitted: Floats,
    weight: Floats,
    outcome: Floats,
) -> None:
    sending = senders[
        : load(offers, holds, senders, claimed, ends, limit, weight, backlog, outcome)
    ]
    learn(queues, ways, links, split, whole, offers, holds, sending, backlog, outcome)
    if restocks:
        restock(flows, queues, whole, backlog, admitted)
    follow_rates(flows, queues, alpha, admitted)
