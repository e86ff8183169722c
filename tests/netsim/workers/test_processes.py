"""Sweeps on real processes: the same numbers anywhere, whoever is killed."""

import json
import os
import random
import shutil
import signal
import subprocess
import sys
import time
from contextlib import ExitStack
from pathlib import Path

import psutil
import pytest
from pandas.testing import assert_frame_equal

import allocators
import netsim
from netsim.workers import reads
from netsim.workers.pool import ProcessPool, reply_to, request_for
from tests.netsim.sweeps.support import numbers, run_inline
from tests.paths import ROOT

pytestmark = pytest.mark.skipif(os.name != "posix", reason="sends POSIX signals")

ENVIRONMENT = os.environ | {"PYTHONPATH": str(ROOT)}
SWEEP = ("lab/net.toml", {"radio.snr_db": [0, 10]}, ["single-link", "lab/mine.py:noisy"])
FILES = {
    "net.toml": "slots = 120\nflow = 'each-link'\ntopology = {nodes = 'n.csv', links = 'l.csv'}",
    "n.csv": "id,x,y\n1,0,0\n2,10,0",
    "l.csv": "source,target\n1,2",
    "helper.py": "from itertools import count\ncalls = count()",
    "mine.py": """
import os, signal
from pathlib import Path
from helper import calls

def noisy(problem):
    call = next(calls)
    if call == 100:
        print("chatter", flush=True)
        try:
            Path("kill-a-worker").unlink()
            os.kill(os.getpid(), signal.SIGKILL)
        except FileNotFoundError:
            pass
    if call == 0 and Path("check-threads").exists():
        Path("check-threads").read_text()
        assert os.environ["OPENBLAS_NUM_THREADS"] == os.environ["OMP_NUM_THREADS"] == "1"
    return [1 / (1 + call), 0]
""",
}


@pytest.fixture(autouse=True)
def lab(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("lab").mkdir()
    for name, text in FILES.items():
        Path("lab", name).write_text(text)


@pytest.fixture
def expected(tmp_path, monkeypatch):
    """The sweep's numbers from this process."""
    with monkeypatch.context() as patch:
        run_inline(patch, tmp_path)
        return numbers(netsim.sweep(*SWEEP, seeds=3))


def wait_for(condition):
    deadline = time.monotonic() + 120
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.005)


def workers_of(pid):
    children = psutil.Process(pid).children(recursive=True)
    return [child for child in children if alive(child) and "serve()" in "".join(child.cmdline())]


def alive(process):
    try:
        return process.status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


def stored():
    return {path: path.read_bytes() for path in Path("out/runs").glob("*.json")}


@pytest.mark.slow
def test_one_job_stops_at_ctrl_c_and_resumes(expected, monkeypatch, tmp_path):
    def impatient(done):
        if done == 5:
            signal.raise_signal(signal.SIGINT)

    Path("check-threads").touch()
    asked = reads.listen.cache_info()
    with monkeypatch.context() as patch:
        patch.delattr(sys, "addaudithook")
        with pytest.raises(netsim.Interrupted, match="the same command resumes"):
            netsim.sweep(*SWEEP, seeds=3, jobs=1, out="out", progress=impatient)
    assert reads.listen.cache_info() == asked, "only a worker may have the hook"
    assert any("check-threads" in json.loads(run).get("reads", ()) for run in stored().values())
    assert workers_of(os.getpid()) == []
    assert 5 <= len(Path("out/table.csv").read_text().splitlines()) - 1 == len(stored()) < 12
    Path("check-threads").unlink()
    run_inline(monkeypatch, tmp_path)
    assert_frame_equal(
        numbers(netsim.sweep(*SWEEP, seeds=3, out="out")), expected, check_exact=True
    )


@pytest.mark.slow
def test_two_jobs_survive_a_killed_worker(expected, capfd):
    capfd.readouterr()
    Path("kill-a-worker").touch()
    assert_frame_equal(numbers(netsim.sweep(*SWEEP, seeds=3, jobs=2)), expected, check_exact=True)
    printed = capfd.readouterr()
    assert (printed.out, printed.err.count("chatter")) == ("", 6 + 1)
    assert workers_of(os.getpid()) == []


def test_a_run_that_always_crashes_fails():
    class Crash:
        def __reduce__(self):
            return os._exit, (7,)

    pool = ProcessPool(f"test-{os.getpid()}")
    try:
        assert "died twice, with exit status 7" in pool.run(request_for(Crash()))["error"]
    finally:
        pool.close()


