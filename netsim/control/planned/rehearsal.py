"""Slots without real data, on draws of their own, in which the prices learn."""

import logging
from copy import deepcopy
from typing import cast

import numpy as np

from allocators import create, reference
from allocators.core.allocation import answer_of
from allocators.core.constraints import Feature
from allocators.core.referee import SPENT
from allocators.core.slots import ignoring
from allocators.numerics.arrays import Floats
from allocators.numerics.compiled import work_clock
from netsim.channel.draws import Draws, frames_of
from netsim.channel.margin import Margin
from netsim.control.planned.controller import Planned, largeness
from netsim.network import Network
from netsim.seeds import Stream

SETTLING_SLOTS = 4000
_FIRST_NOISE, _HALVED_AFTER = 0.06, 400
_MOST_FRAME_BYTES = 2**28
_SECONDS_BEFORE_NOTICE = 3.0


class Rehearsal:
    """The controller on a network that holds no real data, and whose traffic is even."""

    def __init__(self, network: Network, frames: Floats, controlled: bool) -> None:
        link_gain = network.link_gain(frames)
        self.controller = Planned(network, link_gain, controlled)
        self.slots, self.least_noise = 0, self.controller.noise
        self._halved_after = _HALVED_AFTER * largeness(network)
        self.admitted, self.weight = network.offered, np.zeros(len(network.links))
        self._commodity = np.zeros(len(network.links), np.int64)
        self._controlled, self._live = controlled, not network.saturated.all()
        self._working = np.ones(len(network.nodes), np.bool_)
        self._offered, self._empty = network.offered, np.zeros(network.is_sink.shape)

    @property
    def power_price(self) -> Floats | None:
        """Each node's in the coming slot, or None if power is free."""
        return self.controller.prices.by_node if self.controller.prices else None

    def weights(self) -> Floats:
        """Begin a slot. Its steps are large at first, and shrink to `least_noise`."""
        controller = self.controller
        controller.noise = max(
            _FIRST_NOISE / (1 + self.slots / self._halved_after), self.least_noise
        )
        admitted, self._commodity, self.weight = controller.decide(self._empty)
        if not self._live:
            self.admitted = admitted
        elif self._controlled:
            self.admitted = controller.draw(admitted, self._offered, self._empty, self._working)
        return self.weight

    def settle(self, outcome: Floats) -> None:
        """End it with the referee's `outcome`."""
        self.controller.learn((self.admitted, self._commodity, self.weight), self._empty, outcome)
        if self.controller.prices:
            self.controller.prices.settle(outcome[SPENT])
        self.slots += 1


_last: dict[str, Planned] = {}
"""The runs of a comparison share one rehearsal."""


def rehearsed(network: Network) -> Planned:
    """The controller after a rehearsal with a good built-in allocator, whatever the run's is."""
    if (ready := network.rehearsal) is not None:
        return cast(Planned, deepcopy(ready, {id(ready.network): network}))
    scenario = network.scenario
    key = repr(scenario.model_dump(exclude={"allocator", "slots", "warmup", "until_steady"}))
    if key not in _last or scenario.gains is not None or network.rules:  # they may have changed
        controller = rehearse(network)
        _last.clear()
        _last[key] = controller
    return deepcopy(_last[key], {id(_last[key].network): network})


def rehearse(network: Network) -> Planned:
    """`rehearsed`, without sharing the work with any other run."""
    scenario, template = network.scenario, network.template
    frames = frames_of(network, _MOST_FRAME_BYTES // network.gain.nbytes + 1)
    draws = Draws(network, frames, Stream.REHEARSAL.generator(scenario.seed), stale=True)
    rehearsal = Rehearsal(network, frames, scenario.control.flow_control)
    # What no fast allocator heeds is left out here, and learnt in the run.
    unheeded = {Feature.MIN_RATE}
    first, _ = draws.problems(draws.slot(), template.weight, None)
    if first.antennas > 1:
        unheeded |= {Feature.POWER_PRICE, Feature.SINGLE_PACKET}
    outcome, allocate = np.empty((2, len(network.links))), None
    margin, notice = Margin(network), work_clock() + _SECONDS_BEFORE_NOTICE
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
