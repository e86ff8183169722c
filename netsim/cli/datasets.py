"""The commands `label` and `score`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from netsim.cli import gains
from netsim.cli.console import AsJson, Jobs, print_json, say, users_code
from netsim.cli.runs import ALLOCATOR_HELP
from netsim.cli.solve import RateText
from netsim.cli.sweep import Scheduler
from netsim.errors import ScenarioError

if TYPE_CHECKING:
    from netsim.datasets import Dataset


def label(
    source: Annotated[
        str,
        typer.Argument(
            help="A file of gains, or a layout: gaussian, d2d, cellular, ad-hoc or cell-free, "
            "with any options, as in d2d:links=20,side=632."
        ),
    ],
    out: Annotated[
        Path, typer.Option(metavar="DIR", help="Store the labels here, and resume from here.")
    ],
    draws: Annotated[
        int | None, typer.Option(metavar="N", help="How many, of a layout or of --links.")
    ] = None,
    seed: Annotated[
        int | None, typer.Option(metavar="N", help="For --draws; 0 by default.")
    ] = None,
    allocator: Annotated[
        str | None,
        typer.Option(
            "--allocator", "-a", metavar="NAME", help="A built-in one; optimal by default."
        ),
    ] = None,
    jobs: Jobs = None,
    scheduler: Scheduler = None,
    noise: Annotated[str | None, gains.per_link("At each receiver; 1 by default.")] = None,
    max_power: Annotated[str | None, gains.per_link("Each budget; 1 by default.")] = None,
    weight: Annotated[str | None, gains.per_link("Of each rate; 1 by default.")] = None,
    rate: RateText = None,
    units: gains.Units = None,
    transmit_power_dbm: gains.TransmitPowerDbm = None,
    axes: Annotated[
        str | None, gains.reading("LIST", "Their order, such as draw,receiver,sender.")
    ] = None,
    key: gains.Key = None,
    columns: gains.Columns = None,
    interval: gains.Interval = None,
    missing: gains.Missing = None,
    no_path: gains.NoPath = None,
    sheet: gains.Sheet = None,
    encoding: gains.Encoding = None,
    as_json: AsJson = False,
    distortion: gains.Distortion = None,
    subcarriers: gains.Subcarriers = None,
    cell: gains.Cell = None,
    links: Annotated[
        int | None, typer.Option(metavar="K", help="With antennas: draw so many users at a time.")
    ] = None,
) -> None:
    """Label a layout's draws, or your gains, with their optima. Run it again to resume."""
    from netsim import datasets
    from netsim.datasets.store import WHOLE

    texts = {"noise": noise, "max_power": max_power, "weight": weight}
    texts |= {"distortion": distortion, "cell": cell}
    options = {name: gains.numbers(name, text) for name, text in texts.items() if text is not None}
    options |= {"units": units, "transmit_power_dbm": transmit_power_dbm, "no_path": no_path}
    options |= {"axes": axes, "key": key, "sheet": sheet, "encoding": encoding}
    options |= {"columns": columns, "interval": interval, "missing": missing, "rate": rate}
    options |= {"subcarriers": subcarriers, "links": links}
    options |= {"seed": seed, "allocator": allocator, "jobs": jobs, "scheduler": scheduler}
    given = {name: value for name, value in options.items() if value is not None}
    data = datasets.label(source, draws, out=out, **given)
    figures = _figures(data)
    if as_json:
        print_json(figures)
    else:
        _print_labels(figures)
    _warn_of_limits(figures)
    say(f"Arrays in {out / WHOLE}")


