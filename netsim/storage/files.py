"""Writing a single file so that nothing is lost."""

import errno
import logging
import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from hashlib import file_digest
from itertools import count
from pathlib import Path
from secrets import token_hex

from netsim.errors import ResultError


@contextmanager
def trying_to(action: str) -> Iterator[None]:
    """A block in which a failure of the disk is a `ResultError`."""
    try:
        yield
    except OSError as error:
        raise ResultError(f"Cannot {action}: {error.strerror or error}") from None


def draft_of(path: Path) -> Path:
    """A hidden place beside `path`, in which to prepare it."""
    return path.with_name(f".{path.name}.draft-{token_hex(4)}")


def remove_drafts(folder: Path, pattern: str) -> None:
    """Those that a killed process left of the files that match."""
    drafts = Path(pattern).with_name(f".{Path(pattern).name}.draft-{'[0-9a-f]' * 8}")
    for path in folder.glob(drafts.as_posix()):
        path.unlink()


def write_whole(path: Path, content: bytes) -> None:
    """Write a file by renaming a draft, so that a kill or a full disk leaves the old one."""
    draft = draft_of(path)
    try:
        with trying_to(f"save {path}"):
            path.parent.mkdir(parents=True, exist_ok=True)
            draft.write_bytes(content)
            sync(draft)
            draft.replace(path)
    finally:
        with suppress(OSError):
            draft.unlink()


def sync(path: Path) -> None:
    """Wait until a file is on the disk. Some file systems cannot tell."""
    with path.open("r+b") as file:
        try:
            os.fsync(file.fileno())
        except OSError as error:
            if error.errno not in (errno.EINVAL, errno.ENOSYS, errno.ENOTSUP):
                raise


def content_of(path: Path) -> bytes | None:
    """The bytes of a plain file. None for a link, a folder, or what cannot be read."""
    with suppress(OSError):
        if path.is_file() and not path.is_symlink():
            return path.read_bytes()
    return None


def checksum(path: Path) -> str:
    """That of a file's content."""
    with path.open("rb") as file:
        return file_digest(file, "sha256").hexdigest()


def free_path(folder: Path, stem: str, suffix: str = "") -> Path:
    """The first of `stem-1`, `stem-2` and so on that is not taken."""
    paths = (folder / f"{stem}-{number}{suffix}" for number in count(1))
    return next(path for path in paths if not os.path.lexists(path))


def set_aside(file: Path, folder: Path | None = None) -> None:
    """Rename a file that may be the user's, and say so. `folder` is where it lay, if not here."""
    folder = folder or file.parent
    path, free = folder / file.name, free_path(folder, f"{file.stem}.earlier", file.suffix)
    with trying_to(f"move {path}"):
        file.rename(free)
    logging.getLogger("netsim").warning(f"{path} may be yours, so it is kept as {free.name}.")


def not_ours(path: Path) -> ResultError:
    """The refusal to replace a file."""
    return ResultError(
        f"{path} is in the way, and netsim did not write it as it is. "
        "Move it, or name another folder."
    )
