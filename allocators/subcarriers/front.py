"""One sender's choice on each channel, without the links that could never be the best.

A link is dominated on a channel if another has at least its weight and its SNR. Among J users
with independent fading, about ln J are not.
"""

from collections.abc import Iterator
from math import log1p
from typing import NamedTuple

import numpy as np

from allocators.core.compact import Scaled
from allocators.numerics.arrays import Floats, Ints
from allocators.numerics.compiled import lean_kernel
from allocators.numerics.waterfill import water_fill

NOBODY = -1


class Front(NamedTuple):
    """The candidates of each channel in turn, by falling weight and rising SNR."""

    first: Ints  # (C + 1,) where each channel's candidates start
    link: Ints
    weight: Floats
    snr: Floats


def empty_front(links: int, channels: int) -> Front:
    """Room for the candidates among so many links."""
    size = links * channels
    return Front(np.empty(channels + 1, np.int64), np.empty(size, np.int64), *np.empty((2, size)))


def heaviest_first(end: Ints, weight: Floats) -> Ints:
    """The links, grouped by that end of theirs, and within a group by falling weight."""
    return np.lexsort((-weight, end))


def links_by_sender(scaled: Scaled) -> list[Ints]:
    """Each sender's links, heaviest first."""
    ends = np.bincount(scaled.sender).cumsum()
    return np.split(heaviest_first(scaled.sender, scaled.weight), ends[:-1]) if len(ends) else []


def fronts(scaled: Scaled) -> Iterator[Front]:
    """The front of each sender that has a candidate. They share their memory."""
    groups = links_by_sender(scaled)
    front = empty_front(max(map(len, groups), default=0), len(scaled.snr))
    for row, links in enumerate(groups):
        if fill_front(scaled.snr, row, links, scaled.receiver, scaled.weight, front):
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


class Plan(NamedTuple):
    """One candidate for each channel, and the shares that water-filling gives them."""

    chosen: Ints  # (C,) a candidate, or NOBODY
    weight: Floats
    snr: Floats
    share: Floats


def empty_plan(channels: int) -> Plan:
    """A plan in which nobody has a channel."""
    return Plan(np.full(channels, NOBODY), *np.zeros((3, channels)))


@lean_kernel
def water_fill_plan(front: Front, plan: Plan) -> float:
    """Water-fill the chosen candidates, and return the level."""
    for channel in range(len(plan.chosen)):
        candidate = plan.chosen[channel]
        plan.weight[channel] = front.weight[candidate] if candidate != NOBODY else 0.0
        plan.snr[channel] = front.snr[candidate] if candidate != NOBODY else 0.0
    return water_fill(plan.weight, plan.snr, len(plan.chosen), plan.share)


@lean_kernel
def plan_value(plan: Plan) -> float:
    """The weighted rate of a water-filled plan, in nats summed over the channels."""
    total = 0.0
    for channel in range(len(plan.chosen)):
        total += plan.weight[channel] * log1p(plan.snr[channel] * plan.share[channel])
    return total