def score(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="What `netsim label` saved.")],
    powers: Annotated[
        list[Path] | None,
        typer.Argument(
            help="Files of powers, each with a number for every draw and link, or of precoders."
        ),
    ] = None,
    allocator: Annotated[
        list[str] | None, typer.Option("--allocator", "-a", metavar="NAME", help=ALLOCATOR_HELP)
    ] = None,
    units: Annotated[
        str | None, gains.reading("NAME", "power, fraction (of a budget) or amplitude.")
    ] = None,
    axes: Annotated[str | None, gains.reading("LIST", "draw,link or link,draw.")] = None,
    key: Annotated[str | None, gains.reading("NAME", "The array, among several.")] = None,
    sheet: gains.Sheet = None,
    as_json: AsJson = False,
) -> None:
    """Score your powers, or allocators, against the labels of a data set."""
    from netsim import datasets
    from netsim.plug_ins.allocators import resolve

    reading: dict[str, Any] = {"units": units, "axes": axes, "key": key, "sheet": sheet}
    if not (powers or allocator):
        raise ScenarioError("Name a file of powers to score, or an allocator with -a")
    for option in (name for name, value in reading.items() if value is not None and not powers):
        raise ScenarioError(f"--{option} has no effect without a file of powers")
    data = datasets.load(folder)
    with users_code():
        # A misspelt name must not show only after the others have run.
        resolved: list[Any] = [resolve(spec) for spec in allocator or ()]
        scores = [datasets.score(data, str(path), **reading) for path in powers or ()]
        scores += [datasets.score(data, allocator=each) for each in resolved]
    summaries, figures = [each.summary for each in scores], _figures(data)
    if as_json:
        print_json(summaries)
    else:
        _print_scores(data, _title(figures), summaries)
    _warn_of_limits(figures)


def _figures(data: "Dataset") -> dict[str, Any]:
    from collections import Counter

    import numpy as np

    from netsim.datasets.rates import describe

    gap = np.divide(data.bound, data.value, out=data.bound * 0 + 1, where=data.value > 0) - 1
    return {
        "source": data.source,
        "allocator": data.allocator,
        "rate": describe(data.rate),
        "draws": len(data),
        "links": data.power.shape[1],
        "value": float(data.value.mean()),
        "bound": float(data.bound.mean()),
        "median_gap": float(np.median(gap)),
        "worst_gap": float(gap.max()),
        "status": dict(Counter(data.status.tolist())),
    }


def _print_labels(figures: dict[str, Any]) -> None:
    from netsim.cli.tables import print_table

    rows = [["mean value (bit/s/Hz)", f"{figures['value']:.5g}"]]
    if figures["bound"] == figures["bound"]:
        rows.append(["mean bound (bit/s/Hz)", f"{figures['bound']:.5g}"])
        rows += [[f"{word} gap", f"{figures[f'{word}_gap']:.1%}"] for word in ("median", "worst")]
    rows += [[f"status '{word}'", f"{count:,}"] for word, count in figures["status"].items()]
    print_table(_title(figures), ["", figures["allocator"]], rows)


def _print_scores(data: "Dataset", title: str, summaries: list[dict[str, Any]]) -> None:
    from netsim.cli.tables import print_table
    from netsim.datasets.scoring import score_of
    from netsim.results.formatting import share_range, with_interval

    labels = score_of(data, f"labels ({data.allocator})", data.value).summary
    header = ["", "value (bit/s/Hz)", "value ratio"]
    header += ["share of optimum", "worst draw"] * (labels["share"] is not None)
    rows = [
        [
            each["name"],
            with_interval(each["value"], each["value_ci"]),
            "-" if each["value_ratio"] is None else f"{each['value_ratio']:.3f}",
            share_range(each),
            share_range(each, "worst_share"),
        ][: len(header)]
        for each in (*summaries, labels)
    ]
    print_table(f"{title}\nMeans, with 95% intervals", header, rows)


def _title(figures: dict[str, Any]) -> str:
    size = f"{figures['draws']:,} draw(s) of {figures['links']:,} link(s)"
    rate = f"; rate {figures['rate']}" * (figures["rate"] != "shannon")
    return f"{size}: {figures['source']}{rate}"


def _warn_of_limits(figures: dict[str, Any]) -> None:
    if limited := figures["status"].get("limit"):
        loose = " Their bounds hold, but are loose." * (figures["bound"] == figures["bound"])
        say(f"Warning: {limited:,} of {figures['draws']:,} labels met a limit.{loose}")
