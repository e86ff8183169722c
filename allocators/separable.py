"""Separable convex costs, minimised within boxes and under limits on the running sums."""

import sys

from allocators.solvers.separable.costs import (
    Custom,
    Exponential,
    MultiHop,
    Quadratic,
    Reciprocal,
    Transform,
    WaterFilling,
)
from allocators.solvers.separable.solver import Solution, solve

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

# Pickles made by releases up to 0.2 look for the classes under these names.
sys.modules["allocators.separable.costs"] = sys.modules[__name__]
sys.modules["allocators.separable.solver"] = sys.modules[__name__]
sys.modules["allocators.separable.usage"] = sys.modules[__name__]
