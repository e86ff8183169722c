"""The best time fractions for the allocations in a pool, by linear programs.

Their duals put a weight on each rate and a price on each mean power. Whatever their accuracy, no
schedule beats `offset` plus the most that one allocation earns at those weights and prices.
"""

from functools import partial
from math import inf
from typing import NamedTuple

import numpy as np

from allocators.core.tolerances import SCHEDULE_RTOL
from allocators.numerics.arrays import Floats
from allocators.solvers.sharing.pool import Pool

_OPTIONS = {"primal_feasibility_tolerance": 1e-10, "dual_feasibility_tolerance": 1e-10}
_LARGEST = 1e9  # a rate counts as at most this many times what is asked of it
_FIRST_KNOTS = np.append(0, np.geomspace(1e-3, 1, 30))
_MOST_REFINEMENTS = 20
_NUMERICAL_TROUBLE = 4


class Mixture(NamedTuple):
    """Time fractions, and the dual point that goes with them."""

    fractions: Floats
    value: float  # -inf if rounding has made the fractions infeasible
    weight: Floats  # (L,)
    price: Floats  # (N,)
    offset: float


class _Solution(NamedTuple):
    fractions: Floats
    feasible: bool
    goal_weight: Floats  # (L,) from the objective
    demand_weight: Floats  # (L,) from the minimum rates
    price: Floats  # (N,)


class Balance:
    """Maximises the least ratio of a link's mean rate to its target: problems (57) and (58)."""

    def __init__(self, pool: Pool, target: Floats, demand: Floats) -> None:
        self._pool, self._target, self._demand = pool, target, demand

    def __call__(self, accuracy: float) -> Mixture | None:
        """None if the linear program fails. The offset is at most `accuracy` above its least."""
        pool, target, on = self._pool, self._target, self._target > 0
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
        """The objective at these mean rates."""
        on = self._target > 0
        return float((rates[on] / self._target[on]).min())


class ProportionalFair:
    """Maximises Σ weight · log(mean rate): problems (51) to (56).

    Each logarithm is replaced by chords between knots, which are added where they are needed.
    """

    def __init__(self, pool: Pool, weight: Floats, demand: Floats) -> None:
        self._pool, self._weight, self._demand, self._on = pool, weight, demand, weight > 0
        self._knots = [_FIRST_KNOTS] * int(self._on.sum())  # in units of the link's rate alone

    def __call__(self, accuracy: float) -> Mixture | None:
        """None if the linear program fails. Aims for the pool's best value within `accuracy`."""
        pool, on, mixture = self._pool, self._on, None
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
        """The objective at these mean rates."""
        served = rates[self._on]
        return float(self._weight[self._on] @ np.log(served)) if served.all() else -inf

    def _chords(self) -> tuple[Floats, Floats, Floats]:
        """Which link each chord belongs to, its slope, and its width."""
        slopes, widths = [], []
        for knots, part in zip(
            self._knots, self._weight[self._on] / self._weight.sum(), strict=True
        ):
            width = np.diff(knots)
            # The chord from 0 would be vertical. This one is steeper than the tangent at its end.
            slopes.append(part * np.append(2.0, np.log1p(width[1:] / knots[1:-1])) / width)
            widths.append(width)
        uses = np.repeat(np.eye(len(widths)), [len(each) for each in widths], axis=1)
        return uses, np.concatenate(slopes), np.concatenate(widths)

    def _appraise(self, found: _Solution) -> tuple[Mixture, Floats]:
        """The mixture, and the rates that the links would buy at its weights: problem (55a)."""
        pool, own, on, fractions = self._pool, self._weight, self._on, found.fractions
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
) -> _Solution | None:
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
    return _Solution(fractions, bool(feasible), goal_weight, demand_weight, price)
