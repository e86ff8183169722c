"""A problem as the search sees it.

A *variable* is the power of one node on one channel, as a *fraction* of its budget. It serves the
best of its *options*, which are links. A link with a minimum rate has variables of its own instead.
Rates are in nats, the noise is 1, and the largest weight is 1.
"""

from math import log
from typing import NamedTuple

import numpy as np

from allocators.core.compact import Feature
from allocators.core.rate_models import INVERSE_GAP
from allocators.core.view import View
from allocators.errors import InputError
from allocators.numerics.arrays import Bools, Floats, Ints, runs
from allocators.numerics.compiled import jitable
from allocators.numerics.simd import WIDTH

BIG_M = 1e130
"""Stands in for an infinite coupling, so that zero times it is zero."""
LEAST_POWER = 1e-60
"""The least that a variable sends. It carries nothing, but times BIG_M it blocks a link."""

RATE, EFFICIENCY, MIN_POWER = range(3)
"""The goals of a search. goals.py explains them."""

_MOST_SNR = 1e40
_MOST_COUPLINGS = 50_000_000


class PowerModel(NamedTuple):
    """V variables, with those of a node side by side, and their O options.

    Each four variables form a *quad*, whose options lie in *layers* of four: one for each
    variable. Variables and options without a signal fill the gaps.
    """

    variables: int  # those that are not padding
    first_layer: Ints  # (V / 4 + 1,) where each quad's layers start
    coupling: Floats  # (variables, O) the SNR at which a variable disturbs an option; 0 for its own
    signal: Floats  # (O,) the SNR of the option's own link, over the gap
    weight: Floats  # (O,)
    branch_weight: Floats  # (O,) the weight, or 1 under a minimum rate
    single_receiver: Ints  # (O,) a number for each single-packet one and channel, or -1; or empty
    price: Floats  # (V,)
    may_fall: Floats  # (V,) 1 if lowering it keeps every feasible point feasible, or else 0
    may_rise: Floats  # (V,) likewise for raising it
    budgets: Ints  # (B, 2) the first variable and the end of each run that shares a budget
    demands: Ints  # (D, 2) likewise for each link with a minimum rate
    demand: Floats  # (D,) the least sum of its rates
    goal: int
    level: float  # the circuit power for EFFICIENCY, and the weighted rate that MIN_POWER must keep
    consumption: Floats  # (V,) the power drawn for a whole budget, or 0 for RATE
    budget_use: Floats  # (V,) under MIN_POWER, the consumption over the most that may be drawn


class OptionIndex(NamedTuple):
    """The way back from options to the problem."""

    link: Ints  # of each option that is not padding
    channel: Ints
    place: Ints  # among the O
    owner: Ints  # its variable
    row: Ints  # of each variable that is not padding
    shape: tuple[int, int]  # the problem's links and channels
    unit: float  # the problem's objective for 1 of the model's
    unserved: bool  # whether a link with a minimum rate has no option


def lay_out(view: View) -> tuple[PowerModel, OptionIndex]:
    """Lay out the links that are worth sending on.

    It reads only `scaled`, `limits` and `features`, and of the rate model only the gap.
    """
    (snr, sender, receiver, _, weight), limits = view.scaled, view.limits
    nats, asked = len(snr) * log(2), limits.min_rate > 0
    direct = snr[:, sender, receiver].T * limits.rate.curve[INVERSE_GAP]
    # A rate is concave in its power, so a link whose first watt does not pay never does.
    slope = weight[:, None] * direct
    kept = (slope > nats * limits.price[sender, None]) | asked[:, None] * (direct > 0)
    link, channel = kept.nonzero()
    options = _arrange(view, link, channel, slope[kept])
    link, channel, owner, place, first, first_layer = options
    _check_size(len(first), WIDTH * int(first_layer[-1]), direct)
    coupling, single_receiver = _couple(view, options), _single_receivers(view, options)

    row, has_min_rate = sender[link[first]], asked[link[first]]
    unit = float(weight[link].max(initial=0) or nats * limits.price.max(initial=0) or 1)
    signal, relative, branch_weight = np.zeros((3, coupling.shape[1]))
    signal[place], relative[place] = direct[link, channel], weight[link] / unit
    branch_weight[place] = np.maximum(relative[place], asked[link])
    padded = WIDTH * (len(first_layer) - 1)
    price, may_fall, may_rise, consumption, budget_use = np.zeros((5, padded))
    count, alone = len(first), np.bincount(row)[row] == 1
    price[:count] = limits.price[row] * nats / unit
    may_fall[:count], may_rise[:count] = ~has_min_rate, alone
    budgets, demands = _spans(row, ~alone), _spans(link[first], has_min_rate)
    if len(demands):
        may_rise[:count] *= ~coupling[:, place[asked[link]]].any(axis=1)
    if len(single_receiver):
        may_rise[owner[single_receiver[place] >= 0]] = 0.0
    demand = limits.min_rate[link[first[demands[:, 0]]]] * nats
    by_option = (signal, relative, branch_weight, single_receiver)
    by_variable = (price, may_fall, may_rise)
    arrays = (first_layer, coupling, *by_option, *by_variable, budgets, demands, demand)
    model = PowerModel(count, *arrays, RATE, 0.0, consumption, budget_use)
    unserved = len(demands) < int(np.count_nonzero(asked))
    return model, OptionIndex(link, channel, place, owner, row, direct.shape, unit / nats, unserved)


