"""The best point so far, as the referee scores it."""

from math import inf

import numpy as np

from allocators.core.problem import Problem, view_of
from allocators.core.rate_models import RateModel
from allocators.exact.optimal.solver import if_feasible
from allocators.exact.optimal.steps.budget import Budget
from allocators.exact.optimal.steps.task import Task
from allocators.numerics.arrays import Floats, Ints
from allocators.steps.ladders import ladder_of
from allocators.steps.landing import land, use_free_power
from allocators.steps.points import fill_sinr, improve

_CALLING = 150_000
_MOST_WORK = 200_000_000
"""In one call, so that the clock and Ctrl-C are heard."""
_SHAKE = 0.5
"""The spread of the logarithm of the factors that a kick puts on the weights."""
_PATIENCE = 4
"""The kicks for each stream that sends, since the last gain, after which the search gives up."""


def shares_for(task: Task, model: RateModel, target: Floats) -> Floats:
    """The least that meet feasible targets."""
    share = np.empty(len(target))
    land(task.system, task.curve, _least_of(task, model, target), target, share)
    return share


def _least_of(task: Task, model: RateModel, sinr: Floats) -> Floats:
    """Lower targets that still meet the minimum rates: each stream gives up the same part."""
    if not len(task.demand):
        return np.zeros(len(sinr))
    # The search's targets may lie a rounding error below a threshold.
    rate = model(sinr * (1 + 1e-11)) * (task.demander >= 0)
    supplied = np.bincount(task.demander + 1, rate, len(task.demand) + 1)[1:]
    part = np.divide(
        task.demand, supplied, out=np.ones(len(supplied)), where=supplied > task.demand
    )
    least: Floats = np.minimum(sinr, model.least_sinr(rate * part[task.demander]))
    return least


class Incumbent:
    """`value` is -inf until a point meets the minimum rates. `share` is by stream."""

    def __init__(self, problem: Problem, task: Task, link: Ints, channel: Ints) -> None:
        self._problem, self._task, self._streams = problem, task, (link, channel)
        self._link_budget = view_of(problem).limits.link_budget
        self.model, self.ladder = problem.rate, ladder_of(problem.rate)
        self.power, self.value = np.zeros((len(self._link_budget), problem.channels)), -inf
        self.share = np.zeros(len(link))

    def offer_shares(self, share: Floats) -> None:
        """Shares by link and channel, to take as they are."""
        self._offer(share[self._streams])

    def offer_power(self, power: Floats) -> None:
        """Powers by link and channel, which need not lie on the steps."""
        task, share = self._task, power[self._streams] / self._link_budget[self._streams[0], 0]
        self._offer(share.copy())
        improve(task.system, task.curve, self.ladder, self.least(share), share, 0.0)
        self._offer(share)

    def offer_targets(self, target: Floats) -> None:
        """Targets by stream, which are feasible."""
        self._offer(shares_for(self._task, self.model, target))

    def least(self, share: Floats) -> Floats:
        """Targets that keep the minimum rates, in the way that these shares do."""
        sinr = np.empty(len(share))
        fill_sinr(self._task.system, share, sinr)
        return _least_of(self._task, self.model, sinr)

    def climb(self, budget: Budget, part: float) -> None:
        """Search near the best point, for that part of the limits. Kicks shake the weights."""
        system, rng = self._task.system, np.random.default_rng(0)
        end, idle, trials = budget.spent + part * budget.left, 0, [system]
        while self.value > -inf and idle < _PATIENCE * np.count_nonzero(self.share) + 1:
            before, share, least = self.value, self.share.copy(), self.least(self.share)
            for trial in trials:
                work = min(end - budget.spent, budget.left, _MOST_WORK)
                if work <= 0:
                    return
                budget.spent += _CALLING + improve(
                    trial, self._task.curve, self.ladder, least, share, work
                )
                self._offer(share.copy())
            idle = 0 if self.value > before + 1e-6 * abs(before) else idle + 1
            shaken = system.weight * rng.lognormal(0, _SHAKE, len(share))
            trials = [system._replace(weight=shaken), system]

    def final_power(self) -> Floats:
        """The best point's powers, scaled up if that costs nothing."""
        view, share = view_of(self._problem), np.zeros(self.power.shape)
        share[self._streams] = self.share
        use_free_power(view.scaled.sender, view.limits.price, share)
        return share * self._link_budget

    def _offer(self, share: Floats) -> None:
        power = np.zeros(self.power.shape)
        power[self._streams] = share
        power, value = if_feasible(self._problem, power * self._link_budget)
        if value > self.value:
            self.power, self.value, self.share = power, value, share
