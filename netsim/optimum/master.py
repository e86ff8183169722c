"""The master problem: the best multi-commodity flow under a mixture of known schedules.

It is solved as a linear program, with each flow's utility replaced by chords that are shortest near
a guess at its rate. Exponential and power cones failed on networks of some hundred nodes.
"""

from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from allocators.numerics.arrays import Bools, Floats, Ints
from netsim.control.routing import route_rates
from netsim.network import Network
from netsim.optimum.goals import Goal, Load, Utility
from netsim.optimum.linear import minimise
from netsim.optimum.routing import Routing, route, routing_over
from netsim.results.metrics import utility_of

_ATTEMPTS = 12
_LEAST_SIZE = 1e-3
"""Under α < 1 a flow may get nothing, so its size is at least this part of the largest."""
_WIDEST = 5.0
_KNOTS = np.geomspace(2e-4, _WIDEST, 26)
"""In the logarithm of a rate over its guess, for α up to 1."""
_NEAR = 0.01
"""The chords are short enough once the rates lie this near their guesses, in the same measure."""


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


class Boxstep(NamedTuple):
    """Stabilisation: the master problem may buy capacity, so its duals stay under these prices."""

    price: Floats  # (L,) in the goal's units
    size: Floats  # (L,) about each link's greatest rate, or 0 if it has none


class Plan(NamedTuple):
    """Rates that the network can carry, and how."""

    value: float
    rate: Floats  # (flows,)
    load: Floats  # (L,)
    capacity: Floats  # (L,) the mean rate that the schedules give each link
    power: Floats  # (N,)


class _Objective(NamedTuple):
    """Maximise `worth @ own` within `limits @ own ≤ most`. The flows get `flows @ own`."""

    worth: Floats
    flows: Any
    limits: Any
    most: Floats
    unit: float  # of the worth, in the goal's units


def plan_of(network: Network, goal: Goal, columns: Columns, mixture: Mixture) -> Plan:
    """What the mixture really carries."""
    capacity = mixture.fraction @ columns.rate
    rate, load = route(network, capacity, mixture.rate)
    return Plan(goal.value(rate), rate, load, capacity, mixture.fraction @ columns.power)


def mix(
    network: Network, goal: Goal, columns: Columns, guess: Floats, boxstep: Boxstep | None = None
) -> Mixture:
    """Solve it, in units of a `guess` at the flows' rates, and again while that was far off."""
    widest = np.zeros((columns.group.max() + 1, len(network.links)))
    np.maximum.at(widest, columns.group, columns.rate)
    capacity = boxstep.size if boxstep else widest.sum(axis=0)
    alone = route_rates(network, capacity)
    size = _sizes(goal, np.where(guess > 0, np.minimum(guess, alone * len(capacity)), alone), alone)
    alpha = goal.alpha if isinstance(goal, Utility) else 0.0
    reach = np.exp(_WIDEST / max(alpha, 1.0))
    for _ in range(_ATTEMPTS):
        mixture = _solve(network, goal, columns, capacity, size, boxstep)
        found = _sizes(goal, np.clip(mixture.rate, size / reach, size * reach), alone)
        moved = abs(np.log(found[size > 0] / size[size > 0])).max(initial=0.0)
        if moved * max(alpha, 1.0) <= (_NEAR * (10 if boxstep else 1) if alpha else 3.0):
            break
        size = found
    return mixture


def _sizes(goal: Goal, guess: Floats, alone: Floats) -> Floats:
    """The unit of each flow's rate, or 0 for one that is left out."""
    counts = goal.counts & (alone > 0)
    if isinstance(goal, Load):
        return np.array(goal.offered * goal.value(guess * counts))
    if goal.alpha < 1:
        guess = np.maximum(guess, np.minimum(_LEAST_SIZE * (guess * counts).max(), alone))
    size: Floats = np.minimum(guess, goal.most) * counts
    return size


