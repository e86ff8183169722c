"""Queues as lists of parcels.

A queue is a list of *parcels* in the order of service: bits of one flow that were offered in one
slot and *born*, or admitted, in one slot. Parcels live in one array and point to the next by index.
Parcel 0 stands for none, and its `next` starts the list of the vacant ones. What waits for
admission is such a list too.

Parcels that came by different routes are not in order of age. So each notes in `eldest` the
earliest birth from itself to the tail. A parcel that joins at the tail would change the notes of
all before it. It is left unmarked instead, and counts in its queue's `ELDEST_UNMARKED`. Only when
the head is unmarked does `Queues.ages` mark them all, so each parcel is marked once in each queue.
"""

import numpy as np

from allocators.numerics.arrays import Floats, Ints
from allocators.numerics.compiled import jitable, record_dtype
from netsim.control.cargo import Records
from netsim.results.record import DROPPED

PARCEL = record_dtype(
    [
        ("bits", np.float64),
        *((name, np.int32) for name in ("born", "offered", "eldest", "flow", "next")),
    ]
)
HEAD, TAIL, IS_SINK, ELDEST_UNMARKED = range(4)
UNMARKED, NEVER = -1, 2**31 - 1
ROUNDING = 1e-12


@jitable
def occupy(parcels: Records, bits: float, born: int, offered: int, flow: int) -> int:
    parcel: int = parcels[0].next
    parcels[0].next = parcels[parcel].next
    parcels[parcel].bits, parcels[parcel].born, parcels[parcel].flow = bits, born, flow
    parcels[parcel].offered = offered
    return parcel


@jitable
def vacate(parcels: Records, parcel: int) -> int:
    parcels[parcel].next, parcels[0].next = parcels[0].next, parcel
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
        rest = occupy(parcels, whole.bits - bits, whole.born, whole.offered, whole.flow)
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
    """Put one list, or none, behind another, and return the start of both."""
    last = first
    while following and parcels[last].next:
        last = parcels[last].next
    if following:
        parcels[last].next = following
    return first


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
    if ends[HEAD] and (kept == 0 or alike):
        beside.bits += kept
        return vacate(parcels, parcel)
    data.bits = kept
    if not ends[HEAD]:
        data.next, data.eldest = 0, data.born
        ends[HEAD], ends[TAIL], ends[ELDEST_UNMARKED] = parcel, parcel, NEVER
    elif at_head:
        data.next, data.eldest = ends[HEAD], min(data.born, beside.eldest)
        ends[HEAD] = parcel
    else:
        data.next, data.eldest, beside.next = 0, UNMARKED, parcel
        ends[TAIL], ends[ELDEST_UNMARKED] = parcel, min(ends[ELDEST_UNMARKED], data.born)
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
