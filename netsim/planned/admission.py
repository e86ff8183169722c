"""Flow control at given prices, for saturated and live traffic alike."""

from allocators.arrays import Floats, Ints
from allocators.compiled import jitable, lean_kernel
from netsim.planned.learning import CAP, COMMODITY, MEAN, SOURCE, TOKENS, WEIGHT, WORKS

_BUCKET = 200.0
"""The slots for which a flow can save what it may admit, and then spend it on a burst."""


@lean_kernel
def admit(
    price: Floats,
    flows: Floats,
    ends: Ints,
    by_source: Ints,
    alpha: float,
    waiting: Floats,
    admitted: Floats,
) -> None:
    """Each flow earns tokens at the rate whose marginal utility is its price, and spends them.

    `by_source` lists the flows with those of one node together.
    """
    first, wanted = 0, 0.0
    for place, flow in enumerate(by_source):
        cost, cap = price[ends[SOURCE, flow], ends[COMMODITY, flow]], flows[CAP, flow]
        if alpha == 0 or cost == 0:
            wish = cap * (flows[WEIGHT, flow] > cost)
        else:
            wish = min((flows[WEIGHT, flow] / cost) ** (1 / alpha), cap)
        flows[TOKENS, flow] = flows[WORKS, flow] * min(flows[TOKENS, flow] + wish, _BUCKET * wish)
        admitted[flow] = min(waiting[flow], flows[TOKENS, flow])
        wanted += admitted[flow]
        last = place + 1 == len(by_source)
        if last or ends[SOURCE, by_source[place + 1]] != ends[SOURCE, flow]:
            if wanted > cap:
                _share_cap(price, flows, ends, by_source[first : place + 1], alpha, admitted)
            first, wanted = place + 1, 0.0
    for flow in range(len(admitted)):
        flows[TOKENS, flow] -= admitted[flow]


@jitable
def _share_cap(
    price: Floats, flows: Floats, ends: Ints, own: Ints, alpha: float, admitted: Floats
) -> None:
    """Give a node's cap to the flows whose marginal utility lies most above their price."""
    room = flows[CAP, own[0]]
    for flow in own:
        admitted[flow] = -admitted[flow]  # until it has had its turn
    while True:
        best, best_margin = -1, 0.0
        for flow in own:
            if admitted[flow] < 0:
                margin = flows[WEIGHT, flow] * flows[MEAN, flow] ** -alpha
                margin -= price[ends[SOURCE, flow], ends[COMMODITY, flow]]
                if best < 0 or margin > best_margin:
                    best, best_margin = flow, margin
        if best < 0:
            return
        admitted[best] = min(-admitted[best], room)
        room -= admitted[best]
