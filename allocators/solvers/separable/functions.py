"""Calling a user's elementwise functions, and finding where they change sign."""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from allocators.errors import InputError
from allocators.numerics.arrays import Bools, Floats, Ints, real_array

Elementwise = Callable[[Floats], ArrayLike]

REACH = 1e150
"""Stands for an infinite bound in a search. Its square is still finite."""

_MAGNITUDE = np.int64(2**63 - 1)


def check_callable(name: str, function: object) -> None:
    if not callable(function):
        raise InputError(f"{name} must be a function of the array x, not {function!r:.60}")


def call(name: str, function: Elementwise, x: Floats) -> Floats:
    """One number for each variable, none of them NaN."""
    # The sum is a copy that the function may change, and has no -0.0 to flip the sign of 1/x.
    result = real_array(f"The result of {name}", function(x + 0.0))
    if result.shape not in ((), x.shape):
        raise InputError(
            f"{name} must return one number per variable ({len(x)}), not the shape {result.shape}"
        )
    if result.ndim == 0:
        result = np.full(x.shape, result)
    if np.isnan(result).any():
        k = np.isnan(result).argmax()
        raise InputError(
            f"{name} is NaN for variable {k} at x = {x[k]:g}. Set bounds within which it is defined"
        )
    return result


def within_reach(x: Floats) -> Floats:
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
