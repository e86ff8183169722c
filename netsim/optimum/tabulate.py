"""From a search's state to a `Capacity`."""

from math import inf
from typing import Any

import numpy as np
import pandas as pd

from allocators import Status
from netsim.optimum.confidence import CONFIDENCE
from netsim.optimum.master import Plan
from netsim.optimum.outcome import Capacity
from netsim.optimum.search import Search
from netsim.results.tabulate import destinations, node_names
from netsim.scenario.loading import Scenario
from netsim.scenario.units import Units

_SOLVERS_ROUNDING = 1e-6


def tabulate(scenario: Scenario, search: Search, ended: bool) -> Capacity:
    """The best plan and bound so far. `ended` says that the search did not meet a limit."""
    network, goal, units = search.network, search.goal, Units.of(scenario.radio)
    plan, bound = _reconciled(search)
    duals = search.duals
    revenue = float(duals.weight @ plan.capacity - (duals.power_price + goal.charge) @ plan.power)
    revenue = (revenue + duals.allowance) * (1 + _SOLVERS_ROUNDING)
    scale = goal.ceiling(duals.cost, revenue, search.scale).scale
    if search.bound and search.bound.scale == 0 and search.done:
        scale = 0.0

    name, unit = node_names(network), units.bits / units.slot
    sinks, paid = destinations(network, name), scale * duals.weight * plan.load
    nodes, commodities = duals.price.shape
    settled = Status.CONVERGED if ended and bound is None else Status.LIMIT
    status = Status.OPTIMAL if search.done else settled
    return Capacity(
        scenario=scenario,
        objective=goal.name,
        allocator=search.searcher.label if search.own else None,
        **_figures(scenario, goal.name, plan, bound),
        gap=search.gap,
        confidence=CONFIDENCE if search.bound and search.bound.sampled else None,
        precision=float(search.precision)
        if search.precision and (scale or not search.precise)
        else None,
        status=status,
        remedy=_remedy(search) if status is Status.LIMIT else None,
        draws=search.asked,
        alpha=scenario.control.curvature,
        total_weight=float(network.flow_weight[network.offered > 0].sum()),
        flows=pd.DataFrame(
            {
                "source": name[network.source],
                "destination": sinks[network.commodity],
                "rate": plan.rate * unit,
            }
        ),
        links=pd.DataFrame(
            {
                "source": name[network.links[:, 0]],
                "target": name[network.links[:, 1]],
                "load": plan.load * unit,
                "rate": plan.capacity * unit,
                "price": scale * duals.weight / unit,
                "bottleneck": paid / (paid.sum() or 1.0),
            }
        ),
        prices=pd.DataFrame(
            {
                "node": name.repeat(commodities),
                "destination": np.tile(sinks, nodes),
                "price": scale * duals.price.ravel() / unit,
            }
        ),
        nodes=pd.DataFrame(
            {
                "node": name,
                "x": network.positions[:, 0],
                "y": network.positions[:, 1],
                "power": plan.power,
                "power_price": scale * duals.power_price,
            }
        ),
    )


def _reconciled(search: Search) -> tuple[Plan, float | None]:
    """The plan and the bound, of which the first is never the greater."""
    goal, plan = search.goal, search.plan or _idle_plan(search)
    search.plan = plan
    search.offer_plain_bound()
    known = search.bound
    if known and not known.sampled and plan.value > known.value:
        fits = 1 + search.gap_between(known.value, plan.value)
        if search.own and fits < 1 - _SOLVERS_ROUNDING and not search.network.fades:
            search.refute()
        elif not goal.charge:
            # Under fading the plan has an error of its own, which may take it past the bound.
            plan = plan._replace(rate=fits * plan.rate, load=fits * plan.load)
            plan = plan._replace(value=goal.value(plan.rate, 0.0))
    return plan, max(search.bound.value, plan.value) if search.bound else None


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


def _remedy(search: Search) -> str:
    out_of_time = search.wants_time and search.clock.is_limited
    if search.bound and not search.can_close and search.precise and not out_of_time:
        if search.stale:
            return "The plan has only the old channel and the bound the true one, so a gap remains."
        return "The bound leaves out interference, so a gap remains."
    if out_of_time:
        return "It met its time limit. Raise --time-limit, or accept a wider gap with --rtol."
    if search.wants_time:
        return (
            "It spent its default budget. Give it a --time-limit to go on for longer, or accept a "
            "wider gap with --rtol."
        )
    return "It stopped gaining, so more time would not help. Accept a wider gap with --rtol."


def _idle_plan(search: Search) -> Plan:
    """What is left if the search stops before its first slot."""
    network = search.network
    rate, link = np.zeros(len(network.source)), np.zeros(len(network.links))
    return Plan(search.goal.value(rate, 0.0), rate, link, link, np.zeros(len(network.nodes)))
