"""How prices learn from one slot. docs/planned.md gives the reason for each part.

A node's price for a commodity is a virtual backlog, in the units of the published controller's real
one. Each virtual bit that enters the node raises it by the commodity's *step*, and each that leaves
lowers it.
"""

from math import exp, inf, sqrt

from allocators.core.referee import RATE
from allocators.numerics.arrays import Bools, Floats, Ints
from allocators.numerics.compiled import jitable, lean_kernel

COMMODITY_FIELDS = range(10)
HEIGHT, SWING, BURST, SCATTER, STEP, PAID, EARNED, SQUARES, TOP, TRAFFIC = COMMODITY_FIELDS
"""For each commodity. HEIGHT is its typical price at a source, and SWING the mean square of that
price's relative deviation. BURST is the bits that a slot which serves it brings nearer, and SCATTER
the sum of the squared moves for each such bit. The rest hold for one slot."""

WEIGHT, CAP, WORKS, TOKENS, MEAN, PADDING = FLOW_FIELDS = range(6)
"""For each flow: V times its weight, its node's cap, 1 while that node works, the bits that it may
still admit, its recent mean rate, and its part in the padding."""

SOURCE, COMMODITY = range(2)

NOISE, DRAIN, ALPHA, SLACK, PUSHED, VALUE, YOUTH = SETTINGS = range(7)
"""The part of the rates that jitter in the prices may cost, and the part of the real backlog that
is added as virtual data in each slot. The utility's α. The part of the network's value that goes to
padding. What the traffic may be worth where no flow control limits it, or else 0. What it is worth
at the present prices. And how new the allocator is to the prices, from 1 down to 0."""

_MEMORY = 200.0
"""Slots, over which rates, heights and drifts are averaged."""
_BURSTS_REMEMBERED = 50.0
_CALM_SWING, _WIDEST_SWING, _SWING_MEMORY = 0.07**2, 0.5**2, 1000.0
"""Prices that swing, under motion or bursts, leave real data behind, so it drains faster then."""
_MOST_DRAIN = 0.01
_BOOST = 8.0
"""How many times more a lasting imbalance moves a price than a passing one does."""
_SCALING = 0.3
"""Of NOISE, for the stretching of a commodity's bands of prices."""
_MOST_SCALING = 0.15
"""A commodity that is worth less than the others is seldom served, so each time must count more."""
_LEAST_WORTH, _IDLE = 4.0, 1e-3
"""A light flow is padded to this many times NOISE of the mean flow's worth, or its own few bits
would take a whole run to find their way. Under the second part of that, it counts as idle."""
HEADROOM = 1.5
"""No stranded data lifts a node's price to more than this many times the sources'."""
_DRAINED_SLOTS = 150.0
"""Past a backlog of this many slots' traffic, draining grows only with its root, to cost less."""
_YOUNG_SLOTS, _YOUNG_NOISE, _YOUNG_SCALING = 500.0, 2.0, 10.0
"""Real data piles up while the prices find a weak allocator's level, so at first they hurry."""
_LEAST_PADDING = 0.01
"""Of the mean flow's, so that an idle flow's prices stay ready."""


@lean_kernel
def learn(
    price: Floats,
    drift: Floats,
    inflow: Floats,
    bands: Floats,
    commodities: Floats,
    flows: Floats,
    ends: Ints,
    links: Ints,
    is_sink: Bools,
    settings: Floats,
    choice: Ints,
    admitted: Floats,
    backlog: Floats,
    outcome: Floats,
) -> bool:
    """Update the prices, and lower each link's rate in `outcome` to what real data may use.

    Returns whether the prices are still within the range of floating point.
    """
    youth = settings[YOUTH] = max(settings[YOUTH] * (1 - 1 / _YOUNG_SLOTS) - 1e-9, 0.0)
    _survey(price, commodities, flows, ends, settings[NOISE] * (1 + _YOUNG_NOISE * youth), admitted)
    _inject(price, inflow, commodities, flows, ends, settings, admitted, backlog)
    _move(price, inflow, commodities, links, is_sink, choice, backlog, outcome[RATE])
    scaling = _SCALING * settings[NOISE] * (1 + _YOUNG_SCALING * youth)
    for commodity in range(price.shape[1]):
        own = commodities[TRAFFIC, commodity] * commodities[HEIGHT, commodity]
        hurried = min(scaling * settings[VALUE] / (price.shape[1] * own), _MOST_SCALING)
        _adjust(price, drift, inflow, commodities, bands, commodity, max(scaling, hurried))
    return bool(0 < settings[VALUE] < inf)


