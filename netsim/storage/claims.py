"""Keeping long work safe: its folder is claimed at the start, and it is saved come what may."""

from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from itertools import count
from os.path import lexists
from pathlib import Path
from secrets import token_hex
from tempfile import gettempdir

from netsim.errors import ResultError
from netsim.interrupts import uninterrupted


@contextmanager
def claimed(folder: Path | None) -> Iterator[None]:
    """A block in which no other command can claim the folder. None claims nothing.

    The claim is a lock on a hidden file beside the folder, so it ends with its process, however
    that dies. Where no lock can be had, a clash shows only at the end, in `save_or_rescue`.
    """
    from filelock import FileLock, Timeout

    with ExitStack() as stack:
        if folder is not None:
            try:
                target = folder.resolve()
                path = target.parent / f".{target.name}.netsim-lock"
                path.parent.mkdir(parents=True, exist_ok=True)
                stack.enter_context(FileLock(path, timeout=0))
            except Timeout:
                raise ResultError(
                    f"Another netsim command is going to save to {folder}. Name a new folder."
                ) from None
            except (OSError, NotImplementedError):
                pass
            stack.callback(_remove, path)
        yield


def _remove(path: Path) -> None:
    with suppress(OSError):
        path.unlink()


def beside(folder: Path, mark: str) -> Path:
    """A free name next to the folder, such as `run-partial-1` for the mark "partial"."""
    folder = folder if folder.name.strip(".") else folder.resolve()
    names = (folder.with_name(f"{folder.name}-{mark}-{number}") for number in count(1))
    return next(name for name in names if not lexists(name))


def save_or_rescue(folder: Path, save: Callable[[Path], object]) -> None:
    """Call `save(folder)`, undisturbed by Ctrl-C.

    Raises:
        ResultError: That failed. The work was then saved beside the folder, or else in the
            system's temporary folder, which may be on another disk. The message says where.
    """
    with uninterrupted():
        try:
            save(folder)
        except ResultError as error:
            cause = str(error).partition(". Name a ")[0].rstrip(".")
            for place in _other_places(folder):
                try:
                    save(place)
                except ResultError:
                    continue
                raise ResultError(f"{cause}. The result is saved in {place} instead.") from None
            raise ResultError(f"{cause}. No other folder could take the result.") from None


def _other_places(folder: Path) -> Iterator[Path]:
    yield beside(folder, "rescued")
    with suppress(OSError):  # there may be no temporary folder that can be written
        yield Path(gettempdir(), f"netsim-rescued-{token_hex(4)}")
