"""What the methods share: the problem, and the best plan, prices and bound so far."""

from collections.abc import Callable, Iterator
from functools import cached_property
from math import inf
from typing import NamedTuple

import numpy as np

from netsim.control.controller import Part
from netsim.network import Network
from netsim.optimum.clock import OutOfTime, SearchClock
from netsim.optimum.lone_links import LoneLinks
from netsim.optimum.master import Master, Plan
from netsim.optimum.objectives import Objective
from netsim.optimum.prices import Duals, RoutePricing
from netsim.optimum.slots import Schedule, SlotSolver
from netsim.plug_ins.allocators import LabelledAllocator
from netsim.propagation.draws import Draw
from netsim.simulation.rehearsal import Rehearsal

Progress = Callable[[int, float | None], object]

SOLVERS_ROUNDING = 1e-6
_LOWER_PRICES = (1.0, 0.7, 0.3, 0.1, 0.01)


class Bound(NamedTuple):
    """`scale` is the factor on its prices. If `sampled`, it holds only with some confidence."""

    value: float
    scale: float
    sampled: bool


class Search:
    """One computation. `allocator` is the user's, or None for the best of all.

    Where flows have guarantees, `fallback` is a plan that keeps them.
    """

    def __init__(
        self,
        network: Network,
        objective: Objective,
        allocator: LabelledAllocator | None,
        rtol: float,
        seconds: float,
        progress: Progress | None,
        fallback: Plan | None = None,
    ) -> None:
        self.network, self.objective, self.rtol = network, objective, rtol
        self._frames, self._progress = network.frames(), progress
        self.clock = SearchClock(seconds, self._report)
        self.lone_links = LoneLinks(network, self._frames, pays=bool(objective.charge))
        self.lone_links.check_routes(objective.counts)
        self.pricing = RoutePricing(network, self.lone_links.ceiling, objective.counts)
        self.fallback = fallback and _cut_to(objective, fallback)
        self.master = Master(network, objective, self.clock, rtol, self.fallback)
        self.duals = self.pricing.airtime()
        """The best prices so far."""
        self.scale: float | None = None
        """The best factor on them, where a master problem has given it."""
        self.solver = SlotSolver(
            network, self._frames, allocator, objective.charge, self.duals, self.clock
        )
        self.plan: Plan | None = None
        self.precision: float | None = None
        """Under fading, the half-width of the plan's 95% interval, measured as the gap is."""
        self.power = 0.0
        """About the transmit power of a good plan, if the objective charges for it."""
        self.cut_short = False
        """Whether the plan has met a limit."""
        self.looks = 0
        """How often fresh draws have been taken for a bound. Each time takes some of the risk."""
        self._bound: Bound | None = None

    @cached_property
    def rehearsal(self) -> Rehearsal:
        """The planned controller's, whose prices learn from the searcher's answers."""
        return Rehearsal(self.network, self._frames, self.objective.demand, self.objective.floor)

    @property
    def bound(self) -> Bound | None:
        """The lowest so far."""
        return self._bound if self.solver.bounds_hold else None

    @property
    def gap(self) -> float | None:
        """Between the plan and the bound. It is never less than the error of a sampled plan.

        A lucky plan may lie at the bound or past it. Only where the bound is that of the traffic or
        the caps, whatever the channel, does luck play no part.
        """
        if self.plan is None or (bound := self.bound) is None:
            return None
        gap = self.gap_between(bound.value, self.plan.value)
        return max(abs(gap), self.precision) if self.precision and bound.scale else max(gap, 0.0)

    @property
    def has_plan(self) -> bool:
        """Whether there is one that the objective gives a finite value."""
        return self.plan is not None and self.plan.value > -inf

    @property
    def done(self) -> bool:
        """Whether the gap is within the tolerance, and the plan's own error too."""
        if self.plan and self.plan.value >= self.objective.enough * (1 + (self.precision or 0.0)):
            return True
        return self.gap is not None and self.gap <= self.rtol and self.precise

    @property
    def precise(self) -> bool:
        """Whether the plan's sampling error, if it has any, is within the tolerance."""
        return (self.precision or 0.0) <= self.rtol

    def gap_between(self, bound: float, value: float) -> float:
        """As the objective measures it."""
        return self.objective.gap(bound, value, self.power)

    def leverage(self, revenue: float) -> float:
        """By how many percent the gap widens if a slot earns 1% more than that `revenue`."""
        stake = self.stake(self.duals, revenue)
        return revenue / stake if stake > 0 else 1.0

    def stake(self, duals: Duals, revenue: float) -> float:
        """The rise in that `revenue` which would widen the gap by 100%."""
        return self.objective.stake(duals.cost, revenue, self.power)

    def earned_by(self, plan: Plan, duals: Duals) -> float:
        """What its schedules earn in a mean slot at these prices."""
        paid = (duals.power_price + self.objective.charge) @ plan.power
        return float(duals.weight @ plan.capacity - paid)

    def rehearse(self, slot: Draw) -> Schedule:
        """Let the rehearsal's prices learn from one more slot."""
        self.rehearsal.weights()
        schedule = self.solver.ask(slot, self.rehearsal)
        self.rehearsal.settle(schedule.outcome)
        return schedule

    def rehearse_many(self, slots: int, then: Part) -> Iterator[None]:
        """The same on so many fresh draws, with a pause after every few. `then` ends each slot."""
        solver, rehearsal, allocate = self.solver, self.rehearsal, self.solver.searcher.allocate
        is_late = self.clock.seconds_left() < 0
        if solver.is_own or is_late or not rehearsal.can_loop(solver.draws, allocate, slots):
            for _ in range(slots):
                self.rehearse(solver.draws.slot())
                then(rehearsal.slot)
                yield
            return
        end = solver.asked + slots
        stretches = rehearsal.in_stretches(solver.draws, allocate, slots, then)
        while solver.asked < end:
            if self.clock.tick() < 0 and solver.asked:
                raise OutOfTime
            solver.asked += next(stretches)
            yield

    def estimate(self, duals: Duals, earned: float) -> float:
        """The bound at these prices, if no schedule earned more than that in a mean slot."""
        return self.objective.ceiling(duals.cost, earned + duals.allowance).value

    def coarsest(self, roundings: list[Duals], earned: list[float]) -> int:
        """The place of the last duals that raise the bound by under a tenth of the tolerance."""
        bounds = [*map(self.estimate, roundings, earned)]
        near = [
            bound == min(bounds) or self.gap_between(bound, min(bounds)) <= self.rtol / 10
            for bound in bounds
        ]
        return int(np.flatnonzero(near)[-1])

    def offer_bound(self, duals: Duals, earned: float, sampled: bool) -> None:
        """Take note that no schedule earns more than that in a slot, on average."""
        value, scale = self.objective.ceiling(duals.cost, earned + duals.allowance, self.scale)
        if sampled and self.plan and self._is_far_over(self.plan.value, value):
            return  # the plan says that these draws were unlucky
        if self._bound is None or value < self._bound.value:
            self._bound = Bound(value, scale, sampled and scale > 0)

    def offer_plain_bound(self) -> None:
        """The bound of a network without interference, which needs no allocator."""
        duals = self.duals._replace(power_price=0 * self.duals.power_price, allowance=0.0)
        if self.network.fades or not self.objective.charge:
            self.offer_bound(duals, float(duals.weight @ self.pricing.link_rate), sampled=False)
            return
        # Interference has raised the prices, so lower ones may suit this bound better.
        for factor in _LOWER_PRICES:
            lower = duals._replace(weight=factor * duals.weight, cost=factor * duals.cost)
            self.offer_bound(lower, self.lone_links.most_earned(lower.weight), sampled=False)

    def final_plan(self) -> Plan:
        """The best one, cut back to the bound if luck or rounding has taken it past."""
        network, objective = self.network, self.objective
        self.plan = self.plan or self.fallback
        if self.plan is None:  # the search stopped before its first slot
            rate, idle = np.zeros(len(network.source)), np.zeros(len(network.links))
            self.plan = Plan(
                objective.value(rate, 0.0), rate, idle, idle, np.zeros(len(network.nodes))
            )
        self.offer_plain_bound()
        plan, bound = self.plan, self.bound
        if bound is None or plan.value <= bound.value:
            return plan
        fits = 1 + self.gap_between(bound.value, plan.value)
        if self.solver.is_own and fits < 1 - SOLVERS_ROUNDING and not network.fades:
            self.solver.refute()
            return plan
        if objective.charge and plan.power.any():
            more = objective.power_for(plan.rate, bound.value) / plan.power.sum()
            return plan._replace(value=bound.value, power=more * plan.power)
        if objective.floor.any():  # which lower rates would miss. A higher bound holds too.
            self._bound = bound._replace(value=plan.value)
            return plan
        return plan._replace(value=bound.value, rate=fits * plan.rate, load=fits * plan.load)

    def _is_far_over(self, value: float, bound: float) -> bool:
        return value > bound and self.gap_between(value, bound) > (self.precision or 0)

    def _report(self) -> None:
        if self._progress:
            self._progress(self.solver.asked, self.gap)


def _cut_to(objective: Objective, plan: Plan) -> Plan:
    """A plan for a multiple of the guarantees, as one for the guarantees themselves."""
    part = min(float((objective.floor / np.maximum(plan.rate, 1e-300)).max()), 1.0)
    rate = part * plan.rate
    value = objective.value(rate, float(plan.power.sum()))
    return plan._replace(value=value, rate=rate, load=part * plan.load)
