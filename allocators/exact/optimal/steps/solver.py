"""The order in which the search over targets, the envelope and the groups take their turns."""

from math import inf

import numpy as np

from allocators.baselines.greedy import greedy_shares
from allocators.bnb.stopping import Stopping
from allocators.core.allocation import Allocation, Status
from allocators.core.problem import Problem, view_of
from allocators.core.rate_models import Table
from allocators.exact.base import answer
from allocators.exact.optimal.solver import best_rate
from allocators.exact.optimal.steps.budget import Budget
from allocators.exact.optimal.steps.envelope import Envelope, under_envelope
from allocators.exact.optimal.steps.groups import EASY, Cover, affinities
from allocators.exact.optimal.steps.incumbent import Incumbent
from allocators.exact.optimal.steps.search import Search
from allocators.exact.optimal.steps.sizes import Sizes
from allocators.exact.optimal.steps.task import task_of
from allocators.steps.ladders import is_smooth

_OPENING = 30_000_000
"""The work for which the search goes on alone, since most end within it."""
_MANY_STREAMS = 100
"""With fewer, a table's search is tried before its envelope."""
_AMPLE = 1_000_000_000
"""With less work left, the envelope of a large network gets only what the groups leave."""


def best_under_model(problem: Problem, stopping: Stopping) -> Allocation:
    """Maximise the weighted sum rate less the price of power, under any rate model."""
    if is_smooth(problem.rate):
        return best_rate(under_envelope(problem), stopping)
    proof = _Proof(problem, stopping)
    proof.run()
    return proof.conclude()


class _Proof:
    """Each method is a turn, which lowers the ceiling or raises the best point."""

    def __init__(self, problem: Problem, stopping: Stopping) -> None:
        view, (task, link, channel) = view_of(problem), task_of(view_of(problem))
        self._problem, self._task, self._budget = problem, task, Budget(task, stopping)
        self._incumbent = Incumbent(problem, task, link, channel)
        self._incumbent.offer_shares(greedy_shares(view.scaled, view.limits, stopping.after(0.5)))
        self._search = Search(task, stopping.atol, stopping.rtol, self._incumbent.value)
        self._envelope, self._ceiling = Envelope(problem, self._incumbent, self._budget), inf
        self._is_hopeless = False
        """Whether groups of half the streams were already too hard."""

    @property
    def _bound(self) -> float:
        return max(min(self._search.bound, self._ceiling), self._incumbent.value)

    @property
    def _is_over(self) -> bool:
        search = self._search
        return (
            search.is_done
            or self._bound == -inf
            or search.is_within_tolerance(self._bound)
            or not self._budget.left
        )

    def run(self) -> None:
        """Until the tolerance is met, or a limit."""
        self._go_on(min(_OPENING / 10, self._budget.left / 20))
        for turn in (self._close_by_envelope, self._open, self._climb, self._try_groups):
            if self._is_over:
                return
            turn()
        self._tighten_by_envelope()
        if not (self._is_over or self._is_hopeless):
            self._go_on(self._budget.left, to_the_end=True)

    def conclude(self) -> Allocation:
        """The answer."""
        incumbent, bound, boxes = self._incumbent, self._bound, self._budget.boxes
        if bound == -inf:
            return answer(incumbent.power, Status.INFEASIBLE, None, boxes, feasible=False)
        system = self._task.system
        # Under prices the bound is a difference, whose rounding follows the terms.
        cost = float(system.price @ incumbent.share)
        bound += 1e-12 * (abs(bound) + cost)
        status = self._budget.stopping.status(incumbent.value, bound)
        return answer(
            incumbent.final_power(), status, bound, boxes, feasible=incumbent.value > -inf
        )

    def _go_on(self, work: float, to_the_end: bool = False) -> None:
        search, before, value = self._search, self._search.work, self._search.value
        (search.finish if to_the_end else search.run)(work, self._budget.stopping.deadline)
        self._budget.spent += search.work - before
        if search.value > value:
            self._incumbent.offer_targets(search.best)

    def _open(self) -> None:
        self._go_on(min(_OPENING, self._budget.left / 10))

    def _climb(self) -> None:
        self._incumbent.climb(self._budget, 0.1)
        self._search.offer(self._incumbent.value)

    def _close_by_envelope(self) -> None:
        """A floor or a cap often does not matter at the optimum."""
        value, stopping = self._incumbent.value, self._budget.stopping
        if isinstance(self._problem.rate, Table) and len(self._task.star) < _MANY_STREAMS:
            return
        if value == -inf:
            self._use_envelope(0.1)
        elif self._envelope.least <= value + 0.8 * stopping.tolerance(value):
            self._use_envelope(0.8)

    def _tighten_by_envelope(self) -> None:
        if not (self._is_over or self._envelope.is_used or self._budget.left < _OPENING / 3):
            value = self._incumbent.value
            if self._envelope.least <= value + 0.6 * (self._bound - value):
                self._use_envelope(0.5)

    def _use_envelope(self, part: float) -> None:
        self._ceiling = min(self._ceiling, self._envelope.bound(part))
        self._search.offer(self._incumbent.value)

    def _try_groups(self) -> None:
        """Ever larger ones, in turns with the whole search."""
        task, budget, count = self._task, self._budget, len(self._task.star)
        sizes = Sizes(task, budget, int(np.count_nonzero(self._incumbent.share)))
        if self._incumbent.value == -inf or not sizes.advance():
            return
        affinity = affinities(task, self._incumbent)
        budget.spent += 30 * affinity.size
        while True:
            began, cover = budget.spent, Cover(task, self._incumbent, budget, affinity, sizes.size)
            cover.balance(sizes.rounds, sizes.expected < EASY * count)
            bound, sizes.work = cover.prove()
            self._ceiling = min(self._ceiling, bound)
            if not self._is_over:
                self._go_on(min(budget.spent - began, budget.left) / 4)
            if _AMPLE < budget.left < 10 * budget.spent:
                self._tighten_by_envelope()
            if self._is_over or not sizes.advance():
                self._is_hopeless = sizes.work > budget.left / 20 and 2 * sizes.size < count
                return
