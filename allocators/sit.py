"""Global optimisation of problems that are convex in all but a few variables."""

from allocators.bnb.search import Result
from allocators.solvers.sit.rate_region import RateRegion, Solution
from allocators.solvers.sit.solver import solve

__all__ = ["RateRegion", "Result", "Solution", "solve"]
