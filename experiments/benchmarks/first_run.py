"""What a command costs before its kernels are cached, and after."""

import os
import subprocess
import sys
from pathlib import Path
from tempfile import TemporaryDirectory
from time import perf_counter

from experiments.benchmarks.support import Target, conclude

COMMANDS = (
    "compare grid9 -a single-link -a homotopy -a greedy",
    "run square4 --shadow optimal",
)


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
    return perf_counter() - began, "Compiling" in done.stderr, set(Path(folder).rglob("*.nbc"))


def targets(command):
    with TemporaryDirectory() as folder:
        cold, announced, compiled = run(command, folder)
        warm, announced_again, cached = run(command, folder)
    unused = [path for path in compiled if path.name.startswith(("wmmse", "fplinq", "high_sinr"))]
    first_met = cold <= 60 and announced and not unused
    return [
        Target(f"first `{command}`", f"{cold:.0f} s, {len(compiled)} kernels", "≤ 60 s", first_met),
        Target(
            "the second",
            f"{warm:.1f} s, {len(cached - compiled)} kernels",
            "0 kernels",
            cached == compiled and not announced_again,
        ),
    ]


if __name__ == "__main__":
    conclude("Compiling, with plots", [each for command in COMMANDS for each in targets(command)])
