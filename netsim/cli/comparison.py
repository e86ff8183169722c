"""The runs of one command: done side by side, scored, saved once complete, and drawn."""

import re
from collections import deque
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

from allocators.numerics.threads import free_cores
from netsim.cli import tasks
from netsim.cli.console import say, users_code
from netsim.cli.keeping import Keeper
from netsim.cli.saved import Drawn, drawn_results, drawn_routes, save_plots, save_routes
from netsim.errors import AllocatorError, ResultError, ScenarioError
from netsim.interrupts import uninterrupted
from netsim.optimum.budget import Budget
from netsim.optimum.scoring import power_scores
from netsim.progress import progress_rows
from netsim.results.caveats import has_loose_optimum
from netsim.results.result import Result
from netsim.scenario.loading import graph_of
from netsim.simulation.runs import Simulation
from netsim.storage.layout import PlotFormat
from netsim.storage.ownership import OwnFiles
from netsim.workers.crew import Crew, Task

if TYPE_CHECKING:
    from netsim.optimum.capacity import Capacity

_PARTS_OF_THE_PLOTS = 4
_MOST_CELLS_SENT = 10_000_000
"""Results of more slots times nodes are drawn here, since each part would need a copy."""


class Destination(NamedTuple):
    """What --out and its options ask for. Each run has one of the `folders`."""

    outputs: OwnFiles
    folders: list[Path]
    overwrite: bool
    formats: list[PlotFormat] | None
    width: str | None


@dataclass
class _Run:
    simulating: Task
    least_power: Task | None
    is_saved: bool = False


