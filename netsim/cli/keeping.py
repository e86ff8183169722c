"""Saving a run at `--out`: now and then while it lasts, and once it has ended."""

from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from time import monotonic
from typing import TYPE_CHECKING

from netsim.cli.console import say
from netsim.errors import ResultError
from netsim.interrupts import uninterrupted
from netsim.storage.files import content_of
from netsim.storage.folders import beside, remove_result, save_or_rescue
from netsim.storage.layout import MANIFEST, is_result
from netsim.storage.ownership import OwnFiles

if TYPE_CHECKING:
    from netsim.results.result import Result

_LEAST_SECONDS, _MOST_SECONDS, _PART_AT_RISK = 5.0, 300.0, 0.25
"""The time between checkpoints is that part of the run so far, within those limits."""
_PART_SPENT_SAVING = 0.05
"""A slow disk or a large result makes them rarer still."""


class Keeper:
    """Saves one run in `folder`, which is among the `outputs`. It is made as the run starts.

    A checkpoint is a partial result of the slots so far. Like any partial result, it goes beside
    the folder if another result is there.
    """

    def __init__(self, folder: Path, overwrite: bool, outputs: OwnFiles) -> None:
        self._folder, self._overwrite, self._outputs = folder, overwrite, outputs
        self._began = monotonic()
        self._due = self._began + _LEAST_SECONDS
        self._partial: tuple[Path, bytes | None] | None = None
        """The latest partial result's folder, and its manifest, by which to know it again."""
        self._warned = False

    def checkpoint(self, so_far: Callable[[], "Result"]) -> None:
        """Save the slots so far, if it is time to. A failure does not stop the run."""
        if (now := monotonic()) < self._due:
            return
        is_first = self._partial is None and not self._warned
        try:
            result = so_far()
            with uninterrupted():
                self._save_partial(result, self._place_for_partial())
        except (ResultError, MemoryError) as error:
            if not self._warned:
                cause = str(error).rstrip(".") or "Too little memory"
                say(f"Warning: the slots so far are not saved, but the run goes on. {cause}.")
            self._warned = True
        wait = min(max(_PART_AT_RISK * (now - self._began), _LEAST_SECONDS), _MOST_SECONDS)
        spent = 0.0 if is_first else monotonic() - now  # the first also loads libraries
        self._due = monotonic() + max(wait, spent / _PART_SPENT_SAVING)

    def keep(self, result: "Result") -> None:
        """Save the run as it ended. A `ResultError` says where it went if its folder failed."""
        if not result.summary["partial"]:
            save_or_rescue(self._folder, lambda place: self._save(result, place, self._overwrite))
            return
        folder = self._place_for_partial()
        save_or_rescue(folder, lambda place: self._save_partial(result, place))
        kept = f"{self._folder} keeps its result. " * (folder != self._folder)
        say(f"{kept}The slots done are saved in {folder}.")

    def discard(self) -> None:
        """Remove the latest checkpoint."""
        if folder := self._own_partial():
            with suppress(OSError, ResultError):
                remove_result(folder)

    def _own_partial(self) -> Path | None:
        """The folder of the latest partial result, unless something else has taken its place."""
        if self._partial and content_of(self._partial[0] / MANIFEST) == self._partial[1]:
            return self._partial[0]
        return None

    def _place_for_partial(self) -> Path:
        taken = is_result(self._folder)
        return self._own_partial() or (beside(self._folder, "partial") if taken else self._folder)

    def _save_partial(self, result: "Result", place: Path) -> None:
        self._save(result, place, overwrite=False)
        self._partial = place, content_of(place / MANIFEST)

    def _save(self, result: "Result", place: Path, overwrite: bool) -> None:
        """Save it in that place, and remove what it outdates."""
        earlier = self._own_partial()
        result.save(place, overwrite=overwrite or place == earlier)
        if earlier and earlier != place:
            with suppress(OSError, ResultError):
                remove_result(earlier)
        if place == self._folder:
            self._outputs.remove_figures()
