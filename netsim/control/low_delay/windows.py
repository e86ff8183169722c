"""Flow control by windows: each flow keeps as much data under way as its utility pays for."""

from math import sqrt

from allocators.numerics.arrays import Floats, Ints
from allocators.numerics.compiled import jitable, lean_kernel
from netsim.control.cargo import COMING, EMPTY, LEAVING, Entry, Records

_LEAST_RATE = 0.1
"""Of the mean rate. Under a flat utility, it lets a flow that has been priced out come back."""
_FLATTEST = 0.2
"""Below this α, rates are averaged no longer."""
_V_SLOTS = 100.0
"""V changes by at most a factor of e in this many slots."""
_LONG_DELAY, _DELAYS_REMEMBERED = 300.0, 10.0
"""A slow flow's window is a mean, since each swing of it would take the flow long to deliver."""
_STOCK = 1.5
"""The mean bursts that a saturated source keeps ready, which covers a good fade."""
_DEEPER, _BLIND = 3.0, 0.1
"""An allocator that gives this part of its rates to empty links needs so much more data at hand."""
_LEAST_UNAIDED = 0.1
"""Of the data under way: what utility alone pays for. The less that is, the more of their rates the
free flows lose to any waste, so the deeper queues become."""
_BACKLOG_DEPTH = 1.2
"""Where backlogs are the prices, a link's must be this many times deeper to be a steady one."""


@jitable
def set_windows(
    flows: Records, queues: Records, common: Records, under_way: Floats, backlog: Floats
) -> None:
    """Give each flow its room, and move V to where the queues are as deep as asked."""
    whole, least_rate = common[0], 0.0
    for flow in flows:
        least_rate += _LEAST_RATE * max(1 - 2 * whole.alpha, 0.0) * flow.rate / len(flows)
    held = unaided = filling = needed = deepest = 0.0
    for number, flow in enumerate(flows):
        queue, room = queues[flow.commodity, flow.source], 0.0
        flow.worth = 0.0
        if flow.cap > 0 and (flow.weight > 0 or flow.bid > 0):
            flow.worth = flow.weight * max(flow.rate, least_rate) ** (1 - whole.alpha)
            worth = max(flow.worth, flow.bid)
            price = _longest_queues(backlog, flow) if whole.by_rule else queue.price
            wish = whole.v * worth / (price * flow.charge)
            moving = max(under_way[number] - flow.stranded, 0.0)
            own = moving + flow.room * flow.saturated
            held, filling = held + own, filling + own * own / (wish * queue.delay)
            unaided += own * (flow.worth / worth)
            need = own * own / worth
            if flow.charge > 1:  # its deadline keeps it shallow, and a higher V would not help
                need = min(need * flow.charge, own * whole.v / whole.depth)
            needed += need
            deepest = max(deepest, flow.rate * flow.bursts / worth)
            memory = min(_DELAYS_REMEMBERED * (queue.delay - _LONG_DELAY), whole.sweeps / 2)
            # What arrives in this slot makes room only in the next, hence one slot's wish more.
            flow.window += (wish * (queue.delay + 1) - flow.window) / max(memory, 1.0)
            room = wish if whole.by_backlog else flow.window - moving
        flow.room = max(room, 0.0)
    if whole.by_rule:
        return
    if whole.by_backlog:
        whole.v = _BACKLOG_DEPTH * whole.depth * deepest or whole.v
    elif held > EMPTY:
        # A flow pays V · worth, which is its data times their depth. The fullest flows count most.
        depth = whole.depth * (1 + _DEEPER * min(whole.blind / _BLIND, 1.0))
        depth /= sqrt(max(unaided / held, _LEAST_UNAIDED))
        full = min(filling / held, 1.0)
        too_low = full * min(depth * needed / (held * whole.v) - 1, 1.0)
        too_low += (1 - full) ** 2 * max(1 - whole.v / whole.ample_v, 0.0)
        whole.v *= 1 + too_low / _V_SLOTS