def _solve(
    network: Network,
    goal: Goal,
    columns: Columns,
    capacity: Floats,
    size: Floats,
    boxstep: Boxstep | None,
) -> Mixture:
    count, nodes = len(columns.group), len(network.nodes)
    routing = routing_over(network, capacity, size) if size.any() else None
    if routing is None or not routing.served.any():
        return Mixture(np.zeros(len(size)), np.zeros(count), 0 * capacity, np.zeros(nodes))
    served, used = routing.served, routing.carried.sum(axis=1) > 0
    limited = np.isfinite(network.average_power)
    if isinstance(goal, Load):
        own = _load(goal, size, served)
    else:
        own = _utility(network, goal, size, served)
    allowances = (columns.power[:, limited] / network.average_power[limited]).T
    turns = sparse.csc_array((np.ones(count), (columns.group, np.arange(count))))
    # A link's row counts in its capacity, unless that is so small that the solver would stall.
    by_link = sparse.diags_array(1 / np.maximum(capacity[used], 0.01 * size[served].min()))
    bought = (by_link @ sparse.diags_array(capacity[used])).tocsc()[:, : None if boxstep else 0]
    scheduled = by_link @ sparse.csc_array(columns.rate[:, used].T)
    # The variables are the objective's own, the capacity bought, the links' and the fractions.
    rows = sparse.block_array(
        [
            [routing.injected @ own.flows, None, routing.forwarded, None],
            [None, None, None, sparse.csc_array(allowances)],
            [None, -bought, by_link @ routing.carried.tocsr()[used], -scheduled],
            [None, None, None, turns],
            [own.limits, None, None, None],
        ]
    )
    heights = [len(routing.node), len(allowances), int(used.sum()), turns.shape[0]]
    most = np.append(np.repeat([0.0, 1.0, 0.0, 1.0], heights), own.most)
    cost = np.append(-own.worth, (boxstep.price * capacity)[used] / own.unit if boxstep else [])
    point, duals = minimise(np.pad(cost, (0, rows.shape[1] - len(cost))), rows, most)

    # What the solver's tolerance leaves is taken off here and in `route`.
    rate, fraction, power_price = np.zeros(len(size)), point[-count:], np.zeros(nodes)
    rate[served] = own.flows @ point[: len(own.worth)] * size[served]
    fraction /= np.maximum(turns @ fraction, 1.0)[columns.group]
    fraction /= (allowances @ fraction).max(initial=1.0)
    node_duals, power_duals, _ = np.split(own.unit * duals, np.cumsum(heights[:2]))
    power_price[limited] = power_duals / network.average_power[limited]
    weight = _weights(network, routing, node_duals)
    return Mixture(admissible(network, goal, rate), fraction, weight, power_price)


def _load(goal: Load, size: Floats, served: Bools) -> _Objective:
    """One variable serves for all flows."""
    flows, unit = sparse.csc_array(np.ones((int(served.sum()), 1))), goal.value(size)
    most = np.array([min(goal.most / unit, np.exp(_WIDEST))])
    return _Objective(np.ones(1), flows, sparse.eye_array(1), most, unit)


def _utility(network: Network, goal: Utility, size: Floats, served: Bools) -> _Objective:
    """A variable for each flow and chord says how much of that chord the flow has."""
    alpha, size, count = goal.alpha, size[served], int(served.sum())
    log_worth = np.log(goal.weight[served]) + (1 - alpha) * np.log(size)
    worth = np.exp(log_worth - log_worth.max())
    unit = float(worth.sum() * np.exp(log_worth.max()))
    knots = np.exp(np.append(-_KNOTS[::-1], _KNOTS) / max(alpha, 1.0))[0 if alpha else -1 :]
    width = np.diff(knots, prepend=0.0)
    # The chord from 0 could be vertical. This one has the slope of the tangent at its end.
    rise = np.append(knots[0] ** (1 - alpha), np.diff(utility_of(knots, np.ones(1), alpha)))
    flows = sparse.kron(sparse.eye_array(count), width[None], format="csc")
    sources, source = np.unique(network.source[served], return_inverse=True)
    in_caps = sparse.csc_array((size / network.max_admit[sources][source], (source, range(count))))
    own_limits = sparse.vstack([in_caps, sparse.diags_array(size / goal.most[served])]) @ flows
    limits = sparse.vstack([own_limits, sparse.eye_array(flows.shape[1])])
    return _Objective(
        np.kron(worth / worth.sum(), rise), flows, limits, np.ones(limits.shape[0]), unit
    )


def admissible(network: Network, goal: Goal, rate: Floats) -> Floats:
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
