"""Processes on a machine take turns at each kernel: one compiles it, and the rest load it."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from threading import local
from typing import Any

from filelock import FileLock
from numba.core import event

from allocators.numerics.kernel_cache import before_look_up, is_failing
from netsim.storage.locks import can_lock


@contextmanager
def taking_turns(folder: Path) -> Iterator[None]:
    """A block that holds a kernel's lock in `folder` from looking it up until it is cached.

    A kernel's lock is taken before those of the kernels that it calls, so none waits in a circle.
    """
    with ExitStack() as stack:
        if can_lock(folder / "compiling.lock"):  # or else each compiles for itself
            turns = _Turns(folder)
            stack.enter_context(event.install_listener("numba:compiler_lock", turns))
            before_look_up.append(turns.take)
            stack.callback(before_look_up.remove, turns.take)
        yield


class _Turns(event.Listener):  # type: ignore[misc]
    """Numba holds its own lock once more for each kernel, and a turn ends with that."""

    def __init__(self, folder: Path) -> None:
        self._folder, self._thread = folder, local()

    @property
    def _levels(self) -> list[ExitStack]:
        levels: list[ExitStack] = vars(self._thread).setdefault("levels", [])
        return levels

    def take(self, name: str) -> None:
        if self._levels and not is_failing():  # nobody gains by waiting for what is not saved
            with suppress(OSError):
                lock = FileLock(self._folder / f"{name}.lock")
                self._levels[-1].enter_context(lock.acquire(poll_interval=0.01))

    def on_start(self, started: Any) -> None:
        self._levels.append(ExitStack())

    def on_end(self, ended: Any) -> None:
        if self._levels:
            self._levels.pop().close()
