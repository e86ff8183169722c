"""A data set's folder: parts while it is being labelled, and then one file."""

from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from netsim.datasets import files
from netsim.datasets.files import About, Arrays
from netsim.errors import ResultError
from netsim.storage.files import DRAFT, content_of, not_ours
from netsim.storage.locks import LOCK, held

WHOLE, PARTS = "dataset.npz", "parts"


def parts_in(folder: Path) -> list[Path]:
    """The files that an unfinished labelling has left."""
    return sorted((folder / PARTS).glob("labels-*.npz"))


class Folder:
    """It holds labels of one setting only. `whole` is the finished set, if it is there already."""

    def __init__(self, path: Path, about: About, confirm_held: Callable[[], None]) -> None:
        self._path, self._about, self._confirm_held = path, about, confirm_held
        self.whole = self._read(path / WHOLE) if (path / WHOLE).exists() else None
        self._parts = {part: self._read(part) for part in parts_in(path)}
        for about_part, _ in () if self.whole else self._parts.values():
            if about_part.build != about.build:
                raise ResultError(
                    f"{path} was begun by netsim {about_part.build}, and this is {about.build}, "
                    "whose labels may differ. Finish it with that version, or name a new folder."
                )
        self._written = list(self._parts)

    def earlier(self) -> list[Arrays]:
        """The labels that were stored before, each with its `draw`."""
        return [arrays for _, arrays in self._parts.values()]

    def keep(self, labels: Arrays) -> None:
        """Store the labels of some new draws."""
        self._confirm_held()
        path = self._path / PARTS / f"labels-{labels['draw'].min():09}.npz"
        if path.exists():
            raise not_ours(path)
        files.write(path, self._about, labels)
        self._written.append(path)

    def finish(self, arrays: Arrays) -> None:
        """Store the whole set, unless it is there, and only then remove the parts."""
        self._confirm_held()
        if self.whole is None:
            if (self._path / WHOLE).exists():
                raise not_ours(self._path / WHOLE)
            files.write(self._path / WHOLE, self._about, arrays)
        with suppress(OSError):  # a folder that holds anything else stays
            for path in self._written:
                path.unlink()
            (self._path / PARTS).rmdir()

    def _read(self, path: Path) -> tuple[About, Arrays]:
        try:
            about, arrays = files.read(path)
        except ResultError as error:
            raise ResultError(f"{error} Move it, or name another folder.") from None
        wanted, stored = self._about.settings, about.settings
        if others := [key for key in wanted | stored if stored.get(key) != wanted.get(key)]:
            raise ResultError(
                f"{self._path} holds other labels, which differ in '{others[0]}': "
                f"{about.settings['size']} ({about.source}), by '{about.allocator}'. "
                "Name a new folder."
            )
        return about, arrays


@contextmanager
def opened(path: Path, about: About) -> Iterator[Folder]:
    """A new or empty folder, or one with labels of these settings. Nobody else can use it now."""
    with ExitStack() as stack:
        try:
            _check_usable(path)
            path.mkdir(parents=True, exist_ok=True)
            confirm = stack.enter_context(held(path, f"Another process is at work in {path}"))
            folder = Folder(path, about, confirm)
            for left in (*path.glob(f".{WHOLE}.*"), *path.glob(f"{PARTS}/.labels-*.npz.*")):
                if DRAFT.fullmatch(left.name):
                    left.unlink()
        except OSError as error:
            raise ResultError(f"Cannot save to {path}: {error.strerror or error}") from None
        yield folder


def _check_usable(path: Path) -> None:
    if path.is_file():
        raise ResultError(f"Cannot save to {path}: it is a file, and not a folder")
    if path.suffix == ".npz" and not path.exists():
        raise ResultError(f"{path} looks like a file. Name a folder, which will hold {WHOLE}.")
    if content_of(path / LOCK):
        raise not_ours(path / LOCK)
    for name, fits in ((WHOLE, Path.is_file), (PARTS, Path.is_dir)):
        if (path / name).is_symlink() or ((path / name).exists() and not fits(path / name)):
            raise not_ours(path / name)
    # A kill in the middle of the first part leaves its folder, with only a draft in it.
    present = {*path.glob("[!.]*"), *path.glob(f"{PARTS}/[!.]*")} - {path / PARTS}
    if present and not ((path / WHOLE).exists() or parts_in(path)):
        raise ResultError(f"{path} is not empty and is not a data set. Name a new folder.")
