"""Asking allocators for the schedule of one slot, or for a bound on what it can earn."""

from math import ceil
from threading import current_thread
from typing import NamedTuple, Protocol

import numpy as np

from allocators import Problem, Status, create, reference
from allocators.base import assumes_shannon
from allocators.core.referee import RATE, SPENT
from allocators.errors import InputError
from allocators.numerics.arrays import Floats
from allocators.numerics.threads import free_cores, in_threads
from netsim.control.slot import Verdict
from netsim.errors import InfeasibleSlot, ScenarioError, warn
from netsim.network import Network
from netsim.optimum.clock import OutOfTime, SearchClock
from netsim.optimum.scope import PowerIsUnpriced
from netsim.plug_ins.allocators import LabelledAllocator
from netsim.propagation.draws import Draw, Draws, Frames
from netsim.seeds import Stream
from netsim.simulation.verdicts import Examiner

_LEAST_SECONDS = 1e-3


class SlotPrices(Protocol):
    """Whatever has a weight for each link, and maybe a price on each node's limit on power."""

    @property
    def weight(self) -> Floats: ...
    @property
    def power_price(self) -> Floats | None: ...


class Schedule(NamedTuple):
    """An allocator's answer, as the referee saw it."""

    rate: Floats  # (L,)
    power: Floats  # (N,)
    outcome: Floats  # the referee's rows
    value: float  # the weighted rate less the price of the power
    bound: float | None  # on that
    proven: bool  # whether the bound is as tight as was asked


