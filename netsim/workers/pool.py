"""Processes that each do one job at a time, so that a crash costs only that job.

The standard pools give up on all their jobs when a process dies, leave their processes behind
when the parent is killed, and run the user's script again in each.
"""

import ctypes
import os
import pickle
import shutil
import signal
import sys
from collections import defaultdict
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from queue import Empty, SimpleQueue
from subprocess import PIPE, Popen
from tempfile import TemporaryDirectory, gettempdir
from threading import Lock, Thread, get_ident
from typing import Any, BinaryIO, Protocol

from netsim.errors import AllocatorError, ScenarioError
from netsim.versions import build
from netsim.workers.reads import listen

Reply = dict[str, Any]
"""What a job returned, or else the one key `error`, with the reason why it did not."""

_ATTEMPTS = 2
_THREAD_LIMITS = (
    "BLIS_NUM_THREADS",
    "MKL_NUM_THREADS",
    "NUMBA_NUM_THREADS",
    "NUMEXPR_NUM_THREADS",
    "OMP_NUM_THREADS",
    "OPENBLAS_NUM_THREADS",
    "RAYON_NUM_THREADS",
    "VECLIB_MAXIMUM_THREADS",
)
# Ctrl-C reaches every process of the terminal, and is the parent's to answer.
_START = (
    "import signal; signal.signal(signal.SIGINT, signal.SIG_IGN); "
    "from netsim.workers.pool import serve; serve()"
)
_MOST_IDLE_SECONDS = 120
"""A Dask worker's processes are not told when their client is killed."""
_PR_SET_PDEATHSIG = 1


class Job(Protocol):
    """A piece of work that can be pickled, with all that it needs."""

    def run(self, scratch: Path) -> Reply:
        """Do it. `scratch` is an empty folder, beside those of the pool's other jobs."""


def request_for(job: Job) -> bytes:
    """What is sent to a worker."""
    return build().encode() + b"\n" + pickle.dumps(job)


def reply_to(request: bytes, scratch: Path) -> Reply:
    """Do the job, unless it comes from another build of netsim."""
    version, _, job = request.partition(b"\n")
    if version.decode() != build():
        return {"error": f"The worker has netsim {build()}, not {version.decode()}."}
    try:
        with TemporaryDirectory(dir=scratch) as folder:
            return dict(pickle.loads(job).run(Path(folder)))
    except (AllocatorError, ScenarioError) as error:
        return {"error": str(error)}
    except BaseException as error:  # a worker ignores Ctrl-C, so the job raised it
        return {"error": f"{type(error).__name__}: {error}"}


class _Parent:
    """In a worker, the way to talk while a job lasts. Another thread calls `heed`."""

    def __init__(self) -> None:
        self.outbox: BinaryIO | None = None
        self.heed: Callable[[Any], None] = lambda message: None

    def tell(self, *news: Any) -> None:
        """For the `hear` of `ProcessPool.run`."""
        self.write(news)

    def write(self, content: Reply | tuple[Any, ...]) -> None:
        """In one piece, which an interrupt cannot split."""
        assert self.outbox is not None
        self.outbox.write(pickle.dumps(content))
        self.outbox.flush()


parent = _Parent()


class ProcessPool:
    """Keeps a process for each thread that calls `run`. `token` names its scratch folder."""

    def __init__(self, token: str) -> None:
        self._scratch = Path(gettempdir(), f"netsim-{token}")
        self._lock, self._closed = Lock(), False
        self._writing = defaultdict[int, Any](Lock)
        self._processes: dict[int, Popen[bytes]] = {}

    def scratch(self) -> Path:
        """The folder of its processes, which lasts until it is closed."""
        self._scratch.mkdir(mode=0o700, exist_ok=True)
        return self._scratch

    def run(self, request: bytes, hear: Callable[[Any], None] = lambda news: None) -> Reply:
        """A process's reply, after all that it tells.

        If it dies before it has told anything, a new one tries again. Any later, it may have left
        files, such as a run's checkpoint, which the new one would take for someone else's.
        """
        deaths, has_told = 0, False
        while deaths < _ATTEMPTS and not has_told:
            process = self._own_process()
            assert process.stdout is not None
            try:
                _write(request, process, self._writing[process.pid])
                while isinstance(answer := pickle.load(process.stdout), tuple):
                    has_told = True
                    hear(answer)
                return dict(answer)
            except (OSError, EOFError, ValueError, pickle.UnpicklingError):
                _end(process)
                deaths += 1
        status = process.returncode
        cause = f"signal {-status}" if status < 0 else f"exit status {status}"
        died = "died twice" if deaths > 1 else "died"
        return {"error": f"Its process {died}, with {cause}: a crash, or too little memory."}

    def send(self, thread: int, message: int) -> None:
        """For the `heed` in that thread's process, if it has one."""
        if process := self._processes.get(thread):
            with suppress(OSError, ValueError):  # its thread hears that it has died
                _write(message, process, self._writing[process.pid])

    def close(self) -> None:
        """End every process, in the middle of a job or not."""
        with self._lock:
            self._closed = True
            while self._processes:
                _end(self._processes.popitem()[1])
        shutil.rmtree(self._scratch, ignore_errors=True)

    def _own_process(self) -> Popen[bytes]:
        with self._lock:
            if self._closed:
                raise RuntimeError("The work has stopped")
            process = self._processes.get(get_ident())
            if process and process.poll() is None:
                return process
            if process:
                _end(process)
            process = self._processes[get_ident()] = self._start()
            return process

    def _start(self) -> Popen[bytes]:
        environment = os.environ | dict.fromkeys(_THREAD_LIMITS, "1")
        environment["PYTHONPATH"] = os.pathsep.join(str(Path(each).absolute()) for each in sys.path)
        command = [sys.executable, "-P", "-u", "-c", _START, str(self.scratch())]
        return Popen(command, stdin=PIPE, stdout=PIPE, env=environment)


def _write(content: bytes | int, process: Popen[bytes], lock: Any) -> None:
    assert process.stdin is not None
    with lock:
        pickle.dump(content, process.stdin)
        process.stdin.flush()


def _end(process: Popen[bytes]) -> None:
    process.kill()
    with suppress(OSError), process:  # closes the pipes, and waits
        pass


def serve() -> None:
    """Be a process of the pool: answer the requests on standard input, until the parent goes."""
    if sys.platform == "linux":
        # The receiver cannot act while a job holds the interpreter's lock.
        ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, signal.SIGKILL)
    inbox, parent.outbox = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    # A plug-in's own input and prints must stay out of the pipes.
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)
    requests: SimpleQueue[bytes] = SimpleQueue()
    Thread(target=_receive, args=(inbox, requests), daemon=True).start()

    from netsim.workers.compiling import taking_turns

    scratch = Path(sys.argv[1])
    listen()
    with taking_turns(scratch), suppress(Empty, BrokenPipeError):
        while True:
            parent.write(reply_to(requests.get(timeout=_MOST_IDLE_SECONDS), scratch))
    os._exit(0)


def _receive(inbox: BinaryIO, requests: SimpleQueue[bytes]) -> None:
    try:
        while True:
            message = pickle.load(inbox)
            (requests.put if isinstance(message, bytes) else parent.heed)(message)
    finally:
        os._exit(0)
