"""The general solver's entry point, and its checks."""

from collections.abc import Callable, Sequence
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from allocators.bnb.search import Result, run
from allocators.bnb.stopping import stopping_rule
from allocators.errors import InputError, suggest
from allocators.numerics.arrays import Floats, real_array
from allocators.solvers.mmp.binding import bind, interpreted
from allocators.solvers.mmp.monotonic import Program, evaluate, satisfied

_DEFAULT_BOXES = 10_000_000
_SELECTIONS = ("best-first", "oldest-first")


def solve(
    objective: Callable[..., float],
    lower: ArrayLike,
    upper: ArrayLike,
    *,
    constraints: Sequence[Callable[..., float]] = (),
    args: tuple[Any, ...] = (),
    start: ArrayLike | None = None,
    selection: Literal["best-first", "oldest-first"] = "oldest-first",
    reduce: bool = False,
    atol: float = 0.0,
    rtol: float = 0.01,
    time_limit: float | None = None,
    max_boxes: int | None = None,
) -> Result:
    """Maximise objective(x, x) over lower ≤ x ≤ upper, with g(x, x) ≤ 0 for each constraint g.

    Each function is called as f(x, y, *args) and returns one number. It must be mixed monotonic:
    nondecreasing in the vector x and nonincreasing in the vector y. If all of them are compiled
    with `numba.njit`, so is the search; they must then leave x and y unchanged.

    Source: Matthiesen, Hellings, Jorswieck and Utschick (2020), Algorithm 1.

    Args:
        objective: The function to maximise.
        lower: (n,), or a number if `upper` has that shape. It must be finite.
        upper: Likewise.
        constraints: The functions that must be at most 0.
        args: Passed to every function. Compiled ones take only numbers and NumPy arrays.
        start: (n,): a feasible point, if one is known.
        selection: Which open box to split next: the oldest, or that with the highest bound.
        reduce: Whether to shrink each box before it is bounded: fewer boxes, each dearer.
        atol: The search stops once bound − value is at most this, in the objective's unit.
        rtol: It also stops once bound − value is at most this times |value|.
        time_limit: In seconds, without compilation.
        max_boxes: The most boxes to split. With neither limit set, ten million.
            Unless it is set, the search also ends when its open boxes fill 1 GB.

    Returns:
        The best point, and a bound that still holds at a limit.

    Example:
        >>> from allocators import mmp
        >>> result = mmp.solve(lambda x, y: x[0] * (2 - y[0]), [0], [2])
        >>> print(result.status, f"{result.x[0]:.1f} {result.value:.2f}")
        optimal 1.0 1.00
    """
    _check_functions(objective, constraints, args)
    low, high = _check_box(lower, upper)
    if selection not in _SELECTIONS:
        raise InputError(f"Unknown selection '{selection}'. {suggest(str(selection), _SELECTIONS)}")
    if not isinstance(reduce, bool | np.bool_):
        raise InputError(f"reduce must be True or False, not {reduce!r}")
    stopping = stopping_rule(atol, rtol, time_limit, max_boxes).with_default_boxes(_DEFAULT_BOXES)
    step = bind(objective, constraints, args, bool(reduce))
    incumbent = None
    if start is not None:
        incumbent = _check_start(start, low, high, interpreted(objective, constraints, args, False))
    return run(step, low, high, stopping, best_first=selection == "best-first", start=incumbent)


def _check_functions(objective: Any, constraints: Any, args: Any) -> None:
    if not callable(objective):
        raise InputError(f"objective must be a function of (x, y), not {objective!r:.60}")
    if not isinstance(constraints, Sequence) or not all(map(callable, constraints)):
        raise InputError("constraints must be a list of functions of (x, y)")
    if not isinstance(args, tuple):
        raise InputError(f"args must be a tuple, not {type(args).__name__}")


def _check_box(lower: ArrayLike, upper: ArrayLike) -> tuple[Floats, Floats]:
    low, high = real_array("lower", lower), real_array("upper", upper)
    if [len(shape) for shape in {low.shape, high.shape} - {()}] != [1]:
        raise InputError(
            "lower and upper must have one shape (n,), or one of them be a number, "
            f"not the shapes {low.shape} and {high.shape}"
        )
    low, high = (np.array(each) for each in np.broadcast_arrays(low, high))
    for k in np.flatnonzero(~(np.isfinite(low) & np.isfinite(high) & (low <= high))):
        raise InputError(
            f"variable {k} runs from {low[k]} to {high[k]}, but needs finite lower ≤ upper"
        )
    return low, high


def _check_start(
    start: ArrayLike, low: Floats, high: Floats, program: Program
) -> tuple[Floats, float]:
    point = np.array(real_array("start", start))
    if point.shape != low.shape:
        raise InputError(f"start must have shape {low.shape}, not {point.shape}")
    if not ((low <= point) & (point <= high)).all():
        raise InputError("start must lie between lower and upper")
    if not satisfied(program, point, point):
        raise InputError("start breaks a constraint")
    return point, evaluate(program, point, point)
