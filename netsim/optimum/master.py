"""The master problem: the best multi-commodity flow under a mixture of known schedules."""

from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from allocators.arrays import Floats, Ints
from netsim.network import Network
from netsim.optimum.goals import Goal, Load, Utility
from netsim.optimum.routing import Routing, route, routing_over
from netsim.routes import route_rates

_ATTEMPTS = 4
_WELL_SCALED = 30.0
_LEAST_SIZE = 1e-3
"""Under α < 1 a flow may get nothing, so its size is at least this part of the largest."""


class Columns(NamedTuple):
    """Schedules, each the mean over one group of channel states, times the group's probability."""

    rate: Floats  # (K, L)
    power: Floats  # (K, N)
    group: Ints  # (K,)


class Mixture(NamedTuple):
    """A solution of the master problem, and its duals in the goal's units."""

    rate: Floats  # (flows,)
    fraction: Floats  # (K,) of its group's time, within the limits on power
    weight: Floats  # (L,)
    power_price: Floats  # (N,)


class Market(NamedTuple):
    """Capacity that the master problem may buy, which keeps its duals under these prices."""

    price: Floats  # (L,) in the goal's units
    size: Floats  # (L,) about each link's greatest rate, or 0 if it has none


class Plan(NamedTuple):
    """Rates that the network can carry, and how."""

    value: float
    rate: Floats  # (flows,)
    load: Floats  # (L,)
    capacity: Floats  # (L,) the mean rate that the schedules give each link
    power: Floats  # (N,)


def plan_of(network: Network, goal: Goal, columns: Columns, mixture: Mixture) -> Plan:
    """What the mixture really carries."""
    capacity = mixture.fraction @ columns.rate
    rate, load = route(network, capacity, mixture.rate)
    return Plan(goal.value(rate), rate, load, capacity, mixture.fraction @ columns.power)


def mix(
    network: Network, goal: Goal, columns: Columns, guess: Floats, market: Market | None = None
) -> Mixture:
    """Solve it, in units of a `guess` at the flows' rates, and again if that was far off."""
    widest = np.zeros((columns.group.max() + 1, len(network.links)))
    np.maximum.at(widest, columns.group, columns.rate)
    capacity = market.size if market else widest.sum(axis=0)
    narrowest = route_rates(network, capacity)
    size = np.where(guess > 0, np.minimum(guess, narrowest * len(capacity)), narrowest)
    for _ in range(_ATTEMPTS):
        size = _sizes(goal, size, narrowest)
        mixture, solved = _solve(network, goal, columns, capacity, size, market)
        found = _sizes(goal, np.maximum(mixture.rate, size / 1000), narrowest)
        ratio = found[size > 0] / size[size > 0]
        if solved and (abs(np.log(ratio)) < np.log(_WELL_SCALED)).all():
            break
        size = found
    return mixture


def _sizes(goal: Goal, guess: Floats, narrowest: Floats) -> Floats:
    """The unit of each flow's rate, or 0 for one that is left out."""
    counts = goal.counts & (narrowest > 0)
    if isinstance(goal, Load):
        return np.array(goal.offered * goal.value(guess * counts))
    if goal.alpha < 1:
        guess = np.maximum(guess, np.minimum(_LEAST_SIZE * (guess * counts).max(), narrowest))
    size: Floats = np.minimum(guess, goal.most) * counts
    return size


class _Objective(NamedTuple):
    """Minimise `cost @ own`, where the flows' variables are `flows @ own`.

    `limits @ own ≤ most`, and `offset − in_cones @ own` lies in the `cones`.
    """

    cost: Floats
    flows: Any
    limits: Any
    most: Floats
    in_cones: Any
    offset: Floats
    cones: list[Any]
    unit: float  # of the cost, in the goal's units


