"""Column generation: mix the known schedules, and ask for better ones at the mixture's prices.

It works on a finite set of channel states: a fixed channel, replayed frames, or a sample of draws.
"""

from collections.abc import Callable
from functools import partial
from math import ceil, inf

import numpy as np

from allocators.numerics.arrays import Floats
from netsim.control.routing import route_rates
from netsim.optimum.clock import OutOfTime
from netsim.optimum.loads import Power
from netsim.optimum.master import Boxstep, Columns, Plan, ScheduleMix
from netsim.optimum.prices import Duals
from netsim.optimum.search import Search
from netsim.optimum.slots import Schedule
from netsim.propagation.draws import Draw
from netsim.simulation.rehearsal import SETTLING_SLOTS

_MOST_GROUPS = 40
_SLOTS_A_LINK, _KEPT_SLOTS = 30, 600
"""The rehearsal that gives the first prices, and its last slots, which give the first columns."""
_MOST_ROUNDS, _LINK_SLOTS = 400, 24_000_000
"""The default budget: in rounds, and in slots times links times channels."""
_PATIENCE = 20
"""Rounds after which a gap that has not shrunk by a tenth is final."""
_STEPS = (0.3, 1.0)
"""How far from the best prices towards the master problem's the allocator is asked."""
_THRIFTY = 100, (0.4,)
"""The groups and the steps for the least power under fading. They need half as many answers."""
_FIRST_REACH, _LEAST_REACH = 0.05, 1e-4
"""How far a link's dual may rise over its best weight, in what the link would then earn alone."""
_UNUSED = 1e-6
_FIRST_EARNINGS = 10.0 ** np.arange(1, -24, -1)
"""What each link would earn alone at the first prices that are tried, in the greatest budget."""


