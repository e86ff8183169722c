"""What a command costs before its kernels are cached, and after."""

import os
import subprocess
import sys
from pathlib import Path
from tempfile import TemporaryDirectory
from time import perf_counter

from experiments.benchmarks.support import Target, command_seconds, conclude, print_figures

COMMANDS = {
    "compare mesh30 --set control.method=low-delay -a single-link -a homotopy -a greedy "
    "--capacity": (55, 20),
    "compare grid9 -a single-link -a homotopy -a greedy": (35, 10),
    "run square4 --shadow optimal": (60, 10),
}
"""Each with the seconds that its first and its second run may take, on two cores."""
SHORT = "compare square4 -a single-link -a homotopy -a greedy"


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


def target(command, most, most_warm):
    with TemporaryDirectory() as folder:
        cold, announced, compiled = run(command, folder)
        warm, announced_again, cached = run(command, folder)
    unused = [path for path in compiled if path.name.startswith(("wmmse", "fplinq", "high_sinr"))]
    is_cached = cached == compiled and not announced_again
    return Target(
        f"`netsim {command}`",
        (f"{cold:.0f} s", f"{warm:.1f} s"),
        f"a first run of {most} s that says it compiles and builds no unused kernel, and a second "
        f"of {most_warm} s that compiles nothing",
        cold <= most and warm <= most_warm and announced and not unused and is_cached,
    )


def short_command():
    """The two take turns, after a first run that fills the cache."""
    pairs = [
        [command_seconds(*SHORT.split(), *jobs) for jobs in (["--jobs", "1"], [])] for _ in range(4)
    ]
    alone, shared = map(min, zip(*pairs[1:], strict=True))
    return Target(
        f"`netsim {SHORT}`",
        (f"{alone:.1f} s", f"{shared:.1f} s"),
        "no slower on every core than on one, to within 5%",
        shared <= 1.05 * alone,
    )


if __name__ == "__main__":
    listed = [target(command, *most) for command, most in COMMANDS.items()]
    print_figures(listed, "command", "first", "second")
    print_figures([short := short_command()], "a short command", "with `--jobs 1`", "on every core")
    conclude([*listed, short])
