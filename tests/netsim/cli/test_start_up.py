"""What a new process imports and compiles."""

import os
import subprocess
import sys

import pytest

from tests.paths import ROOT


def python(*arguments, **environment):
    return subprocess.run(
        [sys.executable, *arguments],
        cwd=ROOT,
        env=os.environ | environment,
        capture_output=True,
        text=True,
        check=True,
    )


def test_help_imports_no_numerical_library():
    done = python("-X", "importtime", "-m", "netsim", "--help")
    imported = {line.rpartition("|")[2].strip() for line in done.stderr.splitlines()}
    assert "compare" in done.stdout
    assert "typer" in imported
    assert not imported & {"cvxpy", "matplotlib", "networkx", "numba", "numpy", "pandas", "scipy"}


@pytest.mark.slow
def test_the_first_run_compiles_only_what_it_uses(tmp_path):
    run = ("-m", "netsim", "run", "two-way", "-a", "single-link", "--set", "slots=5")
    assert "Compiling" in python(*run, NUMBA_CACHE_DIR=str(tmp_path)).stderr
    modules = {path.name.partition(".")[0] for path in tmp_path.rglob("*.nbc")}
    control = {"published", "waterfill"}
    assert modules == {*control, "compact", "movement", "referee", "single_link", "sinr"}


@pytest.mark.slow
def test_a_second_run_compiles_nothing():
    names = ("homotopy", "greedy", "optimal", "wmmse")
    run = [
        "-m",
        "netsim",
        "compare",
        "square4",
        "--set",
        "slots=5",
        *(f"-a{each}" for each in names),
    ]
    python(*run)
    assert "Compiling" not in python(*run).stderr


@pytest.mark.slow
def test_it_runs_where_no_cache_can_be_written():
    script = """
import tempfile

def read_only(*args, **options):
    raise PermissionError

tempfile.TemporaryFile = read_only  # how Numba tries out each folder
from allocators import Problem, create
print(create("single-link")(Problem.interference_channel([[1, 1], [1, 2]])).power.tolist())
"""
    done = python("-c", script)
    assert done.stdout.strip() == "[[0.0], [1.0]]"
    (said,) = done.stderr.splitlines()
    assert said.startswith("Compiling without a cache")
    assert "NUMBA_CACHE_DIR" in said
