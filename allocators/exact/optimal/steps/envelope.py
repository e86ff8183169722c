"""A bound from a smooth rate that is nowhere lower, which the search over powers takes."""

from functools import cached_property
from math import inf

from allocators.baselines.greedy import greedy_shares
from allocators.core.allocation import answer_of
from allocators.core.problem import Problem, problem_of, view_of
from allocators.exact.optimal.model import model_of
from allocators.exact.optimal.solver import best_rate, if_feasible
from allocators.exact.optimal.steps.budget import Budget
from allocators.exact.optimal.steps.incumbent import Incumbent
from allocators.exact.optimal.work import box_work
from allocators.numerics.compiled import work_clock
from allocators.steps.ladders import smoothed


def under_envelope(problem: Problem) -> Problem:
    """The problem under that rate. Where its own is smooth, the two have the same objective."""
    view = view_of(problem)
    scaled, limits = smoothed(view.scaled, view.limits)
    return problem_of(view.with_rate(limits.rate)._replace(scaled=scaled, limits=limits))


class Envelope:
    """It is worth a search only where its optimum lies near the true one."""

    def __init__(self, problem: Problem, incumbent: Incumbent, budget: Budget) -> None:
        self._true, self._incumbent, self._budget = problem, incumbent, budget
        self.is_used = False

    @cached_property
    def _problem(self) -> Problem:
        return under_envelope(self._true)

    @cached_property
    def _greedy_value(self) -> float:
        scaled, limits, *_ = view_of(self._problem)
        share = greedy_shares(scaled, limits, self._budget.stopping.after(0.5))
        return if_feasible(self._problem, share * limits.link_budget)[1]

    @property
    def least(self) -> float:
        """No bound that it gives is lower."""
        return max(self._greedy_value, if_feasible(self._problem, self._incumbent.power)[1])

    def bound(self, part: float) -> float:
        """What that part of the limits proves, or -inf if even this problem is infeasible."""
        budget, incumbent, stopping = self._budget, self._incumbent, self._budget.stopping
        if incumbent.value > -inf:
            excess = self.least - incumbent.value
            atol = max(0.99 * stopping.tolerance(incumbent.value) - excess, 0.1 * excess)
            stopping = stopping._replace(atol=atol, rtol=0.0) if atol > 0 else stopping
        laid_out, now, self.is_used = model_of(self._problem), work_clock(), True
        unit = box_work(laid_out[0])
        rest = stopping._replace(began=now, seconds=stopping.deadline - now, by_default=False)
        stage = rest.stage(int(part * budget.left / unit) + 1, part)
        found = answer_of(best_rate(self._problem, stage, laid_out))
        budget.spent += found.stats["boxes"] * unit
        incumbent.offer_power(found.power)
        return -inf if found.bound is None else found.bound
