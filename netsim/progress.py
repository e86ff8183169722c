"""Showing on standard error how far long work has come."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from time import monotonic
from typing import Any

_SECONDS_BETWEEN_LINES = 15.0


@contextmanager
def progress_bar(label: str, total: int, logged: bool = False) -> Iterator[Callable[[int], None]]:
    """A bar on a terminal, and the function that tells it how many steps are done.

    If it is `logged`, a file or a notebook gets a line now and then.
    """
    from rich.progress import BarColumn, MofNCompleteColumn, TextColumn, TimeRemainingColumn

    title = TextColumn("{task.description}", markup=False)
    columns = (title, BarColumn(), MofNCompleteColumn(), TimeRemainingColumn())
    with _display(columns, label, total, logged) as show:
        yield lambda done: show(f"{label}: {done:,} of {total:,}", completed=done)


@contextmanager
def progress_line(label: str) -> Iterator[Callable[[str], None]]:
    """For work of unknown length: a line on a terminal, or else a new line now and then."""
    from rich.progress import SpinnerColumn, TextColumn, TimeElapsedColumn

    columns = (SpinnerColumn(), TextColumn("{task.description}", markup=False), TimeElapsedColumn())
    with _display(columns, label, None, logged=True) as show:
        yield lambda text: show(f"{label}: {text}", description=f"{label}: {text}")


@contextmanager
def _display(
    columns: tuple[Any, ...], label: str, total: int | None, logged: bool
) -> Iterator[Callable[..., None]]:
    """Its function takes the line for a log, and what changes on a terminal."""
    from rich.console import Console
    from rich.progress import Progress

    console, due = Console(stderr=True), monotonic() + _SECONDS_BETWEEN_LINES
    # A thread that redraws it would add to the allocators' measured times.
    display = Progress(
        *columns,
        console=console,
        transient=True,
        auto_refresh=False,
        disable=not console.is_terminal,
    )

    def show(line: str, **changes: Any) -> None:
        nonlocal due
        with suppress(OSError):  # work must not be lost because its terminal has closed
            display.update(task, refresh=True, **changes)
            if logged and not console.is_terminal and monotonic() > due:
                print(line, file=sys.stderr)
                due = monotonic() + _SECONDS_BETWEEN_LINES

    task = display.add_task(label, total=total)
    try:
        with suppress(OSError):
            display.start()
        yield show
    finally:
        with suppress(OSError):
            if not display.disable:
                display.stop()
