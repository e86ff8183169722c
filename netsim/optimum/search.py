"""What the searches share: asking allocators, keeping time, and the best plan and bound so far."""

from collections.abc import Callable
from functools import cached_property
from math import inf
from typing import NamedTuple

import numpy as np

from allocators import Problem, Status, create, reference
from allocators.core.referee import RATE, SPENT
from allocators.errors import InputError
from allocators.numerics.arrays import Floats
from netsim.channel.draws import Case, Draws, Slot
from netsim.channel.margin import Margin
from netsim.control.link_rates import assumes_shannon
from netsim.control.planned.rehearsal import Rehearsal
from netsim.errors import InfeasibleSlot, ScenarioError, warn
from netsim.network import Network
from netsim.optimum.alone import LoneLinks
from netsim.optimum.clock import Clock, OutOfTime
from netsim.optimum.energy import PowerIsUnpriced
from netsim.optimum.goals import Goal, Utility
from netsim.optimum.master import Master, Plan
from netsim.optimum.pricing import Duals, RoutePricing
from netsim.optimum.rare_fades import RareFades
from netsim.plug_ins.allocators import LabelledAllocator
from netsim.seeds import Stream
from netsim.simulation.consulting import Consultation

Progress = Callable[[int, float | None], object]

_LEAST_SECONDS = 1e-3
_LOWER_PRICES = (1.0, 0.7, 0.3, 0.1, 0.01)


class Solved(NamedTuple):
    """An allocator's, as the referee saw it."""

    outcome: Floats
    value: float  # the weighted rate less the price of the power
    bound: float | None  # on that
    proven: bool  # whether the bound is as tight as was asked


class Bound(NamedTuple):
    """`scale` is the factor on its prices. If `sampled`, it holds only with some confidence."""

    value: float
    scale: float
    sampled: bool


