"""What `run` and `compare` share out among the cores: the optimum, runs and their least powers."""

import warnings
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from importlib import import_module
from typing import TYPE_CHECKING, Any, NamedTuple

from numba.core import registry

from allocators import reference
from netsim.cli.capacity import noted, watched
from netsim.cli.keeping import Keeper
from netsim.errors import AllocatorError, BacklogWarning, Interrupted
from netsim.network import Network
from netsim.optimum.budget import Budget
from netsim.plug_ins.rules import OF_THE_CHANNEL
from netsim.progress import progress_bar
from netsim.results.result import Result
from netsim.scenario.loading import Scenario
from netsim.simulation.runs import Simulation, blueprint
from netsim.storage.text import printable
from netsim.workers.crew import Report, Task, Work

if TYPE_CHECKING:
    from netsim.optimum.capacity import Capacity

ChannelRules = dict[str, Any]
"""The options --fading and --path-loss, by kind."""

_RTOL, _RTOL_IF_LARGE, _LARGE = 0.1, 0.5, 100
"""For a run's least power, which must cost little beside the optimum. Large is in links."""


class Ran(NamedTuple):
    """A run's result, unless it stopped before its first slot, and who has its checkpoints."""

    result: Result | None
    keeper: Keeper | None


class Found(NamedTuple):
    """What a search found, if anything, and what to tell the user of it."""

    limit: "Capacity | None"
    notes: list[str]


def optimum_task(scenario: Scenario, rules: ChannelRules, budget: Budget) -> Task:
    """Its value is `Found`: the optimum against which the scenario's runs are scored."""
    work = partial(_find_optimum, scenario, rules, budget)
    watch = partial(watched, "optimum", scenario, rules["fading"])
    return Task(lambda: work, None if _has_rules(scenario, rules) else lambda: work, watch, -1)


def run_task(
    simulation: Simulation,
    label: str,
    rank: int,
    keeper: Callable[[], Keeper] | None,
    limit: Callable[[], "Capacity | None"],
) -> Task:
    """Its value is `Ran`. Checkpoints are scored if the `limit` is known when it begins."""
    watch = partial(progress_bar, printable(label), simulation.scenario.slots)

    def work(make: Callable[[], Simulation]) -> Work:
        return partial(_run, make, keeper, limit())

    again = blueprint(simulation)
    away = None if again is None else partial(work, partial(_quietly, again))
    return Task(partial(work, lambda: simulation), away, watch, rank)  # type: ignore[arg-type]


def least_power_task(run: Task, label: str, scenario: Scenario, rules: ChannelRules) -> Task:
    """Its value is `Found`: the least power that could carry the rates that the `run` delivers."""

    def work() -> Work:
        result = run.value.result
        rtol = _RTOL if len(result.links) <= _LARGE else _RTOL_IF_LARGE
        delivered, allocator = result.flows["throughput"].to_numpy(), result.summary["allocator"]
        return partial(_find_least_power, result.scenario, rules, delivered, rtol, allocator)

    watch = partial(watched, f"least power for {printable(label)}", scenario, rules["fading"])
    return Task(work, None if _has_rules(scenario, rules) else work, watch, run.rank, [run])


def warm_up(report: Report) -> None:
    """Load what any task needs, so that a worker takes none before it can be quick about it."""
    registry.cpu_target.target_context.refresh()
    import_module("pandas")


def warm_up_prover(scenario: Scenario, report: Report) -> None:
    """Compile what proves the optimum's bound, while another process is still making the plan."""
    warm_up(report)
    with warnings.catch_warnings(action="ignore"), suppress(Exception):  # the search will say it
        import_module("netsim.optimum.solve")
        problem = Network(scenario).template
        reference.prover(problem, 0.0, 0.1, None)(problem)


def _has_rules(scenario: Scenario, rules: ChannelRules) -> bool:
    """Whether a user's code makes the channel, and so keeps a search in the user's process."""
    return any(rules[kind] or getattr(scenario.plug_ins, kind, None) for kind in OF_THE_CHANNEL)


def _quietly(make: Callable[[], Simulation]) -> Simulation:
    """The command has set it up once already, and said what there was to say."""
    with warnings.catch_warnings(action="ignore"):
        return make()


def _run(
    make: Callable[[], Simulation],
    make_keeper: Callable[[], Keeper] | None,
    limit: "Capacity | None",
    report: Report,
) -> Ran:
    simulation, keeper = make(), make_keeper() if make_keeper else None

    def so_far() -> Result:
        return limit.scored(simulation.result()) if limit else simulation.result()

    def hear(done: int) -> None:
        report(done)
        if keeper and done < simulation.scenario.slots:
            keeper.checkpoint(so_far)

    try:
        with warnings.catch_warnings():
            # These are said at the end, under the table.
            warnings.simplefilter("ignore", BacklogWarning)
            warnings.filterwarnings("ignore", "The (bound|mean power|guarantee) of", RuntimeWarning)
            return Ran(simulation.run(hear), keeper)
    except (AllocatorError, Interrupted) as stop:
        stop.result = Ran(stop.result, keeper)
        raise


def _find_optimum(scenario: Scenario, rules: ChannelRules, budget: Budget, report: Report) -> Found:
    from netsim.optimum.solve import for_scoring

    with noted() as notes:
        limit = for_scoring(scenario, progress=report, **rules, **budget)
    return Found(limit, notes)


def _find_least_power(
    scenario: Scenario, rules: ChannelRules, rates: Any, rtol: float, allocator: str, report: Report
) -> Found:
    from netsim.optimum.scope import Overload, PowerIsUnpriced
    from netsim.optimum.solve import capacity

    if not rates.any():
        return Found(None, [])
    # The power is that for the rates delivered, whether or not they keep to the guarantees.
    if any(flow.min_throughput for flow in scenario.flow):
        flows = [f.model_dump(exclude={"min_throughput"}, exclude_none=True) for f in scenario.flow]
        scenario = scenario.replace({"flow": flows})
    try:
        with noted() as notes:
            least = capacity(
                scenario, objective="power", throughput=rates, rtol=rtol, progress=report, **rules
            )
    except (Overload, PowerIsUnpriced) as error:
        edge = "No plan was found for its rates, which lie at or past the edge of what fits"
        cause = edge if isinstance(error, Overload) else error
        return Found(None, [f"The run of '{allocator}' gets no least power. {cause}."])
    return Found(least, notes)