class Generation:
    """The steps of the method. Under fading, the states are a sample of at least so many `draws`.

    The states fall into groups, and a column holds one schedule for each state of its group.
    """

    def __init__(self, search: Search, draws: int = 1) -> None:
        self._search, self._solver = search, search.solver
        repeats = ceil(draws / len(search.solver.draws.cases))
        self.cases = repeats * [
            case._replace(probability=case.probability / repeats)
            for case in search.solver.draws.cases
        ]
        cases, network = len(self.cases), search.network
        is_thrifty = network.fades and isinstance(search.objective, Power)
        groups, steps = _THRIFTY if is_thrifty else (_MOST_GROUPS, _STEPS)
        self._steps: tuple[float, ...] = steps
        self._group = np.arange(cases) * min(cases, groups) // cases
        self._order = np.random.default_rng(0).permutation(cases)
        links, nodes = len(network.links), len(network.nodes)
        self._columns = Columns(np.empty((0, links)), np.empty((0, nodes)), np.empty(0, np.int64))
        self._guess, self._reach = np.zeros(len(network.source)), _FIRST_REACH
        self._gaps, self._rounds = list[float](), 0

    def conclude(self) -> None:
        """Make the plan from the known schedules."""
        search = self._search
        if len(self._columns.group):
            plan = self._plan()
            if search.plan is None or plan.value >= search.plan.value:
                search.plan = plan
        search.offer_plain_bound()

    def _start(self, afresh: bool) -> None:
        """Find the first columns, and if need be the first prices."""
        search = self._search
        if afresh and not search.objective.charge:
            self._rehearse(search.clock.seconds_left() / 2 if search.clock.is_limited else 0.0)
        elif afresh:
            self._try_levels()
        else:
            for weight in (1.1 * search.duals.weight, 0.9 * search.duals.weight):
                self._explore(search.pricing.duals(weight, search.duals.power_price))
        self._explore(search.duals)
        if not search.objective.charge:  # or else the prices rise until every flow is served
            self._open_routes()

    def _converge(self, tolerance: float, reserve: float) -> bool:
        """Improve the prices until the master problem agrees. Return whether a limit came first."""
        search, network, gaps = self._search, self._search.network, self._gaps
        size = len(network.links) * network.template.channels
        budget = inf if network.fades else _LINK_SLOTS / size  # samples have a budget of their own
        while True:
            value = self._improve()
            gaps.append(self._gap(search.duals, value))
            self._rounds += 1
            spent = self._rounds >= _MOST_ROUNDS or self._solver.asked > budget
            if search.clock.is_limited:
                spent = search.clock.seconds_left() < reserve
            search.cut_short |= spent
            last = spent or _has_stalled(gaps) or self._is_hopeless()
            if last or gaps[-1] <= tolerance:
                return last

    def _is_close(self, plan: Plan | None, tolerance: float) -> bool:
        """Whether the plan is. If not, the master problem relied on capacity that it bought."""
        if plan and self._gap(self._search.duals, plan.value) <= tolerance:
            return True
        self._reach *= 4
        return False

    def _fill_in(self, tolerance: float) -> None:
        """Ask for the schedules that the least power lacks, with no capacity for sale.

        A cheap link adds little to the bound, but the plan must serve it all the same.
        """
        search = self._search
        if not isinstance(search.objective, Power) or self._is_hopeless():
            return
        for rounds in range(_PATIENCE if search.network.fades else _MOST_ROUNDS // 2):
            mixture = self._mix(None)
            value = search.objective.value(mixture.rate, mixture.paid)
            if self._gap(search.duals, value) <= tolerance or (
                rounds >= _PATIENCE and value > -inf
            ):
                return
            duals = search.pricing.duals(mixture.weight, mixture.power_price)
            earned = self._earned(duals)
            self._explore(duals)
            if self._estimate(duals) < self._estimate(search.duals):
                search.duals = duals
            elif self._earned(duals) <= (1 + tolerance / 100) * earned:
                return
            if self._is_hopeless():
                return

    def _is_hopeless(self) -> bool:
        """Whether the prices say that the traffic needs more power than there is."""
        return self._estimate(self._search.duals) < self._search.objective.least

    def _try_levels(self) -> None:
        """Start from the best prices at which every link earns the same alone."""
        search, trials = self._search, list[Duals]()
        for earned in _FIRST_EARNINGS * search.network.template.max_power.max():
            weight = search.lone_links.weights(earned)
            trials.append(search.pricing.duals(weight))
            self._explore(trials[-1])
            # Prices that are far too high all give the bound of a network with free power.
            search.duals = min(reversed(trials), key=self._estimate)
            if not any(search.duals is each for each in trials[-2:]):
                break

    def _rehearse(self, seconds_left: float) -> None:
        """Take the first prices and columns from the planned controller."""
        search, rehearsal, cases = self._search, self._search.rehearsal, len(self._group)
        network = search.network
        for _ in range(min(_SLOTS_A_LINK * len(network.links), SETTLING_SLOTS)):
            search.rehearse(self._solver.draws.slot())
            if search.clock.seconds_left() < seconds_left:
                break
        weight, power_price = np.zeros(len(network.links)), np.zeros(len(network.nodes))

        def rehearse(slot: Draw) -> Schedule:
            power_price[:] += 0.0 if rehearsal.power_price is None else rehearsal.power_price
            schedule = search.rehearse(slot)
            weight[:] += rehearsal.weight
            self._guess += (rehearsal.admitted - self._guess) / 20
            return schedule

        for _ in range(min(_KEPT_SLOTS, rehearsal.slots // 2) // cases + 1):
            self._add_columns(rehearse)
        search.duals = self._normalised(search.pricing.duals(weight, power_price))

    def _open_routes(self) -> None:
        """Ask for each link on a quickest route alone, if a flow has no route over known schedules.

        The master problem has no price for such a flow, and so would never ask for it.
        """
        search, network = self._search, self._search.network
        known, free = self._columns.rate.max(axis=0), np.zeros(len(network.nodes))
        cut_off = search.objective.counts & (route_rates(network, known) == 0)
        for link in search.pricing.quickest_links(cut_off):
            weight = np.zeros(len(known))
            weight[link] = 1.0
            duals = search.duals._replace(power_price=free, allowance=0.0)
            if self._solver.is_own:  # whose answer is a bound, which the routes' prices must fit
                duals = search.pricing.duals(weight)
            self._explore(duals._replace(weight=weight))

    def _add_columns(self, solve: Callable[[Draw], Schedule], on_truth: bool = False) -> float:
        """One for each group, from a schedule for each state. If that stops early, they are idle.

        Return the mean of the schedules' bounds. `on_truth`, allocators know the true channel.
        """
        solver, groups, bound = self._solver, self._group[-1] + 1, 0.0
        rate, power = (np.zeros((groups, each.shape[1])) for each in self._columns[:2])
        draws = solver.fresh if on_truth else solver.draws
        if self._search.network.fades:
            draws = solver.sample(len(self.cases))
        try:
            for number in self._order:
                case, group = self.cases[number], self._group[number]
                schedule = solve(draws.slot(case._replace(known=case.true) if on_truth else case))
                bound += inf if schedule.bound is None else case.probability * schedule.bound
                # An allocator that knows only an old channel cannot follow one made on the truth.
                rate[group] += case.probability * schedule.rate * (not (on_truth and solver.stale))
                power[group] += case.probability * schedule.power
        finally:
            self._columns = self._columns.joined(Columns(rate, power, np.arange(groups)))
        return bound

    def _explore(self, duals: Duals) -> None:
        """Add the searcher's schedules at these prices, and take any bound that it proves."""
        bound = self._add_columns(partial(self._solver.ask, prices=duals))
        if self._solver.is_own and bound < inf and not self._search.network.fades:
            self._search.offer_bound(duals, bound, sampled=False)

    def _plan(self) -> Plan:
        search, self._columns = self._search, self._columns.distinct()
        plan = search.master.plan(self._columns, self._guess, search.duals)
        search.power = float(plan.power.sum())
        return plan

    def _mix(self, boxstep: Boxstep | None) -> ScheduleMix:
        """Solve the master problem, and forget the oldest unused columns if there are many."""
        search, columns = self._search, self._columns.distinct()
        if (mixture := search.master.mix(columns, self._guess, search.duals, boxstep)) is None:
            raise OutOfTime
        fraction = mixture.fraction[: len(columns.group)]
        use = fraction * (columns.rate @ mixture.weight)
        wanted = (fraction > _UNUSED) | (use > _UNUSED * use.sum())
        wanted[-max(2 * len(search.network.links), _KEPT_SLOTS) :] = True
        self._columns, self._guess = columns.only(wanted), mixture.rate
        search.power = mixture.paid
        return mixture

    def _boxstep(self) -> Boxstep | None:
        """Prices a little over the best ones."""
        search, best, link_rate = self._search, self._search.duals, self._search.pricing.link_rate
        earned = self._earned(best) + best.allowance
        if search.objective.charge:
            # Up to the weight at which it starts to earn, a link's price costs the bound nothing.
            free = search.lone_links.weights(earned / (10 * len(link_rate)))
            step = search.lone_links.weights(max(earned, 1e-290))
            return Boxstep(np.maximum(best.weight, free) + self._reach * step, link_rate)
        scale = search.objective.ceiling(best.cost, earned).scale
        price = scale * (best.weight + self._reach / np.where(link_rate > 0, link_rate, inf))
        return Boxstep(price, link_rate) if scale else None

    def _improve(self) -> float:
        """Ask at the master problem's duals, held near the best prices. Return its value.

        Left free, they would swing widely on every link that no known schedule uses.
        """
        search, best = self._search, self._search.duals
        mixture = self._mix(self._boxstep())
        duals = self._normalised(search.pricing.duals(mixture.weight, mixture.power_price))
        value, trials = self._estimate(duals), [best]
        for step in self._steps:
            weight = (1 - step) * best.weight + step * duals.weight
            power_price = (1 - step) * best.power_price + step * duals.power_price
            trials.append(self._normalised(search.pricing.duals(weight, power_price)))
            self._explore(trials[-1])
        search.duals = self._normalised(min(trials, key=self._estimate))
        gained = self._estimate(trials[-1]) < self._estimate(best)
        self._reach = (
            min(1.5 * self._reach, 1e3) if gained else max(0.85 * self._reach, _LEAST_REACH)
        )
        return value

    def _earned(self, duals: Duals) -> float:
        """The most that the known schedules earn at these prices."""
        earned, search = float(self._earned_by_group(duals).sum()), self._search
        return max(earned, search.earned_by(search.fallback, duals)) if search.fallback else earned

    def _earned_by_group(self, duals: Duals) -> Floats:
        return self._columns.best_by_group(self._earnings(duals))

    def _earnings(self, duals: Duals) -> Floats:
        columns, price = self._columns, duals.power_price + self._search.objective.charge
        return columns.rate @ duals.weight - columns.power @ price

    def _estimate(self, duals: Duals) -> float:
        """The bound at these prices, if no schedule were better than the known ones."""
        return self._search.estimate(duals, self._earned(duals))

    def _gap(self, duals: Duals, value: float) -> float:
        return self._search.gap_between(self._estimate(duals), value)

    def _normalised(self, duals: Duals) -> Duals:
        """Scaled so that the known schedules earn 1, which lets two of them be blended."""
        if self._search.objective.charge:  # which fixes their scale
            return duals
        revenue = self._earned(duals) + duals.allowance or 1.0
        return Duals._make(field / revenue for field in duals)


def _has_stalled(gaps: list[float]) -> bool:
    if len(gaps) < 2 * _PATIENCE:
        return False
    return not max(gaps[-_PATIENCE:]) < 0.9 * max(gaps[-2 * _PATIENCE : -_PATIENCE])
