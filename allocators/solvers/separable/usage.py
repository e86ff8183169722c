"""Turns every form of the constraints into one: a variable uses more of a limit as it grows."""

from dataclasses import dataclass

import numpy as np

from allocators.errors import InputError
from allocators.numerics.arrays import Floats
from allocators.solvers.separable.functions import (
    Elementwise,
    call,
    check_callable,
    last_true,
    within_reach,
)


@dataclass(frozen=True)
class Transform:
    """Makes the limits bound the running sums of `function(x)`.

    Attributes:
        function: Maps x, of shape (n,), to one number for each variable. Within its bounds, each
            variable's function must be strictly increasing or strictly decreasing.
        derivative: Maps x to the derivative of each of those.
    """

    function: Elementwise
    derivative: Elementwise

    def __post_init__(self) -> None:
        check_callable("function", self.function)
        check_callable("derivative", self.derivative)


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
