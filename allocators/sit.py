"""Global optimisation of problems that are convex in all but a few variables."""

import sys

from allocators.bnb.search import Result
from allocators.solvers.sit import region_search
from allocators.solvers.sit.general import solve
from allocators.solvers.sit.rate_region import RateRegion, Solution

__all__ = ["RateRegion", "Result", "Solution", "solve"]

# Pickles made by releases up to 0.2 look for the classes under these names.
sys.modules["allocators.sit.powers"] = region_search
sys.modules["allocators.sit.rate_region"] = sys.modules[__name__]
