"""The objectives over a rate region: Matthiesen and Jorswieck (2019), section II-A."""

from dataclasses import dataclass
from math import inf
from typing import Any

import numpy as np

from allocators.errors import InputError
from allocators.numerics.arrays import Floats

_PROFILES = ("rate-profile", "min-efficiency")


@dataclass(frozen=True)
class Goal:
    """An objective. Its denominators are slope @ power + fixed, in parts of the power limits."""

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
