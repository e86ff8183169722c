"""The search of a rate region. It branches on the powers that interfere or cost something.

The convex programs see numbers near 1: each rate and each constraint in units of its typical size,
and the place within a box instead of the powers.
"""

from dataclasses import dataclass
from functools import partial
from math import inf, log
from typing import Any, NamedTuple

import numpy as np

from allocators.bnb.search import Result, advance, geometric_middle, run
from allocators.bnb.stopping import Stopping
from allocators.errors import InputError
from allocators.numerics.arrays import Floats
from allocators.numerics.compiled import in_python
from allocators.solvers.planes import cover, empty_planes, negligible_powers, push_to_limit
from allocators.solvers.sit.programs import to_cones
from allocators.solvers.sit.subproblems import Subproblems

_PROFILES = ("rate-profile", "min-efficiency")


class Coefficients(NamedTuple):
    """A rate region in which every noise power and every power limit is 1."""

    combination: Floats
    signal: Floats
    interference: Floats

    def capacity(self, helping: Floats, hurting: Floats) -> Floats:
        """The constraints' right-hand sides, in bits."""
        sinr = self.signal @ helping / (1 + self.interference @ hurting)
        capacity: Floats = np.log1p(sinr) / log(2)
        return capacity

    def least_over_rows(self, values: Floats) -> Floats:
        """For each rate, the least value among the constraints that it is in."""
        least: Floats = np.where(self.combination > 0, values, inf).min(axis=0)
        return least


@dataclass(frozen=True)
class RegionGoal:
    """An objective of section II-A of Matthiesen and Jorswieck (2019).

    Its denominators are slope @ power + fixed, where the powers are fractions of their limits.
    """

    name: str
    weight: Floats
    slope: Floats
    fixed: Floats

    def numerator(self, scaled: Any, size: Floats) -> tuple[Any, float]:
        """The numerators over `fixed` at the rates scaled × size, and the unit they are in."""
        import cvxpy as cp

        counted = np.flatnonzero(self.weight)
        weight, scaled, size = self.weight[counted], scaled[counted], size[counted]
        if self.name == "proportional-fair":
            for k in counted[size == 0]:
                raise InputError(f"rate {k} can only be 0, so it needs the weight 0 here")
            unit = float(weight.max())
            return cp.vec(weight / unit @ (cp.log(scaled) + np.log(size)), order="C"), unit
        if self.name in _PROFILES:
            worth = size / weight / self.fixed
            unit = float(worth.min()) or 1.0
            return cp.multiply(worth / unit, scaled), unit
        worth = size * weight / self.fixed
        unit = float(worth.max()) or 1.0
        return cp.vec(worth / unit @ scaled, order="C"), unit

    def value(self, power: Floats, rates: Floats) -> float:
        """The objective at a point."""
        weight, rates = self.weight[self.weight > 0], rates[self.weight > 0]
        if self.name == "proportional-fair":
            return float(weight @ np.log(rates)) if rates.all() else -inf
        gained = rates / weight if self.name in _PROFILES else weight @ rates
        return float((gained / (self.slope @ power + self.fixed)).min())


