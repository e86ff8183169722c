"""Local search on one channel, in which each node sends on at most one link.

Values are in nats. A link's *interference price* is what one more unit of interference costs it.
"""

from math import log, log1p
from typing import NamedTuple

import numpy as np

from allocators.numerics.arrays import Bools, Floats, Ints
from allocators.numerics.compiled import jitable, kernel
from allocators.numerics.waterfill import best_share

SILENT = -1

STARTS = 14
_WORK = 300_000
"""No further start is made once about this many pairs of nodes have been weighed."""
_ROUNDS = 8
_SETTLED = 1e-3
"""The search from a start ends with a round that adds less than this part of the value."""
_WEAK = 0.02
"""Interference below this part of what a link already hears is charged at its price."""


class Network(NamedTuple):
    """One channel, and the terms on which each node may use it."""

    snr: Floats  # (S, R)
    sender: Ints
    receiver: Ints
    weight: Floats
    single_receive: Bools
    cap: Floats  # (S,) the largest share
    price: Floats  # (S,) nats per share
    inverse_gap: float  # the factor on each SINR
    first_link: Ints  # (S,) the head of a list of each node's links of positive weight
    next_link: Ints  # (L,) the rest of that list, which ends in SILENT


class _Schedule(NamedTuple):
    link: Ints  # (S,)
    share: Floats  # (S,)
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
    snr: Floats,
    sender: Ints,
    receiver: Ints,
    weight: Floats,
    single_receive: Bools,
    price: Floats,
    inverse_gap: float,
    starts: int,
    share: Floats,
) -> None:
    """Fill `share[link, 0]` for a problem with one channel."""
    rows = len(price)
    cap, nats = np.empty(rows), np.empty(rows)
    for row in range(rows):
        cap[row], nats[row] = 1.0, price[row] * log(2.0)
    link, by_row = np.empty(rows, np.int64), np.empty(rows)
    schedule_channel(
        snr[0],
        sender,
        receiver,
        weight,
        single_receive,
        cap,
        nats,
        inverse_gap,
        starts,
        link,
        by_row,
    )
    for row in range(rows):
        if link[row] != SILENT:
            share[link[row], 0] = by_row[row]


