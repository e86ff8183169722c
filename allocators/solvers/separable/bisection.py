"""The method for a user's own functions: bisect all the multipliers at once.

Merging asks about one block at a time, which is too slow for a function in Python. Here each call
serves every variable, and the number of calls does not depend on how many there are.
"""

from math import inf

import numpy as np

from allocators.errors import InputError
from allocators.numerics.arrays import Bools, Floats
from allocators.numerics.compiled import lean_kernel
from allocators.solvers.separable.costs import CostView
from allocators.solvers.separable.usage import REACH, Usage, last_true, top_up, within_reach


def solve_by_bisection(
    cost: CostView, usage: Usage, limits: Floats, bottom: Floats, top: Floats
) -> tuple[Floats, Floats]:
    """The optimal positions and their multipliers."""
    count = len(limits)
    # The positions at the two ends of each multiplier's bracket. They close in as it does.
    least, most = within_reach(bottom), within_reach(top)

    def too_low(trial: Floats) -> Bools:
        # Each variable goes as far as its cost falls by more than the multiplier charges.
        position = last_true(
            lambda at: _fall(cost, usage, at) >= trial * usage.derivative(at), least, most
        )
        overspent = np.empty(count, np.bool_)
        _mark_overspent(usage(position), limits, trial, overspent)
        np.copyto(most, position, where=overspent)
        np.copyto(least, position, where=~overspent)
        return overspent

    multipliers = last_true(too_low, np.zeros(count), np.full(count, inf))
    _check_within_reach(least <= -REACH)
    used = usage(least).copy()
    top_up(used, usage(most), limits, np.empty(count))
    position = usage.inverse(used, least, most)
    _check_within_reach(position >= REACH)
    return position, multipliers


def find_minimiser(cost: CostView, lower: Floats, upper: Floats) -> Floats:
    """Where each variable's cost is least within its bounds, or NaN if it is constant."""
    low, high = within_reach(lower), within_reach(upper)
    # The ends decide first, since a derivative that only tends to 0 underflows on the way.
    falls, rises = cost.derivative(low) < 0, cost.derivative(high) > 0
    turn = last_true(lambda x: cost.derivative(x) <= 0, np.where(rises, low, high), high)
    return np.where(falls, np.where(rises, turn, upper), np.where(rises, lower, np.nan))


def saving(cost: CostView, usage: Usage, position: Floats) -> Floats:
    """How fast each cost falls with the variable's usage."""
    return _fall(cost, usage, position) / usage.derivative(position)


def check_convex(cost: CostView, usage: Usage, bottom: Floats, ceiling: Floats) -> None:
    """Compare the two ends of each box, which catches a wrong sign but proves nothing."""
    first, last = (saving(cost, usage, within_reach(end)) for end in (bottom, ceiling))
    for k in np.flatnonzero((last > first) & ~np.isclose(last, first, rtol=1e-9, atol=0)):
        in_what = ", in the transformed variable" if usage.transform else ""
        raise InputError(f"The cost of variable {k} is not convex between its bounds{in_what}")


def _fall(cost: CostView, usage: Usage, position: Floats) -> Floats:
    return -usage.mirror(cost.derivative(usage.mirror(position)))


@lean_kernel
def _mark_overspent(used: Floats, limits: Floats, trial: Floats, overspent: Bools) -> None:
    """Mark the variables whose optimal multiplier is above its trial value.

    Neighbours with one trial value start at a limit that binds. Among them, these are the
    variables up to the limit that is exceeded by most.
    """
    first, total = 0, 0.0
    for k in range(len(limits)):
        if k > 0 and trial[k] != trial[k - 1]:
            first, total = k, 0.0
        overspent[k] = False
        total += used[k]
        if total > limits[k] - (limits[first - 1] if first else 0.0):
            for marked in range(first, k + 1):
                overspent[marked] = True
            # Summing afresh keeps a huge excess from hiding a small one that follows.
            first, total = k + 1, 0.0


def _check_within_reach(escaped: Bools) -> None:
    for k in np.flatnonzero(escaped):
        raise InputError(
            f"The problem is unbounded, or the cost of variable {k} is not strictly convex. "
            "Give that variable finite bounds"
        )
