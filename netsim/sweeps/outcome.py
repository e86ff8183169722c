"""A sweep's table, and its statistics over seeds."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from allocators.errors import suggest
from netsim.errors import ResultError
from netsim.sweeps.findings import WARNINGS, Findings, names_of
from netsim.sweeps.plan import Plan
from netsim.sweeps.pool import Outcome

if TYPE_CHECKING:
    import pandas as pd


class Sweep:
    """What `netsim.sweep` and `netsim.load_sweep` return.

    Attributes:
        table: A row for each finished run: the varied keys, `allocator`, `seed`, the summary, and
            the names of its `warnings`.
        failures: A row for each failed run, with the same first columns and the `error`.
        pending: The number of runs not yet done.
        vary: Each varied key's values.
        units: Each metric's unit.
    """

    def __init__(self, plan: Plan, outcomes: Mapping[str, Outcome]) -> None:
        self._findings = findings = Findings(plan, outcomes)
        self.table: pd.DataFrame = findings.table
        self.failures: pd.DataFrame = findings.failures
        self.pending, self.vary, self.units = findings.pending, findings.vary, findings.units

    def means(self) -> "pd.DataFrame":
        """For each point, allocator and `metric`: its `mean` over `seeds` seeds, and `ci`.

        That is the half-width of Student's 95% interval, or with one seed the run's own.
        Seeds in which the metric is undefined are left out. `warnings` names those of any seed.
        """
        groups = self._findings.values().groupby([*self.vary, "allocator", "metric"], sort=False)
        means = _over_seeds(groups["value"])
        if len(self._findings.plan.seeds) == 1:
            means["ci"] = groups["own_ci"].first()
        return self._with_warnings(means.reset_index())

    def paired(self, baseline: str | None = None) -> "pd.DataFrame":
        """Each allocator's `difference` from another, in the form of `means`.

        Differences are taken seed by seed, which cancels the luck that two runs share.
        `relative` is the difference over the size of the baseline's mean on those seeds.

        Args:
            baseline: The other allocator's label, by default the first.
        """
        labels = self._findings.plan.allocators
        baseline = labels[0] if baseline is None else baseline
        if baseline not in labels:
            raise ResultError(f"The sweep has no '{baseline}'. {suggest(str(baseline), labels)}")
        values = self._findings.values()
        is_baseline = values["allocator"] == baseline
        shared = [*self.vary, "seed", "metric"]
        base = values.loc[is_baseline, [*shared, "value"]].rename(columns={"value": "base"})
        pairs = values[~is_baseline].merge(base, on=shared)
        pairs["difference"] = pairs["value"] - pairs["base"]
        groups = pairs.groupby([*self.vary, "allocator", "metric"], sort=False)
        paired = _over_seeds(groups["difference"]).rename(columns={"mean": "difference"})
        size = groups["base"].mean().abs()
        paired.insert(2, "relative", paired["difference"] / size.where(size > 0))
        return self._with_warnings(paired.reset_index(), baseline)

    def _with_warnings(self, rows: "pd.DataFrame", baseline: str | None = None) -> "pd.DataFrame":
        caveats = (self._findings.caveats(row, baseline) for row in rows.to_dict("records"))
        return rows.assign(**{WARNINGS: list(map(names_of, caveats))})

    def __repr__(self) -> str:
        plan = self._findings.plan
        failed = f", {len(self.failures)} failed" if len(self.failures) else ""
        runs = f"{len(self.table)} of {len(plan.keys)} runs{failed}"
        return f"<Sweep of {plan.scenario.get('name', 'scenario')}: {runs}>"


def findings_of(sweep: Sweep) -> Findings:
    """All that is known of a sweep. It is for this project's code, and may change."""
    return sweep._findings  # noqa: SLF001 (the one way in, so that a sweep's surface stays small)


def _over_seeds(groups: Any) -> "pd.DataFrame":
    from scipy.special import stdtrit

    found = groups.agg(mean="mean", ci="sem", seeds="count")
    found["ci"] *= stdtrit(np.maximum(found["seeds"] - 1, 1), 0.975)
    return found
