"""Global maximisation of a mixed monotonic objective under mixed monotonic constraints."""

from allocators.bnb.search import Result
from allocators.solvers.mmp.solver import hierarchy, solve

__all__ = ["Result", "hierarchy", "solve"]
