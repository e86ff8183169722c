"""Telling the files that netsim wrote from a user's. Only the former are removed or replaced.

A file is netsim's if its checksum is on record. Where its format has room, that record is a seal
inside it, which covers its name too, so that a copy under another name is the user's. Otherwise it
is in its folder's list: a result's manifest, or a sweep's ledger.
"""

import json
import os
import re
import struct
import tomllib
import zlib
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass, field
from hashlib import sha256
from pathlib import Path
from typing import Any

import tomli_w

from netsim.errors import ResultError
from netsim.storage import layout
from netsim.storage.files import content_of, not_ours, set_aside, trying_to, write_whole
from netsim.storage.layout import LEDGER, MANIFEST, SCENARIO
from netsim.versions import DISTRIBUTION

_SEALED_FORMATS = (".png", ".pdf", ".svg", ".html", ".tex")
_MARK = b"netsim sha256"
_SEAL = re.compile(_MARK + rb"[ \0][0-9a-f]{64}")
_PNG_END_BYTES = 12
_SIGNATURE = re.compile(rb'Matplotlib|<pre id="commands">')
"""What a plot or a report of version 0.1 holds."""


@dataclass
class OwnFiles:
    """The files that netsim wrote in a `folder`, by their paths within it.

    `unsealed` says that version 0.1, which kept no checksums, may have written there. What looks
    like its work could also be the user's, so it is set aside where our own would be removed.
    """

    folder: Path
    unsealed: bool = False
    listed: dict[str, list[str]] = field(default_factory=dict)

    def __contains__(self, name: str) -> bool:
        if (content := content_of(self.folder / name)) is None:
            return False
        return is_intact(name, content) or _digest(content) in self.listed.get(name, ())

    def expect(self, name: str, content: bytes) -> None:
        """Count that content as ours, where version 0.1 would have written it."""
        self.listed[name] = [_digest(content)]

    def check(self, names: Iterable[str]) -> None:
        """Raise unless each can be written."""
        for name in names:
            path = self.folder / name
            if os.path.lexists(path) and not (name in self or self._is_doubtful(name)):
                raise not_ours(path)
            if os.path.lexists(path.parent) and not path.parent.is_dir():
                raise not_ours(path.parent)

    def write(self, name: str, content: bytes, in_ledger: bool = False) -> Path:
        """Save a file, and return its path. One that would not change needs no room on the disk."""
        path, content = self.folder / name, sealed(name, content)
        if (there := content_of(path)) == content:
            return path
        self.check([name])
        if self._is_doubtful(name):
            set_aside(path)
            there = None
        if in_ledger:
            # The old checksum stays, since a kill may come between the two writes.
            self.listed[name] = [_digest(each) for each in (there, content) if each is not None]
            write_whole(self.folder / LEDGER, json.dumps(self.listed).encode())
        write_whole(path, content)
        return path

    def remove(self, names: Iterable[str]) -> None:
        """Remove those that are ours."""
        for name in names:
            path = self.folder / name
            if name in self:
                with trying_to(f"remove {path}"):
                    path.unlink()
            elif self._is_doubtful(name):
                set_aside(path)

    def remove_figures(self, plots: Iterable[str] = (*layout.RUN_PLOTS, layout.ROUTES)) -> None:
        """Remove the report and these plots, which are outdated."""
        self.remove([layout.REPORT, *layout.plot_names(plots)])

    def _is_doubtful(self, name: str) -> bool:
        content = content_of(self.folder / name) if self.unsealed else None
        if content is None or name in self:
            return False
        return name in self.listed or bool(_SIGNATURE.search(content) and not _SEAL.search(content))


def own_files(folder: Path) -> OwnFiles:
    """Those of the sweep, the result or the comparison that the folder holds now."""
    if manifest := manifest_of(folder):
        unsealed = not isinstance(manifest.get("checksums"), dict)
        checksums = _early_checksums(folder) if unsealed else manifest["checksums"]
        checksums[MANIFEST] = _digest(content_of(folder / MANIFEST) or b"")
        return OwnFiles(folder, unsealed, {name: [each] for name, each in checksums.items()})
    if layout.is_sweep(folder):
        ledger = _read_json(folder / LEDGER)
        listed = {name: each for name, each in ledger.items() if isinstance(each, list)}
        return OwnFiles(folder, not listed, listed)
    inner = filter(None, map(manifest_of, layout.results_in(folder)))
    return OwnFiles(folder, any("checksums" not in each for each in inner))


def manifest_of(folder: Path) -> dict[str, Any]:
    """That of a result of netsim. Empty for any other folder."""
    manifest = _read_json(folder / MANIFEST)
    versions = manifest.get("versions")
    return manifest if isinstance(versions, dict) and DISTRIBUTION in versions else {}


def save_file(path: Path, content: bytes, overwrite: bool) -> None:
    """Save a file in a user's own folder. That has no list, so only a seal shows a file as ours."""
    files, there = OwnFiles(path.parent), content_of(path)
    if os.path.lexists(path) and there != sealed(path.name, content) and path.name not in files:
        if there is None:
            raise ResultError(f"Cannot export to {path}: it is not a plain file that can be read")
        if not overwrite:
            raise ResultError(
                f"{path} is in the way, and may be yours. Name another file, or use --overwrite "
                "(overwrite=True in Python), which keeps it under another name."
            )
        set_aside(path)
    files.write(path.name, content)


def sealed(name: str, content: bytes) -> bytes:
    """The content of a file of that name, with its seal if it has room for one."""
    if not name.endswith(_SEALED_FORMATS):
        return content
    digest = _digest(Path(name).name.encode(errors="replace") + b"\0" + content)
    place = _place_of_seal(name, content)
    return content[:place] + _seal(name, digest.encode()) + content[place:]


def is_intact(name: str, content: bytes) -> bool:
    """Whether it has the seal that `sealed` gave it."""
    end, size = _place_of_seal(name, content), len(_seal(name, bytes(64)))
    has_room = name.endswith(_SEALED_FORMATS) and end >= size
    return has_room and sealed(name, content[: end - size] + content[end:]) == content


def _place_of_seal(name: str, content: bytes) -> int:
    """Where the format allows an addition that moves nothing else."""
    if name.endswith(".png"):
        return max(len(content) - _PNG_END_BYTES, 0)
    return max(content.rfind(b"startxref"), 0) if name.endswith(".pdf") else len(content)


def _seal(name: str, digest: bytes) -> bytes:
    if name.endswith(".png"):
        chunk = b"tEXt" + _MARK + b"\0" + digest
        return struct.pack(">I", len(chunk) - 4) + chunk + struct.pack(">I", zlib.crc32(chunk))
    comment = b"%% %s %s\n" if name.endswith((".pdf", ".tex")) else b"<!-- %s %s -->\n"
    return comment % (_MARK, digest)


def _early_checksums(folder: Path) -> dict[str, str]:
    """In a result of version 0.1, only an edit to the form of the scenario can be seen."""
    names = [layout.SUMMARY, *(f"{table}.parquet" for table in layout.RESULT_TABLES)]
    with suppress(OSError, ValueError):
        text = (folder / SCENARIO).read_text(encoding="utf-8")
        names += [SCENARIO] * (tomli_w.dumps(tomllib.loads(text)) == text)
    return {name: _digest(content_of(folder / name) or b"") for name in names}


def _digest(content: bytes) -> str:
    return sha256(content).hexdigest()


def _read_json(path: Path) -> dict[str, Any]:
    with suppress(OSError, ValueError, TypeError, RecursionError):
        return dict(json.loads(path.read_bytes()))
    return {}
