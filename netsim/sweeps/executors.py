"""Where tasks run: in a pool on this machine, or in one on each worker of a Dask cluster."""

import logging
import pickle
from collections.abc import Callable, Iterator
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from contextlib import contextmanager, suppress
from itertools import islice
from secrets import token_hex
from typing import NamedTuple, TypeVar

from netsim.errors import ScenarioError
from netsim.interrupts import uninterrupted
from netsim.sweeps.pool import Outcome, Pool

_Key = TypeVar("_Key")
_TASKS_A_WORKER = 2
"""One waits while one runs. More would only hold copies of the input files."""
_SECONDS_BETWEEN_COUNTS = 1.0
_SECONDS_TO_ANSWER = 10
_pools: dict[str, Pool] = {}
"""On a Dask worker, the pool of each sweep."""


class Workers(NamedTuple):
    """How to start a pickled task, and how many can run at once just now."""

    submit: Callable[[bytes], Future[Outcome]]
    capacity: Callable[[], int]


def hand_out(
    waiting: Iterator[tuple[_Key, object]],
    workers: Workers,
    keep: Callable[[_Key, Outcome], None],
    tell: Callable[[str], object],
    tick: Callable[[], object] = lambda: None,
) -> None:
    """Take each task once there is room for it, and `keep` its outcome, undisturbed by Ctrl-C.

    `tick` is called at least once a second.
    """
    running: dict[Future[Outcome], _Key] = {}
    staffed = True
    while True:
        tick()
        count = workers.capacity()
        if staffed and not count:
            tell("The scheduler has no workers. Waiting for `dask worker`.")
        staffed = count > 0
        room = max(_TASKS_A_WORKER * count, 1) - len(running)
        for key, task in islice(waiting, max(room, 0)):
            running[workers.submit(pickle.dumps(task))] = key
        if not running:
            return
        try:
            wait(running, _SECONDS_BETWEEN_COUNTS, FIRST_COMPLETED)
        finally:
            with uninterrupted():
                for future in [future for future in running if future.done()]:
                    keep(running.pop(future), _outcome(future, workers))


def _outcome(future: Future[Outcome], workers: Workers) -> Outcome:
    try:
        return future.result()
    except Exception as error:
        workers.capacity()  # raises if it is the scheduler that failed
        return {"error": f"Its worker failed: {type(error).__name__}: {error}"}


@contextmanager
def local(jobs: int) -> Iterator[Workers]:
    """That many processes here."""
    pool, threads = Pool(token_hex(8)), ThreadPoolExecutor(jobs)
    try:
        yield Workers(lambda task: threads.submit(pool.run, task), lambda: jobs)
    finally:
        with uninterrupted():
            pool.close()
            threads.shutdown(cancel_futures=True)


@contextmanager
def cluster(address: str) -> Iterator[Workers]:
    """A process for each thread of the scheduler's workers. Runs are not safe across threads."""
    try:
        from distributed import Client
    except ImportError:
        raise ScenarioError('A scheduler needs Dask: pip install "dask[distributed]"') from None
    try:
        client = Client(address, timeout=_SECONDS_TO_ANSWER, set_as_default=False)
    except (OSError, ValueError) as error:
        raise ScenarioError(f"Cannot reach a Dask scheduler at {address}: {error}") from None

    def capacity() -> int:
        if client.status == "running":
            with suppress(OSError):
                return int(sum(client.nthreads().values()))
        raise ScenarioError(f"Lost the Dask scheduler at {address}")

    token, executor = token_hex(8), client.get_executor(pure=False)
    try:
        yield Workers(lambda task: executor.submit(_run_on_worker, token, task), capacity)
    finally:
        with _unlogged():
            with suppress(Exception):  # the scheduler may be gone
                if client.status == "running":
                    executor.shutdown(wait=False)
                    client.run(_close_on_worker, token, on_error="ignore", callback_timeout=5)
            client.close()


@contextmanager
def _unlogged() -> Iterator[None]:
    """A client that closes in the middle of a transfer, or of reconnecting, logs tracebacks."""
    before = logging.root.manager.disable
    logging.disable(logging.ERROR)
    try:
        yield
    finally:
        logging.disable(before)


def _run_on_worker(token: str, task: bytes) -> Outcome:
    return _pools.setdefault(token, Pool(token)).run(task)


def _close_on_worker(token: str) -> None:
    # The closed pool stays, to turn away a task that is still on its way.
    _pools.setdefault(token, Pool(token)).close()
