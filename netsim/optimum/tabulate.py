"""From a search's state to a `Capacity`."""

import numpy as np
import pandas as pd

from allocators import Status
from netsim.optimum.confidence import CONFIDENCE
from netsim.optimum.goals import Utility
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
    plan = search.plan = search.plan or _idle_plan(search)
    search.offer_plain_bound()
    known = search.bound
    if (
        known
        and search.own
        and not known.sampled
        and goal.gap(known.value, plan.value) < -_SOLVERS_ROUNDING
    ):
        search.refute()
    # Under fading the plan has an error of its own, which may take it past the bound.
    if search.bound and not search.bound.sampled and plan.value > search.bound.value:
        fits = 1 + goal.gap(search.bound.value, plan.value)
        plan = plan._replace(rate=fits * plan.rate, load=fits * plan.load)
        plan = plan._replace(value=goal.value(plan.rate))
    bound = max(search.bound.value, plan.value) if search.bound else None
    duals = search.duals
    revenue = float(duals.weight @ plan.capacity - duals.power_price @ plan.power)
    revenue = (revenue + duals.allowance) * (1 + _SOLVERS_ROUNDING)
    scale = goal.ceiling(duals.cost, revenue, search.scale).scale
    if search.bound and search.bound.scale == 0 and search.done:
        scale = 0.0

    name, unit = node_names(network), units.bits / units.slot
    sinks, paid = destinations(network, name), scale * duals.weight * plan.load
    nodes, commodities = duals.price.shape
    is_utility = isinstance(goal, Utility)
    settled = Status.CONVERGED if ended and bound is None else Status.LIMIT
    return Capacity(
        scenario=scenario,
        objective=goal.name,
        allocator=search.searcher.label if search.own else None,
        utility=plan.value if is_utility else None,
        bound=bound if is_utility else None,
        load=None if is_utility else plan.value,
        load_bound=None if is_utility else bound,
        gap=search.gap,
        confidence=CONFIDENCE if search.bound and search.bound.sampled else None,
        precision=float(search.precision)
        if search.precision and (scale or not search.precise)
        else None,
        status=Status.OPTIMAL if search.done else settled,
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


def _idle_plan(search: Search) -> Plan:
    """What is left if the search stops before its first slot."""
    network = search.network
    rate, link = np.zeros(len(network.source)), np.zeros(len(network.links))
    return Plan(search.goal.value(rate), rate, link, link, np.zeros(len(network.nodes)))
