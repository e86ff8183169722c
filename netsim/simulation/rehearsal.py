"""Slots without real data, on draws of their own, from which the planned controller learns."""

import logging

import numpy as np

from allocators import create, reference
from allocators.core.allocation import answer_of
from allocators.core.compact import Feature
from allocators.core.slots import ignoring
from allocators.numerics.arrays import Floats
from allocators.numerics.compiled import work_clock
from netsim.control.planned.controller import Planned, largeness
from netsim.control.routing import slopes
from netsim.control.slot import Conditions
from netsim.errors import ScenarioError
from netsim.network import Network
from netsim.propagation.draws import Frames
from netsim.seeds import Stream
from netsim.simulation.engine import Engine
from netsim.simulation.queues import EmptyQueues

SETTLING_SLOTS = 4000
_FIRST_NOISE, _HALVED_AFTER = 0.06, 400
_MOST_FRAME_BYTES = 2**28
_SECONDS_BEFORE_NOTICE = 3.0


class Rehearsal:
    """The controller on a network that holds no real data, and whose traffic is even.

    `weight` and `admitted` are those of the latest slot. `demand` and `floor` are as for `Planned`.
    """

    def __init__(
        self, network: Network, frames: Frames, demand: Floats | None, floor: Floats
    ) -> None:
        link_gain = network.link_gain(frames)
        self.controller = Planned(network, link_gain, demand, floor)
        slope = slopes(network, network.in_reach(network.positions), link_gain)
        self._engine = Engine(self.controller, EmptyQueues(network), Conditions(network, slope))
        self.slots, self.least_noise = 0, self.controller.noise
        self._halved_after = _HALVED_AFTER * largeness(network)
        self._offered = network.offered if demand is None else demand
        self.admitted, self.weight = self._offered, np.zeros(len(network.links))

    @property
    def power_price(self) -> Floats | None:
        """Each node's in the coming slot, or None if power is free."""
        return self.controller.prices.by_node if self.controller.prices else None

    def weights(self) -> Floats:
        """Begin a slot. Its steps are large at first, and shrink to `least_noise`."""
        noise = _FIRST_NOISE / (1 + self.slots / self._halved_after)
        self.controller.noise = max(noise, self.least_noise)
        self._slot = slot = self._engine.begin(self.slots, self._offered)
        self.admitted, self.weight = slot.admitted, slot.weight
        return self.weight

    def settle(self, outcome: Floats) -> None:
        """End it with the referee's `outcome`."""
        self._slot.outcome = outcome
        self._engine.finish(self._slot)
        self.slots += 1


def rehearsed(network: Network) -> Planned:
    """The controller after a rehearsal with a good built-in allocator, whatever the run's is."""
    scenario, template = network.scenario, network.template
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
    # What no fast allocator heeds is left out here, and learnt in the run.
    unheeded = {Feature.MIN_RATE}
    first, _ = draws.problems(draws.slot(), template.weight, None)
    if first.antennas > 1:
        unheeded |= {Feature.POWER_PRICE, Feature.SINGLE_PACKET}
    outcome, allocate = np.empty((2, len(network.links))), None
    margin, notice = network.margin, work_clock() + _SECONDS_BEFORE_NOTICE
    for _ in range(SETTLING_SLOTS):
        weight = rehearsal.weights()
        known, true = draws.problems(draws.slot(), weight, rehearsal.power_price)
        known = ignoring(known, unheeded)
        allocate = allocate or create(reference.searcher(known))
        margin.judge(known, true, answer_of(allocate(known)), outcome)
        rehearsal.settle(outcome)
        if work_clock() > notice:
            logging.getLogger("netsim").warning(
                f"Planning, in {SETTLING_SLOTS} slots of rehearsal."
            )
            notice = np.inf
    rehearsal.controller.noise = rehearsal.least_noise
    rehearsal.controller.meet_allocator()
    return rehearsal.controller
