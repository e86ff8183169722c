"""Being asked to stop: by Ctrl-C, a batch scheduler, `timeout`, or a terminal that closes."""

import signal
import sys
import threading
from _thread import interrupt_main
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from math import inf
from time import monotonic
from types import FrameType

_TERMINATIONS = [getattr(signal, name) for name in ("SIGTERM", "SIGHUP") if hasattr(signal, name)]
_SECONDS_UNTIL_ASKED_AGAIN = 0.05
_SECONDS_OF_ONE_REQUEST = 5.0
"""`timeout` and shells signal a process and then its group, which must count as one request."""


@contextmanager
def terminations_as_interrupts() -> Iterator[list[signal.Signals]]:
    """A block in which SIGTERM and SIGHUP raise `KeyboardInterrupt`. The list gets those that did.

    A signal that is ignored, as under `nohup`, or that already has a handler, is left alone.
    """
    received: list[signal.Signals] = []
    latest = -inf

    def interrupt(number: int, frame: FrameType | None) -> None:
        nonlocal latest
        if monotonic() - latest > _SECONDS_OF_ONE_REQUEST:
            latest = monotonic()
            received.append(signal.Signals(number))
            raise KeyboardInterrupt

    def ask_again() -> None:
        nonlocal latest
        latest = -inf
        interrupt_main(received[-1] if received else signal.SIGINT)

    fatal = [number for number in _TERMINATIONS if signal.getsignal(number) == signal.SIG_DFL]
    with _handling(fatal, interrupt), _if_swallowed(ask_again):
        yield received


@contextmanager
def uninterrupted() -> Iterator[None]:
    """Finish the block, and only then pass on a Ctrl-C, or a signal that is handled like it."""
    handlers = {
        number: handler
        for number in (signal.SIGINT, *_TERMINATIONS)
        if callable(handler := signal.getsignal(number))
    }
    held: dict[int, FrameType | None] = {}
    with _handling(handlers, held.setdefault):
        yield
    for number, frame in held.items():
        handlers[number](number, frame)


@contextmanager
def _if_swallowed(ask_again: Callable[[], None]) -> Iterator[None]:
    """Python drops an interrupt that lands in a finaliser or a callback, as while compiling."""
    before, timers = sys.unraisablehook, []

    def notice(dropped: "sys.UnraisableHookArgs") -> None:
        if issubclass(dropped.exc_type, KeyboardInterrupt):
            timers.append(threading.Timer(_SECONDS_UNTIL_ASKED_AGAIN, ask_again))
            timers[-1].start()
        else:
            before(dropped)

    sys.unraisablehook = notice
    try:
        yield
    finally:
        sys.unraisablehook = before
        for timer in timers:
            timer.cancel()


@contextmanager
def _handling(
    numbers: Iterable[int], handler: Callable[[int, FrameType | None], object]
) -> Iterator[None]:
    """Only the main thread hears signals, so in any other this does nothing."""
    hears = threading.current_thread() is threading.main_thread()
    before = {number: signal.signal(number, handler) for number in numbers if hears}
    try:
        yield
    finally:
        for number, previous in before.items():
            signal.signal(number, previous)
