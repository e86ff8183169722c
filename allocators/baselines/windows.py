"""A search for dense gains, run on sparse ones: on a *window* of neighbouring senders at a time.

To a window, the rest of the network is noise at its receivers, and a price on its senders' power
for the rate that they take from the others. A second pass has other borders, and mends the first's.
"""

from collections.abc import Callable
from math import inf, log, sqrt
from typing import NamedTuple

import numpy as np

from allocators.core.compact import Limits, Scaled
from allocators.core.rate_models import INVERSE_GAP
from allocators.core.sparse import Numbers, SparseGains, around, dense, entries, spread
from allocators.numerics.arrays import Bools, Complexes, Floats, Ints
from allocators.numerics.compiled import jitable, kernel

_SENDERS = 200
"""In a window. Larger ones take longer for each sender, and smaller ones lose at their borders."""
_TURNS = (1, 1 + 1j)
"""The direction of the borders in each pass."""

Search = Callable[[Scaled, Limits], Floats]
"""Gives fractions on at most one link a sender and channel. Prices come as [row, channel]."""


class Part(NamedTuple):
    """The dense problem of some links, and which rows and columns of the whole it has."""

    scaled: Scaled
    limits: Limits
    rows: Ints
    columns: Ints


def part_of(scaled: Scaled, limits: Limits, links: Ints) -> Part:
    """As if all other links were silent."""
    rows, sender = np.unique(scaled.sender[links], return_inverse=True)
    columns, receiver = np.unique(scaled.receiver[links], return_inverse=True)
    own = columns.searchsorted(whole_own := scaled.own_receiver[rows])
    own[columns.take(own, mode="clip") != whole_own] = -1
    kept = Limits(
        limits.budget[rows],
        limits.link_budget[links],
        limits.noise[columns],
        limits.single_transmit[rows],
        limits.single_receive[columns],
        limits.min_rate[links],
        limits.distortion[links],
        limits.price[rows],
        limits.rate,
    )
    snr = dense(scaled.snr, rows, columns)
    return Part(Scaled(snr, sender, receiver, own, scaled.weight[links]), kept, rows, columns)


class _Air(NamedTuple):
    """Who sends on one channel, and what is heard there."""

    link: Ints  # (S,)
    power: Floats  # (S,) the fraction times the row's scale, or 0
    signal: Floats  # (S,) at its link's receiver
    near: Floats  # (R,) all that comes from near senders, unless it is infinite
    deafened: Ints  # (R,) by so many infinite gains
    far: Floats  # (G,) from far senders, as of the last window that held the group


def is_one_window(rows: Ints) -> bool:
    """Whether the links with these senders are too few to be worth cutting up."""
    return bool(np.count_nonzero(np.bincount(rows)) < 2 * _SENDERS)


def by_windows(scaled: Scaled, limits: Limits, search: Search) -> Floats:
    """The fractions, [link, channel], for `SparseGains` under a smooth rate with only a gap."""
    snr, sender, receiver, _, weight = scaled
    assert isinstance(snr, SparseGains)
    channels, rows, columns = len(snr.near), len(limits.budget), len(limits.noise)
    fraction, busy = np.zeros((len(weight), channels)), np.flatnonzero(weight)
    groups, inverse_gap = len(snr.groups.parent) + 1, limits.rate.curve[INVERSE_GAP]
    airs = [
        _Air(np.zeros(rows, int), *np.zeros((2, rows)), *_silent(columns), np.zeros(groups))
        for _ in range(channels)
    ]
    for turn in _TURNS:
        for links in _windows(snr.place * turn, sender, busy):
            part = part_of(scaled, limits, links)
            held = around(snr.groups, snr.groups.of_column, part.columns)
            harm = np.empty((channels, len(part.rows)))
            for channel, air in enumerate(airs):
                whole = snr, channel, air, receiver, weight
                _price_harm(*whole, inverse_gap, part.rows, harm[channel])
                where = part.rows, part.columns, held, part.limits.single_receive
                _lift_out(*whole[:-1], *where, harm[channel], part.scaled.snr[channel])
            price = part.limits.price + harm / (channels * log(2))
            fraction[links] = search(part.scaled, part.limits._replace(price=price.T))
            for channel, air in enumerate(airs):
                _put_back(snr, channel, air, sender, links, held, fraction)
    return fraction


def _silent(columns: int) -> tuple[Floats, Ints]:
    return np.zeros(columns), np.zeros(columns, np.int64)


