"""The slots of one run: the engine, with a channel, allocators, events and a record."""

from collections import deque
from math import ceil

import numpy as np
from numpy.typing import ArrayLike

from allocators import Allocation, Allocator
from allocators.core.referee import SPENT
from allocators.core.sparse import Gains
from allocators.numerics.arrays import Floats, Ints
from netsim.control.controller import Controller
from netsim.control.observation import Observation, Scene
from netsim.control.slot import Conditions, Slot, Verdict
from netsim.control.users_rules import UsersRules
from netsim.network import Network
from netsim.plug_ins.allocators import LabelledAllocator
from netsim.propagation.channel import narrowed
from netsim.results.record import Record
from netsim.seeds import Stream
from netsim.simulation import stretches
from netsim.simulation.engine import Engine
from netsim.simulation.queues import Queues
from netsim.simulation.traffic import Arrivals
from netsim.simulation.verdicts import Examiner
from netsim.simulation.world import WorldState

_new = tuple.__new__  # twice as fast as a named tuple's own constructor


class Runner:
    """All that moves in a run. The first of the `allocators` steers, and the rest are shadows."""

    def __init__(self, controller: Controller, allocators: list[LabelledAllocator]) -> None:
        network, scenario = controller.network, controller.network.scenario
        self.network, self.controller, self._allocators = network, controller, allocators
        self.record = Record(network, {each.label: each.spec for each in allocators})
        self.world, self.queues = WorldState(network), Queues(controller, self.record)
        self.arrivals = None if network.saturated.all() else Arrivals(network, [scenario.seed])
        self.observer = Observer(controller, self.queues)
        self._users = users = UsersRules(network, self.observer.look_unrouted)
        conditions = Conditions(network, self.world.slope)
        self._engine = Engine(controller, self.queues, conditions, [users] if users.rules else [])
        self._shadows = tuple(range(1, len(allocators)))
        self._watched = any(allocator.observes for allocator in allocators)
        self._channel, self._stale = network.channel(), scenario.radio.knowledge_delay > 0
        self._take_links(network)
        self._first_seed = int(Stream.ALLOCATOR.generator(scenario.seed).integers(2**62))
        self._warmup = None if scenario.until_steady else scenario.warmup
        built_in = all(isinstance(each.allocate, Allocator) and each.spec for each in allocators)
        self.is_self_contained = built_in and not network.rules
        """Whether its slots call none of a user's code."""
        self._stretches: stretches.Stretches | None = None
        is_left_alone = self.is_self_contained and not (users.rules or self._watched)
        if is_left_alone and stretches.can_loop(network, allocators[0].allocate):
            parts = self._engine, self.queues, self.record, self._channel, self.arrivals
            self._stretches = stretches.Stretches(*parts, allocators[0])

    def run_until(self, end: int) -> None:
        """Run whole slots up to that one, with no event between them."""
        while (number := self.record.done) < end:
            # The last slot is an ordinary one, since observers may ask about it.
            if self._stretches and end - number > stretches.SHORTEST:
                last = self._next_in_python(number, end - 1)
                if last - number >= stretches.SHORTEST:
                    self._stretches.run_until(last, self.controller.network)
            self.close(self.open(self.record.done), None)

    def _next_in_python(self, number: int, latest: int) -> int:
        """The first slot from `number` on that a compiled loop cannot take."""
        controller, world = self.controller, self.world
        if world.changed or self._in_use or controller.prices or not controller.can_loop:
            return number
        if self._shadows:
            latest = min(latest, number + -number % self.record.shadow_every)
        if self._warmup is not None and self._warmup >= number:
            latest = min(latest, self._warmup)
        return ceil(min(latest, world.due))

    def open(self, number: int) -> Slot:
        """Steps 1 to 3, up to the slot's problems."""
        if self.world.changed or number >= self.world.due:
            self._catch_up(number)
        drawn = next(self._channel.slots)
        known = self._channel.recall(drawn) if self._stale else drawn
        if self._in_use:
            known, drawn = (narrowed(each, *self._in_use) for each in (known, drawn))
        gain, snr, response, mean = known
        self.observer.gain = gain
        slot = self._engine.begin(number, self.arrivals.draw() if self.arrivals else None)
        weight, price, seed = slot.weight, slot.power_price, self._first_seed + number
        slot.known = slot.true = self._problem(gain, snr, response, mean, weight, price, seed)
        if self._stale:
            slot.known = self.network.margin.applied(slot.known)
            slot.true = self._problem(*drawn, weight, price, seed)
        return slot

    def judge(self, slot: Slot, action: Allocation | ArrayLike) -> Verdict:
        """The referee's verdict on an answer from outside."""
        return self._examiner.judge(None, action, slot.known, slot.true, slot.number, 0.0)

    def close(self, slot: Slot, verdict: Verdict | None) -> None:
        """Steps 4 to 7. A `verdict` takes the place of the allocator that steers."""
        number, record, observer, ask = slot.number, self.record, self.observer, self._examiner.ask
        read = observer.latest  # by whoever has given the verdict
        seen = observer.look(slot) if self._watched else None
        if verdict is None:
            verdict, read = ask(self._allocators[0], slot.known, slot.true, number, seen), seen
        slot.answer, slot.outcome = verdict.answer, verdict.outcome
        if read and read.slot == number:
            self.controller.watch(slot, read)
        record.score(0, verdict if slot.power_price is None else self._net(slot, verdict))
        for shadow in () if number % record.shadow_every else self._shadows:
            verdict = ask(self._allocators[shadow], slot.known, slot.true, number, seen)
            record.score(shadow, self._net(slot, verdict))
        if number == self._warmup:
            record.end_warmup()
        self._engine.finish(slot)
        del slot.ledger  # or a copy of an observation would take the whole record with it
        observer.past.append(slot)

    def _net(self, slot: Slot, verdict: Verdict) -> Verdict:
        """With the price of its power taken off its value."""
        if slot.power_price is None:
            return verdict
        answer, outcome, value, seconds = verdict
        cost = float(slot.power_price[self._sender] @ outcome[SPENT])
        return _new(Verdict, (answer, outcome, value - cost, seconds))

    def _catch_up(self, number: int) -> None:
        changes, positions = self.world.take_changes(number), self.world.positions
        for node in changes.wiped:
            self.queues.wipe(node)
        if (network := changes.conditions.network) is not self.controller.network:
            self.record.hand_over(network)
            self.queues.hand_over(network)
            self.controller.hand_over(network)
            self._take_links(network)
        self._channel.change(changes.gain, positions, network.frame_at(number))
        self._engine.change(changes.conditions)
        self.observer.note_positions(number, positions)

    def _take_links(self, network: Network) -> None:
        """`_in_use` has the rows and columns of the channel, if some station is without users."""
        own, drawn = network.problems, network.medium.problems
        self._problem, self._sender = own.problem, network.links[:, 0].copy()
        self._examiner, self._users.network = Examiner(network, "slot", detailed=True), network
        self._in_use: tuple[Ints, Ints] | None = None
        if own.mean_gain.shape != drawn.mean_gain.shape:
            rows = drawn.senders.searchsorted(own.senders)
            self._in_use = rows, drawn.receivers.searchsorted(own.receivers)


