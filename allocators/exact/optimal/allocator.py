"""The `optimal` allocator."""

from typing import ClassVar

from allocators.core.allocation import Allocation
from allocators.core.compact import Feature
from allocators.core.problem import Problem, view_of
from allocators.errors import InputError
from allocators.exact import mixed_bound
from allocators.exact.base import ArraySolver, has_antennas
from allocators.exact.optimal.powers.bounder import best_rate, compile_search
from allocators.exact.optimal.targets.bounder import best_under_model

_NOT_SHANNON = frozenset({Feature.RATE_MODEL, Feature.DISTORTION})


class Optimal(ArraySolver):
    """The proven optimum, by our fastest exact method. Pick this one.

    It maximises the weighted sum rate less the price of power, under budgets, minimum rates, half
    duplex and single-packet limits. It is a depth-first branch and bound over node powers, from
    `greedy`'s answer. It bounds a large network by overlapping groups of nodes. With no limit set,
    it ends after a fixed amount of work that takes up to about ten seconds. On the SIMO and the
    two-user MISO channel, it splits at most 500,000 boxes. On single antennas it follows any rate
    model: under a table, a floor, a cap or distortion, it searches over each link's SINR instead.

    Example:
        >>> from allocators import Problem, create
        >>> problem = Problem.interference_channel([[1.0, 0.9], [0.9, 0.5]], noise=0.1)
        >>> allocation = create("optimal", rtol=1e-3)(problem)
        >>> print(allocation.status, f"{problem.value(allocation):.2f}")
        optimal 3.46
    """

    name: ClassVar[str] = "optimal"
    supports: ClassVar[frozenset[Feature]] = frozenset(
        ArraySolver.supports | {Feature.DISTORTION, Feature.POWER_PRICE, Feature.RATE_MODEL}
    )

    @classmethod
    def assumes_shannon(cls, problem: Problem) -> bool:
        """It does with several antennas, unless there are minimum rates, which it then refuses.

        Args:
            problem: Any problem.
        """
        asked = view_of(problem).features & {Feature.RATE_MODEL, Feature.MIN_RATE}
        return asked == {Feature.RATE_MODEL} and has_antennas(problem)

    def _compile_for(self, problem: Problem) -> None:
        if has_antennas(problem) or view_of(problem).features & _NOT_SHANNON:
            self(problem)
        else:
            compile_search(problem, self._stopping())

    def _allocate(self, problem: Problem) -> Allocation:
        is_shannon = view_of(problem).features.isdisjoint(_NOT_SHANNON)
        if not has_antennas(problem):
            return (best_rate if is_shannon else best_under_model)(problem, self._stopping())
        if not is_shannon:
            raise InputError("With several antennas, minimum rates need Shannon's rate")
        return mixed_bound.best_rate(problem, self._stopping())
