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

from allocators.numerics.arrays import Floats, Ints
from allocators.numerics.compiled import jitable, lean_kernel
from allocators.solvers.separable.costs import Curve
from allocators.solvers.separable.levels import (
    Vessels,
    level_of,
    neighbour,
    next_trial,
    overspend,
    respond,
)
from allocators.solvers.separable.sums import top_up

_LEAST_FINITE = float(np.finfo(np.float64).min)

Runs = tuple[int, int, int]
"""(start, seam, stop): stretches [start, seam) and [seam, stop). A lone one has start = seam."""


class Blocks(NamedTuple):
    """Stretch s is the variables [edge[s], edge[s + 1]).

    `level` and `partner` hold only at a block's first and last stretch, each the other's partner.
    """

    limits: Floats
    edge: Ints
    level: Floats
    partner: Ints


def solve_by_merging(
    curve: Curve, sign: float, limits: Floats, bottom: Floats, top: Floats
) -> tuple[Floats, Floats]:
    """The optimal positions and their multipliers. A `sign` of −1 mirrors x and the levels."""
    offset, slope, multiplier, bent = curve
    if sign < 0:
        offset *= -1
    vessels = Vessels(offset, slope, bent, bottom, top)
    level = _levels(vessels, limits)
    position, most = np.empty_like(level), np.empty_like(level)
    _bracket_positions(vessels, level, position, most)
    top_up(position, most, limits, room=slope)
    multipliers = multiplier(level) if sign > 0 else -multiplier(-level)
    return position, np.maximum(multipliers, 0.0, out=multipliers)


def _levels(vessels: Vessels, limits: Floats) -> Floats:
    """Each variable's optimal level, rounded down."""
    count = len(limits)
    edge, partner = np.empty(count + 1, np.int64), np.empty(count, np.int64)
    blocks = Blocks(limits, edge, np.empty(count), partner)
    _merge(vessels, blocks)
    return blocks.level


@lean_kernel
def _merge(vessels: Vessels, blocks: Blocks) -> None:
    stretches = _open_stretches(vessels, blocks)
    width = 1
    while width < stretches:
        for seam in range(width, stretches, 2 * width):
            if blocks.level[seam - 1] > blocks.level[seam]:
                _join(vessels, blocks, (seam - width, seam, min(seam + width, stretches)))
        width *= 2
    _spread_levels(blocks, stretches)


@lean_kernel
def _bracket_positions(vessels: Vessels, level: Floats, least: Floats, most: Floats) -> None:
    for k in range(len(level)):
        least[k] = respond(vessels, k, level[k])[0]
        most[k] = respond(vessels, k, neighbour(level[k], 1))[0]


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
            level = _search(vessels, blocks, (count, count, count + 1), -inf, inf, level)
        blocks.level[count], blocks.partner[count] = level, count
        count, spent = count + 1, limit
    return count


@jitable
def _join(vessels: Vessels, blocks: Blocks, runs: Runs) -> None:
    """Make one ordered run of two, by merging the blocks around their seam."""
    seam = runs[1]
    low, high = blocks.level[seam], blocks.level[seam - 1]
    before, after = seam - blocks.partner[seam - 1], blocks.partner[seam] + 1 - seam
    guess = (before * high + after * low) / (before + after)
    if not abs(guess) < inf:
        guess = low if low > -inf else high
    guess = min(max(guess, low), high)
    level = _search(vessels, blocks, runs, low, neighbour(high, 1), guess)
    first, end = _pool(blocks, runs, level, neighbour(level, 1))
    blocks.level[first] = blocks.level[end - 1] = level
    blocks.partner[first], blocks.partner[end - 1] = end - 1, first


@jitable
def _pool(blocks: Blocks, runs: Runs, lowest: float, ceiling: float) -> tuple[int, int]:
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
    vessels: Vessels, blocks: Blocks, runs: Runs, low: float, high: float, level: float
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
        excess, slope = overspend(vessels, first, end, budget, level)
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
