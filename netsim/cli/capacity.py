"""The command `capacity`, and the option of that name."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from netsim.cli.console import (
    AsJson,
    Jobs,
    ScenarioName,
    Settings,
    check_needs_out,
    noted,
    on_cores,
    print_json,
    say,
    users_code,
)
from netsim.cli.rules import Fading, PathLoss
from netsim.cli.saved import Formats, Width, drawn_routes, save_routes
from netsim.errors import Interrupted, ScenarioError
from netsim.interrupts import uninterrupted
from netsim.progress import progress_line
from netsim.storage import folders
from netsim.storage.folders import save_or_rescue
from netsim.storage.locks import claimed
from netsim.storage.ownership import own_files

if TYPE_CHECKING:
    from netsim.optimum.capacity import Capacity
    from netsim.optimum.search import Progress
    from netsim.scenario.loading import Scenario

AgainstOptimum = Annotated[
    bool, typer.Option("--capacity", help="Also score each run against the network's optimum.")
]
CapacityRtol = Annotated[
    float | None, typer.Option(metavar="GAP", help="The gap at which --capacity stops.")
]
CapacityTimeLimit = Annotated[
    float | None,
    typer.Option(metavar="SECONDS", help="For --capacity, in place of its default budget."),
]


def capacity(
    scenario: ScenarioName,
    objective: Annotated[
        str,
        typer.Option(
            metavar="NAME",
            help="utility; load, the most traffic that fits; power, the least that carries the "
            "traffic; efficiency; or net-utility, which takes off energy.penalty.",
        ),
    ] = "utility",
    allocator: Annotated[
        list[str] | None,
        typer.Option("--allocator", "-a", metavar="NAME", help="The limit of this one alone."),
    ] = None,
    rtol: Annotated[
        float | None,
        typer.Option(metavar="GAP", help="Stop here: 0.03 under fading, or else 0.001."),
    ] = None,
    time_limit: Annotated[
        float | None, typer.Option(metavar="SECONDS", help="In place of the default budget.")
    ] = None,
    settings: Settings = None,
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Save the tables and a map here.")
    ] = None,
    formats: Formats = None,
    width: Width = None,
    as_json: AsJson = False,
    fading: Fading = None,
    path_loss: PathLoss = None,
    jobs: Jobs = None,
) -> None:
    """Find the best that any controller and allocator can do in a scenario, with a bound."""
    from netsim.cli.tables import print_capacity
    from netsim.optimum.solve import capacity as optimum
    from netsim.plug_ins.rules import check_changes
    from netsim.scenario.loading import load
    from netsim.scenario.overrides import parse_assignment

    if allocator and len(allocator) > 1:
        raise ScenarioError("capacity takes one allocator")
    check_needs_out(out, format=formats, width=width)
    if out is not None:
        folders.check_vacant(out)
    overrides = dict(map(parse_assignment, settings or ()))
    loaded, stop = load(scenario, overrides), None
    check_changes(overrides, {"fading": fading, "path_loss": path_loss}, loaded)
    own = allocator[0] if allocator else None
    named = own.partition(":")[0] if own else None
    for key in overrides:
        if key.partition(".")[0] == "allocator" and named != loaded.allocator.name:
            raise ScenarioError(f"--set {key} has no effect here. Use -a NAME:KEY=VALUE.")
    options: dict[str, Any] = {"objective": objective, "rtol": rtol, "time_limit": time_limit}
    with on_cores(jobs), claimed(out):
        try:
            with (
                noted() as notes,
                watched("optimum", loaded, fading) as report,
                users_code(),
            ):
                limit = optimum(
                    loaded, own, fading=fading, path_loss=path_loss, progress=report, **options
                )
        except Interrupted as interrupted:
            if interrupted.result is None:
                raise
            limit, stop = interrupted.result, interrupted
        for note in notes:
            say(note)
        # After a hang-up there is no terminal to print to.
        with uninterrupted(), suppress(*[OSError] * bool(stop)):
            try:
                (_print_json if as_json else print_capacity)(limit)
            finally:
                if out is not None:
                    save_or_rescue(out, limit.save)
                    say(f"Tables in {out}")
        if limit.remedy and not stop:
            say(f"Warning: the search ended short of its tolerance. {limit.remedy}")
        if out is not None:
            save_routes(drawn_routes(limit, formats, width), own_files(out))
    if stop:
        raise stop


def _print_json(limit: "Capacity") -> None:
    tables = {name: table.to_dict("records") for name, table in limit.tables.items()}
    print_json(limit.summary | tables)


@contextmanager
def watched(label: str, scenario: "Scenario", fading: str | None) -> Iterator["Progress"]:
    """A block for a search, with its progress on standard error."""
    from netsim.optimum.confidence import CONFIDENCE

    fades = scenario.radio.fading != "none" or fading or getattr(scenario.plug_ins, "fading", None)
    grounds = f" at {CONFIDENCE:.0%} confidence" if fades else ""

    def report(draws: int, gap: float | None) -> None:
        known = "" if gap is None or gap > 1 else f", a gap of {gap:.1%}{grounds}"
        show(f"{draws:,} slots solved{known}")

    with progress_line(label) as show:
        yield report
