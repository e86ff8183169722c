"""The state of the planned controller, and its steps in a slot."""

from math import sqrt

import numpy as np

from allocators.arrays import Bools, Floats
from netsim.errors import ScenarioError
from netsim.network import Network
from netsim.planned import learning
from netsim.planned.deciding import admit, weigh
from netsim.planned.learning import learn
from netsim.planned.power import PlannedPrices
from netsim.prices import is_priced
from netsim.routes import airtimes, slopes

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
    """Decides from prices what to admit and what each link would carry, and learns the prices.

    `price[node, commodity]` is in V times the utility for each bit. `link_gain` is each
    link's mean gain, from which the prices start. Unless it is `controlled`, it admits nothing
    itself, and learns from whatever is put into `admitted`.
    """

    def __init__(self, network: Network, link_gain: Floats, controlled: bool) -> None:
        control, penalty = network.scenario.control, network.scenario.energy.penalty
        count, shape = len(network.source), network.is_sink.shape
        self.admitted, self.commodity = np.zeros(count), np.zeros(len(network.links), np.int64)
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

        self._network, self._ends = network, np.stack([network.source, network.commodity])
        present = network.in_reach(network.positions)
        self._slope = slopes(network, present, link_gain)
        self._link_rate = np.zeros(len(network.links))
        self.expect(link_gain)
        self._guess(self._link_rate * present, controlled)
        self._weighing = (
            *(self.price, self._commodities, network.links, network.is_sink),
            *(self._slope, self._link_rate, self.commodity),
        )
        by_source = np.argsort(network.source, kind="stable")
        self._admission = (self.price, self._flows, self._ends, by_source, control.curvature)
        self._endless = np.full(count, np.inf) if network.saturated.all() else None
        state = (self.price, self._drift, inflow, np.zeros(_BANDS), self._commodities, self._flows)
        fixed = (self._ends, network.links, network.is_sink, self._settings)
        self._learning = (*state, *fixed, self.commodity, self.admitted)
        self.prices = PlannedPrices(network, self._settings) if is_priced(network) else None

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
        """Take each link's mean gain from now on."""
        self._link_rate[:] = np.log1p(self._network.snr(link_gain)) / np.log(2)

    def steer(self, slope: Floats, working: Bools) -> None:
        """Take the `routes.slopes` that hold from now on, and the nodes that can admit."""
        self._slope[:] = slope
        self._flows[learning.WORKS] = working[self._network.source]

    def decide(self, backlog: Floats) -> Floats:
        """Set `commodity` for each link, and `admitted` if all flows are saturated.

        Returns the links' weights. The real `backlog` acts only through the prices.
        """
        weight = np.empty(len(self.commodity))
        weigh(*self._weighing, weight)
        if self._endless is not None:
            admit(*self._admission, self._endless, self.admitted)
        return weight

    def draw(self, level: Floats, backlog: Floats, working: Bools | None) -> None:
        """Set `admitted` from reservoirs of that `level`."""
        admit(*self._admission, level, self.admitted)

    def settle(self, backlog: Floats, outcome: Floats) -> None:
        """Learn from the referee's `outcome`, and lower its rates to what real data may use."""
        if not learn(*self._learning, backlog, outcome):
            raise ScenarioError(
                "The prices have left the range of floating point. Lower control.alpha, or check "
                "the units of the gains and the traffic."
            )

    def _guess(self, link_rate: Floats, controlled: bool) -> None:
        """Start from each node's airtime to the destination, as if the flows took turns."""
        network, alpha = self._network, self._network.scenario.control.curvature
        airtime = airtimes(network, link_rate)
        reached = np.isfinite(airtime)
        airtime[~reached] = 2 * airtime[reached].max(initial=0.0) or 1.0
        own, weight = airtime[network.source, network.commodity], self._flows[learning.WEIGHT]
        weight = np.where(weight > 0, weight, weight.max() or 1.0)
        turn = own * (weight / own) ** (1 / max(alpha, 1.0))
        rate = turn / turn.sum() / own
        time_price = self._network.scenario.control.v * len(own)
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
