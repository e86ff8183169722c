"""What the runs of a sweep found, as the command line, the plots and the report need it."""

import re
from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from netsim.optimum.scoring import describe, reference_note, scores
from netsim.results.diagnostics import POWER_TOLERANCE
from netsim.scenario.overrides import spell
from netsim.scenario.units import Units
from netsim.storage.strict_json import finite
from netsim.sweeps.plan import Plan, Run
from netsim.sweeps.pool import Outcome

if TYPE_CHECKING:
    import pandas as pd

METRICS = (*Units(1, 1, "", "").names(), "network_share", "power_limit_use", "share")
"""Those that a run of this version can have."""
_FILE_NAME = re.compile(r"\w[\w.-]*")
"""Plots are named after metrics, so a stored key must not lead out of the folder."""
_OF_THE_OPTIMUM = ("utility", "bound", "gap", "confidence", "load", "load_bound", "load_confidence")


class Findings:
    """The `summaries` of a `plan`'s finished runs, with their `metrics` and library `versions`.

    The other attributes are those of a `Sweep`.
    """

    def __init__(self, plan: Plan, outcomes: Mapping[str, Outcome]) -> None:
        import pandas as pd

        done = [(run, outcomes[run.key]) for run in plan.runs() if run.key in outcomes]
        finished = [
            (run, _scored(outcome, outcomes.get(run.optimum, {})))
            for run, outcome in done
            if "summary" in outcome
        ]
        self.plan = plan
        self.summaries = [_row(run, finite(outcome["summary"])) for run, outcome in finished]
        self.versions = _merged((outcome["versions"] for _, outcome in finished), ", ")
        self.metrics = metrics_of([outcome["summary"] for _, outcome in finished])
        self.vary = {key: [_cell(value) for value in values] for key, values in plan.vary.items()}
        self.units = _merged((outcome["units"] for _, outcome in finished), " or ")
        self.pending = len(plan.keys) - len(done)

        place = [*plan.vary, "allocator", "seed"]
        rows = list(map(_flat, self.summaries))
        table = pd.DataFrame(rows, columns=None if rows else place)
        numbers = [key for key in table if key.removesuffix("_ci") in self.metrics]
        self.table: pd.DataFrame = table.astype(dict.fromkeys(numbers, float))
        failed = [
            _row(run, outcomes[key])
            for key, run in plan.jobs().items()
            if "error" in outcomes.get(key, {})
        ]
        self.failures: pd.DataFrame = pd.DataFrame(failed, columns=[*place, "error"])

    def values(self) -> "pd.DataFrame":
        """A row for each run and defined metric."""
        import pandas as pd

        place = [*self.vary, "allocator", "seed"]
        rows = [
            [*(summary[key] for key in place), name, summary[name], summary.get(f"{name}_ci")]
            for summary in self.summaries
            for name in self.metrics
            if summary.get(name) is not None
        ]
        values = pd.DataFrame(rows, columns=[*place, "metric", "value", "own_ci"])
        return values.astype({"value": float, "own_ci": float})

    def optima(self) -> "pd.DataFrame":
        """For each point whose runs were scored, the optimum's figures as means over seeds."""
        import pandas as pd

        rows = [
            [*(summary[key] for key in self.vary), *map(summary["capacity"].get, _OF_THE_OPTIMUM)]
            for summary in self.summaries
            if "capacity" in summary
        ]
        optima = pd.DataFrame(rows, columns=[*self.vary, *_OF_THE_OPTIMUM])
        optima = optima.astype(dict.fromkeys(_OF_THE_OPTIMUM, float))
        return (
            optima.groupby([*self.vary], sort=False).mean().reset_index() if self.vary else optima
        )

    def references(self) -> list[str]:
        """What the column `network_share` is a share of."""
        optima = [summary["capacity"] for summary in self.summaries if "capacity" in summary]
        notes = list(dict.fromkeys(map(reference_note, optima)))
        if len(notes) < 2:
            return notes
        widest = max(optima, key=lambda each: np.inf if each["gap"] is None else each["gap"])
        return [f"Shares are of {len(notes)} optima. That of the widest gap: {describe(widest)}."]

    def gaps(self) -> list[str]:
        """Which runs the means lack."""
        counts = {"failed": len(self.failures), "are not done yet": self.pending}
        total = len(self.plan.keys)
        return [f"{count} of {total} runs {state}." for state, count in counts.items() if count]

    def warnings(self) -> dict[str, str]:
        """What a reader of the table should know, by the column that shows it."""
        advice = {
            "backlog_climbing": "the backlog is still climbing after the warm-up, so the means are "
            "not those of a steady state",
            "unproven": "searches met a limit before their proof, so their bounds are loose",
            "assumes_shannon": "the allocator optimised Shannon's rate and not the scenario's, so "
            "it claims no bound",
            "reservoir_climbing": "data piles up at the sources, and no delay counts its wait",
            "starved_flows": "a flow gets almost nothing",
            "delays_disagree": "the delay by Little's law is far from the tracked one",
            "steady": "the throughput was not steady within the slots",
            "power_limit_use": "the mean power of a node is over its average_power",
        }
        return {
            key: f"In {count} of {len(self.table)} runs {text}. The column {key} marks them."
            for key, text in advice.items()
            if (count := sum(_is_marked(key, summary) for summary in self.summaries))
        }


def _scored(run: Outcome, optimum: Outcome) -> Outcome:
    """A run's outcome with its `network_share`, if its network's optimum is known."""
    if "summary" not in optimum:
        return run
    added = scores(optimum["summary"], run["summary"]) | {"capacity": optimum["summary"]}
    return run | {"summary": run["summary"] | added}


def _flat(summary: dict[str, Any]) -> dict[str, Any]:
    """Its single values, with those of the optimum and of each shadow under longer names."""
    row = {key: value for key, value in summary.items() if not isinstance(value, dict | list)}
    if optimum := summary.get("capacity"):
        row |= {f"capacity_{key}": optimum[key] for key in _OF_THE_OPTIMUM if key in optimum}
    for label, card in list(summary.get("shadow", {}).items())[1:]:
        row[f"value_ratio of {label}"] = card["value_ratio"]
    return row


def _is_marked(key: str, summary: dict[str, Any]) -> bool:
    if key == "steady":
        return summary.get(key) is False
    return bool((summary.get(key) or 0) > (POWER_TOLERANCE if key == "power_limit_use" else 0))


def metrics_of(summaries: list[dict[str, Any]]) -> list[str]:
    """The keys of measured quantities, as opposed to labels, counts, flags and intervals."""
    keys = dict.fromkeys(key for summary in summaries for key in summary)
    return [
        key
        for key in keys
        if _FILE_NAME.fullmatch(key)
        and not key.endswith("_ci")
        and all(isinstance(summary.get(key), float | None) for summary in summaries)
    ]


def _row(run: Run, content: dict[str, Any]) -> dict[str, Any]:
    place = {key: _cell(value) for key, value in run.point.items()}
    place |= {"allocator": run.allocator, "seed": run.seed}
    return place | content | place  # first in order, and last to decide


def _cell(value: Any) -> Any:
    return value if isinstance(value, str | int | float) else spell(value)


def _merged(tables: Iterable[dict[str, str]], separator: str) -> dict[str, str]:
    """Each key's different values, joined."""
    seen: dict[str, set[str]] = {}
    for table in tables:
        for key, value in table.items():
            seen.setdefault(key, set()).add(value)
    return {key: separator.join(sorted(values)) for key, values in seen.items()}