@jitable
def _survey(
    price: Floats, commodities: Floats, flows: Floats, ends: Ints, noise: float, admitted: Floats
) -> None:
    """Follow each flow's rate and each commodity's height, and set the steps."""
    count, total = len(admitted), 0.0
    for flow in range(count):
        flows[MEAN, flow] += flows[WORKS, flow] * (admitted[flow] - flows[MEAN, flow]) / _MEMORY
        total += flows[MEAN, flow]
    for commodity in range(price.shape[1]):
        for field in range(PAID, len(commodities)):
            commodities[field, commodity] = 0.0
    for flow in range(count):
        commodity = ends[COMMODITY, flow]
        own = price[ends[SOURCE, flow], commodity]
        if total > 1e-100:
            flows[PADDING, flow] = max(flows[MEAN, flow], _LEAST_PADDING * total / count)
        commodities[TRAFFIC, commodity] += flows[PADDING, flow]
        commodities[PAID, commodity] += flows[PADDING, flow] * own
        commodities[TOP, commodity] = max(commodities[TOP, commodity], own)
    for commodity in range(price.shape[1]):
        height = commodities[PAID, commodity] / commodities[TRAFFIC, commodity]
        commodities[TOP, commodity] = max(
            commodities[TOP, commodity], commodities[HEIGHT, commodity]
        )
        swing = min((height / commodities[HEIGHT, commodity] - 1) ** 2, _WIDEST_SWING)
        commodities[SWING, commodity] += (swing - commodities[SWING, commodity]) / _SWING_MEMORY
        commodities[HEIGHT, commodity] += (height - commodities[HEIGHT, commodity]) / _MEMORY
        depth = max(commodities[SCATTER, commodity], commodities[BURST, commodity])
        commodities[STEP, commodity] = noise * commodities[HEIGHT, commodity] / depth


@jitable
def _inject(
    price: Floats,
    inflow: Floats,
    commodities: Floats,
    flows: Floats,
    ends: Ints,
    settings: Floats,
    admitted: Floats,
    backlog: Floats,
) -> None:
    """Fill `inflow` with the virtual data that enters: admitted, for real backlog, and padding."""
    value, draining, worth = 0.0, 0.0, settings[PUSHED] or _worth(flows, settings[ALPHA])
    for flow in range(len(admitted)):
        value += flows[PADDING, flow] * commodities[HEIGHT, ends[COMMODITY, flow]]
    settings[VALUE] = value
    for node in range(len(price)):
        for commodity in range(price.shape[1]):
            may_rise = price[node, commodity] < HEADROOM * commodities[TOP, commodity]
            inflow[node, commodity] = may_rise * backlog[node, commodity]
            draining += inflow[node, commodity] * price[node, commodity]
    drain = min(settings[DRAIN], _MOST_DRAIN) / sqrt(max(draining / (_DRAINED_SLOTS * value), 1.0))
    # Traffic that no flow control holds back would lift the prices without end.
    kept = min(worth / (value + drain * draining), 1.0) if settings[PUSHED] else 1.0
    for node in range(len(price)):
        for commodity in range(price.shape[1]):
            unrest = max(commodities[SWING, commodity] / _CALM_SWING, 1.0)
            inflow[node, commodity] *= kept * min(drain * unrest, _MOST_DRAIN)
    least = _LEAST_WORTH * settings[NOISE] * min(value, worth) / len(admitted)
    for flow in range(len(admitted)):
        node, commodity = ends[SOURCE, flow], ends[COMMODITY, flow]
        padding = flows[PADDING, flow] * settings[SLACK] * worth / value
        cost = max(price[node, commodity], commodities[HEIGHT, commodity])
        if flows[MEAN, flow] * cost > _IDLE * least:
            padding = max(padding, least / cost - flows[MEAN, flow])
        inflow[node, commodity] += kept * admitted[flow] + flows[WORKS, flow] * padding


