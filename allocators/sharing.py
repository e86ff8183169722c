"""Fair schedules, which share time among several allocations of one `Problem`."""

import sys

from allocators.solvers.sharing.solver import Schedule, balance, proportional_fair

__all__ = ["Schedule", "balance", "proportional_fair"]

# Pickles made by releases up to 0.2 look for the classes under this name.
sys.modules["allocators.sharing.solver"] = sys.modules[__name__]
