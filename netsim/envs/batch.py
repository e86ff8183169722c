"""Copies of a network as one large network, so that each kernel of a slot runs once for all."""

from collections import deque
from collections.abc import Sequence
from itertools import chain, islice
from typing import Any

import numpy as np
from numpy.typing import NDArray

from allocators.core.outage import judge_chosen_copies
from allocators.core.problem import view_of
from allocators.core.referee import SPENT, judge_copies
from allocators.numerics.arrays import Floats, Ints
from netsim.channel.fading import Fading
from netsim.channel.margin import chosen_rate
from netsim.control.reservoirs import Reservoirs
from netsim.envs.features import Singles
from netsim.envs.task import Task
from netsim.network import Network
from netsim.results.record import Record
from netsim.seeds import Stream
from netsim.simulation.engine import CONTROLLERS
from netsim.simulation.queues import Queues
from netsim.simulation.state import State
from netsim.simulation.traffic import offers

_GAINS_A_BLOCK = 2**18
"""Over all copies."""
_ROWS = 2
"""A slot's row of the record needs only the one before."""


def obstacle(task: Task) -> str | None:
    """What makes copies differ in more than their draws, or calls Python for each, if anything."""
    network, scenario = task.network, task.network.scenario
    found = {
        "new_layout": task.new_layout,
        "bound": task.bound,
        "a reward of your own": callable(task.reward),
        "a plug-in rule": network.rules,
        "outages": scenario.outage,
        "mobility": scenario.mobility is not None and scenario.mobility.speed,
        "replayed gains": network.propagation.frames > 1,
        "several antennas": scenario.radio.antennas > 1,
        "the planned controller": scenario.control.method == "planned",
        "the low-delay controller": scenario.control.method == "low-delay",
        "trim_power": scenario.control.trims_power,
        "routing by delay": scenario.control.routing == "delay",
    }
    return next((name for name, present in found.items() if present), None)


class Union(Network):
    """Copies that are not linked, for a controller and the queues. They share the commodities.

    Its gains and problems are still those of one copy, since the referee takes each on its own.
    """

    def __init__(self, one: Network, copies: int) -> None:
        vars(self).update(vars(one.rerun(one.scenario.seed, _ROWS, {})))
        self._one, self._copies = one, copies
        self.nodes = [(copy, node) for copy in range(copies) for node in one.nodes]
        self.links, self.source = self._renumbered(one.links), self._renumbered(one.source)
        self.commodity, self.is_sink = self.repeated(one.commodity), self.repeated(one.is_sink)
        self.saturated, self.offered = self.repeated(one.saturated), self.repeated(one.offered)
        self.flow_weight = self.repeated(one.flow_weight)
        self.max_admit = self.repeated(one.max_admit)
        self.average_power = self.repeated(one.average_power)

    def repeated(self, array: NDArray[Any]) -> NDArray[Any]:
        """One copy's array for all, along its first axis."""
        return np.concatenate([array] * self._copies)

    def snr(self, link_gain: Floats) -> Floats:
        return self._one.snr(link_gain.reshape(self._copies, -1)).ravel()

    def link_gain(self, gain: Floats) -> Floats:
        return self.repeated(self._one.link_gain(gain))

    def _renumbered(self, nodes: Ints) -> Ints:
        return np.concatenate([nodes + k * len(self._one.nodes) for k in range(self._copies)])


