"""`netsim.capacity`: from a scenario to its optimum."""

from contextlib import suppress
from math import inf
from numbers import Real
from os import PathLike
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from allocators import Status
from allocators.errors import InputError, suggest
from allocators.numerics.arrays import Floats, real_array
from netsim.errors import Interrupted, ScenarioError, warn
from netsim.interrupts import uninterrupted
from netsim.network import Network
from netsim.optimum.capacity import Capacity
from netsim.optimum.clock import OutOfTime
from netsim.optimum.confidence import CONFIDENCE
from netsim.optimum.master import Plan
from netsim.optimum.objectives import Efficiency, Load, NetUtility, Objective, Power, Utility
from netsim.optimum.scope import Overload, PowerIsUnpriced, check_channel_law, check_size
from netsim.optimum.search import SOLVERS_ROUNDING, Progress, Search
from netsim.optimum.under_fading import Fitting, Learning
from netsim.optimum.without_fading import Proving
from netsim.plug_ins.allocators import AllocatorSpec, resolve
from netsim.plug_ins.channel import fading_has_memory
from netsim.plug_ins.rules import AnyRule, resolve_rules
from netsim.results.tabulate import destinations, node_names
from netsim.scenario.loading import Scenario, filled_in, load
from netsim.scenario.units import Units

