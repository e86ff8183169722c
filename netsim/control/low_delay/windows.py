"""Flow control by windows: each flow keeps as much data under way as its utility pays for."""

import numpy as np

from allocators.numerics.arrays import Floats
from allocators.numerics.compiled import jitable, lean_kernel, record_dtype
from netsim.control.cargo import Records
from netsim.control.low_delay.queues import EMPTY

FLOW = record_dtype(
    [
        ("source", np.int64),
        ("commodity", np.int64),
        ("saturated", np.int64),
        ("weight", np.float64),
        ("cap", np.float64),  # its node's max_admit, or 0 while it can admit nothing
        ("rate", np.float64),  # what it has admitted lately
        ("room", np.float64),  # in its window
        ("stock", np.float64),  # its own part of its source's queue, if it is saturated
    ]
)

_LEAST_RATE = 1e-3
"""Of the greatest, so that a flow that has been priced out can come back."""


@lean_kernel
def set_windows(
    flows: Records, queues: Records, whole: Records, alpha: float, depth: float, under_way: Floats
) -> None:
    """Give each flow its room, and move V towards the value at which queues are that deep."""
    all_, greatest, filled = whole[0], 0.0, 0.0
    for flow in flows:
        greatest = max(greatest, flow.rate)
    for number, flow in enumerate(flows):
        queue, window = queues[flow.commodity, flow.source], 0.0
        if flow.cap > 0 and flow.weight > 0:
            worth = flow.weight * max(flow.rate, _LEAST_RATE * greatest) ** (1 - alpha)
            window = all_.v * worth * queue.delay / queue.price
            if all_.by_backlog:
                window = under_way[number] + all_.v * worth / queue.price
            held = under_way[number] + flow.room * flow.saturated
            filled += held * held / window
        flow.room = max(window - under_way[number], 0.0)
    if all_.depth > EMPTY and filled > 0:
        all_.v *= 1 + min(depth * filled / all_.depth - 1, 1.0) / all_.z


@lean_kernel
def admit(
    flows: Records, limit: Floats, backlog: Floats, wanted: Floats, total: Floats, admitted: Floats
) -> None:
    """Admit what is `wanted` and fits each window, its node's cap and its source's buffer.

    `total` is room for [node, commodity], and a last column for each node's sum. It stays 0.
    """
    for number, flow in enumerate(flows):
        admitted[number] = min(wanted[number], flow.room)
        total[flow.source, flow.commodity] += admitted[number]
    for number, flow in enumerate(flows):
        free = limit[flow.source, flow.commodity] - backlog[flow.source, flow.commodity]
        admitted[number] *= _fitting(total[flow.source, flow.commodity], free)
        total[flow.source, -1] += admitted[number]
    for number, flow in enumerate(flows):
        admitted[number] *= _fitting(total[flow.source, -1], flow.cap)
    for flow in flows:
        total[flow.source, flow.commodity] = total[flow.source, -1] = 0.0


@jitable
def _fitting(asked: float, room: float) -> float:
    return max(room, 0.0) / asked if asked > max(room, 0.0) else 1.0


@lean_kernel
def restock(
    flows: Records, queues: Records, whole: Records, backlog: Floats, admitted: Floats
) -> None:
    """Cut what saturated flows admit to what refills their source for its next burst.

    More would only wait there. The rest of the window still counts in the queue's pressure.
    """
    for flow in flows:
        queues[flow.commodity, flow.source].unadmitted = 0.0
    for number, flow in enumerate(flows):
        if flow.saturated and not whole[0].by_backlog:
            queue, held = queues[flow.commodity, flow.source], backlog[flow.source, flow.commodity]
            flow.stock *= 1 - queue.sent / held if held > 0 else 0.0
            admitted[number] = min(
                admitted[number], max(whole[0].stock * queue.rate - flow.stock, 0.0)
            )
            flow.stock += admitted[number]
            queue.unadmitted += flow.room - admitted[number]


@lean_kernel
def follow_rates(flows: Records, queues: Records, alpha: float, admitted: Floats) -> None:
    """Average what was admitted, over a time that is long beside the flow's delay."""
    for number, flow in enumerate(flows):
        if flow.cap > 0:
            memory = 5 * max(alpha - 1, 1.0) * (queues[flow.commodity, flow.source].delay + 20)
            flow.rate = max(flow.rate + (admitted[number] - flow.rate) / memory, EMPTY)
            flow.room = max(flow.room - admitted[number], 0.0)
