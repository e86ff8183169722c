"""The working set of the local methods, and the steps that they share.

A *stream* is one link on one channel. Only streams with power are kept, grouped by sender.
Interference is summed over nodes, not over pairs of streams, so a step costs
streams + channels × senders × receivers.
"""

from math import log
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from allocators.numerics.arrays import Floats, Ints
from allocators.numerics.compiled import jitable, kernel, lean_kernel, record_dtype
from allocators.numerics.waterfill import ration

Streams = NDArray[Any]

_STREAM = record_dtype(
    [(name, np.uint64) for name in ("link", "channel", "sender", "receiver")]
    + [
        (name, np.float64)
        for name in (
            "weight",
            "snr",
            "distortion",  # 0, unless a method that heeds it sets it
            "price",  # of a whole budget, in weighted nats
            "fraction",
            "interference",  # with the noise
            "sinr",
            "last_sinr",  # when the iteration began
            "step_sinr",  # when the step within it began
            "demand",  # what the stream's own power is worth to it
            "interference_price",  # what a unit of interference costs it
            "cost",  # of a unit of its power: its price, and that of the interference caused
        )
    ]
)

NO_CAP = 1e200
"""Stands in for infinite self-interference, so that a silent node's zero times it is zero."""

VANISHING = 1e-4
"""Of the best stream's worth. Weeraddana (2011), section 3.2.4, gives the rule but no number."""


class Coupling(NamedTuple):
    """The gains among the streams, and room for sums over the nodes."""

    snr: Floats  # (C, S, R) as in `Scaled`, but with self-interference capped
    by_sender: Floats  # (C, S)
    by_receiver: Floats  # (C, R)


@kernel
def couple(snr: Floats, own_receiver: Ints, cap: float) -> Coupling:
    """With no node's self-interference above `cap`."""
    channels, rows, columns = snr.shape
    capped = snr.copy()
    for channel in range(channels):
        for row, column in enumerate(own_receiver):
            if column >= 0:
                capped[channel, row, column] = min(snr[channel, row, column], cap)
    return Coupling(capped, np.zeros((channels, rows)), np.zeros((channels, columns)))


@kernel
def gather(
    snr: Floats, sender: Ints, receiver: Ints, weight: Floats, price: Floats, fraction: Floats
) -> Streams:
    """A stream for each positive fraction, once those whose first watt does not pay are zeroed."""
    channels, rows, _ = snr.shape
    position, nats = np.zeros(rows + 1, np.int64), channels * log(2.0)
    for link in range(len(weight)):
        row = sender[link]
        for channel in range(channels):
            if weight[link] * snr[channel, row, receiver[link]] < price[row] * nats:
                fraction[link, channel] = 0.0
            position[row + 1] += fraction[link, channel] > 0
    for row in range(rows):
        position[row + 1] += position[row]
    streams = np.zeros(position[rows], _STREAM)
    for link in range(len(weight)):
        for channel in range(channels):
            if fraction[link, channel] > 0:
                stream = streams[position[sender[link]]]
                position[sender[link]] += 1
                stream.link, stream.channel = link, channel
                stream.sender, stream.receiver = sender[link], receiver[link]
                stream.weight, stream.fraction = weight[link], fraction[link, channel]
                stream.snr = snr[channel, sender[link], receiver[link]]
                stream.price = price[sender[link]] * nats
    return streams


@lean_kernel
def scatter(streams: Streams, fraction: Floats) -> None:
    """Write the streams' fractions back, and zero for those that were dropped."""
    for link in range(fraction.shape[0]):
        for channel in range(fraction.shape[1]):
            fraction[link, channel] = 0.0
    for stream in streams:
        fraction[stream.link, stream.channel] = stream.fraction


@lean_kernel
def measure(streams: Streams, coupling: Coupling) -> None:
    """Set each stream's interference and SINR."""
    snr, sent, heard = coupling
    channels, rows, columns = snr.shape
    _clear(sent)
    _clear(heard)
    for stream in streams:
        sent[stream.channel, stream.sender] += stream.fraction
    for channel in range(channels):
        for row in range(rows):
            power = sent[channel, row]
            if power > 0:
                for column in range(columns):
                    heard[channel, column] += power * snr[channel, row, column]
    for stream in streams:
        signal = stream.fraction * stream.snr
        stream.interference = 1 + max(heard[stream.channel, stream.receiver] - signal, 0.0)
        stream.interference += stream.distortion * signal
        stream.sinr = signal / stream.interference


@lean_kernel
def price_interference(streams: Streams, coupling: Coupling) -> None:
    """Set each stream's cost from its price and every stream's interference price."""
    snr, price, at_receiver = coupling
    _clear(at_receiver)
    for stream in streams:
        at_receiver[stream.channel, stream.receiver] += stream.interference_price
        price[stream.channel, stream.sender] = -1.0
    for stream in streams:
        if price[stream.channel, stream.sender] < 0:
            total = 0.0
            for column in range(snr.shape[2]):
                reach = snr[stream.channel, stream.sender, column]
                total += reach * at_receiver[stream.channel, column]
            price[stream.channel, stream.sender] = total
        stream.cost = price[stream.channel, stream.sender] + stream.price
        stream.cost += stream.distortion * stream.snr * stream.interference_price


@lean_kernel
def spend(streams: Streams, exponent: float) -> float:
    """Set each fraction to (demand / cost)^exponent within the budgets. Return the most spent."""
    demand, cost, fraction = streams["demand"], streams["cost"], streams["fraction"]
    most, first = 0.0, 0
    for end in range(1, len(streams) + 1):
        if end == len(streams) or streams[end].sender != streams[first].sender:
            if end - first == 1:
                spent = fraction[first] = _alone(demand[first], cost[first], exponent)
            else:
                spent = ration(demand, cost, exponent, first, end, fraction)
            most, first = max(most, spent), end
    return most


@jitable
def _alone(demand: float, cost: float, exponent: float) -> float:
    """As `ration`, for a sender's only stream, which needs no search. `exponent` is 1 or 2."""
    ratio = demand / max(cost, demand) if demand > 0 else 0.0
    return ratio * ratio if exponent == 2 else ratio


@lean_kernel
def has_settled(streams: Streams, tolerance: float) -> bool:
    """Whether no rate moved by more than `tolerance` nats, and no weak stream is growing fast."""
    for stream in streams:
        change = stream.sinr - stream.last_sinr
        if abs(change) > tolerance * (1 + stream.sinr) or change > 0.05 * stream.last_sinr:
            return False
    return True


@lean_kernel
def drop_vanishing(streams: Streams, vanishing: float) -> int:
    """Move the streams worth keeping to the front, note their SINR, and count them.

    A stream goes when it is silent, or worth less than `vanishing` of the best and still fading.
    """
    best = 0.0
    for stream in streams[: len(streams) if vanishing else 0]:
        best = max(best, stream.weight * min(stream.sinr, 1.0))
    kept = 0
    for k in range(len(streams)):
        stream = streams[k]
        negligible = stream.weight * stream.sinr < vanishing * best
        if stream.sinr > 0 and not (negligible and stream.sinr < 0.99 * stream.last_sinr):
            stream.last_sinr = stream.sinr
            if kept < k:
                streams[kept] = stream
            kept += 1
    return kept


@lean_kernel
def _clear(table: Floats) -> None:
    for channel in range(table.shape[0]):
        for node in range(table.shape[1]):
            table[channel, node] = 0.0
