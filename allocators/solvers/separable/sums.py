"""Passes over the running sums that both methods need."""

from math import inf

from allocators.numerics.arrays import Floats
from allocators.numerics.compiled import lean_kernel

EPSILON = 2.0**-52


@lean_kernel
def compare_with_limits(least: Floats, limits: Floats) -> tuple[int, int]:
    """The first limit that the least usage breaks, or -1, and how many variables have no room."""
    total, rounding, pinned = 0.0, 0.0, 0
    for k in range(len(limits)):
        total += least[k]
        if limits[k] == -inf or total == inf:
            return k, pinned
        if total > -inf:
            rounding += EPSILON * (abs(total) + abs(least[k]))
            if total > limits[k] + rounding:
                return k, pinned
            if total >= limits[k] - rounding:
                pinned = k + 1
    return -1, pinned


@lean_kernel
def top_up(used: Floats, most: Floats, limits: Floats, room: Floats) -> None:
    """Raise `used` towards `most` as far as the limits allow, earliest first. `room` is scratch.

    The two are the usage at neighbouring floats of the multiplier. They lie far apart where a
    cost is linear, or nearly so: there no multiplier spends a budget exactly.
    """
    total = 0.0
    for k in range(len(limits)):
        total += used[k]
        room[k] = limits[k] - total
    for k in range(len(limits) - 2, -1, -1):
        room[k] = min(room[k], room[k + 1])
    added = 0.0
    for k in range(len(limits)):
        if most[k] > used[k] and room[k] > added:
            raised = min(most[k], used[k] + (room[k] - added))
            added += raised - used[k]
            used[k] = raised
