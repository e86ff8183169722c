"""What a folder holds, and writing so that a result or a file appears whole or not at all."""

import os
import shutil
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from enum import StrEnum
from itertools import product
from os.path import isdir, isfile  # unlike those of Path, they never raise
from pathlib import Path
from secrets import token_hex

from netsim.errors import ResultError

MANIFEST = "manifest.json"
PLAN = "plan.toml"
PLOTS = "plots"
REPORT = "report.html"
UTILITY_BACKLOG = "utility_backlog"
"""The one plot of a sweep that is not named after a metric."""
_PLOT_NAMES = (
    "backlog",
    "cells",
    "comparison",
    "congestion",
    "delay",
    "network",
    "routes",
    "share",
    "tradeoff",
    "value_ratio",
)


class PlotFormat(StrEnum):
    """The kinds of file that plots are saved as."""

    PNG = "png"
    PDF = "pdf"
    SVG = "svg"


def is_result(folder: Path) -> bool:
    """Whether a result is saved there."""
    return all(isfile(folder / name) for name in (MANIFEST, "summary.json"))  # noqa: PTH113


def is_sweep(folder: Path) -> bool:
    """Whether a sweep, finished or not, is stored there."""
    return isfile(folder / PLAN)  # noqa: PTH113


def results_in(folder: Path) -> list[Path]:
    """The results directly inside a folder, as a comparison leaves them."""
    inside = sorted(folder.glob("[!.]*")) if isdir(folder) else []  # noqa: PTH112
    return [path for path in inside if is_result(path)]


def discard_plots(folder: Path, names: Iterable[str] = _PLOT_NAMES) -> None:
    """Remove the plots and the report of what the folder held before. Other files stay."""
    for name, suffix in product(names, PlotFormat):
        (folder / PLOTS / f"{name}.{suffix}").unlink(missing_ok=True)
    (folder / REPORT).unlink(missing_ok=True)


def write_whole(path: Path, content: bytes) -> None:
    """Write a file by renaming a draft, so that a kill or a full disk leaves the old one."""
    draft = path.with_name(f".{path.name}.draft-{token_hex(4)}")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with draft.open("wb") as file:
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
        draft.replace(path)
    except OSError as error:
        raise ResultError(f"Cannot save {path}: {error.strerror or error}") from None
    finally:
        with suppress(OSError):
            draft.unlink()


def check_destination(folder: Path, overwrite: bool) -> None:
    """Raise unless a result can be saved there. A long run asks before it starts."""
    try:
        _check_destination(folder, overwrite)
    except OSError as error:
        raise ResultError(f"Cannot save to {folder}: {error.strerror}") from None


def check_vacant(folder: Path) -> None:
    """Raise unless the folder is new or empty, and can be written."""
    if isdir(folder) and os.access(folder, os.R_OK) and any(folder.iterdir()):  # noqa: PTH112
        raise ResultError(f"{folder} is not empty. Name a new folder.")
    check_destination(folder, overwrite=False)


def _check_destination(folder: Path, overwrite: bool) -> None:
    target = folder.resolve()
    parent = next(each for each in target.parents or [target] if each.exists())
    if not parent.is_dir() or not os.access(parent, os.W_OK):
        raise ResultError(f"Cannot save to {folder}: {parent} is not a folder that can be written")
    if not target.exists():
        return
    if not target.is_dir():
        raise ResultError(f"Cannot save to {folder}: it is a file")
    if target == Path.cwd() or target.is_mount():
        raise ResultError(
            f"Cannot swap {folder} for a result while it is in use. Name a subfolder."
        )
    if not is_result(target) and any(target.iterdir()):
        raise ResultError(f"{folder} is not empty and is not a result. Name a new folder.")
    if is_result(target) and not overwrite:
        raise ResultError(
            f"{folder} already holds a result. Name a new folder, or replace it with --overwrite "
            "(overwrite=True in Python)."
        )


@contextmanager
def replacing(folder: Path, overwrite: bool) -> Iterator[Path]:
    """A draft folder to fill, which then takes the place of `folder` by renaming."""
    check_destination(folder, overwrite)
    target = folder.resolve()
    draft = target.with_name(f".{target.name}.draft-{token_hex(4)}")
    try:
        draft.mkdir(parents=True)
        yield draft
        for path in draft.iterdir():
            with path.open("r+b") as file:
                os.fsync(file.fileno())
        if overwrite and is_result(target):
            _swap(draft, target)
        else:
            # Both fail, and harm nothing, if another process has saved there in the meantime.
            if target.exists():
                target.rmdir()
            draft.rename(target)
    except OSError as error:
        raise ResultError(f"Cannot save to {folder}: {error.strerror or error}") from None
    finally:
        shutil.rmtree(draft, ignore_errors=True)


def _swap(draft: Path, target: Path) -> None:
    """Put the draft in place. The old result is deleted last, less the files a user added."""
    old = target.with_name(f"{target.name}.replaced-{token_hex(4)}")
    target.rename(old)
    try:
        draft.rename(target)
    except BaseException:
        if not target.exists():
            old.rename(target)
        raise
    discard_plots(old)
    for path in list(old.iterdir()):
        if not (target / path.name).exists():
            path.rename(target / path.name)
    shutil.rmtree(old)
