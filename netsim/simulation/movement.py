"""A slot's movement of data: from the sources into the queues, over the links, and out."""

import numpy as np

from allocators.core.referee import RATE, SPENT, channels_in
from allocators.numerics.arrays import Floats, Ints
from allocators.numerics.compiled import jitable, lean_kernel
from netsim.control.cargo import Entry, Records, heaviest_first, load_chosen
from netsim.results.file_log import SIZE, WHOLE, receive
from netsim.results.reception import Pages, count_link, has_room
from netsim.results.record import (
    ADMITTED,
    AGE,
    BACKLOG,
    BLOCKED,
    DELIVERED,
    DROPPED,
    END_TO_END,
    IN_NETWORK,
    OFFERED,
    POWER,
    RECEIVED,
    RESERVOIR,
    STAYED,
    WAITED,
)
from netsim.simulation.parcels import (
    HEAD,
    IS_SINK,
    ROUNDING,
    chain,
    detach,
    enlist,
    join,
    occupy,
    total_by_node,
    vacate,
)

SOURCE, COMMODITY, FIRST_FILE, LAST_FILE, FRESHEST = FLOW_FIELDS = range(5)
"""The rows of `flows`. The files are those that arrive in this slot, and `FRESHEST` is the slot in
which the newest update that has been delivered came to its source."""

PARCELLED, UPDATE = AMOUNTS = range(2)
"""The rows of `amounts`: what each reservoir's parcels hold, and the bits that make an update."""


@lean_kernel
def take_in(offered: Floats, reservoir: Floats, rows: Floats, slot: int, waiting: Floats) -> None:
    """Record what is `offered` in a slot, and set what is then `waiting`."""
    for flow, bits in enumerate(offered):
        rows[slot % len(rows), OFFERED, flow], waiting[flow] = bits, reservoir[flow] + bits


@lean_kernel
def lacks_room(vacant: Ints, most_new: int, pages: Pages, tally: Floats, channels: int) -> bool:
    """Whether some slot could need more parcels or more of the tally than there is."""
    return vacant[0] < most_new or not has_room(pages, tally, len(pages), channels)


@lean_kernel
def advance(
    backlog: Floats,
    ends: Ints,
    listed: Ints,
    under_way: Floats,
    reservoir: Floats,
    reservoir_ends: Ints,
    amounts: Floats,
    flows: Ints,
    links: Ints,
    buffer: float,
    reservoir_size: float,
    at_head: bool,
    straight: bool,
    link_totals: Floats,
    flow_rows: Floats,
    node_rows: Floats,
    delays: Floats,
    padding: Floats,
    offers: Records,
    holds: Records,
    senders: Ints,
    claimed: Floats,
    limit: Floats,
    least: float,
    in_flight: Ints,
    vacant: Ints,
    pages: Pages,
    tally: Floats,
    files: Floats,
    parcels: Records,
    is_loaded: bool,
    choice: Ints,
    weight: Floats,
    admitted: Floats,
    outcome: Floats,
    usable: Floats,
    slot: int,
) -> bool:
    """Move the data, and count the `vacant` parcels. Or only return True, if the tally is full.

    Data joins a queue `at_head` if the last in is the first out. If saturated flows go `straight`
    through, their data is sent in the slot that admits it. `in_flight` is room for each link's
    first parcel. A record with fewer rows than slots goes round, and its owner clears each row
    before its turn.
    """
    turn, longest = slot % len(flow_rows), len(delays) - 1
    row, freed = flow_rows[turn], 0
    senders = senders[: heaviest_first(links, weight, outcome[SPENT], senders)]
    channels = channels_in(outcome)
    if channels and not has_room(pages, tally, len(senders), channels):
        return True
    for link in senders[: len(senders) if channels else 0]:
        count_link(pages, tally, outcome, link, channels)
    _pass_on(reservoir, reservoir_size, admitted, row)
    for flow in range(len(admitted) if straight else 0):
        if reservoir[flow] == np.inf and admitted[flow] > 0:
            parcel = occupy(parcels, admitted[flow], slot, slot, flow, 0)
            node, served = flows[SOURCE, flow], flows[COMMODITY, flow]
            enlist(ends, listed, node, served)
            queue, held = ends[node, served], backlog[node]
            freed += join(parcels, parcel, queue, held, served, np.inf, at_head, row) - 1
    if not is_loaded:  # here, since a call of its own would cost a tenth of a small slot
        load_chosen(offers, holds, senders, claimed, links, limit, least, choice, backlog, usable)
    for link in senders:
        node, served, spent, hold = links[link, 0], choice[link], outcome[SPENT, link], holds[link]
        link_totals[link, -1] += spent
        in_flight[link], sent, granted = 0, hold.moved, outcome[RATE, link]
        for item in offers[link, : hold.offers]:
            there = backlog[node, item.commodity]
            # A link that takes all that waits leaves no rounding error behind.
            bits = there if sent == hold.waiting else min(item.bits, there)
            if bits > 0:
                queue = ends[node, item.commodity]
                first, split = detach(parcels, queue, bits, backlog[node], item.commodity)
                in_flight[link], freed = chain(parcels, in_flight[link], first), freed - split
                link_totals[link, item.commodity] += bits
        padding[turn] += spent * (1 - sent / granted) if granted > sent else 0.0
        waiting = ends[node, served, HEAD] if served >= 0 else 0
        _charge(parcels, in_flight[link], waiting, spent, sent, row[POWER])
    for link in senders:
        parcel, node, ahead = in_flight[link], links[link, 1], 0.0
        # There is a `least` where power is trimmed, which spreads the bits over the whole slot.
        pace = holds[link].moved if least > 0 else outcome[RATE, link]
        while parcel:
            following, data = parcels[parcel].next, parcels[parcel]
            served, ahead = flows[COMMODITY, data.flow], ahead + data.bits
            if ends[node, served, IS_SINK]:
                row[DELIVERED, data.flow] += data.bits
                delays[min(slot - data.born, longest), IN_NETWORK, data.flow] += data.bits
                delays[min(slot - data.offered, longest), END_TO_END, data.flow] += data.bits
                if len(row) > RECEIVED and data.offered <= longest:
                    _count_update(data, flow_rows[data.offered], amounts[UPDATE], flows[FRESHEST])
                if len(row) > STAYED:
                    row[STAYED, data.flow] += data.bits * (slot - data.born)
                    row[WAITED, data.flow] += data.bits * (data.born - data.offered)
                if data.file:
                    receive(files[data.file], data.bits, slot + ahead / max(pace, ahead, ROUNDING))
                freed += vacate(parcels, parcel)
            else:
                enlist(ends, listed, node, served)
                queue, held = ends[node, served], backlog[node]
                freed += join(parcels, parcel, queue, held, served, buffer, at_head, row)
            parcel = following
    level = amounts[PARCELLED]
    for flow in range(len(admitted)):
        if (row[OFFERED, flow] > 0 or admitted[flow] > 0) and not (
            straight and reservoir[flow] == np.inf
        ):
            freed += _arrive(parcels, reservoir_ends[flow], level, flows, files, row, flow, slot)
            source = reservoir_ends[flow], level, flows, flow
            freed += _admit(parcels, ends, listed, backlog, *source, buffer, at_head, row, slot)
    for flow in range(len(admitted)):
        change = row[ADMITTED, flow] - row[DELIVERED, flow] - row[DROPPED, flow]
        row[BACKLOG, flow] = under_way[flow] = max(under_way[flow] + change, 0.0)
    for flow in range(len(admitted) if len(row) > AGE else 0):
        row[AGE, flow] = slot - flows[FRESHEST, flow]
    total_by_node(backlog, ends, listed, node_rows[turn])
    vacant[0] += freed
    return False