def test_a_worker_of_another_build_refuses_a_job(monkeypatch, tmp_path):
    with monkeypatch.context() as patch:
        patch.setattr("netsim.workers.pool.build", lambda: "9.9")
        request = request_for("never unpickled")
    assert reply_to(request, tmp_path)["error"].endswith("not 9.9.")


@pytest.mark.slow
def test_a_killed_sweep_leaves_no_worker_and_loses_no_run(expected, monkeypatch, tmp_path):
    line = "sweep lab/net.toml --vary radio.snr_db=0,10 -a single-link -a lab/mine.py:noisy"
    line += " --jobs 1"
    words = [sys.executable, "-m", "netsim", *line.split(), "--seeds", "200", "--out", "out"]
    with subprocess.Popen(words, env=ENVIRONMENT | {"TMPDIR": str(tmp_path)}) as parent:
        try:
            wait_for(lambda: len(stored()) >= 3 or parent.poll() is not None)
            workers, before = workers_of(parent.pid), stored()
            time.sleep(random.uniform(0, 0.05))
        finally:
            parent.kill()
    assert len(workers) == 1
    wait_for(lambda: not alive(workers[0]))
    assert before.items() <= stored().items()
    kept = netsim.load_sweep("out").table
    started = run_inline(monkeypatch, tmp_path)
    assert_frame_equal(
        numbers(netsim.sweep(*SWEEP, seeds=3, out="out")), expected, check_exact=True
    )
    assert len(started) == 12 - (kept["seed"] <= 3).sum()


@pytest.mark.slow
def test_a_schedulers_signal_to_all_its_processes_is_a_ctrl_c():
    line = "sweep lab/net.toml -a single-link --jobs 1 --seeds 2000 --out out"
    words = [sys.executable, "-m", "netsim", *line.split()]
    with subprocess.Popen(words, env=ENVIRONMENT, stderr=subprocess.PIPE, process_group=0) as job:
        try:
            wait_for(lambda: len(stored()) >= 3 or job.poll() is not None)
            os.killpg(job.pid, signal.SIGTERM)
            said = job.communicate(timeout=120)[1].decode()
        finally:
            job.kill()
    assert (job.returncode, "the same command resumes" in said) == (143, True)
    assert len(Path("out/table.csv").read_text().splitlines()) - 1 == len(stored())
    assert (len(netsim.load_sweep("out").failures), list(Path("out").glob(".held*"))) == (0, [])


@pytest.fixture
def scheduler(tmp_path_factory):
    """The address of a scheduler with two workers, all on loopback and in a folder of their own."""
    distributed = pytest.importorskip("distributed")
    home = tmp_path_factory.mktemp("cluster")
    file = home / "scheduler.json"
    common = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
    with ExitStack() as stack:

        def start(*words):
            line = [sys.executable, "-m", "dask", *words, *common, "--scheduler-file", str(file)]
            environment = ENVIRONMENT | {"TMPDIR": str(home)}
            stack.callback(
                stack.enter_context(subprocess.Popen(line, cwd=home, env=environment)).kill
            )

        start("scheduler", "--port", "0")
        for _ in range(2):
            start("worker", "--nthreads", "1", "--no-nanny")
        wait_for(lambda: file.exists() and file.read_text().rstrip().endswith("\n}"))
        address = json.loads(file.read_text())["address"]
        with distributed.Client(address, set_as_default=False) as client:
            client.wait_for_workers(2, timeout=120)
        yield address


@pytest.mark.slow
def test_a_dask_cluster_needs_none_of_our_files(expected, scheduler):
    def take_the_files_away(done):
        shutil.rmtree("lab", ignore_errors=True)
        most.append(len(workers_of(os.getpid())))

    Path("lab/rules.py").write_text("def fade(rng, shape): return rng.gamma(2, 0.5, shape)")
    rules = {"fading": "lab/rules.py:fade", "admission": lambda observation: [1, 0.5]}
    ruled = netsim.sweep("lab/net.toml", scheduler=scheduler, **rules).table
    assert ruled["congestion"][0] == netsim.simulate("lab/net.toml", **rules).summary["congestion"]

    most = []
    sweep = netsim.sweep(*SWEEP, seeds=3, scheduler=scheduler, progress=take_the_files_away)
    assert_frame_equal(numbers(sweep), expected, check_exact=True)
    assert (max(most), workers_of(os.getpid())) == (2, [])

    data = netsim.datasets.label("gaussian:links=4", 9, scheduler=scheduler)
    alone = [allocators.create("optimal")(data.problem(draw)) for draw in range(9)]
    assert data.bound.tolist() == [answer.bound for answer in alone]
