"""The tasks of one command, side by side: this process does some, and workers do the rest.

This process never waits for a worker to start, so a short command ends as soon as it would alone.
Only its main thread shows anything, or runs a task.
"""

import gc
import logging
import signal
import sys
import warnings
from _thread import interrupt_main
from collections import deque
from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager, ExitStack, nullcontext, suppress
from dataclasses import dataclass, field
from functools import partial
from importlib import import_module
from math import inf
from pathlib import Path
from secrets import token_hex
from threading import Condition, Thread, get_ident
from traceback import format_exc
from typing import Any, NamedTuple, Self

from numba.core import registry

from allocators.numerics.threads import free_cores, limited_to
from netsim.errors import ScenarioError
from netsim.interrupts import terminations_as_interrupts, uninterrupted
from netsim.workers.compiling import taking_turns
from netsim.workers.pool import ProcessPool, Reply, parent, request_for

Report = Callable[..., object]
Work = Callable[[Report], Any]
"""It reports its progress several times a second. An error's `result` is the work done."""

_SECONDS_BETWEEN_LOOKS, _SECONDS_ALONE = 0.05, 2.0
_STOP = 0
"""As the number of cores that a worker may use."""


@dataclass(eq=False)
class Task:
    """`here` makes its work for this process, and `away` the same work in a form to pickle.

    It begins once the tasks that it `needs` have ended. `watch` opens what hears its reports.
    """

    here: Callable[[], Work] | None
    away: Callable[[], Work] | None
    watch: Callable[[], AbstractContextManager[Report]] = lambda: nullcontext(lambda *_: None)
    rank: int = 0
    needs: Sequence["Task"] = ()
    value: Any = None
    error: BaseException | None = None
    has_ended: bool = False


@dataclass
class _Turn:
    """A task under way, on the `thread` that does it or that listens to its worker."""

    thread: int = 0
    report: tuple[Any, ...] | None = None
    shown: tuple[Any, ...] | None = None
    cores: int = 1
    show: Report | None = None
    display: ExitStack = field(default_factory=ExitStack)


