"""The commands `plot` and `report`, which work on what `--out` saved."""

import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from netsim import folders
from netsim.cli.console import say
from netsim.errors import ResultError
from netsim.folders import PlotFormat

if TYPE_CHECKING:
    from netsim.optimum.outcome import Capacity
    from netsim.result import Result
    from netsim.sweeps.outcome import Sweep

_GLYPH = re.compile(r"Glyph \d+ \(.*?\)(?= missing)", re.DOTALL)

Formats = Annotated[
    list[PlotFormat] | None, typer.Option("--format", help="The plots' file type; png by default.")
]
_Folder = Annotated[Path, typer.Argument(metavar="DIR", help="What --out saved.")]


def plot(folder: _Folder, formats: Formats = None) -> None:
    """Draw the plots of a saved run, comparison or sweep, into its folder."""
    if folders.is_sweep(folder):
        from netsim.sweeps.store import load_sweep

        sweep = load_sweep(folder)
        if sweep.table.empty:
            raise ResultError(f"No run of the sweep in {folder} has finished")
        doubts = sweep._gaps()
        draw_sweep(sweep, folder, formats)
    else:
        results = list(_load_results(folder).values())
        doubts = _differences(results)
        draw_results(results, folder, formats)
    for doubt in doubts:
        say(f"Warning: {doubt}")


def report(folder: _Folder) -> None:
    """Write one HTML page on a saved run, comparison or sweep, into its folder."""
    from netsim.report import runs, sweeps
    from netsim.sweeps.store import load_sweep

    with _plain_warnings():
        if folders.is_sweep(folder):
            page = sweeps.describe(folder, load_sweep(folder))
        else:
            saved = _load_results(folder)
            page = runs.describe(folder, saved, _differences(list(saved.values())))
    folders.write_whole(folder / folders.REPORT, page.html().encode(errors="replace"))
    say(f"Report in {folder / folders.REPORT}")


def draw_results(results: list["Result"], folder: Path, formats: list[PlotFormat] | None) -> None:
    """Save the plots of a run or a comparison, and say where."""
    from netsim.plots import save_all

    for suffix in formats or [PlotFormat.PNG]:
        with _plain_warnings():
            paths = save_all(results, folder / folders.PLOTS, suffix)
        say(f"Plots in {folder / folders.PLOTS}: {', '.join(path.name for path in paths)}")


def draw_routes(limit: "Capacity", folder: Path, formats: list[PlotFormat] | None) -> None:
    """The same for the map of an optimum."""
    from netsim.plots import routes
    from netsim.plots.style import rendered

    for suffix in formats or [PlotFormat.PNG]:
        path = folder / folders.PLOTS / f"routes.{suffix}"
        with _plain_warnings():
            folders.write_whole(path, rendered(routes(limit), suffix))
        say(f"The optimum's routes and bottlenecks in {path}")


def draw_sweep(sweep: "Sweep", folder: Path, formats: list[PlotFormat] | None) -> None:
    """The same for a sweep."""
    from netsim.plots.style import rendered
    from netsim.plots.sweeps import all_curves

    names = []
    with _plain_warnings():
        for metric, figure in all_curves(sweep):
            for suffix in formats or [PlotFormat.PNG]:
                names.append(f"{metric}.{suffix}")
                folders.write_whole(folder / folders.PLOTS / names[-1], rendered(figure, suffix))
    if names:
        say(f"Plots in {folder / folders.PLOTS}: {', '.join(names)}")


def _load_results(folder: Path) -> dict[Path, "Result"]:
    from netsim.result import load_result

    paths = [folder] if folders.is_result(folder) else folders.results_in(folder)
    if not paths:
        raise ResultError(f"{folder} holds no result. Save one with run, compare or sweep.")
    return {path: load_result(path) for path in paths}


def _differences(results: list["Result"]) -> list[str]:
    first, *others = [result.scenario.model_dump(exclude={"allocator"}) for result in results]
    keys = [key for key in first if any(other[key] != first[key] for other in others)]
    return [f"These runs differ in more than their allocator: {', '.join(keys)}"] * bool(keys)


@contextmanager
def _plain_warnings() -> Iterator[None]:
    """Say each of Matplotlib's warnings once, without its source line."""
    with warnings.catch_warnings(record=True) as caught:
        yield
    for message in {_GLYPH.sub("Some characters are", str(each.message)) for each in caught}:
        say(f"Warning: {message}")
