"""The search of Matthiesen, Hellings, Jorswieck and Utschick (2020), section III.

It is compiled if all of a user's functions are, and interpreted otherwise. The compiled search
calls them through pointers, so one cached copy serves every function that takes the same types.
"""

import signal
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import lru_cache, partial
from math import inf, isnan
from typing import Any, NamedTuple, cast

import numba
import numpy as np
from numba import types
from numba.core.errors import NumbaError
from numba.extending import is_jitted

from allocators.bnb.frontier import Frontier
from allocators.bnb.search import (
    Progress,
    Step,
    advance,
    bisect_longest,
    copy,
    exceeds,
)
from allocators.errors import InputError
from allocators.numerics.arrays import Floats
from allocators.numerics.compiled import in_python, jitable, lean_kernel
from allocators.solvers.checks import one_number

Args = tuple[Any, ...]
UserFunction = Callable[..., float]
Function = Callable[[Floats, Floats, Args], float]

_VECTOR = types.float64[::1]
_REDUCTION_STEPS = 4
_NOT_MONOTONIC = (
    "The objective is greater at a point than its bound over a box around that point. "
    "objective(x, y) must not fall as x grows, nor rise as y grows."
)


class MonotonicProgram(NamedTuple):
    """Maximise objective(x, x, args) subject to constraint(x, x, args) ≤ 0."""

    objective: Function
    constraint: Function
    args: Args
    reduce: bool


@jitable
def _examine(
    program: MonotonicProgram, low: Floats, high: Floats, incumbent: float, point: Floats
) -> tuple[float, float]:
    """Steps 2 to 4 of Algorithm 1."""
    bound = _bound(program, low, high)
    if program.reduce and bound > incumbent:
        _reduce(program, low, high, incumbent, point)
        bound = _bound(program, low, high)
    if bound <= incumbent:
        return bound, -inf
    # If the box has a feasible point, the lower corner is one in a normal set, and the upper
    # corner in a conormal set. In any other set the corners reach its interior as boxes shrink.
    corner = low
    if not satisfied(program, low, low):
        corner = high
        if not satisfied(program, high, high):
            return bound, -inf
    value = evaluate(program, corner, corner)
    if exceeds(value, bound):
        raise InputError(_NOT_MONOTONIC)
    if value > incumbent:
        copy(corner, point)
    return bound, value


@jitable
def evaluate(program: MonotonicProgram, x: Floats, y: Floats) -> float:
    """The objective, which must be a number."""
    value = program.objective(x, y, program.args)
    if isnan(value):
        raise InputError("The objective returned NaN. Look for 0 / 0 or inf - inf at a corner.")
    return value


@jitable
def satisfied(program: MonotonicProgram, x: Floats, y: Floats) -> bool:
    """Whether every constraint is at most 0."""
    excess = program.constraint(x, y, program.args)
    if isnan(excess):
        raise InputError("A constraint returned NaN. Look for 0 / 0 or inf - inf at a corner.")
    return excess <= 0


@jitable
def _bound(program: MonotonicProgram, low: Floats, high: Floats) -> float:
    """Equations (14) and (22b)."""
    return evaluate(program, high, low) if satisfied(program, low, high) else -inf


@jitable
def _reduce(
    program: MonotonicProgram, low: Floats, high: Floats, incumbent: float, trial: Floats
) -> None:
    """Cut from each face a slab that holds nothing feasible and better: equations (28), (29)."""
    copy(high, trial)
    for edge in range(len(low)):
        low[edge] = _trim(program, low, trial, trial, edge, low[edge], incumbent)
    copy(low, trial)
    for edge in range(len(low)):
        high[edge] = _trim(program, trial, high, trial, edge, high[edge], incumbent)


@jitable
def _trim(
    program: MonotonicProgram,
    low: Floats,
    high: Floats,
    moving: Floats,
    edge: int,
    face: float,
    incumbent: float,
) -> float:
    """Where the thickest useless slab at `face` ends. `moving` is the slab's other corner."""
    opposite = moving[edge]
    useless, useful = face, opposite
    moving[edge] = face
    if _bound(program, low, high) <= incumbent:
        for _ in range(_REDUCTION_STEPS):
            moving[edge] = (useless + useful) / 2
            if _bound(program, low, high) <= incumbent:
                useless = moving[edge]
            else:
                useful = moving[edge]
    moving[edge] = opposite
    return useless


