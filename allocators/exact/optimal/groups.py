"""A bound for large networks, from groups that grow for as long as their proofs can be afforded.

Proofs differ in work by factors of hundreds. So each cover is probed, and the groups whose proofs
will be cheap grow. Only the most promising cover is proven in full.
"""

from math import inf, log2, sqrt
from typing import NamedTuple

import numpy as np

from allocators.exact.optimal.cover import Cover, first_groups
from allocators.exact.optimal.driver import Bounder
from allocators.exact.optimal.proofs import Proofs
from allocators.exact.optimal.search import TINY
from allocators.numerics.arrays import Bools, Floats, Ints

FIRST_SIZE = 6
"""Of groups whose members all compete. Those that start larger also grow in longer steps."""
AUDIBLE_SINR = 2.0
"""In its affinities, a silent member counts at the power that would give it this."""

_LARGEST_PART = 0.8
"""Of all members, in one group."""
_PLANNED, _GROWING = 0.7, 0.35
"""The parts of the work left that the proofs, and the covers before them, are planned to take."""
_LEAP = (3.0, 12.0)
"""The factor by which each cover is to multiply the work of the proofs: the least and the most."""
_LEAST_LEAP = 1.4
"""Growth ends where the limits leave no more than this factor."""
_BALANCING, _ROUNDS = 0.03, (10, 24)
"""The part of the work left that the split of one cover may take, and its limits in rounds."""
_TRIAL = (0.002, 0.04)
"""Once proofs would take the first part of the work left, they are tried out with the second."""
_REFINING = 0.2
"""The work of refining a split before its proofs, over theirs."""
_MOST_ADDED = 4
"""Of the members of one group, from cover to cover. Work cannot be foreseen any further."""
_CHEAP = 1e7
"""Proofs of less work than this say nothing of how it grows."""
_PATIENCE = 4
"""The covers with neither a lower gap nor much harder proofs after which growth ends."""
_RIVAL = (0.3, 0.7)
"""The whole search takes over if it soon leaves this part of the groups' gap: while groups are
small, and say little of large ones, and before their proofs."""


def bound_by_groups(bounder: Bounder) -> None:
    """Ever larger groups, for as long as the limits allow and the whole search does no better."""
    size, count = bounder.group_sizes()
    is_affordable = 2 * _ROUNDS[0] * count * bounder.round_work(size) <= bounder.budget.left
    if bounder.best.value > -inf and size <= _LARGEST_PART * count and is_affordable:
        _Growth(bounder).run()


class _Probed(NamedTuple):
    cover: Cover
    proofs: Proofs


