"""Branch and bound over the powers of one region, compiled.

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
from allocators.numerics.compiled import jitable, kernel
from allocators.solvers.relay.regions import USERS, Region
from allocators.solvers.relay.relaxation import Relaxation, empty_relaxation, relax
from allocators.solvers.relay.simplex import Program, maximise
from allocators.solvers.sit.planes import negligible_powers, push_to_limit

_NATS_PER_BIT = log(2)


class Goal(NamedTuple):
    """Maximise weight @ rates / (1 + cost @ powers), with the powers as parts of their limit."""

    weight: Floats
    cost: Floats


class Choice(NamedTuple):
    """A feasible point of a region."""

    powers: Floats
    rates: Floats
    value: float


class _Model(NamedTuple):
    region: Region
    goal: Goal
    box: Relaxation
    trial: Relaxation
    rates: Floats  # (3,) of the last point that beat the incumbent
    negligible: Floats  # (powers,) below this, a power is lost in every receiver's noise


def search(
    region: Region, goal: Goal, stopping: Stopping, known: float
) -> tuple[Choice | None, Result]:
    """The region's best point, or None if none beats `known`, and how the search ended."""
    box, trial = empty_relaxation(region), empty_relaxation(region)
    negligible = negligible_powers(region.signal, region.interference)
    model = _Model(region, goal, box, trial, np.zeros(USERS), negligible)
    lower, upper = np.zeros(len(model.negligible) + 1), np.ones(len(model.negligible) + 1)
    found = run(
        partial(_step, model), lower, upper, stopping, best_first=True, start=(lower, known)
    )
    if found.x is None or found.value <= known:
        return None, found
    return Choice(found.x[:-1], model.rates, found.value), found


@kernel
def _step(model: _Model, frontier: Frontier, progress: Progress, count: int) -> None:
    advance(_examine, _branch, model, frontier, progress, count)


@jitable
def _examine(
    model: _Model, low: Floats, high: Floats, incumbent: float, point: Floats
) -> tuple[float, float]:
    region, goal, box, trial, rates, negligible = model
    if not _trim(goal, low, high):
        return -inf, -inf
    relax(region, low, high, box)
    bound = maximise(box.program, _aim(goal, low, high, box.most, box.program))
    if bound <= incumbent:
        return bound, -inf
    for j in range(len(negligible)):
        power = low[j] + (high[j] - low[j]) * box.program.point[USERS + j]
        point[j] = min(power, high[j] if j < USERS else point[j - USERS])
    relax(region, point, point, trial)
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


@jitable
def _trim(goal: Goal, low: Floats, high: Floats) -> bool:
    """Shrink the box to where an optimum can be, and say whether anything is left."""
    for k in range(len(low) - 1 - USERS):
        low[k], high[USERS + k] = max(low[k], low[USERS + k]), min(high[USERS + k], high[k])
        if low[k] > high[k]:
            return False
    return goal.cost[0] + goal.cost[1] + goal.cost[2] > 0 or push_to_limit(low, high, USERS)


@jitable
def _aim(goal: Goal, low: Floats, high: Floats, most: Floats, program: Program) -> float:
    """Write the objective, and return its denominator at the lower corner."""
    least_cost = 1.0
    for k in range(USERS):
        program.gain[k] = goal.weight[k] * most[k] / _NATS_PER_BIT
        program.cost[USERS + k] = goal.cost[k] * (high[k] - low[k])
        least_cost += goal.cost[k] * low[k]
    return least_cost


@jitable
def _feasible_gain(program: Program, constraints: int) -> float:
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
def _branch(model: _Model, low: Floats, high: Floats) -> tuple[int, float]:
    edge = int(low[-1])
    return edge, geometric_middle(low[edge], high[edge], model.negligible[edge])
