"""What each link carries alone, the routes that follow, and which links each commodity may take."""

from functools import cache
from typing import Any

import numpy as np

from allocators.numerics.arrays import Bools, Floats
from netsim.network import Network

_RARITY = 1 / (1 + np.exp(np.linspace(-6, 21, 55)))
"""The chances of a better fade, between which the law is cut up. The last is one in a billion."""


def lone_rates(network: Network, link_gain: Floats) -> Floats:
    """About each link's mean rate alone, in bit/s/Hz, at these mean gains.

    For log2(1 + SINR), the rate at the mean gain is near enough. Under a threshold it is not: a
    link below it may carry data in good fades, on a part of the channels, or with a beam. Fading
    of the user's own counts as Rayleigh's.
    """
    model, snr, radio = network.chosen_rate, network.snr(link_gain), network.scenario.radio
    if model.is_plain:
        plain: Floats = np.log1p(snr) / np.log(2)
        return plain
    factor, chance, array_gain = np.ones(1), np.ones(1), network.problems.channel.array_gain
    if network.fades:
        factor, chance = _fade_factors(array_gain * radio.fading_law().steadiness)
    best = np.zeros(len(snr))
    for used in {min(2**k, radio.channels) for k in range(radio.channels.bit_length() + 1)}:
        part = used / radio.channels
        best = np.maximum(best, part * model(np.outer(array_gain * snr / part, factor)) @ chance)
    return best


@cache
def _fade_factors(shape: float) -> tuple[Floats, Floats]:
    """Factors on a beam's mean gain, and their chances.

    They follow the gamma distribution of that `shape`, which has the fading's mean and variance.
    """
    from scipy.special import gammainccinv

    chance = -np.diff(_RARITY, prepend=1.0)
    return gammainccinv(shape, _RARITY + chance / 2) / shape, chance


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
    if by_airtime or not network.chosen_rate.is_plain:
        rate = lone_rates(network, link_gain)
        carries = present & (rate > 0)
        if by_airtime:
            cost[carries] = rate.max() / rate[carries]
        if is_settled(network):
            present = carries
        else:
            cost[~carries] = cost[carries].sum() + 1  # the last resort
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
    varies = network.propagation.frames > 1
    varies |= network.scenario.gains is not None and len(network.gain) > 1
    varies |= network.scenario.handover is not None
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


def hop_counts(network: Network, allowed: Bools) -> Floats:
    """[node, commodity]: the fewest `allowed[link, commodity]` to a destination, or infinity."""
    link, commodity = allowed.nonzero()
    source, target = network.links[link].T
    hops = np.where(network.is_sink, 0.0, np.inf)
    for count in range(len(hops)):
        found = (hops[target, commodity] == count) & (hops[source, commodity] == np.inf)
        if not found.any():
            break
        hops[source[found], commodity[found]] = count + 1
    return hops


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
