"""The convex problems of Matthiesen and Jorswieck (2019), once the limits are numbers."""

from math import inf, isnan
from typing import NamedTuple

import numpy as np

from allocators.bnb.stopping import Stopping
from allocators.errors import InputError
from allocators.numerics.arrays import Floats
from allocators.solvers.sit.programs import Cones, Minimum, WarmProgram, warm_program

DEFAULT_BOXES = 200_000
_MOST_STEPS = 30
_STEP = 0.99  # of the tolerance, so that rounding never keeps a deleted box open


class Maximum(NamedTuple):
    """The outcome of maximising the objective."""

    value: float
    z: Floats | None  # the program's whole vector
    price: Floats | None  # of each limit


NO_POINT = Maximum(-inf, None, None)


class Subproblems:
    """One warm program for each question, so that each starts from an answer to a similar one."""

    def __init__(self, cones: Cones, fractional: bool, margin: float, stopping: Stopping) -> None:
        self.cones, self.at, self.fractional, self.margin = cones, cones.columns, fractional, margin
        surplus, violation = self.at.surplus[0], self.at.violation[0]
        self.bounding = warm_program(cones, surplus, -1)
        self.fixing = warm_program(cones, surplus, -1)
        self.deepening = warm_program(cones, violation, 1)
        self.least_denominator = np.ones(len(self.at.denominator))
        # With an rtol over 1, a level below 0 would fall as the incumbent rises.
        self.tolerance = stopping._replace(rtol=min(stopping.rtol, 1.0)).tolerance

    def level_above(self, incumbent: float) -> float:
        """The paper's γ: a box that cannot reach it is deleted."""
        return incumbent + _STEP * self.tolerance(incumbent)

    def prepare(self, low: Floats, high: Floats, limit: Floats) -> bool:
        """Bound the denominators over the whole space. False if nothing in it is feasible."""
        bounds = self._bounds(low, high, limit, (-self.margin / 2,) * 2, (-inf, inf))
        for j, column in enumerate(self.at.denominator if self.fractional else ()):
            least = warm_program(self.cones, column, 1).solve(*bounds).least
            if least == inf:
                return False
            if not least > 0:
                raise InputError(
                    f"denominator {j} must be positive wherever the constraints can hold, "
                    f"but the least value found for it is {least:.3g}"
                )
            self.least_denominator[j] = least
        return True

    def tilt(self, slope: Floats) -> None:
        """Let the limits of a box, but not those of a point, grow by slope @ x."""
        self.bounding.slope[:] = self.deepening.slope[:] = slope

    def bound(self, low: Floats, high: Floats, limit: Floats, level: float) -> Maximum:
        """A bound on the objective where the limits hold with the margin.

        It is at most `level` exactly when the paper deletes the box: when (P9) exceeds −margin.
        """
        pivot = self._pivot(level)
        bounds = self._bounds(low, high, limit, (-self.margin,) * 2, (-inf, inf))
        answer = _solve_at(self.bounding, pivot, self.least_denominator, bounds)
        if answer.least == inf:
            return NO_POINT
        surplus = inf if isnan(answer.least) else -answer.least
        bound = pivot + (max(surplus, 0.0) if self.fractional else surplus)
        if answer.accurate or bound <= level:
            return Maximum(bound, answer.z, answer.price)
        # Solvers struggle where this program has no interior. (P9) always has one.
        deepest = self.deepest(low, high, limit, level)
        guide = deepest if answer.z is None else answer
        return Maximum(level if deepest.least > -self.margin else bound, guide.z, guide.price)

    def deepest(self, low: Floats, high: Floats, limit: Floats, level: float) -> Minimum:
        """(P9): of the points that reach the level, the one farthest inside the limits."""
        pivot = self._pivot(level)
        # Any depth beyond the margin will do, and a floor keeps the program bounded.
        bounds = self._bounds(low, high, limit, (-1 - 2 * self.margin, inf), (level - pivot, inf))
        return _solve_at(self.deepening, pivot, self.least_denominator, bounds)

    def best(self, x: Floats, limit: Floats, incumbent: float, rough: bool = False) -> Maximum:
        """(P12) and (P13): the best point at `x` with half the margin, if it beats the incumbent.

        Ratios take the steps of Crouzeix, Ferland and Schaible (1985), in the other variables only.
        `rough` admits an inaccurate point, for a caller who can repair it.
        """
        bounds = self._bounds(x, x, limit, (-self.margin / 2,) * 2, (-inf, inf))
        best, scale = NO_POINT, self.least_denominator
        pivot = self._pivot(incumbent)
        for _ in range(_MOST_STEPS):
            answer = _solve_at(self.fixing, pivot, scale, bounds)
            if answer.z is None or not (answer.accurate or rough):
                break
            scale = answer.z[self.at.denominator]
            value = float((answer.z[self.at.numerator] / scale).min())
            gain = value - max(best.value, incumbent)
            if value > best.value:
                best = Maximum(value, answer.z, answer.price)
            if not self.fractional or gain <= self.tolerance(incumbent) / 100:
                break
            pivot = value
        return best

    def _pivot(self, level: float) -> float:
        """The level from which the surplus is measured. Only a ratio needs one of its own."""
        return level if self.fractional and level > -inf else 0.0

    def _bounds(
        self,
        low: Floats,
        high: Floats,
        limit: Floats,
        violation: tuple[float, float],
        surplus: tuple[float, float],
    ) -> tuple[Floats, Floats]:
        bounds, count = np.empty((2, len(self.at.x) + len(limit) + 2)), len(self.at.x)
        bounds[0, :count], bounds[1, :count] = low[:count], high[:count]
        bounds[0, count:-2], bounds[1, count:-2] = -inf, limit
        bounds[:, -2], bounds[:, -1] = violation, surplus
        return bounds[0], bounds[1]


def _solve_at(
    each: WarmProgram, level: float, scale: Floats, bounds: tuple[Floats, Floats]
) -> Minimum:
    each.level[:], each.scale[:] = level, scale
    answer = each.solve(*bounds)
    if answer.least == -inf:
        raise InputError("The objective is unbounded. Add limits or constraints on its variables.")
    return answer
