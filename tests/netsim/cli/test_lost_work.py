"""A run survives signals, a kill, a full disk and a rival for its folder."""

import ctypes
import errno
import json
import os
import signal
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import pandas as pd
import pytest

import netsim
from netsim.cli import keeping, runs
from netsim.cli.comparison import Comparison
from netsim.interrupts import terminations_as_interrupts, uninterrupted
from netsim.storage.locks import claimed
from netsim.storage.ownership import own_files
from tests.paths import ROOT

posix = pytest.mark.skipif(os.name != "posix", reason="needs SIGHUP and SIGKILL")
SHORT = "two-way --set slots=60"
PLUG_IN = """
import os, pathlib, signal
import netsim

class At25:
    def __init__(self, do):
        self.do, self.calls = do, 0

    def __call__(self, problem):
        self.calls += 1
        if self.calls == 26:
            self.act()
        return [1, 0]

    def act(self):
        if self.do == "rival":
            rival = netsim.simulate(netsim.load("two-way", {"slots": 7}), "single-link")
            rival.save("run", overwrite=True)
        elif self.do == "look":
            pathlib.Path("seen").write_text(" ".join(os.listdir()))
        else:
            signal.raise_signal(getattr(signal, self.do))
"""


@pytest.fixture(autouse=True)
def plug_in(command, monkeypatch, tmp_path):
    Path("mine.py").write_text(PLUG_IN)
    monkeypatch.setattr(Comparison, "_drawings", lambda *arguments: ([], []))
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path / "temporary"))


@pytest.fixture
def eager(monkeypatch):
    """A checkpoint after the first slot."""
    monkeypatch.setattr(keeping, "_LEAST_SECONDS", 0)


def saved(folder):
    summary = netsim.load_result(folder).summary
    return summary["slots"], summary["partial"]


def full_disk(monkeypatch, where):
    def write(table, path, write=pd.DataFrame.to_parquet, **options):
        if where(path):
            raise OSError(errno.ENOSPC, "No space left on device")
        write(table, path, **options)

    monkeypatch.setattr(pd.DataFrame, "to_parquet", write)


@posix
@pytest.mark.parametrize(("name", "status"), [("SIGTERM", 143), ("SIGHUP", 129)])
def test_a_termination_prints_and_saves_the_slots_done(command, name, status):
    outcome = command(f"compare {SHORT} -a single-link -a mine.py:At25:do={name} --out cut", status)
    assert "partial, 25 slots" in outcome.stdout
    assert f"Received {name}" in outcome.stderr
    assert sorted(map(saved, Path("cut").iterdir())) == [(25, True), (60, False)]
    assert signal.getsignal(getattr(signal, name)) == signal.SIG_DFL


@posix
def test_nohup_still_holds(command):
    before = signal.signal(signal.SIGHUP, signal.SIG_IGN)
    try:
        command(f"run {SHORT} -a mine.py:At25:do=SIGHUP --out run")
    finally:
        signal.signal(signal.SIGHUP, before)
    assert saved("run") == (60, False)


def test_a_termination_waits_for_a_save_and_its_echo_is_ignored():
    steps = []
    with terminations_as_interrupts() as received:
        try:
            with uninterrupted():
                signal.raise_signal(signal.SIGTERM)
                steps.append("saved")
        except KeyboardInterrupt:
            signal.raise_signal(signal.SIGTERM)
            steps.append("tidied up")
    assert (steps, received) == (["saved", "tidied up"], [signal.SIGTERM])


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_that_lands_in_a_callback_from_c_is_not_lost(number):
    def work():
        ctypes.CFUNCTYPE(None)(lambda: signal.raise_signal(number))()
        for _ in range(1000):
            time.sleep(0.01)

    with terminations_as_interrupts(), pytest.raises(KeyboardInterrupt):
        work()


