"""The best access probabilities for slotted ALOHA, under minimum rates."""

from allocators.solvers.aloha.solver import Result, solve

__all__ = ["Result", "solve"]
