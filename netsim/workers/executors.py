"""Where jobs run: in a pool on this machine, or in one on each worker of a Dask cluster."""

import logging
from collections.abc import Callable, Iterator
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from contextlib import AbstractContextManager, contextmanager, suppress
from itertools import islice
from secrets import token_hex
from typing import NamedTuple, TypeVar

from allocators.numerics.threads import usable_cores
from netsim.errors import ScenarioError, check_count
from netsim.interrupts import uninterrupted
from netsim.workers.pool import Job, ProcessPool, Reply, request_for

_Key = TypeVar("_Key")
_JOBS_A_WORKER = 2
"""One waits while one runs. More would only hold copies of the input files."""
_SECONDS_BETWEEN_COUNTS = 1.0
_SECONDS_TO_ANSWER = 10
_pools: dict[str, ProcessPool] = {}
"""On a Dask worker, the pool of each client."""


class Workers(NamedTuple):
    """How to send a request, and how many can be answered at once just now."""

    submit: Callable[[bytes], Future[Reply]]
    capacity: Callable[[], int]

    def hand_out(
        self,
        waiting: Iterator[tuple[_Key, Job]],
        keep: Callable[[_Key, Reply], None],
        tell: Callable[[str], object],
        tick: Callable[[], object] = lambda: None,
    ) -> None:
        """Take each job once there is room for it, and `keep` its reply, undisturbed by Ctrl-C.

        `tell` hears why the work waits, and `tick` is called at least once a second.
        """
        running: dict[Future[Reply], _Key] = {}
        staffed = True
        while True:
            tick()
            count = self.capacity()
            if staffed and not count:
                tell("The scheduler has no workers. Waiting for `dask worker`.")
            staffed = count > 0
            room = max(_JOBS_A_WORKER * count, 1) - len(running)
            for key, job in islice(waiting, max(room, 0)):
                running[self.submit(request_for(job))] = key
            if not running:
                return
            try:
                wait(running, _SECONDS_BETWEEN_COUNTS, FIRST_COMPLETED)
            finally:
                with uninterrupted():
                    for future in [future for future in running if future.done()]:
                        keep(running.pop(future), self._reply(future))

    def _reply(self, future: Future[Reply]) -> Reply:
        try:
            return future.result()
        except Exception as error:
            self.capacity()  # raises if it is the scheduler that failed
            return {"error": f"Its worker failed: {type(error).__name__}: {error}"}


def choose_workers(jobs: int | None, scheduler: str | None) -> AbstractContextManager[Workers]:
    """For a user's options of these names. The workers start when they are entered."""
    if scheduler is not None:
        if jobs is not None:
            raise ScenarioError("jobs has no effect with a scheduler, whose workers set the number")
        return cluster(scheduler)
    if jobs is not None:
        check_count("jobs", jobs)
    return local(jobs or usable_cores())


@contextmanager
def local(jobs: int) -> Iterator[Workers]:
    """That many processes here."""
    pool, threads = ProcessPool(token_hex(8)), ThreadPoolExecutor(jobs)
    try:
        yield Workers(lambda request: threads.submit(pool.run, request), lambda: jobs)
    finally:
        with uninterrupted():
            pool.close()
            threads.shutdown(cancel_futures=True)


@contextmanager
def cluster(address: str) -> Iterator[Workers]:
    """A process for each thread of the scheduler's workers. Jobs are not safe across threads."""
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
        yield Workers(lambda request: executor.submit(_run_on_worker, token, request), capacity)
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


def _run_on_worker(token: str, request: bytes) -> Reply:
    return _pools.setdefault(token, ProcessPool(token)).run(request)


def _close_on_worker(token: str) -> None:
    # The closed pool stays, to turn away a job that is still on its way.
    _pools.setdefault(token, ProcessPool(token)).close()
