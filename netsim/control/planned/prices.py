"""How prices learn from one slot. docs/theory/controllers.md gives the reason for each part.

A node's price for a commodity is a virtual backlog, in the units of the published controller's real
one. Each virtual bit that enters the node raises it by the commodity's *step*, and each that leaves
lowers it.
"""

from math import exp, inf, sqrt

import numpy as np

from allocators.core.referee import RATE
from allocators.numerics.arrays import Bools, Floats, Ints
from allocators.numerics.compiled import jitable, lean_kernel, record_dtype
from netsim.control.cargo import Entry, Records
from netsim.errors import ScenarioError

COMMODITY = record_dtype(
    [
        ("height", np.float64),  # its typical price at a source
        ("swing", np.float64),  # the mean square of that price's relative deviation
        ("burst", np.float64),  # the bits that a slot which serves it brings nearer
        ("scatter", np.float64),  # the sum of the squared moves for each such bit
        ("step", np.float64),
        # These hold for one slot.
        *((name, np.float64) for name in ("paid", "earned", "squares", "top", "traffic")),
    ]
)

FLOW = record_dtype(
    [
        ("source", np.int64),
        ("commodity", np.int64),
        ("weight", np.float64),  # times V
        ("cap", np.float64),  # its node's
        ("floor", np.float64),  # its guarantee
        ("dearest", np.float64),  # the price past which that gives way
        ("first", np.float64),  # what that takes of a full cap in this slot
        ("works", np.float64),  # 1 while that node does
        ("tokens", np.float64),  # the bits that it may still admit
        ("recent", np.float64),  # its mean rate of late
        ("padding", np.float64),  # its part in the padding
    ]
)

ALPHA, DRAIN, SLACK, PUSHED, YOUTH = SETTINGS = range(5)
"""The utility's α. The part of the real backlog that each slot adds as virtual data. The part of
the network's value that goes to padding. What the traffic may be worth where no flow control limits
it, or else 0. And how new the allocator is to the prices, from 1 down to 0. These and the `steps`
are plain arrays, since a kernel takes six times as long to accept one of records."""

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
MOST_PRIVILEGE = 300.0
"""Guarantees give way once they have cut the other rates to about one part in this many. Otherwise
those that cannot all hold would lift the prices without end."""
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
    steps: Floats,
    commodities: Records,
    flows: Records,
    links: Ints,
    is_sink: Bools,
    settings: Floats,
    noise_now: Floats,
    choice: Ints,
    admitted: Floats,
    backlog: Floats,
    outcome: Floats,
    usable: Floats,
) -> float:
    """Update the prices, and set how much of each link's rate is `usable` by real data.

    `steps` gets each commodity's step. Returns what the traffic is worth at the present prices.
    """
    noise = noise_now[0]
    youth = settings[YOUTH] = max(settings[YOUTH] * (1 - 1 / _YOUNG_SLOTS) - 1e-9, 0.0)
    value = _survey(price, commodities, flows, noise * (1 + _YOUNG_NOISE * youth), admitted)
    if not 0 < value < inf:
        raise ScenarioError(
            "The prices have left the range of floating point. Lower control.alpha, or check "
            "the units of the gains and the traffic."
        )
    _inject(price, inflow, commodities, flows, settings, noise, value, admitted, backlog)
    for link in range(len(links)):
        usable[RATE, link] = outcome[RATE, link]
    _move(price, inflow, commodities, links, is_sink, choice, backlog, usable[RATE])
    scaling = _SCALING * noise * (1 + _YOUNG_SCALING * youth)
    for k, own in enumerate(commodities):
        steps[k], worth = own.step, own.traffic * own.height
        hurried = min(scaling * value / (len(commodities) * worth), _MOST_SCALING)
        _adjust(price[:, k], drift[:, k], inflow[:, k], own, bands, max(scaling, hurried))
    return value


