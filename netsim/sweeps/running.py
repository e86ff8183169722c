"""Running a sweep: hand out what is missing, and store each reply as it arrives."""

import logging
import warnings
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import AbstractContextManager, nullcontext, suppress
from itertools import chain, takewhile
from os import PathLike
from pathlib import Path
from typing import Any

from netsim.errors import ResultError
from netsim.interrupts import uninterrupted
from netsim.optimum.budget import budget_of
from netsim.plug_ins.rules import AnyRule
from netsim.progress import Pace
from netsim.storage.folders import interrupted
from netsim.sweeps.findings import Sweep, findings_of
from netsim.sweeps.jobs import SweepJob
from netsim.sweeps.plan import EDGE, RUN, SweepPlan
from netsim.sweeps.planning import Allocators, Source, Spec, prepare
from netsim.sweeps.store import opened
from netsim.workers.executors import Workers, choose_workers
from netsim.workers.pool import Reply


def sweep(
    scenario: Source,
    vary: Mapping[str, Iterable[Any]] | None = None,
    allocators: Allocators = None,
    *,
    shadow: Spec | Iterable[Spec] = (),
    capacity: bool = False,
    capacity_rtol: float | None = None,
    capacity_time_limit: float | None = None,
    routing: AnyRule | None = None,
    admission: AnyRule | None = None,
    fading: AnyRule | None = None,
    path_loss: AnyRule | None = None,
    controller: AnyRule | None = None,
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
        capacity_rtol: The `rtol` of `netsim.capacity`, for each optimum that a share is of.
        capacity_time_limit: Likewise its `time_limit`, in seconds.
        routing: A rule as for `simulate`. To compare several, vary "plug_ins.routing" over their
            names or files.
        admission: Likewise.
        fading: Likewise.
        path_loss: Likewise.
        controller: Likewise.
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
    rules = {"routing": routing, "admission": admission, "controller": controller}
    rules |= {"fading": fading, "path_loss": path_loss}
    budget = budget_of(capacity, capacity_rtol, capacity_time_limit)
    plan, work = prepare(
        scenario, (), {} if vary is None else vary, allocators, seeds, shadow, budget, rules
    )
    folder = None if out is None else Path(out)
    tell = logging.getLogger("netsim").warning
    result = conduct(plan, work, workers, folder, tell, progress or (lambda done: None))
    if failed := len(result.failures):
        message = f"{failed} of {plan.size} runs failed. See the sweep's `failures`."
        warnings.warn(message, RuntimeWarning, stacklevel=2)
    for caveat, message in findings_of(result).warnings().items():
        warnings.warn(message, caveat.category, stacklevel=2)
    return result


def conduct(
    plan: SweepPlan,
    jobs: dict[str, SweepJob],
    workers: AbstractContextManager[Workers],
    folder: Path | None,
    tell: Callable[[str], object],
    progress: Callable[[int], object] = lambda done: None,
    show: Callable[[str], object] = lambda status: None,
) -> Sweep:
    """Do the jobs that `folder` lacks.

    `tell` hears of each failure at once. `progress` hears the number done when it changes, and
    `show` hears every second, in words, what is left.
    """
    places, total = plan.jobs(), len(set(plan.keys))
    with nullcontext() if folder is None else opened(folder) as store:
        replies = store.finished(plan) if store else {}

        def keep(key: str, reply: Reply) -> None:
            if store:
                store.keep(key, reply)
            replies[key] = reply
            left[jobs[key].kind] -= 1
            if "error" in reply:
                tell(f"Failed: {places[key]}: {reply['error']}")
            progress(len(replies))

        # Seed by seed, so that a sweep that is cut short has whole curves.
        missing = sorted((key for key in jobs if key not in replies), key=lambda k: jobs[k].seed)
        left, pace = Counter(jobs[key].kind for key in missing), Pace(total)
        if total > left[RUN]:
            tell(f"{total - left[RUN]} of {total} runs are already stored in {folder}.")
        try:
            with workers if missing else nullcontext() as started:
                if store:
                    store.begin(plan, missing)
                progress(len(replies))
                if started:
                    for wave in _waves(missing, jobs, replies):
                        started.hand_out(wave, keep, tell, lambda: show(_status(left, total, pace)))
        except KeyboardInterrupt:
            if store and replies:
                with suppress(KeyboardInterrupt, ResultError), uninterrupted():
                    store.tabulate(Sweep(plan, replies))
            raise interrupted(f"{total - left[RUN]} of {total} runs", folder) from None
        result = Sweep(plan, replies)
        if store:
            store.tabulate(result)
    return result


def _waves(
    missing: list[str], jobs: dict[str, SweepJob], replies: dict[str, Reply]
) -> Iterator[Iterator[tuple[str, SweepJob]]]:
    """The edges, with other work for the idle workers meanwhile, and then the rest."""

    def ready(key: str) -> tuple[str, SweepJob]:
        if demand := jobs[key].demand:
            return key, jobs[key]._replace(demand=demand._replace(solved=replies[demand.edge]))
        return key, jobs[key]

    needed = {demand.edge for key in missing if (demand := jobs[key].demand)}
    edges = [key for key in missing if key in needed]
    free = (key for key in missing if key not in needed and not jobs[key].demand)
    yield map(ready, chain(edges, takewhile(lambda _: not needed <= replies.keys(), free)))
    yield (ready(key) for key in missing if key not in replies)


def _status(left: Counter[str], total: int, pace: Pace) -> str:
    done = f"{total - left[RUN]:,} of {total:,} runs"
    if left[EDGE]:
        return f"solving {EDGE} of the load, and {done} done"
    if left[RUN] and (time_left := pace.time_left(total - left[RUN])):
        return f"{done}, {time_left}"
    others = " and ".join(kind for kind in +left if kind != RUN)
    return f"solving {others}, and {done} done" if others else done
