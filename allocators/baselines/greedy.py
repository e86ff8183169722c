"""The `greedy` allocator, and its search on several channels, which compete for each budget."""

from functools import partial
from math import inf, log, log1p
from typing import Any, ClassVar, NamedTuple, cast

import numpy as np

from allocators.base import Allocator
from allocators.baselines.greedy_channel import (
    STARTS,
    ChannelTerms,
    fill_channel,
    schedule_channel,
)
from allocators.baselines.greedy_moves import SILENT
from allocators.baselines.windows import by_windows, is_one_window, part_of
from allocators.core.allocation import Allocation, adopt
from allocators.core.compact import Feature, Limits, Scaled
from allocators.core.problem import Problem, view_of
from allocators.core.rate_models import EFFICIENCY, INVERSE_GAP
from allocators.core.sparse import SparseGains
from allocators.core.view import STORED, View
from allocators.numerics.arrays import Bools, Floats, Ints
from allocators.numerics.compiled import jitable, kernel, work_clock
from allocators.numerics.waterfill import ration
from allocators.steps.ladders import smoothed
from allocators.steps.polish import polish

_STARTS_BEFORE_STEPS = 6
_WINDOW_STARTS = 2
"""The second is the quiet one, without which a window loses a tenth far above the noise."""
_SPARE_LINKS = 200
"""On sparse gains, so many silent links may join the search under steps."""
_PASSES = 4
_FEW_STEPS, _MANY_STEPS = 4, 20
"""Of rebalancing: after each channel, and at the end."""


class Greedy(Allocator):
    """Local search from the strongest links: near the optimum at a fraction of its cost.

    From each start, one node at a time takes the link and the power that add most to the
    objective, counting what it costs the others. Then all powers climb together. Later starts force
    a link into the best schedule so far. A large network gets fewer starts, down to one.
    Under a table, a floor, a cap or distortion, a second search then trades the links' SINRs.
    """

    name: ClassVar[str] = "greedy"
    supports: ClassVar[frozenset[Feature]] = frozenset(
        {Feature.DISTORTION, Feature.POWER_PRICE, Feature.RATE_MODEL, Feature.SINGLE_PACKET}
    )

    def _allocate(self, problem: Problem) -> Allocation:
        view = view_of(problem)
        scaled, limits = view[STORED], view.limits
        search = _sparse_fractions if isinstance(scaled.snr, SparseGains) else greedy_fractions
        return adopt(search(scaled, limits) * limits.link_budget)

    def _kernel_call(self, view: View, fraction: Floats) -> partial[Any] | None:
        limits, rate = view.limits, view.limits.rate
        has_only_gap = rate.is_smooth and rate.curve[EFFICIENCY] == 1
        if fraction.shape[1] > 1 or Feature.DISTORTION in view.features or not has_only_gap:
            return None
        terms = limits.single_receive, limits.price, rate.curve[INVERSE_GAP]
        return partial(fill_channel, view.scaled, *terms, STARTS, fraction)


def greedy_fractions(scaled: Scaled, limits: Limits, deadline: float = inf) -> Floats:
    """The fractions, [link, channel], that `Greedy` picks. `deadline` is on the work clock."""
    smooth, only_gap = smoothed(scaled, limits)
    is_distorted = np.count_nonzero(limits.distortion)
    has_steps = not limits.rate.is_smooth or is_distorted
    if len(scaled.snr) > 1:
        fraction = _schedule_channels(smooth, only_gap, deadline)
    else:
        fraction, inverse_gap = np.zeros((len(scaled.weight), 1)), only_gap.rate.curve[INVERSE_GAP]
        starts = _STARTS_BEFORE_STEPS if has_steps else STARTS
        fill_channel(smooth, limits.single_receive, limits.price, inverse_gap, starts, fraction)
    if has_steps:
        polish(scaled, limits, fraction)
    if is_distorted and limits.rate.is_smooth and _serves_one_each(scaled, fraction):
        return rebalanced(smooth, only_gap, fraction)  # the best SINRs lie between the rungs
    return fraction


