"""The master problem: the best rates over known routes, under a mixture of known schedules."""

from math import inf
from typing import NamedTuple

import numpy as np
from scipy import sparse

from allocators.numerics.arrays import Floats, Ints
from netsim.control.routing import route_rates
from netsim.network import Network
from netsim.optimum.clock import Clock
from netsim.optimum.energy import Efficiency, NetUtility
from netsim.optimum.goals import Goal, Load, Utility
from netsim.optimum.linear import central
from netsim.optimum.objectives import WIDEST, Objective, load_objective, sizes, utility_objective
from netsim.optimum.pricing import Duals
from netsim.optimum.routing import KnownRoutes, Routes

_MOST_GUESSES, _MOST_PROGRAMS = 12, 100
_NEAR = 0.01
"""The chords are short enough once the logarithms of the rates lie this near their guesses."""
_ROUGH_ROUNDS = 50


class Columns(NamedTuple):
    """Schedules, each the mean over one group of channel states, times the group's probability."""

    rate: Floats  # (K, L)
    power: Floats  # (K, N)
    group: Ints  # (K,)


class Mixture(NamedTuple):
    """A solution of the master problem, and its duals."""

    rate: Floats  # (flows,)
    routes: Routes
    carried: Floats  # (R,) by each route
    fraction: Floats  # (K,) of its group's time, within the limits on power
    weight: Floats  # (L,)
    power_price: Floats  # (N,)
    paid: float  # for the capacity bought and for any charge on power


class Boxstep(NamedTuple):
    """Stabilisation: the master problem may buy capacity, so its duals stay under these prices."""

    price: Floats  # (L,)
    size: Floats  # (L,) about each link's greatest rate, or 0 if it has none


class Plan(NamedTuple):
    """Rates that the network can carry, and how."""

    value: float
    rate: Floats  # (flows,)
    load: Floats  # (L,)
    capacity: Floats  # (L,) the mean rate that the schedules give each link
    power: Floats  # (N,)


