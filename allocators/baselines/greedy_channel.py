"""`greedy`'s local search on one channel, in which each node sends on at most one link.

Values are in nats. A link's *interference price* is what one more unit of interference costs it.
"""

from math import log, log1p
from typing import NamedTuple

import numpy as np

from allocators.core.compact import Scaled
from allocators.numerics.arrays import Bools, Floats, Ints
from allocators.numerics.compiled import jitable, kernel
from allocators.numerics.waterfill import best_fraction

SILENT = -1

STARTS = 14
_WORK = 300_000
"""No further start is made once about this many pairs of nodes have been weighed."""
_ROUNDS = 8
_SETTLED = 1e-3
"""The search from a start ends with a round that adds less than this part of the value."""
_WEAK = 0.02
"""Interference below this part of what a link already hears is charged at its price."""


class ChannelTerms(NamedTuple):
    """One channel, and the terms on which each node may use it."""

    snr: Floats  # (S, R)
    sender: Ints
    receiver: Ints
    weight: Floats
    single_receive: Bools
    cap: Floats  # (S,) the largest fraction
    price: Floats  # (S,) nats for a whole budget
    inverse_gap: float  # the factor on each SINR


class _Schedule(NamedTuple):
    first_link: Ints  # (S,) the head of a list of each node's links that could pay
    next_link: Ints  # (L,) the rest of that list, which ends in SILENT
    link: Ints  # (S,)
    fraction: Floats  # (S,)
    heard: Floats  # (R,) noise and every signal
    served: Ints  # (R,) how many links end there
    gain: Floats  # (S,) what each node's last planned move would add
    # The nodes that send, packed at the front, with a row of `victims` each.
    size: Ints  # (1,)
    active: Ints
    column: Ints
    victims: Floats
    near: Floats  # the victims that the node being weighed disturbs more than weakly


_WEIGHT, _SIGNAL, _INTERFERENCE, _INTERFERENCE_PRICE = range(4)
_COUPLING = _INTERFERENCE_PRICE


@kernel
def fill_channel(
    scaled: Scaled,
    single_receive: Bools,
    price: Floats,
    inverse_gap: float,
    starts: int,
    fraction: Floats,
) -> None:
    """Fill `fraction[link, 0]` for a problem with one channel."""
    rows = len(price)
    cap, nats, link, sent = np.empty(rows), np.empty(rows), np.empty(rows, np.int64), np.empty(rows)
    for row in range(rows):
        cap[row], nats[row] = 1.0, price[row] * log(2.0)
    snr, sender, receiver, _, weight = scaled
    terms = ChannelTerms(snr[0], sender, receiver, weight, single_receive, cap, nats, inverse_gap)
    schedule_channel(terms, starts, link, sent)
    for row in range(rows):
        if link[row] != SILENT:
            fraction[link[row], 0] = sent[row]


@kernel
def schedule_channel(terms: ChannelTerms, starts: int, link: Ints, fraction: Floats) -> None:
    """Fill each node's `link` and `fraction` with the best schedule found from several starts."""
    (rows, columns), links = terms.snr.shape, len(terms.weight)
    schedule = _Schedule(
        np.empty(rows, np.int64),
        np.empty(links, np.int64),
        np.empty(rows, np.int64),
        np.empty(rows),
        np.empty(columns),
        np.empty(columns, np.int64),
        np.empty(rows),
        np.empty(1, np.int64),
        np.empty(rows, np.int64),
        np.empty(rows, np.int64),
        np.empty((rows, 4)),
        np.empty((rows, 4)),
    )
    _try_starts(terms, schedule, starts, np.empty(links), link, fraction)


@jitable
def _try_starts(
    terms: ChannelTerms,
    schedule: _Schedule,
    starts: int,
    alone: Floats,
    link: Ints,
    fraction: Floats,
) -> None:
    _list_links(terms, schedule, alone)
    for row in range(len(link)):
        link[row], fraction[row] = SILENT, 0.0
    best, work = 0.0, 0
    for _ in range(starts):
        start = _take_largest(alone)
        if start < 0 or work > _WORK:
            break
        _clear(schedule)
        row = terms.sender[start]
        _move(terms, schedule, row, start, _fraction_alone(terms, start))
        value = _value(terms, schedule)
        for _ in range(_ROUNDS):
            added = _improve(terms, schedule)
            work += len(link) * (schedule.size[0] + 8)
            value += added
            if added <= _SETTLED * value:
                break
        value = _value(terms, schedule)
        # Rounding must not choose between two starts that led to equal schedules.
        if value > best * (1 + 1e-9):
            best = value
            for row in range(len(link)):
                link[row], fraction[row] = schedule.link[row], schedule.fraction[row]


