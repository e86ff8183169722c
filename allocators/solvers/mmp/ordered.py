"""Objectives in order of importance: Matthiesen, Jorswieck and Popovski (2020), section II."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import lru_cache
from typing import Any

from numba.extending import is_jitted
from numpy.typing import ArrayLike

from allocators.bnb.search import Result
from allocators.bnb.stopping import stopping_rule
from allocators.core.allocation import Status
from allocators.errors import InputError
from allocators.numerics.arrays import Floats, one_each
from allocators.numerics.compiled import work_clock
from allocators.solvers.mmp.binding import compile_afresh
from allocators.solvers.mmp.solver import solve

_Function = Callable[..., float]


def hierarchy(
    objectives: Sequence[_Function],
    lower: ArrayLike,
    upper: ArrayLike,
    *,
    fraction: ArrayLike = 0.95,
    constraints: Sequence[_Function] = (),
    args: tuple[Any, ...] = (),
    atol: float = 0.0,
    rtol: float = 0.01,
    time_limit: float | None = None,
    max_boxes: int | None = None,
) -> tuple[Result, ...]:
    """Maximise each objective in turn, while every earlier one keeps a fraction of its value.

    An objective that reached v must stay at or above v − (1 − fraction) · |v|.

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
def _at_least(objective: _Function, floor: float) -> _Function:
    """Swapping its arguments makes the shortfall mixed monotonic."""

    def shortfall(x: Floats, y: Floats, *args: Any) -> float:
        return floor - objective(y, x, *args)

    return compile_afresh(None, shortfall) if is_jitted(objective) else shortfall
