"""The allocations found so far, and the best time fractions for them, by linear programs.

Their duals put a weight on each rate and a price on each mean power. Whatever their accuracy, no
schedule beats `offset` plus the most that one allocation earns at those weights and prices.
"""

from abc import ABC, abstractmethod
from functools import partial
from math import inf, log
from typing import NamedTuple

import numpy as np

from allocators.bnb.stopping import LEAST_RTOL
from allocators.core.allocation import Allocation
from allocators.core.compact import SCHEDULE_RTOL
from allocators.core.problem import Problem
from allocators.numerics.arrays import Floats
from allocators.registry import create

_ALONE = 1e-3  # the rtol of a link on its own
_OPTIONS = {"primal_feasibility_tolerance": 1e-10, "dual_feasibility_tolerance": 1e-10}
_LARGEST = 1e9  # a rate counts as at most this many times what is asked of it
_FIRST_KNOTS = np.append(0, np.geomspace(1e-3, 1, 30))
_MOST_REFINEMENTS = 20
_NUMERICAL_TROUBLE = 4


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


class Mixture(NamedTuple):
    """Time fractions, and the dual point that goes with them."""

    fractions: Floats
    value: float  # -inf if rounding has made the fractions infeasible
    weight: Floats  # (L,)
    price: Floats  # (N,)
    offset: float


class _Vertex(NamedTuple):
    """The optimum of a linear program, and its duals."""

    fractions: Floats
    feasible: bool
    goal_weight: Floats  # (L,) from the objective
    demand_weight: Floats  # (L,) from the minimum rates
    price: Floats  # (N,)


class Fairness(ABC):
    """An objective of the mean rates, which must meet `demand`, over the mixtures of a pool."""

    def __init__(self, pool: Pool, weight: Floats, demand: Floats) -> None:
        self.pool, self._weight, self._demand, self._on = pool, weight, demand, weight > 0

    @abstractmethod
    def value(self, rates: Floats) -> float:
        """The objective at these mean rates."""

    @abstractmethod
    def mix(self, accuracy: float) -> Mixture | None:
        """The pool's best mixture, or None if the linear program fails.

        It aims for a value and an offset that are within `accuracy` of their best.
        """


class Balance(Fairness):
    """Maximises the least ratio of a link's mean rate to its weight: problems (57) and (58)."""

    def mix(self, accuracy: float) -> Mixture | None:
        pool, target, on = self.pool, self._weight, self._on
        in_turns = 1 / (target[on] / pool.alone[on]).sum()
        uses, worth, most = np.ones((on.sum(), 1)), np.ones(1), np.full(1, inf)
        found = _solve(pool, self._demand, in_turns * target, uses, worth, most)
        if found is None:
            return None
        total = found.goal_weight @ target
        value = self.value(pool.mean_rates(found.fractions)) if found.feasible else -inf
        extra, price, nodes = found.demand_weight / total, found.price / total, pool.averaged
        # Free power would be used without limit.
        least = min(accuracy, 0.1 * in_turns) / (len(nodes) * pool.budget[nodes])
        price[nodes] = np.maximum(price[nodes], least)
        offset = float(price @ pool.budget - extra @ self._demand)
        weight = found.goal_weight / total + extra
        return Mixture(found.fractions, value, weight, price, offset)

    def value(self, rates: Floats) -> float:
        return float((rates[self._on] / self._weight[self._on]).min())


