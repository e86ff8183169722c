"""The entry points, for one objective and for several in order of importance."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import lru_cache
from typing import Any, Literal

import numpy as np
from numba.extending import is_jitted
from numpy.typing import ArrayLike

from allocators.bnb.search import (
    Result,
    run,
)
from allocators.bnb.stopping import stopping_rule
from allocators.core.allocation import Status
from allocators.errors import InputError
from allocators.numerics.arrays import Floats, one_each, real_array
from allocators.numerics.compiled import work_clock
from allocators.solvers.checks import (
    check_box,
    check_choice,
    check_flag,
    check_function,
    check_start,
)
from allocators.solvers.mmp.search import (
    UserFunction,
    bind,
    compile_afresh,
    evaluate,
    interpreted,
    satisfied,
)

_DEFAULT_BOXES = 10_000_000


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
    check_function("objective", objective, "(x, y)")
    if not isinstance(constraints, Sequence) or not all(map(callable, constraints)):
        raise InputError("constraints must be a list of functions of (x, y)")
    if not isinstance(args, tuple):
        raise InputError(f"args must be a tuple, not {type(args).__name__}")
    low, high = _corners(lower, upper)
    check_choice("selection", selection, ("best-first", "oldest-first"))
    stopping = stopping_rule(atol, rtol, time_limit, max_boxes).with_default_boxes(_DEFAULT_BOXES)
    step = bind(objective, constraints, args, check_flag("reduce", reduce))
    incumbent = None
    if start is not None:
        point = check_start(start, low, high)
        program = interpreted(objective, constraints, args, False)
        if not satisfied(program, point, point):
            raise InputError("start breaks a constraint")
        incumbent = point, evaluate(program, point, point)
    return run(step, low, high, stopping, best_first=selection == "best-first", start=incumbent)


def hierarchy(
    objectives: Sequence[Callable[..., float]],
    lower: ArrayLike,
    upper: ArrayLike,
    *,
    fraction: ArrayLike = 0.95,
    constraints: Sequence[Callable[..., float]] = (),
    args: tuple[Any, ...] = (),
    atol: float = 0.0,
    rtol: float = 0.01,
    time_limit: float | None = None,
    max_boxes: int | None = None,
) -> tuple[Result, ...]:
    """Maximise each objective in turn, while every earlier one keeps a fraction of its value.

    An objective that reached v must stay at or above v − (1 − fraction) · |v|.

    Source: Matthiesen, Jorswieck and Popovski (2020), section II.

    Args:
        objectives: Mixed monotonic functions, as `solve` takes them, the most important first.
        lower: (n,), or a number if `upper` has that shape. It must be finite.
        upper: Likewise.
        fraction: One number, or one for each objective but the last. At most 1.
        constraints: Mixed monotonic functions that must be at most 0.
        args: Passed to every function.
        atol: A stage stops once bound − value is at most this, in its objective's unit.
        rtol: It also stops once bound − value is at most this times |value|.
        time_limit: For all stages together, in seconds, without compilation.
        max_boxes: The most boxes that each stage splits, with the default of `solve`.

    Returns:
        Each stage's result, so the last holds the answer. A stage has the status "limit" if an
        earlier one has. If the first finds no feasible point, it is the only one.

    Example:
        >>> from allocators import mmp
        >>> goals = [lambda x, y: x[0], lambda x, y: -y[0]]
        >>> _, last = mmp.hierarchy(goals, [0], [10], fraction=0.8, rtol=1e-4)
        >>> print(f"{last.x[0]:.1f}")
        8.0
    """
    if not (isinstance(objectives, Sequence) and objectives and all(map(callable, objectives))):
        raise InputError("objectives must be a list of one or more functions of (x, y)")
    kept = one_each("fraction", fraction, len(objectives) - 1, "objective but the last")
    if (kept > 1).any():
        raise InputError(f"fraction must be at most 1, not {kept.max()}")
    deadline = stopping_rule(atol, rtol, time_limit, max_boxes).deadline
    stages: list[Result] = []
    for number, objective in enumerate(objectives):
        left = time_limit and max(deadline - work_clock(), 1e-9)
        stage = solve(
            objective,
            lower,
            upper,
            constraints=constraints,
            args=args,
            start=stages[-1].x if stages else None,
            reduce=bool(stages),
            atol=atol,
            rtol=rtol,
            time_limit=left and left / (len(objectives) - number),
            max_boxes=max_boxes,
        )
        unproven = stages and stages[-1].status is Status.LIMIT
        stages.append(replace(stage, status=Status.LIMIT) if unproven else stage)
        if stage.x is None or number == len(kept):
            break
        floor = stage.value - (1 - kept[number]) * abs(stage.value)
        constraints = (*constraints, _at_least(objective, float(floor)))
    return tuple(stages)


@lru_cache(maxsize=16)
def _at_least(objective: UserFunction, floor: float) -> UserFunction:
    """Swapping its arguments makes the shortfall mixed monotonic."""

    def shortfall(x: Floats, y: Floats, *args: Any) -> float:
        return floor - objective(y, x, *args)

    return compile_afresh(None, shortfall) if is_jitted(objective) else shortfall


def _corners(lower: ArrayLike, upper: ArrayLike) -> tuple[Floats, Floats]:
    low, high = real_array("lower", lower), real_array("upper", upper)
    if [len(shape) for shape in {low.shape, high.shape} - {()}] != [1]:
        raise InputError(
            "lower and upper must have one shape (n,), or one of them be a number, "
            f"not the shapes {low.shape} and {high.shape}"
        )
    low, high = (np.array(each) for each in np.broadcast_arrays(low, high))
    check_box(low, high)
    return low, high
