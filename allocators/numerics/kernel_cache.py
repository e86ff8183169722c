"""The disk cache of compiled kernels, in the folders that Numba would choose for its own.

Numba's own cache looks only at the kernel's file, and numbers its data files through an index,
so that two processes that save at once can swap their code. Here each variant of a kernel has one
file, named by a digest. The file says what it holds, carries a checksum, and is replaced whole.
"""

import logging
import pickle
from collections.abc import Callable
from contextlib import suppress
from functools import cached_property
from hashlib import sha256
from importlib import import_module
from pathlib import Path
from typing import Any
from uuid import uuid4

import numba

from allocators.numerics.fingerprints import Untraceable, fingerprint

_CHECKSUM_BYTES = 32
_said: set[str] = set()

before_look_up: list[Callable[[str], None]] = []
"""Each hears the name of a kernel's file, and may wait there while another process compiles it."""


def attach_cache(dispatcher: Any) -> None:
    """Give the result of `numba.njit` a cache, if Numba takes one in the way that we know."""
    try:
        # Numba's stand-in for no cache shows what a dispatcher asks of one.
        asked = vars(type(dispatcher._cache))  # noqa: SLF001 (Numba has no public hook)
        for name in ("load_overload", "save_overload", *asked):
            if not name.startswith("_") and _arity(asked[name]) != _arity(vars(_Cache)[name]):
                raise TypeError(f"{name} takes other arguments")
    except (AttributeError, KeyError, TypeError) as error:
        _give_up(error)
    else:
        dispatcher._cache = _Cache(dispatcher.py_func)  # noqa: SLF001 (as above, no public hook)


def is_failing() -> bool:
    """Whether this process has said that some kernel cannot be cached."""
    return bool(_said - {"damaged"})


class _Cache:
    """One kernel's files. Whatever goes wrong with them, the kernel is compiled instead."""

    def __init__(self, function: Any) -> None:
        self._function, self._enabled = function, True

    @cached_property
    def _numba(self) -> Any:
        """Finds a folder that can be written, and turns compiled code to plain data and back."""
        kind = import_module("numba.core.caching").CompileResultCacheImpl
        try:
            return kind(self._function)
        except RuntimeError as error:
            raise OSError(error) from None

    @property
    def cache_path(self) -> str | None:
        with suppress(Exception):  # loading has said, or will say, why there is none
            return str(self._numba.locator.get_cache_path())
        return None

    def load_overload(self, signature: Any, context: Any) -> Any:
        try:
            context.refresh()
            path, label = self._entry(signature, context.codegen())
            for hear in before_look_up:
                hear(path.name)
            content = _read(path) if self._enabled else b""
            if content.startswith(label):
                return self._numba.rebuild(context, pickle.loads(content[len(label) :]))
        except Exception as error:
            _give_up(error)
        return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        try:
            path, label = self._entry(signature, compiled.codegen)
            if self._enabled and self._numba.check_cachable(compiled):
                dumps = import_module("numba.core.serialize").dumps
                _write(path, label + dumps(self._numba.reduce(compiled)))
        except Exception as error:
            _give_up(error)

    def enable(self) -> None:
        self._enabled = True

    def disable(self) -> None:
        self._enabled = False

    def flush(self) -> None:
        """`recompile` asks for this, and may then compile in globals that no source holds."""
        self.disable()

    def _entry(self, signature: Any, codegen: Any) -> tuple[Path, bytes]:
        """The file, and how its content starts. New source takes over the file of the old."""
        if not isinstance(signature, tuple):
            signature = signature.args, signature.return_type
        variant, source = fingerprint(self._function, signature, codegen.magic_tuple())
        module = self._function.__module__.rpartition(".")[2]
        name = f"{module}.{self._function.__name__}.{variant[:16]}.nbc"
        return Path(self._numba.locator.get_cache_path(), name), f"{variant}{source}".encode()


def _read(path: Path) -> bytes:
    """What `_write` wrote, or nothing."""
    try:
        stored = path.read_bytes()
    except FileNotFoundError:
        return b""
    except OSError as error:
        fault = f"cannot be read ({error.strerror})"
    else:
        checksum, content = stored[:_CHECKSUM_BYTES], stored[_CHECKSUM_BYTES:]
        if sha256(content).digest() == checksum:
            return content
        fault = "is damaged"
    _say_once("damaged", f"The cache file {path} {fault}, and will be replaced.")
    return b""


def _write(path: Path, content: bytes) -> None:
    """Readers see the old file or the new one, and never a part."""
    path.parent.mkdir(parents=True, exist_ok=True)
    draft = path.with_name(f"{uuid4().hex}.tmp")
    try:
        draft.write_bytes(sha256(content).digest() + content)
        draft.replace(path)
    finally:
        with suppress(OSError):
            draft.unlink()


def _give_up(error: Exception) -> None:
    if isinstance(error, Untraceable):
        kind, cause = "source", f"{error}."
    elif isinstance(error, OSError):
        kind, cause = "folder", f"it cannot be written ({error}). Set NUMBA_CACHE_DIR to a folder."
    else:
        kind, cause = "numba", f"Numba {numba.__version__} is not as expected ({error!r})."
    _say_once(kind, f"Compiling without a cache, since {cause}")


def _say_once(kind: str, message: str) -> None:
    if kind not in _said:
        _said.add(kind)
        logging.getLogger("allocators").warning(message)


def _arity(member: Any) -> int | None:
    return None if isinstance(member, property) else int(member.__code__.co_argcount)
