"""How kernels are compiled and cached, and a clock that leaves compilation out."""

import logging
from collections.abc import Callable, Sequence
from contextlib import ExitStack
from threading import Thread, current_thread
from time import perf_counter
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.core import event
from numba.extending import register_jitable

from allocators.numerics.fingerprints import is_ours
from allocators.numerics.interpreted import interpret
from allocators.numerics.kernel_cache import attach_cache, is_failing
from allocators.numerics.linking import parts_linked_late

_Function = TypeVar("_Function", bound=Callable[..., Any])

_OPTIONS = {"error_model": "numpy", "no_cfunc_wrapper": True}
_LEAN = {**_OPTIONS, "_nrt": False}


def kernel(function: _Function) -> _Function:
    """Compile `function` on first use, and cache it on disk.

    A kernel that Python calls fills arrays it is given and returns only numbers. Returning an
    array runs Python code, which is slow and turns a pending Ctrl-C into a SystemError.
    """
    return _compile(function, **_OPTIONS)


def jitable(function: _Function) -> _Function:
    """Compile `function` into each kernel that calls it, and leave it as it is for Python.

    As an argument it is resolved at compile time, so the kernel stays in the disk cache.
    It cannot allocate arrays: reference counting is off, since it costs more than a bound does.
    """
    return cast(_Function, register_jitable(forceinline=True, **_LEAN)(function))


def lean_kernel(function: _Function) -> _Function:
    """A `kernel` without reference counting. It cannot allocate or return an array."""
    return _compile(function, forceinline=False, **_LEAN)


def template(function: _Function) -> _Function:
    """For a function of functions: paste it into its caller, and never compile it by itself.

    Numba would optimise it again in every caller, which takes seconds.
    """
    return cast(_Function, numba.njit(function, inline="always"))


def in_python(function: _Function) -> _Function:
    """A `template` as Python runs it, with any functions as its arguments."""
    return cast(_Function, getattr(function, "py_func", function))


def record_dtype(fields: Sequence[tuple[str, Any]]) -> np.dtype[Any]:
    """A structured type whose fields are attributes in Python, as they are in compiled code."""
    for name in (name for name, *_ in fields if hasattr(np.record, name)):
        raise ValueError(f"In Python, NumPy's own attribute would hide the field '{name}'")
    return np.dtype((np.record, list(fields)))


def _compile(function: _Function, **options: Any) -> _Function:
    if numba.config.DISABLE_JIT:
        return cast(_Function, interpret(function))
    compiled = numba.njit(function, nogil=True, **options)
    attach_cache(compiled)
    return cast(_Function, compiled)


class _Notice(event.Listener):  # type: ignore[misc]
    """Explains the pause, once, when one of our kernels is not in the cache."""

    given = False

    def on_start(self, started: Any) -> None:
        module = started.data["dispatcher"].py_func.__module__
        if not self.given and is_ours(module) and not is_failing():
            self.given = True
            logging.getLogger("allocators").warning("Compiling on first use. Later runs skip this.")

    def on_end(self, ended: Any) -> None:
        pass


class _Linking(event.Listener):  # type: ignore[misc]
    """Our kernels are compiled in the quicker way. A user's own are left to Numba."""

    def __init__(self) -> None:
        self._blocks: list[ExitStack] = []

    def on_start(self, started: Any) -> None:
        dispatcher = started.data["dispatcher"]
        self._blocks.append(ExitStack())
        if is_ours(dispatcher.py_func.__module__):
            self._blocks[-1].enter_context(parts_linked_late(dispatcher.targetctx.codegen()))

    def on_end(self, ended: Any) -> None:
        if self._blocks:  # or else Ctrl-C came before this listener heard of the start
            self._blocks.pop().close()


class _Stopwatch(event.Listener):  # type: ignore[misc]
    """Adds up the time under Numba's compiler lock, which also covers loading from the cache."""

    seconds = 0.0
    depth = 0
    since = 0.0

    def on_start(self, started: Any) -> None:
        if self.depth == 0:
            self.since = perf_counter()
        self.depth += 1

    def on_end(self, ended: Any) -> None:
        self.depth -= 1
        if self.depth == 0:
            self.seconds += perf_counter() - self.since


_compiling = _Stopwatch()
event.register("numba:compile", _Notice())
event.register("numba:compile", _Linking())
event.register("numba:compiler_lock", _compiling)


abandoned: set[Thread] = set()
"""Threads whose work is no longer wanted. Every search reads the clock, and so hears of it."""


def work_clock() -> float:
    """Seconds on a clock that stands still while Numba compiles, in any thread."""
    if abandoned and current_thread() in abandoned:
        raise KeyboardInterrupt
    return (_compiling.since if _compiling.depth else perf_counter()) - _compiling.seconds
