"""Prices on links and on power, from which both the allocator's weights and the bound follow."""

from typing import NamedTuple

import numpy as np

from allocators.numerics.arrays import Bools, Floats
from netsim.control.routing import distances
from netsim.network import Network
from netsim.optimum.routes import cheapest_routes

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

    def __init__(self, network: Network, link_rate: Floats, counts: Bools) -> None:
        self._network, self._counts = network, counts
        self.link_rate, self.usable = link_rate, link_rate > 0
        self._bit_time = self.usable / np.where(self.usable, self.link_rate, 1.0)
        self.limited = np.isfinite(network.average_power)

    def duals(self, weight: Floats, power_price: Floats | float = 0.0) -> Duals:
        """The least weights that leave every flow's cheapest route as dear as under `weight`."""
        network, distance = self._network, distances(self._network, self.usable, weight)
        cost = np.where(self._counts, distance[network.source, network.commodity], 0.0)
        highest = np.zeros(distance.shape[1])
        np.maximum.at(highest, network.commodity, cost)
        price, limited = np.minimum(distance, highest), self.limited
        by_node = power_price * limited
        allowance = float(by_node[limited] @ network.average_power[limited])
        return Duals(self.falls(price), by_node, price, cost, allowance)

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
        source, target = self._network.links.T
        fall: Floats = self.usable * np.maximum(price[source] - price[target], 0.0).max(axis=1)
        return fall

    def airtime(self) -> Duals:
        """Weights at which every link earns the same alone."""
        return self.duals(self._bit_time)

    def quickest_links(self, flows: Bools) -> list[int]:
        """The links of a route of least airtime for each of these flows."""
        routes = cheapest_routes(self._network, self.usable, self._bit_time, flows.nonzero()[0])
        return sorted({link for route in routes for link in route})
