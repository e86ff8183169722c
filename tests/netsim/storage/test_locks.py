"""One process to a folder, whatever locks the file system has."""

import errno
import os
import subprocess
import sys
from pathlib import Path

import pytest

import netsim
from allocators.numerics.kernel_cache import before_look_up
from netsim import ResultError
from netsim.storage import locks
from netsim.workers.compiling import taking_turns
from tests.netsim.sweeps.support import run_inline

fcntl = pytest.importorskip("fcntl")
UNSUPPORTED = [errno.ENOSYS, errno.ENOLCK, errno.EOPNOTSUPP, 524]


def break_flock(monkeypatch, code):
    """Without a code it always succeeds, as it does for a process on another machine."""

    def flock(*_):
        if code:
            raise OSError(code, os.strerror(code))

    monkeypatch.setattr(fcntl, "flock", flock)


@pytest.fixture(autouse=True)
def hurried(monkeypatch):
    monkeypatch.setattr(locks, "SECONDS_BETWEEN_TOUCHES", 0.05)


@pytest.mark.parametrize("code", UNSUPPORTED)
def test_a_sweep_runs_alone_without_flock(monkeypatch, tmp_path, code):
    def intrude(done):
        with pytest.raises(ResultError, match=f"Another sweep is running .* process {os.getpid()}"):
            netsim.sweep(scenario, out=out)
        heard.append(done)

    break_flock(monkeypatch, code)
    started, heard = run_inline(monkeypatch, tmp_path), []
    scenario, out = netsim.load("two-way", {"slots": 5}), tmp_path / "out"
    netsim.sweep(scenario, {}, "single-link", out=out, progress=intrude)
    netsim.sweep(scenario, {}, "single-link", out=out)
    assert (heard, len(started), list(out.glob(".held*"))) == ([0, 1], 1, [])


def test_a_worker_compiles_without_flock(monkeypatch, tmp_path):
    from numba import njit

    break_flock(monkeypatch, errno.ENOLCK)
    with taking_turns(tmp_path):
        assert not before_look_up
        assert njit(lambda: 7)() == 7


@pytest.mark.parametrize("has_flock", [True, False])
def test_a_killed_holder_leaves_the_folder_free(monkeypatch, tmp_path, has_flock):
    if not has_flock:
        break_flock(monkeypatch, errno.ENOSYS)
    script = (
        "import pathlib, sys; from netsim.storage.locks import held\n"
        "with held(pathlib.Path(sys.argv[1]), ''): print(flush=True); input()"
    )
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen([sys.executable, "-c", script, tmp_path], **pipes) as holder:
        holder.stdout.readline()
        with pytest.raises(ResultError, match="Taken"), locks.held(tmp_path, "Taken"):
            pass
        holder.kill()
    (left,) = tmp_path.glob(".held*")
    with locks.held(tmp_path, "Taken"):
        assert not left.exists()


@pytest.mark.parametrize("code", [errno.ENOLCK, None])
def test_another_machine_is_kept_out(monkeypatch, tmp_path, code):
    break_flock(monkeypatch, code)
    monkeypatch.setattr(locks.socket, "gethostname", lambda: "node-1")
    with locks.held(tmp_path, "Taken") as confirm:
        monkeypatch.setattr(locks.socket, "gethostname", lambda: "node-2")
        with pytest.raises(ResultError, match="on node-1"), locks.held(tmp_path, "Taken"):
            pass
        confirm()


def test_a_silent_machine_loses_the_folder_and_learns_of_it(monkeypatch, tmp_path, caplog):
    break_flock(monkeypatch, errno.ENOLCK)
    monkeypatch.setattr(locks, "SECONDS_UNTIL_ABANDONED", 0.2)
    monkeypatch.setattr(os, "utime", lambda *_: Path("suspended").stat())
    monkeypatch.setattr(locks.socket, "gethostname", lambda: "node-1")
    with locks.held(tmp_path, "Taken") as confirm:
        monkeypatch.setattr(locks.socket, "gethostname", lambda: "node-2")
        with locks.held(tmp_path, "Taken"), pytest.raises(ResultError, match="taken it over"):
            confirm()
    assert "was in use on node-1" in caplog.text
