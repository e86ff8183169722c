"""Proportional fairness, for single hops from sources that always have data."""

import numpy as np

from allocators.core.referee import RATE
from allocators.numerics.arrays import Bools, Floats, Ints
from allocators.numerics.compiled import lean_kernel
from netsim.control.controller import Controller
from netsim.control.routing import lone_rates
from netsim.control.slot import Conditions, Slot
from netsim.network import Network

_LEAST_MEAN = 1e-9
"""In bit/s/Hz. A flow that is never served must keep a finite weight."""


class ProportionalFair(Controller):
    """Weighs each flow's link by V times the marginal utility of its mean rate.

    Nothing queues: a flow admits what its link sends, in the same slot.
    """

    def __init__(self, network: Network) -> None:
        super().__init__(network)
        control = network.scenario.control
        reaches = network.is_sink[network.links[:, 1]][:, network.commodity]
        self._link = (reaches & (network.links[:, :1] == network.source)).argmax(axis=0)
        self._smoothing = control.smoothing or 0.0
        self._worth, self._alpha = control.v * network.flow_weight, control.curvature
        # As if the flows of each source took turns, so that the first weights have the right size.
        lone = lone_rates(network, network.link_gain(network.gain))[self._link]
        self._mean = np.maximum(lone / np.bincount(network.source)[network.source], _LEAST_MEAN)
        self._total = np.zeros(len(network.nodes))

    def change(self, conditions: Conditions) -> None:
        self._open = conditions.slope[self._link, self.network.commodity] > -np.inf

    def route(self, slot: Slot) -> None:
        links = len(self.network.links)
        slot.commodity, slot.weight = np.empty(links, np.int64), np.empty(links)
        flows = self._link, self.network.commodity, self._open, self._worth, self._mean
        _weigh(*flows, self._alpha, slot.commodity, slot.weight)

    def admit(self, slot: Slot) -> None:
        """Nothing, until the rates are known."""
        slot.admitted = np.zeros(len(self._link))

    def learn(self, slot: Slot) -> None:
        network, links = self.network, (self._link, slot.commodity, slot.outcome[RATE])
        limits = network.source, network.max_admit, self._total
        _serve(*links, *limits, self._smoothing, self._mean, slot.admitted)


@lean_kernel
def _weigh(
    link: Ints,
    own_commodity: Ints,
    is_open: Bools,
    worth: Floats,
    mean: Floats,
    alpha: float,
    commodity: Ints,
    weight: Floats,
) -> None:
    for each in range(len(weight)):
        commodity[each], weight[each] = -1, 0.0
    for flow in range(len(link)):
        if is_open[flow] and worth[flow] > 0:
            commodity[link[flow]] = own_commodity[flow]
            weight[link[flow]] = worth[flow] / (mean[flow] if alpha == 1 else mean[flow] ** alpha)


@lean_kernel
def _serve(
    link: Ints,
    commodity: Ints,
    rate: Floats,
    source: Ints,
    cap: Floats,
    total: Floats,
    smoothing: float,
    mean: Floats,
    sent: Floats,
) -> None:
    """Each flow sends its link's rate, scaled down to its node's cap, and its mean follows."""
    for node in range(len(total)):
        total[node] = 0.0
    for flow in range(len(link)):
        sent[flow] = rate[link[flow]] if commodity[link[flow]] >= 0 else 0.0
        total[source[flow]] += sent[flow]
    for flow in range(len(link)):
        if total[source[flow]] > cap[source[flow]]:
            sent[flow] *= cap[source[flow]] / total[source[flow]]
        mean[flow] = max(smoothing * mean[flow] + (1 - smoothing) * sent[flow], _LEAST_MEAN)