class Batch:
    """An `Episode` of so many `slots` for each seed, all in step and in the order of `Engine`."""

    def __init__(self, task: Task, seeds: Sequence[int], slots: int) -> None:
        one, self._copies, self._slots = task.network, len(seeds), slots
        union, scenario = Union(one, len(seeds)), one.scenario
        self._task, self._template = task, view_of(one.template)
        self._chosen = None
        if scenario.radio.rate_margin_db is not None:
            self._chosen = self._template.with_rate(chosen_rate(one))
        self._record = Record(union, {"agent": ""})
        self._queues = Queues(union, self._record)
        self._controller = CONTROLLERS[scenario.control.method](union)
        self._working, self._free = np.ones(len(union.nodes), np.bool_), np.zeros(len(union.nodes))
        self._controller.steer(union.repeated(State(one).slope), self._working)
        self._channels = _Channels(one, seeds, slots + 1)
        self._past: deque[Floats] = deque(maxlen=scenario.radio.knowledge_delay + 1)
        self._reservoirs = None if one.saturated.all() else Reservoirs(union)
        if self._reservoirs:
            self._offers = _Offers(one, seeds)
        self.over = False
        self.seen = self._open()

    def step(self, asked: Floats) -> Floats:
        """Finish the slot and begin the next. Return its `Scores`."""
        task, record, (known, true) = self._task, self._record, (self._past[0], self._past[-1])
        weight = self._decision[2]
        by_copy, outcome = weight.reshape(self._copies, -1), np.empty((2, len(weight)))
        power = task.mapping.powers(asked, known, by_copy)
        answers = by_copy, power, outcome.reshape(2, self._copies, -1)
        if self._chosen is None:
            judge_copies(self._template, true, *answers)
        else:
            judge_chosen_copies(self._chosen, self._template, known, true, *answers)
        flows = record.flows[record.done % _ROWS]
        flows.fill(0.0)
        self._queues.advance(*self._controller.learn(self._decision, self._queues.backlog, outcome))
        if self._controller.prices:
            self._controller.prices.settle(outcome[SPENT])
        scores = task.scores.of_copies(weight, self._price, outcome, outcome[SPENT], flows)
        self.over, self.seen = record.done == self._slots, self._open()
        return scores

    def _open(self) -> Singles:
        controller, backlog = self._controller, self._queues.backlog
        self._past.append(self._channels.draw())
        admitted, commodity, weight = controller.decide(backlog)
        if self._reservoirs:
            offered = self._offers.draw()
            level = self._reservoirs.level_with(offered)
            admitted = controller.draw(admitted, level, backlog, self._working)
            self._reservoirs.pass_on(offered, admitted)
        self._decision = admitted, commodity, weight
        self._price = controller.prices.by_node if controller.prices else self._free
        queues = backlog, self._queues.ages(self._record.done)
        return self._task.features.of_copies(self._past[0], weight, commodity, self._price, *queues)


class _Channels:
    """Each slot's SNRs, [copy, channel, sender, receiver], from each copy's own stream."""

    def __init__(self, one: Network, seeds: Sequence[int], slots: int) -> None:
        self._problems = problems = one.problems
        longest = min(_GAINS_A_BLOCK // (len(seeds) * problems.mean_gain.size), slots)
        paths = one.scenario.radio, problems.senders, problems.receivers
        streams = map(Stream.FADING.generator, seeds)
        self._faders = [Fading(*paths, stream, longest=longest) for stream in streams]
        self._ahead: Floats = np.empty(0)

    def draw(self) -> Floats:
        if len(self._ahead) == 0:
            gain = np.stack([fader.draw() for fader in self._faders], axis=1)
            gain *= self._problems.mean_gain
            self._ahead = self._problems.snr(gain.reshape(-1, *gain.shape[2:])).reshape(gain.shape)
        snr: Floats = self._ahead[0]
        self._ahead = self._ahead[1:]
        return snr


class _Offers:
    """Each slot's traffic for all copies. A copy of it draws again as far as it had come."""

    def __init__(self, one: Network, seeds: Sequence[int], drawn: int = 0) -> None:
        self._one, self._seeds, self._drawn = one, seeds, drawn
        blocks = zip(*(offers(one, seed) for seed in seeds), strict=True)
        self._rows = islice(chain.from_iterable(map(np.hstack, blocks)), drawn, None)

    def draw(self) -> Floats:
        self._drawn += 1
        offered: Floats = next(self._rows)
        return offered

    def __reduce__(self) -> tuple[type, tuple[Any, ...]]:
        return _Offers, (self._one, self._seeds, self._drawn)