class Observer:
    """Keeps what plug-ins may know, and holds back what `knowledge_delay` hides.

    The run leaves references here. Nothing is copied or computed until someone looks.
    """

    def __init__(self, controller: Controller, queues: Queues) -> None:
        network, self._controller, self._queues = controller.network, controller, queues
        self._delay = network.scenario.radio.knowledge_delay
        self._places, self._lag = deque([(0, network.positions)]), max(self._delay, 1)
        self.past: deque[Slot] = deque(maxlen=self._lag)
        """The latest slots that are over, oldest first."""
        self.gain: Gains = np.empty(0)
        """That of the open slot, as allocators know it."""
        self.latest: Observation | None = None

    def note_positions(self, number: int, positions: Floats) -> None:
        """Take those that hold from that slot on."""
        self._places.append((number, positions.copy()))
        self._known_positions(number)

    def look(self, slot: Slot, routed: bool = True) -> Observation:
        """The open slot."""
        number, link_backlog = slot.number, self._controller.link_backlog(routed)
        last = self.past[0] if number >= self._lag else None
        of_queues = (
            slot.backlog.copy(),
            self._queues.ages(number),
            self._queues.head_ages(number)[0].copy(),
            slot.under_way.copy(),
            slot.waiting,
        )
        of_channel = self._known_positions(number), self.gain, last
        of_links = slot.commodity, routed, link_backlog
        fields = (
            self._controller.network,
            number,
            *of_queues,
            slot.conditions,
            *of_channel,
            *of_links,
        )
        self.latest = seen = Observation(_new(Scene, fields))
        return seen

    def look_unrouted(self, slot: Slot) -> Observation:
        """The same, while a rule may yet replace each link's commodity."""
        return self.look(slot, routed=False)

    def _known_positions(self, number: int) -> Floats:
        places = self._places
        while len(places) > 1 and places[1][0] <= max(number - self._delay, 0):
            places.popleft()
        return places[0][1]
