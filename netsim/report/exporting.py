"""The summary of runs or of a sweep as a file for a spreadsheet or a paper."""

from collections.abc import Iterable
from os import PathLike
from pathlib import Path

import pandas as pd

from allocators.errors import suggest
from netsim.errors import ResultError
from netsim.report.estimates import FLAGS, Estimates, caveats_in, of_runs, of_sweep
from netsim.report.latex import as_latex
from netsim.results.comparing import Results, named
from netsim.results.formatting import Scale
from netsim.storage.ownership import save_file
from netsim.storage.text import as_csv
from netsim.sweeps.findings import WARNINGS, Sweep

_FORMATS = {".csv": "csv", ".tex": "latex"}


def export(
    source: Results | Sweep,
    path: str | PathLike[str] | None = None,
    *,
    format: str | None = None,
    metrics: str | Iterable[str] | None = None,
    baseline: str | None = None,
    overwrite: bool = False,
) -> str:
    """The summary as CSV or as a LaTeX table, with a row for each allocator and point.

    CSV keeps every digit, in the units of the results. LaTeX has units such as Mbit/s, and rounds
    each value with its 95% interval to two figures of that interval. Warnings on the figures go in
    the column `warnings` of CSV, and in marks that the caption of LaTeX explains.

    Args:
        source: A sweep, one result, a list of them, or a mapping from your labels to them.
        path: A file to write it to, which ends in .csv or .tex.
        format: "csv" or "latex". By default that of `path`, and without one "csv".
        metrics: Keys of the summary, in order. By default all for CSV, and the main ones for LaTeX.
        baseline: For a sweep: an allocator's label, to give the paired differences from it.
        overwrite: Whether to take the place of a file that may be yours, which is then kept under
            another name. A LaTeX table that netsim wrote, and nobody edited, is always replaced.

    Returns:
        The text of the table.

    Examples:
        >>> import netsim
        >>> result = netsim.simulate(netsim.load("two-way", {"slots": 100}), "single-link")
        >>> netsim.export(result, metrics="power").splitlines()[0].split(",")[:3]
        ['"allocator"', '"power (budget)"', '"power_ci (budget)"']
    """
    file = None if path is None else Path(path)
    format = _format_of(file, format)
    estimates = _estimates(source, baseline)
    if metrics is None:
        keys = estimates.metrics if format == "csv" else estimates.headlines()
    else:
        keys = _checked([metrics] if isinstance(metrics, str) else list(metrics), estimates)
    text = as_latex(estimates, keys) if format == "latex" else _as_csv(estimates, keys)
    if file is not None:
        save_file(file, text.encode(), overwrite)
    return text


def _format_of(file: Path | None, format: str | None) -> str:
    if format is not None and format not in _FORMATS.values():
        raise ResultError(f"Unknown format '{format}'. {suggest(str(format), _FORMATS.values())}")
    if file is None:
        return format or "csv"
    if file.suffix not in _FORMATS:
        raise ResultError(f"Cannot export to {file}. Name a file that ends in .csv or .tex.")
    if format not in (None, _FORMATS[file.suffix]):
        raise ResultError(f"The format is {format}, but {file} ends in {file.suffix}")
    return _FORMATS[file.suffix]


def _estimates(source: Results | Sweep, baseline: str | None) -> Estimates:
    if not isinstance(source, Sweep):
        if baseline is not None:
            raise ResultError(
                "A baseline needs a sweep, whose seeds give a difference its interval"
            )
        return of_runs(named(source))
    if source.table.empty:
        raise ResultError("No run of the sweep has finished")
    estimates = of_sweep(source, baseline)
    if not estimates.rows:
        raise ResultError(f"The sweep has no run of another allocator to pair with '{baseline}'")
    return estimates


def _checked(keys: list[str], estimates: Estimates) -> list[str]:
    if not keys:
        raise ResultError("Name one or more metrics to export")
    for key in keys:
        if key not in estimates.metrics:
            raise ResultError(f"There are no values of '{key}'. {suggest(key, estimates.metrics)}")
    return list(dict.fromkeys(keys))


def _as_csv(estimates: Estimates, metrics: list[str]) -> str:
    present = {key for row in estimates.rows for key, value in row.items() if value is not None}
    columns = {key: estimates.values(key) for key in (*estimates.varied, "allocator")}
    if estimates.baseline is not None:
        columns["baseline"] = [estimates.baseline] * len(estimates.rows)
    for metric in metrics:
        unit = Scale(unit=estimates.units.get(metric, ""))
        for key in (metric, f"{metric}_ci"):
            if key in present:
                columns[unit.label(key)] = estimates.values(key)
        if (key := f"{metric}_seeds") in present:
            counts = (row.get(key, row["seeds"] * (metric in row)) for row in estimates.rows)
            columns[key] = list(counts)
    columns |= {key: estimates.values(key) for key in ("seeds", *FLAGS) if key in present}
    columns[WARNINGS] = [
        " ".join([*map(str, caveats_in(row, metrics)), *estimates.warnings])
        for row in estimates.rows
    ]
    return as_csv(pd.DataFrame(columns, dtype=object)).decode()
