"""The costs and the transform. Each parameter is one number for all variables, or one for each."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from math import inf, nan, nextafter
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from allocators.errors import InputError
from allocators.numerics.arrays import Bools, Floats, read_only, real_array
from allocators.solvers.checks import check_function

Elementwise = Callable[[Floats], ArrayLike]
_Minimiser = Callable[[Floats, Floats], Floats]
"""From the bounds, where each variable's cost is least within them, or NaN if it is constant."""

_TINY = np.finfo(np.float64).tiny  # below this, a reciprocal may overflow
_LEAST_ALLOWED = {
    "finite": nextafter(-inf, 0),
    "finite and at least 0": 0.0,
    "finite and positive": nextafter(0, 1),
}


class ClosedForm(NamedTuple):
    """All that is known of a built-in cost, in new arrays.

    At a water level, which rises as the multiplier falls, x = offset + slope · level before the
    bounds apply. The exception is `bent`: there x · (1 + slope · x) = level².
    """

    terms: Callable[[Floats], Floats]  # each variable's cost at x
    minimiser: _Minimiser
    offset: Floats
    slope: Floats
    multiplier: Callable[[Floats], Floats]  # of the levels, which it may overwrite
    bent: bool = False


class CostView(NamedTuple):
    """A cost as the solver sees it. `view_of_cost` gives it."""

    least: float  # where the domain begins
    derivative: Callable[[Floats], Floats]
    closed_form: ClosedForm | None


class Cost(ABC):
    """A sum of convex functions, one of each variable."""

    @abstractmethod
    def _view(self, count: int) -> CostView:
        """For `count` variables."""


def view_of_cost(cost: object, count: int) -> CostView:
    """The inner form of a user's cost, checked to be one of `count` variables."""
    if not isinstance(cost, Cost):
        raise InputError(
            f"cost must be one such as WaterFilling(gain) or Custom(derivative), not {cost!r:.60}"
        )
    for name, parameter in vars(cost).items():
        if isinstance(parameter, np.ndarray):
            check_length(name, parameter, count)
    return cost._view(count)  # noqa: SLF001 (the one way in, so that a cost offers users no methods)


class WaterFilling(Cost):
    """−weight · ln(1 + gain · x), for x ≥ 0. With upper bounds this is cave-filling.

    Args:
        gain: One number or (n,): the linear SNR for a unit of x, at least 0.
        weight: One number or (n,), at least 0.
    """

    def __init__(self, gain: ArrayLike, weight: ArrayLike = 1.0) -> None:
        self.gain = _parameter("gain", gain)
        self.weight = _parameter("weight", weight)

    def _view(self, count: int) -> CostView:
        gain, weight = self.gain, np.full(count, self.weight)
        floor = weight * gain
        minimiser = _falling(floor > _TINY)
        # Levels count from the lowest floor, so that a budget is not lost beside a huge 1/gain.
        lowest = np.reciprocal(floor, out=floor).min(initial=1 / _TINY)
        offset = np.subtract(lowest, floor, out=floor)
        offset *= weight

        def multiplier(level: Floats) -> Floats:
            level += lowest
            return np.reciprocal(np.maximum(level, 0, out=level), out=level)

        form = ClosedForm(
            lambda x: -self.weight * np.log1p(gain * x), minimiser, offset, weight, multiplier
        )
        return CostView(0.0, lambda x: -self.weight * gain / (1 + gain * x), form)


class Reciprocal(Cost):
    """weight / x, for x ≥ 0.

    Args:
        weight: One number or (n,), at least 0.
    """

    def __init__(self, weight: ArrayLike) -> None:
        self.weight = _parameter("weight", weight)

    def _view(self, count: int) -> CostView:
        weight, varies = self.weight, self.weight > 0
        curve = np.zeros(count), np.full(count, np.sqrt(weight)), _inverse_square
        form = ClosedForm(lambda x: np.where(varies, weight / x, 0.0), _falling(varies), *curve)
        return CostView(0.0, lambda x: np.where(varies, -weight / x**2, 0.0), form)