@kernel
def schedule_channel(
    snr: Floats,
    sender: Ints,
    receiver: Ints,
    weight: Floats,
    single_receive: Bools,
    cap: Floats,
    price: Floats,
    inverse_gap: float,
    starts: int,
    link: Ints,
    share: Floats,
) -> None:
    """Fill each node's `link` and `share` with the best schedule found from several starts."""
    rows, columns = snr.shape
    first_link, next_link = np.empty(rows, np.int64), np.empty(len(weight), np.int64)
    network = Network(
        snr,
        sender,
        receiver,
        weight,
        single_receive,
        cap,
        price,
        inverse_gap,
        first_link,
        next_link,
    )
    schedule = _Schedule(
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
    _try_starts(network, schedule, starts, np.empty(len(weight)), link, share)


@jitable
def _try_starts(
    network: Network, schedule: _Schedule, starts: int, alone: Floats, link: Ints, share: Floats
) -> None:
    _list_links(network, alone)
    for row in range(len(link)):
        link[row], share[row] = SILENT, 0.0
    best, work = 0.0, 0
    for _ in range(starts):
        start = _take_largest(alone)
        if start < 0 or work > _WORK:
            break
        _clear(schedule)
        row = network.sender[start]
        _move(network, schedule, row, start, _share_alone(network, start))
        value = _value(network, schedule)
        for _ in range(_ROUNDS):
            added = _improve(network, schedule)
            work += len(link) * (schedule.size[0] + 8)
            value += added
            if added <= _SETTLED * value:
                break
        value = _value(network, schedule)
        # Rounding must not choose between two starts that led to equal schedules.
        if value > best * (1 + 1e-9):
            best = value
            for row in range(len(link)):
                link[row], share[row] = schedule.link[row], schedule.share[row]


@jitable
def _list_links(network: Network, alone: Floats) -> None:
    """Fill `alone` with each link's value on an empty channel, and list those that have one."""
    for row in range(len(network.cap)):
        network.first_link[row] = SILENT
    for link in range(len(alone) - 1, -1, -1):
        row = network.sender[link]
        snr = network.snr[row, network.receiver[link]] * network.inverse_gap
        alone[link] = 0.0
        if network.weight[link] * snr > network.price[row]:
            share = _share_alone(network, link)
            alone[link] = network.weight[link] * log1p(snr * share) - network.price[row] * share
            network.next_link[link], network.first_link[row] = network.first_link[row], link


@jitable
def _share_alone(network: Network, link: int) -> float:
    row = network.sender[link]
    snr = network.snr[row, network.receiver[link]] * network.inverse_gap
    return best_share(network.weight[link], snr, network.price[row], 0.0, network.cap[row])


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
def _improve(network: Network, schedule: _Schedule) -> float:
    """Let each node that can gain move once, the most promising first. Return the total gain."""
    for row in range(len(schedule.gain)):
        schedule.gain[row] = _best_move(network, schedule, row)[0]
    added = 0.0
    for _ in range(len(schedule.gain)):
        row = _take_largest(schedule.gain)
        if row < 0:
            break
        gain, link, share = _best_move(network, schedule, row)
        if gain > 0:
            _move(network, schedule, row, link, share)
            added += gain
    return added


@jitable
def _best_move(network: Network, schedule: _Schedule, row: int) -> tuple[float, int, float]:
    """The gain, link and share of the node's best answer to the others."""
    held, share = schedule.link[row], network.cap[row]
    link, sinr = _best_link(network, schedule, row, share)
    if link == SILENT:
        return 0.0, SILENT, 0.0
    near, cost = _gather_victims(network, schedule, row)
    # The victims' rates are convex in the share, so each step down from the cap is an ascent.
    for _ in range(4):
        marginal = cost + _marginal_loss(schedule.near, near, share)
        previous, share = share, best_share(network.weight[link], sinr, marginal, 0.0, share)
        if share == previous or share == 0:
            break
    value = 0.0
    if share > 0:
        rate = network.weight[link] * log1p(sinr * share)
        value = rate - cost * share - _rate_loss(schedule.near, near, share)
    if value <= 0:
        value, link, share = 0.0, SILENT, 0.0
    if held == SILENT:
        return value, link, share
    now = schedule.share[row]
    rate = network.weight[held] * log1p(_sinr_per_share(network, schedule, held) * now)
    gain = value - (rate - cost * now - _rate_loss(schedule.near, near, now))
    return (gain if gain > 1e-6 * rate else 0.0), link, share


@jitable
def _best_link(network: Network, schedule: _Schedule, row: int, share: float) -> tuple[int, float]:
    """The node's most valuable link among those open to it, and its SINR per share."""
    held = schedule.link[row]
    best, best_sinr, best_value = SILENT, 0.0, 0.0
    link = network.first_link[row]
    while link != SILENT:
        column = network.receiver[link]
        others = schedule.served[column] - (held != SILENT and network.receiver[held] == column)
        if not (others and network.single_receive[column]):
            sinr = _sinr_per_share(network, schedule, link)
            value = network.weight[link] * sinr * share
            # log(1 + x) ≤ x spares most logarithms, and a node's only link needs none.
            if value > best_value and (best != SILENT or network.next_link[link] != SILENT):
                value = network.weight[link] * log1p(sinr * share)
            if value > best_value:
                best, best_sinr, best_value = link, sinr, value
        link = network.next_link[link]
    return best, best_sinr


@jitable
def _sinr_per_share(network: Network, schedule: _Schedule, link: int) -> float:
    row, column = network.sender[link], network.receiver[link]
    snr = network.snr[row, column]
    interference = max(schedule.heard[column] - snr * schedule.share[row], 1.0)
    return float(snr * network.inverse_gap / interference)


@jitable
def _gather_victims(network: Network, schedule: _Schedule, row: int) -> tuple[int, float]:
    """Fill `near` as if the node were silent. Return its length, and the other costs per share."""
    victims, near = schedule.victims, schedule.near
    count, cost = 0, network.price[row]
    # In a large network these loads miss the cache. Without a branch between them, they overlap.
    for k in range(schedule.size[0]):
        near[k, _COUPLING] = network.snr[row, np.uint64(schedule.column[k])]
    for k in range(schedule.size[0]):
        if schedule.active[k] == row:
            continue
        coupling, interference = near[k, _COUPLING], victims[k, _INTERFERENCE]
        if coupling < _WEAK * interference:
            cost += coupling * victims[k, _INTERFERENCE_PRICE]
            continue
        if schedule.share[row] > 0:
            interference = max(interference - coupling * schedule.share[row], 1.0)
        near[count, _WEIGHT], near[count, _SIGNAL] = victims[k, _WEIGHT], victims[k, _SIGNAL]
        near[count, _INTERFERENCE], near[count, _COUPLING] = interference, coupling
        count += 1
    return count, cost


@jitable
def _rate_loss(near: Floats, count: int, share: float) -> float:
    """What the near victims lose to a positive share."""
    loss = 0.0
    for k in range(count):
        signal, before = near[k, _SIGNAL], near[k, _INTERFERENCE]
        after = before + near[k, _COUPLING] * share
        loss += near[k, _WEIGHT] * log((1 + signal / before) / (1 + signal / after))
    return loss


@jitable
def _marginal_loss(near: Floats, count: int, share: float) -> float:
    slope = 0.0
    for k in range(count):
        signal, coupling = near[k, _SIGNAL], near[k, _COUPLING]
        if coupling < np.inf:
            after = near[k, _INTERFERENCE] + coupling * share
            slope += near[k, _WEIGHT] * coupling * signal / (after * (after + signal))
    return slope


@jitable
def _clear(schedule: _Schedule) -> None:
    schedule.size[0] = 0
    for row in range(len(schedule.link)):
        schedule.link[row], schedule.share[row] = SILENT, 0.0
    for column in range(len(schedule.heard)):
        schedule.heard[column], schedule.served[column] = 1.0, 0


@jitable
def _move(network: Network, schedule: _Schedule, row: int, link: int, share: float) -> None:
    """Give the node a link and a share, and silence the links that it can then no longer hear."""
    _assign(network, schedule, row, link, share)
    for k in range(schedule.size[0] - 1, -1, -1):
        if schedule.heard[schedule.column[k]] == np.inf:
            _assign(network, schedule, schedule.active[k], SILENT, 0.0)
    for k in range(schedule.size[0]):
        sender, column = schedule.active[k], schedule.column[k]
        weight = network.weight[schedule.link[sender]]
        signal = network.snr[sender, column] * schedule.share[sender]
        interference = max(schedule.heard[column] - signal, 1.0)
        signal *= network.inverse_gap
        schedule.victims[k, _WEIGHT], schedule.victims[k, _SIGNAL] = weight, signal
        schedule.victims[k, _INTERFERENCE] = interference
        price = weight * signal / (interference * (interference + signal))
        schedule.victims[k, _INTERFERENCE_PRICE] = price


@jitable
def _assign(network: Network, schedule: _Schedule, row: int, link: int, share: float) -> None:
    active, column, heard = schedule.active, schedule.column, schedule.heard
    count, change = schedule.size[0], share - schedule.share[row]
    for k in range(count):
        if active[k] == row:
            schedule.served[column[k]] -= 1
            count -= 1
            active[k], column[k] = active[count], column[count]
            break
    if link != SILENT:
        active[count], column[count] = row, network.receiver[link]
        schedule.served[column[count]] += 1
        count += 1
    schedule.size[0], schedule.link[row], schedule.share[row] = count, link, share
    if change > 0:
        for listener in range(len(heard)):
            heard[listener] += change * network.snr[row, listener]
    elif change < 0:
        for listener in range(len(heard)):
            rest = heard[listener] + change * network.snr[row, listener]
            # Subtracting a term that dwarfs the rest, or an infinite one, would lose the rest.
            # Infinite self-interference from a node that still sends stays infinite.
            if not rest >= 1e-4 * heard[listener]:
                rest = 1.0
                for k in range(count):
                    rest += schedule.share[active[k]] * network.snr[active[k], listener]
            heard[listener] = rest


@jitable
def _value(network: Network, schedule: _Schedule) -> float:
    value, victims = 0.0, schedule.victims
    for k in range(schedule.size[0]):
        row = schedule.active[k]
        value += victims[k, _WEIGHT] * log1p(victims[k, _SIGNAL] / victims[k, _INTERFERENCE])
        value -= network.price[row] * schedule.share[row]
    return value
