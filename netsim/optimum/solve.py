"""`netsim.capacity`: from a scenario to its optimum."""

from contextlib import suppress
from math import inf
from os import PathLike
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from allocators.errors import InputError, suggest
from allocators.numerics.arrays import Floats, real_array
from allocators.numerics.compiled import work_clock
from allocators.numerics.threads import limited_to
from netsim.errors import Interrupted, ScenarioError, check_count, warn
from netsim.interrupts import uninterrupted
from netsim.network import Network
from netsim.optimum.budget import LEAST_RTOL, check_budget
from netsim.optimum.capacity import Capacity
from netsim.optimum.clock import OutOfTime
from netsim.optimum.conflict import conflict
from netsim.optimum.loads import Guarantees, Load, Power
from netsim.optimum.master import Plan
from netsim.optimum.objectives import SHORTFALL, Efficiency, NetUtility, Objective, Utility
from netsim.optimum.scope import Overload, PowerIsUnpriced, check_channel_law, check_size
from netsim.optimum.search import Progress, Search
from netsim.optimum.tabulate import tabulate
from netsim.optimum.under_fading import Fitting, Learning
from netsim.optimum.without_fading import Proving
from netsim.plug_ins.allocators import AllocatorSpec, LabelledAllocator, resolve
from netsim.plug_ins.channel import fading_has_memory
from netsim.plug_ins.rules import AnyRule, resolve_rules
from netsim.scenario.loading import Scenario, filled_in, load
from netsim.scenario.units import Units

OBJECTIVES = ("utility", "load", "power", "efficiency", "net-utility")
_RTOL_UNDER_FADING, _RTOL = 0.03, 0.001
_CLOSER_UNDER_FADING = 3
"""How many times closer a second search looks, where the first cannot tell if guarantees fit."""
_MOST_FRAME_BYTES = 2**32
_OVERLOAD = (
    "No plan was found that carries the traffic, so it has no least power. "
    "The objective 'load' says how much of it fits."
)
_CONTROLLERS_OWN = {
    "control.v": 100.0,
    "control.routing": "backpressure",
    "control.bias": 0.0,
    "energy.penalty": 0.0,
}
"""The optimum is that of all controllers, so these keys of the scenario's own do not bind it."""


def capacity(
    scenario: Scenario | str | PathLike[str],
    allocator: AllocatorSpec | None = None,
    *,
    objective: str = "utility",
    throughput: ArrayLike | None = None,
    rtol: float | None = None,
    time_limit: float | None = None,
    fading: AnyRule | None = None,
    path_loss: AnyRule | None = None,
    progress: Progress | None = None,
    jobs: int | None = None,
) -> Capacity:
    """The best that any controller and allocator can do in the long run, with a plan and a bound.

    Args:
        scenario: A `Scenario`, a built-in name or a file. It may not have motion or outages.
            Every flow gets its `min_throughput`. Deadlines are left out, so the bound still holds.
        allocator: A name or a callable without memory, for the limit of that allocator alone. By
            default, the limit of all that treat interference as noise.
        objective: "utility"; "load", the largest multiple of the scenario's traffic that fits;
            "power", the least mean transmit power that carries that traffic; "efficiency", the
            most throughput for the power drawn; or "net-utility", the utility less
            `energy.penalty` times the power drawn.
        throughput: (flows,). Rates that take the place of the traffic for "load" and "power", in
            the unit of throughput, such as a run's `flows["throughput"]`.
        rtol: The gap at which to stop. By default 0.03 under fading, and 0.001 without it.
        time_limit: In seconds, without compilation. It takes the place of the default budget, which
            counts slots and so ends at the same point on every machine.
        fading: A rule as for `simulate`, without memory.
        path_loss: A rule as for `simulate`.
        progress: Hears the number of slots solved and the gap, or None, several times a second.
        jobs: The most cores to use, by default all. Without a time limit, the answer is the same
            for any number.

    Returns:
        The plan and the bound, which still holds at a limit. Ctrl-C raises `Interrupted`, whose
        `result` is the same for the work done.

    Raises:
        GuaranteeError: No plan was found that gives every flow its `min_throughput`.

    Example:
        >>> import netsim
        >>> scenario = netsim.load("two-way", {"radio.fading": "none"})
        >>> print(f"{netsim.capacity(scenario).flows['rate'].sum():.2f}")
        2.06
        >>> thrifty = netsim.capacity(scenario, objective="power", throughput=[0.5, 0.5])
        >>> print(f"{thrifty.power:.2f}")
        0.32
    """
    if not isinstance(scenario, Scenario):
        scenario = load(scenario)
    if objective not in OBJECTIVES:
        raise ScenarioError(
            f"Unknown objective '{objective}'. {suggest(str(objective), OBJECTIVES)}"
        )
    check_budget(rtol, time_limit)
    if jobs is not None:
        check_count("jobs", jobs)
    rates = None if throughput is None else _rates(scenario, objective, throughput)
    check_channel_law(scenario)
    check_size(scenario)
    own = None if allocator is None else resolve(allocator, scenario.allocator).started()
    if own:
        own.check_needs_no_run("the optimum")
    rules = resolve_rules(scenario, {"fading": fading, "path_loss": path_loss})
    # Without deadlines, all flows to one destination are one commodity again.
    patient = tuple(flow.model_copy(update={"deadline": None}) for flow in scenario.flow)
    general = scenario.replace(_CONTROLLERS_OWN).model_copy(update={"flow": patient})
    network = Network(general, rules=rules)
    if rules:
        scenario = filled_in(scenario, {"plug_ins": {kind: rules[kind].name for kind in rules}})
    goal = _objective(network, objective, scenario.energy.penalty, rates)
    usual = _RTOL_UNDER_FADING if network.fades else _RTOL
    rtol, seconds, fallback = rtol or usual, time_limit or inf, None
    with limited_to(jobs):
        if network.min_throughput.any():
            began = work_clock()
            fallback = _guaranteed(scenario, network, own, min(rtol, usual), seconds, progress)
            seconds -= work_clock() - began
        return _optimum(scenario, Search(network, goal, own, rtol, seconds, progress, fallback))


