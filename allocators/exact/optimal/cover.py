"""A *cover*: overlapping groups that hold every member, and the bound that they prove.

A group hears only its own members. For any split of the objective among the groups, the optimum is
at most the sum of theirs. So how groups are formed sets how tight the bound is, and never whether
it holds.
"""

from math import inf

import numpy as np

from allocators.exact.optimal.driver import Bounder
from allocators.exact.optimal.search import TINY
from allocators.numerics.arrays import Bools, Floats, Ints, runs

_DECAY = 0.7
"""Each member draws others into a first group by this much less than the one before."""
_LIGHT_GROUP, _LIGHT_PORTION = 0.4, 0.1
"""Light is under this part of a typical group's value, and of the greatest portions around."""
_SLACK = 0.05
"""The part of the gap that the groups' own tolerances may add to it."""
_WITHIN_REACH = 0.85
"""The part of the tolerance up to which a gap leaves the proofs enough of it."""
_LAYING_OUT = 30_000
"""The work of making a group."""


def first_groups(affinity: Floats, size: int) -> Bools:
    """[group, member]: a group grown from each member, without repeats."""
    seeds = newest = np.arange(len(affinity))
    pull, scale = np.zeros(affinity.shape), _discount(affinity)
    for rank in range(size):
        pull += affinity[newest] * (_DECAY**rank * scale)
        pull[seeds, newest] = -inf
        newest = pull.argmax(axis=1)
    return _distinct(pull == -inf)


class Cover:
    """Groups, and a split of the objective. `held[group, member]` says which members each has."""

    def __init__(self, bounder: Bounder, affinity: Floats, held: Bools) -> None:
        self._bounder, self._budget, self._affinity = bounder, bounder.budget, affinity
        self._first = runs(bounder.owners)[:-1]
        # Weight starts where a member has most of its neighbours, and so gains least.
        enclosure = _pull(held.astype(float), affinity) / (affinity.sum(axis=1) + TINY)
        self._lay_out((held * (enclosure**3 + 1e-4))[:, bounder.owners])

    @property
    def gap(self) -> float:
        """What the proofs would leave, if no group has a better point than those known."""
        return max(float(self.split.values.sum()) - self._bounder.search.value, 0.0)

    @property
    def is_enough(self) -> bool:
        """Whether its proofs are expected to meet the tolerance."""
        return self.gap < _WITHIN_REACH * self._bounder.search.tolerance

    @property
    def slack(self) -> float:
        """For the groups' tolerances: what the gap leaves of the whole's, or a little of both."""
        gap, tolerance = self.gap, self._bounder.search.tolerance
        return 0.95 * (tolerance - gap) if self.is_enough else _SLACK * (gap + tolerance)

    @property
    def gaps(self) -> Floats:
        """How far each group lies above its portions of the whole problem's best point."""
        return np.maximum(self.split.values - self.split.portion @ self._bounder.terms(), 0.0)

    def balance(self, rounds: int, expected: float, start: float = 0.0) -> None:
        """Look for the split with the lowest bound, with guesses in place of the proofs.

        `expected` is the work that all the proofs are expected to take. `start` runs from 0 for a
        coarse split to 1 for a fine one.
        """
        for done in np.linspace(start, 1, rounds):
            if self._budget.left:
                self._budget.spent += self.split.balance(done, float(expected) / len(self.held))

    def thin(self) -> None:
        """Drop light groups and portions, which lengthen the proofs and hardly lower the bound."""
        portion, values = self.split.portion, self.split.values
        is_needed = (portion >= np.maximum(portion.max(axis=0), 0.3)).any(axis=1)
        is_kept = is_needed | (values > _LIGHT_GROUP * np.sqrt(np.mean(values**2)))
        is_kept[portion.argmax(axis=0)[~portion[is_kept].any(axis=0)]] = True
        portion = portion[is_kept]
        around = np.minimum(portion.max(axis=0), portion.max(axis=1, keepdims=True))
        self._lay_out(portion * (portion >= _LIGHT_PORTION * around))

    def grown(self, added: Ints) -> Bools:
        """Its groups with so many more members.

        Those join that earn much more than they truly could, and disturb the group most.
        """
        excess = self.split.earned - self._bounder.terms() / 2
        excess = np.maximum(np.add.reduceat(excess, self._first), 0.0)
        use = (excess / (excess.mean() + TINY) + 0.15) ** 0.75
        stake = np.maximum.reduceat(self.split.portion, self._first, axis=1) * use
        affinity, held = self._affinity**1.5, self.held.copy()
        pull = _pull(stake / stake.sum(axis=1, keepdims=True), affinity)
        scale = use * _discount(affinity)
        for rank in range(added.max()):
            (group,) = (added > rank).nonzero()
            newest = np.where(held[group], -1.0, pull[group] * scale).argmax(axis=1)
            held[group, newest] = True
            pull[group] += affinity[newest] / (2 * held[group].sum(axis=1, keepdims=True))
        self._budget.spent += 20 * affinity.size
        return _distinct(held)

    def _lay_out(self, portion: Floats) -> None:
        self.held: Bools = np.logical_or.reduceat(portion > 0, self._first, axis=1)
        self.split = self._bounder.split(portion / portion.sum(axis=0))
        self._budget.spent += len(portion) * _LAYING_OUT + 100 * portion.size


def _pull(stake: Floats, affinity: Floats) -> Floats:
    """`stake @ affinity`, for stakes that are mostly 0."""
    return np.array([row[row > 0] @ affinity[row > 0] for row in stake])


def _discount(affinity: Floats) -> Floats:
    """A member that disturbs everyone would otherwise be drawn into every group."""
    discount: Floats = 1 / np.sqrt(affinity.sum(axis=1) + TINY)
    return discount


def _distinct(held: Bools) -> Bools:
    return np.array([*{row.tobytes(): row for row in held}.values()])
