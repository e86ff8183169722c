"""What the benchmarks share: reference problems, timers, and the table of figures."""

import subprocess
import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from statistics import median
from time import perf_counter
from typing import NamedTuple

import numpy as np

import netsim
from allocators import Problem
from experiments.benchmarks.yardsticks import plain_slot_seconds
from experiments.data import MissingData, data_file, leipzig_mesh
from experiments.support import print_table


@contextmanager
def skipping_without_data(what: str) -> Iterator[None]:
    """Leave the block, and say why, if it needs a third-party file that is not at hand."""
    try:
        yield
    except MissingData as reason:
        print(f"Skipped {what}, which {reason}")


@cache
def reference_channels() -> dict[str, np.ndarray]:
    """The interference channels of Matthiesen and co-authors, with their optima."""
    return dict(np.load(data_file("interference-channel.npz")))


def reference_problems(links: int) -> list[Problem]:
    """Their 50 instances of that size."""
    gains = reference_channels()["gain"][:, :links, :links]
    return [Problem.interference_channel(gain, noise=0.01) for gain in gains]


def reference_networks() -> dict[str, netsim.Scenario]:
    """The grid, the real mesh if its files are at hand, and 50 random nodes."""
    networks = {"grid9": netsim.load("grid9")}
    with skipping_without_data("the mesh"):
        networks["mesh"] = leipzig_mesh()
    return networks | {"random50": netsim.load(Path(__file__).with_name("random50.toml"))}


def seconds(work: Callable[[], object]) -> float:
    """How long one call takes."""
    began = perf_counter()
    work()
    return perf_counter() - began


def command_seconds(*words: str) -> float:
    """How long `netsim` takes with these arguments, in a process of its own."""
    command = [sys.executable, "-m", "netsim", *words]
    return seconds(lambda: subprocess.run(command, capture_output=True, check=True))


def in_plain_slots(seconds_each: Callable[[], float], rounds: int = 5) -> float:
    """The median ratio to a plain slot. The two take turns, so a busy machine slows both."""
    return median(seconds_each() / plain_slot_seconds() for _ in range(rounds))


class Target(NamedTuple):
    """A row of docs/reference/performance.md, and the limit that guards it against a regression."""

    what: str
    measured: str | tuple[str, ...]
    target: str
    met: bool

    @property
    def row(self) -> tuple[str, ...]:
        cells = (self.measured,) if isinstance(self.measured, str) else self.measured
        return (self.what, *cells)


def second_job_targets(work: str, one: float, two: float, what: str, same: bool) -> list[Target]:
    """For `work` that took `one` seconds on one job and `two` on two. `what` must be the `same`."""
    return [
        Target(f"one job, for {work}", f"{one:.0f} s", "≥ 60 s", one >= 60),
        Target("two jobs", f"{one / two:.1f} times as fast", "≥ 1.7", one / two >= 1.7),
        Target(f"their {what}", "identical" if same else "different", "identical", same),
    ]


def print_figures(targets: Sequence[Target], *header: str) -> None:
    """Print their rows as the manual has them."""
    if targets:
        print_table("", header or ("measure", "measured"), [target.row for target in targets])


def conclude(listed: Sequence[Target], checks: Sequence[Target] = ()) -> None:
    """Print the checks that no table lists, and exit with 1 if any target is missed."""
    for what, *cells in (check.row for check in checks):
        print(f"Checked: {what}: {', '.join(cells)}")
    missed = [target for target in (*listed, *checks) if not target.met]
    for target in missed:
        print(f"MISSED: {target.what}: {', '.join(target.row[1:])}. The target is {target.target}.")
    sys.exit(bool(missed))