def for_scoring(scenario: Scenario, **options: Any) -> Capacity:
    """The optimum of what the scenario's controller maximises. `options` are for `capacity`."""
    if scenario.energy.penalty:
        try:
            return capacity(scenario, objective="net-utility", **options)
        except PowerIsUnpriced as error:
            warn(f"{error}. So runs are scored without energy.penalty.", RuntimeWarning)
    return capacity(scenario, **options)


def _rates(scenario: Scenario, objective: str, throughput: ArrayLike) -> Floats:
    """In bit/s/Hz."""
    if objective not in ("load", "power"):
        raise ScenarioError(
            f"throughput is for the objectives 'load' and 'power', not '{objective}'"
        )
    try:
        rates = real_array("throughput", throughput)
    except InputError as error:
        raise ScenarioError(str(error)) from None
    if rates.shape != (len(scenario.flow),) or not ((rates >= 0) & (rates < inf)).all():
        raise ScenarioError(
            f"throughput must hold a finite rate from 0 for each of {len(scenario.flow)} flow(s)"
        )
    units = Units.of(scenario.radio)
    return rates * units.slot / units.bits


def _objective(network: Network, name: str, penalty: float, rates: Floats | None) -> Objective:
    """That of this name. Raises if it has no optimum on the network."""
    objective: Objective
    if name in ("load", "power"):
        objective = (Load if name == "load" else Power)(network, rates)
    elif name == "net-utility":
        objective = NetUtility(network, penalty)
    else:
        objective = (Utility if name == "utility" else Efficiency)(network)
    if (rule := network.rules.get("fading")) and fading_has_memory(rule, network.medium):
        raise ScenarioError(
            "The optimum's bound needs independent draws, and this fading has memory. Give one of "
            "the same distribution that depends only on its rng: the optimum is the same."
        )
    if network.template.min_rate.any() and np.isfinite(network.average_power).any():
        raise ScenarioError("The optimum takes minimum rates or limits on average power, not both")
    if network.template.min_rate.any() and objective.charge:
        raise PowerIsUnpriced("The optimum cannot count power where links have a min_rate")
    if isinstance(objective, Power) and objective.most < 1 - 1e-9:
        raise Overload(f"{_OVERLOAD} Here a source offers more than its max_admit.")
    most_frames = _MOST_FRAME_BYTES // network.gain.nbytes + 1
    if network.propagation.frames > most_frames:
        raise ScenarioError(
            f"The optimum holds at most {most_frames:,} frames of these gains, and solves each "
            "many times. Shorten the file, or merge rows into fewer frames with gains.interval."
        )
    return objective


def _guaranteed(
    scenario: Scenario,
    network: Network,
    own: LabelledAllocator | None,
    rtol: float,
    seconds: float,
    progress: Progress | None,
) -> Plan:
    """A plan that carries the guarantees alone, with room to spare if there is any."""
    closer = rtol / _CLOSER_UNDER_FADING if network.fades else LEAST_RTOL
    deadline, report = work_clock() + seconds, progress and (lambda draws, _: progress(draws, None))
    for tolerance in (rtol, closer):
        search = Search(
            network, Guarantees(network), own, tolerance, deadline - work_clock(), report
        )
        try:
            limit = _optimum(scenario, search)
        except Interrupted as interrupted:
            interrupted.result = None  # it is not what was asked for
            raise
        if (plan := search.final_plan()).value >= 1 - SHORTFALL / 2:
            return plan
        error = conflict(network, search.duals.cost, limit)
        if error.impossible or not search.done:
            break
    raise error


def _optimum(scenario: Scenario, search: Search) -> Capacity:
    """Run the method that suits the search, to its end, its time limit or Ctrl-C."""
    under_fading = Fitting if search.objective.charge else Learning
    method = (under_fading if search.network.fades else Proving)(search)
    try:
        ended = _run(search, method)
        limit = tabulate(scenario, search, ended)
    except KeyboardInterrupt:
        interrupted = Interrupted(f"Interrupted after {search.solver.asked:,} draws")
        with suppress(KeyboardInterrupt), uninterrupted():
            search.clock.stop()
            method.conclude()
            interrupted.result = tabulate(scenario, search, ended=False)
        raise interrupted from None
    if limit.power == inf and (ended or not search.clock.is_limited):
        raise Overload(_OVERLOAD)
    return limit


def _run(search: Search, method: Proving | Learning | Fitting) -> bool:
    """Return whether the search ended of itself, and not at a limit."""
    solver = search.solver
    try:
        first = solver.probe() if solver.is_own else None
        ended = method.run()
        if first is not None and not np.allclose(first, solver.probe(), rtol=1e-9):
            warn(
                f"'{solver.searcher.label}' gave two answers to one problem. If it has memory, its "
                "limit means little: run it with control.method = 'low-delay'. If it draws random "
                "numbers, seed them with problem.seed.",
                RuntimeWarning,
            )
    except OutOfTime:
        search.cut_short = True
        method.conclude()
        return False
    return ended