class Search:
    """The state of one computation. `allocator` is the user's allocator, or None for the best."""

    def __init__(
        self,
        network: Network,
        goal: Goal,
        frames: Floats,
        allocator: LabelledAllocator | None,
        rtol: float,
        seconds: float,
        progress: Progress | None,
    ) -> None:
        self.network, self.goal, self.rtol, self.own = network, goal, rtol, allocator is not None
        self.asked, self._progress, self.clock = 0, progress, Clock(seconds, self._report)
        self.master = Master(network, goal, self.clock, rtol)
        self.pricing = RoutePricing(network, frames, goal.counts)
        planning, checking = Stream.CAPACITY.generator(network.scenario.seed).spawn(2)
        self.stale = network.scenario.radio.knowledge_delay > 0
        self.draws = Draws(network, frames, planning, stale=True)
        self.fresh = Draws(network, frames, checking, stale=False)
        self._frames, self._margin = frames, Margin(network)
        self.plan: Plan | None = None
        self.precision: float | None = None
        """Under fading, the half-width of the plan's 95% interval, as a part of its rates."""
        self.bound: Bound | None = None
        self.duals = self.pricing.airtime()
        """The best prices so far."""
        self.scale: float | None = None
        """The best factor on them, where a master problem has given it."""
        self.proves = not (self.own and self.stale)
        """False once it is known that there will be no bound."""
        self.wants_time = False
        """Whether the plan or a proof has been cut short."""
        self.power = 0.0
        """About the transmit power of a good plan, if the goal charges for it."""
        self._is_priced = bool(goal.charge or self.pricing.limited.any())
        self._sender, self._consultation = network.links[:, 0], Consultation(network, "draw")
        self._sample = self.fresh.slot()
        try:
            name = None if allocator else reference.searcher(self._problem(self.duals))
        except InputError as error:
            if goal.charge:
                raise PowerIsUnpriced(f"{error}, as an optimum that counts power needs") from None
            raise ScenarioError(f"{error}. Name an allocator that does.") from None
        self.searcher = allocator or LabelledAllocator(str(name), create(str(name)), {})
        self.has_prover = not self.own and not assumes_shannon(
            self.searcher.allocate, network.template
        )
        """Whether built-in allocators can bound a slot."""
        self._proves_margin = self._margin.is_set and not assumes_shannon(
            self.searcher.allocate, self._margin.applied(network.template)
        )
        if not (self.own or self.has_prover):
            warn(
                f"No built-in allocator optimises this rate model here. The plan is that of "
                f"'{name}', which assumes Shannon's rate, and the bound leaves out interference.",
                RuntimeWarning,
            )

    @cached_property
    def rehearsal(self) -> Rehearsal:
        """The planned controller's, whose prices learn from the searcher's answers."""
        return Rehearsal(self.network, self._frames, controlled=isinstance(self.goal, Utility))

    @cached_property
    def rare_fades(self) -> RareFades:
        """What a sample of the fading may miss."""
        return RareFades(self.network, self._frames, self.lone_links if self.goal.charge else None)

    @cached_property
    def lone_links(self) -> LoneLinks:
        """What each link would earn alone, if the goal charges for power."""
        return LoneLinks(self.network, self._frames)

    @property
    def gap(self) -> float | None:
        """Between the best plan and the best bound so far."""
        if self.plan is None or self.bound is None:
            return None
        return max(self.gap_between(self.bound.value, self.plan.value), 0.0)

    @property
    def has_plan(self) -> bool:
        """Whether there is one that the goal gives a finite value."""
        return self.plan is not None and self.plan.value > -inf

    @property
    def can_close(self) -> bool:
        """Whether the bound can come down to the best plan."""
        return self.proves and not self.stale and (self.own or self.has_prover)

    @property
    def done(self) -> bool:
        """Whether the gap is within the tolerance, and the plan's own error too."""
        return self.gap is not None and self.gap <= self.rtol and self.precise

    @property
    def precise(self) -> bool:
        """Whether the plan's sampling error, if it has any, is within the tolerance."""
        return (self.precision or 0.0) <= self.rtol

    def gap_between(self, bound: float, value: float) -> float:
        """As the goal measures it."""
        return self.goal.gap(bound, value, self.power)

    def leverage(self, revenue: float) -> float:
        """By how many percent the gap widens if a slot earns 1% more than that `revenue`."""
        stake = self.goal.stake(revenue, self.power)
        return revenue / stake if stake > 0 else 1.0

    def sample(self, draws: int) -> Draws:
        """Draws that are the same each time, for a sample of that size."""
        rng = np.random.default_rng([self._sample.seed, draws])
        return Draws(self.network, self._frames, rng, stale=True)

    def prover(self, duals: Duals, rtol: float, effort: float, slots: int) -> LabelledAllocator:
        """An allocator that proves bounds, and leaves time for that many `slots`."""
        clock = self.clock
        seconds = max(clock.seconds_left() / slots, _LEAST_SECONDS) if clock.is_limited else None
        prover = reference.prover(self._problem(duals), rtol, effort, seconds)
        return LabelledAllocator(getattr(prover, "name", ""), prover, {})

    def ask(
        self,
        allocator: LabelledAllocator,
        draws: Draws,
        slot: Slot,
        weight: Floats,
        power_price: Floats | None,
    ) -> Solved:
        """One slot's answer. Raises `OutOfTime` in its place once the time is up."""
        if self.clock.tick() < 0 and self.asked:
            raise OutOfTime
        charged = self._charged(power_price)
        known, true = draws.problems(slot, weight, charged)
        if self._proves_margin and known is true:
            # No more arrives than was chosen, and the old channel has the law of the true one.
            known = true = self._margin.applied(true)
        try:
            answer, outcome, value, _ = self._consultation.ask(allocator, known, true, self.asked)
        except InfeasibleSlot:
            if self.own:
                raise
            raise ScenarioError(
                "There is no optimum: some slots cannot give every link its min_rate"
            ) from None
        self.asked += 1
        if charged is not None:
            value -= float(charged[self._sender] @ outcome[SPENT])
        bound = answer.bound
        if answer.restricted and not getattr(allocator.allocate, "bounds_own_rates", False):
            bound = None
        if bound is None and self.own:
            self.proves, self.bound = False, None
        if bound is not None and bound < value - 1e-6 * abs(value) and known is true:
            self.refute()
        self.wants_time |= answer.status is Status.LIMIT and allocator is not self.searcher
        return Solved(outcome, value, bound, answer.status is not Status.LIMIT)

    def rehearse(self, case: Case | None = None) -> tuple[Floats, Floats]:
        """Let the prices learn from one more slot, and return its `usage`."""
        rehearsal, slot = self.rehearsal, self.draws.slot(case)
        weight = rehearsal.weights()
        answer = self.ask(self.searcher, self.draws, slot, weight, rehearsal.power_price)
        usage = self.usage(answer)
        rehearsal.settle(answer.outcome)
        return usage

    def usage(self, answer: Solved) -> tuple[Floats, Floats]:
        """Each link's rate, and each node's power."""
        power = np.bincount(self._sender, answer.outcome[SPENT], len(self.network.nodes))
        return answer.outcome[RATE].copy(), power.astype(np.float64)

    def offer_bound(self, duals: Duals, earned: float, sampled: bool) -> None:
        """Take note that no schedule earns more than that in a slot, on average."""
        value, scale = self.goal.ceiling(duals.cost, earned + duals.allowance, self.scale)
        if sampled and self.plan and self._is_far_over(self.plan.value, value):
            return  # the plan says that these draws were unlucky
        if self.proves and (self.bound is None or value < self.bound.value):
            self.bound = Bound(value, scale, sampled and scale > 0)

    def offer_plain_bound(self) -> None:
        """The bound of a network without interference, which needs no allocator."""
        duals = self.duals._replace(power_price=0 * self.duals.power_price, allowance=0.0)
        if self.network.fades or not self.goal.charge:
            self.offer_bound(duals, float(duals.weight @ self.pricing.link_rate), sampled=False)
            return
        # Interference has raised the prices, so lower ones may suit this bound better.
        for factor in _LOWER_PRICES:
            lower = duals._replace(weight=factor * duals.weight, cost=factor * duals.cost)
            self.offer_bound(lower, self.lone_links.most(lower.weight), sampled=False)

    def estimated_gap(self, duals: Duals, earned: float, value: float) -> float:
        """The gap of a plan of that `value`, if no schedule earned more than that."""
        bound = self.goal.ceiling(duals.cost, earned + duals.allowance).value
        return self.gap_between(bound, value)

    def coarsest(self, roundings: list[Duals], earned: list[float]) -> int:
        """The place of the last duals that raise the bound by under a tenth of the tolerance."""
        bounds = [
            self.goal.ceiling(duals.cost, each + duals.allowance).value
            for duals, each in zip(roundings, earned, strict=True)
        ]
        near = [
            bound == min(bounds) or self.gap_between(bound, min(bounds)) <= self.rtol / 10
            for bound in bounds
        ]
        return int(np.flatnonzero(near)[-1])

    def refute(self) -> None:
        """Give up the allocator's bounds, one of which a feasible point has beaten."""
        if self.proves:
            warn(
                f"A bound of '{self.searcher.label}' lay below a feasible value, so there is none. "
                "If it bounds another objective, set restricted=True.",
                RuntimeWarning,
            )
        self.proves, self.bound = False, None

    def answer_to_sample(self) -> Floats:
        """The rates on one problem that is always the same, by which memory shows."""
        weight, power_price = self.pricing.airtime()[:2]
        return self.ask(self.searcher, self.fresh, self._sample, weight, power_price).outcome

    def _is_far_over(self, value: float, bound: float) -> bool:
        return value > bound and self.gap_between(value, bound) > (self.precision or 0)

    def _charged(self, power_price: Floats | None) -> Floats | None:
        """The whole price of each node's power, or None if it is free."""
        return (
            power_price + self.goal.charge if self._is_priced and power_price is not None else None
        )

    def _problem(self, duals: Duals) -> Problem:
        return self.fresh.problems(self._sample, duals.weight, self._charged(duals.power_price))[0]

    def _report(self) -> None:
        if self._progress:
            self._progress(self.asked, self.gap)