class ProportionalFair(Fairness):
    """Maximises Σ weight · log(mean rate): problems (51) to (56).

    Each logarithm is replaced by chords between knots, which are added where they are needed.
    """

    def __init__(self, pool: Pool, weight: Floats, demand: Floats) -> None:
        super().__init__(pool, weight, demand)
        self._knots = [_FIRST_KNOTS] * int(self._on.sum())  # in units of the link's rate alone

    def mix(self, accuracy: float) -> Mixture | None:
        pool, on, mixture = self.pool, self._on, None
        for _ in range(_MOST_REFINEMENTS):
            found = _solve(pool, self._demand, pool.alone * on, *self._chords())
            if found is None:
                break
            mixture, desired = self._appraise(found)
            excess = mixture.offset + pool.best(mixture.weight, mixture.price) - mixture.value
            if excess <= accuracy:
                break
            rates = np.column_stack((desired, pool.mean_rates(found.fractions)))
            new = rates[on] / pool.alone[on, None]
            self._knots = [np.union1d(*pair) for pair in zip(self._knots, new, strict=True)]
        return mixture

    def value(self, rates: Floats) -> float:
        served = rates[self._on]
        return float(self._weight[self._on] @ np.log(served)) if served.all() else -inf

    def _chords(self) -> tuple[Floats, Floats, Floats]:
        """Which link each chord belongs to, its slope, and its width."""
        slopes, widths, parts = [], [], self._weight[self._on] / self._weight.sum()
        for knots, part in zip(self._knots, parts, strict=True):
            width = np.diff(knots)
            # The chord from 0 would be vertical. This one is steeper than the tangent at its end.
            slopes.append(part * np.append(2.0, np.log1p(width[1:] / knots[1:-1])) / width)
            widths.append(width)
        uses = np.repeat(np.eye(len(widths)), [len(each) for each in widths], axis=1)
        return uses, np.concatenate(slopes), np.concatenate(widths)

    def _appraise(self, found: _Vertex) -> tuple[Mixture, Floats]:
        """The mixture, and the rates that the links would buy at its weights: problem (55a)."""
        pool, own, on, fractions = self.pool, self._weight, self._on, found.fractions
        if not pool.mean_rates(fractions)[on].all():
            # A link's time was below the program's resolution. The first allocations serve all.
            fractions = fractions * (1 - SCHEDULE_RTOL / 10)
            fractions[: len(pool.served)] += SCHEDULE_RTOL / 10 / len(pool.served)
        value = self.value(pool.mean_rates(fractions)) if found.feasible else -inf
        weight, desired = own.sum() * (found.goal_weight + found.demand_weight), self._demand.copy()
        weight[on] = np.maximum(weight[on], own[on] / pool.alone[on])
        desired[on] = np.maximum(desired[on], own[on] / weight[on])
        offset = self.value(desired) - float(weight @ desired)
        return Mixture(fractions, value, weight, found.price, offset), desired


def _solve(
    pool: Pool, demand: Floats, unit: Floats, uses: Floats, worth: Floats, most: Floats
) -> _Vertex | None:
    """Maximise worth · y over 0 ≤ y ≤ most and the fractions, within the demands and budgets.

    The links with a positive `unit` need a mean rate of unit · (uses @ y).
    """
    from scipy.optimize import linprog

    on, asked, nodes, count = unit > 0, demand > 0, pool.averaged, len(pool.allocations)
    goals = np.minimum(pool.rates[on] / unit[on, None], _LARGEST)
    met = np.minimum(pool.rates[asked] / demand[asked, None], _LARGEST)
    spent = pool.spent[nodes] / pool.budget[nodes, None]
    idle = np.zeros((len(met) + len(spent), len(worth)))
    sizes = [len(goals), len(met), len(spent)]
    limit = np.repeat([0.0, -1.0, 1.0], sizes)
    rows = np.hstack((np.vstack((-goals, -met, spent)), np.vstack((uses, idle))))
    solve = partial(
        linprog,
        np.append(np.zeros(count), -worth),
        A_ub=rows,
        b_ub=limit,
        A_eq=[np.append(np.ones(count), np.zeros(len(worth)))],
        b_eq=[1.0],
        bounds=np.column_stack((np.zeros(rows.shape[1]), np.append(np.full(count, inf), most))),
        options={"presolve": False, **_OPTIONS},
    )
    result = solve(method="highs-ds")
    if result.status == _NUMERICAL_TROUBLE:  # at the edge of feasibility, columns nearly coincide
        result = solve(method="highs-ipm")
    if not result.success:
        return None
    fractions = np.maximum(result.x[:count], 0)
    fractions /= fractions.sum()
    feasible = (rows[:, :count] @ fractions <= limit + SCHEDULE_RTOL)[len(goals) :].all()
    duals = np.split(np.maximum(-result.ineqlin.marginals, 0), np.cumsum(sizes[:2]))
    (goal_weight, demand_weight), price = np.zeros((2, len(unit))), np.zeros(len(pool.budget))
    goal_weight[on], demand_weight[asked] = duals[0] / unit[on], duals[1] / demand[asked]
    price[nodes] = duals[2] / pool.budget[nodes]
    return _Vertex(fractions, bool(feasible), goal_weight, demand_weight, price)