def interpreted(
    objective: UserFunction, constraints: Sequence[UserFunction], args: Args, reduce: bool
) -> MonotonicProgram:
    """The program as Python runs it."""

    def call(name: str, function: UserFunction, x: Floats, y: Floats, args: Args) -> float:
        # Copies, so that a function that works in place cannot move a box.
        return one_number(name, function(x.copy(), y.copy(), *args))

    def worst(x: Floats, y: Floats, args: Args) -> float:
        excess = [call("A constraint", each, x, y, args) for each in constraints]
        return float(np.max(excess)) if excess else 0.0

    return MonotonicProgram(partial(call, "The objective", objective), worst, args, reduce)


def bind(
    objective: UserFunction, constraints: Sequence[UserFunction], args: Args, reduce: bool
) -> Step:
    """The `step` that searches this program."""
    if not all(map(is_jitted, (objective, *constraints))):
        program = interpreted(objective, constraints, args, reduce)
        return partial(in_python(advance), _examine, bisect_longest, program)
    _check_plain(args)
    signature = types.float64(_VECTOR, _VECTOR, numba.typeof(args))
    functions = _greatest(signature, objective), _greatest(signature, *constraints)
    search = None

    def step(frontier: Frontier, progress: Progress, count: int) -> None:
        nonlocal search
        rest = (args, reduce, frontier, progress, count)
        if search is None:
            pointer = types.FunctionType(signature)
            search = cast(Any, _advance).compile((pointer, pointer, *map(numba.typeof, rest)))
        with _ctrl_c_deferred():
            search(*functions, *rest)

    return step


def _check_plain(args: Args) -> None:
    """A user's own class among the argument types would make the disk cache unreadable."""
    for index, arg in enumerate(args):
        if not isinstance(arg, np.ndarray | np.number | np.bool_ | int | float | complex):
            raise InputError(
                f"args[{index}] is a {type(arg).__name__}, but compiled functions take only "
                "numbers and NumPy arrays"
            )


@lean_kernel
def _advance(
    objective: Function,
    constraint: Function,
    args: Args,
    reduce: bool,
    frontier: Frontier,
    progress: Progress,
    count: int,
) -> None:
    program = MonotonicProgram(objective, constraint, args, reduce)
    advance(_examine, bisect_longest, program, frontier, progress, count)


@lru_cache(maxsize=64)
def _greatest(signature: Any, *functions: UserFunction) -> Function:
    """The greatest of some compiled functions, as one function with `signature`."""
    if not functions:
        return compile_afresh(signature, lambda x, y, args: -inf)
    first, rest = functions[0], _greatest(signature, *functions[1:])

    def greatest(x: Floats, y: Floats, args: Args) -> Any:
        return np.maximum(float(first(x, y, *args)), rest(x, y, args))

    try:
        return compile_afresh(signature, greatest)
    except (NumbaError, TypeError) as error:
        raise InputError(
            f"Numba cannot compile {first.__name__}(x, y, *args) to return one number: {error}"
        ) from None


def compile_afresh(signature: Any, function: UserFunction) -> UserFunction:
    """Compile a function that no disk cache can hold."""
    # Every process compiles this, so the notice that later runs skip compiling must not see it.
    function.__module__ = "__main__"
    return cast(UserFunction, numba.njit(signature)(function))


@contextmanager
def _ctrl_c_deferred() -> Iterator[None]:
    """Numba runs Python code to pass a function pointer, and garbles an exception raised in it."""
    handler = signal.getsignal(signal.SIGINT)
    if not callable(handler) or threading.current_thread() is not threading.main_thread():
        yield
        return
    pending = []
    signal.signal(signal.SIGINT, lambda *received: pending.append(received))
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, handler)
        if pending:
            handler(*pending[0])
