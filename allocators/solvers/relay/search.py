"""Branch and bound over the powers of one region, compiled.

Over a box of powers, a linear program contains the region. Its columns are the three rates, in
nats, and the powers, each scaled to [0, 1].

A box has one coordinate more than there are powers. There `_examine` leaves the edge to cut.
"""

from functools import partial
from math import inf, log
from typing import NamedTuple

import numpy as np

from allocators.bnb.frontier import Frontier
from allocators.bnb.search import Progress, Result, advance, geometric_middle, run
from allocators.bnb.stopping import Stopping
from allocators.numerics.arrays import Floats
from allocators.numerics.compiled import jitable, lean_kernel
from allocators.solvers.planes import Planes, cover, empty_planes, negligible_powers, push_to_limit
from allocators.solvers.relay.simplex import FractionalProgram, empty_program, maximise

USERS = 3
_NATS_PER_BIT = log(2)


class Region(NamedTuple):
    """The rates with combination @ rates ≤ terms @ log2(1 + signal @ z / (1 + interference @ z)).

    z holds the three power fractions, and under rate splitting then their private parts. The
    first three constraints limit one rate each.
    """

    combination: Floats  # (constraints, 3)
    terms: Floats  # (constraints, terms) 1 where a term is in a constraint's sum
    signal: Floats  # (terms, len(z))
    interference: Floats  # (terms, len(z))


class Efficiency(NamedTuple):
    """Maximise weight @ rates / (1 + cost @ power fractions)."""

    weight: Floats
    cost: Floats


class _Relaxation(NamedTuple):
    """The program of one box."""

    program: FractionalProgram
    planes: Planes
    most: Floats  # (3,) the rates at which their columns are 1


class _RegionSpace(NamedTuple):
    """A problem, and room to work on it."""

    region: Region
    goal: Efficiency
    box: _Relaxation
    trial: _Relaxation
    rates: Floats  # (3,) of the last point that beat the incumbent
    negligible: Floats  # (powers,) below this, a power is lost in every receiver's noise


def search(
    region: Region, goal: Efficiency, stopping: Stopping, known: float
) -> tuple[Result, Floats]:
    """How the search ended, and its rates. They and its point hold only if it beat `known`."""
    terms, powers = region.signal.shape
    rows = len(region.terms) + powers - USERS  # with one for each private power
    box, trial = (
        _Relaxation(empty_program(rows, USERS + powers), empty_planes(terms, powers), most)
        for most in np.zeros((2, USERS))
    )
    negligible = negligible_powers(region.signal, region.interference)
    space = _RegionSpace(region, goal, box, trial, np.zeros(USERS), negligible)
    lower, upper = np.zeros(powers + 1), np.ones(powers + 1)
    step = partial(_step, space)
    return run(step, lower, upper, stopping, best_first=True, start=(lower, known)), space.rates


@lean_kernel
def _step(space: _RegionSpace, frontier: Frontier, progress: Progress, count: int) -> None:
    advance(_examine, _branch, space, frontier, progress, count)


@jitable
def _examine(
    space: _RegionSpace, low: Floats, high: Floats, incumbent: float, point: Floats
) -> tuple[float, float]:
    region, goal, box, trial, rates, negligible = space
    if not _trim(goal, low, high):
        return -inf, -inf
    _relax(region, low, high, box)
    bound = maximise(box.program, _aim(goal, low, high, box.most, box.program))
    if bound <= incumbent:
        return bound, -inf
    for j in range(len(negligible)):
        power = low[j] + (high[j] - low[j]) * box.program.point[USERS + j]
        point[j] = min(power, high[j] if j < USERS else point[j - USERS])
    _relax(region, point, point, trial)
    cost = _aim(goal, point, point, trial.most, trial.program)
    maximise(trial.program, cost)
    value = _feasible_gain(trial.program, len(region.terms)) / cost
    if value > incumbent:
        for k in range(USERS):
            rates[k] = trial.most[k] * trial.program.point[k] / _NATS_PER_BIT
    low[-1] = _loosest_edge(
        region.terms, box.planes.edge_error, box.program.price, trial.program.price
    )
    return bound, value


