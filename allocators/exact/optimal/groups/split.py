"""The master problem: how to split each variable's weight among the groups that hold it.

Each group has a *pool* of known points. The best of them stands for its optimum, which makes the
sum over groups convex and piecewise linear in the split. Mirror descent lowers a smoothed copy.
"""

from collections.abc import Sequence
from math import exp, inf
from typing import Generic, Protocol, TypeVar

import numpy as np

from allocators.exact.optimal.model import TINY
from allocators.numerics.arrays import Floats, Ints
from allocators.numerics.compiled import jitable, kernel

_POOL = 64
_STEPS, _STEP, _INERTIA = 20, 0.08, 0.7
_SMOOTHING = (0.03, 0.005)
"""The part of a group's value within which points count as near its best, at first and at last."""
_LEAST_FRACTION = 1e-4
"""A fraction moves by factors, so it would not come back from 0."""


_Point = TypeVar("_Point")
_Scored = TypeVar("_Scored", contravariant=True)


class AnyGroup(Protocol[_Scored]):
    """Some variables, as either search has them."""

    members: Ints

    def terms(self, point: _Scored) -> Floats:
        """What each variable adds to the objective at a point, at its whole weight and price."""


class Split(Generic[_Point]):
    """`fraction[group, variable]` sums to 1 over the groups that hold a variable."""

    def __init__(
        self, groups: Sequence[AnyGroup[_Point]], starts: list[_Point], fraction: Floats
    ) -> None:
        self._groups, self.fraction = groups, fraction
        self._members = np.array([group.members for group in groups])
        terms = [group.terms(start) for group, start in zip(groups, starts, strict=True)]
        self._terms = np.repeat(np.array(terms)[:, None], _POOL, axis=1)
        self._points = [[start] for start in starts]
        self._pooled = np.ones(len(groups), np.int64)
        self._momentum = np.zeros(self._members.shape)
        self._normalise()

    def best(self, group: int) -> tuple[_Point, float]:
        """The best point of a group's pool, and its value."""
        values = self._terms[group, : self._pooled[group]] @ self.fraction[group]
        return self._points[group][values.argmax()], float(values.max())

    def add(self, group: int, point: _Point) -> None:
        """Pool a point if it is the group's best. In a full pool it replaces the worst."""
        terms, points = self._groups[group].terms(point), self._points[group]
        values = self._terms[group, : len(points)] @ self.fraction[group]
        if terms @ self.fraction[group] > values.max() + 1e-5 * abs(values.max()):
            place = len(points) if len(points) < _POOL else int(values.argmin())
            points[place : place + 1] = [point]
            self._terms[group, place], self._pooled[group] = terms, len(points)

    def rebalance(self, done: float) -> None:
        """Move weight to the groups in which it earns least, more finely as `done` nears 1."""
        step, smoothing = (
            _STEP * (1 - 0.7 * done),
            _SMOOTHING[0] ** (1 - done) * _SMOOTHING[1] ** done,
        )
        pools = (self._terms, self._pooled, self._members)
        _descend(*pools, self.fraction, self._momentum, step, smoothing)
        self._normalise()

    def _normalise(self) -> None:
        self.fraction /= np.bincount(self._members.ravel(), self.fraction.ravel())[self._members]


@kernel
def _descend(
    terms: Floats,
    pooled: Ints,
    members: Ints,
    fraction: Floats,
    momentum: Floats,
    step: float,
    smoothing: float,
) -> None:
    groups, size = members.shape
    variables = members.max() + 1
    slope, odds = np.empty((groups, size)), np.empty(terms.shape[1])
    for _ in range(_STEPS):
        mean, scale, total = np.zeros(variables), np.zeros(variables), np.zeros(variables)
        for group in range(groups):
            _soft_best(
                terms[group, : pooled[group]], fraction[group], smoothing, odds, slope[group]
            )
            for place in range(size):
                variable = members[group, place]
                mean[variable] += fraction[group, place] * slope[group, place]
                scale[variable] = max(scale[variable], abs(slope[group, place]))
        for group in range(groups):
            for place in range(size):
                variable = members[group, place]
                excess = (slope[group, place] - mean[variable]) / (scale[variable] + TINY)
                momentum[group, place] = _INERTIA * momentum[group, place] + excess
                moved = fraction[group, place] * exp(-step * momentum[group, place])
                fraction[group, place] = max(moved, _LEAST_FRACTION)
                total[variable] += fraction[group, place]
        for group in range(groups):
            for place in range(size):
                fraction[group, place] /= total[members[group, place]]


@jitable
def _soft_best(
    terms: Floats, fraction: Floats, smoothing: float, odds: Floats, slope: Floats
) -> None:
    """Fill `slope` with a mean of a pool's terms, in which the best points count most."""
    best, total = -inf, 0.0
    for point in range(len(terms)):
        odds[point] = 0.0
        for place in range(len(fraction)):
            odds[point] += terms[point, place] * fraction[place]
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