@jitable
def _worth(flows: Floats, alpha: float) -> float:
    """What the flows would pay for their rates, if each paid as little as the least keen.

    A flow that its traffic holds back would pay almost anything, which says nothing of the network.
    """
    least = inf
    for flow in range(flows.shape[1]):
        if flows[WEIGHT, flow] > 0:
            least = min(least, flows[WEIGHT, flow] * flows[PADDING, flow] ** (1 - alpha))
    return least * flows.shape[1] if least < inf else 0.0


@jitable
def _move(
    price: Floats,
    inflow: Floats,
    commodities: Floats,
    links: Ints,
    is_sink: Bools,
    choice: Ints,
    backlog: Floats,
    rate: Floats,
) -> None:
    """Move virtual data over each link that sends, but never so much that its fall is reversed."""
    for link in range(len(links)):
        commodity = choice[link]
        if rate[link] > 0 and commodity >= 0:
            source, target, step = links[link, 0], links[link, 1], commodities[STEP, commodity]
            fall = price[source, commodity] + step * inflow[source, commodity]
            if is_sink[target, commodity]:
                moved = min(rate[link], fall / step)
            else:
                fall -= price[target, commodity] + step * inflow[target, commodity]
                moved = min(rate[link], max(fall, 0.0) / (2 * step))
                evening = (backlog[source, commodity] - backlog[target, commodity]) / 2
                rate[link] = min(rate[link], max(moved, evening))
                inflow[target, commodity] += moved
            inflow[source, commodity] -= moved
            commodities[EARNED, commodity] += moved * fall
            commodities[SQUARES, commodity] += moved * moved


@jitable
def _adjust(
    price: Floats,
    drift: Floats,
    inflow: Floats,
    commodities: Floats,
    bands: Floats,
    commodity: int,
    scaling: float,
) -> None:
    """Raise each price by its node's inflow and its drift, and stretch each band of prices."""
    height, step = commodities[HEIGHT, commodity], commodities[STEP, commodity]
    burst, width = commodities[BURST, commodity], commodities[TOP, commodity] / len(bands)
    _count_surplus(price[:, commodity], inflow[:, commodity], step, width, bands)
    stretch = 0.0
    for band in range(len(bands)):
        bands[band] = exp(min(max(scaling * bands[band] / burst, -0.2), 0.2))
        stretch += bands[band] / len(bands)
    for node in range(len(price)):
        entered, stretched = inflow[node, commodity], 0.0
        drift[node, commodity] += (entered - drift[node, commodity]) / _MEMORY
        raised = price[node, commodity] + step * (entered + _BOOST * drift[node, commodity])
        for band in range(len(bands)):
            stretched += bands[band] * _part(raised / width, band, len(bands))
        price[node, commodity] = stretched * width
    commodities[HEIGHT, commodity] *= stretch
    # These two age with service and not with time, so that an outage leaves them as they were.
    progress = commodities[EARNED, commodity] / height
    span = progress + _BURSTS_REMEMBERED * burst
    commodities[BURST, commodity] += progress * (progress - burst) / span
    commodities[SCATTER, commodity] += (
        commodities[SQUARES, commodity] - progress * commodities[SCATTER, commodity]
    ) / span


@jitable
def _count_surplus(price: Floats, inflow: Floats, step: float, width: float, bands: Floats) -> None:
    """Fill `bands` with what entered above each band of prices, less what went down through it."""
    for band in range(len(bands)):
        surplus = 0.0
        for node in range(len(price)):
            # At the middle of the step, data that goes to and fro adds up to nothing.
            middle = price[node] + step * inflow[node] / 2
            surplus += inflow[node] * _part(middle / width, band, len(bands))
        bands[band] = surplus


@jitable
def _part(place: float, band: int, bands: int) -> float:
    """How much of a price, in band widths, lies in that band. The highest has no upper end."""
    above = max(place - band, 0.0)
    return above if band == bands - 1 else min(above, 1.0)
