"""Labelling a data set: hand out the draws that are missing, and store labels as they arrive."""

import json
from collections.abc import Iterator
from contextlib import nullcontext
from math import nan
from os import PathLike
from pathlib import Path
from time import monotonic, perf_counter
from typing import Any, NamedTuple, NoReturn

import numpy as np
from numpy.typing import ArrayLike

from allocators import Allocator, Status, reference
from allocators.base import assumes_shannon
from allocators.core.many import solve_stack
from allocators.core.rate_models import PLAIN
from allocators.core.stack import ProblemStack
from allocators.numerics.arrays import Ints
from netsim.datasets.antennas import precoder_shape, with_power
from netsim.datasets.dataset import Dataset, dataset_of
from netsim.datasets.rates import RateSpec, warn_of_shannon
from netsim.datasets.sources import problems_of
from netsim.datasets.stacks import tell
from netsim.datasets.store import Arrays, LabelFolder, Provenance, digest, opened
from netsim.errors import AllocatorError, ScenarioError
from netsim.interrupts import uninterrupted
from netsim.plug_ins.allocators import resolve
from netsim.plug_ins.users_code import FileSpec, describe_failure
from netsim.progress import Listener, listener
from netsim.scenario.overrides import plain
from netsim.storage.folders import interrupted
from netsim.versions import build, versions
from netsim.workers.executors import Workers, choose_workers
from netsim.workers.pool import Reply

_SECONDS_A_JOB = 0.25
"""Long enough to hide the sending, and short enough for the workers to end together."""
_BYTES_A_JOB = 8_000_000
_SECONDS_BETWEEN_PARTS = 1.0
"""Many workers would otherwise fill the folder with small files."""


def label(
    source: str | PathLike[str] | ArrayLike,
    draws: int | None = None,
    *,
    seed: int | None = None,
    weight: ArrayLike = 1.0,
    rate: RateSpec | None = None,
    allocator: str | Allocator | None = None,
    jobs: int | None = None,
    scheduler: str | None = None,
    out: str | PathLike[str] | None = None,
    progress: bool | Listener = True,
    **options: Any,
) -> Dataset:
    """Draw D problems of K links, or take yours, and find the best powers of each, in parallel.

    The labels are the same for any number of jobs, unless the allocator has a time limit.

    Args:
        source: The name of a layout: "gaussian", "d2d", "cellular", "ad-hoc" or "cell-free", with
            any options after it, as in "d2d:links=20,side=632". Or your gains: an array of the
            shape (D, K, K) or (K, K, D), one whose `axes` name antennas, or any file that
            `netsim.read_gains` opens.
        draws: For a layout, or with `links`: how many, D.
        seed: For the same; 0 by default. Draw k is that of the seed `(seed, k)`.
        weight: Of each link's rate: one number, (K,), (D, K) or (K, D).
        rate: A model from `allocators.rates`, the keys of a scenario's `radio.rate`, or a text such
            as "802.11ax", "nr-cqi-2:gap_db=2", "max_sinr_db=30" or "mcs.csv:bandwidth=20e6". It is
            stored with the labels. By default, log2(1 + SINR).
        allocator: A built-in one, with any options: "optimal:rtol=0.001". By default "optimal",
            or its like for antennas.
        jobs: The number of processes, by default one a core.
        scheduler: The address of a Dask scheduler, in place of `jobs`.
        out: A folder in which labels are stored as they arrive, and at last as `dataset.npz`. The
            same call then does only what is missing.
        progress: Whether to show it on standard error, or a function that hears the draws done.
        **options: For a layout, the arguments of its function in `allocators.layouts`. For your
            gains: `noise` and `max_power`, which are linear, 1 by default and shaped as `weight`;
            any `distortion`, shaped likewise; and the options of `netsim.read_gains`, such as
            `units="amplitude"` and `axes="draw,receiver,sender"`. With antennas, `max_power` is for
            each station, and `cell` gives each user's station in place of its strongest. Each frame
            is a draw, unless `links` asks for draws of so many users at random.

    Returns:
        The problems and their labels.

    Raises:
        ScenarioError: An argument is invalid, or the meaning of the gains is in doubt.
        ResultError: `out` holds something else, such as labels of other settings.
        AllocatorError: The allocator failed on a draw.

    Example:
        >>> from netsim import datasets
        >>> data = datasets.label("gaussian", 20, links=4, jobs=1)
        >>> data.power.shape, bool((data.bound <= 1.011 * data.value).all())
        ((20, 4), True)
    """
    workers = choose_workers(jobs, scheduler)
    chosen = None if allocator is None else _built_in(allocator)
    problems, description = problems_of(source, draws, seed, weight, rate, options)
    name, solver = chosen or _built_in(reference.exact(problems.problem(0, 0)))
    if assumes_shannon(solver, problems.problem(0, 0)):
        warn_of_shannon(name)
    about = Provenance(description, name, _settings(problems, solver), build(), versions())
    total, shown = len(problems.gain), listener(progress, name, len(problems.gain))
    with nullcontext() if out is None else opened(Path(out), about) as folder:
        if folder and folder.whole:
            tell(f"All {total:,} draws are already labelled in {out}.")
            folder.finish(folder.whole[1])
            return dataset_of(*folder.whole)
        work = _Labelling(problems, folder)
        if work.done:
            tell(f"{work.done:,} of {total:,} draws are already labelled in {out}.")
        try:
            with workers as started, shown as advance:
                work.complete(solver, started, advance)
        except KeyboardInterrupt:
            raise interrupted(f"{work.done} of {total} draws", out) from None
        arrays = problems.arrays | work.labels
        if folder:
            folder.finish(arrays)
    return dataset_of(about, arrays)


