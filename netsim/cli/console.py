"""Messages and exit statuses. Only results go to standard output."""

import ctypes
import json
import logging
import os
import signal
import sys
import warnings
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, redirect_stdout, suppress
from functools import wraps
from pathlib import Path
from typing import Annotated, Any, ParamSpec

import typer

from netsim.errors import AllocatorError, ResultError, ScenarioError, check_count
from netsim.interrupts import terminations_as_interrupts
from netsim.storage.text import finite, printable

RUNS_FAILED, BAD_INPUT = 1, 2
_STOPPED = 128
"""Plus the number of the signal, as shells report it."""

ScenarioName = Annotated[str, typer.Argument(help="A built-in scenario, or a TOML file.")]
Settings = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="KEY=VALUE", help="Change a scenario key. KEY= removes it."),
]
AsJson = Annotated[bool, typer.Option("--json", help="Print only JSON on standard output.")]
Overwrite = Annotated[bool, typer.Option("--overwrite", help="Replace the results at --out.")]
Jobs = Annotated[int | None, typer.Option(metavar="N", help="The cores to use; by default all.")]

_Arguments = ParamSpec("_Arguments")


def say(message: str) -> None:
    """Tell the user something that is not a result."""
    with suppress(OSError):  # work must not be lost because its terminal has closed
        print(printable(message), file=sys.stderr)


def print_json(content: Any) -> None:
    """Print a result as strict JSON, with null for what is undefined."""
    print(json.dumps(finite(content), indent=2, allow_nan=False))


def check_needs_out(out: Path | None, **options: object) -> None:
    """Refuse those of these options that were given, if there is no `--out` for them to act on."""
    for name in (name for name, value in options.items() if value and out is None):
        raise ScenarioError(f"--{name} needs --out")


def on_cores(jobs: int | None) -> AbstractContextManager[None]:
    """A block that keeps to the option `--jobs`."""
    from allocators.numerics.threads import limited_to

    if jobs is not None:
        check_count("jobs", jobs)
    return limited_to(jobs)


def guarded(command: Callable[_Arguments, None]) -> Callable[_Arguments, None]:
    """The command, with our own errors and each signal to stop as a message and an exit status."""

    @wraps(command)
    def guarded_command(*args: _Arguments.args, **kwargs: _Arguments.kwargs) -> None:
        try:
            with terminations_as_interrupts() as received, _warnings_in_words(), _logs_said():
                command(*args, **kwargs)
        except (ScenarioError, ResultError, AllocatorError) as error:
            say(f"Error: {error}")
            raise typer.Exit(BAD_INPUT) from None
        except KeyboardInterrupt as interrupt:
            cause = f"Received {received[0].name}. " if received else ""
            say(f"{cause}{str(interrupt) or 'Interrupted'}.")
            raise typer.Exit(_STOPPED + (received[0] if received else signal.SIGINT)) from None

    return guarded_command


@contextmanager
def _warnings_in_words() -> Iterator[None]:
    """Say each warning once. Only one from a user's code or a library needs its file and line."""
    ours = (str(Path(__file__).parents[1]), str(Path(typer.__file__).parent))
    said, with_source = set(), warnings.showwarning

    def show(message: Any, category: Any, filename: str, *where: Any, **more: Any) -> None:
        if not filename.startswith(tuple(folder + os.sep for folder in ours)):
            with_source(printable(message), category, filename, *where, **more)
        elif str(message) not in said:
            said.add(str(message))
            say(f"Warning: {message}")

    with warnings.catch_warnings():
        warnings.showwarning = show
        yield


@contextmanager
def noted() -> Iterator[list[str]]:
    """A block whose warnings end up in the list, unless it fails."""
    notes: list[str] = []
    with warnings.catch_warnings(record=True) as caught:
        yield notes
    notes += [f"Warning: {each.message}" for each in caught]


class _Saying(logging.Handler):
    """Says each message once, however many processes or runs have it."""

    def __init__(self, level: int) -> None:
        super().__init__(level)
        self._said: set[str] = set()

    def emit(self, record: logging.LogRecord) -> None:
        if (message := self.format(record)) not in self._said:
            self._said.add(message)
            say(message)


@contextmanager
def _logs_said() -> Iterator[None]:
    """The readers log what they leave out, with names from a user's files."""
    before, logging.lastResort = logging.lastResort, _Saying(logging.WARNING)
    try:
        yield
    finally:
        logging.lastResort = before


@contextmanager
def users_code() -> Iterator[None]:
    """A block in which a plug-in's prints go to standard error, those of its C libraries too."""
    sys.stdout.flush()
    original = os.dup(1)
    os.dup2(2, 1)
    try:
        with redirect_stdout(sys.stderr):
            yield
    finally:
        if os.name == "posix":
            ctypes.CDLL(None).fflush(None)
        os.dup2(original, 1)
        os.close(original)
