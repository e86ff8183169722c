"""The best access probabilities for slotted ALOHA, under minimum rates."""

import sys

from allocators.solvers.aloha import Result, solve

__all__ = ["Result", "solve"]

# Pickles made by releases up to 0.2 look for the classes under this name.
sys.modules["allocators.aloha.solver"] = sys.modules[__name__]
