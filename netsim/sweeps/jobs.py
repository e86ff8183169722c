"""What a sweep sends to a worker: a run, or an optimum that runs are held against."""

import json
import warnings
from collections.abc import Iterable
from copy import deepcopy
from functools import cache
from hashlib import sha256
from pathlib import Path
from typing import Any, NamedTuple

from netsim.errors import BacklogWarning
from netsim.optimum.budget import Budget
from netsim.optimum.scope import (
    IRRELEVANT_KEYS,
    Overload,
    PowerIsUnpriced,
    check_channel_law,
    check_size,
    follows_seed,
    has_utility,
)
from netsim.propagation.mean_gains import OUT_OF_RANGE
from netsim.results.caveats import judged
from netsim.scenario.loading import Scenario, from_tables
from netsim.scenario.overrides import overridden
from netsim.simulation.runs import Simulation
from netsim.sweeps.demand import LOAD, Demand, all_carried, load_figures, proportions_of
from netsim.sweeps.packing import PackedFile
from netsim.sweeps.plan import EDGE, LEAST_POWER, OPTIMUM, RUN
from netsim.sweeps.recipes import Recipe, plug_ins_made
from netsim.versions import build
from netsim.workers.pool import Reply

_OF_THE_CONTROLLER = (*IRRELEVANT_KEYS, "energy.penalty", "control.flow_control")


class PackedScenario(NamedTuple):
    """A scenario's tables, the files that they name by dotted key, and a digest of both."""

    tables: dict[str, Any]
    files: dict[str, PackedFile]
    digest: str

    @classmethod
    def of(cls, tables: dict[str, Any], files: dict[str, PackedFile]) -> "PackedScenario":
        """The digest leaves out where the files lie, and the keys that a job sets itself."""
        inputs = overridden(tables, {key: file.digest for key, file in files.items()})
        for key in ("allocator", "description", "seed"):
            inputs.pop(key, None)
        return cls(tables, files, _digest_of(inputs))

    def unpack(self, seed: int, scratch: Path, demand: Demand | None) -> Scenario:
        """With that seed and traffic."""
        paths = {key: file.unpack(scratch) for key, file in self.files.items()}
        tables = demand.applied(self.tables) if demand else self.tables
        return from_tables(overridden(tables, {**paths, "seed": seed}))

    def without(self, keys: Iterable[str]) -> "PackedScenario":
        """Runs that differ only in these dotted keys give the same."""
        tables = deepcopy(self.tables)
        for key in keys:
            table, _, name = key.rpartition(".")
            (tables.get(table, {}) if table else tables).pop(name, None)
        return self.of({name: table for name, table in tables.items() if table != {}}, self.files)

    def with_steady_traffic(self, rates: dict[str, float]) -> "PackedScenario":
        """The edge is the same for every kind of traffic of these mean rates.

        It carries all of the traffic, so guarantees have no part in it.
        """
        steady = {name: {"kind": "constant", "rate": rate} for name, rate in rates.items()}
        tables = {name: table for name, table in self.tables.items() if name != "traffic"}
        files = {key: file for key, file in self.files.items() if "traffic" not in key.split(".")}
        tables = overridden(tables, steady)
        for flow in tables["flow"] if isinstance(tables["flow"], list) else ():
            flow.pop("min_throughput", None)
        return self.of(tables, files)