@lean_kernel
def _relax(region: Region, low: Floats, high: Floats, relaxation: _Relaxation) -> None:
    """Write the constraints for a box. They are exact if the box is a point."""
    matrix, limit, planes = relaxation.program.matrix, relaxation.program.limit, relaxation.planes
    constraints, (terms, powers) = len(region.terms), region.signal.shape
    cover(region.signal, region.interference, low, high, planes)
    for i in range(constraints):
        limit[i] = 0.0
        for j in range(powers):
            matrix[i, USERS + j] = 0.0
        for term in range(terms):
            if region.terms[i, term] > 0:
                limit[i] += planes.height[term]
                for j in range(powers):
                    matrix[i, USERS + j] -= planes.rise[term, j]
                if i < USERS:
                    # Out of the ceiling's reach, so that whatever binds is a row with a price.
                    relaxation.most[i] = 2 * planes.ceiling[term]
    for i in range(constraints):
        for k in range(USERS):
            matrix[i, k] = region.combination[i, k] * relaxation.most[k]
    for k in range(powers - USERS):
        matrix[constraints + k, USERS + k] = low[k] - high[k]
        matrix[constraints + k, 2 * USERS + k] = high[USERS + k] - low[USERS + k]
        limit[constraints + k] = low[k] - low[USERS + k]


@jitable
def _trim(goal: Efficiency, low: Floats, high: Floats) -> bool:
    """Shrink the box to where an optimum can be, and say whether anything is left."""
    for k in range(len(low) - 1 - USERS):
        low[k], high[USERS + k] = max(low[k], low[USERS + k]), min(high[USERS + k], high[k])
        if low[k] > high[k]:
            return False
    return goal.cost[0] + goal.cost[1] + goal.cost[2] > 0 or push_to_limit(low, high, USERS)


@jitable
def _aim(
    goal: Efficiency, low: Floats, high: Floats, most: Floats, program: FractionalProgram
) -> float:
    """Write the objective, and return its denominator at the lower corner."""
    least_cost = 1.0
    for k in range(USERS):
        program.gain[k] = goal.weight[k] * most[k] / _NATS_PER_BIT
        program.cost[USERS + k] = goal.cost[k] * (high[k] - low[k])
        least_cost += goal.cost[k] * low[k]
    return least_cost


@jitable
def _feasible_gain(program: FractionalProgram, constraints: int) -> float:
    """Take back whatever rounding let the rates overstep, and return their weighted sum."""
    for i in range(constraints):
        used = 0.0
        for k in range(USERS):
            used += program.matrix[i, k] * program.point[k]
        for k in range(USERS):
            if used > program.limit[i] and program.matrix[i, k] > 0:
                program.point[k] *= program.limit[i] / used
    gain = 0.0
    for k in range(USERS):
        gain += program.gain[k] * program.point[k]
    return gain


@jitable
def _loosest_edge(terms: Floats, edge_error: Floats, price: Floats, trial_price: Floats) -> int:
    """The edge that causes the most error in the terms that bind, in the box or at its trial."""
    edge, worst = -1, 0.0
    for j in range(edge_error.shape[1]):
        error = 0.0
        for i in range(len(terms)):
            if price[i] + trial_price[i] > 0:
                for term in range(len(edge_error)):
                    error += (price[i] + trial_price[i]) * terms[i, term] * edge_error[term, j]
        if error > worst:
            edge, worst = j, error
    return edge


@jitable
def _branch(space: _RegionSpace, low: Floats, high: Floats) -> tuple[int, float]:
    edge = int(low[-1])
    return edge, geometric_middle(low[edge], high[edge], space.negligible[edge])
