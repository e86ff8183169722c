"""The master problem: how to split each member's weight among the groups that hold it.

Each group has a *pool* of known points. The best of them stands for its optimum, which makes the
sum over groups convex and piecewise linear in the split. Mirror descent lowers a smoothed copy.
"""

from math import exp, inf
from typing import Any

import numpy as np

from allocators.exact.optimal.search import TINY
from allocators.numerics.arrays import Floats, Ints
from allocators.numerics.compiled import jitable, kernel

_POOL = 64
_STEPS, _STEP, _INERTIA = 20, 0.08, 0.7
_SMOOTHING = (0.03, 0.005)
"""The part of a group's value within which points count as near its best, at first and at last."""
_LEAST_PORTION = 1e-4
"""A portion moves by factors, so it would not come back from 0."""


class WeightSplit:
    """`portion[group, place]` sums to 1 over the places that hold the same one of `members`."""

    def __init__(self, members: Ints, portion: Floats) -> None:
        groups, size = members.shape
        self._members, self.portion, self._momentum = members, portion, np.zeros((groups, size))
        self._points: list[list[Any]] = [[] for _ in members]
        self._terms, self._pooled = np.zeros((groups, _POOL, size)), np.zeros(groups, np.int64)
        self._normalise()

    def best(self, group: int) -> tuple[Any, float]:
        """The best point of a group's pool, and its value."""
        values = self._terms[group, : self._pooled[group]] @ self.portion[group]
        return self._points[group][values.argmax()], float(values.max())

    def add(self, group: int, point: Any, terms: Floats) -> None:
        """Pool a point if it is the group's best. In a full pool it replaces the worst."""
        points = self._points[group]
        values = self._terms[group, : len(points)] @ self.portion[group]
        if not points or terms @ self.portion[group] > values.max() + 1e-5 * abs(values.max()):
            place = len(points) if len(points) < _POOL else int(values.argmin())
            points[place : place + 1] = [point]
            self._terms[group, place], self._pooled[group] = terms, len(points)

    def rebalance(self, done: float) -> None:
        """Move weight to the groups in which it earns least, more finely as `done` nears 1."""
        step = _STEP * (1 - 0.7 * done)
        smoothing = _SMOOTHING[0] ** (1 - done) * _SMOOTHING[1] ** done
        pools = (self._terms, self._pooled, self._members)
        _descend(*pools, self.portion, self._momentum, step, smoothing)
        self._normalise()

    def _normalise(self) -> None:
        self.portion /= np.bincount(self._members.ravel(), self.portion.ravel())[self._members]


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
