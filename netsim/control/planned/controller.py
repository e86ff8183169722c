"""The planned controller: its start, and its weights and flow control at given prices."""

from math import sqrt

import numpy as np

from allocators.numerics.arrays import Bools, Floats, Ints
from allocators.numerics.compiled import jitable, lean_kernel
from netsim.control.cargo import Records
from netsim.control.controller import Controller
from netsim.control.planned.prices import (
    ALPHA,
    COMMODITY,
    DRAIN,
    FLOW,
    HEADROOM,
    MOST_PRIVILEGE,
    PUSHED,
    SETTINGS,
    SLACK,
    YOUTH,
    learn,
)
from netsim.control.power_prices import ScaledPrices
from netsim.control.routing import airtimes, lone_rates
from netsim.control.slot import Conditions, Slot
from netsim.network import Network

_NOISE, _DRAIN_SLOTS, _AT_V = 0.01, 8000.0, 100.0
"""A higher V makes the prices steadier, and lets real data wait longer."""
_MOST_NOISE, _BANDS, _SMALL = 0.05, 4, 30
_SLACK, _NO_CAP = 0.003, 1e30
_PRICED_RANGE = 1000.0
"""Without flow control, how many times V each flow may pay for power before it is held back."""
_BUCKET = 30.0
"""The slots for which a flow can save what it may admit, and then spend it on a burst."""
_LEAST_CURVATURE = 0.1
"""A flatter utility would admit all or nothing, so it is bent this much about the recent rate."""


def largeness(network: Network) -> float:
    """From 1 up. A large network has many prices to move, and jitter in most does no harm."""
    return max(len(network.nodes) / _SMALL, 1.0)


class Planned(Controller):
    """Decides from prices, and learns them. `simulation/rehearsal.py` makes one for a run.

    `price[node, commodity]` is in V times the utility for each bit. `link_gain` is each
    link's mean gain, from which the prices start. Given a `demand`, it learns from traffic of
    those rates that no flow control holds back. Each flow gets at least its `floor`.
    """

    pricing = ScaledPrices

    def __init__(
        self, network: Network, link_gain: Floats, demand: Floats | None, floor: Floats
    ) -> None:
        super().__init__(network)
        control, penalty = network.scenario.control, network.scenario.energy.penalty
        count, shape = len(network.source), network.is_sink.shape
        self.holds_back = demand is None
        self.price, drift, inflow = np.zeros(shape), np.zeros(shape), np.zeros(shape)
        self._commodities, steps = np.zeros(shape[1], COMMODITY), np.zeros(shape[1])
        self._flows = flows = np.zeros(count, FLOW)
        flows["source"], flows["commodity"] = network.source, network.commodity
        flows["weight"] = control.v * network.flow_weight
        flows["cap"] = np.minimum(network.max_admit[network.source], _NO_CAP)
        # The price at which the keenest flow would wish for a small part of the guarantee.
        alpha, scarce = control.curvature, MOST_PRIVILEGE ** max(control.curvature, 1.0)
        flows["floor"], keenest = floor, flows["weight"].max() or control.v
        flows["dearest"] = scarce * keenest * np.where(floor > 0, floor, 1.0) ** -alpha
        self._settings = settings = np.zeros(len(SETTINGS))
        settings[ALPHA], settings[SLACK] = control.curvature, _SLACK
        settings[DRAIN] = _AT_V / (_DRAIN_SLOTS * control.v)
        if demand is not None:
            # Padding fills all spare capacity, unless a penalty says that power is to be saved.
            dearer = _PRICED_RANGE if penalty else 1.0
            settings[PUSHED] = control.v * count * dearer
            settings[SLACK] = _SLACK / dearer if penalty else 1.0
        noise = min(_NOISE * sqrt(_AT_V / control.v * largeness(network)), _MOST_NOISE)
        self.noise = np.array([noise])
        """The part of the rates that jitter in the prices may cost. More learns faster."""
        self._link_rate = lone_rates(network, link_gain)
        self._guess(self._link_rate * network.in_reach(network.positions), demand)
        links, by_source = (
            (network.links, network.is_sink),
            np.argsort(network.source, kind="stable"),
        )
        self._weighing = self.price, steps, *links, self._link_rate
        self._admitting = self.price, flows, by_source, control.curvature
        state = self.price, drift, inflow, np.zeros(_BANDS), steps, self._commodities, flows
        self._learning = *state, *links, settings

    @property
    def can_loop(self) -> bool:
        return True

    def meet_allocator(self) -> None:
        """From now on, another allocator than that of the rehearsal may answer."""
        self._settings[YOUTH] = 1.0

    def change(self, conditions: Conditions) -> None:
        if conditions.link_gain is not None:
            self._link_rate[:] = lone_rates(self.network, conditions.link_gain)
        self._flows["works"] = conditions.working[self.network.source]

    def route(self, slot: Slot) -> None:
        """The real backlog acts only through the prices."""
        links = len(self._link_rate)
        slot.commodity, slot.weight = np.empty(links, np.int64), np.empty(links)
        slot.call(_weigh, *self._weighing, slot.conditions.slope, slot.commodity, slot.weight)

    def admit(self, slot: Slot) -> None:
        slot.admitted = np.empty(len(slot.waiting))
        slot.call(_admit, *self._admitting, slot.waiting, slot.admitted)

    def learn(self, slot: Slot) -> None:
        slot.usable = np.empty((1, len(slot.weight)))
        data = slot.commodity, slot.admitted, slot.backlog, slot.outcome, slot.usable
        value = slot.call(learn, *self._learning, self.noise, *data)
        if self.prices:
            self.prices.noise, self.prices.value = self.noise[0], value

    def _guess(self, link_rate: Floats, demand: Floats | None) -> None:
        """Start from each node's airtime to the destination, as if the flows took turns."""
        network, alpha = self.network, self.network.scenario.control.curvature
        airtime = airtimes(network, link_rate)
        reached = np.isfinite(airtime)
        airtime[~reached] = 2 * airtime[reached].max(initial=0.0) or 1.0
        own, weight = airtime[network.source, network.commodity], self._flows["weight"]
        if not network.chosen_rate.is_plain:
            # A bystander whose links hardly ever work would outbid all flows, and never move a bit.
            farthest = np.zeros(airtime.shape[1])
            np.maximum.at(farthest, network.commodity, own)
            airtime = np.minimum(airtime, HEADROOM * farthest)
        weight = np.where(weight > 0, weight, weight.max() or 1.0)
        turn = own * (weight / own) ** (1 / max(alpha, 1.0))
        rate = turn / turn.sum() / own
        time_price = self.network.scenario.control.v * len(own)
        if demand is None:
            time_price = np.exp(np.mean(np.log(weight / own) - alpha * np.log(rate)))
        flows = np.bincount(network.commodity)
        typical = np.exp(np.bincount(network.commodity, np.log(own)) / flows)
        self.price[:] = time_price * airtime
        self._commodities["height"] = time_price * typical
        self._commodities["burst"] = self._commodities["scatter"] = 1 / typical
        asked = np.minimum(rate, network.offered) if demand is None else demand
        self._flows["recent"] = np.maximum(asked if asked.any() else rate, self._flows["floor"])
        self._flows["padding"] = rate