class RegionSearch:
    """A box holds the free powers, and one coordinate more for the edge to cut."""

    def __init__(self, region: Coefficients, goal: RegionGoal, stopping: Stopping) -> None:
        import cvxpy as cp

        self.region, self.goal, self.stopping = region, goal, stopping
        cost, useful = goal.slope / goal.fixed[:, None], region.signal.any(axis=0)
        self.free = np.flatnonzero(useful & (region.interference.any(axis=0) | cost.any(axis=0)))
        self.full, self.cost = useful.astype(float), cost[:, self.free]
        self.negligible = negligible_powers(region.signal, region.interference)[self.free]
        self.planes = empty_planes(*region.signal.shape)
        # Halfway, in decibels, between no interference and the worst.
        alone, crowded = (region.capacity(self.full, each) for each in (0 * self.full, self.full))
        typical = np.sqrt(alone * crowded)
        self.rate_unit = region.least_over_rows(typical[:, None] / region.combination.clip(1e-300))
        self.row_unit = np.where(typical > 0, typical, 1.0)
        self.power, self.rates = self.full, np.zeros(len(self.rate_unit))

        scaled_rates, spent = cp.Variable(len(self.rate_unit)), cp.Variable(len(cost))
        usage = cp.hstack(
            [region.combination * self.rate_unit / self.row_unit[:, None] @ scaled_rates, -spent]
        )
        numerator, self.unit = goal.numerator(scaled_rates, self.rate_unit)
        fractional = bool(self.cost.any())
        self.scalable = not fractional and 0 < len(self.free) == useful.sum()
        denominator = spent if fractional else cp.Constant(np.ones(len(cost)))
        place = cp.Variable(max(len(self.free), 1))
        rules = [
            scaled_rates >= 0,
            *(scaled_rates[k] == 0 for k in np.flatnonzero(self.rate_unit == 0)),
        ]
        cones = to_cones(numerator, denominator, place, usage, rules, lifted=True)
        self.scaled_rates = cones.places_of(scaled_rates)
        # Every choice of powers is feasible, so no point is isolated and no margin is needed.
        self.problems = Subproblems(cones, fractional, 0.0, stopping.in_units_of(self.unit))
        self.origin, self.far = np.zeros(place.size), np.ones(place.size)

    def maximise(self) -> Result:
        """How the search ended. Its best point is then in `power` and `rates`."""
        step = partial(in_python(advance), RegionSearch.examine, RegionSearch.branch, self)
        corners = np.zeros(len(self.free) + 1), np.ones(len(self.free) + 1)
        return run(step, *corners, self.stopping, best_first=True)

    def examine(
        self, box_low: Floats, box_high: Floats, incumbent: float, point: Floats
    ) -> tuple[float, float]:
        """Bound the box under its planes, and try the powers that attain that bound."""
        low, high = box_low[:-1], box_high[:-1]
        if self.scalable and not push_to_limit(low, high, len(low)):
            return -inf, -inf
        level = self.problems.level_above(incumbent / self.unit)
        relaxed = self.problems.bound(self.origin, self.far, self._relax(low, high), level)
        if relaxed.value <= level:
            return relaxed.value * self.unit, -inf
        place = 0.5 if relaxed.z is None else relaxed.z[self.problems.at.x][: len(low)].clip(0, 1)
        value, price = self._attempt(low + place * (high - low), incumbent)
        if price is None:
            value, _ = self._attempt((low + high) / 2, incumbent)
        box_low[-1] = self._loosest(relaxed.price, price, relaxed.value - level)
        return relaxed.value * self.unit, value

    def branch(self, low: Floats, high: Floats) -> tuple[int, float]:
        """The middle of the edge that `examine` chose, on a logarithmic scale."""
        edge = int(low[-1])
        if edge < 0:
            return edge, 0.0
        return edge, geometric_middle(low[edge], high[edge], self.negligible[edge])

    def _relax(self, low: Floats, high: Floats) -> Floats:
        """Tilt the programs for this box, and return the limits at its lower corner."""
        region, planes, unit = self.region, self.planes, self.row_unit * log(2)
        cover(region.signal, region.interference, self._whole(low), self._whole(high), planes)
        self.problems.least_denominator = 1 + self.cost @ low
        if len(self.free):
            rise = planes.rise[:, self.free] / unit[:, None]
            self.problems.tilt(np.vstack((rise, self.cost * (low - high))))
        return np.concatenate((planes.height / unit, -self.problems.least_denominator))

    def _attempt(self, free: Floats, incumbent: float) -> tuple[float, Floats | None]:
        """The objective of feasible rates at these powers, and the prices of the constraints."""
        region, power = self.region, self._whole(free)
        capacity = region.capacity(power, power)
        limits = np.concatenate((capacity / self.row_unit, -1 - self.cost @ free))
        trial = self.problems.best(self.origin, limits, incumbent / self.unit, rough=True)
        if trial.z is None:
            return -inf, None
        rates = trial.z[self.scaled_rates].clip(0) * self.rate_unit
        # Take back whatever the solver's rounding let the rates overstep.
        room = capacity / (region.combination @ rates).clip(1e-300)
        rates *= region.least_over_rows(room.clip(max=1)[:, None])
        value = self.goal.value(power, rates)
        if value > incumbent:
            self.power, self.rates = power, rates
        return value, trial.price

    def _loosest(self, relaxed: Floats | None, trial: Floats | None, gap: float) -> int:
        """The edge that causes the most error in the constraints that bind, or -1."""
        edge_error = self._edge_error(relaxed)
        if edge_error.sum() < 0.2 * gap:
            # Cuts may not close this gap, so aim at a better trial.
            edge_error += self._edge_error(trial)
        return int(edge_error.argmax()) if edge_error.any() else -1

    def _edge_error(self, price: Floats | None) -> Floats:
        weight = (1.0 if price is None else price[: len(self.row_unit)].clip(0)) / self.row_unit
        return (weight @ self.planes.edge_error)[self.free] / log(2)

    def _whole(self, free: Floats) -> Floats:
        power = self.full.copy()
        power[self.free] = free
        return power
