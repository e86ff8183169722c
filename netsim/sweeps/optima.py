"""The tasks that find what a sweep's runs are held against."""

from collections.abc import Iterable
from copy import deepcopy
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from allocators import Status
from netsim.errors import ScenarioError
from netsim.optimum.law import IRRELEVANT_KEYS, check_channel_law, check_size, has_utility
from netsim.results.metrics import utility_of
from netsim.scenario.loading import Scenario
from netsim.scenario.overrides import overridden
from netsim.scenario.randomness import follows_seed
from netsim.scenario.units import Units
from netsim.sweeps.demand import LOAD, Demand, load_figures, proportions_of
from netsim.sweeps.plan import EDGE, LEAST_POWER, OPTIMUM
from netsim.sweeps.pool import Outcome
from netsim.sweeps.recipes import Recipe
from netsim.sweeps.task import Setting, Task, attempt, digest_of, identities, plug_ins_made
from netsim.versions import build

_OF_THE_CONTROLLER = (*IRRELEVANT_KEYS, "energy.penalty", "control.flow_control")


class OptimumTask(NamedTuple):
    """An optimum of the network, of that `kind`, which all the runs on that network share."""

    kind: str
    setting: Setting
    seed: int
    version: str
    rules: tuple[Recipe, ...]
    demand: Demand | None

    @classmethod
    def of(
        cls,
        kind: str,
        setting: Setting,
        seed: int,
        rules: tuple[Recipe, ...],
        demand: Demand | None = None,
    ) -> "OptimumTask":
        """That of a run's setting, without the keys that do not bind it."""
        tables = _without(
            setting.tables, IRRELEVANT_KEYS if kind == OPTIMUM else _OF_THE_CONTROLLER
        )
        return cls(kind, Setting.of(tables, setting.files), seed, build(), rules, demand)

    def key(self) -> str:
        """As for a run."""
        inputs = [self.kind, self.setting.digest, self.seed, self.version]
        inputs += self.demand.identity() if self.demand else []
        return digest_of(inputs + identities(self.rules))

    def run(self, scratch: Path) -> Outcome:
        """As for a run. With a `demand`, the summary also has the load that fits."""
        return attempt(self._compute, self.version, scratch)

    def _compute(self, scratch: Path) -> Outcome:
        demand, reads = self.demand, dict[str, str]()
        scenario = self.setting.scenario(self.seed, scratch, demand)
        if demand and self.kind == OPTIMUM and demand.fits() and not scenario.energy.penalty:
            summary = demand.limit() | _all_carried(scenario)
            reads = (demand.solved or {}).get("reads", {})
        else:
            with plug_ins_made(self.setting, (), self.rules, scratch, reads) as (_, rules):
                summary = _search(self.kind, scenario, rules)
        summary |= load_figures(demand.limit(), demand.multiple()) if demand else {}
        outcome = {"summary": summary, "units": {}, "versions": {}}
        return outcome | {"reads": reads} if reads else outcome


AnyTask = Task | OptimumTask


class References(NamedTuple):
    """A run's optima by kind, and its traffic if that is a `load` relative to the edge."""

    tasks: dict[str, OptimumTask]
    load: Demand | None = None


def references_of(
    scenario: Scenario,
    setting: Setting,
    rules: tuple[Recipe, ...],
    seeds: list[int],
    point: dict[str, Any],
    is_scored: bool,
) -> list[References]:
    """Those of each seed at a point. Only a sweep of the penalty on power gets the least power."""
    check_channel_law(scenario)
    check_size(scenario)
    (proportions, size), load = proportions_of(scenario), point.get(LOAD)
    if load and not proportions:
        raise ScenarioError(
            f"{LOAD} scales the traffic, but {'a flow is saturated' if size else 'there is none'}. "
            "Give every flow traffic, as with --set traffic.kind=poisson."
        )
    kinds = [OPTIMUM] * (is_scored and has_utility(scenario))
    kinds += [LEAST_POWER] * bool(proportions and "energy.penalty" in point)

    @cache
    def at(seed: int) -> References:
        tasks, demand = {}, None
        if proportions:
            tasks[EDGE] = OptimumTask.of(
                EDGE, _with_steady_traffic(setting, proportions), seed, rules
            )
            demand = Demand(tasks[EDGE].key(), proportions, load or size, bool(load))
        tasks |= {kind: OptimumTask.of(kind, setting, seed, rules, demand) for kind in kinds}
        return References(tasks, demand if load else None)

    return list(map(at, seeds if follows_seed(scenario) else seeds[:1] * len(seeds)))


def keys_of(references: list[References], kind: str) -> list[str]:
    """For each run, the key of that optimum or else an empty one. No keys, if no run has it."""
    keys = [each.tasks[kind].key() if kind in each.tasks else "" for each in references]
    return keys if any(keys) else []


def _with_steady_traffic(setting: Setting, proportions: dict[str, float]) -> Setting:
    """The edge is the same for every kind of traffic of these mean rates."""
    steady = {name: {"kind": "constant", "rate": rate} for name, rate in proportions.items()}
    files = {key: file for key, file in setting.files.items() if "traffic" not in key.split(".")}
    return Setting.of(overridden(_without(setting.tables, ["traffic"]), steady), files)


def _search(kind: str, scenario: Scenario, rules: dict[str, Any]) -> dict[str, Any]:
    from netsim.optimum.computing import Overload, capacity, for_scoring
    from netsim.optimum.energy import PowerIsUnpriced

    if kind == OPTIMUM:
        return for_scoring(scenario, **rules).summary
    if kind == EDGE:
        return capacity(scenario, objective="load", **rules).summary
    try:
        least = capacity(scenario, objective="power", **rules).summary
    except (Overload, PowerIsUnpriced) as error:
        return {"no_least_power": str(error).partition(". ")[0].rstrip(".")}
    return {
        "least_power": least["power"],
        "least_power_bound": least["power_bound"],
        "least_power_confidence": least["confidence"],
    }


def _without(tables: dict[str, Any], keys: Iterable[str]) -> dict[str, Any]:
    tables = deepcopy(tables)
    for key in keys:
        table, _, name = key.rpartition(".")
        (tables.get(table, {}) if table else tables).pop(name, None)
    return {name: table for name, table in tables.items() if table != {}}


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
