"""The commands `plot`, `report` and `export`, which work on what `--out` saved."""

import re
from collections.abc import Iterable
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, NamedTuple

import typer

from netsim.cli.console import noted, say
from netsim.errors import ResultError
from netsim.storage import layout
from netsim.storage.layout import PLOTS, REPORT, ROUTES, PlotFormat, plot_names
from netsim.storage.ownership import OwnFiles, own_files

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from netsim.optimum.capacity import Capacity
    from netsim.results.result import Result
    from netsim.sweeps.findings import Sweep

_GLYPH = re.compile(r"Glyph \d+ \(.*?\)(?= missing)", re.DOTALL)


def _checked(width: str | None) -> str | None:
    """A mistake must not show only after the run."""
    if width is not None:
        from netsim.plots.style import inches

        try:
            inches(width, 0.0)
        except ResultError as error:
            raise typer.BadParameter(str(error)) from None
    return width


Width = Annotated[
    str | None,
    typer.Option(
        metavar="LENGTH",
        callback=_checked,
        help="The plots' width: column (3.5in), page (7.2in), or a length such as 88mm.",
    ),
]
Formats = Annotated[
    list[PlotFormat] | None, typer.Option("--format", help="The plots' file type; png by default.")
]
_Folder = Annotated[Path, typer.Argument(metavar="DIR", help="What --out saved.")]


class _TableFormat(StrEnum):
    CSV = "csv"
    LATEX = "latex"


def plot(folder: _Folder, formats: Formats = None, width: Width = None) -> None:
    """Draw the plots of a saved run, comparison or sweep, into its folder."""
    saved, outputs = _load(folder), own_files(folder)
    if isinstance(saved, dict):
        save_plots([drawn_results(list(saved.values()), formats, width)], outputs)
    elif saved.table.empty:
        raise ResultError(f"No run of the sweep in {folder} has finished")
    else:
        draw_sweep(saved, outputs, formats, width)
    _warn_if_incomparable(saved)


def report(folder: _Folder) -> None:
    """Write one HTML page on a saved run, comparison or sweep, into its folder."""
    from netsim.report.page import page_of_runs, page_of_sweep

    outputs = own_files(folder)
    outputs.check([REPORT])
    saved = _load(folder)
    with noted() as notes:
        page = (
            page_of_runs(folder, saved) if isinstance(saved, dict) else page_of_sweep(folder, saved)
        )
    _say_plainly(notes)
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
    from netsim.report import exporting

    if overwrite and out is None:
        raise ResultError("--overwrite needs --out")
    saved = _load(folder)
    source = list(saved.values()) if isinstance(saved, dict) else saved
    text = exporting.export(
        source, out, format=format, metrics=metric or None, baseline=baseline, overwrite=overwrite
    )
    _warn_if_incomparable(saved)
    if out is None:
        print(text, end="")
    else:
        say(f"Table in {out}")


class Drawn(NamedTuple):
    """The content of figures' `files`, by name, and Matplotlib's `warnings` on them."""

    files: dict[str, bytes]
    warnings: list[str]


def drawn_results(
    results: list["Result"],
    formats: list[PlotFormat] | None,
    width: str | None,
    part: int = 0,
    parts: int = 1,
) -> Drawn:
    """The plots of a run or a comparison, or that `part` of them."""
    from netsim.plots.files import all_figures

    return _drawn(all_figures(results, width, part, parts), formats)


def drawn_routes(limit: "Capacity", formats: list[PlotFormat] | None, width: str | None) -> Drawn:
    """The map of an optimum."""
    from netsim.plots import routes

    return _drawn(((ROUTES, routes(each, width=width)) for each in [limit]), formats)


def save_plots(parts: list[Drawn], outputs: OwnFiles) -> None:
    """Write them, and say where."""
    _say_where(_save(parts, outputs), outputs)


def save_routes(drawn: Drawn, outputs: OwnFiles) -> None:
    """The same for the map of an optimum."""
    for path in _save([drawn], outputs):
        say(f"The optimum's routes and bottlenecks in {path}")


def draw_sweep(
    sweep: "Sweep", outputs: OwnFiles, formats: list[PlotFormat] | None, width: str | None
) -> None:
    """Save the plots of a sweep, and say where."""
    from netsim.plots.sweeps import all_curves

    save_plots([_drawn(all_curves(sweep, width=width), formats)], outputs)


def _drawn(figures: Iterable[tuple[str, "Figure"]], formats: list[PlotFormat] | None) -> Drawn:
    from netsim.plots.style import rendered

    with noted() as notes:
        files = {
            name: rendered(figure, name.rpartition(".")[2])
            for plot, figure in figures
            for name in plot_names([plot], formats)
        }
    return Drawn(files, notes)


def _save(parts: list[Drawn], outputs: OwnFiles) -> list[Path]:
    """Write every file, or none if a user's file is in the way."""
    _say_plainly(note for part in parts for note in part.warnings)
    files = {name: content for part in parts for name, content in part.files.items()}
    outputs.check(files)
    return [outputs.write(name, content) for name, content in files.items()]


def _say_where(paths: list[Path], outputs: OwnFiles) -> None:
    if paths:
        say(f"Plots in {outputs.folder / PLOTS}: {', '.join(path.name for path in paths)}")


def _warn_if_incomparable(saved: "Sweep | dict[Path, Result]") -> None:
    from netsim.results.comparing import unlike
    from netsim.sweeps.findings import findings_of

    for text in unlike([*saved.values()]) if isinstance(saved, dict) else findings_of(saved).gaps():
        say(f"Warning: {text}")


def _load(folder: Path) -> "Sweep | dict[Path, Result]":
    """A sweep, or results under the paths that they came from."""
    from netsim.results.result import load_result
    from netsim.sweeps.store import load_sweep

    if layout.is_sweep(folder):
        return load_sweep(folder)
    paths = [folder] if layout.is_result(folder) else layout.results_in(folder)
    if not paths:
        raise ResultError(f"{folder} holds no result. Save one with run, compare or sweep.")
    return {path: load_result(path) for path in paths}


def _say_plainly(notes: Iterable[str]) -> None:
    """Say each of Matplotlib's warnings once."""
    for note in dict.fromkeys(_GLYPH.sub("Some characters are", each) for each in notes):
        say(note)