class SweepJob(NamedTuple):
    """A run, or an optimum of that `kind`. The first of a run's `allocators` steers."""

    kind: str
    scenario: PackedScenario
    seed: int
    rules: tuple[Recipe, ...]
    demand: Demand | None = None
    allocators: tuple[Recipe, ...] = ()
    budget: Budget | None = None

    def key(self) -> str:
        """The name that its reply is stored under. It changes with any input."""
        plug_ins = [each.identity for each in (*self.allocators, *self.rules)]
        load = self.demand.identity() if self.demand else []
        more = [*load, self.budget] if self.budget else load
        return _digest_of([self.kind, self.scenario.digest, self.seed, build(), plug_ins, *more])

    def run(self, scratch: Path) -> Reply:
        """The `summary`, `units` and `versions`, and the digests of any `reads`."""
        reply: Reply = {"summary": {}, "units": {}, "versions": {}}
        demand, reads, files = self.demand, dict[str, str](), [*self.scenario.files.values()]
        made = plug_ins_made(self.allocators, self.rules, scratch, files, reads)
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", OUT_OF_RANGE, RuntimeWarning)  # planning has said it
            scenario = self.scenario.unpack(self.seed, scratch, demand)
            if demand and self.kind == OPTIMUM and demand.fits() and not scenario.energy.penalty:
                reply["summary"] = demand.limit() | all_carried(scenario)
                reads |= (demand.solved or {}).get("reads", {})
            else:
                with made as (allocators, rules):
                    if self.kind == RUN:
                        reply = _simulate(scenario, allocators, rules)
                    else:
                        reply["summary"] = _search(self.kind, scenario, rules | (self.budget or {}))
        if demand and self.kind != RUN:
            reply["summary"] |= load_figures(demand.limit(), demand.multiple())
        return reply | {"reads": reads} if reads else reply


class Optima(NamedTuple):
    """The `jobs` that the runs on a network share, by key, and their `load` if it is relative."""

    jobs: dict[str, SweepJob]
    load: Demand | None = None


def optima_of(
    scenario: Scenario,
    packed: PackedScenario,
    seeds: list[int],
    rules: tuple[Recipe, ...],
    point: dict[str, Any],
    budget: Budget | None,
) -> list[Optima]:
    """Those of each seed at a point. Only a sweep of the penalty on power gets the least power."""
    check_channel_law(scenario)
    check_size(scenario)
    load = point.get(LOAD)
    proportions, size = proportions_of(scenario, required=bool(load))
    wanted = {OPTIMUM: IRRELEVANT_KEYS} if budget is not None and has_utility(scenario) else {}
    wanted |= {LEAST_POWER: _OF_THE_CONTROLLER} if proportions and "energy.penalty" in point else {}

    @cache
    def at(seed: int) -> Optima:
        jobs, demand = [], None
        if proportions:
            steady = packed.with_steady_traffic(proportions).without(_OF_THE_CONTROLLER)
            jobs.append(SweepJob(EDGE, steady, seed, rules))
            demand = Demand(jobs[0].key(), proportions, load or size, bool(load))
        for kind, ignored in wanted.items():
            own = budget if kind == OPTIMUM else None
            jobs.append(SweepJob(kind, packed.without(ignored), seed, rules, demand, budget=own))
        return Optima({job.key(): job for job in jobs}, demand if load else None)

    return list(map(at, seeds if follows_seed(scenario) else seeds[:1] * len(seeds)))


def _simulate(scenario: Scenario, allocators: list[Any], rules: dict[str, Any]) -> Reply:
    warnings.simplefilter("ignore", BacklogWarning)  # the summary says all these
    warnings.filterwarnings("ignore", "The (mean power|guarantee) of", RuntimeWarning)
    result = Simulation(scenario, allocators[0], allocators[1:], **rules).run()
    return {"summary": judged(result), "units": result.units, "versions": result.versions}


def _search(kind: str, scenario: Scenario, options: dict[str, Any]) -> dict[str, Any]:
    from netsim.optimum.solve import capacity, for_scoring

    if kind == OPTIMUM:
        return for_scoring(scenario, **options).summary
    if kind == EDGE:
        return capacity(scenario, objective="load", **options).summary
    try:
        least = capacity(scenario, objective="power", **options).summary
    except (Overload, PowerIsUnpriced) as error:
        return {"no_least_power": str(error).partition(". ")[0].rstrip(".")}
    return {
        "least_power": least["power"],
        "least_power_bound": least["power_bound"],
        "least_power_confidence": least["confidence"],
    }


def _digest_of(content: Any) -> str:
    # Through text and back, so that 16 and 16.0 are one value.
    content = json.loads(json.dumps(content, default=repr), parse_float=_whole_or_float)
    return sha256(json.dumps(content, sort_keys=True).encode()).hexdigest()[:24]


def _whole_or_float(text: str) -> float:
    number = float(text)
    return int(number) if number.is_integer() else number
