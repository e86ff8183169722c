"""Turns every form of the constraints into one: a variable uses more of a limit as it grows."""

from collections.abc import Callable
from math import inf

import numpy as np

from allocators.errors import InputError
from allocators.numerics.arrays import Bools, Floats, Ints
from allocators.numerics.compiled import lean_kernel
from allocators.solvers.separable.costs import Transform, call

EPSILON = 2.0**-52
REACH = 1e150
"""Stands for an infinite bound in a search. Its square is still finite."""

_MAGNITUDE = np.int64(2**63 - 1)


class Usage:
    """What each variable adds to the running sums, as an increasing function of its position.

    A position is x, or −x where a greater x eases the limits. The "at least" form negates the
    sums and the limits, so its `sign` is −1.
    """

    def __init__(self, transform: Transform | None, sign: float, lower: Floats, upper: Floats):
        self.transform, self.sign = transform, sign
        self.mirrored = np.asarray(sign < 0)
        if transform is not None:
            self.mirrored = sign * _direction(transform, lower, upper) < 0
        self._any_mirrored = self.mirrored.any()

    def __call__(self, position: Floats) -> Floats:
        if self.transform is None:
            return position
        return self.sign * call("The transform", self.transform.function, self.mirror(position))

    def mirror(self, values: Floats) -> Floats:
        """From x to positions or back, and likewise for derivatives."""
        return np.where(self.mirrored, 0.0 - values, values) if self._any_mirrored else values

    def box(self, lower: Floats, upper: Floats) -> tuple[Floats, Floats]:
        """The least and the greatest positions."""
        if not self._any_mirrored:
            return lower, upper
        return np.where(self.mirrored, -upper, lower), np.where(self.mirrored, -lower, upper)

    def derivative(self, position: Floats) -> Floats | float:
        if self.transform is None:
            return 1.0
        x = self.mirror(position)
        return np.abs(call("The transform's derivative", self.transform.derivative, x))

    def inverse(self, used: Floats, low: Floats, high: Floats) -> Floats:
        """The greatest positions between `low` and `high` that use at most `used`."""
        if self.transform is None:
            return used
        return last_true(lambda position: self(position) <= used, low, high)


def _direction(transform: Transform, lower: Floats, upper: Floats) -> Floats:
    """1 where the function rises from one bound to the other, and −1 where it falls."""
    ends = within_reach(lower), within_reach(upper)
    first, last = (call("The transform", transform.function, end) for end in ends)
    direction = np.where(last < first, -1.0, 1.0)
    for end in ends:
        slope = call("The transform's derivative", transform.derivative, end)
        for k in np.flatnonzero((direction * slope < 0) & (lower < upper)):
            raise InputError(
                f"The transform of variable {k} is not monotone between its bounds, "
                "or its derivative has the wrong sign"
            )
    return direction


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


def within_reach(x: Floats) -> Floats:
    """With `REACH` for infinity."""
    return np.clip(x, -REACH, REACH)


def last_true(holds: Callable[[Floats], Bools], low: Floats, high: Floats) -> Floats:
    """For each variable, the last float in [low, high] at which `holds`, or else `low`.

    Halving the count of floats between the ends takes at most 64 steps, at any scale.
    """
    good, bad = _ordered(low.view(np.int64)), _ordered(high.view(np.int64)) + 1
    while True:
        middle = (good & bad) + ((good ^ bad) >> 1)  # their mean, without overflow
        trial = _ordered(middle).view(np.float64)
        if (middle == good).all():
            return trial + 0.0
        passed = holds(trial)
        good, bad = np.where(passed, middle, good), np.where(passed, bad, middle)


def _ordered(bits: Ints) -> Ints:
    """Maps the bits of floats to integers in the same order, and back."""
    return bits ^ ((bits >> 63) & _MAGNITUDE)
