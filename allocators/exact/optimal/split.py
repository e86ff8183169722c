"""The master problem: how to split each member's weight among the groups that hold it.

Each group has a *pool* of known points. The best of them stands for its optimum, which makes the
sum over groups convex and piecewise linear in the split. Mirror descent lowers a smoothed copy.
"""

from collections.abc import Callable
from math import exp, inf
from typing import Any, Protocol

import numpy as np

from allocators.exact.optimal.driver import Budget
from allocators.exact.optimal.search import TINY, DepthFirst
from allocators.numerics.arrays import Floats, Ints
from allocators.numerics.compiled import jitable, kernel, work_clock

ASKING = 50_000
"""The work of the Python around a guess."""

_LAYING_OUT = 200_000
_POOL = 64
_STEPS, _STEP, _INERTIA = 20, 0.08, 0.7
_SMOOTHING = (0.03, 0.005)
"""The part of a group's value within which points count as near its best, at first and at last."""
_LEAST_PORTION = 1e-4
"""A portion moves by factors, so it would not come back from 0."""


class Group(Protocol):
    """Some members of a problem as a problem of their own, deaf to all others.

    Its values are in the units of the whole search. Each member has a `portion` of its weights and
    its price. Only the group itself looks into its points.
    """

    start: Any  # its part of the whole problem's best point

    def terms(self, point: Any) -> Floats:
        """What each member adds to the objective at a point, at its whole weight and price."""

    def guess(self, portion: Floats, start: Any, effort: float) -> tuple[Any, float]:
        """A good point, and the work done. `effort` is what its proof is expected to take."""

    def search(self, portion: Floats, atol: float, known: float) -> DepthFirst[Any]:
        """A new search for its optimum."""


class WeightSplit:
    """A `Split` for any rate that never falls as the SINR rises."""

    def __init__(self, group_of: Callable[[Ints], Group], portion: Floats, budget: Budget) -> None:
        members = [np.flatnonzero(row) for row in portion]
        self._groups, self._budget = [group_of(each) for each in members], budget
        self._sizes, self._shape = np.array([len(each) for each in members]), portion.shape
        count, size = len(members), self._sizes.max()
        # The places that pad a group belong to a member beyond all others, which earns nothing.
        self._is_held = np.arange(size) < self._sizes[:, None]
        self._members = np.full((count, size), portion.shape[1])
        self._portion, self._momentum = np.ones((count, size)), np.zeros((count, size))
        self._members[self._is_held] = np.concatenate(members)
        self._portion[self._is_held] = portion[portion > 0]
        self._points: list[list[Any]] = [[] for _ in members]
        self._terms, self._pooled = np.zeros((count, _POOL, size)), np.zeros(count, np.int64)
        for number, group in enumerate(self._groups):
            self._add(number, group.start)
        budget.spent += count * _LAYING_OUT

    @property
    def values(self) -> Floats:
        return np.array([self._best(number)[1] for number in range(len(self._groups))])

    @property
    def portion(self) -> Floats:
        portion = np.zeros(self._shape)
        portion[self._is_held.nonzero()[0], self._members[self._is_held]] = self._portion[
            self._is_held
        ]
        return portion

    @property
    def earned(self) -> Floats:
        values = (self._terms @ self._portion[..., None])[..., 0]
        best = values.max(axis=1, keepdims=True)
        is_near = (values >= best - _SMOOTHING[0] * abs(best)) * 1.0
        terms = (is_near[:, None] @ self._terms)[:, 0] / is_near.sum(axis=1, keepdims=True)
        earned = np.bincount(self._members[self._is_held], (self._portion * terms)[self._is_held])
        return earned.astype(float)

    def balance(self, done: float, effort: float) -> float:
        """A guess in each group, and then weight moves to the groups in which it earns least."""
        total = 0.0
        for number, group in enumerate(self._groups):
            if work_clock() >= self._budget.deadline:
                break
            point, work = group.guess(self._own(number), self._best(number)[0], effort)
            self._add(number, point)
            total += ASKING + work
        step = _STEP * (1 - 0.7 * done)
        smoothing = _SMOOTHING[0] ** (1 - done) * _SMOOTHING[1] ** done
        pools = (self._terms, self._pooled, self._members)
        _descend(*pools, self._portion, self._momentum, step, smoothing)
        self._normalise()
        return total

    def search(self, group: int, atol: float) -> DepthFirst[Any]:
        return self._groups[group].search(self._own(group), atol, self._best(group)[1])

    def _own(self, group: int) -> Floats:
        return self._portion[group, : self._sizes[group]]

    def _best(self, group: int) -> tuple[Any, float]:
        """The best point of a group's pool, and its value."""
        values = self._terms[group, : self._pooled[group]] @ self._portion[group]
        return self._points[group][values.argmax()], float(values.max())

    def _add(self, group: int, point: Any) -> None:
        """Pool a point if it is the group's best. In a full pool it replaces the worst."""
        points, terms = self._points[group], np.zeros(self._portion.shape[1])
        terms[: self._sizes[group]] = self._groups[group].terms(point)
        values = self._terms[group, : len(points)] @ self._portion[group]
        if not points or terms @ self._portion[group] > values.max() + 1e-5 * abs(values.max()):
            place = len(points) if len(points) < _POOL else int(values.argmin())
            points[place : place + 1] = [point]
            self._terms[group, place], self._pooled[group] = terms, len(points)

    def _normalise(self) -> None:
        self._portion /= np.bincount(self._members.ravel(), self._portion.ravel())[self._members]


@kernel
def _descend(
    terms: Floats,
    pooled: Ints,
    members: Ints,
    portion: Floats,
    momentum: Floats,
    step: float,
    smoothing: float,
) -> None:
    groups, size = members.shape
    count = members.max() + 1
    slope, odds = np.empty((groups, size)), np.empty(terms.shape[1])
    for _ in range(_STEPS):
        mean, scale, total = np.zeros(count), np.zeros(count), np.zeros(count)
        for group in range(groups):
            _soft_best(terms[group, : pooled[group]], portion[group], smoothing, odds, slope[group])
            for place in range(size):
                member = members[group, place]
                mean[member] += portion[group, place] * slope[group, place]
                scale[member] = max(scale[member], abs(slope[group, place]))
        for group in range(groups):
            for place in range(size):
                member = members[group, place]
                excess = (slope[group, place] - mean[member]) / (scale[member] + TINY)
                momentum[group, place] = _INERTIA * momentum[group, place] + excess
                moved = portion[group, place] * exp(-step * momentum[group, place])
                portion[group, place] = max(moved, _LEAST_PORTION)
                total[member] += portion[group, place]
        for group in range(groups):
            for place in range(size):
                portion[group, place] /= total[members[group, place]]


@jitable
def _soft_best(
    terms: Floats, portion: Floats, smoothing: float, odds: Floats, slope: Floats
) -> None:
    """Fill `slope` with a mean of a pool's terms, in which the best points count most."""
    best, total = -inf, 0.0
    for point in range(len(terms)):
        odds[point] = 0.0
        for place in range(len(portion)):
            odds[point] += terms[point, place] * portion[place]
        best = max(best, odds[point])
    for place in range(len(slope)):
        slope[place] = 0.0
    for point in range(len(terms)):
        behind = (best - odds[point]) / (smoothing * abs(best) + TINY)
        if behind < 8:
            chance = exp(-behind)
            total += chance
            for place in range(len(slope)):
                slope[place] += chance * terms[point, place]
    for place in range(len(slope)):
        slope[place] /= total