def _sparse_fractions(scaled: Scaled, limits: Limits) -> Floats:
    """The same on `SparseGains`, which are never written out for all nodes."""
    snr, links = cast(SparseGains, scaled.snr), np.flatnonzero(scaled.weight)
    if is_one_window(scaled.sender[links]):
        fraction = np.zeros((len(scaled.weight), len(snr.near)))
        if len(links):
            fraction[links] = greedy_fractions(*part_of(scaled, limits, links)[:2])
        return fraction
    fraction = by_windows(*smoothed(scaled, limits), _in_window)
    if not limits.rate.is_smooth:
        # A window cannot aim at a step, since its neighbours would push it off again.
        alone = scaled.weight * limits.rate(snr.of_links()).max(axis=0)
        links = np.union1d(fraction.nonzero()[0], np.argsort(-alone)[:_SPARE_LINKS])
        polish(*part_of(scaled, limits, links)[:2], kept := fraction[links])
        fraction[links] = kept
    return fraction


def _in_window(scaled: Scaled, limits: Limits) -> Floats:
    if len(scaled.snr) > 1:
        return _schedule_channels(scaled, limits, inf, _WINDOW_STARTS)
    fraction, inverse_gap = np.zeros((len(scaled.weight), 1)), limits.rate.curve[INVERSE_GAP]
    price = limits.price[:, 0]
    fill_channel(scaled, limits.single_receive, price, inverse_gap, _WINDOW_STARTS, fraction)
    return fraction


def _serves_one_each(scaled: Scaled, fraction: Floats) -> bool:
    link, channel = fraction.nonzero()
    return len(set(zip(scaled.sender[link], channel, strict=True))) == len(link)


class Loading(NamedTuple):
    """Every field is indexed [row, channel]."""

    link: Ints
    fraction: Floats
    saturation: Floats  # SINR / (1 + SINR)
    cost: Floats  # of one more unit: the price of power, and that of the interference caused


class Band(NamedTuple):
    """All the channels, with values in nats."""

    snr: Floats
    sender: Ints
    receiver: Ints
    weight: Floats
    single_receive: Bools
    price: Floats  # (S, C)
    inverse_gap: float
    distortion: Floats


def _schedule_channels(
    scaled: Scaled, limits: Limits, deadline: float, starts: int = STARTS
) -> Floats:
    """Schedule each channel anew in turn, charging each node what it would lose on the others."""
    band, channels = band_of(scaled, limits), len(scaled.snr)
    loading, trial, value, settled = silence(band), silence(band), 0.0, 0
    for turn in range(_PASSES * channels):
        if settled == channels or (turn > 0 and work_clock() >= deadline):
            break
        reached = _reschedule(band, loading, turn % channels, trial, starts, _FEW_STEPS)
        settled = 1 if reached > value * 1.001 else settled + 1
        if reached > value * (1 + 1e-9):
            loading, trial, value = trial, loading, reached
    return by_link(band, loading, value)


def rebalanced(scaled: Scaled, limits: Limits, fraction: Floats) -> Floats:
    """Nearby fractions that keep to the budgets. Each node must use at most one link a channel."""
    band, (link, channel) = band_of(scaled, limits), np.nonzero(fraction)
    loading = silence(band)
    loading.link[scaled.sender[link], channel] = link
    loading.fraction[scaled.sender[link], channel] = fraction[link, channel]
    return by_link(band, loading, -np.inf)


def band_of(scaled: Scaled, limits: Limits) -> Band:
    """For a smooth rate with only a gap. The prices may have a second axis, of channels."""
    snr, sender, receiver, _, weight = scaled
    price, inverse_gap = np.empty(snr.shape[1::-1]), limits.rate.curve[INVERSE_GAP]
    price.T[:] = limits.price.T * len(snr) * log(2)
    return Band(
        snr, sender, receiver, weight, limits.single_receive, price, inverse_gap, limits.distortion
    )


def silence(band: Band) -> Loading:
    """The loading in which nobody sends."""
    channels, rows, _ = band.snr.shape
    return Loading(np.full((rows, channels), SILENT), *np.zeros((3, rows, channels)))


def by_link(band: Band, loading: Loading, value: float) -> Floats:
    """The fractions by link, after a longer rebalancing if that beats `value`."""
    trial = Loading._make(field.copy() for field in loading)
    if rebalance(band, trial, _MANY_STEPS) > value:
        loading = trial
    fraction = np.zeros((len(band.weight), len(band.snr)))
    row, channel = np.nonzero(loading.fraction)
    fraction[loading.link[row, channel], channel] = loading.fraction[row, channel]
    return fraction


