"""The one driver: a search and its aids take turns on a budget of work.

A kind of rate or goal comes in as a `Bounder`. It brings the search, and lists the *aids* that take
over when that does not end soon: a local search, a relaxation, or the groups of `groups.py`.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from math import ceil, inf
from typing import Any, ClassVar, NamedTuple, Protocol

import numpy as np

from allocators.bnb.stopping import Stopping
from allocators.core.allocation import Allocation, Status, adopt
from allocators.core.compact import MIN_RATE_RTOL, Feature
from allocators.core.problem import Problem, view_of
from allocators.exact.base import answer
from allocators.exact.optimal.search import DepthFirst
from allocators.numerics.arrays import Floats, Ints
from allocators.numerics.compiled import work_clock

DEFAULT_WORK = 7_000_000_000


class Budget:
    """A search's limits as an amount of work, in which a box counts as `box_work`.

    Whatever works towards the answer adds to `spent`.
    """

    def __init__(self, stopping: Stopping, box_work: int) -> None:
        self.stopping = stopping.with_default_boxes(DEFAULT_WORK // box_work)
        self.box_work, self.most_boxes = box_work, max(self.stopping.max_boxes, 1)
        self.deadline, self.spent = stopping.deadline, 0.0

    @property
    def unspent(self) -> float:
        """The work that the limit on boxes leaves."""
        return max(self.box_work * self.most_boxes - self.spent, 0.0)

    @property
    def left(self) -> float:
        """The work that may still be done. Time counts at the pace so far."""
        now = work_clock()
        # Finding the first point took time too, and counts as a millisecond's work.
        pace = (self.spent + 1e6) / max(now - self.stopping.began, 1e-9)
        return max(min(self.unspent, pace * (self.deadline - now)), 0.0)

    @property
    def boxes(self) -> int:
        """The work so far, in boxes."""
        return min(ceil(self.spent / self.box_work), self.most_boxes)

    def after(self, part: float) -> float:
        """When that part of the time left is up."""
        now = work_clock()
        return now + part * (self.deadline - now)


class Scored(NamedTuple):
    """Feasible powers and their objective, or zeros and -inf."""

    power: Floats  # (L, C)
    value: float


def scored(problem: Problem, power: Floats) -> Scored:
    """The referee's word on powers that keep to the budgets, but may miss a minimum rate."""
    view, allocation = view_of(problem), adopt(power)
    if Feature.MIN_RATE in view.features:
        enough = problem.rates(allocation) >= view.limits.min_rate * (1 - MIN_RATE_RTOL)
        if not enough.all():
            return Scored(np.zeros(power.shape), -inf)
    return Scored(power, problem.objective(allocation))


class Turn(NamedTuple):
    """The search goes on for `work`, but for at most `part` of the limits left. Then `aid` runs."""

    work: float
    part: float
    aid: Callable[[], None]


class Split(Protocol):
    """A problem's objective, shared out among groups so that their optima sum to a bound.

    Its values are in the units of the whole search.
    """

    @property
    def values(self) -> Floats:
        """The best that is known of each group."""

    @property
    def portion(self) -> Floats:
        """[group, term]: the part of each term's weight that each group has."""

    @property
    def earned(self) -> Floats:
        """What each term adds to the sum of the `values`, roughly."""

    def balance(self, done: float, effort: float) -> float:
        """One round towards the lowest bound, more finely as `done` nears 1. Return its work.

        `effort` is what the proof of one group is expected to take.
        """

    def search(self, group: int, atol: float) -> DepthFirst[Any]:
        """A new search for a group's optimum, which shares nothing that changes with another."""


class Bounder(ABC):
    """A problem, the best point that is known of it, and the search that bounds it.

    Its *members* are what groups are made of: the powers or the links that the search decides.

    Attributes:
        restricted: Whether the objective is another than the problem's own.
        search: Its values are the objective over `unit`.
        is_stalled: Whether the search alone has no hope of a lower bound, as the groups can tell.
    """

    restricted: ClassVar[bool] = False

    def __init__(self, search: DepthFirst[Any], budget: Budget, start: Scored, unit: float) -> None:
        self.search, self.budget, self.is_stalled = search, budget, False
        self._best, self._unit = start, unit

    def solve(self) -> Allocation:
        """Take the turns, and give the search what they leave, until the tolerance or a limit."""
        search, budget = self.search, self.budget
        for work, part, aid in self._turns():
            budget.spent += search.run(min(work, part * budget.unspent), budget.after(part))
            if search.is_done:
                return self._answer()
            aid()
        if not self.is_stalled:
            budget.spent += search.finish(budget.unspent, budget.deadline, budget.spent)
        return self._answer()

    @property
    def best(self) -> Scored:
        """The best point so far."""
        if self.search.has_point:
            self._keep(self._found())
        return self._best

    @property
    def owners(self) -> Ints:
        """The member of each term of the objective, in rising order. Most have one term each."""
        return np.arange(self.group_sizes()[1])

    def offer(self, point: Scored) -> None:
        """Take note of a point that an aid has found."""
        if point.value > self.best.value:
            self._keep(point)

    def offer_bound(self, bound: float) -> None:
        """Take note of a bound on the objective that an aid has proven."""
        self.search.ceiling = min(self.search.ceiling, bound / self._unit)

    @abstractmethod
    def _turns(self) -> Sequence[Turn]:
        """The aids, in their order."""

    @abstractmethod
    def _found(self) -> Scored:
        """The search's own best point."""

    @abstractmethod
    def group_sizes(self) -> tuple[int, int]:
        """The number of members in the first groups, and in the whole problem."""

    @abstractmethod
    def round_work(self, size: int) -> float:
        """About the work of one round of `Split.balance` for each group of that size."""

    @abstractmethod
    def terms(self) -> Floats:
        """What each term adds to the objective at the best point, in the units of the search."""

    @abstractmethod
    def affinities(self) -> Floats:
        """[member, member]: how much the two disturb each other at the best point."""

    @abstractmethod
    def split(self, portion: Floats) -> Split:
        """One that starts from these portions. A group holds the terms of which it has any."""

    def between_covers(self) -> None:  # noqa: B027 (most have nothing to do)
        """A chance for another aid, before larger groups take what is left."""

    def _rounded(self, power: Floats, bound: float) -> tuple[Floats, float]:
        """The answer's powers and its bound, with their margins for rounding."""
        return power, bound + 1e-13 * abs(bound)

    def _keep(self, point: Scored) -> None:
        if point.value >= self._best.value:
            self._best = point
        self.search.offer(self._best.value / self._unit)

    def _answer(self) -> Allocation:
        (power, value), boxes = self.best, self.budget.boxes
        if (bound := self.search.bound) == -inf:
            return answer(power, Status.INFEASIBLE, None, boxes, False, self.restricted)
        power, bound = self._rounded(power, bound * self._unit)
        status = self.budget.stopping.status(value, bound)
        return answer(power, status, bound, boxes, value > -inf, self.restricted)