@jitable
def _longest_queues(backlog: Floats, flow: Entry) -> float:
    """A flow's price under a routing rule. The longest queue shows a bottleneck on any route."""
    longest = 0.0
    for held in backlog[:, flow.commodity]:
        longest = max(longest, held)
    return float(1 + (backlog[flow.source, flow.commodity] + longest) / 2)


@lean_kernel
def admit(
    flows: Records,
    limit: Floats,
    backlog: Floats,
    claimed: Floats,
    wanted: Floats,
    by_node: Floats,
    admitted: Floats,
) -> None:
    """Admit what is `wanted` and fits each window and node's cap. `by_node` is room to work in.

    Live flows must also fit their source's buffer, and claim their room before any link does.
    Those that go first leave the others what remains of the cap.
    """
    for number, flow in enumerate(flows):
        admitted[number] = min(wanted[number], flow.room)
        by_node[flow.source, 0] = by_node[flow.source, 1] = 0.0
    for number, flow in enumerate(flows):
        by_node[flow.source, flow.goes_first] += admitted[number]
    for number, flow in enumerate(flows):
        asked = by_node[flow.source, flow.goes_first]
        cap = flow.cap if flow.goes_first else max(flow.cap - by_node[flow.source, 1], 0.0)
        if asked > cap:
            admitted[number] *= cap / asked
        if not flow.saturated:
            admitted[number] = _claim(flow, limit, backlog, claimed, admitted[number])


@jitable
def _claim(flow: Entry, limit: Floats, backlog: Floats, claimed: Floats, bits: float) -> float:
    """As many of these bits as the source's buffer will have room for."""
    place = flow.source, flow.commodity
    free = limit[place] - backlog[place] + claimed[LEAVING][place] - claimed[COMING][place]
    bits = max(min(bits, free), 0.0)
    claimed[COMING][place] += bits
    return bits


@jitable
def restock(
    flows: Records,
    queues: Records,
    common: Records,
    limit: Floats,
    backlog: Floats,
    claimed: Floats,
    admitted: Floats,
) -> None:
    """Once the links are loaded, cut what saturated flows admit to what refills their sources.

    More than the next burst would only wait there. The rest of the window counts in the price.
    """
    for flow in flows:
        queues[flow.commodity, flow.source].unadmitted = 0.0
    for number, flow in enumerate(flows):
        if flow.saturated:
            queue, bits = queues[flow.commodity, flow.source], admitted[number]
            flow.stock *= 1 - queue.sent / queue.held if queue.held > 0 else 0.0
            if not common[0].by_backlog:
                bits = min(bits, _STOCK * queue.rate - flow.stock)
            admitted[number] = _claim(flow, limit, backlog, claimed, bits)
            flow.stock += admitted[number]
            queue.unadmitted += flow.room - admitted[number]


@lean_kernel
def count_expired(
    flows: Records, queues: Records, order: Ints, backlog: Floats, expired: Floats
) -> None:
    """What has `expired` in a queue has left it, but is no progress."""
    for k in range(len(order)):
        commodity, node = order[k, 0], order[k, 1]
        queues[commodity, node].sent += expired[node, commodity]
    for flow in flows:
        place = flow.source, flow.commodity
        if expired[place] > 0:
            flow.stock *= backlog[place] / (backlog[place] + expired[place])


@jitable
def count_admitted(flows: Records, queues: Records, common: Records, admitted: Floats) -> None:
    """Average each flow's rate over several delays, and more under a steep or flat utility."""
    for number, flow in enumerate(flows):
        if flow.cap > 0:
            delay = queues[flow.commodity, flow.source].delay
            alpha = max(common[0].alpha, _FLATTEST)
            memory = (5 * delay + 100) * max(alpha - 1, 1 / alpha)
            flow.rate = max(flow.rate + (admitted[number] - flow.rate) / memory, EMPTY)
            flow.room = max(flow.room - admitted[number], 0.0)
