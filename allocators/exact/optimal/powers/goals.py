"""What a search maximises, and how each goal becomes a question that `priced_bound` answers.

    goal        objective                         a box beats the target t only if, somewhere in it,
    RATE        rate − price                      rate − price > t
    EFFICIENCY  rate / (consumption + level)      rate − t · consumption > t · level
    MIN_POWER   −consumption, where rate ≥ level  rate ≥ level, where consumption ≤ −t

The last is successive incumbent transcending: the objective and the hard constraint trade places.
The target rises with the incumbent inside one tree, so no goal needs an outer loop.

Source: Matthiesen, Jorswieck and Popovski (2020), problem (8).
"""

from math import inf, log1p

import numpy as np

from allocators.exact.optimal.powers.boxes import Box
from allocators.exact.optimal.powers.model import EFFICIENCY, MIN_POWER, RATE, PowerModel
from allocators.exact.optimal.search import TINY
from allocators.numerics.arrays import Floats, Ints
from allocators.numerics.compiled import jitable

ESSENTIAL = 1e-9
"""The paper's ε: the part of the rate to be kept that a point may lack. Bounds ask for it all."""

_MOST_STEPS = 40


def with_goal(model: PowerModel, goal: int, consumption: Floats, level: float) -> PowerModel:
    """The model of an unpriced problem, turned to another goal. The two share their arrays."""
    model.consumption[: model.variables] = consumption
    if goal == EFFICIENCY:
        return model._replace(goal=goal, level=level)
    model.may_rise[:] = 0.0
    budgets = np.concatenate(([(0, model.variables)], model.budgets))
    return model._replace(goal=goal, level=level, budgets=budgets)


@jitable
def aim(model: PowerModel, target: float) -> float:
    """Set the prices or budget uses for a target. Return the priced bound that closes a box."""
    if model.goal == RATE:
        return target
    for variable in range(model.variables):
        if model.goal == EFFICIENCY:
            model.price[variable] = max(target, 0.0) * model.consumption[variable]
        else:
            model.budget_use[variable] = model.consumption[variable] / max(-target, TINY)
    if model.goal == EFFICIENCY:
        return max(target, 0.0) * model.level
    return model.level * (1 - 1e-12) - TINY


@jitable
def goal_bound(model: PowerModel, box: Box, priced: float, threshold: float) -> float:
    """What `priced_bound` says of the objective. Under MIN_POWER, only past the target."""
    if model.goal == RATE:
        return priced
    drawn = consumed(model, box.low if priced > threshold else box.high)
    if model.goal == EFFICIENCY:
        return threshold / model.level + (priced - threshold) / (model.level + drawn)
    return -drawn if priced > threshold else -inf


@jitable
def objective(model: PowerModel, point: Floats, rate: float) -> float:
    """The objective of a point with this weighted rate."""
    if model.goal == EFFICIENCY:
        return rate / (model.level + consumed(model, point))
    if model.goal == MIN_POWER:
        return -consumed(model, point) if rate >= model.level * (1 - ESSENTIAL) else -inf
    for variable in range(model.variables):
        rate -= model.price[variable] * point[variable]
    return rate


@jitable
def consumed(model: PowerModel, point: Floats) -> float:
    """The power drawn."""
    drawn = 0.0
    for variable in range(model.variables):
        drawn += model.consumption[variable] * point[variable]
    return drawn


@jitable
def scale_down(model: PowerModel, point: Floats, served: Ints, interference: Floats) -> None:
    """Divide a feasible point by the most that keeps the level and the minimum rates.

    That is the same as raising the noise. Rates are convex in it, so Newton's steps stay feasible.
    """
    noise = 1.0
    for _ in range(_MOST_STEPS):
        step = 1e3 * noise
        for demand in range(-1, len(model.demands)):
            first, end, spare, slope = 0, model.variables, -model.level, 0.0
            if demand >= 0:
                first, end = model.demands[demand, 0], model.demands[demand, 1]
                spare = -model.demand[demand]
            for variable in range(first, end):
                option = served[variable]
                if option >= 0:
                    weight = model.weight[option] if demand < 0 else 1.0
                    signal = model.signal[option] * point[variable]
                    heard = interference[option] - 1 + noise
                    spare += weight * log1p(signal / heard)
                    slope += weight * signal / (heard * (heard + signal))
            if slope > 0:
                step = min(step, spare / slope)
        if step < 1e-7 * noise:
            break
        noise += step
    for variable in range(model.variables):
        point[variable] /= noise
