"""One link on each channel: the baseline single link activation of Weeraddana (2011)."""

from functools import partial
from math import inf, log, log1p
from typing import Any, ClassVar, NamedTuple

import numpy as np

from allocators.base import Allocator
from allocators.core.allocation import Allocation, adopt
from allocators.core.compact import Feature, Scaled
from allocators.core.problem import Problem, view_of
from allocators.core.rate_models import EFFICIENCY, INVERSE_GAP, PLAIN, STEPS, rate_at
from allocators.core.view import View
from allocators.numerics.arrays import Floats, Ints
from allocators.numerics.compiled import jitable, kernel, lean_kernel
from allocators.numerics.waterfill import best_fraction, water_fill
from allocators.steps.ladders import smoothed
from allocators.steps.polish import polish
from allocators.steps.thresholds import best_alone

_NOBODY = -1


class SingleLink(Allocator):
    """One link on each channel, so that nothing interferes.

    On one channel this is the link of the highest weighted rate, less the price of its power. On
    several, the best choice is combinatorial: channels change hands while that helps, and each node
    water-fills its own. It follows the rate model.
    """

    name: ClassVar[str] = "single-link"
    supports: ClassVar[frozenset[Feature]] = frozenset(
        {Feature.POWER_PRICE, Feature.RATE_MODEL, Feature.RECEIVE_ANTENNAS, Feature.SINGLE_PACKET}
    )

    def _allocate(self, problem: Problem) -> Allocation:
        view = view_of(problem)
        (snr, sender, receiver, _, weight), limits = view.alone(), view.limits
        if len(snr) == 1:
            # Multiplying a whole array by the budgets would take as long as all the rest.
            power = np.zeros(limits.link_budget.shape)
            price, curve, budget = limits.price, limits.rate.curve, limits.link_budget
            _best_link(snr, sender, receiver, weight, price, curve, budget, power)
            return adopt(power)
        smooth, only_gap = smoothed(scaled := view.scaled, limits)
        fraction = np.zeros((len(weight), len(snr)))
        _assign_channels(smooth, limits.price, only_gap.rate.curve[INVERSE_GAP], fraction)
        if not limits.rate.is_smooth:
            polish(scaled, limits, fraction, exclusive=True)
        return adopt(fraction * limits.link_budget)

    def _kernel_call(self, view: View, fraction: Floats) -> partial[Any] | None:
        (snr, sender, receiver, _, weight), price = view.scaled, view.limits.price
        rate, whole = view.limits.rate, np.ones(fraction.shape)
        if len(snr) == 1:
            links = snr, sender, receiver, weight
            return partial(_best_link, *links, price, rate.curve, whole, fraction)
        if rate.is_smooth and rate.curve[EFFICIENCY] == 1:
            return partial(_assign_channels, view.scaled, price, rate.curve[INVERSE_GAP], fraction)
        return None


def single_link_fractions(scaled: Scaled, price: Floats) -> Floats:
    """The fractions, [link, channel], that `SingleLink` picks under Shannon's rate."""
    snr, sender, receiver, _, weight = scaled
    fraction = np.zeros((len(weight), len(snr)))
    if len(snr) > 1:
        _assign_channels(scaled, price, 1.0, fraction)
    else:
        _best_link(snr, sender, receiver, weight, price, PLAIN.curve, fraction + 1, fraction)
    return fraction


@kernel
def _best_link(
    snr: Floats,
    sender: Ints,
    receiver: Ints,
    weight: Floats,
    price: Floats,
    curve: Floats,
    budget: Floats,
    power: Floats,
) -> None:
    """Give the best link on one channel its `power`. A `Scaled` crosses faster in pieces."""
    best, sent, most = _NOBODY, 0.0, 0.0
    factor, inverse_gap = inf if curve[STEPS] else curve[EFFICIENCY], curve[INVERSE_GAP]
    for link in range(len(weight)):
        own, cost = snr[0, sender[link], receiver[link]], price[sender[link]]
        if not weight[link] * factor * _most_bits(own * inverse_gap) > most:
            continue
        fraction, value = 1.0, weight[link] * rate_at(curve, own)
        if value > most and cost > 0:
            fraction, value = best_alone(curve, weight[link], own, cost)
        if value > most:
            best, sent, most = link, fraction, value
    if best != _NOBODY:
        power[best, 0] = sent * budget[best, 0]