class SlotSolver:
    """The *searcher* finds good schedules: the user's `own` allocator, or a quick built-in one.

    A *prover* also bounds the slot's optimum. Every unit of power costs a further `charge`.
    """

    def __init__(
        self,
        network: Network,
        frames: Frames,
        own: LabelledAllocator | None,
        charge: float,
        first: SlotPrices,
        clock: SearchClock,
    ) -> None:
        self._network, self._frames, self._charge, self._clock = network, frames, charge, clock
        self._is_priced = bool(charge or np.isfinite(network.average_power).any())
        self._sender, self._examiner = network.links[:, 0], Examiner(network, "draw")
        planning, checking = Stream.CAPACITY.generator(network.scenario.seed).spawn(2)
        self.draws = network.draws(frames, planning, stale=True)
        """For plans, on the channel that allocators know."""
        self.fresh = network.draws(frames, checking, stale=False)
        """For bounds, on the true channel."""
        self._probe, self._first = self.fresh.slot(), first
        self.is_own, self.stale = own is not None, network.scenario.radio.knowledge_delay > 0
        self.asked, self.cut_short = 0, False
        """How many slots were solved, and whether any proof met its limit."""
        self.bounds_hold = not (self.is_own and self.stale)
        """False once it is known that there will be no bound."""
        self.searcher = own or self._built_in_searcher()
        allocate, margin = self.searcher.allocate, network.margin
        self.has_prover = not own
        self._proves_margin = margin.is_set and not assumes_shannon(
            allocate, margin.applied(network.template)
        )

    @property
    def can_close(self) -> bool:
        """Whether the bound can come down to the best plan."""
        return self.bounds_hold and not self.stale

    def sample(self, size: int) -> Draws:
        """Draws that are the same each time, for a sample of that size."""
        rng = np.random.default_rng([self._probe.seed, size])
        return self._network.draws(self._frames, rng, stale=True)

    def ask(self, slot: Draw, prices: SlotPrices) -> Schedule:
        """The searcher's answer. Raises `OutOfTime` in its place once the time is up."""
        known, true, price = self._problems(slot, prices)
        self._check_time()
        return self._schedule(self._verdict(self.searcher, known, true), price, known is true)

    def prove(
        self, slot: Draw, prices: SlotPrices, rtol: float, effort: float, slots: int
    ) -> Schedule:
        """A prover's answer, which leaves time for that many `slots` in all."""
        return self.prove_each([slot], prices, rtol, effort, slots)[0]

    def prove_each(
        self, draws: list[Draw], prices: SlotPrices, rtol: float, effort: float, slots: int
    ) -> list[Schedule]:
        """The same for each of these draws, on all free cores."""
        clock, caller, cores = self._clock, current_thread(), min(free_cores(), len(draws))
        problems = [self._problems(slot, prices) for slot in draws]

        def prove(place: int) -> Verdict:
            self._check_time(report=current_thread() is caller)
            known, true, _ = problems[place]
            seconds = clock.seconds_left() / max(ceil((slots - place) / cores), 1)
            limit = max(seconds, _LEAST_SECONDS) if clock.is_limited else None
            prover = reference.prover(known, rtol, effort, limit)
            labelled = LabelledAllocator(getattr(prover, "name", ""), prover, {})
            return self._verdict(labelled, known, true)

        verdicts, schedules = in_threads(prove, range(len(draws))), []
        for verdict, (known, true, price) in zip(verdicts, problems, strict=True):
            schedules.append(self._schedule(verdict, price, known is true))
            # Sum capacities leave a gap that no further effort closes.
            self.cut_short |= not schedules[-1].proven and known.receive_antennas == 1
        return schedules

    def probe(self) -> Floats:
        """The outcome of one problem that is always the same, by which memory shows."""
        return self.ask(self._probe, self._first).outcome

    def refute(self) -> None:
        """Give up the allocator's bounds, one of which a feasible point has beaten."""
        if self.bounds_hold:
            warn(
                f"A bound of '{self.searcher.label}' lay below a feasible value, so there is none. "
                "If it bounds another objective, set restricted=True.",
                RuntimeWarning,
            )
        self.bounds_hold = False

    def _built_in_searcher(self) -> LabelledAllocator:
        price = self._whole_price(self._first)
        try:
            name = reference.searcher(
                self.fresh.problems(self._probe, self._first.weight, price)[0]
            )
        except InputError as error:
            if self._charge:
                raise PowerIsUnpriced(f"{error}, as an optimum that counts power needs") from None
            raise ScenarioError(f"{error}. Name an allocator that does.") from None
        return LabelledAllocator(name, create(name), {})

    def _whole_price(self, prices: SlotPrices) -> Floats | None:
        """That of each node's power, or None if it is free."""
        price = prices.power_price
        return price + self._charge if self._is_priced and price is not None else None

    def _problems(self, slot: Draw, prices: SlotPrices) -> tuple[Problem, Problem, Floats | None]:
        """The known problem, the true one, and the price of power in both."""
        price = self._whole_price(prices)
        known, true = self.draws.problems(slot, prices.weight, price)
        if self._proves_margin and known is true:
            # No more arrives than was chosen, and the old channel has the law of the true one.
            known = true = self._network.margin.applied(true)
        return known, true, price

    def _check_time(self, report: bool = True) -> None:
        if (self._clock.tick() if report else self._clock.seconds_left()) < 0 and self.asked:
            raise OutOfTime

    def _verdict(self, allocator: LabelledAllocator, known: Problem, true: Problem) -> Verdict:
        """It changes nothing here, so threads may ask at once."""
        try:
            return self._examiner.ask(allocator, known, true, self.asked)
        except InfeasibleSlot:
            if self.is_own:
                raise
            raise ScenarioError(
                "There is no optimum: some slots cannot give every link its min_rate"
            ) from None

    def _schedule(self, verdict: Verdict, price: Floats | None, knew_truth: bool) -> Schedule:
        answer, outcome, value, _ = verdict
        self.asked += 1
        power = np.bincount(self._sender, outcome[SPENT], len(self._network.nodes))
        if price is not None:
            value -= float(price @ power)
        bound = answer.bound
        if answer.restricted and not getattr(self.searcher.allocate, "bounds_own_rates", False):
            bound = None
        if bound is None and self.is_own:
            self.bounds_hold = False
        if bound is not None and bound < value - 1e-6 * abs(value) and knew_truth:
            self.refute()
        proven = answer.status is not Status.LIMIT
        return Schedule(
            outcome[RATE].copy(), np.asarray(power, float), outcome, value, bound, proven
        )
