"""What a command costs before its kernels are cached, and after."""

import os
import subprocess
import sys
from pathlib import Path
from tempfile import TemporaryDirectory
from time import perf_counter

from experiments.benchmarks.support import Target, conclude

COMMANDS = {
    "compare mesh30 -a single-link -a homotopy -a greedy --capacity": 120,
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


def targets(command, most):
    with TemporaryDirectory() as folder:
        cold, announced, compiled = run(command, folder)
        warm, announced_again, cached = run(command, folder)
    unused = [path for path in compiled if path.name.startswith(("wmmse", "fplinq", "high_sinr"))]
    first_met = cold <= most and announced and not unused
    return [
        Target(
            f"first `{command}`", f"{cold:.0f} s, {len(compiled)} kernels", f"≤ {most} s", first_met
        ),
        Target(
            "the second",
            f"{warm:.1f} s, {len(cached - compiled)} kernels",
            "0 kernels",
            cached == compiled and not announced_again,
        ),
    ]


if __name__ == "__main__":
    conclude(
        "Compiling, with plots", [each for item in COMMANDS.items() for each in targets(*item)]
    )
