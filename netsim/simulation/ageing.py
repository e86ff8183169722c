"""The ages of the data that waits, and the dropping of what is too old."""

from allocators.numerics.arrays import Floats, Ints
from allocators.numerics.compiled import jitable, lean_kernel
from netsim.control.cargo import Records
from netsim.results.record import BACKLOG, EXPIRED, EXPIRED_WAITING, RESERVOIR
from netsim.simulation.movement import PARCELLED
from netsim.simulation.parcels import (
    EARLIEST_STRAY,
    ELDEST_UNMARKED,
    HEAD,
    NEVER,
    TAIL,
    UNMARKED,
    append,
    mark,
    places,
    total_by_node,
    vacate,
)


@lean_kernel
def since_admission(parcels: Records, ends: Ints, listed: Ints, slot: int, age: Ints) -> None:
    """Fill in the `age` of the oldest bit of each queue that holds any."""
    for place in places(listed):
        queue = ends[listed[place, 0], listed[place, 1]]
        if queue[HEAD]:
            if parcels[queue[HEAD]].eldest == UNMARKED:
                mark(parcels, queue[HEAD])
                queue[ELDEST_UNMARKED] = NEVER
            eldest = min(parcels[queue[HEAD]].eldest, queue[ELDEST_UNMARKED])
            age[listed[place, 0], listed[place, 1]] = slot - eldest


@lean_kernel
def since_arrival(
    parcels: Records,
    ends: Ints,
    listed: Ints,
    reservoirs: Ints,
    slot: int,
    aged: Ints,
    queue_age: Floats,
    waiting_age: Floats,
) -> None:
    """Renew the age at the head of each queue and reservoir. `aged` lists the queues with one."""
    _clear(queue_age, aged)
    for place in places(listed):
        node, commodity = listed[place, 0], listed[place, 1]
        head = ends[node, commodity, HEAD]
        if head:
            queue_age[node, commodity] = slot - parcels[head].offered
            append(aged, node, commodity)
    for flow in range(len(reservoirs)):
        head = reservoirs[flow, HEAD]
        waiting_age[flow] = slot - parcels[head].offered if head else 0


@lean_kernel
def expire(
    backlog: Floats,
    ends: Ints,
    listed: Ints,
    under_way: Floats,
    reservoir: Floats,
    reservoirs: Ints,
    amounts: Floats,
    patience: Floats,
    waiting_patience: Floats,
    expired: Floats,
    expired_waiting: Floats,
    expired_at: Floats,
    struck: Ints,
    flow_rows: Floats,
    node_rows: Floats,
    vacant: Ints,
    parcels: Records,
    slot: int,
) -> None:
    """End a slot by dropping the data whose age has reached the patience of its place.

    `struck` lists the queues in which some last did.
    """
    turn, freed, level = slot % len(flow_rows), 0, amounts[PARCELLED]
    row = flow_rows[turn]
    _clear(expired_at, struck)
    for place in places(listed):
        node, commodity = listed[place, 0], listed[place, 1]
        queue, latest = ends[node, commodity], slot - patience[node, commodity]
        if _may_be_late(parcels, queue, latest):
            bits, count = _drop_late(parcels, queue, latest, backlog[node], commodity, row[EXPIRED])
            expired_at[node, commodity], freed = bits, freed + count
            append(struck, node, commodity)
    for flow in range(len(reservoir)):
        queue, latest = reservoirs[flow], slot - waiting_patience[flow]
        if _may_be_late(parcels, queue, latest):
            freed += _drop_late(parcels, queue, latest, level, flow, row[EXPIRED_WAITING])[1]
            reservoir[flow] = row[RESERVOIR, flow] = min(level[flow], reservoir[flow])
        expired[flow], expired_waiting[flow] = row[EXPIRED, flow], row[EXPIRED_WAITING, flow]
        row[BACKLOG, flow] = under_way[flow] = max(under_way[flow] - expired[flow], 0.0)
    if struck[0, 0]:
        total_by_node(backlog, ends, listed, node_rows[turn])
    vacant[0] += freed


@jitable
def _may_be_late(parcels: Records, ends: Ints, latest: float) -> bool:
    head = ends[HEAD]
    return bool(head > 0 and min(parcels[head].offered, ends[EARLIEST_STRAY]) <= latest)


@jitable
def _drop_late(
    parcels: Records, ends: Ints, latest: float, backlog: Floats, place: int, by_flow: Floats
) -> tuple[float, int]:
    """Take out what came to its source by the `latest` slot. Return its bits and parcels."""
    searches = ends[EARLIEST_STRAY] <= latest  # or else all that is late is at the head
    parcel, kept, bits, count = ends[HEAD], 0, 0.0, 0
    if searches:
        ends[EARLIEST_STRAY] = NEVER
    while parcel and (searches or parcels[parcel].offered <= latest):
        data, following = parcels[parcel], parcels[parcel].next
        if data.offered <= latest:
            by_flow[data.flow] += data.bits
            bits, count = bits + data.bits, count + vacate(parcels, parcel)
            if kept:
                parcels[kept].next = following
            else:
                ends[HEAD] = following
        else:
            if kept and data.offered < parcels[kept].offered:
                ends[EARLIEST_STRAY] = min(ends[EARLIEST_STRAY], data.offered)
            kept = parcel
        parcel = following
    if kept:
        ends[TAIL], parcels[ends[HEAD]].eldest = kept, UNMARKED
    head = ends[HEAD]
    # Rounding must not leave a parcel in a queue that counts as empty.
    backlog[place] = max(backlog[place] - bits, parcels[head].bits) if head else 0.0
    return bits, count


@jitable
def _clear(values: Floats, listed: Ints) -> None:
    for place in places(listed):
        values[listed[place, 0], listed[place, 1]] = 0.0
    listed[0, 0] = 0
