"""Hierarchical allocation: Matthiesen, Jorswieck and Popovski (2020), problems (4) and (5)."""

from functools import partial
from math import inf, sqrt
from typing import ClassVar

import numpy as np
from pydantic import Field

from allocators.bnb.stopping import LEAST_RTOL, Stopping
from allocators.core.allocation import Allocation, Status, answer_of
from allocators.core.problem import Problem, view_of
from allocators.energy.bounder import EnergyGoal, best_for_goal, priced_greedy
from allocators.exact import mixed_bound
from allocators.exact.base import ArraySolver, has_antennas
from allocators.exact.optimal.driver import Scored, scored
from allocators.exact.optimal.powers.bounder import best_rate
from allocators.exact.optimal.powers.model import MIN_POWER, OptionIndex, PowerModel, lay_out
from allocators.numerics.arrays import Floats

_BISECTIONS = 12


class Htee(ArraySolver):
    """The proven least total power that keeps `fraction` of the best weighted sum rate.

    `optimal` finds that rate first, and `stats["best_rate"]` holds it. `atol`, `rtol` and the
    bound, which is a lower one, are about the power. Each stage has `max_boxes`, and the first has
    half of a time limit.

    Source: Matthiesen, Jorswieck and Popovski (2020), problems (4) and (5).

    Attributes:
        fraction: The part of the best weighted sum rate to keep, from 0 to 1.
        rate_rtol: The `rtol` to which that rate is found.
    """

    name: ClassVar[str] = "htee"

    fraction: float = Field(default=0.95, ge=0, le=1)
    rate_rtol: float = Field(default=1e-3, ge=LEAST_RTOL)

    def _allocate(self, problem: Problem) -> Allocation:
        stopping = self._stopping()
        first = stopping.stage(stopping.max_boxes, 0.5)._replace(atol=0.0, rtol=self.rate_rtol)
        if has_antennas(problem):
            laid_out, fastest = None, mixed_bound.best_rate(problem, first)
        else:
            laid_out = lay_out(view_of(problem))
            fastest = best_rate(problem, first, laid_out)
        if not fastest.stats["feasible"]:
            bound = None if fastest.status is Status.INFEASIBLE else 0.0
            return _restated(fastest, fastest.status, bound, fastest.stats["boxes"], -inf)
        rate, power = problem.value(fastest), answer_of(fastest).power
        least = _least_power(problem, laid_out, self.fraction * rate, power, stopping)
        proven = fastest.status is Status.OPTIMAL and least.status is Status.OPTIMAL
        spends_less = least.stats["feasible"] and answer_of(least).power.sum() <= power.sum()
        return _restated(
            least if spends_less else fastest,
            Status.OPTIMAL if proven else Status.LIMIT,
            max(0.0, -(least.bound or 0.0)),
            fastest.stats["boxes"] + least.stats["boxes"],
            rate,
        )


def _least_power(
    problem: Problem,
    laid_out: tuple[PowerModel, OptionIndex] | None,
    rate: float,
    power: Floats,
    stopping: Stopping,
) -> Allocation:
    """The second stage, whose objective is the negative of the power."""
    if laid_out is None:
        return mixed_bound.least_power(problem, rate, stopping)
    known, limits = Scored(power, -float(power.sum())), view_of(problem).limits
    if rate == 0 and not limits.min_rate.any():
        known = Scored(np.zeros(power.shape), 0.0)
    goal = EnergyGoal(MIN_POWER, limits.budget, rate, partial(_reduce_power, problem, rate))
    return best_for_goal(problem, laid_out, goal, known, stopping)


def _restated(
    found: Allocation, status: Status, bound: float | None, boxes: int, rate: float
) -> Allocation:
    stats = {"boxes": boxes, "feasible": rate > -inf, "best_rate": rate}
    return Allocation(
        answer_of(found).power,
        status=status,
        bound=bound,
        restricted=True,
        beams=found.beams,
        stats=stats,
    )


def _reduce_power(problem: Problem, rate: float, known: Scored, deadline: float) -> Scored:
    """Scale the known point down, and find the highest price at which `greedy` keeps the rate."""
    known, budget = _scaled_down(problem, rate, known.power), view_of(problem).limits.budget
    # A rate is concave in the scale of the powers, so the last watt earns less than the mean.
    dear = rate / -known.value if known.value else 0.0
    cheap = dear * 1e-4
    for _ in range(_BISECTIONS):
        price = sqrt(cheap * dear)
        power = priced_greedy(problem, price * budget, deadline)
        if scored(problem, power).value >= rate:
            cheap = price
            known = max(known, _scaled_down(problem, rate, power), key=lambda each: each.value)
        else:
            dear = price
    return known


def _scaled_down(problem: Problem, rate: float, power: Floats) -> Scored:
    """Feasible powers, scaled down as far as they stay feasible."""
    too_low, enough = 1e-12, 1.0
    for _ in range(2 * _BISECTIONS):
        scale = sqrt(too_low * enough)
        if scored(problem, scale * power).value >= rate:
            enough = scale
        else:
            too_low = scale
    return Scored(enough * power, -enough * float(power.sum()))
