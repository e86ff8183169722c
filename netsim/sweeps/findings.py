"""What the runs of a sweep found, as the command line, the plots and the report need it."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, Any

from netsim.optimum.scoring import scores
from netsim.results.caveats import SYMPTOMS, Caveat, caveats_of, concerning
from netsim.results.formatting import quantity
from netsim.scenario.overrides import spell
from netsim.scenario.units import Units
from netsim.storage.outputs import UTILITY_BACKLOG
from netsim.storage.strict_json import finite
from netsim.sweeps.demand import LOAD, LOADS, load_figures
from netsim.sweeps.plan import Plan, Run
from netsim.sweeps.pool import Outcome

if TYPE_CHECKING:
    import pandas as pd

POWER_DELAY = "power_delay"
PLOT_NAMES = (
    *(*Units(1, 1, "", "").names(), "network_share", "power_limit_use", "share"),
    *(UTILITY_BACKLOG, POWER_DELAY),
)
"""Those that a sweep of this version can have."""
WARNINGS = "warnings"
"""The column that names the caveats of each row."""
_FILE_NAME = re.compile(r"\w[\w.-]*")
"""Plots are named after metrics, so a stored key must not lead out of the folder."""
_OF_THE_OPTIMUM = (
    *("utility", "bound", "gap", "confidence"),
    *("edge", "edge_bound", "load", "load_bound", "load_confidence"),
    *("least_power", "least_power_bound", "least_power_confidence"),
)


class Findings:
    """The `summaries` of a `plan`'s finished runs, with their `metrics` and library `versions`.

    `place` has the keys that name a mean over seeds. The other attributes are those of a `Sweep`.
    """

    def __init__(self, plan: Plan, outcomes: Mapping[str, Outcome]) -> None:
        import pandas as pd

        done = [(run, outcomes[run.key]) for run in plan.runs() if run.key in outcomes]
        finished = [(run, _scored(run, outcomes)) for run, outcome in done if "summary" in outcome]
        self.plan = plan
        self.summaries = [_row(run, finite(outcome["summary"])) for run, outcome in finished]
        self.versions = _merged((outcome["versions"] for _, outcome in finished), ", ")
        self.metrics = metrics_of([outcome["summary"] for _, outcome in finished])
        self.vary = {key: [_cell(value) for value in values] for key, values in plan.vary.items()}
        self.units = _merged((outcome["units"] for _, outcome in finished), " or ")
        self.pending = len(plan.keys) - len(done)

        self.place = [*plan.vary, "allocator"]
        self._seeds_at = defaultdict(list)
        for summary in self.summaries:
            self._seeds_at[self._at(summary)].append(summary)
        self._caveats_at = {at: caveats_of(*seeds) for at, seeds in self._seeds_at.items()}

        place = [*self.place, "seed"]
        rows = list(map(_flat, self.summaries))
        table = pd.DataFrame(rows, columns=None if rows else place)
        numbers = [key for key in table if key.removesuffix("_ci") in self.metrics]
        self.table: pd.DataFrame = table.astype(dict.fromkeys(numbers, float))
        self.table[WARNINGS] = [names_of(caveats_of(summary)) for summary in self.summaries]
        failed = [
            _row(run, outcomes[key])
            for key, run in plan.jobs().items()
            if "error" in outcomes.get(key, {})
        ]
        self.failures: pd.DataFrame = pd.DataFrame(failed, columns=[*place, "error"])

    def values(self) -> "pd.DataFrame":
        """A row for each run and defined metric."""
        import pandas as pd

        place = [*self.place, "seed"]
        rows = [
            [*(summary[key] for key in place), name, summary[name], summary.get(f"{name}_ci")]
            for summary in self.summaries
            for name in self.metrics
            if summary.get(name) is not None
        ]
        values = pd.DataFrame(rows, columns=[*place, "metric", "value", "own_ci"])
        return values.astype({"value": float, "own_ci": float})

    def optima(self) -> "pd.DataFrame":
        """For each point that has any, the figures of its optima as means over seeds.

        A utility that is net of the penalty on power compares with no metric, and is left out.
        """
        import pandas as pd

        rows = []
        for summary in self.summaries:
            if own := _references(summary):
                own |= {"utility": None, "bound": None} if own.get("penalty") else {}
                rows.append([*(summary[key] for key in self.vary), *map(own.get, _OF_THE_OPTIMUM)])
        optima = pd.DataFrame(rows, columns=[*self.vary, *_OF_THE_OPTIMUM])
        optima = optima.astype(dict.fromkeys(_OF_THE_OPTIMUM, float))
        return (
            optima.groupby([*self.vary], sort=False).mean().reset_index() if self.vary else optima
        )

    def seeds_at(self, row: Mapping[str, Any]) -> list[dict[str, Any]]:
        """The summaries behind the mean at the row's `place`."""
        return self._seeds_at.get(self._at(row), [])

    def caveats(self, row: Mapping[str, Any], baseline: str | None = None) -> list[Caveat]:
        """Those of that mean, or of its difference from the allocator `baseline`.

        If the row names a `metric`, only those that concern it.
        """
        found = [*self._caveats_at.get(self._at(row), ())]
        if baseline is not None:
            subtracted = self._caveats_at.get(self._at({**row, "allocator": baseline}), ())
            # A difference is no share, so it is not over 100%.
            found = [caveat for caveat in found if caveat in SYMPTOMS]
            found += [caveat.of_baseline() for caveat in subtracted if caveat in SYMPTOMS]
        return concerning(found, [row["metric"]]) if "metric" in row else found

    def _at(self, row: Mapping[str, Any]) -> tuple[Any, ...]:
        return tuple(row[key] for key in self.place)

    def edge(self) -> list[str]:
        """What the edge is, if the sweep varies the load."""
        edge = self._range("edge", "throughput")
        if not (edge and any(key.endswith(LOADS) for key in self.vary)):
            return []
        bound = self._range("edge_bound", "throughput")
        bound = f"a bound of {bound}" if bound else "no bound"
        return [f"The edge is what the best plan carries: {edge} over all flows, with {bound}."]

    def least_power(self) -> list[str]:
        """What it is, or why it was not found, where it was sought."""
        causes = (_references(summary).get("no_least_power") for summary in self.summaries)
        notes = [f"No least power is known. {cause}." for cause in dict.fromkeys(causes) if cause]
        if least := self._range("least_power", "power"):
            bound = self._range("least_power_bound", "power")
            bound = f"a lower bound of {bound}" if bound else "no lower bound"
            notes.append(f"The least power found for the offered traffic is {least}, with {bound}.")
        return notes

    def _range(self, key: str, metric: str) -> str:
        """Of a figure of the optima, in the unit of that metric."""
        found = [value for each in self.summaries if (value := _references(each).get(key))]
        ends = (quantity(end(found), self.units[metric]) for end in (min, max) if found)
        return " to ".join(dict.fromkeys(ends))

    def gaps(self) -> list[str]:
        """Which runs the means lack."""
        counts = {"failed": len(self.failures), "are not done yet": self.pending}
        total = len(self.plan.keys)
        return [f"{count} of {total} runs {state}." for state, count in counts.items() if count]

    def warnings(self) -> dict[Caveat, str]:
        """How many runs have each of the caveats that are worth a warning."""
        counts = Counter(caveat for summary in self.summaries for caveat in caveats_of(summary))
        return {
            caveat: f"In {counts[caveat]} of {len(self.table)} runs {caveat.text}. "
            f"The column {WARNINGS} marks them as '{caveat.name}'."
            for caveat in SYMPTOMS
            if caveat.category and counts[caveat]
        }


