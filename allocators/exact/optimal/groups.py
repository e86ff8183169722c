"""A bound for large networks, from overlapping groups of members that are solved apart.

A group ignores all interference from outside, which only raises its rates. Each member's weights
and price are split among the groups that hold it. For any such split, the optimum is at most the
sum of the groups' optima. So how groups are formed sets how tight the bound is, and never whether
it holds.
"""

from functools import partial
from math import inf, log
from typing import Any

import numpy as np

from allocators.exact.optimal.driver import Bounder, Budget
from allocators.exact.optimal.search import TINY, DepthFirst
from allocators.numerics.arrays import Floats, Ints
from allocators.numerics.threads import in_threads

FIRST_SIZE = 6
"""Of groups whose members all compete. Those that start larger also grow in longer steps."""
AUDIBLE_SINR = 2.0
"""In its affinities, a silent member counts at the power that would give it this."""

_LARGEST_PART = 0.8
"""Of all members, in one group."""
_LONGEST_STEP = 4
"""In members. The work of a proof cannot be foreseen any further."""
_GROWTH, _GROWTH_RANGE = 2.0, (1.6, 2.5)
"""The factor by which one more member is expected to multiply that work: at first, and later."""
_PLANNED = 0.6
"""The part of the work left that the next proofs are planned to take at most."""
_ROUNDS = (10, 80)
_RIVAL = (0.3, 0.7)
"""The whole search takes over if it leaves this part of the groups' gap with as much work: while
groups are small, and say little of large ones, and before the last size."""
_DECAY = 0.7
"""Each member draws others into a group by this much less than the one before."""
_SLACK = 0.08
"""The part of the gap that the groups' own tolerances may add to it."""
_BRIEF = 300_000
"""Proofs go on for this much work before any gets a thread."""
_RESERVE = 0.2
"""The part of the proofs' work that is kept for closing those that do not end."""
_LAYING_OUT, _CALLING = 250_000, 50_000
"""The work of making a group, and of asking it anything."""


def bound_by_groups(bounder: Bounder) -> None:
    """Ever larger groups, for as long as the limits allow and the whole search does no better."""
    search, budget, (size, count) = bounder.search, bounder.budget, bounder.group_sizes()
    largest, stretch = int(_LARGEST_PART * count), max(size / FIRST_SIZE, 1.0)

    def round_work(size: int) -> float:
        return count * bounder.round_work(size)

    is_affordable = size <= largest and 2 * _ROUNDS[0] * round_work(size) <= budget.left
    if bounder.best.value == -inf or not is_affordable:
        return
    affinity = bounder.affinities()
    growth, step, work, lowest = _GROWTH ** (1 / stretch), 0, 0.0, inf
    while True:
        expected, last_work = work * growth**step, work
        cover = Cover(bounder, affinity, size)
        balancing = max(0.4 * expected, min(0.01 * budget.left, 1e8)) if step else 0
        cover.balance(int(np.clip(balancing / round_work(size), *_ROUNDS)), expected)
        bound, work = cover.prove(4 * expected + 3e8 if step else inf)
        was_cut_short, lowest = bound > lowest, min(lowest, bound)
        search.ceiling = min(search.ceiling, bound)
        bounder.between_covers()
        if search.is_done:
            return
        if step:
            seen = (work / last_work) ** (stretch / step)
            growth = float(np.clip(seen, *_GROWTH_RANGE)) ** (1 / stretch)
        room = _PLANNED * budget.left - 2 * _ROUNDS[0] * round_work(size + 1)
        affordable = min(int(log(max(room / (work + 1), 1.0), growth)), largest - size)
        # With groups this large, the whole search may be near its end.
        is_close = 2 * size >= count
        back = step // 2  # proofs that were cut short may end on groups of a size between
        if was_cut_short and not is_close and back and room > last_work * growth ** (step - back):
            size, step, work, largest = size - back, step - back, last_work, size - 1
            continue
        if affordable == 0:
            if step:
                bounder.is_stalled = not (is_close and _is_overtaken(bounder, 1, budget.left / 4))
            return
        step = _next_step(affordable, round(_LONGEST_STEP * stretch))
        if _is_overtaken(bounder, _RIVAL[step == affordable], work + 3e6):
            return
        if is_close:
            budget.spent += search.run(min(work * growth**step / 4, budget.left), budget.deadline)
            if search.is_done:
                return
        size += step