class Crew:
    """Takes tasks in their order on the free cores, with at most so many `workers`.

    A worker imports the `modules` before it takes any. Unless the crew `is_eager`, it starts only
    for a task that still waits after two seconds. After an error, only lower ranks go on.
    """

    def __init__(self, workers: int, modules: Sequence[str], is_eager: bool) -> None:
        self._cores, self._modules, self._warn = free_cores(), modules, warnings.showwarning
        self._threads = [Thread(target=self._help) for _ in range(min(workers, self._cores - 1))]
        self._pool, self._changed, self._stack = ProcessPool(token_hex(8)), Condition(), ExitStack()
        self._tasks, self._waiting, self._turns = list[Task](), list[Task](), dict[Task, _Turn]()
        self._said: deque[tuple[Any, ...]] = deque()
        self._settle: Callable[[], None] = lambda: None
        self._is_eager, self._warming, self._is_over = is_eager, 0, False
        self._has_help = is_eager and bool(self._threads)

    def __enter__(self) -> Self:
        with self._stack as stack:
            stack.callback(self._close)
            if self._threads:
                with suppress(OSError):  # no worker can start then, and this process does all
                    stack.enter_context(taking_turns(self._pool.scratch()))
            for thread in self._threads:
                thread.start()
            self._stack = stack.pop_all()
        return self

    def __exit__(self, *error: object) -> None:
        self._stack.close()

    def add(self, tasks: Sequence[Task]) -> None:
        """Workers may begin them at once."""
        with self._changed:
            self._tasks += tasks
            self._waiting += tasks
            self._changed.notify_all()

    def finish(self, wanted: Sequence[Task], settle: Callable[[], None] = lambda: None) -> None:
        """Work until these have ended, and call `settle` whenever some task has.

        If they cannot all end well, as after Ctrl-C, all that is under way is stopped.
        """
        self._settle = settle
        try:
            while self._is_needed(wanted):
                self._do_next(wanted)
            self._look()
        finally:
            if not all(task.has_ended and not task.error for task in wanted):
                self._stop()

    def _is_needed(self, wanted: Sequence[Task]) -> bool:
        """Whether one of these can yet end."""
        if any(isinstance(task.error, KeyboardInterrupt) for task in self._tasks):
            return False
        barred = self._barred_rank()
        return any(not task.has_ended and task.rank < barred for task in wanted)

    def _barred_rank(self) -> float:
        return min((task.rank for task in self._tasks if task.error), default=inf)

    def _next(self, is_here: bool) -> Task | None:
        """The first that can begin. With help, this process first does what only it can."""
        barred = self._barred_rank()
        ready = [
            task
            for task in self._waiting
            if (task.here if is_here else task.away) and task.rank < barred
            if all(each.has_ended for each in task.needs)
        ]
        own = [task for task in ready if not task.away and self._has_help]
        return next(iter(own + ready), None)

    def _take(self, is_here: bool) -> Task | None:
        if task := self._next(is_here):
            self._waiting.remove(task)
            self._turns.setdefault(task, _Turn()).thread = get_ident()
        return task

    def _end(self, task: Task, value: Any, error: BaseException | None) -> None:
        with self._changed:
            task.value = getattr(error, "result", None) if error else value
            task.error, task.has_ended = error, True
            self._changed.notify_all()

    def _do_next(self, wanted: Sequence[Task]) -> None:
        with self._changed:
            if (task := self._take(is_here=True)) is None:
                self._changed.wait(_SECONDS_BETWEEN_LOOKS)
        self._look()
        if task is None:
            return

        def report(*progress: Any) -> None:
            self._turns[task].report = progress
            self._look()
            if not self._is_needed([*wanted, task]):
                raise KeyboardInterrupt

        assert task.here is not None
        try:
            with limited_to(partial(self._share, task)):
                value = task.here()(report)
        except (Exception, KeyboardInterrupt) as error:
            self._end(task, None, error)
        else:
            self._end(task, value, None)

    def _share(self, task: Task) -> int:
        """Of the cores, for its threads. The first tasks get any that are left over."""
        with self._changed:
            idle = [each for each in self._turns if each.has_ended or each in self._waiting]
            running = [each for each in self._turns if each is task or each not in idle]
            even, left = divmod(max(self._cores - self._warming, 0), len(running))
            return max(even + (running.index(task) < left), 1)

    def _look(self) -> None:
        """Pass on what the workers have said, show all progress, and share out the cores anew."""
        with self._changed:
            turns = list(self._turns.items())
        ended = [task for task, _ in turns if task.has_ended]
        while self._said:
            kind, *content = self._said.popleft()
            (self._warn if kind == "warning" else _log)(*content)
        for task, turn in turns:
            if task in ended:
                turn.display.close()
                with self._changed:
                    del self._turns[task]
                continue
            turn.show = turn.show or turn.display.enter_context(task.watch())
            if (progress := turn.report) is None:
                continue  # its worker is not yet listening
            if progress is not turn.shown:
                turn.shown = progress
                turn.show(*progress)
            cores = _STOP if self._is_over else self._share(task)
            if cores != turn.cores or cores == _STOP:
                turn.cores = cores
                self._pool.send(turn.thread, cores)
        if ended:
            self._settle()

    def _stop(self) -> None:
        """Wait for the work done by workers that have begun, unless Ctrl-C comes again."""
        with self._changed:
            self._is_over = True
            self._changed.notify_all()
        while any(
            turn.report and turn.thread != get_ident() and not task.has_ended
            for task, turn in list(self._turns.items())
        ):
            self._look()
            with self._changed:
                self._changed.wait(_SECONDS_BETWEEN_LOOKS)
        self._look()

    def _close(self) -> None:
        with uninterrupted():
            with self._changed:
                self._is_over = True
                self._changed.notify_all()
            self._pool.close()
            for thread in filter(Thread.is_alive, self._threads):
                thread.join()
            for turn in self._turns.values():
                turn.display.close()

    def _help(self) -> None:
        """In a thread: start a worker, and hand it tasks."""
        with self._changed:
            if not self._is_eager:
                self._changed.wait_for(lambda: self._is_over or self._tasks)
                self._changed.wait_for(lambda: self._is_over, _SECONDS_ALONE)
                self._changed.wait_for(lambda: self._is_over or self._next(is_here=False))
            self._has_help, self._warming = True, self._warming + 1
        warm_up = _Relayed(partial(_warm_up, self._modules))
        is_up = not self._is_over and "value" in self._ask(request_for(warm_up), _Turn())
        with self._changed:
            self._warming -= 1
        while is_up and (task := self._await_task()):
            try:
                assert task.away is not None
                request = request_for(_Relayed(task.away()))
            except Exception:  # it cannot travel, and gives the same here
                with self._changed:
                    task.away = None
                    self._waiting = [each for each in self._tasks if each in (task, *self._waiting)]
                continue
            reply = self._ask(request, self._turns[task])
            if "error" not in reply:
                self._end(task, reply.get("value"), reply.get("raised"))
            elif self._is_over:
                self._end(task, None, KeyboardInterrupt())
            else:
                failure = f"Some work failed in a worker. {reply['error']} Try --jobs 1."
                self._end(task, None, ScenarioError(failure))

    def _await_task(self) -> Task | None:
        with self._changed:
            while not self._is_over:
                if task := self._take(is_here=False):
                    return task
                self._changed.wait()
        return None

    def _ask(self, request: bytes, turn: _Turn) -> Reply:
        def hear(news: tuple[Any, ...]) -> None:
            if news[0] == "report":
                turn.report = news[1:]
            else:
                self._said.append(news)

        try:
            return self._pool.run(request, hear)
        except (OSError, RuntimeError) as error:
            return {"error": f"Its worker failed: {error}."}


def load(modules: Sequence[str]) -> None:
    """Import them for good. Looking for garbage among their objects would add a third."""
    if gc.isenabled() and not sys.modules.keys() >= set(modules):
        gc.disable()
        try:
            for module in modules:
                import_module(module)
            gc.freeze()
        finally:
            gc.enable()


def _warm_up(modules: Sequence[str], report: Report) -> None:
    load(modules)
    registry.cpu_target.target_context.refresh()  # the slow part of loading the first kernel


def _log(name: str, level: int, message: str) -> None:
    logging.getLogger(name).log(level, message)


class _Relaying(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        parent.tell("log", record.name, record.levelno, self.format(record))


class _Relayed(NamedTuple):
    """Work in a worker, whose reports, logs and warnings go to the crew."""

    work: Work

    def run(self, scratch: Path) -> Reply:
        """Its `value`, or what it `raised`."""
        allowed = [1]

        def heed(cores: int) -> None:
            allowed[0] = cores or 1
            if cores == _STOP:
                interrupt_main(signal.SIGTERM)

        def relay(message: Any, category: Any, filename: str, *where: Any, **more: Any) -> None:
            parent.tell("warning", str(message), category, filename, where[0])

        parent.heed, logging.lastResort = heed, _Relaying(logging.WARNING)
        signal.signal(signal.SIGTERM, signal.SIG_DFL)
        try:
            with terminations_as_interrupts(), limited_to(lambda: allowed[0]):
                warnings.showwarning = relay
                return {"value": self.work(partial(parent.tell, "report"))}
        except (Exception, KeyboardInterrupt) as error:
            error.add_note(f"In a worker:\n{format_exc()}")
            return {"raised": error}
