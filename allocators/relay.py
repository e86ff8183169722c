"""Optimal powers, rates and decoders for three users who exchange messages through a relay."""

import sys

from allocators.solvers.relay.solver import Solution, solve

__all__ = ["Solution", "solve"]

# Pickles made by releases up to 0.2 look for the classes under this name.
sys.modules["allocators.relay.solver"] = sys.modules[__name__]
