"""The best point so far, as the referee scores it."""

from math import inf

import numpy as np

from allocators.core.problem import Problem, view_of
from allocators.core.rates import CAP, STEPS
from allocators.exact.optimal.solver import if_feasible
from allocators.exact.optimal.steps.task import Task
from allocators.numerics.arrays import Floats, Ints
from allocators.steps.ladders import ladder_of
from allocators.steps.landing import land
from allocators.steps.points import fill_sinr, improve


class Incumbent:
    """`value` is -inf until a point meets the minimum rates. `share` is by stream."""

    def __init__(self, problem: Problem, task: Task, link: Ints, channel: Ints) -> None:
        self._problem, self._task, self._streams = problem, task, (link, channel)
        self._link_budget = view_of(problem).limits.link_budget
        self.ladder = ladder_of(problem.rate)
        self.power, self.value = np.zeros((len(self._link_budget), problem.channels)), -inf
        self.share = np.zeros(len(link))

    def offer_shares(self, share: Floats) -> None:
        """Shares by link and channel, to take as they are."""
        self._offer(share[self._streams])

    def offer_power(self, power: Floats) -> None:
        """Powers by link and channel, which need not lie on the steps."""
        link = self._streams[0]
        share, sinr = power[self._streams] / self._link_budget[link, 0], np.empty(len(link))
        fill_sinr(self._task.system, share, sinr)
        self.offer_targets(sinr)
        self._offer(share)

    def offer_targets(self, target: Floats) -> None:
        """Targets by stream, which are feasible."""
        task, share = self._task, np.empty(len(target))
        # Under a table the thresholds keep the minimum rates too.
        least = target * (task.demander >= 0) * (task.curve[STEPS] == 0)
        land(task.system, task.curve, np.minimum(least, task.curve[CAP]), target, share)
        self._offer(share)

    def least(self) -> Floats:
        """Targets that keep the minimum rates. On several channels, they are the present SINRs."""
        task, sinr = self._task, np.zeros(len(self.share))
        if len(task.demand):
            fill_sinr(task.system, self.share, sinr)
            if self._problem.channels == 1:
                sinr = np.minimum(sinr, self._problem.rate.least_sinr(task.demand)[task.demander])
        return sinr * (task.demander >= 0)

    def climb(self, work: float) -> float:
        """Search near the best point, and return the work done."""
        if self.value == -inf:
            return 0.0
        share = self.share.copy()
        done = improve(self._task.system, self._task.curve, self.ladder, self.least(), share, work)
        self._offer(share)
        return done

    def _offer(self, share: Floats) -> None:
        power = np.zeros(self.power.shape)
        power[self._streams] = share
        power, value = if_feasible(self._problem, power * self._link_budget)
        if value > self.value:
            self.power, self.value, self.share = power, value, share
