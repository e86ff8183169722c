"""The yardsticks and reference data, which live outside the project, and a table of targets."""

import sys
from collections.abc import Callable, Sequence
from functools import cache
from importlib import import_module
from pathlib import Path
from statistics import median
from time import perf_counter
from typing import Any, NamedTuple

import numpy as np

import netsim
from allocators import Problem
from experiments.support import print_table

_SHARED = Path(__file__).parents[3] / "shared"


def shared_file(name: str) -> Path:
    if not (_SHARED / name).exists():
        print(f"Skipped: this benchmark needs ../shared/{name}")
        sys.exit()
    return _SHARED / name


@cache
def yardsticks() -> Any:
    """The module of baselines."""
    sys.path.append(str(shared_file("yardsticks.py").parent))
    sys.dont_write_bytecode = True
    return import_module("yardsticks")


@cache
def reference_channels() -> dict[str, np.ndarray]:
    """The interference channels of Matthiesen and co-authors, with their optima."""
    return dict(np.load(shared_file("data/interference-channel.npz")))


def reference_problems(links: int) -> list[Problem]:
    """Their 50 instances of that size."""
    gains = reference_channels()["gain"][:, :links, :links]
    return [Problem.interference_channel(gain, noise=0.01) for gain in gains]


def reference_networks() -> dict[str, tuple[netsim.Scenario, list[float]]]:
    """Three scenarios, each with the best rates that an independent column generation found."""
    return {
        "grid9": (netsim.load("grid9"), [0.82, 0.89, 0.92, 0.71, 0.84, 1.14]),
        "mesh": (netsim.load(shared_file("cases/mesh.toml")), [0.87, 0.275]),
        "random50": (
            netsim.load(shared_file("cases/random50.toml")),
            [0.56, 0.64, 0.66, 0.53, 1.5],
        ),
    }


def seconds(work: Callable[[], object]) -> float:
    """How long one call takes."""
    began = perf_counter()
    work()
    return perf_counter() - began


def in_plain_slots(seconds_each: Callable[[], float], rounds: int = 5) -> float:
    """The median ratio to a plain slot. The two take turns, so a busy machine slows both."""
    return median(seconds_each() / yardsticks().plain_slot_seconds() for _ in range(rounds))


class Target(NamedTuple):
    """A measured figure beside what it should be."""

    what: str
    measured: str
    target: str
    met: bool


def conclude(title: str, targets: Sequence[Target]) -> None:
    """Print the targets, and exit with 1 if any is missed."""
    rows = [(*target[:3], "yes" if target.met else "NO") for target in targets]
    print_table(title, ("measure", "measured", "target", "met"), rows)
    sys.exit(not all(target.met for target in targets))
