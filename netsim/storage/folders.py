"""What a folder holds, and replacing a result so that it appears whole or not at all."""

import json
import os
import shutil
import tomllib
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from hashlib import file_digest
from os.path import isdir, isfile  # unlike those of Path, they never raise
from pathlib import Path
from secrets import token_hex
from typing import Any

import tomli_w

from netsim.errors import ResultError
from netsim.storage.files import draft_of, not_ours, set_aside, sync
from netsim.storage.outputs import PLOTS, ROUTES, RUN_PLOTS, Outputs
from netsim.versions import DISTRIBUTION

RESULT_FORMAT = 1
MANIFEST, SUMMARY, OPTIMUM = "manifest.json", "summary.json", "capacity.json"
RESULT_TABLES = ("slots", "shadow", "flows", "nodes", "links", "backlog", "delays")
LATER_TABLES = ("sinr", "steps", "flow_backlog")
"""A result has these only if its manifest lists them. A file of such a name may be a user's."""
SCENARIO, PLAN, RUNS = "scenario.toml", "plan.toml", "runs"
LEDGER = ".written.json"


def is_result(folder: Path) -> bool:
    """Whether there is a result to read, which may be damaged."""
    return all(isfile(folder / name) for name in (MANIFEST, SUMMARY))  # noqa: PTH113


def is_sweep(folder: Path) -> bool:
    """Whether a sweep, finished or not, is stored there."""
    return isfile(folder / PLAN)  # noqa: PTH113


def results_in(folder: Path) -> list[Path]:
    """The results directly inside a folder, as a comparison leaves them."""
    inside = sorted(folder.glob("[!.]*")) if isdir(folder) else []  # noqa: PTH112
    return [path for path in inside if is_result(path)]


def outputs_of(folder: Path) -> Outputs:
    """The plots and the report of what the folder holds now."""
    if is_sweep(folder):
        return Outputs(folder, unsealed=not isfile(folder / LEDGER))  # noqa: PTH113
    manifests = (_read_json(each / MANIFEST) for each in (folder, *results_in(folder)))
    return Outputs(folder, any(_is_ours(each) and "checksums" not in each for each in manifests))


def _read_json(path: Path) -> dict[str, Any]:
    with suppress(OSError, ValueError, TypeError, RecursionError):
        return dict(json.loads(path.read_bytes()))
    return {}


def _is_ours(manifest: dict[str, Any]) -> bool:
    versions = manifest.get("versions")
    return isinstance(versions, dict) and DISTRIBUTION in versions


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
    # Before Python 3.12, Path.is_mount raises on Windows.
    if target == Path.cwd() or os.path.ismount(target):
        raise ResultError(
            f"Cannot swap {folder} for a result while it is in use. Name a subfolder."
        )
    if not any(target.iterdir()):
        return
    manifest = _read_json(target / MANIFEST)
    if not is_result(target) or not _is_ours(manifest):
        raise ResultError(
            f"{folder} is not empty and is not a result of netsim. Name a new folder."
        )
    if manifest.get("format") != RESULT_FORMAT:
        raise ResultError(f"{folder} holds a result of a later netsim. Name a new folder.")
    tables = (folder / f"{name}.parquet" for name in (*RESULT_TABLES, *LATER_TABLES))
    for path in (folder / SCENARIO, *tables):
        if path.is_dir():
            raise not_ours(path)
    if not overwrite:
        raise ResultError(
            f"{folder} already holds a result. Name a new folder, or replace it with --overwrite "
            "(overwrite=True in Python)."
        )


@contextmanager
def replacing(folder: Path, overwrite: bool) -> Iterator[Path]:
    """A draft folder to fill, which then takes the place of `folder` by renaming."""
    check_destination(folder, overwrite)
    target = folder.resolve()
    draft = draft_of(target)
    try:
        draft.mkdir(parents=True)
        yield draft
        for path in draft.iterdir():
            with path.open("r+b") as file:
                sync(file.fileno())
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


def remove_result(folder: Path) -> None:
    """Delete a result's own files and plots, and its folder unless a user's files are in it."""
    manifest = _read_json(folder / MANIFEST)
    outputs_of(folder).discard([*RUN_PLOTS, ROUTES])
    for path in list(folder.iterdir()):
        if _is_as_written(path, manifest):
            path.unlink()
    for emptied in (folder / PLOTS, folder):
        with suppress(OSError):
            emptied.rmdir()


def checksum(path: Path) -> str:
    """That of a file's content."""
    with path.open("rb") as file:
        return file_digest(file, "sha256").hexdigest()


def _is_as_written(path: Path, manifest: dict[str, Any]) -> bool:
    """Whether one of a result's own files is unedited, as far as its manifest can tell."""
    with suppress(OSError, ValueError):
        if isinstance(checksums := manifest.get("checksums"), dict):
            return path.name == MANIFEST or checksums.get(path.name) == checksum(path)
        if path.stem in LATER_TABLES:
            return False
        text = path.read_text(encoding="utf-8") if path.name == SCENARIO else ""
        return tomli_w.dumps(tomllib.loads(text)) == text
    return False


def _swap(draft: Path, target: Path) -> None:
    """Put the draft in place. The old result's own files are deleted last, and the rest move in."""
    outputs, replaced = outputs_of(target), {path.name for path in draft.iterdir()}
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
    manifest = _read_json(old / MANIFEST)
    for path in list(old.iterdir()):
        if _is_as_written(path, manifest):
            path.unlink()
        else:
            set_aside(path, target / path.name)
    old.rmdir()
    outputs.discard([*RUN_PLOTS, ROUTES])
