"""The tasks that find what a sweep's runs are held against."""

from collections.abc import Iterable
from copy import deepcopy
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from allocators import Status
from netsim.optimum.law import IRRELEVANT_KEYS
from netsim.results.metrics import utility_of
from netsim.scenario.loading import Scenario
from netsim.scenario.overrides import overridden
from netsim.scenario.units import Units
from netsim.sweeps.demand import Demand
from netsim.sweeps.plan import EDGE, OPTIMUM
from netsim.sweeps.pool import Outcome
from netsim.sweeps.recipes import Recipe
from netsim.sweeps.task import Setting, Task, attempt, digest_of, identities, plug_ins_made
from netsim.versions import build

_NO_MATTER_TO_THE_EDGE = ("traffic", "energy.penalty", "control.flow_control")


class OptimumTask(NamedTuple):
    """An optimum of the network, which all the runs on that network share."""

    setting: Setting
    seed: int
    version: str
    rules: tuple[Recipe, ...]
    objective: str
    demand: Demand | None = None

    @classmethod
    def of(
        cls, setting: Setting, seed: int, rules: tuple[Recipe, ...], demand: Demand | None
    ) -> "OptimumTask":
        """That which scores the runs of a setting."""
        own = Setting.of(_without(setting.tables, IRRELEVANT_KEYS), setting.files)
        return cls(own, seed, build(), rules, "utility", demand)

    @classmethod
    def of_edge(
        cls, setting: Setting, seed: int, rules: tuple[Recipe, ...], proportions: dict[str, float]
    ) -> "OptimumTask":
        """The greatest multiple of these mean rates that fits, whatever the kind of traffic."""
        steady = {name: {"kind": "constant", "rate": rate} for name, rate in proportions.items()}
        tables = _without(setting.tables, (*IRRELEVANT_KEYS, *_NO_MATTER_TO_THE_EDGE))
        files = {
            key: file for key, file in setting.files.items() if "traffic" not in key.split(".")
        }
        return cls(Setting.of(overridden(tables, steady), files), seed, build(), rules, "load")

    @property
    def kind(self) -> str:
        """As for a run."""
        return EDGE if self.objective == "load" else OPTIMUM

    def key(self) -> str:
        """As for a run."""
        inputs = [self.objective, self.setting.digest, self.seed, self.version]
        inputs += self.demand.identity() if self.demand else []
        return digest_of(inputs + identities(self.rules))

    def run(self, scratch: Path) -> Outcome:
        """As for a run. With a `demand`, the summary also has the load that fits."""
        return attempt(self._compute, self.version, scratch)

    def _compute(self, scratch: Path) -> Outcome:
        from netsim.optimum.computing import capacity

        scenario, reads = self.setting.scenario(self.seed, scratch, self.demand), dict[str, str]()
        load = _load(self.demand) if self.demand else {}
        if self.demand and _fits(self.demand):
            summary = self.demand.limit() | _all_carried(scenario)
            reads = (self.demand.solved or {}).get("reads", {})
        else:
            with plug_ins_made(self.setting, (), self.rules, scratch, reads) as (_, rules):
                summary = capacity(scenario, objective=self.objective, **rules).summary
        outcome = {"summary": summary | load, "units": {}, "versions": {}}
        return outcome | {"reads": reads} if reads else outcome


AnyTask = Task | OptimumTask


def _without(tables: dict[str, Any], keys: Iterable[str]) -> dict[str, Any]:
    tables = deepcopy(tables)
    for key in keys:
        table, _, name = key.rpartition(".")
        (tables.get(table, {}) if table else tables).pop(name, None)
    return {name: table for name, table in tables.items() if table != {}}


def _load(demand: Demand) -> dict[str, Any]:
    """The edge, as a multiple of this traffic and as a throughput."""
    edge = demand.limit()
    return {"edge": edge["throughput"], "load_confidence": edge["confidence"]} | {
        key: None if edge[key] is None else edge[key] / demand.multiple()
        for key in ("load", "load_bound")
    }


def _fits(demand: Demand) -> bool:
    """Whether the edge's plan carries all the traffic, with room for its own error."""
    edge = demand.limit()
    return bool(demand.multiple() <= (edge["load"] or 0) * (1 - (edge["precision"] or 0)))


def _all_carried(scenario: Scenario) -> dict[str, Any]:
    """No controller delivers more than is offered, so traffic that fits needs no search."""
    units = Units.of(scenario.radio)
    bits = np.array(
        [(each.traffic or scenario.traffic).mean_bits(units.slot) for each in scenario.flow]
    )
    weight = np.array([flow.weight for flow in scenario.flow]) * (bits > 0)
    utility = float(utility_of(bits / units.bits, weight, scenario.control.curvature).sum())
    return {
        "all_carried": True,
        "objective": "utility",
        "status": Status.OPTIMAL.value,
        "utility": utility,
        "bound": utility,
        "gap": 0.0,
        "confidence": None,
        "precision": None,
        "draws": 0,
        "total_weight": float(weight.sum()),
        "throughput": float(bits.sum() / units.slot),
    }
