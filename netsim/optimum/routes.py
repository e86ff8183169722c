"""The routes that a plan may use. Like schedules, they are generated as prices call for them.

A variable for each link and destination would make the linear programs of many flows too large.
"""

from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from allocators.numerics.arrays import Bools, Floats, Ints
from netsim.control.routing import distances, shortest_paths
from netsim.network import Network
from netsim.optimum.clock import SearchClock
from netsim.optimum.linear_programs import corner

_WORTH_OF_A_FLOW = 1e5
"""In hops, so that routes are shortened only at no cost in rate."""
_MOST_SHORTENINGS = 20
_SPARE_ROUTES, _SPARE_ROUTES_A_FLOW = 200, 4
_UNUSED = 1e-6
_ROUNDING = 1e-9


class Routes(NamedTuple):
    """Some routes: the flow of each, and the links that it crosses."""

    flow: Ints  # (R,)
    crosses: Any  # (L, R), sparse, of ones

    def only(self, kept: Bools) -> "Routes":
        """Those that are `kept`."""
        return Routes(self.flow[kept], self.crosses[:, kept])

    def least(self, by_link: Floats) -> Floats:
        """For each route, the least value of a link on it."""
        least: Floats = np.minimum.reduceat(by_link[self.crosses.indices], self.crosses.indptr[:-1])
        return least

    def by_flow(self, carried: Floats, flows: int) -> Floats:
        """The sum of what each flow's routes carry."""
        return np.bincount(self.flow, carried, flows).astype(np.float64)

    def filled(self, carried: Floats, capacity: Floats) -> Floats:
        """What each route carries, times the factor that just fits its fullest link."""
        load = self.crosses @ carried
        return carried * self.least(capacity / np.maximum(load, 1e-300))

    def rows(self, size: Floats, capacity: Floats) -> tuple[Floats, Any, Any]:
        """A unit for each route, and what that brings each flow in its `size` and each link."""
        unit, count = np.minimum(size[self.flow], self.least(capacity)), len(self.flow)
        entries = unit / size[self.flow], (self.flow, np.arange(count))
        brought = sparse.csr_array(entries, (len(size), count))
        return unit, brought, (self.crosses @ sparse.diags_array(unit)).tocsr()


def cheapest_routes(network: Network, present: Bools, cost: Floats, flows: Ints) -> list[list[int]]:
    """The links of a route of least cost for each of these flows, which must have one."""
    commodities, column = np.unique(network.commodity[flows], return_inverse=True)
    if not len(flows):
        return []
    next_hop = shortest_paths(network, present, cost, commodities.tolist())[1]
    number = {(source, target): k for k, (source, target) in enumerate(network.links.tolist())}
    routes: list[list[int]] = [[] for _ in flows]
    for route, node, own in zip(routes, network.source[flows], column, strict=True):
        while not network.is_sink[node, commodities[own]]:
            route.append(number[node, next_hop[node, own]])
            node = next_hop[node, own]
    return routes


class KnownRoutes:
    """All that have been found, but for old ones that went unused."""

    def __init__(self, network: Network) -> None:
        self._network = network
        self._all = Routes(np.empty(0, np.int64), sparse.csc_array((len(network.links), 0)))

    def over(self, present: Bools, flows: Bools) -> Routes:
        """Those of these `flows` that keep to the links `present`."""
        return self._all.only(self._open(present, flows))

    def extend(self, present: Bools, cost: Floats, flows: Bools) -> Floats:
        """Add each flow's cheapest route, if it is new. Return what it saves on each bit."""
        network, known = self._network, self.over(present, flows)
        before = np.full(len(flows), np.inf)
        np.minimum.at(before, known.flow, cost @ known.crosses)
        least = distances(network, present, cost)[network.source, network.commodity]
        (improved,) = (flows & (least < (1 - _ROUNDING) * before)).nonzero()
        if found := cheapest_routes(network, present, cost, improved):
            links, starts = np.concatenate(found), np.cumsum([0, *map(len, found)])
            added = sparse.csc_array((np.ones(len(links)), links, starts), (len(cost), len(found)))
            crosses = sparse.hstack([self._all.crosses, added], format="csc")
            self._all = Routes(np.append(self._all.flow, improved), crosses)
        saved = np.zeros(len(flows))
        saved[improved] = before[improved] - least[improved]
        return saved

    def forget(self, present: Bools, flows: Bools, part: Floats) -> None:
        """Drop old routes, by the `part` of its flow that each of those `over` gave has carried."""
        spare = _SPARE_ROUTES + _SPARE_ROUTES_A_FLOW * len(flows)
        kept, tried = np.ones(len(self._all.flow), np.bool_), self._open(present, flows)
        kept[np.flatnonzero(tried)[: len(part)]] = part > _UNUSED
        kept[-spare:] = True
        self._all = self._all.only(kept)

    def shortest(self, capacity: Floats, rate: Floats, clock: SearchClock) -> Floats | None:
        """Each link's load if these rates take the fewest hops, or None if no time is left.

        The known routes must be able to carry them.
        """
        present, flows, load = capacity > 0, rate > 0, None
        cost, count = np.ones(len(capacity)), int(flows.sum())
        self.extend(present, cost, flows)
        for _ in range(_MOST_SHORTENINGS if count else 0):
            routes = self.over(present, flows)
            unit, brought, loads = routes.rows(rate, capacity)
            in_capacities = sparse.diags_array(1 / capacity[present]) @ loads[present]
            rows = sparse.vstack([in_capacities, brought[flows]])
            hops = routes.crosses.sum(axis=0) * unit / rate.max()
            worth = _WORTH_OF_A_FLOW * brought.sum(axis=0)
            if (found := corner(hops - worth, rows, np.ones(rows.shape[0]), clock)) is None:
                break
            part = brought @ found.point
            if part[flows].min() < 1 - _UNUSED:
                break
            load = loads @ (found.point / part[routes.flow])
            cost[present] = 1 + found.duals[:-count] * rate.max() / capacity[present]
            if self.extend(present, cost, flows) @ rate <= 1e-3 * load.sum():
                break
        return load

    def _open(self, present: Bools, flows: Bools) -> Bools:
        is_open: Bools = flows[self._all.flow] & ((1.0 * ~present) @ self._all.crosses == 0)
        return is_open
