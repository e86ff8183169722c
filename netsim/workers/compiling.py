"""Workers on a machine take turns at Numba: one compiles a kernel, and the rest load it."""

from pathlib import Path
from typing import Any

from filelock import FileLock
from numba.core import event, registry

# Its stopwatch must hear of a turn first, or waiting would count as an allocator's time.
import allocators.numerics.compiled  # noqa: F401
from allocators.numerics.fingerprints import is_ours
from allocators.numerics.kernel_cache import is_failing
from netsim.storage.locks import can_lock


def take_turns(path: Path) -> None:
    """Hold the lock at `path` from looking a kernel up in the cache until it is saved there."""
    if not can_lock(path):
        return  # each compiles for itself, which the cache allows
    # The slow part of the first look-up needs no turn.
    registry.cpu_target.target_context.refresh()
    lock = FileLock(path)
    event.register("numba:compiler_lock", _CompilingInTurn(lock))
    event.register("numba:compile", _SkipUncached(lock))


class _CompilingInTurn(event.Listener):  # type: ignore[misc]
    def __init__(self, lock: Any) -> None:
        self._lock, self._depth = lock, 0

    def on_start(self, started: Any) -> None:
        if self._depth == 0:
            self._lock.acquire(poll_interval=0.01)
        self._depth += 1

    def on_end(self, ended: Any) -> None:
        self._depth -= 1
        if self._depth == 0:
            self._lock.release()


class _SkipUncached(event.Listener):  # type: ignore[misc]
    """Nobody gains by waiting for a kernel that has no cache, as a user's may not."""

    def __init__(self, lock: Any) -> None:
        self._lock = lock

    def on_start(self, started: Any) -> None:
        module = started.data["dispatcher"].py_func.__module__ or ""
        if is_failing() or not (is_ours(module) or module.partition(".")[0] in ("numba", "numpy")):
            self._lock.release()

    def on_end(self, ended: Any) -> None:
        pass
