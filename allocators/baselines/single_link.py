"""One link on each channel: the baseline single link activation of Weeraddana (2011)."""

from math import log, log1p
from typing import ClassVar

import numpy as np

from allocators.base import Allocator
from allocators.core.allocation import Allocation, adopt
from allocators.core.constraints import Feature
from allocators.core.layout import Limits, Scaled
from allocators.core.problem import Problem, view_of
from allocators.core.rate_models import PLAIN
from allocators.core.rates import INVERSE_GAP, rate_at
from allocators.numerics.arrays import Floats, Ints
from allocators.numerics.compiled import kernel
from allocators.numerics.waterfill import best_share, water_fill
from allocators.steps.ladders import is_smooth, smoothed
from allocators.steps.landing import best_alone
from allocators.steps.polish import polish

_NOBODY = -1


class SingleLink(Allocator):
    """One link on each channel, so that nothing interferes.

    On one channel this is the link of the highest weighted rate, less the price of its power. On
    several, the best choice is combinatorial: channels change hands while that helps, and each node
    water-fills its own. It follows the rate model.
    """

    name: ClassVar[str] = "single-link"
    supports: ClassVar[frozenset[Feature]] = frozenset(
        {Feature.POWER_PRICE, Feature.RATE_MODEL, Feature.SINGLE_PACKET}
    )

    def _allocate(self, problem: Problem) -> Allocation:
        view = view_of(problem)
        scaled, limits = view.scaled, view.limits
        if limits.rate is not PLAIN:
            return adopt(_shares_under_model(scaled, limits) * limits.link_budget)
        if len(scaled.snr) > 1:
            return adopt(single_link_shares(scaled, limits.price) * limits.link_budget)
        # Multiplying a whole array by the budgets would take as long as all the rest.
        power = np.zeros(limits.link_budget.shape)
        snr, sender, receiver, _, weight = scaled
        link, share = _best_link(snr, sender, receiver, weight, limits.price)
        if link >= 0:
            power[link, 0] = share * limits.link_budget[link, 0]
        return adopt(power)


def single_link_shares(scaled: Scaled, price: Floats) -> Floats:
    """The shares, indexed [link, channel], that `SingleLink` picks at each budget's price."""
    snr, sender, receiver, _, weight = scaled
    share = np.zeros((len(weight), len(snr)))
    if len(snr) > 1:
        _assign_channels(snr, sender, receiver, weight, price * len(snr) * log(2), share)
    else:
        link, best = _best_link(snr, sender, receiver, weight, price)
        share[link : link + 1] = best
    return share


def _shares_under_model(scaled: Scaled, limits: Limits) -> Floats:
    snr, sender, receiver, _, weight = scaled
    if len(snr) == 1:
        share = np.zeros((len(weight), 1))
        _best_rated_link(snr, sender, receiver, weight, limits.price, limits.rate.curve, share)
        return share
    # Without interference, a gap is a loss of gain.
    smooth, only_gap = smoothed(scaled, limits)
    weakened = smooth._replace(snr=snr * only_gap.rate.curve[INVERSE_GAP])
    share = single_link_shares(weakened, limits.price)
    if not is_smooth(limits.rate):
        polish(scaled, limits, share, exclusive=True)
    return share


@kernel
def _best_rated_link(
    snr: Floats,
    sender: Ints,
    receiver: Ints,
    weight: Floats,
    price: Floats,
    curve: Floats,
    share: Floats,
) -> None:
    best, chosen_share, best_value = _NOBODY, 0.0, 0.0
    for link in range(len(weight)):
        own = snr[0, sender[link], receiver[link]]
        if weight[link] > 0 and weight[link] * rate_at(curve, own) > best_value:
            lone, value = best_alone(curve, weight[link], own, price[sender[link]])
            if value > best_value:
                best, chosen_share, best_value = link, lone, value
    if best != _NOBODY:
        share[best, 0] = chosen_share if price[sender[best]] > 0 else 1.0


@kernel
def _best_link(
    snr: Floats, sender: Ints, receiver: Ints, weight: Floats, price: Floats
) -> tuple[int, float]:
    best, chosen_share, best_value = _NOBODY, 0.0, 0.0
    for link in range(len(weight)):
        own = snr[0, sender[link], receiver[link]]
        if weight[link] * own > best_value:  # log(1 + x) ≤ x spares most logarithms
            cost = price[sender[link]] * log(2.0)
            share = best_share(weight[link], own, cost, 0.0, 1.0)
            value = weight[link] * log1p(own * share) - cost * share
            if value > best_value:
                best, chosen_share, best_value = link, share, value
    return best, chosen_share


