"""A bound from overlapping groups of streams, as `optimal.groups` has it for variables."""

from math import inf

import numpy as np

from allocators.exact.optimal.groups.forming import enclosure, grow
from allocators.exact.optimal.groups.split import Split
from allocators.exact.optimal.steps.budget import Budget
from allocators.exact.optimal.steps.incumbent import Incumbent, shares_for
from allocators.exact.optimal.steps.search import Search
from allocators.exact.optimal.steps.task import Task
from allocators.numerics.arrays import Floats, Ints
from allocators.steps.points import fill_terms, improve

CALLING = 60_000
"""The work of asking a group anything."""
_SLACK = 0.08
"""The part of the gap that the groups' own tolerances may add to it."""
_HELPINGS = 4
"""A proof may take this many times its even part of the work left."""
_MOST_PROVING = 0.7
"""The part of the work left that all proofs may take. The rest is for when they fail."""
_AUDIBLE_SINR = 2.0
"""A silent stream counts at the power that would give it this."""
EASY = 200_000
"""The work of a proof up to which it costs little more than a local search."""


def affinities(task: Task, incumbent: Incumbent) -> Floats:
    """[stream, stream]: how much the two disturb each other at the best point.

    A pair counts with the lesser of the two's values, since no more is lost by keeping them apart.
    """
    system, share = task.system, incumbent.share
    heard = system.noise + system.coupling @ share
    added = system.coupling * np.maximum(share, np.minimum(_AUDIBLE_SINR * heard, 1.0))
    others = np.maximum(heard[:, None] - system.coupling * share, system.noise[:, None])
    alone = system.weight * incumbent.model(1 / system.noise)
    alone[task.demander >= 0] = alone.max()
    harm = np.where(system.conflict, 1.0, added / (others + added))
    affinity: Floats = (harm + harm.T) * np.minimum(alone[:, None], alone)
    return affinity


class _Group:
    def __init__(self, task: Task, members: Ints) -> None:
        self.members, self._task = members, task.part(members)

    def weighed(self, fraction: Floats) -> Task:
        system = self._task.system
        weight, price = system.weight * fraction, system.price * fraction
        return self._task._replace(system=system._replace(weight=weight, price=price))

    def terms(self, point: Floats) -> Floats:
        terms = np.empty(len(point))
        fill_terms(self._task.system, self._task.curve, point, terms)
        return terms


class Cover:
    """Groups of one size that hold every stream."""

    def __init__(
        self, task: Task, incumbent: Incumbent, budget: Budget, affinity: Floats, size: int
    ) -> None:
        self._incumbent, self._budget = incumbent, budget
        self._least = incumbent.least(incumbent.share)
        self._groups = groups = [_Group(task, members) for members in grow(affinity, size)]
        fraction = np.array([enclosure(affinity, group.members) for group in groups]) ** 4 + 1e-4
        self._split = Split(groups, [incumbent.share[group.members] for group in groups], fraction)
        budget.spent += 3 * CALLING * len(groups) + size * affinity.size

    def balance(self, rounds: int, is_easy: bool) -> None:
        """Look for the split with the lowest bound. Easy groups are searched, not guessed."""
        for done in np.linspace(0, 1, rounds):
            for number, group in enumerate(self._groups):
                if self._budget.left == 0:
                    return
                task = group.weighed(self._split.fraction[number])
                (self._search if is_easy else self._guess)(number, task)
            self._split.rebalance(done)

    def _guess(self, number: int, task: Task) -> None:
        point, least = self._split.best(number)[0].copy(), self._least[self._groups[number].members]
        ladder, work = self._incumbent.ladder, 5000.0 * len(point) ** 2
        self._budget.spent += CALLING + improve(task.system, task.curve, ladder, least, point, work)
        self._split.add(number, point)

    def _search(self, number: int, task: Task) -> None:
        search = Search(task, 0.0, 0.03, self._split.best(number)[1])
        search.run(5 * EASY, self._budget.stopping.deadline)
        self._budget.spent += 1.5 * CALLING + search.work
        if search.has_point:
            self._split.add(number, shares_for(task, self._incumbent.model, search.best))

    def prove(self) -> tuple[float, float]:
        """The bound, or inf if the limits came first, and the work that the proofs took."""
        budget, split, count = self._budget, self._split, len(self._groups)
        known, value = [split.best(number)[1] for number in range(count)], self._incumbent.value
        gap = max(sum(known) - value, 0.0)
        atol = max(0.8 * (budget.stopping.tolerance(value) - gap), _SLACK * gap) / count
        bound, work, most = 0.0, 0.0, _MOST_PROVING * budget.left
        for waiting, number in zip(range(count, 0, -1), np.argsort(known).tolist(), strict=True):
            if budget.left == 0:
                return inf, work
            left = min(budget.left - 2 * waiting * CALLING, most - work)
            task = self._groups[number].weighed(split.fraction[number])
            alone = Search(task, atol, 0.0, known[number])
            alone.finish(left * _HELPINGS / (waiting + _HELPINGS - 1), budget.stopping.deadline)
            bound, work = bound + alone.bound, work + alone.work
            budget.spent += CALLING + alone.work
        return bound, work
