"""Separable convex costs, minimised within boxes and under limits on the running sums."""

from allocators.solvers.separable.costs import (
    Custom,
    Exponential,
    MultiHop,
    Quadratic,
    Reciprocal,
    WaterFilling,
)
from allocators.solvers.separable.solver import Solution, solve
from allocators.solvers.separable.usage import Transform

__all__ = [
    "Custom",
    "Exponential",
    "MultiHop",
    "Quadratic",
    "Reciprocal",
    "Solution",
    "Transform",
    "WaterFilling",
    "solve",
]
