"""Independent work on every core. Kernels release the interpreter's lock, so threads will do."""

import os
import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from contextvars import ContextVar, copy_context
from math import ceil
from pathlib import Path
from threading import Thread
from typing import TypeVar

import numba

from allocators.numerics.compiled import abandoned

_Item = TypeVar("_Item")
_Answer = TypeVar("_Answer")

_limit: ContextVar[int | Callable[[], int] | None] = ContextVar("limit", default=None)


def usable_cores() -> int:
    """The cores that this process may run on, within a container's quota."""
    cores = len(os.sched_getaffinity(0)) if sys.platform == "linux" else os.cpu_count() or 1
    with suppress(OSError, ValueError):
        quota, period = Path("/sys/fs/cgroup/cpu.max").read_text().split()
        cores = min(cores, ceil(int(quota) / int(period)))
    return cores


def free_cores() -> int:
    """How many the caller may use: as `limited_to` says, or all that `NUMBA_NUM_THREADS` allows."""
    if callable(limit := _limit.get()):
        return limit()
    return limit or min(usable_cores(), int(numba.config.NUMBA_NUM_THREADS))


@contextmanager
def limited_to(jobs: int | Callable[[], int] | None) -> Iterator[None]:
    """A block that uses at most that many cores, or as many as a function says at the time.

    None changes nothing.
    """
    token = _limit.set(jobs or _limit.get())
    try:
        yield
    finally:
        _limit.reset(token)


def in_threads(work: Callable[[_Item], _Answer], items: Sequence[_Item]) -> list[_Answer]:
    """`list(map(work, items))` on the free cores, of which each call of `work` sees one.

    The calls must share nothing that changes. If some fail, the error is that of the first item.
    """
    count = min(free_cores(), len(items))
    if count < 2:
        return [work(item) for item in items]
    waiting, errors = list(reversed(range(len(items)))), dict[int, BaseException]()
    answers: dict[int, _Answer] = {}

    def serve() -> None:
        with limited_to(1), suppress(IndexError):
            while not errors:
                place = waiting.pop()
                try:
                    answers[place] = work(items[place])
                except BaseException as error:
                    errors[place] = error

    threads = [Thread(target=copy_context().run, args=(serve,)) for _ in range(count - 1)]
    try:
        for thread in threads:
            thread.start()
        serve()
        if all(isinstance(error, Exception) for error in errors.values()):
            _join(threads)
    finally:  # only this thread hears Ctrl-C
        waiting.clear()
        abandoned.update(threads)
        _join(threads)
        abandoned.difference_update(threads)
    if errors:
        raise errors[min(errors)]
    return [answers[place] for place in range(len(items))]


def _join(threads: list[Thread]) -> None:
    for thread in filter(Thread.is_alive, threads):
        thread.join()
