"""What each link takes from its sender's queues in a slot."""

from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from allocators.core.referee import RATE, SPENT
from allocators.numerics.arrays import Floats, Ints
from allocators.numerics.compiled import jitable, lean_kernel, record_dtype
from netsim.control.slot import Slot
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

    `offers[link]` lists up to `most` of them, by falling value for each bit. `holds[link]` has
    their number, the bits that were waiting and the bits that moved. The first `sending` of the
    `senders` are the links that have power. No link fills a queue past its `limit`, which is the
    `buffer` at all nodes but destinations. `claimed` is room for `load` to work in.
    """

    def __init__(self, network: Network, most: int = 1, buffer: float = np.inf) -> None:
        links = len(network.links)
        self.offers, self.holds = np.zeros((links, most), _OFFER), np.zeros(links, _HOLD)
        self.senders, self.sending = np.zeros(links, np.int64), 0
        self.claimed = np.zeros((2, *network.is_sink.shape))
        self.limit = np.where(network.is_sink, np.inf, buffer)
        # Where power is not trimmed, a crumb that stayed would win its link a whole slot each time.
        least = EMPTY if network.scenario.control.trims_power else 0.0
        own = self.offers, self.holds, self.senders, self.claimed, network.links, self.limit
        self._load_chosen = partial(_load_chosen, *own, least)

    def load_chosen(self, slot: Slot, backlog: Floats, outcome: Floats) -> None:
        """Fill each link's rate in that `outcome` from the `backlog` of its own commodity."""
        self.sending = self._load_chosen(slot.commodity, slot.weight, backlog, outcome)


@lean_kernel
def _load_chosen(
    offers: Records,
    holds: Records,
    senders: Ints,
    claimed: Floats,
    links: Ints,
    limit: Floats,
    least: float,
    commodity: Ints,
    weight: Floats,
    backlog: Floats,
    outcome: Floats,
) -> int:
    offer_chosen(offers, holds, commodity)
    count = load(offers, holds, senders, claimed, links, limit, least, weight, backlog, outcome)
    release(offers, holds, senders[:count], claimed, links)
    return count


@lean_kernel
def offer_chosen(offers: Records, holds: Records, commodity: Ints) -> None:
    """Let each link carry only that commodity, or nothing if it is -1."""
    for link in range(len(commodity)):
        offers[link, 0].commodity, holds[link].offers = commodity[link], commodity[link] >= 0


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
    least: float,
    weight: Floats,
    backlog: Floats,
    outcome: Floats,
) -> int:
    """Fill each link's rate with its offers, as far as the next queue's `limit` leaves room.

    Up to `least` bits are not worth sending. Returns the number of links that have power, which
    `senders` then lists. `release` must follow.
    """
    for hold in holds:
        hold.waiting = hold.moved = 0.0
    count = _heaviest_first(links, weight, outcome[SPENT], senders)
    for link in senders[:count]:
        hold, source, target = holds[link], links[link, 0], links[link, 1]
        for item in offers[link, : hold.offers]:
            there = backlog[source, item.commodity] - claimed[LEAVING, source, item.commodity]
            room = limit[target, item.commodity] - backlog[target, item.commodity]
            room -= claimed[COMING, target, item.commodity]
            bits = min(outcome[RATE, link] - hold.moved, there, room)
            item.bits = bits if bits > least else 0.0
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
def _heaviest_first(links: Ints, weight: Floats, spent: Floats, order: Ints) -> int:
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
