"""The commands `plot`, `report` and `export`, which work on what `--out` saved."""

import re
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from netsim.cli.console import say
from netsim.errors import ResultError
from netsim.storage import folders
from netsim.storage.outputs import PLOTS, REPORT, ROUTES, Outputs, PlotFormat, plot_names

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from netsim.optimum.outcome import Capacity
    from netsim.results.result import Result
    from netsim.sweeps.outcome import Sweep

_GLYPH = re.compile(r"Glyph \d+ \(.*?\)(?= missing)", re.DOTALL)

Formats = Annotated[
    list[PlotFormat] | None, typer.Option("--format", help="The plots' file type; png by default.")
]
_Folder = Annotated[Path, typer.Argument(metavar="DIR", help="What --out saved.")]


class _TableFormat(StrEnum):
    CSV = "csv"
    LATEX = "latex"


def plot(folder: _Folder, formats: Formats = None) -> None:
    """Draw the plots of a saved run, comparison or sweep, into its folder."""
    from netsim.plots.series import unlike

    if folders.is_sweep(folder):
        from netsim.sweeps.outcome import findings_of
        from netsim.sweeps.store import load_sweep

        sweep = load_sweep(folder)
        if sweep.table.empty:
            raise ResultError(f"No run of the sweep in {folder} has finished")
        doubts = findings_of(sweep).gaps()
        draw_sweep(sweep, folders.outputs_of(folder), formats)
    else:
        results = list(_load_results(folder).values())
        doubts = unlike(results)
        draw_results(results, folders.outputs_of(folder), formats)
    for doubt in doubts:
        say(f"Warning: {doubt}")


def report(folder: _Folder) -> None:
    """Write one HTML page on a saved run, comparison or sweep, into its folder."""
    from netsim.report import runs, sweeps
    from netsim.sweeps.store import load_sweep

    outputs = folders.outputs_of(folder)
    outputs.check([REPORT])
    with _plain_warnings():
        if folders.is_sweep(folder):
            page = sweeps.describe(folder, load_sweep(folder))
        else:
            page = runs.describe(folder, _load_results(folder))
    path = outputs.write(REPORT, page.html().encode(errors="replace"))
    say(f"Report in {path}")


def export(
    folder: _Folder,
    out: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Write a .csv or .tex file, and print nothing."),
    ] = None,
    format: Annotated[
        _TableFormat | None, typer.Option(help="By default that of --out, or else csv.")
    ] = None,
    metric: Annotated[
        list[str] | None,
        typer.Option(metavar="KEY", help="A key of the summary, in place of the default columns."),
    ] = None,
    baseline: Annotated[
        str | None, typer.Option(metavar="NAME", help="A sweep's differences from this allocator.")
    ] = None,
    overwrite: Annotated[
        bool, typer.Option("--overwrite", help="Move a file at --out aside, under another name.")
    ] = False,
) -> None:
    """Print the summary of a saved run, comparison or sweep as CSV or as a LaTeX table."""
    from netsim.plots.series import unlike
    from netsim.report import exporting
    from netsim.sweeps.outcome import findings_of
    from netsim.sweeps.store import load_sweep

    if overwrite and out is None:
        raise ResultError("--overwrite needs --out")
    source: Sweep | list[Result]
    if folders.is_sweep(folder):
        source = load_sweep(folder)
        doubts = findings_of(source).gaps()
    else:
        source = list(_load_results(folder).values())
        doubts = unlike(source)
    text = exporting.export(
        source, out, format=format, metrics=metric or None, baseline=baseline, overwrite=overwrite
    )
    for doubt in doubts:
        say(f"Warning: {doubt}")
    if out is None:
        print(text, end="")
    else:
        say(f"Table in {out}")


def draw_results(
    results: list["Result"], outputs: Outputs, formats: list[PlotFormat] | None
) -> None:
    """Save the plots of a run or a comparison, and say where."""
    from netsim.plots.files import all_figures

    _say_where(_save(all_figures(results), outputs, formats), outputs)


def draw_routes(limit: "Capacity", outputs: Outputs, formats: list[PlotFormat] | None) -> None:
    """The same for the map of an optimum."""
    from netsim.plots import routes

    for path in _save(((ROUTES, routes(each)) for each in [limit]), outputs, formats):
        say(f"The optimum's routes and bottlenecks in {path}")


def draw_sweep(sweep: "Sweep", outputs: Outputs, formats: list[PlotFormat] | None) -> None:
    """The same for a sweep."""
    from netsim.plots.sweeps import all_curves

    _say_where(_save(all_curves(sweep), outputs, formats), outputs)


def _save(
    figures: Iterable[tuple[str, "Figure"]], outputs: Outputs, formats: list[PlotFormat] | None
) -> list[Path]:
    """Write every figure in every format, or none if a user's file is in the way."""
    from netsim.plots.style import rendered

    with _plain_warnings():
        files = {
            name: rendered(figure, name.rpartition(".")[2])
            for plot, figure in figures
            for name in plot_names([plot], formats)
        }
    outputs.check(files)
    return [outputs.write(name, content) for name, content in files.items()]


def _say_where(paths: list[Path], outputs: Outputs) -> None:
    if paths:
        say(f"Plots in {outputs.folder / PLOTS}: {', '.join(path.name for path in paths)}")


def _load_results(folder: Path) -> dict[Path, "Result"]:
    from netsim.results.result import load_result

    paths = [folder] if folders.is_result(folder) else folders.results_in(folder)
    if not paths:
        raise ResultError(f"{folder} holds no result. Save one with run, compare or sweep.")
    return {path: load_result(path) for path in paths}


@contextmanager
def _plain_warnings() -> Iterator[None]:
    """Say each of Matplotlib's warnings once, without its source line."""
    with warnings.catch_warnings(record=True) as caught:
        yield
    for message in {_GLYPH.sub("Some characters are", str(each.message)) for each in caught}:
        say(f"Warning: {message}")
