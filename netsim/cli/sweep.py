"""The command `sweep`."""

import sys
from collections.abc import Callable
from math import isinf
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from netsim.cli.capacity import AgainstOptimum, CapacityRtol, CapacityTimeLimit
from netsim.cli.console import (
    RUNS_FAILED,
    AsJson,
    Jobs,
    ScenarioName,
    Settings,
    print_json,
    say,
    users_code,
)
from netsim.cli.rules import Admission, Controller, Fading, PathLoss, Routing, rule_specs
from netsim.cli.runs import Allocators, Shadows
from netsim.cli.saved import Formats, Width, draw_sweep
from netsim.errors import ScenarioError
from netsim.optimum.budget import budget_of
from netsim.progress import progress_line
from netsim.storage.layout import TABLE, plot_names
from netsim.storage.ownership import own_files

if TYPE_CHECKING:
    from netsim.sweeps.findings import Sweep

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
    capacity_rtol: CapacityRtol = None,
    capacity_time_limit: CapacityTimeLimit = None,
    seeds: Annotated[
        int | None, typer.Option(metavar="N", help="How many, counting from the scenario's.")
    ] = None,
    jobs: Jobs = None,
    scheduler: Scheduler = None,
    settings: Settings = None,
    formats: Formats = None,
    width: Width = None,
    as_json: AsJson = False,
    routing: Routing = None,
    admission: Admission = None,
    fading: Fading = None,
    path_loss: PathLoss = None,
    controller: Controller = None,
) -> None:
    """Simulate every combination of key values, allocators and seeds. Run it again to resume."""
    with progress_line("sweep") as show:
        show("planning")
        from netsim.results.caveats import has_loose_optimum
        from netsim.sweeps.findings import PLOT_NAMES, findings_of
        from netsim.sweeps.planning import prepare
        from netsim.sweeps.running import conduct
        from netsim.workers.executors import choose_workers

        workers, values = choose_workers(jobs, scheduler), _values(vary or [])
        rules = rule_specs(routing, admission, fading, path_loss, controller)
        named, budget = allocator or None, budget_of(capacity, capacity_rtol, capacity_time_limit)
        with users_code():
            plan, work = prepare(
                scenario, settings or [], values, named, seeds, shadow or (), budget, rules
            )
        own = own_files(out)
        own.check(plot_names(PLOT_NAMES, formats))
        result = conduct(plan, work, workers, out, say, show=_at_once(show))
    if as_json:
        print_json([_with_infinities_spelt(summary) for summary in findings_of(result).summaries])
    else:
        _print_statistics(result)
    for warning in findings_of(result).warnings().values():
        say(f"Warning: {warning}")
    if any(map(has_loose_optimum, findings_of(result).summaries)):
        say("Some optimum has a wide gap. --capacity-time-limit lets its search go on for longer.")
    say(f"Table in {out / TABLE}")
    draw_sweep(result, own, formats, width)
    if failed := len(result.failures):
        say(f"Error: {failed} of {plan.size} runs failed. The same command tries them again.")
        raise typer.Exit(RUNS_FAILED)


def _at_once(show: Callable[[str], None]) -> Callable[[str], None]:
    """A log would hear nothing for its first seconds, so it is told the first status."""
    is_silent = not sys.stderr.isatty()

    def hear(status: str) -> None:
        nonlocal is_silent
        if is_silent:
            say(f"sweep: {status}")
        is_silent = False
        show(status)

    return hear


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
    from netsim.report.tables import statistics

    tables = statistics(result)
    for table in tables:
        print_in_parts(table.title, table.header, table.rows, table.left)
    notes = dict.fromkeys(note for table in tables for note in table.notes)
    print_notes(sorted(notes, key=lambda note: not note.startswith("[")))
