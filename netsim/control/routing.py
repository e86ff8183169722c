"""Which links may carry which commodity, and the shortest-path bias on each."""

from typing import Any

import numpy as np

from allocators.core.rate_models import PLAIN
from allocators.numerics.arrays import Bools, Floats
from netsim.channel.margin import chosen_rate
from netsim.control.link_rates import lone_rates
from netsim.network import Network


def slopes(network: Network, present: Bools, link_gain: Floats) -> Floats:
    """[link, commodity]: what is added to the fall in backlog, or -inf where data may not go.

    Paths run over the links that are `present`. Data never goes where it has no route, unless
    motion can bring one. A link that cannot reach the lowest rate is no part of a route.
    """
    control, (source, target) = network.scenario.control, network.links.T
    by_airtime, roams = control.path_cost == "airtime", network.reach is not None
    if by_airtime:
        present = present & (network.snr(link_gain) > 0)
    if roams and control.routing == "backpressure" and control.bias == 0:
        return np.where(present[:, None], np.zeros(network.is_sink.shape[1]), -np.inf)
    cost = np.ones(len(source))
    if chosen_rate(network) != PLAIN:
        rate = lone_rates(network, link_gain)
        carries = present & (rate > 0)
        if by_airtime:
            cost[carries] = rate.max() / rate[carries]
        if is_settled(network):
            present = carries
        else:
            cost[~carries] = cost[carries].sum() + 1  # the last resort
    elif by_airtime:
        rate = np.log1p(network.snr(link_gain))
        cost = rate.max() / np.where(present, rate, 1.0)
    distance, next_hop = shortest_paths(network, present, cost)
    allowed = present[:, None] & (np.isfinite(distance[target]) | roams)
    if control.routing != "backpressure":
        allowed &= next_hop[source] == target[:, None]
    # A node that is cut off counts as one hop beyond the farthest.
    height = np.minimum(distance, distance.max(where=np.isfinite(distance), initial=0) + 1)
    bias = control.bias / network.units.bits
    return np.where(allowed, bias * (height[source] - height[target]), -np.inf)


def is_settled(network: Network) -> bool:
    """Whether a link's mean gain tells for good if it can carry anything."""
    varies = network.propagation.frames > 1 or len(network.gain) > 1
    return not (varies or network.scenario.mobility or "fading" in network.rules)


def route_rates(network: Network, link_rate: Floats) -> Floats:
    """What each flow's best route carries if its hops take turns, or 0 if it has none."""
    rate: Floats = 1 / airtimes(network, link_rate)[network.source, network.commodity]
    return rate


def airtimes(network: Network, link_rate: Floats) -> Floats:
    """[node, commodity]: the least time in which one bit arrives, one hop after another."""
    usable = link_rate > 1e-300
    return distances(network, usable, 1 / np.where(usable, link_rate, 1.0))


def distances(network: Network, present: Bools, cost: Floats) -> Floats:
    """The costs of `shortest_paths`, in one search where each commodity has one destination."""
    from scipy.sparse.csgraph import dijkstra

    sinks = network.is_sink.T.nonzero()[1]
    if len(sinks) > network.is_sink.shape[1]:
        return shortest_paths(network, present, cost)[0]
    return np.ascontiguousarray(dijkstra(_backwards(network, present, cost), indices=sinks).T)


def shortest_paths(
    network: Network, present: Bools, cost: Floats, commodities: list[int] | None = None
) -> tuple[Floats, Floats]:
    """[node, commodity]: the cost to the nearest destination, and the next node on that path."""
    from scipy.sparse.csgraph import dijkstra

    backwards = _backwards(network, present, cost)
    found = [
        dijkstra(backwards, indices=sinks.nonzero()[0], min_only=True, return_predecessors=True)
        for sinks in network.is_sink.T[commodities or slice(None)]
    ]
    distance, next_hop, _ = (np.stack(each, axis=1) for each in zip(*found, strict=True))
    return distance, next_hop


def _backwards(network: Network, present: Bools, cost: Floats) -> Any:
    from scipy.sparse import csr_array

    (source, target), count = network.links[present].T.astype(np.int32), len(network.nodes)
    return csr_array((cost[present], (target, source)), shape=(count, count))