class Exponential(Cost):
    """weight · exp(−x).

    Args:
        weight: One number or (n,), at least 0.
    """

    def __init__(self, weight: ArrayLike) -> None:
        self.weight = _parameter("weight", weight)

    def _view(self, count: int) -> CostView:
        log_weight, minimiser = np.log(self.weight), _falling(self.weight > 0)
        curve = np.full(count, log_weight), np.ones(count), lambda level: np.exp(-level)
        form = ClosedForm(lambda x: np.exp(log_weight - x), minimiser, *curve)
        return CostView(-inf, lambda x: -np.exp(log_weight - x), form)


class MultiHop(Cost):
    """ln(1 + 1 / (gain · x)), for x ≥ 0: the powers of a chain of amplify-and-forward relays.

    The SNR at the chain's end is 1 / (exp(total cost) − 1).

    Args:
        gain: One number or (n,): each hop's linear SNR for a unit of x, above 0.
    """

    def __init__(self, gain: ArrayLike) -> None:
        self.gain = _parameter("gain", gain, "finite and positive")

    def _view(self, count: int) -> CostView:
        gain = self.gain
        curve = np.zeros(count), np.full(count, gain), _inverse_square
        form = ClosedForm(lambda x: np.log1p(1 / (gain * x)), _falling(gain > 0), *curve, bent=True)
        return CostView(0.0, lambda x: -1 / (x * (1 + gain * x)), form)


class Quadratic(Cost):
    """weight · (x − target)².

    Args:
        target: One number or (n,), in the unit of x.
        weight: One number or (n,), at least 0.
    """

    def __init__(self, target: ArrayLike, weight: ArrayLike = 1.0) -> None:
        self.target = _parameter("target", target, "finite")
        self.weight = _parameter("weight", weight)

    def _view(self, count: int) -> CostView:
        target, weight = self.target, self.weight

        def minimiser(lower: Floats, upper: Floats) -> Floats:
            return np.where(weight > _TINY, np.clip(target, lower, upper), nan)

        curve = np.full(count, target), np.full(count, 0.5 / weight), np.negative
        form = ClosedForm(lambda x: weight * (x - target) ** 2, minimiser, *curve)
        return CostView(-inf, lambda x: 2 * weight * (x - target), form)


class Custom(Cost):
    """Your own convex cost.

    Args:
        derivative: Maps x, of shape (n,), to the derivative of each variable's function.
    """

    def __init__(self, derivative: Elementwise) -> None:
        check_function("derivative", derivative, "the array x")
        self._function = derivative

    def _view(self, count: int) -> CostView:
        return CostView(-inf, lambda x: call("The cost's derivative", self._function, x), None)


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
        check_function("function", self.function, "the array x")
        check_function("derivative", self.derivative, "the array x")


def call(name: str, function: Elementwise, x: Floats) -> Floats:
    """What a user's function returns: one number for each variable, none of them NaN."""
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


def check_length(name: str, array: Floats, count: int) -> None:
    """Refuse all but one number, or one for each variable."""
    if array.shape not in ((), (count,)):
        raise InputError(
            f"{name} must be one number or one per limit ({count}), not of shape {array.shape}"
        )


def _falling(varies: Bools) -> _Minimiser:
    """That of a cost which falls throughout, for the variables where it `varies`."""
    return lambda lower, upper: np.where(varies, upper, nan)


def _inverse_square(level: Floats) -> Floats:
    return np.reciprocal(np.square(np.maximum(level, 0)))


def _parameter(name: str, value: ArrayLike, rule: str = "finite and at least 0") -> Floats:
    array = real_array(name, value).copy()
    if array.ndim > 1:
        raise InputError(f"{name} must be one number or a vector, not of shape {array.shape}")
    valid = (array >= _LEAST_ALLOWED[rule]) & (array < inf)
    if not valid.all():
        k = valid.argmin()
        where = f" of variable {k}" if array.ndim else ""
        raise InputError(f"{name}{where} is {array.flat[k]}, but must be {rule}")
    return read_only(array)