OBJECTIVES = ("utility", "load", "power", "efficiency", "net-utility")
_RTOL_UNDER_FADING, _RTOL, _LEAST_RTOL = 0.03, 0.001, 1e-6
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
) -> Capacity:
    """The best that any controller and allocator can do in the long run, with a plan and a bound.

    Args:
        scenario: A `Scenario`, a built-in name or a file. It may not have motion or outages.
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

    Returns:
        The plan and the bound, which still holds at a limit. Ctrl-C raises `Interrupted`, whose
        `result` is the same for the work done.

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
    for name, value, least in (("rtol", rtol, _LEAST_RTOL), ("time_limit", time_limit, 1e-9)):
        if value is not None and not (isinstance(value, Real) and least <= value < inf):
            raise ScenarioError(f"{name} is {value!r}, but must be a number from {least:g}")
    rates = None if throughput is None else _rates(scenario, objective, throughput)
    check_channel_law(scenario)
    check_size(scenario)
    own = None if allocator is None else resolve(allocator, scenario.allocator).started()
    if own:
        own.check_needs_no_run("the optimum")
    rules = resolve_rules(scenario, {"fading": fading, "path_loss": path_loss})
    network = Network(scenario.replace(_CONTROLLERS_OWN), rules=rules)
    if rules:
        scenario = filled_in(scenario, {"plug_ins": {kind: rules[kind].name for kind in rules}})
    search = Search(
        network,
        _objective(network, objective, scenario.energy.penalty, rates),
        own,
        rtol or (_RTOL_UNDER_FADING if network.fades else _RTOL),
        time_limit or inf,
        progress,
    )
    return _optimum(scenario, search)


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


def _optimum(scenario: Scenario, search: Search) -> Capacity:
    """Run the method that suits the search, to its end, its time limit or Ctrl-C."""
    under_fading = Fitting if search.objective.charge else Learning
    method = (under_fading if search.network.fades else Proving)(search)
    try:
        ended = _run(search, method)
        limit = _tabulate(scenario, search, ended)
    except KeyboardInterrupt:
        interrupted = Interrupted(f"Interrupted after {search.solver.asked:,} draws")
        with suppress(KeyboardInterrupt), uninterrupted():
            search.clock.stop()
            method.conclude()
            interrupted.result = _tabulate(scenario, search, ended=False)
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


def _tabulate(scenario: Scenario, search: Search, ended: bool) -> Capacity:
    """The best plan and bound so far. `ended` says that the search did not meet a limit."""
    network, objective, duals = search.network, search.objective, search.duals
    plan, bound = search.final_plan(), search.bound
    paid = (duals.power_price + objective.charge) @ plan.power
    revenue = float(duals.weight @ plan.capacity - paid + duals.allowance) * (1 + SOLVERS_ROUNDING)
    scale = objective.ceiling(duals.cost, revenue, search.scale).scale
    if bound and bound.scale == 0 and search.done:
        scale = 0.0
    settled = Status.CONVERGED if ended and bound is None else Status.LIMIT
    status = Status.OPTIMAL if search.done else settled
    is_uncertain = search.precision and (scale or not search.precise)
    return Capacity(
        scenario=scenario,
        objective=objective.name,
        allocator=search.solver.searcher.label if search.solver.is_own else None,
        gap=search.gap,
        confidence=CONFIDENCE if bound and bound.sampled else None,
        precision=search.precision if is_uncertain else None,
        status=status,
        remedy=_remedy(search) if status is Status.LIMIT else None,
        draws=search.solver.asked,
        alpha=scenario.control.curvature,
        total_weight=float(network.flow_weight[network.offered > 0].sum()),
        **_figures(scenario, objective.name, plan, bound.value if bound else None),
        **_tables(search, plan, scale),
    )


def _figures(scenario: Scenario, name: str, plan: Plan, bound: float | None) -> dict[str, Any]:
    """The objective's value and bound by their public names, and the plan's use of energy."""
    units, energy, power = Units.of(scenario.radio), scenario.energy, float(plan.power.sum())
    circuits, unit = energy.circuit_power * len(plan.power), units.bits / units.slot
    figures: dict[str, Any] = dict.fromkeys(("utility", "bound", "load", "load_bound"))
    if name in ("power", "efficiency", "net-utility"):
        drawn = energy.inefficiency * power + circuits
        efficiency = unit * float(plan.rate.sum()) / drawn if drawn else None
        figures |= {"power": power, "efficiency": efficiency}
    if name == "power":
        least = None if bound is None else max(0.0, -bound)
        return figures | {"power": power if plan.value > -inf else inf, "power_bound": least}
    if name == "efficiency":
        return figures | {"efficiency_bound": None if bound is None else unit * bound}
    if name == "load":
        return figures | {"load": plan.value, "load_bound": bound}
    penalty = energy.penalty if name == "net-utility" else 0.0
    return figures | {
        "utility": plan.value - penalty * circuits,
        "bound": None if bound is None else bound - penalty * circuits,
    }


def _tables(search: Search, plan: Plan, scale: float) -> dict[str, Any]:
    """In the scenario's units. `scale` brings the search's prices to the objective's."""
    network, duals = search.network, search.duals
    name, unit = node_names(network), network.units.bits / network.units.slot
    sinks, paid = destinations(network, name), scale * duals.weight * plan.load
    nodes, commodities = duals.price.shape
    columns = {
        "flows": {
            "source": name[network.source],
            "destination": sinks[network.commodity],
            "rate": plan.rate * unit,
        },
        "links": {
            "source": name[network.links[:, 0]],
            "target": name[network.links[:, 1]],
            "load": plan.load * unit,
            "rate": plan.capacity * unit,
            "price": scale * duals.weight / unit,
            "bottleneck": paid / (paid.sum() or 1.0),
        },
        "prices": {
            "node": name.repeat(commodities),
            "destination": np.tile(sinks, nodes),
            "price": scale * duals.price.ravel() / unit,
        },
        "nodes": {
            "node": name,
            "x": network.positions[:, 0],
            "y": network.positions[:, 1],
            "power": plan.power,
            "power_price": scale * duals.power_price,
        },
    }
    return {table: pd.DataFrame(each) for table, each in columns.items()}


def _remedy(search: Search) -> str:
    cut_short = search.cut_short or search.solver.cut_short
    out_of_time = cut_short and search.clock.is_limited
    if search.bound and not search.solver.can_close and search.precise and not out_of_time:
        if search.solver.stale:
            return "The plan has only the old channel and the bound the true one, so a gap remains."
        return "The bound leaves out interference, so a gap remains."
    if out_of_time:
        return "It met its time limit. Raise --time-limit, or accept a wider gap with --rtol."
    if cut_short:
        return (
            "It spent its default budget. Give it a --time-limit to go on for longer, or accept a "
            "wider gap with --rtol."
        )
    return "It stopped gaining, so more time would not help. Accept a wider gap with --rtol."
