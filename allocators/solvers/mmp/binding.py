"""Joins a user's functions to the search: compiled if they all are, and interpreted otherwise.

The compiled search calls them through pointers, so one cached copy of it serves every function
that takes the same types.
"""

import signal
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import lru_cache, partial
from math import inf
from typing import Any, cast

import numba
import numpy as np
from numba import types
from numba.core.errors import NumbaError
from numba.extending import is_jitted

from allocators.bnb.frontier import Frontier
from allocators.bnb.search import Progress, Step, advance, bisect_longest
from allocators.errors import InputError
from allocators.numerics.arrays import Floats, real_array
from allocators.numerics.compiled import lean_kernel
from allocators.numerics.inlining import in_python
from allocators.solvers.mmp.monotonic import Args, Function, Program, examine

UserFunction = Callable[..., float]

_VECTOR = types.float64[::1]


def interpreted(
    objective: UserFunction, constraints: Sequence[UserFunction], args: Args, reduce: bool
) -> Program:
    """The program as Python runs it."""

    def worst(x: Floats, y: Floats, args: Args) -> float:
        excess = [_call("A constraint", each, x, y, args) for each in constraints]
        return float(np.max(excess)) if excess else 0.0

    return Program(partial(_call, "The objective", objective), worst, args, reduce)


def bind(
    objective: UserFunction, constraints: Sequence[UserFunction], args: Args, reduce: bool
) -> Step:
    """The `step` that searches this program."""
    if not all(map(is_jitted, (objective, *constraints))):
        program = interpreted(objective, constraints, args, reduce)
        return partial(in_python(advance), examine, bisect_longest, program)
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


def one_number(name: str, answer: Any) -> float:
    """What a user's function returned, as a float."""
    if not isinstance(answer, float) and real_array(f"{name}'s result", answer).ndim:
        raise InputError(f"{name} must return one number, not {answer!r:.60}")
    return float(answer)


def _call(name: str, function: UserFunction, x: Floats, y: Floats, args: Args) -> float:
    # Copies, so that a function that works in place cannot move a box.
    return one_number(name, function(x.copy(), y.copy(), *args))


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
    program = Program(objective, constraint, args, reduce)
    advance(examine, bisect_longest, program, frontier, progress, count)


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
