"""The costs. Each parameter is one number for all variables, or one for each."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from math import inf
from typing import ClassVar, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from allocators.errors import InputError
from allocators.numerics.arrays import Bools, Floats, read_only, real_array
from allocators.solvers.separable.functions import (
    Elementwise,
    call,
    check_callable,
    last_true,
    within_reach,
)

_TINY = np.finfo(np.float64).tiny  # below this, a reciprocal may overflow


class Curve(NamedTuple):
    """Where a cost puts each variable at a water level, which rises as the multiplier falls.

    Each cost measures the level so that x = offset + slope · level, before the bounds apply.
    The exception is `bent`: there x · (1 + slope · x) = level².
    """

    offset: Floats
    slope: Floats
    multiplier: Callable[[Floats], Floats]  # of the levels, which it may overwrite
    bent: bool = False


class CostView(NamedTuple):
    """A cost as the solver sees it. `view_of_cost` gives it."""

    name: str
    least: float  # where the domain begins
    derivative: Callable[[Floats], Floats]
    minimiser: Callable[[Floats, Floats], Floats]  # of the lower and upper bounds
    curve: Callable[[int], Curve] | None  # None without an inverse of the derivative


class Cost(ABC):
    """A sum of convex functions, one of each variable."""

    _least: ClassVar[float] = -inf  # where the domain begins

    @abstractmethod
    def _derivative(self, x: Floats) -> Floats: ...

    @abstractmethod
    def _minimiser(self, lower: Floats, upper: Floats) -> Floats:
        """Where each function is least within its bounds, or NaN if it is constant."""

    def _view(self, count: int) -> CostView:
        return CostView(type(self).__name__, self._least, self._derivative, self._minimiser, None)


class CompiledCost(Cost):
    """A cost whose derivative has an inverse in closed form."""

    @abstractmethod
    def _curve(self, count: int) -> Curve:
        """A curve for `count` variables, in new arrays."""

    def _view(self, count: int) -> CostView:
        for name, parameter in vars(self).items():
            if parameter.shape not in ((), (count,)):
                raise InputError(
                    f"{name} must be one number or one per limit ({count}), not {len(parameter)}"
                )
        name = type(self).__name__
        return CostView(name, self._least, self._derivative, self._minimiser, self._curve)


def view_of_cost(cost: object, count: int) -> CostView:
    """The inner form of a user's cost, checked to be one of `count` variables."""
    if not isinstance(cost, Cost):
        raise InputError(
            f"cost must be one such as WaterFilling(gain) or Custom(derivative), not {cost!r:.60}"
        )
    return cost._view(count)  # noqa: SLF001 (the one way in, so that a cost offers users no methods)


class WaterFilling(CompiledCost):
    """−weight · ln(1 + gain · x), for x ≥ 0. With upper bounds this is cave-filling.

    Args:
        gain: One number or (n,): the linear SNR for a unit of x, at least 0.
        weight: One number or (n,), at least 0.
    """

    _least = 0.0

    def __init__(self, gain: ArrayLike, weight: ArrayLike = 1.0) -> None:
        self.gain = _non_negative("gain", gain)
        self.weight = _non_negative("weight", weight)

    def _derivative(self, x: Floats) -> Floats:
        return -self.weight * self.gain / (1 + self.gain * x)

    def _minimiser(self, lower: Floats, upper: Floats) -> Floats:
        return np.where(self.weight * self.gain > _TINY, upper, np.nan)

    def _curve(self, count: int) -> Curve:
        # Levels count from the lowest floor, so that a budget is not lost beside a huge 1/gain.
        weight = np.full(count, self.weight)
        floor = weight * self.gain
        np.reciprocal(floor, out=floor)
        lowest = floor.min(initial=1 / _TINY)
        offset = np.subtract(lowest, floor, out=floor)
        offset *= weight

        def multiplier(level: Floats) -> Floats:
            level += lowest
            return np.reciprocal(np.maximum(level, 0, out=level), out=level)

        return Curve(offset, weight, multiplier)


