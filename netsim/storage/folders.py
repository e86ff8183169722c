"""Saving a folder: `replacing` it at once, as for a result, or `resuming` it, as for a sweep."""

import os
import shutil
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from secrets import token_hex
from tempfile import gettempdir

from netsim.errors import Interrupted, ResultError
from netsim.interrupts import uninterrupted
from netsim.storage import files, layout
from netsim.storage.files import not_ours, trying_to
from netsim.storage.locks import LOCK, held
from netsim.storage.ownership import manifest_of, own_files


def check_destination(folder: Path, overwrite: bool) -> None:
    """Raise unless a result can be saved there. A long run asks before it starts."""
    with trying_to(f"save to {folder}"):
        target = folder.resolve()
        parent = next(each for each in target.parents or [target] if each.exists())
        if not parent.is_dir() or not os.access(parent, os.W_OK):
            raise OSError(f"{parent} is not a folder that can be written")
        if not target.exists():
            return
        if not target.is_dir():
            raise OSError("it is a file")
        # Before Python 3.12, Path.is_mount raises on Windows.
        if target == Path.cwd() or os.path.ismount(target):
            raise ResultError(
                f"Cannot swap {folder} for a result while it is in use. Name a subfolder."
            )
        if any(target.iterdir()):
            _check_replaceable(folder, overwrite)


def _check_replaceable(folder: Path, overwrite: bool) -> None:
    if not (layout.is_result(folder) and (manifest := manifest_of(folder))):
        raise _holds_other_files(folder, "a result of netsim")
    if manifest.get("format") != layout.RESULT_FORMAT:
        raise ResultError(f"{folder} holds a result of a later netsim. Name a new folder.")
    tables = (f"{name}.parquet" for name in (*layout.RESULT_TABLES, *layout.LATER_TABLES))
    for name in (layout.SCENARIO, *tables):
        if (folder / name).is_dir():
            raise not_ours(folder / name)
    if not overwrite:
        raise ResultError(
            f"{folder} already holds a result. Name a new folder, or replace it with --overwrite "
            "(overwrite=True in Python)."
        )


def check_vacant(folder: Path) -> None:
    """Raise unless the folder is new or empty, and can be written."""
    if os.access(folder, os.R_OK) and folder.is_dir() and any(folder.iterdir()):
        raise ResultError(f"{folder} is not empty. Name a new folder.")
    check_destination(folder, overwrite=False)


@contextmanager
def replacing(folder: Path, overwrite: bool) -> Iterator[Path]:
    """A draft folder to fill, which then takes the place of `folder` by renaming."""
    check_destination(folder, overwrite)
    target = folder.resolve()
    draft = files.draft_of(target)
    try:
        with trying_to(f"save to {folder}"):
            draft.mkdir(parents=True)
            yield draft
            for path in draft.iterdir():
                files.sync(path)
            if overwrite and layout.is_result(target):
                _swap(draft, target)
            else:
                # Both fail, and harm nothing, if another process has saved there in the meantime.
                if target.exists():
                    target.rmdir()
                draft.rename(target)
    finally:
        shutil.rmtree(draft, ignore_errors=True)


def _swap(draft: Path, target: Path) -> None:
    """Put the draft in place. The old result's own files are deleted last, and the rest move in."""
    own, replaced = own_files(target), {path.name for path in draft.iterdir()}
    edited = {name for name in replaced if name not in own}
    old = target.with_name(f"{target.name}.replaced-{token_hex(4)}")
    target.rename(old)
    try:
        draft.rename(target)
    except BaseException:
        if not target.exists():
            old.rename(target)
        raise
    for path in list(old.iterdir()):
        if path.name not in replaced:
            path.rename(target / path.name)
        elif path.name in edited:
            files.set_aside(path, target)
    for name in replaced - edited:
        (old / name).unlink()
    old.rmdir()
    own.remove_figures()


def remove_result(folder: Path) -> None:
    """Delete a result's own files and plots, and its folder unless a user's files are in it."""
    own = own_files(folder)
    own.remove_figures()
    own.remove([path.name for path in folder.iterdir() if path.name in own.listed])
    for emptied in (folder / layout.PLOTS, folder):
        with suppress(OSError):
            emptied.rmdir()


def beside(folder: Path, mark: str) -> Path:
    """A free name next to the folder, such as `run-partial-1` for the mark "partial"."""
    folder = folder if folder.name.strip(".") else folder.resolve()
    return files.free_path(folder.parent, f"{folder.name}-{mark}")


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
            places = [beside(folder, "rescued")]
            with suppress(OSError):  # there may be no temporary folder that can be written
                places.append(Path(gettempdir(), f"netsim-rescued-{token_hex(4)}"))
            for place in places:
                try:
                    save(place)
                except ResultError:
                    continue
                raise ResultError(f"{cause}. The result is saved in {place} instead.") from None
            raise ResultError(f"{cause}. No other folder could take the result.") from None


@contextmanager
def resuming(
    folder: Path, kind: str, is_begun: bool, patterns: Iterable[str], refusal: str
) -> Iterator[Callable[[], None]]:
    """Hold a new or empty folder, or one in which work of that `kind` was begun. See `held`.

    The `patterns` match the files of such work, whose drafts a kill may have left.
    """
    with ExitStack() as stack:
        with trying_to(f"save to {folder}"):
            if folder.is_file():
                raise OSError("it is a file, and not a folder")
            if not is_begun and any(folder.glob("[!.]*")):
                raise _holds_other_files(folder, kind)
            if files.content_of(folder / LOCK):
                raise not_ours(folder / LOCK)
            folder.mkdir(parents=True, exist_ok=True)
            confirm_held = stack.enter_context(held(folder, refusal))
            for pattern in patterns:
                files.remove_drafts(folder, pattern)
        yield confirm_held


def interrupted(done: str, folder: str | os.PathLike[str] | None) -> Interrupted:
    """What to raise when work that can resume is stopped, with such as "3 of 8 runs" done."""
    stored = f". They are stored in {folder}, and the same command resumes" if folder else ""
    return Interrupted(f"Interrupted after {done}{stored}")


def _holds_other_files(folder: Path, kind: str) -> ResultError:
    return ResultError(f"{folder} is not empty and is not {kind}. Name a new folder.")
