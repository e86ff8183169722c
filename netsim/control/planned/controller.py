"""The state of the planned controller, and its steps in a slot."""

from math import sqrt

import numpy as np

from allocators.core.rate_models import PLAIN
from allocators.numerics.arrays import Bools, Floats
from netsim.channel.margin import chosen_rate
from netsim.control.controller import Decision
from netsim.control.link_rates import lone_rates
from netsim.control.planned import learning
from netsim.control.planned.deciding import admit, weigh
from netsim.control.planned.learning import learn
from netsim.control.power_prices import ScaledPrices, is_priced
from netsim.control.routing import airtimes, slopes
from netsim.errors import ScenarioError
from netsim.network import Network

_NOISE, _DRAIN_SLOTS, _AT_V = 0.01, 8000.0, 100.0
"""A higher V makes the prices steadier, and lets real data wait longer."""
_MOST_NOISE, _BANDS, _SMALL = 0.05, 4, 30
_SLACK, _NO_CAP = 0.003, 1e30
_PRICED_RANGE = 1000.0
"""Without flow control, how many times V each flow may pay for power before it is held back."""


def largeness(network: Network) -> float:
    """From 1 up. A large network has many prices to move, and jitter in most does no harm."""
    return max(len(network.nodes) / _SMALL, 1.0)


class Planned:
    """A `Controller` that decides from prices, and learns them.

    `price[node, commodity]` is in V times the utility for each bit. `link_gain` is each
    link's mean gain, from which the prices start. Unless it is `controlled`, it learns from traffic
    that no flow control holds back.
    """

    cargo = None

    def __init__(self, network: Network, link_gain: Floats, controlled: bool) -> None:
        control, penalty = network.scenario.control, network.scenario.energy.penalty
        count, shape = len(network.source), network.is_sink.shape
        self.price, self._drift, inflow = np.zeros(shape), np.zeros(shape), np.zeros(shape)
        self._commodities = np.zeros((len(learning.COMMODITY_FIELDS), shape[1]))
        self._flows = np.zeros((len(learning.FLOW_FIELDS), count))
        self._flows[learning.WEIGHT] = control.v * network.flow_weight
        self._flows[learning.CAP] = np.minimum(network.max_admit[network.source], _NO_CAP)
        self._flows[learning.WORKS] = 1.0
        self._settings = np.zeros(len(learning.SETTINGS))
        self._settings[learning.ALPHA] = control.curvature
        self.noise = min(_NOISE * sqrt(_AT_V / control.v * largeness(network)), _MOST_NOISE)
        self._settings[learning.DRAIN] = _AT_V / (_DRAIN_SLOTS * control.v)
        self._settings[learning.SLACK] = _SLACK
        if not controlled:
            # Padding fills all spare capacity, unless a penalty says that power is to be saved.
            dearer = _PRICED_RANGE if penalty else 1.0
            self._settings[learning.PUSHED] = control.v * count * dearer
            self._settings[learning.SLACK] = _SLACK / dearer if penalty else 1.0

        self._controlled = controlled
        self.network, self._ends = network, np.stack([network.source, network.commodity])
        present = network.in_reach(network.positions)
        self._slope = slopes(network, present, link_gain)
        self._link_rate = np.zeros(len(network.links))
        self.expect(link_gain)
        self._guess(self._link_rate * present, controlled)
        self._weighing = (
            *(self.price, self._commodities, network.links, network.is_sink),
            *(self._slope, self._link_rate),
        )
        by_source = np.argsort(network.source, kind="stable")
        self._admission = (self.price, self._flows, self._ends, by_source, control.curvature)
        self._endless = np.full(count, np.inf) if network.saturated.all() else None
        state = (self.price, self._drift, inflow, np.zeros(_BANDS), self._commodities, self._flows)
        fixed = (self._ends, network.links, network.is_sink, self._settings)
        self._learning = (*state, *fixed)
        self.prices = ScaledPrices(network) if is_priced(network) else None

    @property
    def noise(self) -> float:
        """The part of the rates that jitter in the prices may cost. More learns faster."""
        return float(self._settings[learning.NOISE])

    @noise.setter
    def noise(self, part: float) -> None:
        self._settings[learning.NOISE] = part

    def meet_allocator(self) -> None:
        """From now on, another allocator than that of the rehearsal may answer."""
        self._settings[learning.YOUTH] = 1.0

    def expect(self, link_gain: Floats) -> None:
        self._link_rate[:] = lone_rates(self.network, link_gain)

    def steer(self, slope: Floats, working: Bools) -> None:
        self._slope[:] = slope
        self._flows[learning.WORKS] = working[self.network.source]

    def decide(self, backlog: Floats) -> Decision:
        """The real `backlog` acts only through the prices."""
        links = len(self._link_rate)
        commodity, weight = np.empty(links, np.int64), np.empty(links)
        admitted = np.zeros(self._ends.shape[1])
        weigh(*self._weighing, commodity, weight)
        if self._endless is not None:
            admit(*self._admission, self._endless, admitted)
        return admitted, commodity, weight

    def draw(self, admitted: Floats, level: Floats, backlog: Floats, working: Bools) -> Floats:
        if not self._controlled:
            return level * working[self.network.source]
        drawn = np.empty(len(level))
        admit(*self._admission, level, drawn)
        return drawn

    def learn(
        self, decision: Decision, backlog: Floats, outcome: Floats
    ) -> tuple[Decision, Floats]:
        (admitted, commodity, _), usable = decision, outcome.copy()
        if not learn(*self._learning, commodity, admitted, backlog, usable):
            raise ScenarioError(
                "The prices have left the range of floating point. Lower control.alpha, or check "
                "the units of the gains and the traffic."
            )
        if self.prices:
            self.prices.noise, self.prices.value = self.noise, self._settings[learning.VALUE]
        return decision, usable

    def _guess(self, link_rate: Floats, controlled: bool) -> None:
        """Start from each node's airtime to the destination, as if the flows took turns."""
        network, alpha = self.network, self.network.scenario.control.curvature
        airtime = airtimes(network, link_rate)
        reached = np.isfinite(airtime)
        airtime[~reached] = 2 * airtime[reached].max(initial=0.0) or 1.0
        own, weight = airtime[network.source, network.commodity], self._flows[learning.WEIGHT]
        if chosen_rate(network) != PLAIN:
            # A bystander whose links hardly ever work would outbid all flows, and never move a bit.
            farthest = np.zeros(airtime.shape[1])
            np.maximum.at(farthest, network.commodity, own)
            airtime = np.minimum(airtime, learning.HEADROOM * farthest)
        weight = np.where(weight > 0, weight, weight.max() or 1.0)
        turn = own * (weight / own) ** (1 / max(alpha, 1.0))
        rate = turn / turn.sum() / own
        time_price = self.network.scenario.control.v * len(own)
        if controlled:
            time_price = np.exp(np.mean(np.log(weight / own) - alpha * np.log(rate)))
        flows = np.bincount(network.commodity)
        typical = np.exp(np.bincount(network.commodity, np.log(own)) / flows)
        self.price[:] = time_price * airtime
        self._commodities[learning.HEIGHT] = time_price * typical
        self._commodities[[learning.BURST, learning.SCATTER]] = 1 / typical
        asked = np.minimum(rate, network.offered) if controlled else network.offered
        self._flows[learning.MEAN] = asked if asked.any() else rate
        self._flows[learning.PADDING] = rate
