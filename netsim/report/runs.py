"""The report of a run or a comparison."""

import re
from pathlib import Path

import pandas as pd
import tomli_w

from allocators import names
from netsim.plots.files import all_figures
from netsim.plots.series import named
from netsim.plug_ins.files import FileSpec
from netsim.report.captions import OF_RUNS
from netsim.report.estimates import Estimates, of_runs
from netsim.report.page import Page, Plot
from netsim.report.reproducing import PYTHON_ONLY, again, rule_caveats, rule_facts, rule_words
from netsim.report.tables import Table, folded, tabulated
from netsim.results.caveats import caveats_of, concerning, judged
from netsim.results.diagnostics import doubts, loose_bounds, overloads
from netsim.results.result import Result

_SCRIPTED = "Python code changed this run's world. These commands leave out what it did."
_BY_LABEL = (
    "This result is too old to say how its allocators were given, so the commands go by their "
    "labels. A function of your own may have had the name of a built-in one."
)
_MOST_ROWS, _MOST_FLOWS = 200, 1000
"""Longer tables, such as those of each slot, stay in the folder."""
_DETAILS = {
    "flows": "each flow",
    "nodes": "each node",
    "links": "each link",
    "slots": "each slot",
    "shadow": "each allocator in each slot",
    "backlog": "each node's backlog in each slot",
    "delays": "the bits that arrived after each delay",
}
_SECONDARY = (
    *("admitted", "offered", "consumed_power", "utility", "delay_p50", "delay_p99"),
    *("delay_end_to_end_p50", "delay_end_to_end_p99"),
)
_MOST_COLUMNS = 5
"""With more runs than this, each has a row of the main metrics in place of a column."""


def describe(folder: Path, saved: dict[Path, Result]) -> Page:
    """The page for the results in `folder`, each under the path that it came from."""
    results = list(saved.values())
    first, labels = results[0], [result.summary["allocator"] for result in results]
    estimates = of_runs(named(results))
    every = tabulated(estimates, estimates.metrics, in_words=True).turned()
    unnamed = [label for result in results for label, spec in _specs(result).items() if not spec]
    scenario = first.scenario
    facts = {
        "Scenario": ": ".join(filter(None, (scenario.name, scenario.description))),
        "Nodes, links, flows": f"{len(first.nodes)}, {len(first.links)}, {len(first.flows)}",
        "Allocators": ", ".join(labels),
        **rule_facts(_rules(first)),
        "Slots": f"{scenario.slots:,}, of which {scenario.warmup:,} warm up",
        "Seed": str(scenario.seed),
    }
    if scenario.until_steady:
        spans = (f"{each.summary['slots']:,} ({each.summary['warmup']:,})" for each in results)
        facts["Slots"] = f"Until steady, with the warm-up in brackets: {', '.join(spans)}"
    return Page(
        title=f"{'Comparison' if len(results) > 1 else 'Run'} of {scenario.name}",
        lead=scenario.description or "",
        summary=[_opening(estimates)],
        warnings=estimates.warnings
        + [warning for result in results for warning in _warnings(result)],
        facts=facts,
        scenarios={
            str(path / "scenario.toml"): tomli_w.dumps(each.scenario.model_dump(exclude_none=True))
            for path, each in saved.items()
        },
        tables=[
            *(table for each in results for table in _shadows(each)),
            every._replace(title="Every metric", folded=True),
            *(table for each in results for table in _details(each)),
        ],
        plots=_plots(results),
        commands=describe_commands(folder, saved),
        caveats=[PYTHON_ONLY.format(label) for label in dict.fromkeys(unnamed)]
        + rule_caveats(_rules(first))
        + [_BY_LABEL] * any(not result.specs for result in results)
        + [_SCRIPTED] * any(result.summary["scripted"] for result in results),
        versions=first.versions,
    )


def _warnings(result: Result) -> list[str]:
    summary = result.summary
    found = overloads(result)
    if summary["partial"]:
        found.append(f"The run of '{summary['allocator']}' stopped after {summary['slots']} slots.")
    return found + loose_bounds(result) + doubts(result)


