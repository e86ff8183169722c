"""The files that a user's code reads during a job, which no plan can foresee.

Only an audit hook hears of them all, and Python cannot remove one. So a worker process alone calls
`listen`, and the hook ends with it. It does not hear what a compiled library opens.
"""

import inspect
import logging
import os
import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from functools import cache
from hashlib import sha256
from pathlib import Path
from typing import Any

from netsim.storage.files import checksum
from netsim.versions import OWN_PACKAGES, is_installed, source_file, source_of

_OF_THE_SYSTEM = ("/dev", "/etc", "/proc", "/sys", "/usr/lib", "/usr/share")
_LIBRARY_FOLDERS, _METADATA = {".cache", ".config", "__pycache__"}, (".dist-info", ".egg-info")
_WRITING = os.O_WRONLY | os.O_TRUNC | os.O_APPEND | os.O_CREAT
_IMPORTING = ("importlib", "_frozen_importlib", "zipimport", "pkgutil")
_ABSENT = "absent"


class _Accesses:
    """What one job opens, lists and imports, each with its digest there and then."""

    def __init__(self, scratch: Path, named: set[Path]) -> None:
        own = [folder.resolve() for package in OWN_PACKAGES for folder in source_of(package)]
        self._ignored = [*own, scratch.resolve(), *map(Path, _OF_THE_SYSTEM)]
        self._scratch, self._named = scratch, named
        self._digests: dict[Path, str] = {}
        self._written, self._writable = set[Path](), set[Path]()

    def note(self, file: Any, flags: int) -> None:
        if not isinstance(file, str | bytes | os.PathLike):
            return
        # Links stay unresolved, since one may come to point elsewhere.
        path = Path(os.fsdecode(file)).absolute()
        if flags & _WRITING:
            self._written.add(path)
            if path in self._named:
                _mark_of(path, self._scratch).touch()
        elif path not in self._digests and self._is_users(path.resolve()):
            self._digests[path] = _digest(path)
            self._writable |= {path} if flags & os.O_RDWR else set()

    def inputs(self) -> dict[Path, str]:
        """The digests of all that it did not change itself."""
        changed = {path for path in self._writable if _digest(path) != self._digests[path]}
        outputs = self._written | changed
        return {path: digest for path, digest in self._digests.items() if path not in outputs}

    def _is_users(self, path: Path) -> bool:
        return not (
            is_installed(path)
            or path.suffix in (".nbc", ".nbi", ".pyc")
            or any(part in _LIBRARY_FOLDERS or part.endswith(_METADATA) for part in path.parts)
            or any(map(path.is_relative_to, self._ignored))
        )


@dataclass
class _Watch:
    """The `job` under way, users' `modules` that outlast a job, and what those may remember."""

    job: _Accesses | None = None
    modules: set[str] = field(default_factory=set)
    remembered: dict[Path, str] = field(default_factory=dict)


_watch = _Watch()


@cache
def listen() -> None:
    """Let `watching` hear of files, for the rest of this process's life."""
    sys.addaudithook(_hear)


def _hear(event: str, arguments: tuple[Any, ...]) -> None:
    if not (_watch.job and event in ("open", "exec", "os.listdir", "os.scandir")):
        return
    job, _watch.job = _watch.job, None  # a digest opens its file too
    try:
        if event == "open":
            job.note(arguments[0], arguments[2])
        elif event == "exec":  # a module that comes from bytecode never opens its source
            if (file := getattr(arguments[0], "co_filename", "")).endswith(".py"):
                job.note(file, os.O_RDONLY)
        # The import system lists each folder on the path. To any other, the job may add.
        elif not _caller().startswith(_IMPORTING):
            job.note(arguments[0] or ".", os.O_RDWR)
    except (OSError, ValueError, RuntimeError):
        pass  # no valid path, as opening it will say
    finally:
        _watch.job = job


def _caller() -> str:
    """The module whose call the hook has heard."""
    frame = inspect.currentframe()
    while frame and frame.f_globals.get("__name__") == __name__:
        frame = frame.f_back
    return frame.f_globals.get("__name__", "") if frame else _IMPORTING[0]


@contextmanager
def watching(scratch: Path, packed: Iterable[Path], named: set[Path]) -> Iterator[dict[str, str]]:
    """A dict that gets the digest of each user's file or folder that the block only reads.

    Paths are relative to the working folder if they lie in it. Those in `scratch` are left out, as
    are the files that came `packed` with the job. For those `named` in options, see `is_output`.
    """
    reads, before, here = dict[str, str](), set(sys.modules), Path.cwd()
    job = _watch.job = _Accesses(scratch, named)
    try:
        yield reads
    finally:
        _watch.job, inputs = None, job.inputs()
        _watch.modules &= sys.modules.keys()
        inputs |= _watch.remembered if _watch.modules else {}
        new = sys.modules.keys() - before
        _watch.modules |= {name for name in new if source_file(sys.modules[name]) in inputs}
        _watch.remembered = inputs
    skipped = {path.resolve() for path in (*packed, *named)}
    for path, digest in inputs.items():
        if path.resolve() not in skipped:
            shortest = path.relative_to(here) if path.is_relative_to(here) else path
            reads[shortest.as_posix()] = digest


def is_output(path: Path, scratch: Path) -> bool:
    """Whether a job of this pool has written to a file that an option names, such as a log."""
    return _mark_of(path, scratch).exists()


def _mark_of(path: Path, scratch: Path) -> Path:
    """Beside the job's own scratch folder, where the other processes see it."""
    return scratch.parent / f"written-{sha256(os.fsencode(path)).hexdigest()}"


def are_unchanged(reads: dict[str, str]) -> bool:
    """Whether the files still have these digests. One that is not here cannot be checked."""
    changed = [name for name, digest in reads.items() if _digest(Path(name)) != digest]
    if any(_digest(Path(name)) != _ABSENT for name in changed):
        return False
    for name in changed:
        _doubt(Path(name).absolute())
    return True


@cache
def _doubt(path: Path) -> None:
    logging.getLogger("netsim").warning(
        f"Stored runs read {path}, which is not here. They are kept as if it had not changed."
    )


def _digest(path: Path) -> str:
    """Of a file's content, or of the names in a folder."""
    with suppress(OSError, ValueError):
        if path.is_dir():
            names = {each.name for each in path.iterdir()} - _LIBRARY_FOLDERS
            return sha256(ascii(sorted(names)).encode()).hexdigest()
        if path.is_file():
            state = path.stat()
            return _of_file(path.resolve(), state.st_size, state.st_mtime_ns, state.st_ctime_ns)
    return _ABSENT


@cache
def _of_file(path: Path, *state: int) -> str:
    return checksum(path)
