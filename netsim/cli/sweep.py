"""The command `sweep`."""

import sys
from collections import Counter
from collections.abc import Callable
from math import isinf
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from netsim.cli.capacity import AgainstOptimum
from netsim.cli.console import (
    RUNS_FAILED,
    AsJson,
    ScenarioName,
    Settings,
    print_json,
    say,
    users_code,
)
from netsim.cli.rules import Admission, Fading, PathLoss, Routing, rule_specs
from netsim.cli.runs import Allocators, Shadows
from netsim.cli.saved import Formats, draw_sweep
from netsim.errors import ScenarioError
from netsim.progress import Pace, duration, progress_line
from netsim.storage.folders import outputs_of
from netsim.storage.outputs import plot_names

if TYPE_CHECKING:
    from netsim.sweeps.optima import AnyTask
    from netsim.sweeps.outcome import Sweep

Jobs = Annotated[int | None, typer.Option(metavar="N", help="Processes; by default one a core.")]
Scheduler = Annotated[str | None, typer.Option(metavar="ADDRESS", help="Run on this Dask cluster.")]


def sweep(
    scenario: ScenarioName,
    out: Annotated[
        Path, typer.Option(metavar="DIR", help="Store each run here, and resume from here.")
    ],
    vary: Annotated[
        list[str] | None,
        typer.Option(metavar="KEY=V1,V2,...", help="A scenario key and its values."),
    ] = None,
    allocator: Allocators = None,
    shadow: Shadows = None,
    capacity: AgainstOptimum = False,
    seeds: Annotated[
        int | None, typer.Option(metavar="N", help="How many, counting from the scenario's.")
    ] = None,
    jobs: Jobs = None,
    scheduler: Scheduler = None,
    settings: Settings = None,
    formats: Formats = None,
    as_json: AsJson = False,
    routing: Routing = None,
    admission: Admission = None,
    fading: Fading = None,
    path_loss: PathLoss = None,
) -> None:
    """Simulate every combination of key values, allocators and seeds. Run it again to resume."""
    with progress_line("sweep") as show:
        show("planning")
        from netsim.sweeps.findings import PLOT_NAMES
        from netsim.sweeps.outcome import findings_of
        from netsim.sweeps.planning import prepare
        from netsim.sweeps.running import choose_workers, conduct
        from netsim.sweeps.store import TABLE

        workers, values = choose_workers(jobs, scheduler), _values(vary or [])
        rules = rule_specs(routing, admission, fading, path_loss)
        with users_code():
            plan, tasks = prepare(
                scenario,
                settings or [],
                values,
                allocator or None,
                seeds,
                shadow or (),
                capacity,
                rules,
            )
        outputs = outputs_of(out)
        outputs.check(plot_names(PLOT_NAMES, formats))
        result = conduct(plan, tasks, workers, out, lambda done: None, say, _Status(tasks, show))
    if as_json:
        print_json([_with_infinities_spelt(summary) for summary in findings_of(result).summaries])
    else:
        _print_statistics(result)
    for warning in findings_of(result).warnings().values():
        say(f"Warning: {warning}")
    say(f"Table in {out / TABLE}")
    draw_sweep(result, outputs, formats)
    if failed := len(result.failures):
        say(f"Error: {failed} of {plan.size} runs failed. The same command tries them again.")
        raise typer.Exit(RUNS_FAILED)


class _Status:
    """Puts the tasks that are left into words."""

    def __init__(self, tasks: dict[str, "AnyTask"], show: Callable[[str], None]) -> None:
        from netsim.sweeps.plan import RUN

        self._runs = sum(task.kind == RUN for task in tasks.values())
        self._show, self._pace, self._has_spoken = show, Pace(self._runs), False

    def __call__(self, left: Counter[str]) -> None:
        from netsim.sweeps.plan import EDGE, RUN

        done = self._runs - left[RUN]
        text = f"{done:,} of {self._runs:,} runs"
        if left[EDGE]:
            text = f"solving {EDGE} of the load, and {text} done"
        elif left[RUN] and (seconds := self._pace.seconds_left(done)):
            text += f", about {duration(seconds)} left"
        elif others := [kind for kind in +left if kind != RUN]:
            text = f"solving {' and '.join(others)}, and {text} done"
        if not (self._has_spoken or sys.stderr.isatty()):
            say(f"sweep: {text}")  # a log would hear nothing for its first seconds
        self._has_spoken = True
        self._show(text)


def _values(texts: list[str]) -> dict[str, list[Any]]:
    from netsim.scenario.overrides import parse_values

    varied = {}
    for key, values in map(parse_values, texts):
        if key in varied:
            raise ScenarioError(f"{key} is varied twice. Give all its values at once: {key}=V1,V2")
        varied[key] = values
    return varied


def _with_infinities_spelt(summary: dict[str, Any]) -> dict[str, Any]:
    """JSON has no number for a varied value such as `reach=inf`."""
    return {
        key: str(value) if isinstance(value, float) and isinf(value) else value
        for key, value in summary.items()
    }


def _print_statistics(result: "Sweep") -> None:
    from netsim.cli.tables import print_in_parts, print_notes
    from netsim.report.sweeps import statistics

    tables = statistics(result)
    for table in tables:
        print_in_parts(table.title, table.header, table.rows, table.left)
    notes = dict.fromkeys(note for table in tables for note in table.notes)
    print_notes(sorted(notes, key=lambda note: not note.startswith("[")))
