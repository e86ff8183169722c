"""One slot, in two halves. The steps are numbered as in docs/model.md."""

from collections.abc import Callable
from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from allocators import Allocation, Problem
from allocators.core.problem import view_of
from allocators.core.referee import SPENT
from allocators.core.view import View
from allocators.numerics.arrays import Floats
from netsim.channel.margin import Margin
from netsim.channel.slots import Channel
from netsim.control.cargo import Cargo
from netsim.control.controller import Controller, Decision
from netsim.control.low_delay.controller import LowDelay
from netsim.control.observation import Feedback, Observation
from netsim.control.planned.rehearsal import rehearsed
from netsim.control.power_prices import Prices
from netsim.control.proportional_fair import ProportionalFair
from netsim.control.published import Published
from netsim.control.reservoirs import Reservoirs
from netsim.control.trimming import trim
from netsim.control.users_rules import admitted_by, routed
from netsim.network import Network
from netsim.plug_ins.allocators import LabelledAllocator
from netsim.plug_ins.rules import resolve_rule
from netsim.results.record import Record, Verdict
from netsim.seeds import Stream
from netsim.simulation.consulting import Consultation
from netsim.simulation.observer import Observer
from netsim.simulation.queues import Queues
from netsim.simulation.state import State

CONTROLLERS: dict[str, Callable[[Network], Controller]] = {
    "published": Published,
    "planned": rehearsed,
    "low-delay": LowDelay,
    "proportional-fair": ProportionalFair,
}
"""By `control.method`."""

OpenSlot = tuple[Problem, Problem, Decision]
"""The problem that allocators are given, the one on the true channel, and what led to both."""


