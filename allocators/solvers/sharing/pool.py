"""The allocations found so far, and the global solver that finds more."""

from math import inf, log

import numpy as np

from allocators.bnb.stopping import LEAST_RTOL
from allocators.core.allocation import Allocation
from allocators.core.problem import Problem
from allocators.numerics.arrays import Floats
from allocators.registry import create

_ALONE = 1e-3  # the rtol of a link on its own


class Pool:
    """Starts with the best allocation for each link that has a weight or a minimum rate.

    If `coded`, budgets limit only the mean power, and later allocations may exceed them.
    """

    def __init__(self, problem: Problem, coded: bool) -> None:
        self._problem, self._sender = problem.replace(min_rate=0.0), problem.links[:, 0]
        links = len(self._sender)
        self.coded = coded
        self.budget = problem.max_power
        self.served = np.flatnonzero((problem.weight > 0) | (problem.min_rate > 0))
        self.averaged = np.unique(self._sender[self.served]) if coded else self.served[:0]
        """The nodes whose mean power is limited."""
        self.allocations: list[Allocation] = []
        self.rates = np.empty((links, 0))
        """Indexed [link, allocation]."""
        self.spent = np.empty((len(self.budget), 0))
        """Power, indexed [node, allocation]."""
        solver = create("optimal", rtol=_ALONE)
        for link in self.served:
            single = self._problem.replace(weight=np.arange(links) == link)
            self._add(single, solver(single))
        self.alone = self.rates.max(axis=1)
        """Each served link's rate when it has the network to itself."""

    def extend(self, weight: Floats, price: Floats, atol: float, seconds: float) -> float:
        """Add the allocation that maximises weight · rate − price · power. Returns its bound."""
        peak = self._useful_power(weight, price) if self.coded else self.budget
        priced = self._problem.replace(weight=weight, power_price=price, max_power=peak)
        limit = None if seconds == inf else seconds
        allocation = create("optimal", atol=atol, rtol=LEAST_RTOL, time_limit=limit)(priced)
        self._add(priced, allocation)
        assert allocation.bound is not None
        return allocation.bound

    def mean_rates(self, fractions: Floats) -> Floats:
        """Each link's rate when the first allocations get these fractions of the time."""
        return self.rates[:, : len(fractions)] @ fractions

    def best(self, weight: Floats, price: Floats) -> float:
        """The greatest weight · rate − price · power in the pool."""
        return float((weight @ self.rates - price @ self.spent).max())

    def _add(self, problem: Problem, allocation: Allocation) -> None:
        spent = np.bincount(self._sender, allocation.power.sum(axis=1), len(self.budget))
        self.allocations.append(allocation)
        self.rates = np.column_stack((self.rates, problem.rates(allocation)))
        self.spent = np.column_stack((self.spent, spent))

    def _useful_power(self, weight: Floats, price: Floats) -> Floats:
        """A peak for each node that cuts off no optimum.

        Above its water level, a link's power costs more than it gains even without interference.
        """
        problem, gain = self._problem, self._problem.link_gain
        cost, noise = log(2) * price[self._sender], problem.noise[problem.links[:, 1], None]
        level = np.divide(weight, cost, where=cost > 0, out=np.zeros(len(cost)))
        floor = np.divide(noise, gain, where=gain > 0, out=np.full(gain.shape, inf))
        power = np.maximum(level[:, None] - floor, 0).mean(axis=1)
        return np.bincount(self._sender, power, len(self.budget)).astype(np.float64)
