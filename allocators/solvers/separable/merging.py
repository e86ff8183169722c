"""The method for built-in costs: merge neighbouring blocks whose water levels are out of order.

A *stretch* is the variables from one limit to the next, and a *block* is stretches that share a
level and spend their budget. At the optimum the levels never fall from one block to the next.

Merging one pair at a time is quadratic, since a growing block is solved again for each neighbour
it takes in. So, as in a merge sort, ordered runs of 1, 2, 4, ... stretches are joined in pairs,
and one search finds all the blocks that merge at a seam. That takes O(n log n) in all.
"""

from math import inf, sqrt
from typing import NamedTuple

import numpy as np

from allocators.numerics.arrays import Floats, Ints
from allocators.numerics.compiled import jitable, lean_kernel
from allocators.solvers.separable.costs import ClosedForm
from allocators.solvers.separable.usage import EPSILON, top_up

_LEAST_FINITE = float(np.finfo(np.float64).min)
_TRUSTED_STEPS = 12
_SHORT = 32

_Runs = tuple[int, int, int]
"""(start, seam, stop): stretches [start, seam) and [seam, stop). A lone one has start = seam."""


class _Vessels(NamedTuple):
    """The curve of a `ClosedForm`, and the least and the greatest position of each variable."""

    offset: Floats
    slope: Floats
    bent: bool
    bottom: Floats
    top: Floats


class _Blocks(NamedTuple):
    """Stretch s is the variables [edge[s], edge[s + 1]).

    `level` and `partner` hold only at a block's first and last stretch, each the other's partner.
    """

    limits: Floats
    edge: Ints
    level: Floats
    partner: Ints


def solve_by_merging(
    form: ClosedForm, sign: float, limits: Floats, bottom: Floats, top: Floats
) -> tuple[Floats, Floats]:
    """The optimal positions and their multipliers. A `sign` of −1 mirrors x and the levels."""
    _, _, offset, slope, multiplier, bent = form
    if sign < 0:
        offset *= -1
    vessels = _Vessels(offset, slope, bent, bottom, top)
    level = _levels(vessels, limits)
    position, most = np.empty_like(level), np.empty_like(level)
    _bracket_positions(vessels, level, position, most)
    top_up(position, most, limits, room=slope)
    multipliers = multiplier(level) if sign > 0 else -multiplier(-level)
    return position, np.maximum(multipliers, 0.0, out=multipliers)


def _levels(vessels: _Vessels, limits: Floats) -> Floats:
    """Each variable's optimal level, rounded down."""
    count = len(limits)
    edge, partner = np.empty(count + 1, np.int64), np.empty(count, np.int64)
    blocks = _Blocks(limits, edge, np.empty(count), partner)
    _merge(vessels, blocks)
    return blocks.level


@lean_kernel
def _merge(vessels: _Vessels, blocks: _Blocks) -> None:
    stretches = _open_stretches(vessels, blocks)
    width = 1
    while width < stretches:
        for seam in range(width, stretches, 2 * width):
            if blocks.level[seam - 1] > blocks.level[seam]:
                _join(vessels, blocks, (seam - width, seam, min(seam + width, stretches)))
        width *= 2
    _spread_levels(blocks, stretches)


@lean_kernel
def _bracket_positions(vessels: _Vessels, level: Floats, least: Floats, most: Floats) -> None:
    for k in range(len(level)):
        least[k] = _respond(vessels, k, level[k])[0]
        most[k] = _respond(vessels, k, _neighbour(level[k], 1))[0]


@jitable
def _open_stretches(vessels: _Vessels, blocks: _Blocks) -> int:
    """Make each stretch a block of its own, and return their number."""
    count, spent = 0, 0.0
    blocks.edge[0] = 0
    for k, limit in enumerate(blocks.limits):
        if limit == inf:
            continue
        blocks.edge[count + 1] = k + 1
        length = k + 1 - blocks.edge[count]
        level = _level_of(vessels, k, (limit - spent) / length)
        if length > 1 or abs(level) < inf:
            level = _search(vessels, blocks, (count, count, count + 1), -inf, inf, level)
        blocks.level[count], blocks.partner[count] = level, count
        count, spent = count + 1, limit
    return count