class Engine:
    """All that moves in a run. The first of the `allocators` steers, and the rest are shadows."""

    def __init__(
        self, network: Network, record: Record, allocators: list[LabelledAllocator]
    ) -> None:
        scenario = network.scenario
        self._network, self._record, self._allocators = network, record, allocators
        self._shadows = tuple(range(1, len(allocators)))
        self._watched = any(allocator.observes for allocator in allocators)
        self._consultation = Consultation(network, "slot", detailed=True)
        self._channel, self._ask = Channel(network), self._consultation.ask
        self._controller: Controller = CONTROLLERS[scenario.control.method](network)
        self._trims = scenario.control.trims_power
        self._cargo = self._controller.cargo or (Cargo(network) if self._trims else None)
        self.state, self.queues = State(network), Queues(network, record, self._cargo)
        self._prices, self._problem = self._controller.prices, network.problems.problem
        self._score: Callable[[int, Verdict], None] = record.score
        if self._prices:
            self._score = partial(self._score_less_price, self._prices)
        self._reservoirs = None if network.saturated.all() else Reservoirs(network)
        self._routing, self._admission = map(network.rules.get, ("routing", "admission"))
        if scenario.control.routing == "delay":
            self._routing = resolve_rule("routing", "delay")
        self._plain = not (self._reservoirs or self._routing or self._admission)
        self._slope, self._working = self.state.slope, np.ones(len(network.nodes), np.bool_)
        self._controller.steer(self._slope, self._working)
        self._observer = Observer(network, self.queues, self._controller, self._slope)
        self.feedback = self._observer.feedback
        self._stale, self._margin = scenario.radio.knowledge_delay > 0, Margin(network)
        self._chosen_on: View | None = None
        self._first_seed = int(Stream.ALLOCATOR.generator(scenario.seed).integers(2**62))
        self._warmup = None if scenario.until_steady else scenario.warmup

    def observe(self, slot: int) -> OpenSlot:
        """The first half, up to the problem."""
        # 1. The events take effect, and the channel is drawn.
        if self.state.changed:
            self._catch_up(slot)
        drawn = next(self._channel.slots)
        gain, snr, response = self._channel.recall(drawn) if self._stale else drawn

        # 2 and 3. Flow control and backpressure.
        decision = self._controller.decide(self.queues.backlog)
        if not self._plain:
            decision = self._revise(slot, gain, decision)

        price, seed = self._prices.by_node if self._prices else None, self._first_seed + slot
        known = true = self._problem(gain, snr, response, decision[2], price, seed)
        if self._stale:
            known = self._margin.applied(known)
            true = self._problem(*drawn, decision[2], price, seed)
            self._chosen_on = view_of(known) if self._margin.is_set else None
        return known, true, decision

    def observation(self, slot: int, opened: OpenSlot) -> Observation:
        """Between the halves: what an allocator may know."""
        return self._observer.look(slot, view_of(opened[0]).gain, opened[2][1])

    def judge(self, slot: int, opened: OpenSlot, action: Allocation | ArrayLike) -> Verdict:
        """Between the halves: the referee's verdict on an answer from outside."""
        return self._consultation.judge(None, action, opened[0], opened[1], slot, 0.0)

    def allocate(self, slot: int, opened: OpenSlot, verdict: Verdict | None) -> Feedback:
        """Between the halves. A `verdict` takes the place of the allocator that steers."""
        # 4 and 5. Each allocator answers, and the referee computes its rates.
        known, true, _ = opened
        read = self._observer.latest  # by whoever has given the verdict
        seen = self.observation(slot, opened) if self._watched else None
        if verdict is None:
            verdict, read = self._ask(self._allocators[0], known, true, slot, seen), seen
        if read and read.slot == slot and isinstance(self._controller, LowDelay):
            self._controller.watch(read, opened[2][2], verdict[1][SPENT])
        self._score(0, verdict)
        for shadow in () if slot % self._record.shadow_every else self._shadows:
            self._score(shadow, self._ask(self._allocators[shadow], known, true, slot, seen))
        return true, verdict[0], verdict[1]

    def apply(self, slot: int, decision: Decision, feedback: Feedback) -> None:
        """The second half, from the referee's outcome on."""
        decision, usable = self._controller.learn(decision, self.queues.backlog, feedback[2])
        if self._cargo and self._trims:
            if not self._controller.cargo:
                self._cargo.load_chosen(*decision[1:], self.queues.backlog, usable)
            self._record.trimmed[slot] = trim(feedback, self._chosen_on, self._cargo.holds)
            if usable is not feedback[2]:
                usable[SPENT] = feedback[2][SPENT]
        if self._prices:
            self._prices.settle(usable[SPENT])
        if slot == self._warmup:
            self._record.end_warmup()
        # 6 and 7. Links drain their queues, and forwarded and admitted data join theirs.
        self.queues.advance(decision, usable)
        self.feedback.append(feedback)

    def _score_less_price(self, prices: Prices, number: int, verdict: Verdict) -> None:
        answer, outcome, value, seconds = verdict
        self._record.score(number, (answer, outcome, value - prices.cost(outcome[SPENT]), seconds))

    def _catch_up(self, slot: int) -> None:
        gain, link_gain, self._slope, self._working, wiped = self.state.take_conditions()
        self._channel.change(gain, self.state.positions)
        if link_gain is not None:
            self._controller.expect(link_gain)
        self._controller.steer(self._slope, self._working)
        self._observer.change(slot, self._slope, self._working, self.state.positions)
        for node in wiped:
            self.queues.wipe(node)

    def _revise(self, slot: int, gain: Floats, decision: Decision) -> Decision:
        """The controller's decision, where sources can run dry or a rule takes its place."""
        (admitted, commodity, weight), backlog = decision, self.queues.backlog
        if self._reservoirs:
            offered = self.state.take_offered()
            level = self._observer.waiting = self._reservoirs.level_with(offered)
            admitted = self._controller.draw(admitted, level, backlog, self._working)
        if self._admission or self._routing:
            seen = self._observer.look(slot, gain, commodity, routed=False)
            if self._admission:
                admitted = admitted_by(self._admission, seen)
            if self._routing:
                commodity, weight = routed(self._routing, seen, self._slope)
        if self._reservoirs:
            self._record.take_in(self._reservoirs.pass_on(offered, admitted))
        return admitted, commodity, weight
