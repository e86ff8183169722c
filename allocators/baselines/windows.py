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
    rows, sender = _renumbered(scaled.sender[links])
    columns, receiver = _renumbered(scaled.receiver[links])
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


def _renumbered(numbers: Ints) -> tuple[Ints, Ints]:
    """As `np.unique` with its inverse, whose sort would take a tenth of a window's time."""
    is_used, place = np.zeros(numbers.max() + 1, np.bool_), np.empty(numbers.max() + 1, np.int64)
    is_used[numbers] = True
    used = is_used.nonzero()[0]
    place[used] = np.arange(len(used))
    return used, place[numbers]


class _Air(NamedTuple):
    """Who sends on one channel, and what is heard there."""

    power: Floats  # (S,) the fraction times the row's scale, or 0
    column: Ints  # (S,) the receiver of its link
    weight: Floats  # (S,) of that link
    signal: Floats  # (S,) at that receiver
    near: Floats  # (R,) all that comes from near senders, unless it is infinite
    deafened: Ints  # (R,) by so many infinite gains
    served: Ints  # (R,) by so many links
    load: Floats  # (G,) the power of each smallest group
    far: Floats  # (G,) what far senders bring, as of the last window that held the group

    @classmethod
    def silent(cls, snr: SparseGains) -> "_Air":
        (_, rows, columns), groups = snr.shape, len(snr.groups.parent) + 1
        of_rows = np.zeros(rows), np.zeros(rows, np.int64), np.zeros(rows), np.zeros(rows)
        of_columns = np.zeros(columns), np.zeros(columns, np.int64), np.zeros(columns, np.int64)
        return cls(*of_rows, *of_columns, np.zeros(groups), np.zeros(groups))


def is_one_window(rows: Ints) -> bool:
    """Whether the links with these senders are too few to be worth cutting up."""
    return bool(np.count_nonzero(np.bincount(rows)) < 2 * _SENDERS)


def by_windows(scaled: Scaled, limits: Limits, search: Search) -> Floats:
    """The fractions, [link, channel], for `SparseGains` under a smooth rate with only a gap."""
    snr, sender, receiver, _, weight = scaled
    assert isinstance(snr, SparseGains)
    channels, inverse_gap = len(snr.near), limits.rate.curve[INVERSE_GAP]
    fraction, busy = np.zeros((len(weight), channels)), np.flatnonzero(weight)
    airs = [_Air.silent(snr) for _ in range(channels)]
    for turn in _TURNS:
        for links in _windows(snr.place * turn, sender, busy):
            window, terms, rows, columns = part_of(scaled, limits, links)
            held = around(snr.groups, snr.groups.of_column, columns)
            harm = np.empty((channels, len(rows)))
            for channel, air in enumerate(airs):
                _price_harm(snr, channel, air, inverse_gap, rows, harm[channel])
                where = rows, columns, held, terms.single_receive
                _lift_out(snr, channel, air, *where, harm[channel], window.snr[channel])
            price = terms.price + harm / (channels * log(2))
            fraction[links] = search(window, terms._replace(price=price.T))
            for channel, air in enumerate(airs):
                _put_back(snr, channel, air, sender, receiver, weight, links, held, fraction)
    return fraction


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
    inverse_gap: float,
    rows: Ints,
    harm: Floats,
) -> None:
    """Fill in the nats that the links outside would lose, at the margin, to each row's budget.

    A rate is convex in its interference, so they never lose more than that.
    """
    groups, near, sends = snr.groups, snr.near[channel], np.empty(len(air.power), np.bool_)
    for row in range(len(sends)):
        sends[row] = air.power[row] > 0
    for row in rows:
        sends[row] = False
    outside, count = np.empty(len(sends) + 1, np.uint32), 0
    for row in range(len(sends)):  # without a branch, which could not be foreseen
        outside[count], count = row, count + sends[row]
    price, load = np.zeros(len(air.near)), np.zeros(len(air.far))
    for other in outside[:count]:
        column, signal = air.column[other], air.signal[other]
        heard = 1 + max(air.near[column] - signal, 0.0) + air.far[groups.of_column[column]]
        loss = air.weight[other] * signal / (heard * (heard / inverse_gap + signal))
        price[column] += loss
        load[groups.of_column[column]] += loss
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
    spread(snr.groups, air.load.copy(), held, air.far)
    factor = np.empty(len(columns))
    for k, column in enumerate(columns):
        heard = 1 + max(air.near[column], 0.0) + air.far[snr.groups.of_column[column]]
        is_free = not (air.deafened[column] or (single_receive[k] and air.served[column]))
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
    receiver: Ints,
    weight: Floats,
    links: Ints,
    held: Numbers,
    fraction: Floats,
) -> None:
    for link in links:
        if fraction[link, channel] > 0:
            row = sender[link]
            air.column[row], air.weight[row] = receiver[link], weight[link]
            air.power[row] = fraction[link, channel] * snr.scale[row]
            air.signal[row] = air.power[row] * snr.near[channel, snr.of_link[link]]
            _send(snr, channel, air, row, +1)
    spread(snr.groups, air.load.copy(), held, air.far)


@jitable
def _send(snr: SparseGains, channel: int, air: _Air, row: int, sign: int) -> None:
    """Add the row's power to what is heard, or take it off."""
    near, power = snr.near[channel], sign * air.power[row]
    group = snr.groups.of_row[row]
    air.load[group] = max(air.load[group] + power, 0.0)
    air.served[air.column[row]] += sign
    for entry in entries(snr.start, row):
        if near[entry] < inf:
            air.near[snr.column[entry]] += power * near[entry]
        else:
            air.deafened[snr.column[entry]] += sign
