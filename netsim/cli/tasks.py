"""What `run` and `compare` share out among the cores: the optimum, runs, least powers and plots."""

import sys
import warnings
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import TYPE_CHECKING, Any, NamedTuple

from allocators import reference
from netsim.cli.capacity import watched
from netsim.cli.console import noted
from netsim.cli.keeping import Keeper
from netsim.cli.saved import Drawn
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
_LAST = sys.maxsize
"""The rank of a task whose failure stops no other."""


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
    return Task(partial(work, lambda: simulation), away, watch, rank)


def least_power_task(run: Task, label: str, scenario: Scenario, rules: ChannelRules) -> Task:
    """Its value is `Found`: the least power that could carry the rates that the `run` delivers."""

    def work() -> Work:
        result = run.value.result
        rtol = _RTOL if len(result.links) <= _LARGE else _RTOL_IF_LARGE
        delivered, allocator = result.flows["throughput"].to_numpy(), result.summary["allocator"]
        return partial(_find_least_power, result.scenario, rules, delivered, rtol, allocator)

    watch = partial(watched, f"least power for {printable(label)}", scenario, rules["fading"])
    return Task(work, None if _has_rules(scenario, rules) else work, watch, run.rank, [run])


def compiling_task(scenario: Scenario) -> Task:
    """For a worker, while the optimum's plan is made: compile what will prove its bound."""
    return Task(None, lambda: partial(_compile_prover, scenario), rank=_LAST)


def drawing_task(draw: Callable[[], Callable[[], Drawn]], needs: list[Task], travels: bool) -> Task:
    """Its value is `Drawn`, by the function that `draw` gives."""

    def work() -> Work:
        return partial(_unreported, draw())

    return Task(work, work if travels else None, rank=_LAST - 1, needs=needs)


def _compile_prover(scenario: Scenario, report: Report) -> None:
    with warnings.catch_warnings(action="ignore"), suppress(Exception):  # the search will say it
        reference.compile_prover(Network(scenario).template)


def _unreported(draw: Callable[[], Drawn], report: Report) -> Drawn:
    return draw()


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
