"""Slots without real data, on draws of their own, from which the planned controller learns."""

import logging
import operator
from collections.abc import Iterator

import numpy as np

from allocators import create, reference
from allocators.core.allocation import answer_of
from allocators.core.compact import Feature
from allocators.core.problem import view_of
from allocators.core.referee import judge
from allocators.core.slots import ignoring
from allocators.numerics.arrays import Floats
from allocators.numerics.compiled import lean_kernel, work_clock
from allocators.numerics.loops import Loop
from netsim.control.controller import Part
from netsim.control.planned.controller import Planned, largeness
from netsim.control.routing import slopes
from netsim.control.slot import Call, Conditions
from netsim.errors import ScenarioError
from netsim.network import Network
from netsim.propagation.draws import Draws, Frames
from netsim.results.record import SCORE_FIELDS
from netsim.seeds import Stream
from netsim.simulation import stretches
from netsim.simulation.engine import Engine
from netsim.simulation.queues import EmptyQueues

SETTLING_SLOTS = 4000
_FIRST_NOISE, _HALVED_AFTER = 0.06, 400
_SLOTS_A_CALL = 256
_MOST_FRAME_BYTES = 2**28
_SECONDS_BEFORE_NOTICE = 3.0


class Rehearsal:
    """The controller on a network that holds no real data, and whose traffic is even.

    `weight` and `admitted` are of the latest `slot`. `demand` and `floor` are as for `Planned`.
    """

    def __init__(
        self, network: Network, frames: Frames, demand: Floats | None, floor: Floats
    ) -> None:
        link_gain = network.link_gain(frames)
        self.controller = Planned(network, link_gain, demand, floor)
        slope = slopes(network, network.in_reach(network.positions), link_gain)
        self._engine = Engine(self.controller, EmptyQueues(network), Conditions(network, slope))
        self.slots, self.least_noise = 0, float(self.controller.noise[0])
        self._halved_after = _HALVED_AFTER * largeness(network)
        self._offered = network.offered if demand is None else demand
        self.admitted, self.weight = self._offered, np.zeros(len(network.links))

    @property
    def power_price(self) -> Floats | None:
        """Each node's in the coming slot, or None if power is free."""
        return self.controller.prices.by_node if self.controller.prices else None

    def weights(self) -> Floats:
        """Begin a slot."""
        self._begin(self.slots, operator.call)
        return self.weight

    def settle(self, outcome: Floats) -> None:
        """End it with the referee's `outcome`."""
        self.slot.outcome = outcome
        self._engine.finish(self.slot)
        self.slots += 1

    def can_loop(self, draws: Draws, allocate: object, slots: int) -> bool:
        """Whether `in_stretches` can take that many, and would earn back its machine code."""
        is_worth_it = slots >= stretches.SHORTEST_RUN
        is_plain = len(draws.cases) == 1 and not self.controller.prices
        network = self.controller.network
        return is_worth_it and is_plain and stretches.is_all_kernels(network, allocate)

    def in_stretches(
        self, draws: Draws, allocate: object, slots: int, then: Part | None = None
    ) -> Iterator[int]:
        """Take whole slots in compiled calls, and yield how many each has. `then` ends a slot."""
        loop, end = Loop(), self.slots + slots
        self._begin(loop.number, loop.add)
        stretches.add_radio(loop, self.slot, self.controller.network, allocate, 2)
        self._engine.finish(self.slot)
        if then:
            then(self.slot)
        while self.slots < end:
            # The first calls are short, for the sake of a tight time limit.
            snr = draws.ahead(min(end - self.slots, self.slots + 1, _SLOTS_A_CALL))
            if loop.run(self.slots, snr, np.empty((len(snr), len(SCORE_FIELDS)))) is not None:
                judge(view_of(self.slot.true), self.slot.answer, self.slot.outcome)  # which raises
            draws.skip(len(snr))
            self.slots += len(snr)
            yield len(snr)

    def _begin(self, number: int, call: Call) -> None:
        call(_set_noise, self.controller.noise, number, self._halved_after, self.least_noise)
        self.slot = self._engine.begin(number, self._offered, call)
        self.admitted, self.weight = self.slot.admitted, self.slot.weight


@lean_kernel
def _set_noise(noise: Floats, slot: int, halved_after: float, least: float) -> None:
    """Steps are large at first, and shrink."""
    noise[0] = max(_FIRST_NOISE / (1 + slot / halved_after), least)


def rehearsed(network: Network) -> Planned:
    """The controller after a rehearsal with a good built-in allocator, whatever the run's is."""
    scenario = network.scenario
    shares_queues = np.bincount(network.commodity)[network.commodity] > 1
    for flow in np.flatnonzero(network.min_throughput * shares_queues):
        if not scenario.control.flow_control:
            raise ScenarioError(
                f"The planned controller needs control.flow_control for flow.{flow}.min_throughput,"
                " since that flow shares its queues with others to the same destination"
            )
    frames = network.frames(_MOST_FRAME_BYTES // network.gain.nbytes + 1)
    draws = network.draws(frames, Stream.REHEARSAL.generator(scenario.seed), stale=True)
    demand = None if scenario.control.flow_control else network.offered
    rehearsal = Rehearsal(network, frames, demand, network.min_throughput)
    notice = work_clock() + _SECONDS_BEFORE_NOTICE
    for _ in _settle(rehearsal, draws):
        if work_clock() > notice:
            logging.getLogger("netsim").warning(
                f"Planning, in {SETTLING_SLOTS} slots of rehearsal."
            )
            notice = np.inf
    rehearsal.controller.noise[0] = rehearsal.least_noise
    rehearsal.controller.meet_allocator()
    return rehearsal.controller


def _settle(rehearsal: Rehearsal, draws: Draws) -> Iterator[int]:
    """Take the settling slots, and yield each time that some are done."""
    network = rehearsal.controller.network
    # What no fast allocator heeds is left out here, and learnt in the run.
    unheeded = {Feature.MIN_RATE}
    first, _ = draws.problems(draws.slot(), network.template.weight, rehearsal.power_price)
    if first.antennas > 1:
        unheeded |= {Feature.POWER_PRICE, Feature.SINGLE_PACKET}
    allocate = create(reference.searcher(ignoring(first, unheeded)))
    if rehearsal.can_loop(draws, allocate, SETTLING_SLOTS):
        yield from rehearsal.in_stretches(draws, allocate, SETTLING_SLOTS)
        return
    outcome = np.empty((2, len(network.links)))
    for _ in range(SETTLING_SLOTS):
        weight = rehearsal.weights()
        known, true = draws.problems(draws.slot(), weight, rehearsal.power_price)
        known = ignoring(known, unheeded)
        network.margin.judge(known, true, answer_of(allocate(known)), outcome)
        rehearsal.settle(outcome)
        yield 1
