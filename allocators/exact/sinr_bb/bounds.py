"""Bounds on an increasing function over a box of SINRs: Weeraddana (2011), section 2.3.

The thesis minimises, so its lower bounds are our bounds and its upper bounds our incumbents.
"""

from collections.abc import Callable
from math import inf, log1p
from typing import NamedTuple

from allocators.bnb.frontier import Frontier
from allocators.bnb.search import Progress, advance, bisect_longest, copy, geometric_middle
from allocators.exact.sinr_targets import SolvedTargets, find_reach, least_fractions
from allocators.exact.streams import (
    Streams,
    appraise,
    cost,
    interfere,
    meets_demand,
    weakest,
    weighted_rate,
)
from allocators.numerics.arrays import Floats
from allocators.numerics.compiled import jitable, lean_kernel, template

Score = Callable[[Floats, Floats], float]
"""The function to maximise, of the streams' weights and SINRs."""


class SinrModel(NamedTuple):
    """A problem, the choice of bounds, and room to work in."""

    streams: Streams
    solved: SolvedTargets
    improved_bound: bool
    improved_incumbent: bool
    longest_edge: bool
    interference: Floats  # (H,)
    reach: Floats  # (n,) the upper corner of the least box around a box's achievable SINRs
    vertex: Floats  # (n,) the SINRs last chosen as a box's candidate
    sinr: Floats  # (n,)
    worth: Floats  # (n,)


@lean_kernel
def advance_sum_rate(model: SinrModel, frontier: Frontier, progress: Progress, count: int) -> None:
    """The compiled search, for the weighted sum rate."""
    advance(_examine_sum_rate, branch, model, frontier, progress, count)


@jitable
def _examine_sum_rate(
    model: SinrModel, low: Floats, high: Floats, incumbent: float, point: Floats
) -> tuple[float, float]:
    return examine(weighted_rate, model, low, high, incumbent, point)


@template
def examine(
    score: Score, model: SinrModel, low: Floats, high: Floats, incumbent: float, point: Floats
) -> tuple[float, float]:
    """Equations (2.26) and (2.27), or (2.46) and (2.59). `point` gets fractions, not SINRs."""
    streams = model.streams
    if least_fractions(streams, low, model.solved) > 1:
        return -inf, -inf
    least_cost = cost(streams, model.solved.fraction)
    if model.improved_bound or model.improved_incumbent:
        find_reach(streams, low, high, model.solved, model.reach)
    top = model.reach if model.improved_bound else high
    bound = _score_if_feasible(score, streams, top) - least_cost
    if bound <= incumbent:
        return bound, -inf
    if not model.longest_edge:
        copy(top, high)
    if _choose_vertex(score, model, low) - least_cost <= incumbent:
        return bound, -inf
    return bound, realise(score, model, model.vertex, point)


@jitable
def _choose_vertex(score: Score, model: SinrModel, low: Floats) -> float:
    """Set `vertex` to `low`, or to its best neighbour within reach. Returns its score."""
    streams, vertex = model.streams, model.vertex
    copy(low, vertex)
    best, chosen = _score_if_feasible(score, streams, vertex), -1
    for stream in range(len(low) if model.improved_incumbent else 0):
        vertex[stream] = model.reach[stream]
        value = _score_if_feasible(score, streams, vertex)
        if value > best:
            best, chosen = value, stream
        vertex[stream] = low[stream]
    if chosen >= 0:
        vertex[chosen] = model.reach[chosen]
    return best


@jitable
def realise(score: Score, model: SinrModel, target: Floats, fraction: Floats) -> float:
    """Set the fractions for SINRs that are achievable but for rounding. Return their true value."""
    streams = model.streams
    spent = least_fractions(streams, target, model.solved)
    if spent == inf:
        return -inf
    for stream in range(len(fraction)):
        fraction[stream] = model.solved.fraction[stream] / max(spent, 1.0)
    interfere(streams, fraction, model.interference)
    for stream in range(len(fraction)):
        model.sinr[stream] = fraction[stream] * weakest(streams, stream, model.interference)
    return _score_if_feasible(score, streams, model.sinr) - cost(streams, fraction)


@jitable
def _score_if_feasible(score: Score, streams: Streams, sinr: Floats) -> float:
    return score(streams.weight, sinr) if meets_demand(streams, sinr) else -inf


@jitable
def branch(model: SinrModel, low: Floats, high: Floats) -> tuple[int, float]:
    """Halve the longest edge, in SINR or else in weighted rate."""
    if model.longest_edge:
        return bisect_longest(model, low, high)
    appraise(model.streams, low, high, model.worth)
    edge, greatest = -1, 0.0
    for stream in range(len(low)):
        undecided = model.worth[stream] * log1p((high[stream] - low[stream]) / (1 + low[stream]))
        if undecided > greatest:
            edge, greatest = stream, undecided
    return edge, geometric_middle(low[edge], high[edge], 1.0) if edge >= 0 else 0.0