@jitable
def _list_links(terms: ChannelTerms, schedule: _Schedule, alone: Floats) -> None:
    """Fill `alone` with each link's value on an empty channel, and list those that have one."""
    for row in range(len(terms.cap)):
        schedule.first_link[row] = SILENT
    for link in range(len(alone) - 1, -1, -1):
        row = terms.sender[link]
        snr = terms.snr[row, terms.receiver[link]] * terms.inverse_gap
        alone[link] = 0.0
        if terms.weight[link] * snr > terms.price[row]:
            fraction = _fraction_alone(terms, link)
            alone[link] = terms.weight[link] * log1p(snr * fraction) - terms.price[row] * fraction
            schedule.next_link[link], schedule.first_link[row] = schedule.first_link[row], link


@jitable
def _fraction_alone(terms: ChannelTerms, link: int) -> float:
    row = terms.sender[link]
    snr = terms.snr[row, terms.receiver[link]] * terms.inverse_gap
    return best_fraction(terms.weight[link], snr, terms.price[row], 0.0, terms.cap[row])


@jitable
def _take_largest(values: Floats) -> int:
    """The index of the largest positive value, which is then zeroed, or -1."""
    index, largest = -1, 0.0
    for k in range(len(values)):
        if values[k] > largest:
            index, largest = k, values[k] * (1 + 1e-9)
    if index >= 0:
        values[index] = 0.0
    return index


@jitable
def _improve(terms: ChannelTerms, schedule: _Schedule) -> float:
    """Let each node that can gain move once, the most promising first. Return the total gain."""
    for row in range(len(schedule.gain)):
        schedule.gain[row] = _best_move(terms, schedule, row)[0]
    added = 0.0
    for _ in range(len(schedule.gain)):
        row = _take_largest(schedule.gain)
        if row < 0:
            break
        gain, link, fraction = _best_move(terms, schedule, row)
        if gain > 0:
            _move(terms, schedule, row, link, fraction)
            added += gain
    return added


@jitable
def _best_move(terms: ChannelTerms, schedule: _Schedule, row: int) -> tuple[float, int, float]:
    """The gain, link and fraction of the node's best answer to the others."""
    held, fraction = schedule.link[row], terms.cap[row]
    link, sinr = _best_link(terms, schedule, row, fraction)
    if link == SILENT:
        return 0.0, SILENT, 0.0
    near, cost = _gather_victims(terms, schedule, row)
    # The victims' rates are convex in the fraction, so each step down from the cap is an ascent.
    for _ in range(4):
        marginal = cost + _marginal_loss(schedule.near, near, fraction)
        previous, fraction = (
            fraction,
            best_fraction(terms.weight[link], sinr, marginal, 0.0, fraction),
        )
        if fraction == previous or fraction == 0:
            break
    value = 0.0
    if fraction > 0:
        rate = terms.weight[link] * log1p(sinr * fraction)
        value = rate - cost * fraction - _rate_loss(schedule.near, near, fraction)
    if value <= 0:
        value, link, fraction = 0.0, SILENT, 0.0
    if held == SILENT:
        return value, link, fraction
    now = schedule.fraction[row]
    rate = terms.weight[held] * log1p(_whole_sinr(terms, schedule, held) * now)
    gain = value - (rate - cost * now - _rate_loss(schedule.near, near, now))
    return (gain if gain > 1e-6 * rate else 0.0), link, fraction


@jitable
def _best_link(
    terms: ChannelTerms, schedule: _Schedule, row: int, fraction: float
) -> tuple[int, float]:
    """The node's most valuable link among those open to it, and its SINR for a whole budget."""
    held = schedule.link[row]
    best, best_sinr, best_value = SILENT, 0.0, 0.0
    link = schedule.first_link[row]
    while link != SILENT:
        column = terms.receiver[link]
        others = schedule.served[column] - (held != SILENT and terms.receiver[held] == column)
        if not (others and terms.single_receive[column]):
            sinr = _whole_sinr(terms, schedule, link)
            value = terms.weight[link] * sinr * fraction
            # log(1 + x) ≤ x spares most logarithms, and a node's only link needs none.
            if value > best_value and (best != SILENT or schedule.next_link[link] != SILENT):
                value = terms.weight[link] * log1p(sinr * fraction)
            if value > best_value:
                best, best_sinr, best_value = link, sinr, value
        link = schedule.next_link[link]
    return best, best_sinr


@jitable
def _whole_sinr(terms: ChannelTerms, schedule: _Schedule, link: int) -> float:
    row, column = terms.sender[link], terms.receiver[link]
    snr = terms.snr[row, column]
    interference = max(schedule.heard[column] - snr * schedule.fraction[row], 1.0)
    return float(snr * terms.inverse_gap / interference)


