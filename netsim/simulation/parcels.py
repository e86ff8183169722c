"""Queues as lists of parcels.

A queue is a list of *parcels* in the order of service: bits of one flow, and of one file or none,
that were offered in one slot and *born*, or admitted, in one slot. Parcels live in one array and
point to the next by index. Parcel 0 stands for none, and its `next` starts the list of the vacant
ones. What waits for admission is such a list too.

Parcels that came by different routes are not in order of age. So each notes in `eldest` the
earliest birth from itself to the tail. A parcel that joins at the tail would change the notes of
all before it. It is left unmarked instead, and counts in its queue's `ELDEST_UNMARKED`. Only when
the head is unmarked does `Queues.ages` mark them all, so each parcel is marked once in each queue.

A *stray* was offered earlier than the parcel before it. No parcel was offered before both the head
and the `EARLIEST_STRAY`, so a queue is searched for late data only when a stray may be late.

In cells, nearly all queues are always empty. So those that may hold data are `LISTED`.
"""

import numpy as np

from allocators.numerics.arrays import Floats, Ints
from allocators.numerics.compiled import jitable, record_dtype
from netsim.control.cargo import Records
from netsim.results.record import DROPPED

PARCEL = record_dtype(
    [
        ("bits", np.float64),
        *((name, np.int32) for name in ("born", "offered", "eldest", "flow", "file", "next")),
    ]
)
HEAD, TAIL, IS_SINK, ELDEST_UNMARKED, EARLIEST_STRAY, LISTED = END_FIELDS = range(6)
UNMARKED, NEVER = -1, 2**31 - 1
ROUNDING = 1e-12


def new_list(shape: tuple[int, ...]) -> Ints:
    """Room to list the node and commodity of every queue. The first row has their number."""
    return np.zeros((shape[0] * shape[1] + 1, 2), np.int32)


@jitable
def places(listed: Ints) -> range:
    return range(1, listed[0, 0] + 1)


@jitable
def append(listed: Ints, node: int, commodity: int) -> None:
    listed[0, 0] += 1
    listed[listed[0, 0], 0], listed[listed[0, 0], 1] = node, commodity


@jitable
def enlist(ends: Ints, listed: Ints, node: int, commodity: int) -> None:
    """List a queue that is about to take data."""
    if not ends[node, commodity, LISTED]:
        ends[node, commodity, LISTED] = True
        append(listed, node, commodity)


@jitable
def total_by_node(backlog: Floats, ends: Ints, listed: Ints, total: Floats) -> None:
    """Fill in each node's `total` backlog, and strike the empty queues off the list."""
    for node in range(len(total)):
        total[node] = 0.0
    count = 0
    for place in places(listed):
        node, commodity = listed[place, 0], listed[place, 1]
        if ends[node, commodity, HEAD]:
            total[node] += backlog[node, commodity]
            count += 1
            listed[count, 0], listed[count, 1] = node, commodity
        else:
            ends[node, commodity, LISTED] = False
    listed[0, 0] = count


@jitable
def occupy(parcels: Records, bits: float, born: int, offered: int, flow: int, file: int) -> int:
    parcel: int = parcels[0].next
    parcels[0].next = parcels[parcel].next
    parcels[parcel].bits, parcels[parcel].born, parcels[parcel].flow = bits, born, flow
    parcels[parcel].offered, parcels[parcel].file = offered, file
    return parcel


@jitable
def vacate(parcels: Records, parcel: int) -> int:
    parcels[parcel].next, parcels[0].next = parcels[0].next, parcel
    parcels[parcel].file = 0
    return 1


@jitable
def detach(
    parcels: Records, ends: Ints, bits: float, backlog: Floats, commodity: int
) -> tuple[int, int]:
    """Cut the first `bits` from a queue. Return their list, and 1 if a parcel was split."""
    first = last = ends[HEAD]
    backlog[commodity] -= bits
    while backlog[commodity] > 0 and parcels[last].bits < bits and parcels[last].next:
        bits -= parcels[last].bits
        last = parcels[last].next
    rest, split = parcels[last].next if backlog[commodity] > 0 else 0, 0
    if backlog[commodity] > 0 and parcels[last].bits > bits:
        whole, split = parcels[last], 1
        rest = occupy(parcels, whole.bits - bits, whole.born, whole.offered, whole.flow, whole.file)
        parcels[rest].next, parcels[rest].eldest, whole.bits = whole.next, whole.eldest, bits
        ends[TAIL] = rest if ends[TAIL] == last else ends[TAIL]
    if rest:
        parcels[last].next = 0
    else:
        backlog[commodity] = 0.0
    ends[HEAD] = rest
    return first, split


@jitable
def chain(parcels: Records, first: int, following: int) -> int:
    """Put one list behind another, or behind none, and return the start of both."""
    last = first
    while first and parcels[last].next:
        last = parcels[last].next
    if first:
        parcels[last].next = following
    return first if first else following


@jitable
def join(
    parcels: Records,
    parcel: int,
    ends: Ints,
    backlog: Floats,
    commodity: int,
    buffer: float,
    at_head: bool,
    row: Floats,
) -> int:
    """Add as much of a parcel as fits, and drop the rest. Return 1 if it fell vacant."""
    data, beside = parcels[parcel], parcels[ends[HEAD if at_head else TAIL]]
    kept = min(data.bits, max(buffer - backlog[commodity], 0.0))
    row[DROPPED, data.flow] += data.bits - kept if data.bits - kept > ROUNDING * buffer else 0.0
    backlog[commodity] += kept
    alike = beside.flow == data.flow and beside.born == data.born and beside.offered == data.offered
    if ends[HEAD] and (kept == 0 or (alike and beside.file == data.file)):
        beside.bits += kept
        return vacate(parcels, parcel)
    data.bits = kept
    if not ends[HEAD]:
        data.next, data.eldest = 0, data.born
        ends[HEAD], ends[TAIL], ends[ELDEST_UNMARKED] = parcel, parcel, NEVER
        ends[EARLIEST_STRAY] = NEVER
    elif at_head:
        data.next, data.eldest = ends[HEAD], min(data.born, beside.eldest)
        ends[HEAD] = parcel
        if beside.offered < data.offered:
            ends[EARLIEST_STRAY] = min(ends[EARLIEST_STRAY], beside.offered)
    else:
        data.next, data.eldest, beside.next = 0, UNMARKED, parcel
        ends[TAIL], ends[ELDEST_UNMARKED] = parcel, min(ends[ELDEST_UNMARKED], data.born)
        if data.offered < beside.offered:
            ends[EARLIEST_STRAY] = min(ends[EARLIEST_STRAY], data.offered)
    return 0


@jitable
def mark(parcels: Records, head: int) -> None:
    """Set `eldest` from the tail forwards, by turning the list round and back again."""
    parcel, previous = head, 0
    while parcel:
        following = parcels[parcel].next
        parcels[parcel].next, previous, parcel = previous, parcel, following
    parcel, previous, eldest = previous, 0, NEVER
    while parcel:
        following = parcels[parcel].next
        eldest = parcels[parcel].eldest = min(eldest, parcels[parcel].born)
        parcels[parcel].next, previous, parcel = previous, parcel, following
