"""From the prices of hops to those of routes, and from their falls to the links' weights."""

from math import inf
from typing import NamedTuple

import numpy as np

from allocators.numerics.arrays import Bools, Floats, Ints
from allocators.numerics.compiled import jitable, lean_kernel
from netsim.control.cargo import Entry, Records, offer
from netsim.control.slot import Conditions
from netsim.network import Network

_UNTRIED = 0.01
"""The split with which a queue's most promising way counts, whether or not it has been used."""
_FORGOTTEN_AFTER = 900.0
"""Idle slots. Then a queue's price is a guess again, which data may put to the test."""
_SEARCH_EVERY = 4
"""Slots. Most queues are idle, and finding their best ways would be most of the work."""
_LEAST_FALL = 0.2
"""Of the hop's price. Smaller falls would spread data over neighbours that bring it no nearer."""


class QueueWays(NamedTuple):
    """The queues that have a route, by commodity and with the nearest first, and their ways."""

    order: Ints  # (queues, 2)
    first: Ints  # (queues,) where its ways begin in `links`
    end: Ints
    links: Ints  # (ways,)
    connected: Bools  # (N, K)


def find_ways(network: Network, conditions: Conditions) -> QueueWays:
    """The allowed links from each queue to those that have a route."""
    (commodity, link), hops = conditions.allowed.T.nonzero(), conditions.hops
    source, target = network.links[link].T
    kept = (hops[source, commodity] > 0) & (hops[target, commodity] < inf)
    commodity, link, source = commodity[kept], link[kept], source[kept]
    # Links are sorted by sender, so the ways of each queue lie together.
    _, first, ways = np.unique(
        commodity * len(hops) + source, return_index=True, return_counts=True
    )
    nearest = np.lexsort((hops[source[first], commodity[first]], commodity[first]))
    first, ways = first[nearest], ways[nearest]
    order = np.stack([commodity[first], source[first]], axis=1)
    return QueueWays(order, first, first + ways, link, hops < inf)


@lean_kernel
def sweep(
    queues: Records, order: Ints, ways: Ints, links: Records, split: Floats, common: Records
) -> None:
    """Price each queue from those behind its ways, the cheapest queues first."""
    common[0].sweeps += 1
    time_price, slot = common[0].time_price, common[0].sweeps
    for place in range(len(order)):
        commodity, node = order[place, 0], order[place, 1]
        own, queue = queues[commodity], queues[commodity, node]
        if queue.price == inf or (slot + node) % _SEARCH_EVERY == 0:
            queue.best_way = _best_way(
                own, ways[queue.first_way : queue.end_of_ways], links, time_price
            )
        best = links[queue.best_way]
        beyond, total = own[best.target], _UNTRIED
        price, delay = total * beyond.price, total * beyond.delay
        if queue.drain == 0 or queue.idle > _FORGOTTEN_AFTER:
            for way in ways[queue.first_way : queue.end_of_ways if queue.drain else 0]:
                split[way, commodity] = 0.0
            queue.hop_price = queue.hop_delay = 1 + time_price * best.airtime
            queue.burst = queue.rate = best.burst
            # If a dear guess counted as delay alone, it would open windows that flood its route.
            queue.depth = min(queue.hop_price, 2 * common[0].depth)
            queue.pressure, queue.drain = 1.0, 0.0
        else:
            for way in ways[queue.first_way : queue.end_of_ways]:
                beyond, part = own[links[way].target], split[way, commodity]
                if part > 0 and beyond.price < inf:
                    price, delay = price + part * beyond.price, delay + part * beyond.delay
                    total += part
        queue.price = queue.hop_price * queue.pressure + price / total
        queue.delay = queue.hop_price * queue.pressure / queue.depth + delay / total
        _keep_in_order(own, order, place)


@jitable
def _best_way(queues: Records, ways: Ints, links: Records, time_price: float) -> int:
    """The cheapest, if every hop cost its airtime."""
    best, least = ways[0], inf
    for way in ways:
        guess = time_price * links[way].airtime + queues[links[way].target].price
        if guess < least:
            best, least = way, guess
    return int(best)


@jitable
def _keep_in_order(queues: Records, order: Ints, place: int) -> None:
    """Move a queue forward, past the dearer ones of its commodity."""
    commodity, node = order[place, 0], order[place, 1]
    while place > 0 and order[place - 1, 0] == commodity:
        if queues[order[place - 1, 1]].price <= queues[node].price:
            break
        order[place, 1] = order[place - 1, 1]
        place -= 1
    order[place, 1] = node


@jitable
def open_fall(queues: Records, link: Entry) -> float:
    """The fall in one commodity's price along a way, or 0 if it is too small to use."""
    queue = queues[link.source]
    fall: float = queue.price - queues[link.target].price
    return fall if fall > _LEAST_FALL * queue.hop_price * queue.pressure else 0.0


@jitable
def weigh(
    queues: Records,
    order: Ints,
    ways: Ints,
    links: Records,
    offers: Records,
    holds: Records,
    limit: Floats,
    backlog: Floats,
    choice: Ints,
    weight: Floats,
) -> None:
    """Offer each queue's data to its ways, and weigh a link by what its next burst would gain."""
    for hold in holds:
        hold.offers = 0
    for place in range(len(order)):
        commodity, queue = order[place, 0], queues[order[place, 0], order[place, 1]]
        if queue.idle == 0:
            for way in ways[queue.first_way : queue.end_of_ways]:
                fall = open_fall(queues[commodity], links[way])
                if fall > 0 and queues[commodity, links[way].target].hops < queue.time_left:
                    offer(offers[way], holds[way].offers, commodity, fall * queue.priority)
                    holds[way].offers += 1
    for number, link in enumerate(links):
        gain, left, choice[number] = 0.0, link.burst, -1
        for item in offers[number, : holds[number].offers]:
            room = limit[link.target, item.commodity] - backlog[link.target, item.commodity]
            bits = max(min(left, backlog[link.source, item.commodity], room), 0.0)
            if bits > 0 and choice[number] < 0:
                choice[number] = item.commodity
            gain, left = gain + bits * item.value, left - bits
        weight[number] = gain / link.burst