def _opening(estimates: Estimates) -> Table:
    if len(estimates.rows) > _MOST_COLUMNS or estimates.varied:
        return tabulated(estimates, estimates.headlines(), in_words=True)
    metrics = [key for key in estimates.telling() if key not in _SECONDARY]
    if not estimates.has_users:
        metrics = [key for key in metrics if key != "throughput_p5"]
    return tabulated(estimates, metrics, in_words=True).turned()


def _plots(results: list[Result]) -> dict[str, Plot]:
    drawn = {name: Plot.of(figure, OF_RUNS[name]) for name, figure in all_figures(results)}
    return {name: drawn[name] for name in OF_RUNS if name in drawn}


def _shadows(result: Result) -> list[Table]:
    label, cards = result.summary["allocator"], result.summary["shadow"]
    frame = pd.DataFrame([{"allocator": name, **card} for name, card in cards.items()])
    table = folded(f"On the same slots, with {label} steering", frame, result.units, exact=1)
    return [_noted(table, result, frame)._replace(folded=False)] * (len(cards) > 1)


def _details(result: Result) -> list[Table]:
    label = result.summary["allocator"]
    rate, time = result.units["throughput"], result.units["delay"]
    units = result.units | {"sinr_db": "dB", "x": "m", "y": "m", "seconds": "s"}
    units |= dict.fromkeys(("load", "net_load", "rate", "route_rate"), rate)
    units |= {"backlog": "bit", "bits": "bit", "delay": time}
    amounts = dict.fromkeys(("admitted", "delivered", "dropped", "offered", "blocked"), "bit")
    own_units = {
        "slots": units | amounts,
        "backlog": dict.fromkeys(map(str, result.backlog), "bit"),
    }
    return [
        _noted(
            folded(f"{label}: {title}", _in_order(frame), own_units.get(name, units)), result, frame
        )
        for name, title in _DETAILS.items()
        if 0
        < len(frame := getattr(result, name))
        <= (_MOST_FLOWS if name == "flows" else _MOST_ROWS)
    ]


def _noted(table: Table, result: Result, frame: pd.DataFrame) -> Table:
    """With the run's caveats that concern the columns of the frame."""
    caveats = concerning(caveats_of(judged(result)), map(str, frame))
    return table._replace(notes=list(map(str, caveats)))


def _in_order(frame: pd.DataFrame) -> pd.DataFrame:
    """That of the flows is wider than the page, so what tells most of a user comes first."""
    if "destination" not in frame:
        return frame
    first = ("source", "destination", "throughput", "sinr_db", "step")
    return frame[list(dict.fromkeys([*(key for key in first if key in frame), *frame]))]


def describe_commands(folder: Path, saved: dict[Path, Result]) -> list[list[str]]:
    """The words of each command that repeats the runs, and then their report."""
    out = again(folder)
    runs = [_command(path, each, out / path.relative_to(folder)) for path, each in saved.items()]
    return [*runs, ["netsim", "report", out.as_posix()]]


def _command(path: Path, result: Result, out: Path) -> list[str]:
    steering, *shadows = (spec or "FILE.py:FUNCTION" for spec in _specs(result).values())
    words, own = ["netsim", "run", (path / "scenario.toml").as_posix()], result.scenario.allocator
    if own.name not in names():
        words += ["-a", steering]
    elif own.model_extra and any(spec.partition(":")[0] == own.name for spec in shadows):
        # A shadow of the same name would inherit the options in the saved scenario.
        words += ["--set", "allocator=", "-a", steering]
    for spec in shadows:
        words += ["--shadow", spec]
    words += rule_words(_rules(result))
    words += ["--capacity"] * ("capacity" in result.summary)
    return [*words, "--out", out.as_posix()]


def _rules(result: Result) -> dict[str, str]:
    rules = result.scenario.plug_ins
    return rules.model_dump(exclude_none=True) if rules else {}


def _specs(result: Result) -> dict[str, str]:
    return result.specs or {label: _spec(label) for label in result.summary["shadow"]}


def _spec(label: str) -> str:
    """A label as -a takes it, or nothing if it is that of a Python object."""
    known = label.partition(":")[0] in names() or (".py:" in label and FileSpec.parse(label))
    return re.sub(r"=(True|False)\b", lambda match: match[0].lower(), label) if known else ""
