"""From a problem to the mixed-bound search, and back."""

from functools import partial

import numpy as np

from allocators.bnb.search import Result, run
from allocators.bnb.stopping import Stopping
from allocators.core.allocation import Allocation, Status
from allocators.core.problem import Problem
from allocators.exact.mixed_bound.model import (
    MIN_POWER,
    RATE,
    RATIO_MIN,
    RATIO_SUM,
    Goal,
    MixedModel,
    antennas_of,
    beams_of,
)
from allocators.exact.mixed_bound.search import advance_mixed
from allocators.exact.streams import INFEASIBLE, StreamIndex, Streams, streams_of
from allocators.numerics.arrays import Floats

_DEFAULT_BOXES = 500_000
_FULL_BUDGET_STREAMS = 12
"""A box takes time with the square of the streams, so more of them get fewer by default."""


def best_rate(problem: Problem, stopping: Stopping) -> Allocation:
    """Maximise the weighted sum rate less the price of power."""
    streams, index = streams_of(problem)
    return _solve(problem, streams, index, _goal(RATE, np.zeros(len(index.link))), stopping)


def best_efficiency(
    problem: Problem,
    inefficiency: Floats,
    circuit_power: Floats,
    stopping: Stopping,
    *,
    least: bool = False,
) -> Allocation:
    """Maximise the sum, or the `least`, of the links' weighted efficiencies.

    Both arrays are per link. A `circuit_power` of shape () asks for the network's efficiency.
    """
    streams, index = streams_of(problem.replace(weight=problem.weight / circuit_power))
    goal = _goal(RATIO_SUM, (inefficiency / circuit_power)[index.link] * index.budget)
    if circuit_power.ndim:
        goal = goal._replace(first_of_group=streams.first_of_link)
    if least:
        wanted = np.count_nonzero(problem.weight)
        weighted = streams.weight[streams.first_of_link[:-1]] > 0
        # With no link to weigh, or one that cannot send, every feasible point scores 0.
        hopeless = not 0 < wanted == np.count_nonzero(weighted)
        streams.weight[:] *= not hopeless
        goal = goal._replace(kind=RATIO_SUM if hopeless else RATIO_MIN)
    return _solve(problem, streams, index, goal, stopping)


def least_power(problem: Problem, rate: float, stopping: Stopping) -> Allocation:
    """Maximise the negative of the total power, at a weighted sum rate of at least `rate`."""
    streams, index = streams_of(problem)
    unit = float(index.budget.max(initial=0) or 1)
    goal = _goal(MIN_POWER, index.budget / unit)._replace(level=rate / index.unit)
    return _solve(problem, streams, index._replace(unit=unit), goal, stopping)


def _goal(kind: int, consumption: Floats) -> Goal:
    return Goal(kind, np.array([0, len(consumption)]), consumption, 0.0)


def _solve(
    problem: Problem, streams: Streams, index: StreamIndex, goal: Goal, stopping: Stopping
) -> Allocation:
    count, antennas = len(index.link), antennas_of(problem, index)
    edges = count + len(antennas.reach)
    least_interference, gain, worth = np.zeros((3, count))
    fraction, trial, ceiling = np.zeros((3, edges))
    model = MixedModel(
        streams, goal, antennas, least_interference, gain, fraction, trial, ceiling, worth
    )
    part = min(1.0, _FULL_BUDGET_STREAMS / max(count, 1)) ** 2
    stopping = stopping.with_default_boxes(int(_DEFAULT_BOXES * part))
    result = INFEASIBLE
    if count == 0 and not index.unserved:
        result = Result(np.zeros(0), 0.0, 0.0, Status.OPTIMAL, 0)
    elif not index.unserved:
        step, scaled = partial(advance_mixed, model), stopping.in_units_of(index.unit)
        result = run(step, np.zeros(edges), np.ones(edges), scaled, best_first=True)
    beams = None
    if problem.antennas > 1:
        turn = np.zeros(count) if result.x is None else result.x[count:]
        beams = beams_of(problem, index.scatter(turn)[:, 0])
    return index.allocation(result, {}, restricted=goal.kind != RATE, beams=beams)
