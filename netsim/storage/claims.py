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

    It holds a hidden folder beside that one, since a result takes its place by renaming. Where
    that cannot be made, a clash shows only at the end, in `save_or_rescue`.
    """
    from netsim.storage.locks import LOCK, held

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


def _quietly(remove: Callable[[], None]) -> None:
    with suppress(OSError):
        remove()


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