@lean_kernel
def _weigh(
    price: Floats,
    steps: Floats,
    links: Ints,
    is_sink: Bools,
    link_rate: Floats,
    slope: Floats,
    choice: Ints,
    weight: Floats,
) -> None:
    """Give each link the commodity that gains most on it, or -1, and that gain for each bit.

    That is the fall in price, times the part of the link's rate that the fall lets it use.
    Otherwise a strong link with almost nothing to move would outbid the weak ones that matter.
    """
    for link in range(len(links)):
        source, target = links[link, 0], links[link, 1]
        weight[link], choice[link] = 0.0, -1
        for commodity in range(price.shape[1]):
            fall = price[source, commodity] - price[target, commodity] + slope[link, commodity]
            if fall > weight[link]:
                ends = 1 if is_sink[target, commodity] else 2
                full = ends * steps[commodity] * link_rate[link]
                gain = fall if fall >= full else fall * fall / full
                if gain > weight[link]:
                    weight[link], choice[link] = gain, commodity


@lean_kernel
def _admit(
    price: Floats,
    flows: Records,
    by_source: Ints,
    alpha: float,
    waiting: Floats,
    admitted: Floats,
) -> None:
    """Each flow earns tokens at the rate whose marginal utility is its price, and spends them.

    That is at least its guarantee, unless the price says that the guarantees cannot all hold.
    `by_source` lists the flows with those of one node together.
    """
    first, wanted = 0, 0.0
    for place, number in enumerate(by_source):
        flow = flows[number]
        cost = price[flow.source, flow.commodity]
        wish = flow.weight / cost if flow.weight > 0 else 0.0
        if alpha < _LEAST_CURVATURE:
            wish = flow.padding * (wish * flow.padding**-alpha) ** (1 / _LEAST_CURVATURE)
        elif alpha != 1:
            wish **= 1 / alpha
        owed = flow.floor if cost <= flow.dearest else flow.floor * flow.dearest / cost
        wish = min(max(wish, owed), flow.cap)
        flow.tokens = flow.works * min(flow.tokens + wish, _BUCKET * wish)
        admitted[number] = min(waiting[number], flow.tokens)
        wanted += admitted[number]
        if place + 1 == len(by_source) or flows[by_source[place + 1]].source != flow.source:
            if wanted > flow.cap:
                _divide_cap(price, flows, by_source[first : place + 1], alpha, admitted)
            first, wanted = place + 1, 0.0
    for number, flow in enumerate(flows):
        flow.tokens -= admitted[number]


@jitable
def _divide_cap(price: Floats, flows: Records, own: Ints, alpha: float, admitted: Floats) -> None:
    """Give a node's cap to the guarantees, then to the flows keenest for more at their price."""
    room = flows[own[0]].cap
    for flow in own:
        flows[flow].first = min(admitted[flow], flows[flow].floor, room)
        room -= flows[flow].first
        admitted[flow] = flows[flow].first - admitted[flow]  # below 0 until it has had its turn
    while True:
        best, best_margin = -1, 0.0
        for flow in own:
            if admitted[flow] < 0:
                margin = flows[flow].weight * flows[flow].recent ** -alpha
                margin -= price[flows[flow].source, flows[flow].commodity]
                if best < 0 or margin > best_margin:
                    best, best_margin = flow, margin
        if best < 0:
            break
        admitted[best] = min(-admitted[best], room)
        room -= admitted[best]
    for flow in own:
        admitted[flow] += flows[flow].first