@posix
@pytest.mark.slow
def test_a_killed_run_leaves_its_first_slots_and_frees_its_folder(command):
    start = "from netsim.cli import keeping, main; keeping._LEAST_SECONDS = 0; main()"
    line = f"run {SHORT} -a mine.py:At25:do=SIGKILL --out run".split()
    environment = os.environ | {"PYTHONPATH": str(ROOT)}
    killed = subprocess.run([sys.executable, "-c", start, *line], env=environment, check=False)
    assert killed.returncode == -signal.SIGKILL
    left = netsim.load_result("run")
    assert left.summary["partial"]
    command(f"run {SHORT} -a mine.py:At25:do=look --out run --overwrite")
    whole = netsim.load_result("run").slots["delivered"]
    assert left.slots["delivered"].tolist() == whole[: left.summary["slots"]].tolist()


def test_checkpoints_spare_an_earlier_result_and_leave_nothing_behind(command, eager):
    line = f"run {SHORT} -a mine.py:At25:do=look --out run"
    command(line)
    assert "run" in Path("seen").read_text().split()
    command(f"{line} --overwrite")
    assert "run-partial-1" in Path("seen").read_text().split()
    assert saved("run") == (60, False)
    assert [path.name for path in Path().glob("*run*")] == ["run"]


def test_each_checkpoint_replaces_the_last_and_they_grow_rarer(monkeypatch):
    now, kept = 0, []
    monkeypatch.setattr(keeping, "monotonic", lambda: now)
    keeper = keeping.Keeper(Path("run"), False, own_files(Path("run")))
    simulation = netsim.Simulation("two-way", "single-link")
    for now in range(1, 41):
        simulation.step()
        keeper.checkpoint(lambda now=now: kept.append(now) or simulation.result())
    assert kept == [5, 10, 15, 20, 25, 32, 40]
    assert [saved(folder) for folder in Path().glob("*run*")] == [(40, True)]


@pytest.mark.parametrize("name", ["run", "compare"])
def test_a_claimed_folder_is_refused_before_the_run(command, name):
    with claimed(Path("run").absolute()):
        outcome = command(f"{name} {SHORT} -a mine.py:At25:do=look --out run", 2)
    assert "Another netsim command" in outcome.stderr
    assert not Path("seen").exists()


@pytest.mark.parametrize("checkpoints", [False, True])
def test_a_folder_that_was_taken_meanwhile_costs_neither_result(command, request, checkpoints):
    if checkpoints:
        request.getfixturevalue("eager")
    outcome = command(f"run {SHORT} -a mine.py:At25:do=rival --out run --json", 2)
    assert "saved in run-rescued-1 instead" in outcome.stderr
    assert netsim.load_result("run-rescued-1").summary == json.loads(outcome.stdout)
    assert (saved("run"), saved("run-rescued-1")) == ((7, False), (60, False))
    assert not Path("run-partial-1").exists()


def test_a_full_disk_stops_no_run_and_another_disk_takes_the_results(command, monkeypatch, eager):
    full_disk(monkeypatch, lambda path: "temporary" not in path.parts)
    outcome = command(f"compare {SHORT} -a single-link -a full-power --out both", 2)
    assert "full-power" in outcome.stdout
    assert outcome.stderr.count("the run goes on") == 2
    rescued = list(Path("temporary").iterdir())
    assert [saved(folder) for folder in rescued] == [(60, False)] * 2
    assert all(folder.name in outcome.stderr for folder in rescued)


def test_a_result_that_no_folder_takes_is_still_printed(command, monkeypatch):
    full_disk(monkeypatch, lambda path: True)
    outcome = command(f"run {SHORT} --out run --json", 2)
    assert json.loads(outcome.stdout)["slots"] == 60
    assert "No space left on device. No other folder" in outcome.stderr


def test_a_result_that_cannot_be_printed_is_still_saved(command, monkeypatch):
    def closed(content):
        raise OSError(errno.EIO, "Input/output error")

    monkeypatch.setattr(runs, "print_json", closed)
    with pytest.raises(OSError, match="Input/output"):
        command(f"run {SHORT} --out run --json")
    assert saved("run") == (60, False)