def names_of(caveats: Iterable[Caveat]) -> str:
    """A cell of the column `WARNINGS`."""
    return "; ".join(caveat.name for caveat in caveats)


def _scored(run: Run, outcomes: Mapping[str, Outcome]) -> Outcome:
    """Its outcome, with any `network_share`, and with the edge and least power under `limits`."""
    optimum, edge, least_power = (
        outcomes.get(key, {}).get("summary") for key in (run.optimum, run.edge, run.least_power)
    )
    summary = dict(outcomes[run.key]["summary"])
    if optimum:
        summary |= scores(optimum, summary) | {"capacity": optimum}
    limits = dict(least_power or {})
    if edge and LOAD in run.point:
        limits |= load_figures(edge, run.point[LOAD] * edge["load"])
    return outcomes[run.key] | {"summary": summary | ({"limits": limits} if limits else {})}


def _references(summary: dict[str, Any]) -> dict[str, Any]:
    return {**summary.get("capacity", {}), **summary.get("limits", {})}


def _flat(summary: dict[str, Any]) -> dict[str, Any]:
    """Its single values, with those of the optimum and of each shadow under longer names."""
    row = {key: value for key, value in summary.items() if not isinstance(value, dict | list)}
    if optimum := _references(summary):
        row |= {f"capacity_{key}": optimum[key] for key in _OF_THE_OPTIMUM if key in optimum}
    for label, card in list(summary.get("shadow", {}).items())[1:]:
        row[f"value_ratio of {label}"] = card["value_ratio"]
    return row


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
