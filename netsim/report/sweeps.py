"""The report of a sweep."""

from pathlib import Path

import tomli_w

from netsim.plots.sweeps import all_curves
from netsim.report import captions
from netsim.report.estimates import of_sweep
from netsim.report.page import Page, Plot
from netsim.report.reproducing import PYTHON_ONLY, again, rule_caveats, rule_facts, rule_words
from netsim.report.tables import Table, folded, tabulated
from netsim.scenario.overrides import spell
from netsim.storage.folders import SCENARIO
from netsim.sweeps.outcome import Sweep, findings_of
from netsim.sweeps.plan import Plan

_MOST_RUNS_SHOWN = 2000


def describe(folder: Path, sweep: Sweep) -> Page:
    """The page for the sweep in `folder`."""
    plan = findings_of(sweep).plan
    means = of_sweep(sweep)
    name = str(plan.scenario.get("name", "scenario"))
    facts = {
        "Scenario": ": ".join(filter(None, (name, str(plan.scenario.get("description", ""))))),
        "Allocators": ", ".join(plan.allocators),
        **rule_facts(plan.rules),
        **{key: ", ".join(map(spell, values)) for key, values in plan.vary.items()},
        "Seeds": ", ".join(map(str, plan.seeds)),
        "Runs": f"{len(sweep.table)} finished, of {len(plan.keys)}",
    }
    tables = [
        table._replace(title=f"Every metric. {table.title}", folded=True)
        for table in statistics(sweep, means.metrics, in_words=True)
    ]
    if len(sweep.failures):
        failures = folded("Failed runs", sweep.failures, {}, len(sweep.failures.columns))
        tables.insert(0, failures._replace(folded=False))
    if 0 < len(sweep.table) <= _MOST_RUNS_SHOWN:
        tables.append(folded("Every run", sweep.table, sweep.units, len(plan.vary) + 2))
    unnamed = [label for label, spec in zip(plan.allocators, plan.specs, strict=True) if not spec]
    unnamed += ["A shadow"] * (not all(plan.shadows))
    return Page(
        title=f"Sweep of {name}",
        lead=str(plan.scenario.get("description", "")),
        summary=statistics(sweep, in_words=True),
        warnings=[*findings_of(sweep).gaps(), *findings_of(sweep).warnings().values()],
        facts=facts,
        scenarios={"The scenario, before any key is varied": tomli_w.dumps(plan.scenario)},
        tables=tables,
        plots=_plots(sweep, means.metrics),
        commands=[_command(folder, plan), ["netsim", "report", again(folder).as_posix()]],
        caveats=[PYTHON_ONLY.format(label) for label in unnamed] + rule_caveats(plan.rules),
        versions=findings_of(sweep).versions,
    )


def statistics(
    sweep: Sweep, metrics: list[str] | None = None, in_words: bool = False
) -> list[Table]:
    """The means, and any differences from the first allocator. By default, of the main metrics."""
    both = [of_sweep(sweep), of_sweep(sweep, findings_of(sweep).plan.allocators[0])]
    shown = both[0].headlines() if metrics is None else metrics
    compared = [key for key in shown if key != "delay_floor"]
    pairs = zip(both, (shown, compared), strict=True)
    return [tabulated(each, keys, in_words) for each, keys in pairs if each.rows]


def _plots(sweep: Sweep, order: list[str]) -> dict[str, Plot]:
    """Each metric, and beside it the differences from the first allocator."""
    first = findings_of(sweep).plan.allocators[0]
    means, differences, plots = dict(all_curves(sweep)), dict(all_curves(sweep, first)), {}
    for name in dict.fromkeys([*(key for key in order if key in means), *means]):
        plots[name] = Plot.of(means.pop(name), captions.of_sweep(name))
        if name in differences:
            plots[f"{name}-paired"] = Plot.of(differences.pop(name), captions.of_sweep(name, first))
    return plots


def _command(folder: Path, plan: Plan) -> list[str]:
    words = ["netsim", "sweep", plan.source or (folder / SCENARIO).as_posix()]
    for setting in plan.settings:
        words += ["--set", setting]
    first = int(plan.scenario.get("seed", 1))
    counted = plan.seeds == list(range(first, first + len(plan.seeds)))
    for key, values in (plan.vary if counted else plan.vary | {"seed": plan.seeds}).items():
        words += ["--vary", f"{key}={','.join(map(spell, values))}"]
    for spec in plan.specs:
        words += ["-a", spec or "FILE.py:FUNCTION"]
    for spec in plan.shadows:
        words += ["--shadow", spec or "FILE.py:FUNCTION"]
    words += rule_words(plan.rules)
    words += ["--capacity"] * bool(plan.optima)
    words += ["--seeds", str(len(plan.seeds))] * counted
    return [*words, "--out", again(folder).as_posix()]
