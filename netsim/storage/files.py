"""Writing a single file so that nothing is lost."""

import errno
import logging
import os
import re
from contextlib import suppress
from itertools import count
from pathlib import Path
from secrets import token_hex

from netsim.errors import ResultError

DRAFT = re.compile(r"\.(?P<name>.+)\.draft-[0-9a-f]{8}")


def draft_of(path: Path) -> Path:
    """A hidden place beside `path`, in which to prepare it."""
    return path.with_name(f".{path.name}.draft-{token_hex(4)}")


def write_whole(path: Path, content: bytes) -> None:
    """Write a file by renaming a draft, so that a kill or a full disk leaves the old one."""
    draft = draft_of(path)
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with draft.open("wb") as file:
            file.write(content)
            file.flush()
            sync(file.fileno())
        draft.replace(path)
    except OSError as error:
        raise ResultError(f"Cannot save {path}: {error.strerror or error}") from None
    finally:
        with suppress(OSError):
            draft.unlink()


def sync(descriptor: int) -> None:
    """Wait until an open file is on the disk. Some file systems cannot tell."""
    try:
        os.fsync(descriptor)
    except OSError as error:
        if error.errno not in (errno.EINVAL, errno.ENOSYS, errno.ENOTSUP):
            raise


def content_of(path: Path) -> bytes | None:
    """The bytes of a plain file. None for a link, a folder, or what cannot be read."""
    with suppress(OSError):
        if path.is_file() and not path.is_symlink():
            return path.read_bytes()
    return None


def not_ours(path: Path) -> ResultError:
    """The refusal to replace a file."""
    return ResultError(
        f"{path} is in the way, and netsim did not write it as it is. "
        "Move it, or name another folder."
    )


def set_aside(file: Path, path: Path | None = None) -> None:
    """Rename a file that may be the user's, and say so. `path` is where it lay, if not here."""
    path = path or file
    for number in count(1):
        free = path.with_name(f"{path.stem}.earlier-{number}{path.suffix}")
        if not os.path.lexists(free):
            break
    try:
        file.rename(free)
    except OSError as error:
        raise ResultError(f"Cannot move {path}: {error.strerror or error}") from None
    logging.getLogger("netsim").warning(f"{path} may be yours, so it is kept as {free.name}.")
