"""The entry point: its checks, and the cases that need no search."""

from dataclasses import dataclass, field
from math import inf, nan

import numpy as np
from numpy.typing import ArrayLike

from allocators.core.allocation import Status
from allocators.core.results import BaseResult
from allocators.errors import InputError
from allocators.numerics.arrays import Floats, real_array
from allocators.solvers.checks import check_flag
from allocators.solvers.separable.bisection import (
    check_convex,
    find_minimiser,
    saving,
    solve_by_bisection,
)
from allocators.solvers.separable.costs import Cost, CostView, Transform, check_length, view_of_cost
from allocators.solvers.separable.merging import solve_by_merging
from allocators.solvers.separable.usage import Usage, compare_with_limits, within_reach


@dataclass(frozen=True, eq=False)
class Solution(BaseResult):
    """The optimum of a separable problem.

    Attributes:
        x: (n,): the variables.
        multipliers: (n,): for each variable, the sum of the Lagrange multipliers of the limits that
            it counts towards. They are at least 0 and never rise. A drop after variable k is the
            multiplier of limit k.
        cost: The cost that was minimised. None for `Custom`, which gives only its derivative.
        boxes: Always 0.
        status: Always "optimal", since a problem without an optimum raises an error.
    """

    x: Floats
    multipliers: Floats
    cost: Cost | None = field(default=None, repr=False)

    status = Status.OPTIMAL
    boxes = 0

    @property
    def value(self) -> float:  # type: ignore[override]
        """The total cost at `x`, or NaN without a `cost`."""
        with np.errstate(all="ignore"):
            form = self.cost and view_of_cost(self.cost, len(self.x)).closed_form
            return float(form.terms(self.x).sum()) if form else nan

    @property
    def bound(self) -> float:  # type: ignore[override]
        """The same as `value`, since the method is exact."""
        return self.value

    @property
    def gap(self) -> float:
        """Always 0, even where the cost itself is unknown."""
        return 0.0


def solve(
    cost: Cost,
    limits: ArrayLike,
    *,
    lower: ArrayLike | None = None,
    upper: ArrayLike = inf,
    at_least: bool = False,
    transform: Transform | None = None,
) -> Solution:
    """Minimise `cost` over lower ≤ x ≤ upper, with x[0] + ... + x[k] ≤ limits[k] for each k.

    Source: D'Amico, Sanguinetti and Palomar (2014), whose σ are the solution's `multipliers`.

    Args:
        cost: A sum of convex functions, one of each variable, such as `WaterFilling(gain)`.
        limits: (n,), with inf for a sum without a limit.
        lower: One number or (n,), which may be -inf. Without it, x starts where the cost's domain
            does.
        upper: One number or (n,), which may be inf.
        at_least: Whether the sums must reach the limits instead. Then -inf stands for no limit.
        transform: If given, the sums are those of its function of x.

    Returns:
        The optimum and its multipliers.

    Raises:
        InputError: If the problem is infeasible or unbounded. It names the limit or the variable.

    Example:
        >>> from math import inf
        >>> from allocators import separable
        >>> solution = separable.solve(separable.WaterFilling([1.0, 0.5]), [inf, 3.0])
        >>> solution.x.round(2).tolist()
        [2.0, 1.0]
    """
    limits = _check_limits(limits)
    sign = -1.0 if check_flag("at_least", at_least) else 1.0
    if not isinstance(transform, Transform | None):
        raise InputError(
            f"transform must be a Transform(function, derivative), not {transform!r:.60}"
        )
    # Infinite bounds and zero weights are ordinary here, and searches probe far from the optimum.
    with np.errstate(all="ignore"):
        view = view_of_cost(cost, len(limits))
        lower, upper = _check_box(type(cost).__name__, view.least, lower, upper, len(limits))
        usage = Usage(transform, sign, lower, upper)
        x, multipliers = _solve(view, usage, -limits if at_least else limits, lower, upper)
    return Solution(x, multipliers, cost if view.closed_form else None)


