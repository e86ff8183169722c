"""Optimal powers, rates and decoders for three users who exchange messages through a relay."""

from allocators.solvers.relay.solver import Solution, solve

__all__ = ["Solution", "solve"]