@jitable
def _gather_victims(terms: ChannelTerms, schedule: _Schedule, row: int) -> tuple[int, float]:
    """Fill `near` as if the node were silent. Return its length, and all other costs per unit."""
    victims, near = schedule.victims, schedule.near
    count, cost = 0, terms.price[row]
    # In a large network these loads miss the cache. Without a branch between them, they overlap.
    for k in range(schedule.size[0]):
        near[k, _COUPLING] = terms.snr[row, np.uint64(schedule.column[k])]
    for k in range(schedule.size[0]):
        if schedule.active[k] == row:
            continue
        coupling, interference = near[k, _COUPLING], victims[k, _INTERFERENCE]
        if coupling < _WEAK * interference:
            cost += coupling * victims[k, _INTERFERENCE_PRICE]
            continue
        if schedule.fraction[row] > 0:
            interference = max(interference - coupling * schedule.fraction[row], 1.0)
        near[count, _WEIGHT], near[count, _SIGNAL] = victims[k, _WEIGHT], victims[k, _SIGNAL]
        near[count, _INTERFERENCE], near[count, _COUPLING] = interference, coupling
        count += 1
    return count, cost


@jitable
def _rate_loss(near: Floats, count: int, fraction: float) -> float:
    """What the near victims lose to a positive fraction."""
    loss = 0.0
    for k in range(count):
        signal, before = near[k, _SIGNAL], near[k, _INTERFERENCE]
        after = before + near[k, _COUPLING] * fraction
        loss += near[k, _WEIGHT] * log((1 + signal / before) / (1 + signal / after))
    return loss


@jitable
def _marginal_loss(near: Floats, count: int, fraction: float) -> float:
    slope = 0.0
    for k in range(count):
        signal, coupling = near[k, _SIGNAL], near[k, _COUPLING]
        if coupling < np.inf:
            after = near[k, _INTERFERENCE] + coupling * fraction
            slope += near[k, _WEIGHT] * coupling * signal / (after * (after + signal))
    return slope


@jitable
def _clear(schedule: _Schedule) -> None:
    schedule.size[0] = 0
    for row in range(len(schedule.link)):
        schedule.link[row], schedule.fraction[row] = SILENT, 0.0
    for column in range(len(schedule.heard)):
        schedule.heard[column], schedule.served[column] = 1.0, 0


@jitable
def _move(terms: ChannelTerms, schedule: _Schedule, row: int, link: int, fraction: float) -> None:
    """Give the node a link and a fraction, and silence the links that it then blocks."""
    _assign(terms, schedule, row, link, fraction)
    for k in range(schedule.size[0] - 1, -1, -1):
        if schedule.heard[schedule.column[k]] == np.inf:
            _assign(terms, schedule, schedule.active[k], SILENT, 0.0)
    for k in range(schedule.size[0]):
        sender, column = schedule.active[k], schedule.column[k]
        weight = terms.weight[schedule.link[sender]]
        signal = terms.snr[sender, column] * schedule.fraction[sender]
        interference = max(schedule.heard[column] - signal, 1.0)
        signal *= terms.inverse_gap
        schedule.victims[k, _WEIGHT], schedule.victims[k, _SIGNAL] = weight, signal
        schedule.victims[k, _INTERFERENCE] = interference
        price = weight * signal / (interference * (interference + signal))
        schedule.victims[k, _INTERFERENCE_PRICE] = price


@jitable
def _assign(terms: ChannelTerms, schedule: _Schedule, row: int, link: int, fraction: float) -> None:
    active, column, heard = schedule.active, schedule.column, schedule.heard
    count, change = schedule.size[0], fraction - schedule.fraction[row]
    for k in range(count):
        if active[k] == row:
            schedule.served[column[k]] -= 1
            count -= 1
            active[k], column[k] = active[count], column[count]
            break
    if link != SILENT:
        active[count], column[count] = row, terms.receiver[link]
        schedule.served[column[count]] += 1
        count += 1
    schedule.size[0], schedule.link[row], schedule.fraction[row] = count, link, fraction
    if change > 0:
        for listener in range(len(heard)):
            heard[listener] += change * terms.snr[row, listener]
    elif change < 0:
        for listener in range(len(heard)):
            rest = heard[listener] + change * terms.snr[row, listener]
            # Subtracting a term that dwarfs the rest, or an infinite one, would lose the rest.
            # Infinite self-interference from a node that still sends stays infinite.
            if not rest >= 1e-4 * heard[listener]:
                rest = 1.0
                for k in range(count):
                    rest += schedule.fraction[active[k]] * terms.snr[active[k], listener]
            heard[listener] = rest


@jitable
def _value(terms: ChannelTerms, schedule: _Schedule) -> float:
    value, victims = 0.0, schedule.victims
    for k in range(schedule.size[0]):
        row = schedule.active[k]
        value += victims[k, _WEIGHT] * log1p(victims[k, _SIGNAL] / victims[k, _INTERFERENCE])
        value -= terms.price[row] * schedule.fraction[row]
    return value
