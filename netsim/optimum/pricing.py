"""Prices on links and on power, from which both the allocator's weights and the bound follow."""

from typing import NamedTuple

import numpy as np

from allocators.numerics.arrays import Bools, Floats
from netsim.control.routing import distances
from netsim.network import Network
from netsim.optimum.links import check_routes, rate_ceilings
from netsim.optimum.routing import cheapest_routes

_ROUNDINGS = (0.001, 0.005, 0.02, 0.06, 0.12, 0.2)
"""Parts of what a slot earns."""


class Duals(NamedTuple):
    """Each node's price is that of its cheapest route, and each link's weight the greatest fall."""

    weight: Floats  # (L,)
    power_price: Floats  # (N,) that of the limit on each node's mean power
    price: Floats  # (N, commodities)
    cost: Floats  # (flows,) the price at each source
    allowance: float  # the price of all the mean power that the nodes may spend


class RoutePricing:
    """The links that can ever carry data. `link_rate` is at least any mean rate of each."""

    def __init__(self, network: Network, frames: Floats, counts: Bools) -> None:
        check_routes(network, frames, counts)
        self.link_rate = rate_ceilings(network, frames)
        self.network, self.usable, self._counts = network, self.link_rate > 0, counts
        self._bit_time = self.usable / np.where(self.usable, self.link_rate, 1.0)
        self.limited = np.isfinite(network.average_power)

    def duals(self, weight: Floats, power_price: Floats) -> Duals:
        """The least weights that leave every flow's cheapest route as dear as under `weight`."""
        network, distance = self.network, self._distance(weight)
        cost = np.where(self._counts, self._at_sources(distance), 0.0)
        highest = np.zeros(distance.shape[1])
        np.maximum.at(highest, network.commodity, cost)
        price, limited = np.minimum(distance, highest), self.limited
        allowance = float(power_price[limited] @ network.average_power[limited])
        return Duals(self.falls(price), power_price * limited, price, cost, allowance)

    def roundings(self, duals: Duals, revenue: float) -> list[Duals]:
        """The duals, and ever coarser ones, in which the links that earn little are free.

        Any prices give a bound, and each link without a weight makes its proof far easier.
        """
        alone, found = duals.weight * self.link_rate, [duals]
        for part in _ROUNDINGS:
            rounded = self.duals(duals.weight * (alone > part * revenue), duals.power_price)
            fewer = 0 < np.count_nonzero(rounded.weight) < np.count_nonzero(found[-1].weight)
            found += [rounded] * bool(fewer)
        return found

    def falls(self, price: Floats) -> Floats:
        """Each link's greatest fall in `price[node, commodity]`, or 0."""
        source, target = self.network.links.T
        fall: Floats = self.usable * np.maximum(price[source] - price[target], 0.0).max(axis=1)
        return fall

    def airtime(self) -> Duals:
        """Weights at which every link earns the same alone."""
        return self.duals(self._bit_time, np.zeros(len(self.limited)))

    def quickest_links(self, flows: Bools) -> list[int]:
        """The links of a route of least airtime for each of these flows."""
        routes = cheapest_routes(self.network, self.usable, self._bit_time, flows.nonzero()[0])
        return sorted({link for route in routes for link in route})

    def _distance(self, weight: Floats) -> Floats:
        return distances(self.network, self.usable, weight)

    def _at_sources(self, price: Floats) -> Floats:
        at_sources: Floats = price[self.network.source, self.network.commodity]
        return at_sources
