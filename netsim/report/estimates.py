"""The summaries of runs and of sweeps in one form, from which all their tables are made."""

from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

from netsim.optimum.scoring import reference_note
from netsim.plots.labels import is_idle, key_scale, metric_scale, setting
from netsim.plots.serving import FEWEST_USERS, has_users
from netsim.plots.sweeps import differences
from netsim.results.formatting import Scale
from netsim.results.result import Result
from netsim.storage.strict_json import finite
from netsim.sweeps.findings import metrics_of
from netsim.sweeps.outcome import Sweep, findings_of

Row = dict[str, Any]

FLAGS = ("assumes_shannon", "backlog_climbing", "partial")
"""In the row of a sweep, each says whether it holds for any seed."""
_FIRST = (
    *("throughput", "throughput_p5", "fairness", "sinr_db_median", "sinr_db_p5", "error_rate"),
    *("share", "share_of_best", "network_share", "congestion", "delay"),
)
_HEADLINES = (
    *("throughput", "throughput_p5", "fairness", "congestion", "delay", "error_rate"),
    *("share", "share_of_best", "network_share"),
)


class Estimates(NamedTuple):
    """A row for each allocator, at each point of the `varied` keys.

    A row has those keys, `allocator`, and each of its `metrics` with a key ending in `_ci`. That
    of a sweep has `seeds`, and a key ending in `_seeds` where a metric rests on fewer. With a
    `baseline`, the figures are differences from that allocator.
    """

    scenario: str
    basis: str
    rows: list[Row]
    metrics: list[str]
    units: dict[str, str]
    notes: list[str]
    has_users: bool
    varied: tuple[str, ...] = ()
    baseline: str | None = None

    @property
    def title(self) -> str:
        """The `basis` of the figures, as a heading."""
        return self.basis[0].upper() + self.basis[1:]

    def telling(self) -> list[str]:
        """The metrics, less those of queues and of losses where there are none."""
        return [key for key in self.metrics if not is_idle(key, self.column(key))]

    def headlines(self) -> list[str]:
        """The few that fit across a page."""
        others = ("congestion",) if self.has_users else ("throughput_p5", "fairness")
        return [key for key in self.telling() if key in _HEADLINES and key not in others]

    def column(self, key: str) -> list[Any]:
        """Its value in each row, or None."""
        return [row.get(key) for row in self.rows]

    def scale(self, metric: str) -> Scale:
        """The unit that suits its column."""
        return metric_scale(metric, self.units, self.column(metric))

    def settings(self, key: str) -> tuple[str, Scale, list[str]]:
        """A varied key's name and unit, and its value in each row."""
        name, scale = key_scale(key, self.column(key), self.units)
        return name, scale, [setting(value, scale) for value in self.column(key)]


def of_runs(results: Sequence[tuple[str, Result]]) -> Estimates:
    """Of results under their labels, which have the same units."""
    rows: list[Row] = [result.summary | {"allocator": label} for label, result in results]
    optima = (reference_note(row["capacity"]) for row in rows if "capacity" in row)
    return Estimates(
        scenario=", ".join(dict.fromkeys(row["scenario"] for row in rows)),
        basis="means over the slots after the warm-up, with 95% intervals from batches of slots",
        rows=rows,
        metrics=_defined(metrics_of(rows), rows),
        units=results[0][1].units,
        notes=[*shannon_notes(rows), *dict.fromkeys(optima)],
        has_users=has_users(results[0][1].scenario),
    )


def of_sweep(sweep: Sweep, baseline: str | None = None) -> Estimates:
    """The means over seeds, or the paired differences from the allocator `baseline`."""
    findings, place = findings_of(sweep), [*sweep.vary, "allocator"]
    seeds, flows = len(findings.plan.seeds), findings.plan.scenario.get("flow", ())
    frame = sweep.means() if baseline is None else differences(sweep, baseline)
    rows: dict[tuple[Any, ...], Row] = {}
    for found in frame.to_dict("records"):
        row = rows.setdefault(
            tuple(found[key] for key in place),
            {key: found[key] for key in place} | {"seeds": seeds},
        )
        metric, value = found["metric"], found["mean" if baseline is None else "difference"]
        row |= finite({metric: value, f"{metric}_ci": found["ci"]})
        if found["seeds"] < seeds:
            row[f"{metric}_seeds"] = found["seeds"]
    for summary in findings.summaries:
        row = rows.get(tuple(summary[key] for key in place), {})
        row |= {flag: row.get(flag) or summary[flag] for flag in FLAGS if flag in summary}
    return Estimates(
        scenario=str(findings.plan.scenario.get("name", "scenario")),
        basis=_basis(seeds, baseline),
        rows=list(rows.values()),
        metrics=_defined(findings.metrics, list(rows.values())),
        units=sweep.units,
        notes=[*shannon_notes(findings.summaries), *findings.references()],
        has_users=flows == "each-link" or len(flows) >= FEWEST_USERS,
        varied=tuple(sweep.vary),
        baseline=baseline,
    )


def shannon_notes(summaries: Iterable[Row]) -> list[str]:
    """One for each allocator, steering or shadow, that did not follow the scenario's rate model."""
    labels = []
    for summary in summaries:
        labels += [summary["allocator"]] * bool(summary.get("assumes_shannon"))
        shadows = list(summary.get("shadow", {}).items())[1:]
        labels += [label for label, card in shadows if card.get("assumes_shannon")]
    return [
        f"{label} assumes Shannon's rate, so claims no bound." for label in dict.fromkeys(labels)
    ]


def _basis(seeds: int, baseline: str | None) -> str:
    if baseline is not None:
        paired = f"paired over {seeds} seeds, with 95% intervals" if seeds > 1 else "on one seed"
        return f"differences from {baseline}, {paired}"
    if seeds > 1:
        return f"means over {seeds} seeds, with 95% intervals"
    return "means of one seed, with 95% intervals from batches of slots"


def _defined(metrics: list[str], rows: list[Row]) -> list[str]:
    """Those that some row has, with what most readers look for first."""
    found = [key for key in metrics if any(row.get(key) is not None for row in rows)]
    return sorted(found, key=lambda key: _FIRST.index(key) if key in _FIRST else len(_FIRST))
