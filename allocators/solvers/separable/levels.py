"""The water level at which a stretch of variables spends its budget."""

from math import inf, sqrt
from typing import NamedTuple

import numpy as np

from allocators.numerics.arrays import Floats
from allocators.numerics.compiled import jitable
from allocators.solvers.separable.sums import EPSILON

_TRUSTED_STEPS = 12
_SHORT = 32


class Vessels(NamedTuple):
    """A cost's `Curve`, and the least and the greatest position of each variable."""

    offset: Floats
    slope: Floats
    bent: bool
    bottom: Floats
    top: Floats


@jitable
def respond(vessels: Vessels, k: int, level: float) -> tuple[float, float]:
    """The position of variable `k` at a level, and how fast it rises there."""
    rise = vessels.slope[k]
    if vessels.bent:
        half = 0.5 / level if level > 0 else inf
        root = sqrt(half * half + rise)
        position, rise = level / (half + root), 1 / root
    else:
        position = vessels.offset[k] + rise * level
    # In this order the NaN of a constant cost, whose top is its bottom, ends at the bottom.
    clipped = position if position > vessels.bottom[k] else vessels.bottom[k]
    clipped = clipped if clipped < vessels.top[k] else vessels.top[k]
    return clipped, rise if clipped == position else 0.0


@jitable
def level_of(vessels: Vessels, k: int, position: float) -> float:
    """The level that brings variable `k` to a position: infinite if none does."""
    if position >= vessels.top[k]:
        return inf
    if position < vessels.bottom[k]:
        return -inf
    if vessels.bent:
        return sqrt(position * (1 + vessels.slope[k] * position))
    return float((position - vessels.offset[k]) / vessels.slope[k])


@jitable
def overspend(
    vessels: Vessels, first: int, end: int, budget: float, level: float
) -> tuple[float, float]:
    """How far [first, end) exceeds a budget, or 0 within rounding, and the derivative."""
    total, size, slope = 0.0, 0.0, 0.0
    # Summing in about √n parts of √n keeps the rounding error in proportion to √n.
    part = _SHORT if end - first <= _SHORT**2 else int(sqrt(end - first))
    terms = min(end - first, part)
    while first < end:
        subtotal, stop = 0.0, min(first + part, end)
        # Unsigned indices spare the test for a negative one.
        for k in range(np.uint64(first), np.uint64(stop)):
            position, rise = respond(vessels, k, level)
            subtotal += position
            size += abs(position)
            slope += rise
        total, first = total + subtotal, stop
    excess = total - budget
    return 0.0 if abs(excess) < EPSILON * (2 + terms) * size else excess, slope


@jitable
def next_trial(level: float, newton: float, low: float, high: float, step: int) -> float:
    """The level to try next in a search of [low, high]: one strictly inside, or else `low`.

    Newton's method lands on the root once the right variables are at their bounds. Where it
    is slow, every other step halves the count of floats in the bracket, so a search always ends.
    """
    if step < _TRUSTED_STEPS or step % 2 == 0:
        if newton == level and abs(level) < inf:
            newton = neighbour(level, 1 if level == low else -1)
        if low < newton < high:
            return newton
    if step < _TRUSTED_STEPS:
        middle = 0.5 * (low + high)
        if high == inf:
            middle = low + (1 + abs(low)) * step if low > -inf else 0.0
        elif low == -inf:
            middle = high - (1 + abs(high)) * step
        if low < middle < high:
            return middle
    below, above = _rank(low), _rank(high)
    return _unrank((below & above) + ((below ^ above) >> 1))


@jitable
def neighbour(level: float, direction: int) -> float:
    """The next float up or down. Infinity has none."""
    return _unrank(_rank(level) + direction) if abs(level) < inf else level


@jitable
def _rank(level: float) -> int:
    """The place of a float among all floats, counted from 0."""
    place = int(np.float64(abs(level)).view(np.int64))
    return place if level > 0 else -place


@jitable
def _unrank(place: int) -> float:
    level = float(np.int64(abs(place)).view(np.float64))
    return level if place >= 0 else -level
