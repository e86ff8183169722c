"""What each link takes from its sender's queues in a slot."""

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
    their number, the bits that were waiting and the bits that moved. No link fills a queue past its
    `limit`, which is the `buffer` at all nodes but destinations, and none sends `least` bits or
    fewer. `senders` and `claimed` are room for `load` to work in.

    At the end of a slot, data expires if its age has reached its queue's `patience`, or its
    reservoir's `waiting_patience`. They start as the deadlines. A controller may lower them at any
    time, to drop what could not arrive in time.
    """

    def __init__(self, network: Network, most: int = 1, buffer: float = np.inf) -> None:
        self.links, links = network.links, len(network.links)
        self.offers, self.holds = np.zeros((links, most), _OFFER), np.zeros(links, _HOLD)
        self.senders = np.zeros(links, np.int64)
        self.claimed = np.zeros((2, *network.is_sink.shape))
        self.limit = np.where(network.is_sink, np.inf, buffer)
        self.patience, self.waiting_patience = np.empty(self.limit.shape), network.deadline.copy()
        self.patience[:, network.commodity] = network.deadline
        # Where power is not trimmed, a crumb that stayed would win its link a whole slot each time.
        self.least = EMPTY if network.scenario.control.trims_power else 0.0

    def load_early(self, slot: Slot) -> None:
        """Load it as the queues would, unless the controller has."""
        if not slot.is_loaded:
            room = self.offers, self.holds, self.senders, self.claimed, self.links, self.limit
            data = slot.commodity, slot.weight, slot.backlog, slot.outcome, slot.usable
            slot.call(_load_early, *room, self.least, *data)
            slot.is_loaded = True


@lean_kernel
def _load_early(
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
    usable: Floats,
) -> None:
    senders = senders[: heaviest_first(links, weight, outcome[SPENT], senders)]
    load_chosen(offers, holds, senders, claimed, links, limit, least, commodity, backlog, usable)


@jitable
def load_chosen(
    offers: Records,
    holds: Records,
    senders: Ints,
    claimed: Floats,
    links: Ints,
    limit: Floats,
    least: float,
    commodity: Ints,
    backlog: Floats,
    outcome: Floats,
) -> None:
    """`load` each link with its own commodity alone."""
    offer_chosen(offers, holds, senders, commodity)
    load(offers, holds, senders, claimed, links, limit, least, backlog, outcome)
    release(offers, holds, senders, claimed, links)


@jitable
def offer_chosen(offers: Records, holds: Records, senders: Ints, commodity: Ints) -> None:
    """Let each of these links carry only its commodity, or nothing if it is -1."""
    for link in senders:
        offers[link, 0].commodity, holds[link].offers = commodity[link], commodity[link] >= 0


@jitable
def offer(offers: Records, count: int, commodity: int, value: float) -> None:
    """Add to one link's `count` offers, and keep them in order."""
    while count > 0 and offers[count - 1].value < value:
        offers[count].commodity = offers[count - 1].commodity
        offers[count].value = offers[count - 1].value
        count -= 1
    offers[count].commodity, offers[count].value = commodity, value


@jitable
def load(
    offers: Records,
    holds: Records,
    senders: Ints,
    claimed: Floats,
    links: Ints,
    limit: Floats,
    least: float,
    backlog: Floats,
    outcome: Floats,
) -> None:
    """Fill each link's rate with its offers, as far as the next queue's `limit` leaves room.

    The `senders` come from `heaviest_first`. `release` must follow.
    """
    for hold in holds:
        hold.waiting = hold.moved = 0.0
    for link in senders:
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


@jitable
def release(offers: Records, holds: Records, senders: Ints, claimed: Floats, links: Ints) -> None:
    """Undo the claims of the links that have been loaded."""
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