def _next_step(affordable: int, longest: int) -> int:
    """Where that is too far for one step, stop well short of it, so that this one stays cheap."""
    return affordable if affordable <= longest else min(affordable - longest + 1, longest)


def _is_overtaken(bounder: Bounder, part: float, work: float) -> bool:
    """Whether, with this much work, the whole search leaves less than that part of the gap."""
    search, budget = bounder.search, bounder.budget
    floor = search.value + 0.99 * part * (search.bound - search.value)
    budget.spent += search.close_below(floor, min(work, budget.left), budget.deadline)
    return search.bound <= floor or search.is_done


class Cover:
    """Groups of one size that hold every member, and the bound that they prove."""

    def __init__(self, bounder: Bounder, affinity: Floats, size: int) -> None:
        self._whole, self._budget = bounder.search, bounder.budget
        self.members = members = _grow(affinity, size)
        # Weight starts where a member has most of its neighbours, and so gains least.
        portion = np.array([_enclosure(affinity, each) for each in members]) ** 4 + 1e-4
        self._split = bounder.split(members, portion)
        self._budget.spent += len(members) * _LAYING_OUT + size * affinity.size

    def balance(self, rounds: int, expected: float) -> None:
        """Look for the split with the lowest bound, with guesses in place of the proofs.

        `expected` is the work that all the proofs are expected to take.
        """
        for done in np.linspace(0, 1, rounds):
            if self._budget.left:
                self._budget.spent += self._split.balance(done, expected / len(self.members))

    def prove(self, most_work: float) -> tuple[float, float]:
        """The bound, or inf if the limits came first, and the work that the proofs took."""
        budget, known, began = self._budget, self._split.values, self._budget.spent
        gap = max(known.sum() - self._whole.value, 0.0)
        # What the gap leaves of the tolerance, or else a small part of the gap.
        atol = max(0.8 * (self._whole.tolerance - gap), _SLACK * gap) / len(known)
        searches = []
        # The heavy groups go first, so that the threads end together.
        for group in np.argsort(-known).tolist():
            if not budget.left:
                return inf, budget.spent - began
            searches.append(self._split.search(group, atol))
            brief = min(_BRIEF, budget.left / len(known))
            budget.spent += _CALLING + searches[-1].run(brief, budget.deadline)
        _end_proofs(searches, budget, min(most_work, budget.left))
        bound = sum(search.bound for search in searches)
        return bound + 1e-12 * abs(bound), budget.spent - began


def _end_proofs(searches: list[DepthFirst[Any]], budget: Budget, work: float) -> None:
    """In passes, each of which shares out evenly what the last left, whatever the cores."""
    end, is_last = budget.spent + work, False
    while not is_last and (searches := [each for each in searches if not each.is_done]):
        left = min(end - budget.spent, budget.left)
        is_last = left < 1.5 * _RESERVE * work or left <= 0
        share = (left if is_last else left - _RESERVE * work) / len(searches)
        if is_last:
            go_on = partial(DepthFirst.finish, work=share, deadline=budget.deadline, spent=work)
        else:
            go_on = partial(DepthFirst.run, work=share, deadline=budget.after(1 - _RESERVE))
        budget.spent += sum(in_threads(go_on, searches))


def _grow(affinity: Floats, size: int) -> Ints:
    """[group, member]: a group grown from each member, without repeats."""
    seeds = np.arange(len(affinity))
    members, pull = np.empty((len(seeds), size), np.int64), np.zeros(affinity.shape)
    members[:, 0] = seeds
    # A member that disturbs everyone would otherwise be drawn into every group.
    scale = 1 / np.sqrt(affinity.sum(axis=1) + TINY)
    for rank in range(1, size):
        newest = members[:, rank - 1]
        pull += affinity[newest] * (_DECAY**rank * scale)
        pull[seeds, newest] = -np.inf
        members[:, rank] = pull.argmax(axis=1)
    return np.unique(np.sort(members, axis=1), axis=0)


def _enclosure(affinity: Floats, members: Ints) -> Floats:
    """For each member of a group, the part of its affinities that lies within the group."""
    rows = affinity[members]
    inside: Floats = rows[:, members].sum(axis=1) / (rows.sum(axis=1) + TINY)
    return inside
