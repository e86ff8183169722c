"""Flow control by windows: each flow keeps as much data under way as its utility pays for."""

from allocators.numerics.arrays import Floats
from allocators.numerics.compiled import jitable, lean_kernel
from netsim.control.cargo import EMPTY, Records

_LEAST_RATE = 1e-3
"""Of the greatest, so that a flow that has been priced out can come back."""
_V_SLOTS = 100.0
"""V changes by at most a factor of e in this many slots."""
_STOCK = 1.5
"""The mean bursts that a saturated source keeps ready, which covers a good fade."""
_BACKLOG_DEPTH = 1.2
"""Where backlogs are the prices, a link's must be this many times deeper to be a steady one."""


@lean_kernel
def set_windows(flows: Records, queues: Records, common: Records, under_way: Floats) -> None:
    """Give each flow its room, and move V towards the value at which queues are as deep as asked."""
    whole, greatest = common[0], 0.0
    for flow in flows:
        greatest = max(greatest, flow.rate)
    held = filling = deepest = 0.0
    for number, flow in enumerate(flows):
        queue, room = queues[flow.commodity, flow.source], 0.0
        if flow.cap > 0 and flow.weight > 0:
            worth = flow.weight * max(flow.rate, _LEAST_RATE * greatest) ** (1 - whole.alpha)
            wish = whole.v * worth / queue.price
            own = under_way[number] + flow.room * flow.saturated
            held, filling = held + own, filling + own * own / (wish * queue.delay)
            deepest = max(deepest, flow.rate * flow.bursts / worth)
            room = wish if whole.by_backlog else wish * queue.delay - under_way[number]
        flow.room = max(room, 0.0)
    if whole.by_backlog:
        whole.v = _BACKLOG_DEPTH * whole.depth * deepest or whole.v
    elif whole.payment > EMPTY and held > 0:
        full = min(filling / held, 1.0)
        too_low = full * min(whole.depth * filling / whole.payment - 1, 1.0)
        too_low += (1 - full) ** 2 * max(1 - whole.v / whole.ample_v, 0.0)
        whole.v *= 1 + too_low / _V_SLOTS


@lean_kernel
def admit(
    flows: Records, limit: Floats, backlog: Floats, wanted: Floats, total: Floats, admitted: Floats
) -> None:
    """Admit what is `wanted` and fits each window, its source's buffer and its node's cap.

    `total` is room for [node, commodity], and a last column for each node's sum. It stays 0.
    """
    for number, flow in enumerate(flows):
        admitted[number] = min(wanted[number], flow.room)
        total[flow.source, flow.commodity] += admitted[number]
    for number, flow in enumerate(flows):
        free = limit[flow.source, flow.commodity] - backlog[flow.source, flow.commodity]
        admitted[number] *= _fitting(total[flow.source, flow.commodity], max(free, 0.0))
        total[flow.source, -1] += admitted[number]
    for number, flow in enumerate(flows):
        admitted[number] *= _fitting(total[flow.source, -1], flow.cap)
    for flow in flows:
        total[flow.source, flow.commodity] = total[flow.source, -1] = 0.0


@jitable
def _fitting(asked: float, room: float) -> float:
    return room / asked if asked > room else 1.0


@lean_kernel
def restock(flows: Records, queues: Records, admitted: Floats) -> None:
    """Cut what saturated flows admit to what refills their source for its next burst.

    More would only wait there. The rest of the window still counts in the queue's price.
    """
    for flow in flows:
        queues[flow.commodity, flow.source].unadmitted = 0.0
    for number, flow in enumerate(flows):
        if flow.saturated:
            queue = queues[flow.commodity, flow.source]
            flow.stock *= 1 - queue.sent / queue.held if queue.held > 0 else 0.0
            admitted[number] = min(admitted[number], max(_STOCK * queue.rate - flow.stock, 0.0))
            flow.stock += admitted[number]
            queue.unadmitted += flow.room - admitted[number]


@lean_kernel
def count_admitted(flows: Records, queues: Records, common: Records, admitted: Floats) -> None:
    """Average each flow's rate over several of its delays, and more under a steep utility."""
    for number, flow in enumerate(flows):
        if flow.cap > 0:
            delay = queues[flow.commodity, flow.source].delay
            memory = (5 * delay + 100) * max(common[0].alpha - 1, 1.0)
            flow.rate = max(flow.rate + (admitted[number] - flow.rate) / memory, EMPTY)
            flow.room = max(flow.room - admitted[number], 0.0)
