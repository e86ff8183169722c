"""Wrap-around: copies of a layout surround it, and each path takes the shortest way to any."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike, NDArray

Shifts = Sequence[tuple[float, float]]
"""The (x, y) from the layout to each copy, in metres."""


def as_complex(positions: ArrayLike) -> NDArray[np.complex128]:
    """From (x, y) on the last axis to x + iy."""
    return np.array(positions, np.float64, order="C").view(np.complex128)[..., 0]


def wrapped(way: NDArray[np.complex128], shifts: Shifts) -> NDArray[np.complex128]:
    """Each way from one place to another, as x + iy, or a shorter one to a shifted copy."""
    shortest = way
    for x, y in shifts:
        other = way + complex(x, y)
        # The margin settles a tie, as between sites, the same way on every machine.
        shortest = np.where(np.abs(other) < np.abs(shortest) * (1 - 1e-12), other, shortest)
    return shortest
