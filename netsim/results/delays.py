"""Delay statistics, from the bits that arrived after each number of slots."""

import numpy as np

from allocators.numerics.arrays import Floats
from netsim.control.routing import distances, is_settled
from netsim.network import Network
from netsim.results.record import END_TO_END, IN_NETWORK

_PERCENTILES = (50, 95, 99)


def delay_figures(bits: Floats, slot_length: float) -> dict[str, Floats]:
    """The mean and the percentiles of each column of `bits[delay, kind, column]`, or else NaN."""
    reached = bits.cumsum(axis=0)
    total = reached[-1, IN_NETWORK]
    scale = np.where(total > 0, slot_length, np.nan)
    mean = np.arange(len(bits)) @ bits[:, IN_NETWORK] / np.where(total > 0, total, 1.0)
    return {"delay_tracked": mean * scale} | {
        f"{name}_p{percent}": (reached[:, kind] >= total * percent / 100).argmax(axis=0) * scale
        for kind, name in ((IN_NETWORK, "delay"), (END_TO_END, "delay_end_to_end"))
        for percent in _PERCENTILES
    }


def delay_floors(network: Network, scripted: bool) -> Floats:
    """Each flow's least delay under any controller that queues, in slots: its fewest hops.

    A bit crosses one link in a slot. Where gains never change, links without a rate do not count.
    `scripted` says whether a user's code may have changed them.
    """
    if not network.scenario.control.has_queues:
        return np.zeros(len(network.source))
    usable = np.ones(len(network.links), np.bool_)
    if is_settled(network) and not (network.fades or scripted):
        # A link gets no more than with the whole budget, in a beam, on its best channel.
        radio, best = network.scenario.radio, network.template.link_gain.max(axis=1)
        usable = network.template.rate(network.snr(best) * radio.channels * radio.antennas) > 0
    hops: Floats = distances(network, usable, np.ones(len(usable)))
    return hops[network.source, network.commodity]
