"""The method for compiled costs: merge neighbouring blocks whose water levels are out of order.

A *stretch* is the variables from one limit to the next, and a *block* is stretches that share a
level and spend their budget. At the optimum the levels never fall from one block to the next.

Merging one pair at a time is quadratic, since a growing block is solved again for each neighbour
it takes in. So, as in a merge sort, ordered runs of 1, 2, 4, ... stretches are joined in pairs,
and one search finds all the blocks that merge at a seam. That takes O(n log n) in all.
"""

from math import inf
from typing import NamedTuple

import numpy as np

from allocators.arrays import Floats, Ints
from allocators.compiled import jitable, lean_kernel
from allocators.separable.costs import CompiledCost
from allocators.separable.levels import (
    Vessels,
    level_of,
    neighbour,
    next_trial,
    overspend,
    respond,
)
from allocators.separable.sums import top_up


class Blocks(NamedTuple):
    """Stretch s is the variables [edge[s], edge[s + 1]).

    `level` and `partner` hold only at a block's first and last stretch, each the other's partner.
    """

    limits: Floats
    edge: Ints
    level: Floats
    partner: Ints


def solve_by_merging(
    cost: CompiledCost, sign: float, limits: Floats, bottom: Floats, top: Floats
) -> tuple[Floats, Floats]:
    """The optimal positions and their multipliers. A `sign` of −1 mirrors x and the levels."""
    count, curve = len(limits), cost._curve()
    offset, slope = np.empty(count), np.empty(count)
    np.multiply(curve.offset, sign, out=offset)
    slope[:] = curve.slope
    position, level = np.empty(count), np.empty(count)
    edge, partner = np.empty(count + 1, np.int64), np.empty(count, np.int64)
    _merge(offset, slope, curve.bent, bottom, top, limits, edge, level, partner, position)
    top_up(position, offset, limits, slope)
    multipliers = curve.multiplier(level) if sign > 0 else -curve.multiplier(-level)
    return position, np.maximum(multipliers, 0.0, out=multipliers)


@lean_kernel
def _merge(
    offset: Floats,
    slope: Floats,
    bent: bool,
    bottom: Floats,
    top: Floats,
    limits: Floats,
    edge: Ints,
    level: Floats,
    partner: Ints,
    position: Floats,
) -> None:
    """Fill in each variable's level and position. `offset` becomes the position one float up."""
    vessels, blocks = (
        Vessels(offset, slope, bent, bottom, top),
        Blocks(limits, edge, level, partner),
    )
    stretches = _open_stretches(vessels, blocks)
    width = 1
    while width < stretches:
        for seam in range(width, stretches, 2 * width):
            if level[seam - 1] > level[seam]:
                _join(vessels, blocks, seam - width, seam, min(seam + width, stretches))
        width *= 2
    _spread_levels(blocks, stretches)
    for k in range(len(limits)):
        position[k] = respond(vessels, k, level[k])[0]
        offset[k] = respond(vessels, k, neighbour(level[k], 1))[0]


@jitable
def _open_stretches(vessels: Vessels, blocks: Blocks) -> int:
    """Make each stretch a block of its own, and return their number."""
    count, spent = 0, 0.0
    blocks.edge[0] = 0
    for k, limit in enumerate(blocks.limits):
        if limit == inf:
            continue
        blocks.edge[count + 1] = k + 1
        length = k + 1 - blocks.edge[count]
        level = level_of(vessels, k, (limit - spent) / length)
        if length > 1 or abs(level) < inf:
            level = _search(vessels, blocks, count, count, count + 1, -inf, inf, level, True)
        blocks.level[count], blocks.partner[count] = level, count
        count, spent = count + 1, limit
    return count


@jitable
def _join(vessels: Vessels, blocks: Blocks, start: int, seam: int, stop: int) -> None:
    """Join the ordered runs of stretches [start, seam) and [seam, stop) into one."""
    low, high = blocks.level[seam], blocks.level[seam - 1]
    before, after = seam - blocks.partner[seam - 1], blocks.partner[seam] + 1 - seam
    guess = (before * high + after * low) / (before + after)
    if not abs(guess) < inf:
        guess = low if low > -inf else high
    guess = min(max(guess, low), high)
    level = _search(vessels, blocks, start, seam, stop, low, neighbour(high, 1), guess, False)
    first, end = _pool(blocks, start, seam, stop, level, neighbour(level, 1))
    blocks.level[first] = blocks.level[end - 1] = level
    blocks.partner[first], blocks.partner[end - 1] = end - 1, first


@jitable
def _pool(
    blocks: Blocks, start: int, seam: int, stop: int, lowest: float, ceiling: float
) -> tuple[int, int]:
    """The blocks before the seam with levels from `lowest` up, and after it below `ceiling`."""
    first, end = blocks.partner[seam - 1], blocks.partner[seam] + 1
    while first > start and blocks.level[first - 1] >= lowest:
        first = blocks.partner[first - 1]
    while end < stop and blocks.level[end] < ceiling:
        end = blocks.partner[end] + 1
    return first, end


@lean_kernel
def _search(
    vessels: Vessels,
    blocks: Blocks,
    start: int,
    seam: int,
    stop: int,
    low: float,
    high: float,
    level: float,
    whole: bool,
) -> float:
    """The level in [low, high] at which the blocks it pools spend their budget, rounded down."""
    step = 0
    while True:
        first, end = (start, stop) if whole else _pool(blocks, start, seam, stop, level, level)
        first, end = blocks.edge[first], blocks.edge[end]
        budget = blocks.limits[end - 1] - (blocks.limits[first - 1] if first else 0.0)
        excess, slope = overspend(vessels, first, end, budget, level)
        if excess == 0 or level == (inf if excess < 0 else -inf):
            return level
        if excess < 0:
            low = level
        else:
            high = level
        step += 1
        if slope == 0 and step <= 2 and (high == inf if excess < 0 else low == -inf):
            level = high if excess < 0 else low  # perhaps no level spends this budget
            continue
        level = next_trial(level, level - excess / slope, low, high, step)
        if level == low:
            return low


@jitable
def _spread_levels(blocks: Blocks, stretches: int) -> None:
    """Index the levels by variable. Going backwards overwrites none that is still needed."""
    for k in range(blocks.edge[stretches], len(blocks.limits)):
        blocks.level[k] = inf
    end = stretches
    while end > 0:
        first, level = blocks.partner[end - 1], blocks.level[end - 1]
        for k in range(blocks.edge[first], blocks.edge[end]):
            blocks.level[k] = level
        end = first