class Master:
    """Solves it to a tenth of `rtol`, and keeps the routes that it finds for the next time.

    Prices count in power if the goal charges for power, and otherwise in the goal's own unit.
    """

    def __init__(self, network: Network, goal: Goal, clock: Clock, rtol: float) -> None:
        self._network, self._goal, self._clock, self._rtol = network, goal, clock, rtol / 10
        self._routes = KnownRoutes(network)
        self._penalty = goal.penalty if isinstance(goal, NetUtility | Efficiency) else 1.0

    def mix(
        self, columns: Columns, guess: Floats, duals: Duals, boxstep: Boxstep | None = None
    ) -> Mixture | None:
        """Solve it from a `guess` at the flows' rates, and from the cheapest routes at `duals`.

        It is solved again while the guess was far off or better routes turn up, for at most half
        of the time left. If not even one solution is found in time, there is None.
        """
        network, goal, reserve = self._network, self._goal, self._clock.seconds_left() / 2
        capacity = boxstep.size if boxstep else _widest(columns)
        present, alone = capacity > 0, route_rates(network, capacity)
        guess = np.where(guess > 0, np.minimum(guess, alone * len(capacity)), alone)
        size, alpha = sizes(goal, guess, alone), goal.alpha if isinstance(goal, Utility) else 0.0
        if not (served := size > 0).any():
            return self._idle(columns)
        self._routes.extend(present, 1 / np.where(present, capacity, 1.0), served)
        self._routes.extend(present, boxstep.price if boxstep else duals.weight, served)
        reach, near = np.exp(WIDEST / max(alpha, 1.0)), _NEAR * (10 if boxstep else 1)
        mixture, guesses = None, 0
        for _ in range(_MOST_PROGRAMS):
            own = self._objective(size, duals)
            if (solved := self._solve(own, columns, capacity, size, boxstep)) is None:
                break
            mixture, part = solved, solved.carried / size[solved.routes.flow]
            found = sizes(goal, np.clip(mixture.rate, size / reach, size * reach), alone)
            moved = abs(np.log(found[served] / size[served])).max() * max(alpha, 1.0)
            # Under α < 1, a flow that has next to nothing may gain much from a cheaper route.
            at_stake = np.maximum(found, alone * (isinstance(goal, Utility) and alpha < 1))
            saved = self._routes.extend(present, mixture.weight, served) @ at_stake
            routed = saved <= self._rtol * min(own.unit, self._stake(mixture))
            settled = self._reprice(mixture) and moved <= (near if alpha else 3.0)
            guesses, size = guesses + bool(routed), found
            if (routed and (settled or guesses >= _MOST_GUESSES)) or (
                self._clock.is_limited and self._clock.seconds_left() < reserve
            ):
                break
        if mixture is not None:
            self._routes.forget(present, served, part)
        return mixture

    def plan(self, columns: Columns, guess: Floats, duals: Duals) -> Plan:
        """The best that the schedules carry, worked out again apart from the solver."""
        network, goal, flows = self._network, self._goal, len(guess)
        mixture = self.mix(columns, guess, duals) or self._rough(columns, guess)
        routes, fraction = mixture.routes, mixture.fraction
        capacity, power = fraction @ columns.rate, fraction @ columns.power
        carried = np.minimum(mixture.carried, routes.filled(mixture.carried, capacity))
        total = routes.by_flow(carried, flows)
        rate = admissible(network, goal, np.minimum(total, mixture.rate))
        load = self._routes.shortest(capacity, rate, self._clock)
        if load is None or (load > (1 + 1e-7) * capacity).any():
            load = routes.crosses @ (carried * (rate / np.maximum(total, 1e-300))[routes.flow])
        load = np.minimum(load, capacity)
        return Plan(goal.value(rate, float(power.sum())), rate, load, capacity, power)

    def _objective(self, size: Floats, duals: Duals) -> Objective:
        if isinstance(self._goal, Load):
            return load_objective(self._goal, size, duals.cost)
        return utility_objective(self._network, self._goal, size, self._penalty)

    def _stake(self, mixture: Mixture) -> float:
        """In the unit of the prices, what a gap of 100% comes to, if that is known."""
        return mixture.paid if isinstance(self._goal, Load) and self._goal.charge else inf

    def _reprice(self, mixture: Mixture) -> bool:
        """Take a step of Dinkelbach's method for an efficiency. Return whether that has settled."""
        if not isinstance(goal := self._goal, Efficiency):
            return True
        earlier = self._penalty
        self._penalty = max(goal.inefficiency * goal.value(mixture.rate, mixture.paid), earlier / 8)
        return abs(self._penalty / earlier - 1) <= self._rtol

    def _solve(
        self,
        own: Objective,
        columns: Columns,
        capacity: Floats,
        size: Floats,
        boxstep: Boxstep | None,
    ) -> Mixture | None:
        network, charge, count = self._network, self._goal.charge, len(columns.group)
        present, served, limited = capacity > 0, size > 0, np.isfinite(network.average_power)
        routes = self._routes.over(present, served)
        route_unit, brought, loads = routes.rows(size, capacity)
        # Everything is scaled to about 1, so that light traffic is resolved as well as heavy.
        link_unit = np.minimum(capacity[present], size.sum())
        by_link = sparse.diags_array(1 / link_unit)
        scheduled = columns.rate[:, present] / link_unit
        charged = charge * columns.power.sum(axis=1) / own.unit
        time_unit = 1 / np.maximum(np.maximum(scheduled.max(axis=1), charged), 1.0)
        allowances = (columns.power[:, limited] / network.average_power[limited]).T
        turns = sparse.csc_array((time_unit, (columns.group, np.arange(count))))
        bought = sparse.eye_array(len(link_unit), format="csc")[:, : None if boxstep else 0]
        # The variables are the objective's own, the routes', the capacity bought and the times.
        rows = sparse.block_array(
            [
                [
                    None,
                    by_link @ loads[present],
                    -bought,
                    -sparse.csc_array(scheduled.T * time_unit),
                ],
                [None, None, None, sparse.csc_array(allowances * time_unit)],
                [own.flows, -brought[served], None, None],
                [None, None, None, turns],
                [own.limits, None, None, None],
            ]
        )
        heights = [len(link_unit), len(allowances), int(served.sum()), turns.shape[0]]
        most = np.append(np.repeat([0.0, 1.0, 0.0, 1.0], heights), own.most)
        to_buy = boxstep.price[present] * link_unit / own.unit if boxstep else []
        to_pay = np.append(to_buy, charged * time_unit)
        cost = np.concatenate([-own.worth, 0 * route_unit, to_pay])
        if (found := central(cost, rows, most, self._clock)) is None:
            return None

        chosen, carried, spent = np.split(found.point, np.cumsum([len(own.worth), len(route_unit)]))
        rate, weight, power_price = 0 * size, 0 * capacity, np.zeros(len(limited))
        rate[served] = own.flows @ chosen * size[served]
        link_duals, power_duals, _ = np.split(own.unit * found.duals, np.cumsum(heights[:2]))
        weight[present] = link_duals / link_unit
        # Nothing holds down the weight of a link that no schedule uses.
        highest = boxstep.price if boxstep else weight.sum()
        weight = np.where(columns.rate.any(axis=0), weight, highest)
        power_price[limited] = power_duals / network.average_power[limited]
        return Mixture(
            admissible(network, self._goal, rate),
            routes,
            carried * route_unit,
            self._within_limits(columns, spent[-count:] * time_unit),
            weight,
            power_price,
            float(own.unit * to_pay @ spent),
        )

    def _within_limits(self, columns: Columns, fraction: Floats) -> Floats:
        """The fractions without the solver's excess over the time and the limits on power."""
        fraction = fraction / np.maximum(np.bincount(columns.group, fraction), 1.0)[columns.group]
        within: Floats = fraction / (fraction @ columns.power / self._network.average_power).max(
            initial=1.0
        )
        return within

    def _rough(self, columns: Columns, guess: Floats) -> Mixture:
        """With no time for a linear program: equal turns, and routes that each fill a link."""
        network, turn = self._network, 1 / np.bincount(columns.group)[columns.group]
        fraction = self._within_limits(columns, turn)
        capacity = fraction @ columns.rate
        present, counts = capacity > 0, self._goal.counts
        self._routes.extend(present, 1 / np.where(present, capacity, 1.0), counts)
        routes = self._routes.over(present, counts)
        wanted = np.where(guess > 0, guess, route_rates(network, capacity))[routes.flow]
        carried = routes.filled(routes.least(capacity), capacity)
        for _ in range(_ROUGH_ROUNDS):
            got = routes.by_flow(carried, len(guess))[routes.flow]
            carried = routes.filled(carried * np.sqrt(wanted / np.maximum(got, 1e-300)), capacity)
        rate = routes.by_flow(carried, len(guess))
        return self._idle(columns)._replace(
            rate=rate, routes=routes, carried=carried, fraction=fraction
        )

    def _idle(self, columns: Columns) -> Mixture:
        links, nodes = np.zeros(columns.rate.shape[1]), np.zeros(columns.power.shape[1])
        flows, fraction = np.zeros(len(self._goal.counts)), np.zeros(len(columns.group))
        routes = self._routes.over(links > 0, flows > 0)
        return Mixture(flows, routes, np.empty(0), fraction, links, nodes, 0.0)


def admissible(network: Network, goal: Goal, rate: Floats) -> Floats:
    """The rates without the solver's excess over the traffic and the caps."""
    if isinstance(goal, Load):
        return np.array(goal.offered * min(goal.load(rate), goal.most))
    rate = np.minimum(rate, goal.most)
    use = np.bincount(network.source, rate, len(network.nodes)) / network.max_admit
    admissible: Floats = rate / np.maximum(use, 1.0)[network.source]
    return admissible


def _widest(columns: Columns) -> Floats:
    """The most that any mixture gives each link."""
    widest = np.zeros((columns.group.max() + 1, columns.rate.shape[1]))
    np.maximum.at(widest, columns.group, columns.rate)
    total: Floats = widest.sum(axis=0)
    return total