@jitable
def _pass_on(reservoir: Floats, size: float, admitted: Floats, row: Floats) -> None:
    """Keep what is not admitted as far as it fits. A saturated flow offers what it admits."""
    for flow in range(len(admitted)):
        row[ADMITTED, flow] = admitted[flow]
        if reservoir[flow] == np.inf:
            row[OFFERED, flow] = admitted[flow]
        else:
            left = reservoir[flow] + row[OFFERED, flow] - admitted[flow]
            reservoir[flow] = row[RESERVOIR, flow] = min(left, size)
            row[BLOCKED, flow] = left - reservoir[flow]


@jitable
def _arrive(
    parcels: Records,
    reservoir: Ints,
    level: Floats,
    flows: Ints,
    files: Floats,
    row: Floats,
    flow: int,
    slot: int,
) -> int:
    """Add what was not blocked to a flow's reservoir, each file apart. Count parcels vacated."""
    freed, file = 0, flows[FIRST_FILE, flow]
    flows[FIRST_FILE, flow] = 0
    left = row[RESERVOIR, flow] + row[ADMITTED, flow] - level[flow]
    while left > ROUNDING * level[flow]:
        bits = min(left, files[file, SIZE]) if 0 < file < flows[LAST_FILE, flow] else left
        parcel = occupy(parcels, bits, slot, slot, flow, file)
        freed += join(parcels, parcel, reservoir, level, flow, np.inf, False, row) - 1
        left, file = left - bits, file + 1
    return freed


@jitable
def _admit(
    parcels: Records,
    ends: Ints,
    listed: Ints,
    backlog: Floats,
    reservoir: Ints,
    level: Floats,
    flows: Ints,
    flow: int,
    buffer: float,
    at_head: bool,
    row: Floats,
    slot: int,
) -> int:
    """Move what a flow admits from its reservoir to its source's queue. Count parcels vacated."""
    if row[ADMITTED, flow] <= 0 or level[flow] <= 0:
        return 0
    node, served = flows[SOURCE, flow], flows[COMMODITY, flow]
    bits = row[ADMITTED, flow] if row[RESERVOIR, flow] > 0 else level[flow]
    parcel, split = detach(parcels, reservoir, bits, level, flow)
    enlist(ends, listed, node, served)
    freed, queue = -split, ends[node, served]
    while parcel:
        following, parcels[parcel].born = parcels[parcel].next, slot
        freed += join(parcels, parcel, queue, backlog[node], served, buffer, at_head, row)
        parcel = following
    return freed


@jitable
def _count_update(data: Entry, came: Floats, update: Floats, freshest: Ints) -> None:
    """Count delivered bits in the row of the slot in which they `came` to their source."""
    flow = data.flow
    came[RECEIVED, flow] += data.bits
    offered = came[OFFERED, flow]
    if offered > 0 and came[RECEIVED, flow] >= WHOLE * min(update[flow], offered):
        freshest[flow] = max(freshest[flow], data.offered)


@jitable
def _charge(
    parcels: Records, first: int, waiting: int, spent: float, sent: float, power: Floats
) -> None:
    """A link's power goes to the flows that it moved, or else the next in line, or else to all."""
    if not first and waiting:
        power[parcels[waiting].flow] += spent
    for flow in range(0 if first or waiting else len(power)):
        power[flow] += spent / len(power)
    while first:
        power[parcels[first].flow] += spent * min(parcels[first].bits / sent, 1.0)
        first = parcels[first].next