@jitable
def _most_bits(snr: float) -> float:
    """A bound on log2(1 + snr), which spares most logarithms.

    Read as an integer, a float follows its logarithm by chords, which lie at most 0.087 below it.
    """
    chord = np.float64(1 + snr).view(np.int64) / 2**52 - 1023
    return float(min(chord + 0.087, snr / log(2.0)))


class _Holdings(NamedTuple):
    """Which link holds each channel, and room to water-fill the channels of one node."""

    scaled: Scaled
    inverse_gap: float  # without interference, a gap is a loss of gain
    price: Floats  # (S,) in nats
    holder: Ints  # (C,)
    weight: Floats  # (C,) of each channel that the node holds
    snr: Floats
    fraction: Floats


@kernel
def _assign_channels(scaled: Scaled, price: Floats, inverse_gap: float, fraction: Floats) -> None:
    """Offer each channel in turn to the node that gains most from it, until none changes hands."""
    channels, rows, _ = scaled.snr.shape
    holder, candidate = np.full(channels, _NOBODY), np.empty(rows, np.int64)
    by_channel, by_row = np.zeros((3, channels)), np.empty((3, rows))
    for row in range(rows):
        by_row[0, row] = price[row] * channels * log(2.0)
    held = _Holdings(
        scaled, inverse_gap, by_row[0], holder, by_channel[0], by_channel[1], by_channel[2]
    )
    changed = True
    while changed:
        changed = False
        for channel in range(channels):
            _find_candidates(held, channel, by_row[1], by_row[2], candidate)
            winner = incumbent = holder[channel]
            best = _added_value(held, channel, incumbent)
            for row in range(rows):
                added = _added_value(held, channel, candidate[row])
                if added > best + 1e-9 * abs(best) and added > 0:
                    winner, best = candidate[row], added
            holder[channel] = winner
            changed |= winner != incumbent
    for row in range(rows):
        _fill_node(held, row)
        place = 0
        for channel, link in enumerate(holder):
            if link != _NOBODY and scaled.sender[link] == row:
                fraction[link, channel], place = held.fraction[place], place + 1


@jitable
def _find_candidates(
    held: _Holdings, channel: int, parts: Floats, best: Floats, candidate: Ints
) -> None:
    """Each node's best link for `channel`, were its budget split evenly with those it holds."""
    snr, sender, receiver, _, weight = held.scaled
    for row in range(len(candidate)):
        candidate[row], parts[row], best[row] = _NOBODY, 1.0, 0.0
    for other, link in enumerate(held.holder):
        if other != channel and link != _NOBODY:
            parts[sender[link]] += 1
    for link, row in enumerate(sender):
        own, price = snr[channel, row, receiver[link]] * held.inverse_gap, held.price[row]
        fraction = best_fraction(weight[link], own, price, 0.0, 1 / parts[row])
        value = weight[link] * log1p(own * fraction) - price * fraction
        if value > best[row]:
            candidate[row], best[row] = link, value


@jitable
def _added_value(held: _Holdings, channel: int, link: int) -> float:
    """What the link's node gains by holding `channel`. Leaves `holder[channel]` changed."""
    if link == _NOBODY:
        return 0.0
    held.holder[channel] = _NOBODY
    without = _fill_node(held, held.scaled.sender[link])
    held.holder[channel] = link
    gained = _fill_node(held, held.scaled.sender[link]) - without
    # Rounding must not count as a gain, or a useless channel could change hands for ever.
    return gained if gained > 1e-6 * without else 0.0


@lean_kernel
def _fill_node(held: _Holdings, row: int) -> float:
    """What one node gains from the channels that it holds. Fills `fraction` for those."""
    scaled, inverse_gap, price, holder, weight, snr, fraction = held
    count, value = 0, 0.0
    for channel, link in enumerate(holder):
        if link != _NOBODY and scaled.sender[link] == row:
            snr[count] = scaled.snr[channel, row, scaled.receiver[link]] * inverse_gap
            weight[count], count = scaled.weight[link], count + 1
    price_binds = price[row] * water_fill(weight, snr, count, fraction) > 1
    for k in range(count):
        if price_binds:
            fraction[k] = best_fraction(weight[k], snr[k], price[row], 0.0, 1.0)
        value += weight[k] * log1p(snr[k] * fraction[k]) - price[row] * fraction[k]
    return value
