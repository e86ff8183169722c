"""Copies of a network as one large network, so that each kernel of a slot runs once for all."""

from collections import deque
from collections.abc import Sequence
from math import prod
from typing import Any

import numpy as np
from numpy.typing import NDArray

from allocators.core.many import in_threads_if_slow
from allocators.core.problem import Problem, view_of
from allocators.core.referee import SPENT, judge_copies
from allocators.numerics.arrays import Floats
from netsim.control.slot import Conditions
from netsim.envs.episode import EnvSetup, bound_of, prover_of
from netsim.envs.features import Singles
from netsim.network import Network
from netsim.results.record import Record
from netsim.seeds import Stream
from netsim.simulation.engine import Engine, controller_of
from netsim.simulation.queues import Queues
from netsim.simulation.traffic import Arrivals
from netsim.simulation.world import WorldState

_GAINS_A_BLOCK = 2**18
"""Over all copies."""
_ROWS = 2
"""A slot's row of the record needs only the one before."""
_OF_EACH_COPY = (
    *("commodity", "saturated", "offered", "flow_weight", "deadline", "min_throughput"),
    *("is_sink", "max_admit", "average_power"),
)
"""A network's arrays by flow and by node."""


def obstacle(setup: EnvSetup) -> str | None:
    """What makes copies differ in more than their draws, or calls Python for each, if anything."""
    network, scenario = setup.network, setup.network.scenario
    found = {
        "new_layout": setup.new_layout,
        "a reward of your own": callable(setup.reward),
        "a plug-in rule": network.rules,
        "outages": scenario.outage,
        "mobility": scenario.mobility is not None and scenario.mobility.speed,
        "replayed gains": network.propagation.frames > 1,
        "near_radius": scenario.radio.near_radius,
        "several antennas": scenario.radio.array_gain > 1,
        f"the {scenario.control.method} controller": not scenario.control.traits.batches,
        "guarantees under proportional fairness": not scenario.control.traits.has_queues
        and network.min_throughput.any(),
        "trim_power": scenario.control.trims_power,
        "routing by delay": scenario.control.routing == "delay",
    }
    return next((name for name, present in found.items() if present), None)


class Copies(Network):
    """Copies that are not linked, for a controller and the queues. They share the commodities.

    Its gains and problems are still those of one copy, since the referee takes each on its own.
    """

    _one: Network
    _copies: int

    def __init__(self, one: Network, copies: int) -> None:
        vars(self).update(
            vars(one.rerun(one.scenario.seed, _ROWS, {})),
            **{name: _repeated(getattr(one, name), copies) for name in _OF_EACH_COPY},
            nodes=[(copy, node) for copy in range(copies) for node in one.nodes],
            traffic=one.traffic * copies,
            links=np.concatenate([one.links + k * len(one.nodes) for k in range(copies)]),
            source=np.concatenate([one.source + k * len(one.nodes) for k in range(copies)]),
            _one=one,
            _copies=copies,
        )

    def snr(self, link_gain: Floats) -> Floats:
        return self._one.snr(link_gain.reshape(self._copies, -1)).ravel()

    def link_gain(self, gain: Any) -> Floats:
        return _repeated(self._one.link_gain(gain), self._copies)


def _repeated(array: NDArray[Any], copies: int) -> NDArray[Any]:
    return np.concatenate([array] * copies)


class Episodes:
    """An `Episode` of so many `slots` for each seed, all in step on one `Engine`."""

    def __init__(self, setup: EnvSetup, seeds: Sequence[int], slots: int) -> None:
        one, self._setup, self._copies, self._slots = setup.network, setup, len(seeds), slots
        copies, self._template = Copies(one, len(seeds)), view_of(one.template)
        self._chosen_curve = one.chosen_rate.curve if one.margin.is_set else None
        self._record, controller = Record(copies, {"agent": ""}), controller_of(copies)
        self._queues, self._free = Queues(controller, self._record), np.zeros(len(copies.nodes))
        conditions = Conditions(copies, _repeated(WorldState(one).slope, len(seeds)))
        self._engine = Engine(controller, self._queues, conditions)
        self._arrivals = None if one.saturated.all() else Arrivals(one, seeds)
        self._channels = _Channels(one, seeds, slots + 1)
        self._past: deque[Floats] = deque(maxlen=one.scenario.radio.knowledge_delay + 1)
        self.over = False
        self.seen = self._open()
        if setup.bound:
            prover_of(self._problem(0))  # so that a refusal comes before any training

    def step(self, asked: Floats) -> Floats:
        """Finish the slot and begin the next. Return what `Rewards` makes of it, then any bound."""
        setup, slot, known, true = self._setup, self._slot, self._past[0], self._past[-1]
        weight = slot.weight.reshape(self._copies, -1)
        power = setup.interface.actions.powers(asked, known, weight)
        slot.outcome = outcome = np.empty((2, weight.size))
        chosen = None if self._chosen_curve is None else (known, self._chosen_curve)
        judge_copies(self._template, true, weight, power, outcome.reshape(2, *weight.shape), chosen)
        self._engine.finish(slot)
        flows = self._record.flows[slot.number % _ROWS]
        scores = setup.rewards.of_copies(slot.weight, self._price, outcome, outcome[SPENT], flows)
        if setup.bound:
            bounds = in_threads_if_slow(lambda copy: bound_of(self._problem(copy)), self._copies)
            scores = np.vstack([scores, bounds])
        self.over, self.seen = self._record.done == self._slots, self._open()
        return scores

    def _problem(self, copy: int) -> Problem:
        """That of one copy in this slot, on the true channel."""
        problems, slot = self._setup.network.problems, self._slot
        weight, price = (
            each.reshape(self._copies, -1)[copy] for each in (slot.weight, self._price)
        )
        drawn = self._channels.gain[copy], self._past[-1][copy], None, problems.mean_gain
        return problems.problem(*drawn, weight, None if slot.power_price is None else price, 0)

    def _open(self) -> Singles:
        number, offered = self._record.done, self._arrivals.draw() if self._arrivals else None
        self._record.flows[number % _ROWS] = 0.0
        self._past.append(self._channels.draw())
        self._slot = slot = self._engine.begin(number, offered)
        self._price = self._free if slot.power_price is None else slot.power_price
        decided = slot.weight, slot.commodity, self._price
        queues = slot.backlog, self._queues.ages(number)
        return self._setup.interface.features.of_copies(self._past[0], *decided, *queues)


class _Channels:
    """Each slot's SNRs, [copy, channel, sender, receiver], from each copy's own stream.

    `gain` is that of the latest draw.
    """

    def __init__(self, one: Network, seeds: Sequence[int], slots: int) -> None:
        self._problems = problems = one.problems
        longest = min(_GAINS_A_BLOCK // (len(seeds) * prod(problems.mean_gain.shape)), slots)
        streams = map(Stream.FADING.generator, seeds)
        self._faders = [one.medium.fader(stream, longest=longest) for stream in streams]
        self._ahead: deque[tuple[Floats, Floats]] = deque()

    def draw(self) -> Floats:
        if not self._ahead:
            gain = np.stack([fader.draw() for fader in self._faders], axis=1)
            gain *= self._problems.mean_gain
            snr = self._problems.snr(gain.reshape(-1, *gain.shape[2:])).reshape(gain.shape)
            self._ahead.extend(zip(gain, snr, strict=True))
        self.gain, snr = self._ahead.popleft()
        return snr