@kernel
def _assign_channels(
    snr: Floats, sender: Ints, receiver: Ints, weight: Floats, price: Floats, share: Floats
) -> None:
    """Offer each channel in turn to the node that gains most from it, until none changes hands."""
    channels, rows, _ = snr.shape
    holder = np.full(channels, _NOBODY)
    candidate = np.full(rows, _NOBODY)
    scratch = np.zeros((3, channels))
    changed = True
    while changed:
        changed = False
        for channel in range(channels):
            _find_candidates(
                snr[channel], sender, receiver, weight, price, holder, channel, candidate
            )
            incumbent = holder[channel]
            winner = incumbent
            best = _added_value(
                snr, sender, receiver, weight, price, holder, channel, incumbent, scratch
            )
            for link in candidate:
                added = _added_value(
                    snr, sender, receiver, weight, price, holder, channel, link, scratch
                )
                if added > best + 1e-9 * abs(best) and added > 0:
                    winner, best = link, added
            holder[channel] = winner
            changed |= winner != incumbent
    for row in range(rows):
        _fill_node(snr, sender, receiver, weight, price, holder, row, scratch)
        held = 0
        for channel in range(channels):
            if holder[channel] != _NOBODY and sender[holder[channel]] == row:
                share[holder[channel], channel] = scratch[2, held]
                held += 1


@kernel
def _find_candidates(
    snr: Floats,
    sender: Ints,
    receiver: Ints,
    weight: Floats,
    price: Floats,
    holder: Ints,
    channel: int,
    candidate: Ints,
) -> None:
    """Each node's best link for `channel`, were its budget split evenly with those it holds."""
    parts, best = np.zeros(len(candidate)), np.zeros(len(candidate))
    for other in range(len(holder)):
        if other != channel and holder[other] != _NOBODY:
            parts[sender[holder[other]]] += 1
    for row in range(len(candidate)):
        candidate[row] = _NOBODY
    for link in range(len(weight)):
        row = sender[link]
        own = snr[row, receiver[link]]
        share = best_share(weight[link], own, price[row], 0.0, 1 / (parts[row] + 1))
        value = weight[link] * log1p(own * share) - price[row] * share
        if value > best[row]:
            candidate[row], best[row] = link, value


@kernel
def _added_value(
    snr: Floats,
    sender: Ints,
    receiver: Ints,
    weight: Floats,
    price: Floats,
    holder: Ints,
    channel: int,
    link: int,
    scratch: Floats,
) -> float:
    """What the link's node gains by holding `channel`. Leaves `holder[channel]` changed."""
    if link == _NOBODY:
        return 0.0
    holder[channel] = _NOBODY
    without = _fill_node(snr, sender, receiver, weight, price, holder, sender[link], scratch)
    holder[channel] = link
    gained = (
        _fill_node(snr, sender, receiver, weight, price, holder, sender[link], scratch) - without
    )
    # Rounding must not count as a gain, or a useless channel could change hands for ever.
    return gained if gained > 1e-6 * without else 0.0


@kernel
def _fill_node(
    snr: Floats,
    sender: Ints,
    receiver: Ints,
    weight: Floats,
    price: Floats,
    holder: Ints,
    row: int,
    scratch: Floats,
) -> float:
    """What one node gains from the channels it holds. The shares go to `scratch[2]`."""
    held_weight, held_snr, held_share = scratch[0], scratch[1], scratch[2]
    held = 0
    for channel, link in enumerate(holder):
        if link != _NOBODY and sender[link] == row:
            held_weight[held], held_snr[held] = weight[link], snr[channel, row, receiver[link]]
            held += 1
    price_binds = price[row] * water_fill(held_weight, held_snr, held, held_share) > 1
    value = 0.0
    for k in range(held):
        if price_binds:
            held_share[k] = best_share(held_weight[k], held_snr[k], price[row], 0.0, 1.0)
        value += held_weight[k] * log1p(held_snr[k] * held_share[k]) - price[row] * held_share[k]
    return value
