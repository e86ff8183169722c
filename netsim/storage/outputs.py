"""The plots and the report in a folder. Only those that netsim wrote are removed or replaced."""

import os
from collections.abc import Iterable
from enum import StrEnum
from pathlib import Path

from netsim.errors import ResultError
from netsim.storage.files import content_of, not_ours, set_aside, write_whole
from netsim.storage.seals import has_seal, is_intact, sealed

PLOTS = "plots"
REPORT = "report.html"
UTILITY_BACKLOG = "utility_backlog"
ROUTES = "routes"
RUN_PLOTS = (
    "backlog",
    "cells",
    "comparison",
    "congestion",
    "delay",
    "network",
    "share",
    "sinr",
    "steps",
    "tradeoff",
    "user_throughput",
    "value_ratio",
)
_SIGNATURES = (b"Matplotlib", b'<pre id="commands">')
"""What a plot and a report held before they were sealed."""


class PlotFormat(StrEnum):
    """The kinds of file that plots are saved as."""

    PNG = "png"
    PDF = "pdf"
    SVG = "svg"


def plot_names(plots: Iterable[str], formats: Iterable[str] | None = PlotFormat) -> list[str]:
    """Where these plots lie in a folder. No format means PNG."""
    suffixes = list(formats or [PlotFormat.PNG])
    return [f"{PLOTS}/{plot}.{suffix}" for plot in plots for suffix in suffixes]


class Outputs:
    """The sealed files of a folder, by their paths within it.

    `unsealed` says that an early version of netsim may have written there. What looks like its
    work could also be the user's, so it is set aside where a sealed file would be removed.
    """

    def __init__(self, folder: Path, unsealed: bool) -> None:
        self.folder, self._unsealed = folder, unsealed

    def check(self, names: Iterable[str]) -> None:
        """Raise unless each can be written."""
        for path in (self.folder / name for name in names):
            if os.path.lexists(path) and not (self._is_ours(path) or self._is_doubtful(path)):
                raise not_ours(path)
            if os.path.lexists(path.parent) and not path.parent.is_dir():
                raise not_ours(path.parent)

    def write(self, name: str, content: bytes) -> Path:
        """Seal and save a file, and return its path."""
        self.check([name])
        path = self.folder / name
        if self._is_doubtful(path):
            set_aside(path)
        write_whole(path, sealed(path.name, content))
        return path

    def discard(self, plots: Iterable[str]) -> None:
        """Remove the report and these plots, which are outdated."""
        for path in (self.folder / name for name in (REPORT, *plot_names(plots))):
            if self._is_doubtful(path):
                set_aside(path)
            elif self._is_ours(path):
                try:
                    path.unlink()
                except OSError as error:
                    raise ResultError(f"Cannot remove {path}: {error.strerror}") from None

    def _is_ours(self, path: Path) -> bool:
        return is_intact(path.name, content_of(path) or b"")

    def _is_doubtful(self, path: Path) -> bool:
        content = (content_of(path) if self._unsealed else None) or b""
        return any(mark in content for mark in _SIGNATURES) and not has_seal(content)