class Comparison:
    """`budget` is that of --capacity, or None without it."""

    def __init__(
        self,
        crew: Crew,
        simulations: dict[str, Simulation],
        rules: tasks.ChannelRules,
        budget: Budget | None,
        out: Destination | None,
    ) -> None:
        self._crew, self._budget, self._out = crew, budget, out
        self._scenario = next(iter(simulations.values())).scenario
        self._optimum = None
        if budget is not None:
            self._optimum = tasks.optimum_task(self._scenario, rules, budget)
        self._runs: list[_Run] = []
        for rank, (label, simulation) in enumerate(simulations.items()):
            keeper = partial(Keeper, out.folders[rank], out.overwrite, out.outputs) if out else None
            run = tasks.run_task(simulation, label, rank, keeper, lambda: self.limit)
            least = self._optimum and tasks.least_power_task(run, label, self._scenario, rules)
            self._runs.append(_Run(run, least))
        searches = [self._optimum, *(run.least_power for run in self._runs)]
        self._unsaid, self._tasks = deque(filter(None, searches)), self._in_order()
        self._routes, self._plots = self._drawings(out) if out else ([], [])
        self.errors: list[BaseException] = []
        """The failures to save, and then what stopped the work."""

    @property
    def limit(self) -> "Capacity | None":
        """The optimum, once it is known."""
        return _found(self._optimum)

    def work(self) -> None:
        """Until all is done, or is stopped. What ends last is left to `save`, unless it stopped."""
        ahead, interrupt = self._optimum and self._optimum.away, None
        compiling = [tasks.compiling_task(self._scenario)] if ahead else []
        try:
            with progress_rows(), users_code():
                self._crew.add([*compiling, *self._tasks, *self._routes, *self._plots])
                self._crew.finish(self._tasks, self._settle)
        except KeyboardInterrupt as error:
            interrupt = error
        for search in self._unsaid:
            _say_notes(search)
        failed = sorted((task for task in self._tasks if task.error), key=_blame)
        if not all(task.has_ended for task in self._tasks):  # Ctrl-C may have met a plot
            interrupt = interrupt or KeyboardInterrupt()
        if (cause := failed[0].error if failed else interrupt) is None:
            return
        if failed and failed[0] is self._optimum and isinstance(cause, Exception):
            self._discard()  # the same command can then be given again, once it is mended
            raise cause
        with suppress(KeyboardInterrupt):
            self.save()  # at once, since a scheduler's kill may follow
        if not isinstance(cause, AllocatorError | ScenarioError | KeyboardInterrupt):
            raise cause
        self.errors.append(cause)

    def draw(self) -> None:
        """Save any plots, and say where."""
        drawings = [*self._routes, *self._plots]
        self._crew.finish(drawings)
        for error in filter(None, (task.error for task in drawings)):
            raise error
        if not all(task.has_ended for task in drawings):
            raise KeyboardInterrupt  # a worker has had a signal
        if self._out:
            save_plots([task.value for task in self._plots], self._out.outputs)
            for task in self._routes:
                save_routes(task.value, self._out.outputs)

    def results(self) -> list[Result]:
        """Those of the runs that have any slots."""
        return [result for run in self._runs if (result := self._result(run))]

    def remedy(self) -> str | None:
        """For an optimum whose gap is wide, or wider than the user asked for."""
        if not (limit := self.limit) or not limit.remedy:
            return None
        is_close = not (self._budget or has_loose_optimum({"capacity": limit.summary}))
        return None if is_close else re.sub("--(?=rtol|time-limit)", "--capacity-", limit.remedy)

    def save(self, runs: list[_Run] | None = None) -> None:
        """Those that are not yet saved. A failure is told at the end, so that the others go on."""
        with uninterrupted():
            for run in self._runs if runs is None else runs:
                if not run.is_saved and (result := self._result(run)):
                    run.is_saved, keeper = True, run.simulating.value.keeper
                    try:
                        if keeper:
                            keeper.keep(result)
                    except ResultError as error:
                        self.errors.append(error)

    def _in_order(self) -> list[Task]:
        """Each core gets a run before any least power begins, so that none idles at the end."""
        places = {self._optimum: -1.0} if self._optimum else {}
        for number, run in enumerate(self._runs):
            places[run.simulating] = number
            if run.least_power:
                places[run.least_power] = number + free_cores() - 0.5
        return sorted(places, key=places.__getitem__)

    def _drawings(self, out: Destination) -> tuple[list[Task], list[Task]]:
        """The optimum's map, and the parts of the runs' plots, none of which has a least power."""

        def routes() -> Callable[[], Drawn]:
            assert self.limit is not None
            return partial(drawn_routes, self.limit, out.formats, out.width)

        def plots(part: int) -> Callable[[], Drawn]:
            results = [self._scored(run.simulating.value.result) for run in self._runs]
            return partial(drawn_results, results, out.formats, out.width, part, parts)

        optimum = [self._optimum] if self._optimum else []
        needs = optimum + [run.simulating for run in self._runs]
        cells = len(self._runs) * self._scenario.slots * len(graph_of(self._scenario))
        # A user's code may have changed Matplotlib's settings in this process.
        travels = all(task.away for task in needs) and cells <= _MOST_CELLS_SENT
        parts = _PARTS_OF_THE_PLOTS if travels else 1
        return (
            [tasks.drawing_task(routes, optimum, travels) for _ in optimum],
            [tasks.drawing_task(partial(plots, part), needs, travels) for part in range(parts)],
        )

    def _settle(self) -> None:
        """Say the searches' notes in the order of the runs, and save each run that is complete."""
        while self._unsaid and self._unsaid[0].has_ended:
            _say_notes(self._unsaid.popleft())
        if (self.limit or not self._optimum) and not all(task.has_ended for task in self._tasks):
            self.save([run for run in self._runs if (run.least_power or run.simulating).has_ended])

    def _result(self, run: _Run) -> Result | None:
        result: Result | None = run.simulating.value and run.simulating.value.result
        if result is not None and (least := _found(run.least_power)):
            scores = power_scores(least.summary, result.summary)
            result = replace(result, summary=result.summary | scores)
        return None if result is None else self._scored(result)

    def _scored(self, result: Result) -> Result:
        if self.limit:
            result = self.limit.scored(result)
            result.summary["capacity"] |= self._budget
        return result

    def _discard(self) -> None:
        for run in self._runs:
            if run.simulating.value and run.simulating.value.keeper:
                run.simulating.value.keeper.discard()


def _found(search: Task | None) -> "Capacity | None":
    return search.value.limit if search and search.has_ended and not search.error else None


def _say_notes(search: Task) -> None:
    for note in search.value.notes if search.has_ended and not search.error else ():
        say(note)


def _blame(task: Task) -> tuple[bool, int]:
    """An error comes before the interrupts that it caused."""
    return isinstance(task.error, KeyboardInterrupt), task.rank