def _solve(
    cost: CostView, usage: Usage, limits: Floats, lower: Floats, upper: Floats
) -> tuple[Floats, Floats]:
    """The optimal x, and its multipliers."""
    bottom, ceiling = usage.box(lower, upper)
    form = cost.closed_form
    if not form or usage.transform:
        check_convex(cost, usage, bottom, ceiling)
    least = usage(bottom)
    broken, pinned = compare_with_limits(least, limits)
    if broken >= 0:
        raise _infeasible(broken, least, limits, usage.sign)

    # No variable passes its cost's own minimum, and one with a constant cost stays at its bottom.
    top = usage.mirror(form.minimiser(lower, upper) if form else find_minimiser(cost, lower, upper))
    constant = np.flatnonzero(np.isnan(top))
    top[constant] = bottom[constant]
    # If such a variable has no bottom, it can pay for every limit from there on.
    bottomless = constant[np.isinf(bottom[constant]) & np.isinf(least[constant])]
    binding = limits
    if bottomless.size:
        bottom, binding = bottom.copy(), limits.copy()
        bottom[bottomless] = top[bottomless] = np.minimum(ceiling[bottomless], 0)
        binding[bottomless[0] :] = inf

    _check_bounded(usage, binding, top)
    if form and not usage.transform:
        position, multipliers = solve_by_merging(form, usage.sign, binding, bottom, top)
    else:
        position, multipliers = solve_by_bisection(cost, usage, binding, bottom, top)

    if bottomless.size:
        _pay_for_limits(usage, limits, position, bottomless[0])
    if pinned:
        # Where the limits leave no room, any large multiplier is valid. Report the least.
        wanted = saving(cost, usage, position)[:pinned][(top > bottom)[:pinned]]
        following = multipliers[pinned] if pinned < len(limits) else 0.0
        multipliers[:pinned] = np.fmax.reduce(wanted, initial=following)
    if not np.isfinite(position).all():
        raise InputError("The problem's numbers span more than floating point can hold")
    return usage.mirror(position), multipliers


def _pay_for_limits(usage: Usage, limits: Floats, position: Floats, payer: int) -> None:
    """Lower one variable until all the limits from there on hold."""
    used = usage(position).copy()
    used[payer] -= (np.cumsum(used) - limits)[payer:].max(initial=0.0)
    lowest = position.copy()
    lowest[payer] = -inf
    position[payer] = usage.inverse(used, within_reach(lowest), position)[payer]


def _infeasible(k: int, least: Floats, limits: Floats, sign: float) -> InputError:
    side = "at least" if sign > 0 else "at most"
    hint = f". For no limit, use {sign * inf}" if limits[k] == -inf else ""
    return InputError(
        f"The problem is infeasible: limit {k} is {sign * limits[k]}, but the bounds make "
        f"that sum {side} {sign * least[: k + 1].sum() + 0.0}{hint}"
    )


def _check_bounded(usage: Usage, limits: Floats, top: Floats) -> None:
    runaway = top == -inf
    if limits[-1] == inf:
        limited = np.flatnonzero(limits < inf)
        free = limited[-1] + 1 if limited.size else 0
        runaway[free:] |= top[free:] == inf
    if runaway.any():
        k = runaway.argmax()
        raise InputError(
            f"The problem is unbounded: the cost keeps falling as variable {k} goes to "
            f"{usage.mirror(top)[k]}, and no bound or limit stops it"
        )


def _check_limits(limits: ArrayLike) -> Floats:
    array = real_array("limits", limits)
    if array.ndim != 1 or array.size == 0:
        raise InputError(f"limits must hold one number per variable, not the shape {array.shape}")
    return _vector("limits", array, len(array))


def _check_box(
    name: str, least: float, lower: ArrayLike | None, upper: ArrayLike, count: int
) -> tuple[Floats, Floats]:
    low = _vector("lower", least if lower is None else lower, count)
    high = _vector("upper", upper, count)
    if low.min() < least:
        raise InputError(
            f"lower of variable {low.argmin()} is {low.min()}, but {name} needs x ≥ {least:g}"
        )
    empty = (low > high) | (low == inf) | (high == -inf)
    if empty.any():
        k = empty.argmax()
        raise InputError(f"variable {k} has no value between lower {low[k]} and upper {high[k]}")
    return low, high


def _vector(name: str, value: ArrayLike, count: int) -> Floats:
    """`count` numbers in the one layout that the kernels are compiled for."""
    array = real_array(name, value)
    check_length(name, array, count)
    if np.isnan(array).any():
        where = f"[{np.isnan(array).argmax()}]" if array.ndim else ""
        raise InputError(f"{name}{where} is NaN")
    if array.ndim == 0:
        return np.full(count, array)
    return array if array.flags.carray else array.copy()