def _solve(
    network: Network,
    goal: Goal,
    columns: Columns,
    capacity: Floats,
    size: Floats,
    market: Market | None,
) -> tuple[Mixture, bool]:
    """The mixture, and whether the solver vouches for it."""
    import clarabel

    count, nodes = len(columns.group), len(network.nodes)
    routing = routing_over(network, capacity, size) if size.any() else None
    if routing is None or not routing.served.any():
        return Mixture(np.zeros(len(size)), np.zeros(count), 0 * capacity, np.zeros(nodes)), True
    served, used = routing.served, routing.carried.sum(axis=1) > 0
    limited = np.isfinite(network.average_power)
    own = (
        _load(goal, size, served)
        if isinstance(goal, Load)
        else _utility(network, goal, size, served)
    )
    by_link = sparse.diags_array(1 / capacity[used])
    allowances = (columns.power[:, limited] / network.average_power[limited]).T
    turns = sparse.csc_array((np.ones(count), (columns.group, np.arange(count))))
    bought = sparse.eye_array(int(used.sum()), int(used.sum()) if market else 0)
    scheduled = by_link @ sparse.csc_array(columns.rate[:, used].T)
    # The variables are the objective's own, the capacity bought, the links' and the fractions.
    blocks: list[tuple[list[Any], Any]] = [
        ([routing.injected @ own.flows, None, routing.forwarded, None], 0.0),
        ([None, None, None, sparse.csc_array(allowances)], 1.0),
        ([None, -bought, by_link @ routing.carried.tocsr()[used], -scheduled], 0.0),
        ([None, None, None, turns], 1.0),
        ([None, -sparse.eye_array(bought.shape[1]), None, None], 0.0),
        ([None, None, -sparse.eye_array(routing.carried.shape[1]), None], 0.0),
        ([None, None, None, -sparse.eye_array(count)], 0.0),
        ([own.limits, None, None, None], own.most),
        ([own.in_cones, None, None, None], own.offset),
    ]
    cost = np.append(own.cost, (market.price * capacity)[used] / own.unit if market else [])
    matrix = sparse.csc_matrix(sparse.block_array([row for row, _ in blocks]))
    heights = [next(each for each in row if each is not None).shape[0] for row, _ in blocks]
    side = [np.broadcast_to(each, n) for (_, each), n in zip(blocks, heights, strict=True)]
    variables = matrix.shape[1]
    settings = clarabel.DefaultSettings()
    settings.verbose, settings.max_threads = False, 1
    found = clarabel.DefaultSolver(
        sparse.csc_matrix((variables, variables)),
        np.pad(cost, (0, variables - len(cost))),
        matrix,
        np.concatenate(side),
        [clarabel.NonnegativeConeT(sum(heights[:-1])), *own.cones],
        settings,
    ).solve()

    # Whatever the status, the point is made feasible here and in `route`.
    point, dual = (np.nan_to_num(each, posinf=0, neginf=0) for each in (found.x, found.z))
    rate, power_price = np.zeros(len(size)), np.zeros(nodes)
    rate[served] = np.maximum(own.flows @ point[: len(own.cost)], 0.0) * size[served]
    fraction = np.maximum(point[-count:], 0.0)
    fraction /= np.maximum(turns @ fraction, 1.0)[columns.group]
    fraction /= (allowances @ fraction).max(initial=1.0)
    node_duals, power_duals, _ = np.split(own.unit * np.maximum(dual, 0.0), np.cumsum(heights[:2]))
    power_price[limited] = power_duals / network.average_power[limited]
    weight = _weights(network, routing, node_duals)
    solved = str(found.status) in ("Solved", "AlmostSolved")
    return Mixture(_admissible(network, goal, rate), fraction, weight, power_price), solved


def _load(goal: Load, size: Floats, served: Any) -> _Objective:
    flows, none = sparse.csc_array(np.ones((served.sum(), 1))), sparse.csc_array((0, 1))
    most = np.array([min(goal.most / goal.value(size), 1e6)])
    return _Objective(
        -np.ones(1), flows, sparse.eye_array(1), most, none, np.empty(0), [], goal.value(size)
    )


def _utility(network: Network, goal: Utility, size: Floats, served: Any) -> _Objective:
    """Its own variables are each flow's rate y in its size and, unless α is 0, a bound u on it."""
    import clarabel

    alpha, size, count = goal.alpha, size[served], int(served.sum())
    log_worth = np.log(goal.weight[served]) + (1 - alpha) * np.log(size)
    worth = np.exp(log_worth - log_worth.max())
    unit = float(worth.sum() * np.exp(log_worth.max()))
    worth /= worth.sum()
    sources, source = np.unique(network.source[served], return_inverse=True)
    in_caps = sparse.csc_array((size / network.max_admit[sources][source], (source, range(count))))
    limits = sparse.vstack(
        [in_caps, sparse.diags_array(size / goal.most[served]), -sparse.eye_array(count)]
    )
    most = np.repeat([1.0, 0.0], [len(sources) + count, count])
    if alpha == 0:
        none = sparse.csc_array((0, count))
        return _Objective(
            -worth, sparse.eye_array(count), limits, most, none, np.empty(0), [], unit
        )
    # Each cone takes three entries: the rate, the bound and the constant 1, in some order.
    if alpha == 1:  # u ≤ log y
        places, cone, cost = (2, 0, 1), clarabel.ExponentialConeT(), -worth
    elif alpha < 1:  # u ≤ y^(1 − α)
        places, cone, cost = (0, 2, 1), clarabel.PowerConeT(1 - alpha), -worth / (1 - alpha)
    else:  # u ≥ y^(1 − α)
        places, cone, cost = (1, 0, 2), clarabel.PowerConeT(1 / alpha), worth / (alpha - 1)
    first, offset = 3 * np.arange(count), np.zeros(3 * count)
    rows = np.append(first + places[0], first + places[1])
    offset[first + places[2]] = 1.0
    in_cones = sparse.csc_array(
        (-np.ones(2 * count), (rows, range(2 * count))), (3 * count, 2 * count)
    )
    flows = sparse.eye_array(count, 2 * count)
    cost = np.append(np.zeros(count), cost)
    return _Objective(cost, flows, limits @ flows, most, in_cones, offset, [cone] * count, unit)


def _admissible(network: Network, goal: Goal, rate: Floats) -> Floats:
    """The rates without the solver's excess over the traffic and the caps."""
    if isinstance(goal, Load):
        return np.array(goal.offered * min(goal.value(rate), goal.most))
    rate = np.minimum(rate, goal.most)
    use = np.bincount(network.source, rate, len(network.nodes)) / network.max_admit
    admissible: Floats = rate / np.maximum(use, 1.0)[network.source]
    return admissible


def _weights(network: Network, routing: Routing, node_duals: Floats) -> Floats:
    """The greatest fall along each link in the price of any bundle that knows both its ends."""
    price = np.where(network.is_sink[:, routing.commodity], 0.0, np.nan)
    price[routing.node, routing.bundle] = node_duals / routing.bundle_size[routing.bundle]
    source, target = network.links.T
    weight: Floats = np.fmax.reduce(price[source] - price[target], axis=1, initial=0.0)
    return weight
