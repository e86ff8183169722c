"""The proofs of one split's groups, each to the tolerance that lowers their sum most for the work.

A proof's work falls about exponentially with its tolerance. Two *probes*, which are proofs to loose
tolerances, tell how steeply.
"""

from functools import partial
from math import inf, log
from typing import Any

import numpy as np

from allocators.exact.optimal.driver import Budget, Split
from allocators.exact.optimal.search import TINY, DepthFirst
from allocators.numerics.arrays import Bools, Floats, Ints
from allocators.numerics.threads import in_threads

_PROBING = 0.2
"""The tolerance of a group's second probe, over its value. The first has twice as much."""
_STEEPENING, _RISE = 2.3, (0.6, 5.0)
"""From the second probe to no tolerance, the logarithm of the work rises this many times as much as
from the first to the second, within these limits."""
_PLANNED = 0.65
"""The part of the work at hand that one pass over the groups is planned to take."""
_BRIEF = 300_000
"""Each proof goes on for this much work before any gets a thread."""
_RESERVE = 0.1
"""The part of a pass that is kept for closing the proofs that do not end."""
_CALLING = 60_000
"""The work of starting a proof."""


class Proofs:
    """`slack` is the least sum of the tolerances that is worth any work."""

    def __init__(self, split: Split, budget: Budget, slack: float) -> None:
        self._split, self._budget, count = split, budget, len(split.values)
        # Of each group: its last proof's tolerance and work, and the fall of the work's logarithm.
        self._atol, self._work, self._fall = np.full(count, inf), np.ones(count), np.ones(count)
        self.follow(slack)

    def follow(self, slack: float) -> None:
        """After the split has changed, which voids the bounds and leaves the work about alike."""
        self._known = self._split.values
        self._size, self._bounds = np.abs(self._known) + TINY, np.full(len(self._known), inf)
        self._least = slack * (self._size / self._size.sum() + 1 / len(self._size)) / 2

    @property
    def bound(self) -> float:
        """The sum over the groups, or inf if the limits came before one of them."""
        return float(self._bounds.sum() + 1e-12 * np.abs(self._bounds).sum())

    @property
    def work(self) -> Floats:
        """What each proof is expected to take at its least tolerance."""
        return self._work_at(self._least)

    def probe(self, most_work: float, surprise: float = 1.0) -> None:
        """Prove two loose bounds. The work that they foretell is multiplied by `surprise`."""
        for part, most in ((2 * _PROBING, most_work / 2), (_PROBING, most_work)):
            before, atol = self._work.copy(), np.maximum(part * self._size, self._least)
            groups, work, _ = self._pass(atol, most)
            self._atol, self._work[groups] = atol, work
        # One group's ratio is noisy, so that of all counts too.
        ratio = self._work / before * self._work.sum() / before.sum()
        rise = np.clip(_STEEPENING * np.log(ratio) / 2, *_RISE) + log(surprise)
        self._fall = rise / (_PROBING * self._size)

    def foreseen(self, work: float) -> float:
        """The bound that this much work is expected to prove."""
        return float(np.minimum(self._known + self._plan(_PLANNED * work), self._bounds).sum())

    def tighten(self, most_work: float) -> None:
        """Lower the bound in passes, each of which corrects what the last had foreseen."""
        budget, end = self._budget, self._budget.spent + most_work
        while (left := min(end - budget.spent, budget.left)) > _CALLING * len(self._size):
            atol = self._plan(_PLANNED * left)
            if not self._is_due(atol).any():
                return
            groups, work, is_done = self._pass(atol, min(left, 8 * self._work_at(atol).sum() + 1e8))
            # A proof that was cut short leaves the last in place, and only tells of a steeper fall.
            step = np.maximum(self._atol - atol, 1e-3 * self._atol + TINY)[groups]
            seen = np.log(work / self._work[groups]) / step * (atol < self._atol)[groups]
            self._fall[groups] = np.maximum(self._fall[groups], 1.2 * seen)
            self._atol[groups[is_done]], self._work[groups[is_done]] = (
                atol[groups[is_done]],
                work[is_done],
            )

    def _is_due(self, atol: Floats) -> Bools:
        is_due: Bools = (atol < self._atol) | (self._bounds == inf)
        return is_due

    def _work_at(self, atol: Floats) -> Floats:
        work: Floats = self._work * np.exp(np.clip(self._fall * (self._atol - atol), 0, 20.0))
        return work

    def _plan(self, work: float) -> Floats:
        """Tolerances at which one more unit of work lowers each bound alike."""
        low, high, atol = 0.0, 60.0, self._atol
        for _ in range(16):
            level = (low + high) / 2
            each = np.exp(level) / (self._fall * self._size.max())
            trial = np.maximum(self._atol - np.log(each / self._work) / self._fall, self._least)
            trial = np.where(trial < 0.8 * self._atol, trial, self._atol)
            if self._work_at(trial) @ self._is_due(trial) <= work:
                low, atol = level, trial
            else:
                high = level
        return atol

    def _pass(self, atol: Floats, most_work: float) -> tuple[Ints, Floats, Bools]:
        """Prove the groups that are due. Return them, their proofs' work, and which ended."""
        budget, (groups,) = self._budget, self._is_due(atol).nonzero()
        # The hard ones go first, so that the threads end together.
        groups = groups[np.argsort(-self._work_at(atol)[groups], kind="stable")]
        searches, work = [], np.zeros(len(groups))
        for place, group in enumerate(groups.tolist()):
            if not budget.left:
                return groups[:0], work[:0], np.zeros(0, np.bool_)
            searches.append(self._split.search(group, atol[group]))
            work[place] = searches[-1].run(min(_BRIEF, budget.left / len(groups)), budget.deadline)
            budget.spent += _CALLING + work[place]
        _end_searches(searches, budget, min(most_work, budget.left), work)
        self._bounds[groups] = np.minimum(self._bounds[groups], [each.bound for each in searches])
        is_done = np.array([each.is_done for each in searches], np.bool_)
        return groups, np.where(is_done, work, 2 * work) + _CALLING / 3, is_done


def _end_searches(
    searches: list[DepthFirst[Any]], budget: Budget, most: float, work: Floats
) -> None:
    """In turns, each of which shares out evenly what the last left. It adds to `work`."""
    end, is_last = budget.spent + most, False
    while not is_last and (going := [at for at, each in enumerate(searches) if not each.is_done]):
        left = min(end - budget.spent, budget.left)
        is_last = left <= 1.5 * _RESERVE * most
        share = (left if is_last else left - _RESERVE * most) / len(going)
        if is_last:
            go_on = partial(DepthFirst.finish, work=share, deadline=budget.deadline, spent=most)
        else:
            go_on = partial(DepthFirst.run, work=share, deadline=budget.after(1 - _RESERVE))
        done = in_threads(go_on, [searches[at] for at in going])
        work[going] += done
        budget.spent += sum(done)
