"""One sender's choice on each channel, without the links that could never be the best.

A link is dominated on a channel if another has at least its weight and its SNR. Among J users
with independent fading, about ln J are not.
"""

from collections.abc import Iterator
from math import log1p
from typing import NamedTuple

import numpy as np
from numba.extending import register_jitable

from allocators.core.compact import Scaled
from allocators.numerics.arrays import Floats, Ints
from allocators.numerics.compiled import jitable, lean_kernel
from allocators.numerics.waterfill import water_fill

NOBODY = -1


class Front(NamedTuple):
    """The candidates of each channel in turn, by falling weight and rising SNR."""

    first: Ints  # (C + 1,) where each channel's candidates start
    link: Ints
    weight: Floats
    snr: Floats


@register_jitable  # type: ignore[untyped-decorator]
def empty_front(links: int, channels: int) -> Front:
    """Room for the candidates among so many links."""
    first, size = np.empty(channels + 1, np.int64), links * channels
    return Front(first, np.empty(size, np.int64), np.empty(size), np.empty(size))


def heaviest_first(end: Ints, weight: Floats) -> Ints:
    """The links, grouped by that end of theirs, and within a group by falling weight."""
    return np.lexsort((-weight, end))


@jitable
def past_group(links: Ints, end: Ints, first: int) -> int:
    """The place in `links` after those, from `first` on, that have the same `end`."""
    last = first + 1
    while last < len(links) and end[links[last]] == end[links[first]]:
        last += 1
    return last


def fronts(scaled: Scaled) -> Iterator[Front]:
    """The front of each sender that has a candidate. They share their memory."""
    count, links = np.bincount(scaled.sender), heaviest_first(scaled.sender, scaled.weight)
    front = empty_front(int(count.max(initial=0)), len(scaled.snr))
    for row, (size, end) in enumerate(zip(count.tolist(), count.cumsum().tolist(), strict=True)):
        own = links[end - size : end]
        if fill_front(scaled.snr, row, own, scaled.receiver, scaled.weight, front):
            yield front


@lean_kernel
def fill_front(
    snr: Floats, row: int, links: Ints, receiver: Ints, weight: Floats, front: Front
) -> int:
    """Find the candidates among the row's `links`, which are heaviest first, and count them."""
    count = 0
    for channel in range(len(snr)):
        front.first[channel], strongest, heard = count, 0.0, snr[channel, row]
        for k in range(len(links)):
            link = links[k]
            if heard[receiver[link]] > strongest and weight[link] > 0:
                if strongest > 0 and weight[link] == front.weight[count - 1]:
                    count -= 1
                strongest = heard[receiver[link]]
                front.link[count], front.weight[count] = link, weight[link]
                front.snr[count] = strongest
                count += 1
    front.first[len(snr)] = count
    return count


class Assignment(NamedTuple):
    """One candidate for each channel, and the fractions that water-filling gives them."""

    chosen: Ints  # (C,) a candidate, or NOBODY
    weight: Floats
    snr: Floats
    fraction: Floats


@register_jitable  # type: ignore[untyped-decorator]
def empty_assignment(channels: int) -> Assignment:
    """One in which nobody has a channel."""
    chosen = np.empty(channels, np.int64)
    chosen.fill(NOBODY)
    return Assignment(chosen, np.zeros(channels), np.zeros(channels), np.zeros(channels))


@lean_kernel
def fill_assignment(front: Front, assignment: Assignment) -> float:
    """Water-fill the chosen candidates, and return the level."""
    for channel in range(len(assignment.chosen)):
        candidate = assignment.chosen[channel]
        assignment.weight[channel] = front.weight[candidate] if candidate != NOBODY else 0.0
        assignment.snr[channel] = front.snr[candidate] if candidate != NOBODY else 0.0
    return water_fill(
        assignment.weight, assignment.snr, len(assignment.chosen), assignment.fraction
    )


@lean_kernel
def nats_of(assignment: Assignment) -> float:
    """The weighted rate of a water-filled assignment, in nats summed over the channels."""
    total = 0.0
    for channel in range(len(assignment.chosen)):
        total += assignment.weight[channel] * log1p(
            assignment.snr[channel] * assignment.fraction[channel]
        )
    return total