@kernel
def _reschedule(
    band: Band, loading: Loading, channel: int, trial: Loading, starts: int, steps: int
) -> float:
    """Make `trial` the loading with that channel scheduled anew, and return its value."""
    snr, sender, receiver, weight, single, _, inverse_gap, _ = band
    rows, channels = loading.link.shape
    cap, charge = np.empty(rows), np.empty(rows)
    link, sent = np.empty(rows, np.int64), np.empty(rows)
    set_terms(band, loading, channel, cap, charge)
    terms = ChannelTerms(snr[channel], sender, receiver, weight, single, cap, charge, inverse_gap)
    schedule_channel(terms, starts, link, sent)
    for row in range(rows):
        for other in range(channels):
            trial.link[row, other] = loading.link[row, other]
            trial.fraction[row, other] = loading.fraction[row, other]
        trial.link[row, channel], trial.fraction[row, channel] = link[row], sent[row]
    return rebalance(band, trial, steps)


@jitable
def set_terms(band: Band, loading: Loading, channel: int, cap: Floats, charge: Floats) -> None:
    """Offer each node an even part of its budget, at the cost of thinning its other channels."""
    link, fraction, saturation, cost = loading
    for row in range(len(cap)):
        held, spent = 0.0, 0.0
        for other in range(link.shape[1]):
            if other != channel and fraction[row, other] > 0:
                held += saturation[row, other]
                spent += fraction[row, other]
        cap[row] = max(1 / (1 + held), 1 - spent - fraction[row, channel])
        thinning = max(spent + cap[row] - 1, 0.0) / spent if spent > 0 else 0.0
        loss = 0.0
        for other in range(link.shape[1]):
            if other != channel and fraction[row, other] > 0:
                loss -= band.weight[link[row, other]] * log1p(-saturation[row, other] * thinning)
                loss -= cost[row, other] * fraction[row, other] * thinning
        charge[row] = band.price[row, channel] + max(loss, 0.0) / cap[row]


@kernel
def rebalance(band: Band, loading: Loading, steps: int) -> float:
    """Move every node towards equal marginal value on its channels. Return the value in nats."""
    link, fraction, saturation, cost = loading
    rows, channels = link.shape
    active, demand, value = np.empty(rows, np.int64), np.empty(channels), 0.0
    for step in range(steps + 1):
        value = 0.0
        for channel in range(channels):
            value += measure(band, loading, channel, active)
        for row in range(rows if step < steps else 0):
            for channel in range(channels):
                weight = band.weight[link[row, channel]] if fraction[row, channel] > 0 else 0.0
                demand[channel] = weight * saturation[row, channel]
            ration(demand, cost[row], 1.0, 0, channels, fraction[row])
    return value


@jitable
def measure(band: Band, loading: Loading, channel: int, active: Ints) -> float:
    """Fill the channel's saturations and costs, and return its value."""
    snr, (_, _, receiver, weight, _, price, inverse_gap, distortion) = band.snr[channel], band
    count, value = 0, 0.0
    for row in range(len(price)):
        loading.cost[row, channel] = price[row, channel]
        if loading.fraction[row, channel] > 0:
            active[count] = row
            count += 1
    for row in active[:count]:
        link, fraction = loading.link[row, channel], loading.fraction[row, channel]
        column = receiver[link]
        own_noise = distortion[link] * snr[row, column]
        interference = 1 + own_noise * fraction
        for other in active[:count]:
            if other != row:
                interference += loading.fraction[other, channel] * snr[other, column]
        sinr = fraction * snr[row, column] * inverse_gap / interference
        loading.saturation[row, channel] = sinr / (1 + sinr)
        value += weight[link] * log1p(sinr) - price[row, channel] * fraction
        interference_price = weight[link] * loading.saturation[row, channel] / interference
        loading.cost[row, channel] += interference_price * own_noise
        for other in active[:count]:
            if other != row and interference_price > 0:
                loading.cost[other, channel] += interference_price * snr[other, column]
    return value
