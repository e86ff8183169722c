"""Running a sweep: hand out what is missing, and store each outcome as it arrives."""

import logging
import warnings
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import AbstractContextManager, nullcontext, suppress
from itertools import chain, takewhile
from os import PathLike
from pathlib import Path
from typing import Any

from netsim.errors import Interrupted, ResultError, ScenarioError
from netsim.interrupts import uninterrupted
from netsim.plug_ins.rules import AnyRule
from netsim.sweeps import executors
from netsim.sweeps.executors import Workers, hand_out
from netsim.sweeps.optima import AnyTask
from netsim.sweeps.outcome import Sweep, findings_of
from netsim.sweeps.plan import RUN, Plan
from netsim.sweeps.planning import Allocators, Source, Spec, check_count, prepare
from netsim.sweeps.pool import Outcome, usable_cores
from netsim.sweeps.store import opened


def sweep(
    scenario: Source,
    vary: Mapping[str, Iterable[Any]] | None = None,
    allocators: Allocators = None,
    *,
    shadow: Spec | Iterable[Spec] = (),
    capacity: bool = False,
    routing: AnyRule | None = None,
    admission: AnyRule | None = None,
    fading: AnyRule | None = None,
    path_loss: AnyRule | None = None,
    seeds: int | None = None,
    jobs: int | None = None,
    scheduler: str | None = None,
    out: str | PathLike[str] | None = None,
    progress: Callable[[int], object] | None = None,
) -> Sweep:
    """Run every combination of some keys' values, allocators and seeds, in parallel.

    Args:
        scenario: A `Scenario`, a built-in name or a TOML file.
        vary: The values of each dotted scenario key. "traffic.load" scales all traffic to these
            multiples of the edge, the greatest load that fits.
        allocators: Those of `simulate`, in a list or under your own labels. By default the
            scenario's.
        shadow: Allocators that solve every run's slots too, without steering.
        capacity: Whether to give each run its `network_share`.
        routing: A rule as for `simulate`. To compare several, vary "plug_ins.routing" over their
            names or files.
        admission: Likewise.
        fading: Likewise.
        path_loss: Likewise.
        seeds: How many, counting up from the scenario's.
        jobs: The number of processes, by default one a core.
        scheduler: The address of a Dask scheduler, in place of `jobs`.
        out: A folder in which each run is stored as it ends. The same call then does only what is
            missing or has changed.
        progress: Hears the number of runs done.

    Returns:
        The runs' summaries, and their statistics. A failed run gives a warning.

    Example:
        >>> import netsim
        >>> scenario = netsim.load("two-way", {"slots": 2000})
        >>> sweep = netsim.sweep(scenario, {"radio.snr_db": [10, 20]}, "single-link", jobs=1)
        >>> sweep.table["throughput"].is_monotonic_increasing
        True
    """
    workers = choose_workers(jobs, scheduler)
    rules = {"routing": routing, "admission": admission, "fading": fading, "path_loss": path_loss}
    plan, tasks = prepare(
        scenario, (), {} if vary is None else vary, allocators, seeds, shadow, capacity, rules
    )
    folder = None if out is None else Path(out)
    tell = logging.getLogger("netsim").warning
    result = conduct(plan, tasks, workers, folder, progress or (lambda done: None), tell)
    if failed := len(result.failures):
        message = f"{failed} of {plan.size} runs failed. See the sweep's `failures`."
        warnings.warn(message, RuntimeWarning, stacklevel=2)
    for caveat, message in findings_of(result).warnings().items():
        warnings.warn(message, caveat.category, stacklevel=2)
    return result


def choose_workers(jobs: int | None, scheduler: str | None) -> AbstractContextManager[Workers]:
    """Workers that start when they are entered."""
    if scheduler is not None:
        if jobs is not None:
            raise ScenarioError("jobs has no effect with a scheduler, whose workers set the number")
        return executors.cluster(scheduler)
    if jobs is not None:
        check_count("jobs", jobs)
    return executors.local(jobs or usable_cores())


def conduct(
    plan: Plan,
    tasks: dict[str, AnyTask],
    workers: AbstractContextManager[Workers],
    folder: Path | None,
    progress: Callable[[int], object],
    tell: Callable[[str], object],
    tick: Callable[[Counter[str]], object] = lambda left: None,
) -> Sweep:
    """Do the runs that `folder` lacks.

    `tell` hears of each failure at once. `progress` hears the number done when it changes, and
    `tick` hears every second how many tasks are left of each `kind`.
    """
    runs = plan.jobs()
    with nullcontext() if folder is None else opened(folder) as store:
        outcomes = store.finished(plan) if store else {}

        def keep(key: str, outcome: Outcome) -> None:
            if store:
                store.keep(key, outcome)
            outcomes[key] = outcome
            left[tasks[key].kind] -= 1
            if "error" in outcome:
                tell(f"Failed: {runs[key]}: {outcome['error']}")
            progress(len(outcomes))

        # Seed by seed, so that a sweep that is cut short has whole curves.
        missing = sorted((key for key in tasks if key not in outcomes), key=lambda k: tasks[k].seed)
        left = Counter(tasks[key].kind for key in missing)
        total = len(set(plan.keys))
        if total > left[RUN]:
            tell(f"{total - left[RUN]} of {total} runs are already stored in {folder}.")
        try:
            with workers if missing else nullcontext() as started:
                if store:
                    store.begin(plan, missing)
                progress(len(outcomes))
                if started:
                    for wave in _waves(missing, tasks, outcomes):
                        hand_out(wave, started, keep, tell, lambda: tick(left))
        except KeyboardInterrupt:
            stored = f". They are stored in {folder}, and the same command resumes" if store else ""
            if store and outcomes:
                with suppress(KeyboardInterrupt, ResultError), uninterrupted():
                    store.tabulate(Sweep(plan, outcomes))
            message = f"Interrupted after {total - left[RUN]} of {total} runs{stored}"
            raise Interrupted(message) from None
        result = Sweep(plan, outcomes)
        if store:
            store.tabulate(result)
    return result


def _waves(
    missing: list[str], tasks: dict[str, AnyTask], outcomes: dict[str, Outcome]
) -> Iterator[Iterator[tuple[str, AnyTask]]]:
    """The edges, with other work for the idle workers meanwhile, and then the rest."""

    def ready(key: str) -> tuple[str, AnyTask]:
        if demand := tasks[key].demand:
            return key, tasks[key]._replace(demand=demand._replace(solved=outcomes[demand.edge]))
        return key, tasks[key]

    needed = {demand.edge for key in missing if (demand := tasks[key].demand)}
    edges = [key for key in missing if key in needed]
    free = (key for key in missing if key not in needed and not tasks[key].demand)
    yield map(ready, chain(edges, takewhile(lambda _: not needed <= outcomes.keys(), free)))
    yield (ready(key) for key in missing if key not in outcomes)