class _OptionOrder(NamedTuple):
    """The options without padding, in the order of their variables."""

    link: Ints
    channel: Ints
    owner: Ints  # the variable
    place: Ints  # among the layers
    first: Ints  # each variable's first option
    first_layer: Ints


def _arrange(view: View, link: Ints, channel: Ints, slope: Floats) -> _OptionOrder:
    """A variable's options are in falling order of `slope`, their weight times their signal."""
    row, links, channels = view.scaled.sender[link], len(view.scaled.sender), len(view.scaled.snr)
    apart = (view.limits.min_rate[link] > 0) * (link + 1)
    # Nodes with many options go together, so that their layers have few gaps.
    order = np.lexsort((-slope, channel, apart, row, -np.bincount(row)[row]))
    variable = (row * (links + 1) + apart) * channels + channel
    edges, number = runs(variable[order]), np.arange(len(link))
    first, owner = edges[:-1], edges.searchsorted(number, "right") - 1
    first_layer = np.zeros(-(-len(first) // WIDTH) + 1, np.int64)
    first_layer[1:] = np.maximum.reduceat(edges[1:] - first, number[: len(first) : WIDTH]).cumsum()
    layer = first_layer[owner // WIDTH] + number - first[owner]
    place = WIDTH * layer + owner % WIDTH
    return _OptionOrder(link[order], channel[order], owner, place, first, first_layer)


def _couple(view: View, options: _OptionOrder) -> Floats:
    (snr, sender, receiver, _, _), single = (view.scaled, view.limits.single_transmit)
    link, channel, owner, place, first, first_layer = options
    row = sender[link]
    heard = np.minimum(snr[channel, row[first, None], receiver[link]], BIG_M)
    if Feature.SINGLE_PACKET in view.features:
        heard[(row[first, None] == row) & single[row]] = BIG_M
    coupling = np.zeros((len(first), WIDTH * first_layer[-1]))
    coupling[:, place] = heard * (channel[first, None] == channel) if len(snr) > 1 else heard
    coupling[owner, place] = 0.0
    return coupling


def _single_receivers(view: View, options: _OptionOrder) -> Ints:
    column = view.scaled.receiver[options.link]
    single = view.limits.single_receive[column]
    if not np.count_nonzero(single):
        return np.empty(0, np.int64)
    single_receiver = np.full(WIDTH * options.first_layer[-1], -1)
    single_receiver[options.place[single]] = (column * len(view.scaled.snr) + options.channel)[
        single
    ]
    return single_receiver


def box_work(model: PowerModel, channels: int = 1) -> int:
    """The work of bounding one box of the model, or of one of its `channels`."""
    variables, options = model.variables // channels, len(model.signal) // channels
    leaders, limits = len(model.price) // channels, len(model.demands) + len(model.budgets)
    others = (variables + 33) * (options - leaders) // 3
    return (variables + 16) * leaders + others + 300 + 120 * limits


@jitable
def layers_of(model: PowerModel, quad: int) -> range:
    """The layers of a quad of variables."""
    return range(model.first_layer[quad], model.first_layer[quad + 1])


@jitable
def first_option(model: PowerModel, variable: int) -> int:
    """The variable's first option, which is its only one under a minimum rate."""
    return int(WIDTH * model.first_layer[variable // WIDTH] + variable % WIDTH)


@jitable
def options_of(model: PowerModel, variable: int) -> range:
    """The options of one variable, with padding."""
    end = WIDTH * model.first_layer[variable // WIDTH + 1]
    return range(first_option(model, variable), end, WIDTH)


def _check_size(variables: int, options: int, direct: Floats) -> None:
    if variables * options > _MOST_COUPLINGS:
        raise InputError(
            f"'optimal' would need a table of {variables} powers by {options} links on channels, "
            f"and holds at most {_MOST_COUPLINGS:,} entries. Use 'greedy'."
        )
    if direct.max(initial=0) > _MOST_SNR:
        raise InputError("'optimal' takes SNRs up to 400 dB. Check the units of gain and noise.")


def _spans(values: Ints, wanted: Bools) -> Ints:
    """The start and end of each run of equal values among the `wanted` ones."""
    if not np.count_nonzero(wanted):
        return np.empty((0, 2), np.int64)
    edges = runs(np.where(wanted, values, -1))
    return np.stack((edges[:-1], edges[1:]), axis=1)[wanted[edges[:-1]]]
