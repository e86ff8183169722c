"""Fair schedules, which share time among several allocations of one `Problem`."""

from allocators.solvers.sharing.solver import Schedule, balance, proportional_fair

__all__ = ["Schedule", "balance", "proportional_fair"]