@jitable
def _survey(
    price: Floats, commodities: Records, flows: Records, noise: float, admitted: Floats
) -> float:
    """Follow each flow's rate and each commodity's height, set the steps, and return the value."""
    total = value = 0.0
    for number, flow in enumerate(flows):
        flow.recent += flow.works * (admitted[number] - flow.recent) / _MEMORY
        total += flow.recent
    for own in commodities:
        own.paid = own.earned = own.squares = own.top = own.traffic = 0.0
    for flow in flows:
        own, cost = commodities[flow.commodity], price[flow.source, flow.commodity]
        if total > 1e-100:
            flow.padding = max(flow.recent, _LEAST_PADDING * total / len(flows))
        own.traffic += flow.padding
        own.paid += flow.padding * cost
        own.top = max(own.top, cost)
    for own in commodities:
        height, own.top = own.paid / own.traffic, max(own.top, own.height)
        swing = min((height / own.height - 1) ** 2, _WIDEST_SWING)
        own.swing += (swing - own.swing) / _SWING_MEMORY
        own.height += (height - own.height) / _MEMORY
        own.step = noise * own.height / max(own.scatter, own.burst)
    for flow in flows:
        value += flow.padding * commodities[flow.commodity].height
    return value


@jitable
def _inject(
    price: Floats,
    inflow: Floats,
    commodities: Records,
    flows: Records,
    settings: Floats,
    noise: float,
    value: float,
    admitted: Floats,
    backlog: Floats,
) -> None:
    """Fill `inflow` with the virtual data that enters: admitted, for real backlog, and padding."""
    draining, worth = 0.0, settings[PUSHED] or _worth(flows, settings[ALPHA])
    for node in range(len(price)):
        for commodity in range(price.shape[1]):
            may_rise = price[node, commodity] < HEADROOM * commodities[commodity].top
            inflow[node, commodity] = may_rise * backlog[node, commodity]
            draining += inflow[node, commodity] * price[node, commodity]
    drain = min(settings[DRAIN], _MOST_DRAIN) / sqrt(max(draining / (_DRAINED_SLOTS * value), 1.0))
    # Traffic that no flow control holds back would lift the prices without end.
    kept = min(worth / (value + drain * draining), 1.0) if settings[PUSHED] else 1.0
    for node in range(len(price)):
        for commodity in range(price.shape[1]):
            unrest = max(commodities[commodity].swing / _CALM_SWING, 1.0)
            inflow[node, commodity] *= kept * min(drain * unrest, _MOST_DRAIN)
    least = _LEAST_WORTH * noise * min(value, worth) / len(flows)
    for number, flow in enumerate(flows):
        padding = flow.padding * settings[SLACK] * worth / value
        cost = max(price[flow.source, flow.commodity], commodities[flow.commodity].height)
        if flow.recent * cost > _IDLE * least:
            padding = max(padding, least / cost - flow.recent)
        entering = kept * admitted[number] + flow.works * padding
        if settings[PUSHED]:
            entering = max(entering, flow.floor * min(MOST_PRIVILEGE * kept, 1.0))
        inflow[flow.source, flow.commodity] += entering


@jitable
def _worth(flows: Records, alpha: float) -> float:
    """What the flows would pay for their rates, if each paid as little as the least keen.

    A flow that its traffic holds back would pay almost anything, which says nothing of the network.
    """
    least = inf
    for flow in flows:
        if flow.weight > 0:
            least = min(least, flow.weight * flow.padding ** (1 - alpha))
    return least * len(flows) if least < inf else 0.0


@jitable
def _move(
    price: Floats,
    inflow: Floats,
    commodities: Records,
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
            source, target, step = links[link, 0], links[link, 1], commodities[commodity].step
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
            commodities[commodity].earned += moved * fall
            commodities[commodity].squares += moved * moved


@jitable
def _adjust(
    price: Floats, drift: Floats, inflow: Floats, own: Entry, bands: Floats, scaling: float
) -> None:
    """Raise a commodity's price at each node by its inflow and its drift, and stretch each band."""
    width, progress, stretch = own.top / len(bands), own.earned / own.height, 0.0
    _count_surplus(price, inflow, own.step, width, bands)
    for band in range(len(bands)):
        bands[band] = exp(min(max(scaling * bands[band] / own.burst, -0.2), 0.2))
        stretch += bands[band] / len(bands)
    for node in range(len(price)):
        drift[node] += (inflow[node] - drift[node]) / _MEMORY
        raised, stretched = price[node] + own.step * (inflow[node] + _BOOST * drift[node]), 0.0
        for band in range(len(bands)):
            stretched += bands[band] * _part(raised / width, band, len(bands))
        price[node] = stretched * width
    own.height *= stretch
    # These two age with service and not with time, so that an outage leaves them as they were.
    span = progress + _BURSTS_REMEMBERED * own.burst
    own.burst += progress * (progress - own.burst) / span
    own.scatter += (own.squares - progress * own.scatter) / span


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