class Reciprocal(CompiledCost):
    """weight / x, for x ≥ 0.

    Args:
        weight: One number or (n,), at least 0.
    """

    _least = 0.0

    def __init__(self, weight: ArrayLike) -> None:
        self.weight = _non_negative("weight", weight)

    def _derivative(self, x: Floats) -> Floats:
        return np.where(self.weight > 0, -self.weight / x**2, 0.0)

    def _minimiser(self, lower: Floats, upper: Floats) -> Floats:
        return np.where(self.weight > 0, upper, np.nan)

    def _curve(self, count: int) -> Curve:
        return Curve(np.zeros(count), np.full(count, np.sqrt(self.weight)), _inverse_square)


class Exponential(CompiledCost):
    """weight · exp(−x).

    Args:
        weight: One number or (n,), at least 0.
    """

    def __init__(self, weight: ArrayLike) -> None:
        self.weight = _non_negative("weight", weight)

    def _derivative(self, x: Floats) -> Floats:
        return -np.exp(np.log(self.weight) - x)

    def _minimiser(self, lower: Floats, upper: Floats) -> Floats:
        return np.where(self.weight > 0, upper, np.nan)

    def _curve(self, count: int) -> Curve:
        return Curve(
            np.full(count, np.log(self.weight)), np.ones(count), lambda level: np.exp(-level)
        )


class MultiHop(CompiledCost):
    """ln(1 + 1 / (gain · x)), for x ≥ 0: the powers of a chain of amplify-and-forward relays.

    The SNR at the chain's end is 1 / (exp(total cost) − 1).

    Args:
        gain: One number or (n,): each hop's linear SNR for a unit of x, above 0.
    """

    _least = 0.0

    def __init__(self, gain: ArrayLike) -> None:
        self.gain = _parameter("gain", gain, "finite and positive", lambda each: each > 0)

    def _derivative(self, x: Floats) -> Floats:
        return -1 / (x * (1 + self.gain * x))

    def _minimiser(self, lower: Floats, upper: Floats) -> Floats:
        return upper.copy()

    def _curve(self, count: int) -> Curve:
        return Curve(np.zeros(count), np.full(count, self.gain), _inverse_square, bent=True)


class Quadratic(CompiledCost):
    """weight · (x − target)².

    Args:
        target: One number or (n,), in the unit of x.
        weight: One number or (n,), at least 0.
    """

    def __init__(self, target: ArrayLike, weight: ArrayLike = 1.0) -> None:
        self.target = _parameter("target", target, "finite", np.isfinite)
        self.weight = _non_negative("weight", weight)

    def _derivative(self, x: Floats) -> Floats:
        return 2 * self.weight * (x - self.target)

    def _minimiser(self, lower: Floats, upper: Floats) -> Floats:
        return np.where(self.weight > _TINY, np.clip(self.target, lower, upper), np.nan)

    def _curve(self, count: int) -> Curve:
        return Curve(np.full(count, self.target), np.full(count, 0.5 / self.weight), np.negative)


class Custom(Cost):
    """Your own convex cost.

    Args:
        derivative: Maps x, of shape (n,), to the derivative of each variable's function.
    """

    def __init__(self, derivative: Elementwise) -> None:
        check_callable("derivative", derivative)
        self._function = derivative

    def _derivative(self, x: Floats) -> Floats:
        return call("The cost's derivative", self._function, x)

    def _minimiser(self, lower: Floats, upper: Floats) -> Floats:
        low, high = within_reach(lower), within_reach(upper)
        # The ends decide first, since a derivative that only tends to 0 underflows on the way.
        falls, rises = self._derivative(low) < 0, self._derivative(high) > 0
        turn = last_true(lambda x: self._derivative(x) <= 0, np.where(rises, low, high), high)
        return np.where(falls, np.where(rises, turn, upper), np.where(rises, lower, np.nan))


def _inverse_square(level: Floats) -> Floats:
    return np.reciprocal(np.square(np.maximum(level, 0)))


def _non_negative(name: str, value: ArrayLike) -> Floats:
    return _parameter(name, value, "finite and at least 0", lambda each: each >= 0)


def _parameter(name: str, value: ArrayLike, rule: str, obeys: Callable[[Floats], Bools]) -> Floats:
    array = real_array(name, value).copy()
    if array.ndim > 1:
        raise InputError(f"{name} must be one number or a vector, not of shape {array.shape}")
    valid = obeys(array) & np.isfinite(array)
    if not valid.all():
        k = valid.argmin()
        where = f" of variable {k}" if array.ndim else ""
        raise InputError(f"{name}{where} is {array.flat[k]}, but must be {rule}")
    return read_only(array)
