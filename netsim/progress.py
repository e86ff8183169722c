"""Showing on standard error how far long work has come."""

import sys
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext, suppress
from contextvars import ContextVar
from time import monotonic
from typing import Any

from netsim.errors import ScenarioError

Listener = Callable[[int], object]
"""It hears how many steps are done."""

_SECONDS_BETWEEN_LINES, _GROWTH, _MOST_SECONDS_BETWEEN_LINES = 10.0, 1.25, 600.0
"""Lines in a log come ever more rarely, so that a day's work does not fill it."""
_SECONDS_BETWEEN_DRAWINGS = 0.04


class Pace:
    """How fast work goes on from its first report, which leaves out loading and compiling."""

    def __init__(self, total: int) -> None:
        self._total = total
        self._first: tuple[float, int] | None = None

    def time_left(self, done: int) -> str:
        """Report how many steps are done. Empty until it has seen some."""
        began, before = self._first = self._first or (monotonic(), done)
        if done <= before:
            return ""
        seconds = (monotonic() - began) / (done - before) * (self._total - done)
        return f"about {duration(seconds)} left"


def duration(seconds: float) -> str:
    """Such as "40 s", "12 min" or "3.5 h"."""
    if seconds < 100:
        return f"{seconds:.0f} s"
    if seconds < 100 * 60:
        return f"{seconds / 60:.0f} min"
    return f"{seconds / 3600:.1f} h" if seconds < 48 * 3600 else f"{seconds / 86400:,.0f} days"


def listener(progress: bool | Listener, label: str, total: int) -> AbstractContextManager[Listener]:
    """For a user's argument `progress`."""
    if callable(progress):
        return nullcontext(progress)
    if not isinstance(progress, bool):
        raise ScenarioError(f"progress is True, False or a function, not {progress!r:.60}")
    return progress_bar(label, total) if progress else nullcontext(lambda done: None)


@contextmanager
def progress_bar(label: str, total: int) -> Iterator[Listener]:
    """A bar with the time left, and the function that tells it how many steps are done.

    In place of the bar, a file or a notebook gets a line now and then.
    """
    from rich.progress import BarColumn, MofNCompleteColumn, TextColumn

    title = TextColumn("{task.description}", markup=False)
    columns = (title, BarColumn(), MofNCompleteColumn(), TextColumn("{task.fields[left]}"))
    pace = Pace(total)

    def advance(done: int) -> None:
        left = pace.time_left(done)
        show(f"{label}: {done:,} of {total:,}, {left}".rstrip(", "), completed=done, left=left)

    with _display(columns, label, total) as show:
        yield advance


@contextmanager
def progress_line(label: str) -> Iterator[Callable[[str], None]]:
    """For work of unknown length: a line on a terminal, or else a new line now and then."""
    from rich.progress import SpinnerColumn, TextColumn, TimeElapsedColumn

    columns = (SpinnerColumn(), TextColumn("{task.description}", markup=False), TimeElapsedColumn())
    with _display(columns, label, None) as show:
        yield lambda text: show(f"{label}: {text}", description=f"{label}: {text}")


class _Rows:
    """What a terminal shows: a row for each piece of work under way."""

    def __init__(self) -> None:
        from rich.console import Console, Group
        from rich.live import Live

        self.console, self.group, self._due = Console(stderr=True), Group(), 0.0
        # A thread that redraws it would add to the allocators' measured times.
        self.live = Live(self.group, console=self.console, transient=True, auto_refresh=False)

    def redraw(self, at_once: bool = False) -> None:
        if self.console.is_terminal and (at_once or monotonic() > self._due):
            self._due = monotonic() + _SECONDS_BETWEEN_DRAWINGS
            with suppress(OSError):  # work must not be lost because its terminal has closed
                self.live.refresh()


_rows: ContextVar[_Rows | None] = ContextVar("rows", default=None)


@contextmanager
def progress_rows() -> Iterator[_Rows]:
    """A block whose bars and lines share the terminal, and so may come and go in any order."""
    if rows := _rows.get():
        yield rows
        return
    token = _rows.set(rows := _Rows())
    try:
        with suppress(OSError):
            if rows.console.is_terminal:
                rows.live.start()
        yield rows
    finally:
        _rows.reset(token)
        with suppress(OSError):
            rows.live.stop()


@contextmanager
def _display(
    columns: tuple[Any, ...], label: str, total: int | None
) -> Iterator[Callable[..., None]]:
    """Its function takes the line for a log, and what changes on a terminal."""
    from rich.progress import Progress

    wait = _SECONDS_BETWEEN_LINES
    due = monotonic() + wait

    def show(line: str, **changes: Any) -> None:
        nonlocal due, wait
        row.update(task, **changes)
        rows.redraw()
        if not rows.console.is_terminal and monotonic() > due:
            with suppress(OSError):
                print(line, file=sys.stderr)
            wait = min(_GROWTH * wait, _MOST_SECONDS_BETWEEN_LINES)
            due = monotonic() + wait

    with progress_rows() as rows:
        row = Progress(*columns, console=rows.console, auto_refresh=False, disable=True)
        task = row.add_task(label, total=total, left="")
        rows.group.renderables.append(row)
        try:
            rows.redraw(at_once=True)
            yield show
        finally:
            rows.group.renderables.remove(row)
