"""The commands `run` and `compare`."""

import re
import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from os.path import isfile
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from netsim.cli.capacity import AgainstOptimum, CapacityRtol, CapacityTimeLimit
from netsim.cli.console import (
    AsJson,
    Jobs,
    Overwrite,
    ScenarioName,
    Settings,
    check_needs_out,
    on_cores,
    print_json,
    say,
    users_code,
)
from netsim.cli.rules import Admission, Controller, Fading, PathLoss, Routing, RuleSpecs, rule_specs
from netsim.cli.saved import Formats, Width
from netsim.errors import ResultError, ScenarioError
from netsim.interrupts import uninterrupted
from netsim.optimum.budget import Budget, budget_of
from netsim.storage import layout
from netsim.storage.folders import check_destination
from netsim.storage.layout import PLOTS, ROUTES, RUN_PLOTS, PlotFormat, plot_names
from netsim.storage.locks import claimed
from netsim.storage.ownership import own_files

if TYPE_CHECKING:
    from netsim.cli.comparison import Comparison, Destination
    from netsim.simulation.runs import Simulation
    from netsim.workers.crew import Crew

ALLOCATOR_HELP = "NAME or FILE.py:FUNCTION, then any options as :KEY=VALUE,KEY=VALUE."

Allocators = Annotated[
    list[str] | None, typer.Option("--allocator", "-a", metavar="NAME", help=ALLOCATOR_HELP)
]
Shadows = Annotated[
    list[str] | None,
    typer.Option(
        "--shadow",
        metavar="NAME",
        help="Also solve each slot, without steering. --set shadow_every=N samples the slots.",
    ),
]
_Out = Annotated[Path | None, typer.Option(metavar="DIR", help="Save results and plots here.")]
_Printer = Callable[[list[dict[str, Any]]], None]


def run(
    scenario: ScenarioName,
    allocator: Allocators = None,
    shadow: Shadows = None,
    capacity: AgainstOptimum = False,
    capacity_rtol: CapacityRtol = None,
    capacity_time_limit: CapacityTimeLimit = None,
    settings: Settings = None,
    out: _Out = None,
    formats: Formats = None,
    width: Width = None,
    overwrite: Overwrite = False,
    as_json: AsJson = False,
    routing: Routing = None,
    admission: Admission = None,
    fading: Fading = None,
    path_loss: PathLoss = None,
    controller: Controller = None,
    jobs: Jobs = None,
) -> None:
    """Simulate a scenario with one allocator: its own, unless -a names another."""
    if allocator and len(allocator) > 1:
        raise ScenarioError("run takes one allocator. Use compare, or --shadow, for more.")
    check_needs_out(out, format=formats, width=width, overwrite=overwrite)
    rules = rule_specs(routing, admission, fading, path_loss, controller)
    budget = budget_of(capacity, capacity_rtol, capacity_time_limit)
    with on_cores(jobs), _crew(1, capacity, out) as crew:
        simulations = _prepare(scenario, allocator or [None], shadow, settings, capacity, rules)
        with claimed(out):
            place = _reserve(out, [out], overwrite, formats, width, capacity) if out else None
            printer = (lambda summaries: print_json(summaries[0])) if as_json else None
            _carry_out(crew, simulations, rules, budget, place, printer)


def compare(
    scenario: ScenarioName,
    allocator: Allocators = None,
    shadow: Shadows = None,
    capacity: AgainstOptimum = False,
    capacity_rtol: CapacityRtol = None,
    capacity_time_limit: CapacityTimeLimit = None,
    settings: Settings = None,
    out: _Out = None,
    formats: Formats = None,
    width: Width = None,
    overwrite: Overwrite = False,
    as_json: AsJson = False,
    routing: Routing = None,
    admission: Admission = None,
    fading: Fading = None,
    path_loss: PathLoss = None,
    controller: Controller = None,
    jobs: Jobs = None,
    method: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME", help="A control.method, to run with each allocator."),
    ] = None,
) -> None:
    """Simulate a scenario with each of several allocators or methods, on the same fading."""
    if not (allocator or method):
        raise ScenarioError(
            "Name the allocators to compare: -a single-link -a homotopy. Or name each --method."
        )
    check_needs_out(out, format=formats, width=width, overwrite=overwrite)
    rules = rule_specs(routing, admission, fading, path_loss, controller)
    budget = budget_of(capacity, capacity_rtol, capacity_time_limit)
    named: list[str | None] = [*allocator] if allocator else [None]
    with on_cores(jobs), _crew(len(named) * (len(method or ()) or 1), capacity, out) as crew:
        simulations = _prepare(scenario, named, shadow, settings, capacity, rules, method)
        with claimed(out):
            folders = _subfolders(out, simulations) if out else []
            place = _reserve(out, folders, overwrite, formats, width, capacity) if out else None
            _carry_out(crew, simulations, rules, budget, place, print_json if as_json else None)


@contextmanager
def _crew(runs: int, capacity: bool, out: Path | None) -> Iterator["Crew"]:
    """An optimum takes long, so its workers load their libraries while this process does."""
    from netsim.workers.crew import Crew, load

    modules = ["netsim.cli.comparison", "pandas", *["netsim.optimum.solve"] * capacity]
    workers = runs + 1 if capacity else runs - 1
    with Crew(workers, modules + ["netsim.plots"] * bool(out), is_eager=capacity) as crew:
        load(modules)
        yield crew


