"""What a plan maximises, and how prices bound it. Rates are in bit/s/Hz."""

from functools import partial
from math import inf, log
from typing import NamedTuple

import numpy as np

from allocators.numerics.arrays import Floats
from netsim.errors import ScenarioError
from netsim.network import Network
from netsim.results.metrics import rate_factor, utility_of

ROUNDING = 1e-12
"""The part of its terms by which a bound is raised."""


class Ceiling(NamedTuple):
    """A bound, and the factor on the prices that gave it."""

    value: float
    scale: float


class Utility:
    """The weighted α-fair utility of the flows that have traffic, within it and the caps."""

    name, charge, least = "utility", 0.0, -inf
    """`charge` is the price of a unit of power. No plan has a finite value under `least`."""

    def __init__(
        self, network: Network, alpha: float | None = None, weight: Floats | None = None
    ) -> None:
        self.alpha = network.scenario.control.curvature if alpha is None else alpha
        weight = network.flow_weight if weight is None else weight
        self.weight = np.where(network.offered > 0, weight, 0.0)
        self.counts = self.weight > 0
        if not self.counts.any():
            raise ScenarioError("No flow has both a weight and traffic, so there is no utility")
        self.most = np.minimum(network.offered, network.max_admit[network.source])
        self._source, self._cap = network.source, network.max_admit

    def value(self, rate: Floats, power: float) -> float:
        """Of these rates, one for each flow, at that transmit power."""
        return float(utility_of(rate, self.weight, self.alpha).sum())

    def gap(self, bound: float, value: float, power: float) -> float:
        """The part by which all rates would have to rise to take `value` to `bound`."""
        return rate_factor(bound, value, self.alpha, float(self.weight.sum())) - 1

    def ceiling(self, cost: Floats, revenue: float, scale: float | None = None) -> Ceiling:
        """The bound if each flow's bits `cost` that much, and no schedule earns over `revenue`.

        Any factor on all the prices gives a bound, so without a `scale` this takes the best.
        """
        from scipy.optimize import minimize_scalar

        bound = partial(self._bound, cost, revenue)
        if not 0 < revenue < inf:
            return bound(0.0)
        if scale is not None:
            return bound(scale)
        # The bound is convex in the factor, and falls while the flows would pay over the revenue.
        low, high = -650.0, 650.0
        for _ in range(12):
            middle = (low + high) / 2
            pays = cost @ self._purchase(np.exp(middle) * cost / revenue) > revenue
            low, high = (middle, high) if pays else (low, middle)
        with np.errstate(all="ignore"):
            best = minimize_scalar(
                lambda x: bound(np.exp(low + x) / revenue).value,
                bounds=(0, high - low),
                options={"xatol": 1e-9},
            )
        return min(bound(0.0), bound(float(np.exp(low + best.x)) / revenue))

    def stake(self, revenue: float, power: float) -> float:
        """The rise in `revenue` that would widen the gap by 100%, for a plan of that `power`."""
        return revenue

    def _bound(self, cost: Floats, revenue: float, scale: float) -> Ceiling:
        surplus, size = self._surplus(scale * cost)
        value = surplus + scale * revenue + ROUNDING * (size + scale * revenue)
        return Ceiling(value if value == value else inf, scale)

    def _surplus(self, cost: Floats) -> tuple[float, float]:
        """At least the most utility less payment that the flows can have, and its terms' size."""
        cap_price = self._cap_prices(cost)[1]
        rate = self._wish(cost, cap_price)
        paid = (cost + cap_price[self._source]) @ rate
        refund = cap_price[cap_price > 0] @ self._cap[cap_price > 0]
        utility = utility_of(rate, self.weight, self.alpha)
        return float(utility.sum() - paid + refund), float(abs(utility).sum() + paid + refund)

    def _purchase(self, cost: Floats) -> Floats:
        """The rates that the flows would buy. One that is just worth its price fills the cap."""
        more, less = (self._wish(cost, cap_price) for cap_price in self._cap_prices(cost))
        extra, used = (self._by_node(each) for each in (more - less, less))
        part = np.minimum((self._cap - used) / np.where(extra > 0, extra, 1.0), 1.0)
        purchase: Floats = less + part[self._source] * (more - less)
        return purchase

    def _cap_prices(self, cost: Floats) -> tuple[Floats, Floats]:
        """For each node, prices just under and just over that at which its flows fit its cap."""
        binds = self._by_node(self._wish(cost, np.zeros(len(self._cap)))) > self._cap
        low, high = np.full(len(binds), log(1e-300)), np.full(len(binds), log(1e300))
        for _ in range(45 * bool(binds.any())):
            middle = (low + high) / 2
            over = self._by_node(self._wish(cost, np.exp(middle))) > self._cap
            low, high = np.where(over, middle, low), np.where(over, high, middle)
        return binds * np.exp(low), binds * np.exp(high)

    def _wish(self, cost: Floats, cap_price: Floats) -> Floats:
        """Each flow's best rate at its cost plus the price on its node's cap."""
        price = cost + cap_price[self._source]
        with np.errstate(all="ignore"):
            if self.alpha == 0:
                return np.where(self.weight > price, self.most, 0.0)
            rate = np.minimum((self.weight / price) ** (1 / self.alpha), self.most)
        return np.where(self.counts, rate, 0.0)

    def _by_node(self, rate: Floats) -> Floats:
        return np.bincount(self._source, rate, len(self._cap)).astype(np.float64)


class Load:
    """The multiple of every flow's mean traffic, or of these `rates`, that fits within the caps."""

    name, charge, least = "load", 0.0, -inf
    _NEEDS_TRAFFIC = "The load is a multiple of the traffic"

    def __init__(self, network: Network, rates: Floats | None = None) -> None:
        self.offered = network.offered if rates is None else rates
        for flow in np.flatnonzero(self.offered == inf):
            raise ScenarioError(
                f"{self._NEEDS_TRAFFIC}, but flow.{flow} is saturated. "
                "Set traffic.kind and traffic.rate."
            )
        self.counts = self.offered > 0
        if not self.counts.any():
            raise ScenarioError(f"{self._NEEDS_TRAFFIC}, but every rate is 0")
        by_node = np.bincount(network.source, self.offered, len(network.nodes))
        self.most = float((network.max_admit[by_node > 0] / by_node[by_node > 0]).min())

    def load(self, rate: Floats) -> float:
        """The multiple of the traffic that these rates carry."""
        return float((rate[self.counts] / self.offered[self.counts]).min())

    def value(self, rate: Floats, power: float) -> float:
        """Of these rates, one for each flow, at that transmit power."""
        return self.load(rate)

    def gap(self, bound: float, value: float, power: float) -> float:
        """The part by which all rates would have to rise to take `value` to `bound`."""
        return rate_factor(bound, value, 0.0, 1.0) - 1

    def ceiling(self, cost: Floats, revenue: float, scale: float | None = None) -> Ceiling:
        """The bound if each flow's bits `cost` that much, and no schedule earns over `revenue`.

        It is the same at any `scale` of the prices.
        """
        paid = float(cost @ self.offered)
        priced = Ceiling(revenue / paid * (1 + ROUNDING), 1 / paid) if paid > 0 else None
        return min(priced or Ceiling(inf, 0.0), Ceiling(self.most, 0.0))

    def stake(self, revenue: float, power: float) -> float:
        """The rise in `revenue` that would widen the gap by 100%, for a plan of that `power`."""
        return revenue


Goal = Utility | Load