@jitable
def _join(vessels: _Vessels, blocks: _Blocks, runs: _Runs) -> None:
    """Make one ordered run of two, by merging the blocks around their seam."""
    seam = runs[1]
    low, high = blocks.level[seam], blocks.level[seam - 1]
    before, after = seam - blocks.partner[seam - 1], blocks.partner[seam] + 1 - seam
    guess = (before * high + after * low) / (before + after)
    if not abs(guess) < inf:
        guess = low if low > -inf else high
    guess = min(max(guess, low), high)
    level = _search(vessels, blocks, runs, low, _neighbour(high, 1), guess)
    first, end = _pool(blocks, runs, level, _neighbour(level, 1))
    blocks.level[first] = blocks.level[end - 1] = level
    blocks.partner[first], blocks.partner[end - 1] = end - 1, first


@jitable
def _pool(blocks: _Blocks, runs: _Runs, lowest: float, ceiling: float) -> tuple[int, int]:
    """The blocks before the seam with levels from `lowest` up, and after it below `ceiling`."""
    start, seam, stop = runs
    if start == seam:
        return start, stop
    # A block at -inf overspends at any level: it always counts after the seam, and never before.
    lowest, ceiling = max(lowest, _LEAST_FINITE), max(ceiling, _LEAST_FINITE)
    first, end = blocks.partner[seam - 1], blocks.partner[seam] + 1
    while first > start and blocks.level[first - 1] >= lowest:
        first = blocks.partner[first - 1]
    while end < stop and blocks.level[end] < ceiling:
        end = blocks.partner[end] + 1
    return first, end


@lean_kernel
def _search(
    vessels: _Vessels, blocks: _Blocks, runs: _Runs, low: float, high: float, level: float
) -> float:
    """The level in [low, high] at which the blocks it pools spend their budget, rounded down.

    A block joins the pool just where it spends its own budget, so the pool's excess rises with
    the level without a jump. The search starts at `level`.
    """
    step, may_rise, may_fall = 0, high == inf, low == -inf
    while True:
        first, end = _pool(blocks, runs, level, level)
        first, end = blocks.edge[first], blocks.edge[end]
        budget = blocks.limits[end - 1] - (blocks.limits[first - 1] if first else 0.0)
        excess, slope = _overspend(vessels, first, end, budget, level)
        if excess == 0 or level == (inf if excess < 0 else -inf):
            return level
        if excess < 0:
            low, may_fall = level, False
        else:
            high, may_rise = level, False
        step += 1
        if slope == 0 and (may_rise or may_fall):
            level = inf if may_rise else -inf  # perhaps no level spends this budget
            continue
        level = _next_trial(level, level - excess / slope, low, high, step)
        if level == low:
            return low


@jitable
def _spread_levels(blocks: _Blocks, stretches: int) -> None:
    """Index the levels by variable. Going backwards overwrites none that is still needed."""
    for k in range(blocks.edge[stretches], len(blocks.limits)):
        blocks.level[k] = inf
    end = stretches
    while end > 0:
        first, level = blocks.partner[end - 1], blocks.level[end - 1]
        for k in range(blocks.edge[first], blocks.edge[end]):
            blocks.level[k] = level
        end = first


@jitable
def _respond(vessels: _Vessels, k: int, level: float) -> tuple[float, float]:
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
def _level_of(vessels: _Vessels, k: int, position: float) -> float:
    """The level that brings variable `k` to a position: infinite if none does."""
    if position >= vessels.top[k]:
        return inf
    if position < vessels.bottom[k]:
        return -inf
    if vessels.bent:
        return sqrt(position * (1 + vessels.slope[k] * position))
    return float((position - vessels.offset[k]) / vessels.slope[k])


@jitable
def _overspend(
    vessels: _Vessels, first: int, end: int, budget: float, level: float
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
            position, rise = _respond(vessels, k, level)
            subtotal += position
            size += abs(position)
            slope += rise
        total, first = total + subtotal, stop
    excess = total - budget
    return 0.0 if abs(excess) < EPSILON * (2 + terms) * size else excess, slope


@jitable
def _next_trial(level: float, newton: float, low: float, high: float, step: int) -> float:
    """The level to try next in a search of [low, high]: one strictly inside, or else `low`.

    Newton's method lands on the root once the right variables are at their bounds. Where it
    is slow, every other step halves the count of floats in the bracket, so a search always ends.
    """
    if step < _TRUSTED_STEPS or step % 2 == 0:
        if newton == level and abs(level) < inf:
            newton = _neighbour(level, 1 if level == low else -1)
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
def _neighbour(level: float, direction: int) -> float:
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