def _prepare(
    source: str,
    allocators: Sequence[str | None],
    shadows: list[str] | None,
    settings: list[str] | None,
    capacity: bool,
    rules: RuleSpecs,
    methods: list[str] | None = None,
) -> list["Simulation"]:
    """Set up every run first, so that a mistake in the last does not show after an hour."""
    from netsim.optimum.scope import check_channel_law
    from netsim.plug_ins.rules import check_changes
    from netsim.scenario.loading import load
    from netsim.scenario.overrides import parse_assignment
    from netsim.simulation.runs import side_by_side

    overrides = dict(map(parse_assignment, settings or ()))
    if methods and "control.method" in overrides:
        raise ScenarioError("--set control.method would have no effect beside --method")
    changes = [{"control.method": method} for method in methods or ()] or [{}]
    scenario, *others = (load(source, overrides | change) for change in changes)
    check_changes(overrides | changes[0], rules, scenario)
    if overrides.get("shadow_every") is not None and not shadows:
        raise ScenarioError("--set shadow_every needs --shadow")
    if capacity:
        check_channel_law(scenario)
    own = scenario.allocator.name
    unused = all(spec and spec.partition(":")[0] != own for spec in (*allocators, *(shadows or ())))
    for key, value in overrides.items():
        if unused and key.partition(".")[0] == "allocator" and (key, value) != ("allocator", None):
            raise ScenarioError(
                f"--set {key} is for '{own}', which -a replaces. Give options as -a NAME:KEY=VALUE."
            )
    with users_code():
        simulations = [
            simulation
            for each in (scenario, *others)
            for simulation in side_by_side(each, allocators, shadows or (), rules)
        ]
    labels = _labels(simulations)
    for label in labels:
        if labels.count(label) > 1:
            raise ScenarioError(f"'{label}' is named twice")
    return simulations


def _labels(simulations: list["Simulation"]) -> list[str]:
    from netsim.results.comparing import run_labels

    return run_labels([(each.scenario.control.method, each.allocator) for each in simulations])


def _subfolders(out: Path, simulations: list["Simulation"]) -> list[Path]:
    """A folder for each run, with a name that every file system takes."""
    if layout.is_result(out):
        raise ResultError(f"{out} holds the result of a single run. Name a new folder.")
    if layout.is_sweep(out):
        raise ResultError(f"{out} holds a sweep. Name a new folder.")
    if isfile(out / layout.OPTIMUM) and isfile(out / layout.SCENARIO):  # noqa: PTH113
        raise ResultError(f"{out} holds a network's optimum. Name a new folder.")
    names = [PLOTS]
    for label in _labels(simulations):
        name = re.sub(r"[^\w.=+-]+", "_", label).strip("._")[-100:]
        while not name or name.lower() in map(str.lower, names):
            name += f"-{len(names)}"
        names.append(name)
    if others := [path.name for path in layout.results_in(out) if path.name not in names]:
        raise ResultError(
            f"{out} already holds other results: {', '.join(others)}. Name a new folder."
        )
    return [out / name for name in names[1:]]


def _reserve(
    out: Path,
    folders: list[Path],
    overwrite: bool,
    formats: list[PlotFormat] | None,
    width: str | None,
    capacity: bool,
) -> "Destination":
    """Check that the results and their plots can be saved without harm to a user's files."""
    from netsim.cli.comparison import Destination

    for folder in folders:
        check_destination(folder, overwrite)
    outputs = own_files(out)
    outputs.check(plot_names([*RUN_PLOTS, *[ROUTES] * capacity], formats))
    return Destination(outputs, folders, overwrite, formats, width)


def _carry_out(
    crew: "Crew",
    simulations: list["Simulation"],
    rules: RuleSpecs,
    budget: Budget | None,
    out: "Destination | None",
    print_summaries: _Printer | None,
) -> None:
    from netsim.cli.comparison import Comparison

    labelled = dict(zip(_labels(simulations), simulations, strict=True))
    channel = {kind: rules[kind] for kind in ("fading", "path_loss")}
    runs = Comparison(crew, labelled, channel, budget, out)
    runs.work()
    _conclude(runs, print_summaries)
    runs.draw()


def _conclude(runs: "Comparison", print_summaries: _Printer | None) -> None:
    """Print, save, and raise what went wrong. Without `print_summaries` it prints tables."""
    try:
        with uninterrupted():
            try:
                _print(runs, print_summaries)
            finally:
                runs.save()
    except OSError:
        if not runs.errors:  # or else the terminal that closed is what stopped the run
            raise
    if runs.errors:
        for error in runs.errors[:-1]:
            say(f"Error: {error}" if isinstance(error, Exception) else f"{error}.")
        raise runs.errors[-1]


def _print(runs: "Comparison", print_summaries: _Printer | None) -> None:
    from netsim.cli.tables import print_results
    from netsim.results.advice import warnings_on

    results = runs.results()
    if results and print_summaries:
        print_summaries([result.summary for result in results])
    elif results:
        print_results(results)
    sys.stdout.flush()
    methods = [result.scenario.control.method for result in results]
    for method, result in zip(methods, results, strict=True):
        for warning in () if result.summary["partial"] else warnings_on(result):
            say(f"Warning{f' under {method}' * (len({*methods}) > 1)}: {warning}")
    if remedy := runs.remedy():
        say(f"Warning: the search for the optimum ended short of its tolerance. {remedy}")
