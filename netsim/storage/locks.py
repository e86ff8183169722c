"""Keeping a folder to one process, on any file system.

The system's lock is not enough. Clusters often lack `flock`, or keep it within each machine. So a
holder also leaves a marker, and touches it while it lives. Each process makes its own marker
before it looks for others, so of any two, at least one sees the other.
"""

import logging
import os
import re
import socket
import sys
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from secrets import token_hex
from threading import Event, Thread
from time import monotonic, sleep

from netsim.errors import ResultError

LOCK = ".lock"
SECONDS_BETWEEN_TOUCHES, SECONDS_UNTIL_ABANDONED = 2.0, 60.0
_MARKER = re.compile(r"\.held-[0-9a-f]{8}-(?P<pid>\d{1,9})-(?P<machine>(?P<host>.*)-\d+)")


@contextmanager
def held(folder: Path, refusal: str) -> Iterator[Callable[[], None]]:
    """Hold a folder that exists, or raise a `ResultError` that starts with the `refusal`.

    Call the function that it gives before each write. That raises if another process took the
    folder while this one was suspended.
    """
    from filelock import FileLock, Timeout

    marker = folder / f".held-{token_hex(4)}-{os.getpid()}-{_machine()}"

    def confirm() -> None:
        if not marker.exists():
            raise ResultError(f"{folder} was removed, or another process has taken it over")

    with ExitStack() as stack:
        stack.enter_context(_kept_fresh(marker))
        if is_locked := can_lock(marker):
            try:
                stack.enter_context(FileLock(folder / LOCK, timeout=0))
            except Timeout:
                raise ResultError(refusal) from None
        for other in folder.glob(".held-*"):
            if other != marker and (holder := _MARKER.fullmatch(other.name)):
                if holder["machine"] != _machine():
                    is_alive = _is_touched(other, marker, holder["host"])
                else:
                    is_alive = not is_locked and _is_running(int(holder["pid"]))
                if is_alive:
                    raise ResultError(
                        f"{refusal}, as process {holder['pid']} on {holder['host']}. "
                        f"If that is not so, delete {other}."
                    )
                other.unlink(missing_ok=True)
        yield confirm


@contextmanager
def claimed(folder: Path | None) -> Iterator[None]:
    """A block in which no other command can claim the folder. None claims nothing.

    It holds a hidden folder beside that one, since a result takes its place by renaming. Where
    that cannot be made, a clash shows only at the end, when the result is saved.
    """
    with ExitStack() as stack:
        if folder is not None:
            with suppress(OSError):
                target = folder.resolve()
                claim = target.parent / f".{target.name}.netsim-claim"
                claim.mkdir(parents=True, exist_ok=True)
                stack.callback(_quietly, claim.rmdir)
                stack.enter_context(held(claim, f"Another netsim command will save to {folder}"))
                stack.callback(_quietly, (claim / LOCK).unlink)
        yield


def can_lock(path: Path) -> bool:
    """Whether the file system can lock this file, which is made if need be."""
    if sys.platform != "win32":
        import fcntl

        with path.open("ab") as file:
            try:
                fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except OSError as error:  # each system has its own code for "not supported"
                return isinstance(error, BlockingIOError)
    return True


def _machine() -> str:
    """Within it, a process number means one process. Containers may share a host's name."""
    namespace = 0
    with suppress(OSError):
        namespace = Path("/proc/self/ns/pid").stat().st_ino
    return f"{re.sub(r'[^A-Za-z0-9.-]', '_', socket.gethostname())[:64]}-{namespace}"


@contextmanager
def _kept_fresh(marker: Path) -> Iterator[None]:
    """The marker is empty, so that it needs no room on a full disk."""
    released = Event()

    def touch() -> None:
        while not released.wait(SECONDS_BETWEEN_TOUCHES):
            with suppress(OSError):
                os.utime(marker)

    marker.touch(exist_ok=False)
    try:
        Thread(target=touch, daemon=True).start()
        yield
    finally:
        released.set()
        _quietly(marker.unlink)


def _quietly(remove: Callable[[], None]) -> None:
    with suppress(OSError):
        remove()


def _is_running(pid: int) -> bool:
    """Not for Windows, where this would end the process, and where locks always work."""
    try:
        os.kill(pid, 0)
    except OSError as error:
        return isinstance(error, PermissionError)
    return True


def _is_touched(other: Path, own: Path, host: str) -> bool:
    """Watch another machine's marker until it changes, or has been still for long enough."""
    with suppress(FileNotFoundError):
        last = _touched_at(other)
        # Both times are the file server's, so the machines' own clocks need not agree.
        left = SECONDS_UNTIL_ABANDONED - max(_touched_at(own) - last, 0)
        left = max(left, 2 * SECONDS_BETWEEN_TOUCHES)
        logging.getLogger("netsim").warning(
            f"{own.parent} was in use on {host}. Waiting up to {left:.0f} s for a sign of life."
        )
        end = monotonic() + left
        while monotonic() < end:
            sleep(SECONDS_BETWEEN_TOUCHES / 10)
            if _touched_at(other) != last:
                return True
    return False


def _touched_at(marker: Path) -> float:
    with marker.open("rb") as file:  # NFS asks its server again when a file is opened
        return os.fstat(file.fileno()).st_mtime
