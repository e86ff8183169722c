"""Proportional fairness, for single hops from sources that always have data."""

import numpy as np

from allocators.core.rate_models import PLAIN
from allocators.core.referee import RATE
from allocators.numerics.arrays import Bools, Floats, Ints
from allocators.numerics.compiled import lean_kernel
from netsim.channel.margin import chosen_rate
from netsim.control.controller import Decision
from netsim.control.link_rates import lone_rates
from netsim.control.power_prices import Prices, is_priced
from netsim.network import Network

_LEAST_MEAN = 1e-9
"""In bit/s/Hz. A flow that is never served must keep a finite weight."""


class ProportionalFair:
    """A `Controller` that weighs each flow's link by V times the marginal utility of its mean rate.

    Nothing queues: a flow admits what its link sends, in the same slot.
    """

    cargo = None

    def __init__(self, network: Network) -> None:
        control = network.scenario.control
        reaches = network.is_sink[network.links[:, 1]][:, network.commodity]
        direct = reaches & (network.links[:, :1] == network.source)
        self._link = direct.argmax(axis=0)
        self._network, self._smoothing = network, control.smoothing or 0.0
        self._worth, self._alpha = control.v * network.flow_weight, control.curvature
        self._open = np.ones(len(self._link), np.bool_)
        # As if the flows of each source took turns, so that the first weights have the right size.
        lone = _lone_rates(network)[self._link]
        self._mean = np.maximum(lone / np.bincount(network.source)[network.source], _LEAST_MEAN)
        self._total = np.zeros(len(network.nodes))
        self.prices = Prices(network) if is_priced(network) else None

    def expect(self, link_gain: Floats) -> None:
        """The mean rates follow the channel by themselves."""

    def steer(self, slope: Floats, working: Bools) -> None:
        self._open = slope[self._link, self._network.commodity] > -np.inf

    def decide(self, backlog: Floats) -> Decision:
        links = len(self._network.links)
        commodity, weight = np.empty(links, np.int64), np.empty(links)
        flows = self._link, self._network.commodity, self._open, self._worth, self._mean
        _weigh(*flows, self._alpha, commodity, weight)
        return np.zeros(len(self._link)), commodity, weight

    def draw(self, admitted: Floats, level: Floats, backlog: Floats, working: Bools) -> Floats:
        """No source runs dry."""
        return admitted

    def learn(
        self, decision: Decision, backlog: Floats, outcome: Floats
    ) -> tuple[Decision, Floats]:
        (_, commodity, weight), network, sent = decision, self._network, np.empty(len(self._link))
        limits = network.source, network.max_admit, self._total
        _serve(self._link, commodity, outcome[RATE], *limits, self._smoothing, self._mean, sent)
        return (sent, commodity, weight), outcome


def _lone_rates(network: Network) -> Floats:
    link_gain = network.link_gain(network.gain)
    if chosen_rate(network) == PLAIN:  # as `lone_rates`, but for a last bit that seeded runs keep
        return np.log2(1 + network.snr(link_gain))
    return lone_rates(network, link_gain)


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