class _Growth:
    """The covers of one problem."""

    def __init__(self, bounder: Bounder) -> None:
        self._bounder, self._search, self._budget = bounder, bounder.search, bounder.budget
        self._affinity, (self._size, self._count) = bounder.affinities(), bounder.group_sizes()
        self._stride = max(self._size / FIRST_SIZE, 1.0)  # the members that double a proof's work
        self._grown_at = (1 - _GROWING) * self._budget.left
        self._surprise = 0.0  # the work of proofs over what their probes foretell, once measured
        self._making = 0.0  # the work of making and probing the last cover

    def run(self) -> None:
        """Grow, and prove the most promising cover when growth ends or that cover would do."""
        budget, last = self._budget, self._probed(first_groups(self._affinity, self._size), 0.0)
        best, is_proven, idle = last, False, 0
        while not self._is_overtaken(_RIVAL[0] * best.cover.gap, self._making / 4 + 3e6):
            work = last.proofs.work
            aim = self._aim(work.sum())
            added = self._added(last.cover, work, aim)
            is_over = idle >= _PATIENCE or not added.any() or aim < _LEAST_LEAP * work.sum()
            is_over |= budget.left < 3 * self._making
            if not is_proven and (is_over or best.cover.is_enough):
                if not self._prove(*best):
                    return
                is_proven = True
            elif is_over:
                is_ahead = self._is_close(last.cover) and self._is_overtaken(inf, budget.left / 4)
                self._bounder.is_stalled = not is_ahead and budget.left < 4 * budget.spent
                return
            else:
                last = self._probed(last.cover.grown(added), aim)
                self._learn_stride(work, added, last.proofs.work.sum())
                is_larger = last.proofs.work.sum() > 2 * work.sum()
                idle = 0 if last.cover.gap < 0.97 * best.cover.gap else idle + (not is_larger)
                if last.proofs.foreseen(budget.left) < best.proofs.foreseen(budget.left):
                    best, is_proven = last, False

    def _probed(self, held: Bools, expected: float) -> _Probed:
        """A balanced cover of these groups, whose proofs are expected to take that work."""
        budget, began = self._budget, self._budget.spent
        rounds = int(np.clip(_BALANCING * budget.left / self._round_work(held), *_ROUNDS))
        cover = Cover(self._bounder, self._affinity, held)
        cover.balance(2 * rounds // 5, expected)
        cover.thin()
        cover.balance(3 * rounds // 5, expected, 0.2)
        proofs = Proofs(cover.split, budget, cover.slack)
        proofs.probe(min(expected + 3e7, budget.left / 4), self._surprise or 1.0)
        self._making = budget.spent - began
        if not self._surprise and proofs.work.sum() > _TRIAL[0] * budget.left:
            self._try_out(proofs)
        self._search.ceiling = min(self._search.ceiling, proofs.bound)
        return _Probed(cover, proofs)

    def _try_out(self, proofs: Proofs) -> None:
        """Measure how far the probes are off, which under beamforming can be a hundredfold."""
        foretold = proofs.work.sum()
        proofs.tighten(_TRIAL[1] * self._budget.left)
        self._surprise = float(np.clip(proofs.work.sum() / foretold, 0.8, 100.0))

    def _round_work(self, held: Bools) -> float:
        return len(held) * self._bounder.round_work(int(held.sum(axis=1).max()))

    def _aim(self, work: float) -> float:
        """The work of the next proofs, on the way to what the last can afford."""
        left, work = self._budget.left, max(work, _CHEAP)
        room = _PLANNED * max(left - self._making, 1.0) / work
        covers = max((left - self._grown_at) / self._making, 1.0)
        return float(work * min(np.clip(room ** (1 / covers), *_LEAP), room))

    def _added(self, cover: Cover, work: Floats, aim: float) -> Ints:
        """The members that bring each group to its part of that work, by its gap and its value."""
        gaps, size = cover.gaps + TINY, np.abs(cover.split.values) + TINY
        part = (gaps / gaps.sum() + size / size.sum() + 1 / len(size)) / 3
        added = np.rint(self._stride * np.log2(aim * part / work))
        room = np.minimum(int(_LARGEST_PART * self._count) - cover.held.sum(axis=1), _MOST_ADDED)
        members: Ints = np.clip(added, 0, room).astype(np.int64)
        return members

    def _learn_stride(self, before: Floats, added: Ints, after: float) -> None:
        planned = log2(before @ 2 ** (added / self._stride) / before.sum())
        if planned > 0.5 and after > _CHEAP:
            seen = self._stride * planned / max(log2(after / before.sum()), 0.1)
            self._stride = sqrt(self._stride * min(max(seen, 0.5), 2.0))

    def _prove(self, cover: Cover, proofs: Proofs) -> bool:
        """Return whether groups have more to do."""
        search, budget = self._search, self._budget
        expected = min(float(proofs.work.sum()), budget.left)
        if self._is_close(cover) and not cover.is_enough:
            budget.spent += search.run(expected / 8, budget.deadline)
        if self._is_overtaken(_RIVAL[1] * cover.gap, expected / 16):
            return False
        rounds = int(_REFINING * expected / self._round_work(cover.held))
        if rounds > _ROUNDS[0]:
            cover.balance(min(rounds, 4 * _ROUNDS[1]), expected, 0.3)
            proofs.follow(cover.slack)
        proofs.tighten(budget.left)
        search.ceiling = min(search.ceiling, proofs.bound)
        self._bounder.between_covers()
        return not search.is_done

    def _is_close(self, cover: Cover) -> bool:
        """With groups this large, the whole search may be near its end."""
        return bool(cover.held.mean() >= 0.5)

    def _is_overtaken(self, gap: float, work: float) -> bool:
        """Whether, with this much work, the whole search leaves less than that gap."""
        search, budget = self._search, self._budget
        floor = search.value + 0.99 * min(gap, search.bound - search.value)
        budget.spent += search.close_below(floor, min(work, budget.left), budget.deadline)
        return search.bound <= floor or search.is_done
