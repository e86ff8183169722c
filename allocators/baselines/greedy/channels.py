"""Local search on several channels, which compete for each node's budget."""

from math import log, log1p
from typing import NamedTuple

import numpy as np

from allocators.baselines.greedy.one_channel import SILENT, STARTS, schedule_channel
from allocators.core.layout import Limits, Scaled
from allocators.core.rates import INVERSE_GAP
from allocators.numerics.arrays import Floats, Ints
from allocators.numerics.compiled import kernel, work_clock
from allocators.numerics.waterfill import ration

_PASSES = 4


class _Plan(NamedTuple):
    """Every field is indexed [row, channel]."""

    link: Ints
    share: Floats
    saturation: Floats  # SINR / (1 + SINR)
    cost: Floats  # of one more share: the price of power, and that of the interference caused


def schedule_channels(scaled: Scaled, limits: Limits, deadline: float) -> Floats:
    """Schedule each channel anew in turn, charging each node what it would lose on the others."""
    snr, sender, receiver, _, weight = scaled
    channels, rows, _ = snr.shape
    price, inverse_gap = limits.price * channels * log(2), limits.rate.curve[INVERSE_GAP]
    plan = _Plan(np.full((rows, channels), SILENT), *np.zeros((3, rows, channels)))
    link, (share, cap, charge) = np.empty(rows, np.int64), np.empty((3, rows))
    value, settled = 0.0, 0
    for turn in range(_PASSES * channels):
        if settled == channels or (turn > 0 and work_clock() >= deadline):
            break
        channel = turn % channels
        _set_terms(weight, price, *plan, channel, cap, charge)
        terms = limits.single_receive, cap, charge, inverse_gap, STARTS
        schedule_channel(snr[channel], sender, receiver, weight, *terms, link, share)
        trial = _Plan._make(field.copy() for field in plan)
        trial.link[:, channel], trial.share[:, channel] = link, share
        reached = _rebalance(snr, receiver, weight, price, inverse_gap, *trial, 4)
        settled = 1 if reached > value * 1.001 else settled + 1
        if reached > value * (1 + 1e-9):
            plan, value = trial, reached
    return _by_link(scaled, limits, plan, value)


def rebalanced(scaled: Scaled, limits: Limits, share: Floats) -> Floats:
    """Nearby shares that keep to the budgets. Each node must use at most one link a channel."""
    channels, rows, _ = scaled.snr.shape
    plan = _Plan(np.full((rows, channels), SILENT), *np.zeros((3, rows, channels)))
    link, channel = np.nonzero(share)
    plan.link[scaled.sender[link], channel] = link
    plan.share[scaled.sender[link], channel] = share[link, channel]
    return _by_link(scaled, limits, plan, -np.inf)


def _by_link(scaled: Scaled, limits: Limits, plan: _Plan, value: float) -> Floats:
    """The shares by link, after a longer rebalancing if that beats `value`."""
    trial = _Plan._make(field.copy() for field in plan)
    price, inverse_gap = limits.price * len(scaled.snr) * log(2), limits.rate.curve[INVERSE_GAP]
    if (
        _rebalance(scaled.snr, scaled.receiver, scaled.weight, price, inverse_gap, *trial, 20)
        > value
    ):
        plan = trial
    share = np.zeros((len(scaled.weight), len(scaled.snr)))
    row, channel = np.nonzero(plan.share)
    share[plan.link[row, channel], channel] = plan.share[row, channel]
    return share


@kernel
def _set_terms(
    weight: Floats,
    price: Floats,
    link: Ints,
    share: Floats,
    saturation: Floats,
    cost: Floats,
    channel: int,
    cap: Floats,
    charge: Floats,
) -> None:
    """Offer each node an even part of its budget, at the cost of thinning its other channels."""
    for row in range(len(cap)):
        held, spent = 0.0, 0.0
        for other in range(link.shape[1]):
            if other != channel and share[row, other] > 0:
                held += saturation[row, other]
                spent += share[row, other]
        cap[row] = max(1 / (1 + held), 1 - spent - share[row, channel])
        thinning = max(spent + cap[row] - 1, 0.0) / spent if spent > 0 else 0.0
        loss = 0.0
        for other in range(link.shape[1]):
            if other != channel and share[row, other] > 0:
                loss -= weight[link[row, other]] * log1p(-saturation[row, other] * thinning)
                loss -= cost[row, other] * share[row, other] * thinning
        charge[row] = price[row] + max(loss, 0.0) / cap[row]


@kernel
def _rebalance(
    snr: Floats,
    receiver: Ints,
    weight: Floats,
    price: Floats,
    inverse_gap: float,
    link: Ints,
    share: Floats,
    saturation: Floats,
    cost: Floats,
    steps: int,
) -> float:
    """Move every node towards equal marginal value on its channels. Return the value in nats."""
    rows, channels = link.shape
    plan, active, demand = (
        _Plan(link, share, saturation, cost),
        np.empty(rows, np.int64),
        np.empty(channels),
    )
    value = 0.0
    for step in range(steps + 1):
        value = 0.0
        for channel in range(channels):
            value += _measure(
                snr[channel], receiver, weight, price, inverse_gap, plan, channel, active
            )
        if step == steps:
            break
        for row in range(rows):
            for channel in range(channels):
                sends = share[row, channel] > 0
                demand[channel] = (
                    weight[link[row, channel]] * saturation[row, channel] if sends else 0.0
                )
            ration(demand, cost[row], 1.0, 0, channels, share[row])
    return value


@kernel
def _measure(
    snr: Floats,
    receiver: Ints,
    weight: Floats,
    price: Floats,
    inverse_gap: float,
    plan: _Plan,
    channel: int,
    active: Ints,
) -> float:
    """Fill the channel's saturations and costs, and return its value."""
    count, value = 0, 0.0
    for row in range(len(price)):
        plan.cost[row, channel] = price[row]
        if plan.share[row, channel] > 0:
            active[count] = row
            count += 1
    for row in active[:count]:
        link, share = plan.link[row, channel], plan.share[row, channel]
        column, interference = receiver[link], 1.0
        for other in active[:count]:
            if other != row:
                interference += plan.share[other, channel] * snr[other, column]
        sinr = share * snr[row, column] * inverse_gap / interference
        plan.saturation[row, channel] = sinr / (1 + sinr)
        value += weight[link] * log1p(sinr) - price[row] * share
        interference_price = weight[link] * plan.saturation[row, channel] / interference
        for other in active[:count]:
            if other != row and interference_price > 0:
                plan.cost[other, channel] += interference_price * snr[other, column]
    return value
