"""`optimal`'s search over powers, run for an energy goal."""

from collections.abc import Callable, Sequence
from typing import ClassVar, NamedTuple

import numpy as np

from allocators.baselines.greedy import greedy_fractions
from allocators.bnb.stopping import Stopping
from allocators.core.allocation import Allocation
from allocators.core.problem import Problem, view_of
from allocators.exact.optimal.driver import Scored, Turn
from allocators.exact.optimal.powers.bounder import PowerBounder, without_search
from allocators.exact.optimal.powers.goals import with_goal
from allocators.exact.optimal.powers.model import EFFICIENCY, OptionIndex, PowerModel
from allocators.numerics.arrays import Floats
from allocators.numerics.compiled import work_clock

_UNAIDED_BOXES = 1000
"""A search that ends within these is quicker than the heuristic that would give it a start."""


class EnergyGoal(NamedTuple):
    """An objective of `powers/goals.py`, in the problem's units."""

    kind: int
    consumption: Floats  # (S,) what each sender draws for its whole budget
    level: float  # the circuit power, or the weighted rate to keep
    heuristic: Callable[[Scored, float], Scored]  # tries to better a point, until a deadline


def best_for_goal(
    problem: Problem,
    laid_out: tuple[PowerModel, OptionIndex],
    goal: EnergyGoal,
    start: Scored,
    stopping: Stopping,
) -> Allocation:
    """Search from `start`, whose value is that of the goal."""
    model, index = laid_out
    if index.unserved or model.variables == 0:
        return without_search(index, restricted=True)
    return _EnergyBounder(problem, laid_out, goal, start, stopping).solve()


class _EnergyBounder(PowerBounder):
    restricted: ClassVar[bool] = True

    def __init__(
        self,
        problem: Problem,
        laid_out: tuple[PowerModel, OptionIndex],
        goal: EnergyGoal,
        start: Scored,
        stopping: Stopping,
    ) -> None:
        (model, index), (kind, consumption, level, self._heuristic) = laid_out, goal
        if kind == EFFICIENCY:
            unit = index.unit / level
            model = with_goal(model, kind, consumption[index.row] / level, 1.0)
        else:
            unit = float(consumption.max())
            model = with_goal(model, kind, consumption[index.row] / unit, level / index.unit)
        super().__init__(problem, model, index._replace(unit=unit), start, stopping)

    def _turns(self) -> Sequence[Turn]:
        return [Turn(_UNAIDED_BOXES * self.budget.box_work, 0.5, self._improve)]

    def _improve(self) -> None:
        self.offer(self._heuristic(self.best, self.budget.after(0.5)))


def priced_greedy(problem: Problem, price: Floats, deadline: float) -> Floats:
    """`greedy`'s powers when each sender pays `price` for its whole budget."""
    if work_clock() >= deadline:
        return np.zeros((len(problem.links), problem.channels))
    scaled, limits, *_ = view_of(problem)
    return greedy_fractions(scaled, limits._replace(price=price), deadline) * limits.link_budget
