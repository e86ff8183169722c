"""The `optimal` allocator."""

from typing import ClassVar

from allocators.base import assuming_shannon
from allocators.core.allocation import Allocation
from allocators.core.constraints import Feature
from allocators.core.problem import Problem, view_of
from allocators.errors import InputError
from allocators.exact import mixed_bound
from allocators.exact.base import ArraySolver
from allocators.exact.optimal.powers.bounder import best_rate
from allocators.exact.optimal.targets.bounder import best_under_model


class Optimal(ArraySolver):
    """The proven optimum, by our fastest exact method. Pick this one.

    It maximises the weighted sum rate less the price of power, under budgets, minimum rates, half
    duplex and single-packet limits. It is a depth-first branch and bound over node powers, from
    `greedy`'s answer. It bounds a large network by overlapping groups of nodes. With no limit set,
    it ends after a fixed amount of work that takes up to about ten seconds. On the SIMO and the
    two-user MISO channel, it splits at most 500,000 boxes. On single antennas it follows any rate
    model: under a table, a floor or a cap, it searches over each link's SINR instead.

    Example:
        >>> from allocators import Problem, create
        >>> problem = Problem.interference_channel([[1.0, 0.9], [0.9, 0.5]], noise=0.1)
        >>> allocation = create("optimal", rtol=1e-3)(problem)
        >>> print(allocation.status, f"{problem.value(allocation):.2f}")
        optimal 3.46
    """

    name: ClassVar[str] = "optimal"
    supports: ClassVar[frozenset[Feature]] = frozenset(
        ArraySolver.supports | {Feature.POWER_PRICE, Feature.RATE_MODEL}
    )

    def _allocate(self, problem: Problem) -> Allocation:
        if mixed_bound.has_antennas(problem):
            return self._with_antennas(problem)
        if Feature.RATE_MODEL in view_of(problem).features:
            return best_under_model(problem, self._stopping())
        return best_rate(problem, self._stopping())

    def _with_antennas(self, problem: Problem) -> Allocation:
        features = view_of(problem).features
        if Feature.RATE_MODEL not in features:
            return mixed_bound.best_rate(problem, self._stopping())
        if Feature.MIN_RATE in features:
            raise InputError("With several antennas, minimum rates need Shannon's rate")
        return assuming_shannon(self._with_antennas, problem)