def _built_in(spec: str | Allocator) -> tuple[str, Allocator]:
    """Its label, and itself. A user's code could change unseen between two halves of a set."""
    found = None if isinstance(spec, str) and FileSpec.parse(spec) else resolve(spec)
    if not (found and found.spec and isinstance(found.allocate, Allocator)):
        raise ScenarioError(
            "Labels come from a built-in allocator. To try your own, score it against them."
        )
    return found.spec, found.allocate


def _settings(problems: ProblemStack, allocator: Allocator) -> dict[str, Any]:
    """All that decides the labels, as it comes back from JSON. A refusal names the first key."""
    draws, links = problems.weight.shape
    return {
        "size": f"{draws:,} draw{'s' * (draws > 1)} of {links:,} link{'s' * (links > 1)}",
        **{name: digest(array) for name, array in problems.arrays.items()},
        **({} if problems.rate == PLAIN else {"rate": plain(problems.rate)}),
        "allocator": {"name": allocator.name, **json.loads(allocator.model_dump_json())},
    }


def blame(label: str, draw: int, error: BaseException) -> NoReturn:
    """Say that an allocator failed on a draw."""
    raise AllocatorError(f"'{label}' failed on draw {draw}: {describe_failure(error)}") from error


class _LabelJob(NamedTuple):
    """The `problems` of some `draws`, and who is to label them. No label depends on its job."""

    draws: Ints
    problems: ProblemStack
    allocator: Allocator

    def run(self, scratch: Path) -> Reply:
        allocator, draws, began = self.allocator, self.draws, perf_counter()

        def fail(row: int, error: BaseException) -> NoReturn:
            blame(allocator.name, draws[row], error)

        found = solve_stack(allocator, self.problems, draws, fail, allocator.reset)
        # A restricted proof is about a variant of the problem, and would be a false label.
        is_false = found.restricted & (found.status == Status.OPTIMAL.value)
        labels: Arrays = {
            "power": found.power.reshape(*found.rates.shape, -1).sum(axis=2),
            "value": found.value,
            "bound": np.where(found.restricted | np.isinf(found.bound), nan, found.bound),
            "status": np.where(is_false, Status.CONVERGED.value, found.status),
        }
        if (matrices := self.problems.matrices) is not None:
            shape, answers = precoder_shape(matrices)[1:], map(found.allocation, range(len(found)))
            labels["precoders"] = np.array([with_power(each, shape) for each in answers])
        return {"labels": labels, "seconds": perf_counter() - began}


def _blank_labels(problems: ProblemStack) -> Arrays:
    """A draw without a label has an empty status."""
    draws, links = problems.weight.shape
    labels: Arrays = {
        "power": np.zeros((draws, links)),
        "value": np.zeros(draws),
        "bound": np.full(draws, nan),
        "status": np.zeros(draws, f"U{max(map(len, Status))}"),
    }
    if problems.matrices is not None:
        labels["precoders"] = np.zeros(precoder_shape(problems.matrices), np.complex128)
    return labels


class _Labelling:
    """The `labels` so far, of which `done` are known."""

    def __init__(self, problems: ProblemStack, folder: LabelFolder | None) -> None:
        self._problems, self._folder, self.labels = problems, folder, _blank_labels(problems)
        self._unstored: list[Ints] = []
        self.done, self._due = 0, 0.0
        for part in folder.parts if folder else ():
            self._enter(part["draw"], part)

    def complete(self, allocator: Allocator, workers: Workers, advance: Listener) -> None:
        """Label the rest. Whatever stops it, the labels that have arrived are stored."""
        size, most = 1, _BYTES_A_JOB // max(a[0].nbytes for a in self._problems.arrays.values())

        def jobs() -> Iterator[tuple[Ints, _LabelJob]]:
            waiting = np.flatnonzero(self.labels["status"] == "")
            while len(waiting):
                draws, waiting = waiting[:size], waiting[size:]
                yield draws, _LabelJob(draws, self._problems.take(draws), allocator)

        def keep(draws: Ints, reply: Reply) -> None:
            nonlocal size
            if "error" in reply:
                raise AllocatorError(f"Labelling stopped from draw {draws[0]}. {reply['error']}")
            # Sizes only double, since a few quick draws may be luck.
            fitting = int(len(draws) * _SECONDS_A_JOB / max(reply["seconds"], 1e-9))
            size = max(min(fitting, 2 * len(draws), most), 1)
            self._enter(draws, reply["labels"])
            self._unstored.append(draws)
            if monotonic() >= self._due:
                self._store()
            advance(self.done)

        advance(self.done)
        try:
            workers.hand_out(jobs(), keep, tell)
        finally:
            with uninterrupted():
                self._store()

    def _enter(self, draws: Ints, labels: Arrays) -> None:
        self.done += int((self.labels["status"][draws] == "").sum())
        for name, array in self.labels.items():
            array[draws] = labels[name]

    def _store(self) -> None:
        unstored, self._unstored = self._unstored, []
        if self._folder and unstored:
            draws = np.concatenate(unstored)
            labels = {name: array[draws] for name, array in self.labels.items()}
            self._folder.keep(labels | {"draw": draws})
        self._due = monotonic() + _SECONDS_BETWEEN_PARTS
