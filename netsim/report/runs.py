"""The report of a run or a comparison."""

import re
import shlex
from dataclasses import fields
from pathlib import Path
from tempfile import TemporaryDirectory

import pandas as pd
import tomli_w

from allocators import names
from netsim.advice import doubts, overloads
from netsim.optimum.scoring import reference_note
from netsim.plots import save_all
from netsim.policies import FileSpec
from netsim.report.page import Page, Table, cell, folded, heading
from netsim.report.reproducing import PYTHON_ONLY, again
from netsim.result import Result
from netsim.sweeps.outcome import metrics_of

_SCRIPTED = "A Python process had access to this run's world. These commands leave out what it did."
_MOST_ROWS = 200
"""Longer tables, such as those of each slot, stay in the folder."""


def describe(folder: Path, saved: dict[Path, Result], warnings: list[str]) -> Page:
    """The page for the results in `folder`, each under the path that it came from."""
    results = list(saved.values())
    first, labels = results[0], [result.summary["allocator"] for result in results]
    with TemporaryDirectory() as scratch:
        plots = {path.stem: path.read_bytes() for path in save_all(results, scratch)}
    commands = [
        _command(path, result, again(folder) / path.relative_to(folder))
        for path, result in saved.items()
    ]
    used = [label for result in results for label in result.summary["shadow"]]
    scenario = first.scenario
    facts = {
        "Scenario": ": ".join(filter(None, (scenario.name, scenario.description))),
        "Nodes, links, flows": f"{len(first.nodes)}, {len(first.links)}, {len(first.flows)}",
        "Allocators": ", ".join(labels),
        "Slots": f"{scenario.slots:,}, of which {scenario.warmup:,} warm up",
        "Seed": str(scenario.seed),
    }
    if scenario.until_steady:
        spans = (f"{each.summary['slots']:,} ({each.summary['warmup']:,})" for each in results)
        facts["Slots"] = f"Until steady, with the warm-up in brackets: {', '.join(spans)}"
    if "capacity" in first.summary:
        facts["Optimum"] = reference_note(first.summary["capacity"])
    return Page(
        title=f"{'Comparison' if len(results) > 1 else 'Run'} of {scenario.name}",
        lead="Means over the slots after the warm-up, with 95% intervals from batches of slots.",
        warnings=warnings + [warning for result in results for warning in _warnings(result)],
        facts=facts,
        scenarios={
            str(path / "scenario.toml"): tomli_w.dumps(each.scenario.model_dump(exclude_none=True))
            for path, each in saved.items()
        },
        tables=[_summaries(results), *(table for each in results for table in _details(each))],
        plots=plots,
        commands=[*commands, shlex.join(["netsim", "report", str(again(folder))])],
        caveats=[PYTHON_ONLY.format(label) for label in dict.fromkeys(used) if not _spec(label)]
        + [_SCRIPTED] * any(result.summary["scripted"] for result in results),
        versions=first.versions,
    )


def _warnings(result: Result) -> list[str]:
    summary = result.summary
    found = overloads(result)
    if summary["partial"]:
        found.append(f"The run of '{summary['allocator']}' stopped after {summary['slots']} slots.")
    if summary.get("unproven"):
        found.append(
            f"In the run of '{summary['allocator']}', {summary['unproven']} searches met a limit "
            "before their proof, so their bounds are loose."
        )
    return found + doubts(result)


def _summaries(results: list[Result]) -> Table:
    summaries = [result.summary for result in results]
    rows = [
        [heading(key, results[0].units), *(cell(s.get(key), s.get(f"{key}_ci")) for s in summaries)]
        for key in metrics_of(summaries)
        if any(summary.get(key) is not None for summary in summaries)
    ]
    return Table("Summary", ["", *(summary["allocator"] for summary in summaries)], rows)


def _details(result: Result) -> list[Table]:
    label, cards = result.summary["allocator"], result.summary["shadow"]
    tables = []
    if len(cards) > 1:
        frame = pd.DataFrame([{"allocator": name, **card} for name, card in cards.items()])
        title = f"On the same slots, with {label} steering"
        tables.append(folded(title, frame, result.units, exact=1)._replace(folded=False))
    for field in fields(result):
        frame = getattr(result, field.name)
        if isinstance(frame, pd.DataFrame) and 0 < len(frame) <= _MOST_ROWS:
            tables.append(folded(f"{label}: {field.name}", frame, result.units))
    return tables


def _command(path: Path, result: Result, out: Path) -> str:
    steering, *shadows = result.summary["shadow"]
    words = ["netsim", "run", str(path / "scenario.toml")]
    if result.scenario.allocator.name not in names():
        words += ["-a", _spec(steering) or "FILE.py:FUNCTION"]
    for label in shadows:
        words += ["--shadow", _spec(label) or "FILE.py:FUNCTION"]
    words += ["--capacity"] * ("capacity" in result.summary)
    return shlex.join([*words, "--out", str(out)])


def _spec(label: str) -> str:
    """A label as -a takes it, or nothing if it is that of a Python object."""
    named = label.partition(":")[0] in names() or (".py:" in label and FileSpec.parse(label))
    return re.sub(r"=(True|False)\b", lambda match: match[0].lower(), label) if named else ""