def _windows(place: Complexes, sender: Ints, busy: Ints) -> list[Ints]:
    """The `busy` links of each. The senders are cut into strips, and each strip into windows."""
    rows = np.flatnonzero(np.bincount(sender[busy]))
    count = round(len(rows) / _SENDERS)
    strips = round(sqrt(count))
    in_turn = np.arange(len(rows)) * count // len(rows)
    rows = rows[np.argsort(place[rows].real, kind="stable")]
    window = np.zeros(len(place), np.uint16)
    window[rows[np.lexsort((place[rows].imag, in_turn * strips // count))]] = in_turn
    of_link = window[sender[busy]]
    return np.split(busy[np.argsort(of_link, kind="stable")], np.bincount(of_link).cumsum()[:-1])


@kernel
def _price_harm(
    snr: SparseGains,
    channel: int,
    air: _Air,
    receiver: Ints,
    weight: Floats,
    inverse_gap: float,
    rows: Ints,
    harm: Floats,
) -> None:
    """Fill in the nats that the links outside would lose, at the margin, to each row's budget.

    A rate is convex in its interference, so they never lose more than that.
    """
    groups, near, is_inside = snr.groups, snr.near[channel], np.zeros(len(snr.scale), np.bool_)
    price, load = np.zeros(len(air.near)), np.zeros(len(air.far))
    for row in rows:
        is_inside[row] = True
    for row in range(len(is_inside)):
        if air.power[row] > 0 and not is_inside[row]:
            link, signal = air.link[row], air.signal[row]
            column, group = receiver[link], groups.of_column[receiver[link]]
            heard = 1 + max(air.near[column] - signal, 0.0) + air.far[group]
            loss = weight[link] * signal / (heard * (heard / inverse_gap + signal))
            price[column] += loss
            load[group] += loss
    far = np.empty(len(load))
    spread(groups, load, around(groups, groups.of_row, rows), far)
    for k, row in enumerate(rows):
        total = far[groups.of_row[row]]
        for entry in entries(snr.start, row):
            loss = price[snr.column[entry]]
            total += loss * near[entry] if loss > 0 else 0.0
        harm[k] = total * snr.scale[row]


@kernel
def _lift_out(
    snr: SparseGains,
    channel: int,
    air: _Air,
    receiver: Ints,
    rows: Ints,
    columns: Ints,
    held: Numbers,
    single_receive: Bools,
    harm: Floats,
    window: Floats,
) -> None:
    """Silence the rows, and divide the `window`'s SNRs by all that its receivers still hear.

    A row that would deafen a link outside gets SNRs of 0, and so does a column that is not free.
    """
    for row in rows:
        if air.power[row] > 0:
            _send(snr, channel, air, row, -1)
            air.power[row] = 0.0
    _hear_far(snr, air, held)
    is_served, factor = np.zeros(len(air.near), np.bool_), np.empty(len(columns))
    for row in range(len(air.power) if single_receive.any() else 0):
        is_served[receiver[air.link[row]]] |= air.power[row] > 0
    for k, column in enumerate(columns):
        heard = 1 + max(air.near[column], 0.0) + air.far[snr.groups.of_column[column]]
        is_free = not (air.deafened[column] or (single_receive[k] and is_served[column]))
        factor[k] = is_free / heard
    for k in range(len(rows)):
        may_send, gains = harm[k] < inf, window[k]
        harm[k] = harm[k] if may_send else 0.0
        for j in range(len(columns)):
            gains[j] = gains[j] * factor[j] if may_send & (factor[j] > 0) else 0.0


@kernel
def _put_back(
    snr: SparseGains,
    channel: int,
    air: _Air,
    sender: Ints,
    links: Ints,
    held: Numbers,
    fraction: Floats,
) -> None:
    for link in links:
        if fraction[link, channel] > 0:
            row = sender[link]
            air.link[row], air.power[row] = link, fraction[link, channel] * snr.scale[row]
            air.signal[row] = air.power[row] * snr.near[channel, snr.of_link[link]]
            _send(snr, channel, air, row, +1)
    _hear_far(snr, air, held)


@jitable
def _send(snr: SparseGains, channel: int, air: _Air, row: int, sign: int) -> None:
    """Add the row's power to what is heard near it, or take it off."""
    near, power = snr.near[channel], sign * air.power[row]
    for entry in entries(snr.start, row):
        if near[entry] < inf:
            air.near[snr.column[entry]] += power * near[entry]
        else:
            air.deafened[snr.column[entry]] += sign


@kernel
def _hear_far(snr: SparseGains, air: _Air, wanted: Numbers) -> None:
    load = np.zeros(len(air.far))
    for row in range(len(air.power)):
        load[snr.groups.of_row[row]] += air.power[row]
    spread(snr.groups, load, wanted, air.far)
