"""What a command costs before its kernels are cached, and after."""

import os
import subprocess
import sys
from pathlib import Path
from tempfile import TemporaryDirectory
from time import perf_counter

from experiments.benchmarks.support import Target, conclude, print_figures

COMMANDS = {
    "compare mesh30 --set control.method=low-delay -a single-link -a homotopy -a greedy "
    "--capacity": 120,
    "compare grid9 -a single-link -a homotopy -a greedy": 60,
    "run square4 --shadow optimal": 60,
}
"""Each with the seconds that its first run may take."""


def run(command, folder):
    """The seconds that it takes, whether it says that it compiles, and the cache after it."""
    began = perf_counter()
    with TemporaryDirectory() as out:
        done = subprocess.run(
            [sys.executable, "-m", "netsim", *command.split(), "--out", f"{out}/result"],
            env=os.environ | {"NUMBA_CACHE_DIR": folder},
            capture_output=True,
            text=True,
            check=True,
        )
    assert "Warning" not in done.stderr, done.stderr
    return perf_counter() - began, "Compiling" in done.stderr, set(Path(folder).rglob("*.nbc"))


def target(command, most):
    with TemporaryDirectory() as folder:
        cold, announced, compiled = run(command, folder)
        warm, announced_again, cached = run(command, folder)
    unused = [path for path in compiled if path.name.startswith(("wmmse", "fplinq", "high_sinr"))]
    return Target(
        f"`netsim {command}`",
        (f"{cold:.0f} s", f"{warm:.1f} s"),
        f"a first run of {most} s that says it compiles and builds no unused kernel, and a second "
        "that compiles nothing",
        cold <= most and announced and not unused and cached == compiled and not announced_again,
    )


if __name__ == "__main__":
    listed = [target(command, most) for command, most in COMMANDS.items()]
    print_figures(listed, "command", "first", "second")
    conclude(listed)
