"""What each link takes from its sender's queues in a slot."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from allocators.core.referee import RATE, SPENT
from allocators.numerics.arrays import Floats, Ints
from allocators.numerics.compiled import jitable, lean_kernel, record_dtype
from netsim.network import Network

Records = NDArray[Any]
Entry = Any
"""One of `Records`, whose fields are attributes."""

LEAVING, COMING = range(2)
"""The first axis of `claimed`: the bits that leave each queue in this slot, and those that join."""

EMPTY = 1e-12
"""Less data than this is left over from rounding, and no link spends power on it."""

_OFFER = record_dtype([("commodity", np.int64), ("value", np.float64), ("bits", np.float64)])
_HOLD = record_dtype([("offers", np.int64), ("waiting", np.float64), ("moved", np.float64)])


class Cargo:
    """The commodities that each link may carry, and how much of each it does.

    `offers[link]` lists them by falling value for each bit. `holds[link]` has their number, the
    bits that were waiting and the bits that moved. The queues keep `under_way[flow]`, the data in
    the network. No link fills a queue past its `limit`, which is the `buffer` at all nodes but
    destinations. `senders` and `claimed` are room for `load` to work in.
    """

    def __init__(self, network: Network, buffer: float = np.inf) -> None:
        links, commodities = len(network.links), network.is_sink.shape[1]
        self.offers, self.holds = np.zeros((links, commodities), _OFFER), np.zeros(links, _HOLD)
        self.under_way = np.zeros(len(network.source))
        self.senders = np.zeros(links, np.int64)
        self.claimed = np.zeros((2, *network.is_sink.shape))
        self._links, self.limit = network.links, np.where(network.is_sink, np.inf, buffer)

    def offer_chosen(self, commodity: Ints) -> None:
        """Let each link carry only that commodity, or nothing if it is -1."""
        self.offers["commodity"][:, 0], self.holds["offers"] = commodity, commodity >= 0

    def load_chosen(
        self, commodity: Ints, weight: Floats, backlog: Floats, outcome: Floats
    ) -> None:
        """Fill the links as the queues do without a cargo."""
        self.offer_chosen(commodity)
        offered, claims = (self.offers, self.holds), (self.claimed, self._links)
        count = load(*offered, self.senders, *claims, self.limit, weight, backlog, outcome)
        release(*offered, self.senders[:count], *claims)


@jitable
def offer(offers: Records, count: int, commodity: int, value: float) -> None:
    """Add to one link's `count` offers, and keep them in order."""
    while count > 0 and offers[count - 1].value < value:
        offers[count].commodity = offers[count - 1].commodity
        offers[count].value = offers[count - 1].value
        count -= 1
    offers[count].commodity, offers[count].value = commodity, value


@lean_kernel
def load(
    offers: Records,
    holds: Records,
    senders: Ints,
    claimed: Floats,
    links: Ints,
    limit: Floats,
    weight: Floats,
    backlog: Floats,
    outcome: Floats,
) -> int:
    """Fill each link's rate with its offers, as far as the next queue's `limit` leaves room.

    Returns the number of links that send, which `senders` then lists. `release` must follow.
    """
    count = heaviest_first(links, weight, outcome[SPENT], senders)
    for link in senders[:count]:
        hold, source, target = holds[link], links[link, 0], links[link, 1]
        hold.waiting = hold.moved = 0.0
        for item in offers[link, : hold.offers]:
            there = backlog[source, item.commodity] - claimed[LEAVING, source, item.commodity]
            room = limit[target, item.commodity] - backlog[target, item.commodity]
            room -= claimed[COMING, target, item.commodity]
            bits = min(outcome[RATE, link] - hold.moved, there, room)
            item.bits = bits if bits > EMPTY else 0.0
            hold.waiting += there
            hold.moved += item.bits
            claimed[LEAVING, source, item.commodity] += item.bits
            claimed[COMING, target, item.commodity] += item.bits
    return count


@lean_kernel
def release(offers: Records, holds: Records, senders: Ints, claimed: Floats, links: Ints) -> None:
    """Undo the claims of the links that `load` has listed."""
    for link in senders:
        for item in offers[link, : holds[link].offers]:
            claimed[LEAVING, links[link, 0], item.commodity] = 0.0
            claimed[COMING, links[link, 1], item.commodity] = 0.0


@jitable
def heaviest_first(links: Ints, weight: Floats, spent: Floats, order: Ints) -> int:
    """List and count the links that send. Only the order in a node matters; ties keep theirs."""
    count = 0
    for link in range(len(links)):
        if spent[link] > 0:
            place = count
            while place > 0:
                earlier = order[place - 1]
                if links[earlier, 0] != links[link, 0] or weight[earlier] >= weight[link]:
                    break
                order[place] = earlier
                place -= 1
            order[place] = link
            count += 1
    return count
