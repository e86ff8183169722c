"""A bound from overlapping groups of streams, as `optimal.groups` has it for variables."""

from math import inf

import numpy as np

from allocators.exact.optimal.groups.forming import enclosure, grow
from allocators.exact.optimal.groups.split import Split
from allocators.exact.optimal.steps.budget import Budget
from allocators.exact.optimal.steps.incumbent import Incumbent
from allocators.exact.optimal.steps.search import Search
from allocators.exact.optimal.steps.task import Task
from allocators.numerics.arrays import Floats, Ints
from allocators.steps.points import fill_terms, improve

_CALLING = 60_000
"""The work of asking a group anything."""
_SLACK = 0.08
"""The part of the gap that the groups' own tolerances may add to it."""
_HELPINGS = 4
"""A proof may take this many times its even part of the work left."""
_AUDIBLE_SINR = 2.0


def affinities(task: Task, incumbent: Incumbent) -> Floats:
    """[stream, stream]: how much the two disturb each other at the best point."""
    system, share = task.system, incumbent.share
    heard = system.noise + system.coupling @ share
    added = system.coupling * np.maximum(share, np.minimum(_AUDIBLE_SINR * heard, 1.0))
    others = np.maximum(heard[:, None] - system.coupling * share, system.noise[:, None])
    harm = np.where(system.conflict, 1.0, added / (others + added)) * system.weight[:, None]
    return harm + harm.T


def round_work(task: Task, size: int) -> float:
    """About the work of one round of `Cover.balance`."""
    return len(task.star) * (_CALLING + _climb_work(size))


def _climb_work(size: int) -> float:
    return 200.0 * size**2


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
        self._incumbent, self._budget, self._least = incumbent, budget, incumbent.least()
        self._groups = groups = [_Group(task, members) for members in grow(affinity, size)]
        fraction = np.array([enclosure(affinity, group.members) for group in groups]) ** 4 + 1e-4
        self._split = Split(groups, [incumbent.share[group.members] for group in groups], fraction)
        budget.spent += 3 * _CALLING * len(groups) + size * affinity.size

    def balance(self, rounds: int) -> None:
        """Look for the split with the lowest bound, with a local search in place of the proofs."""
        split, ladder = self._split, self._incumbent.ladder
        for done in np.linspace(0, 1, rounds):
            for number, group in enumerate(self._groups):
                if self._budget.left == 0:
                    return
                task, point = group.weighed(split.fraction[number]), split.best(number)[0].copy()
                least, work = self._least[group.members], _climb_work(len(point))
                self._budget.spent += _CALLING + improve(
                    task.system, task.curve, ladder, least, point, work
                )
                split.add(number, point)
            split.rebalance(done)

    def prove(self, most_work: float) -> tuple[float, float]:
        """The bound, or inf if the limits came first, and the work that the proofs took."""
        budget, split, count = self._budget, self._split, len(self._groups)
        known, value = [split.best(number)[1] for number in range(count)], self._incumbent.value
        gap = max(sum(known) - value, 0.0)
        atol = max(0.8 * (budget.stopping.tolerance(value) - gap), _SLACK * gap) / count
        bound = work = 0.0
        for waiting, number in zip(range(count, 0, -1), np.argsort(known).tolist(), strict=True):
            if budget.left == 0:
                return inf, work
            left = min(budget.left - 2 * waiting * _CALLING, most_work - work)
            task = self._groups[number].weighed(split.fraction[number])
            alone = Search(task, atol, 0.0, known[number])
            alone.run(left * _HELPINGS / (waiting + _HELPINGS - 1), budget.stopping.deadline)
            bound, work = bound + alone.bound, work + alone.work
            budget.spent += _CALLING + alone.work
        return bound, work
