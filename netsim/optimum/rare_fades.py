"""What a sample may miss of links that reach the lowest rate, or repay power, in rare fades."""

from math import log

import numpy as np

from allocators.core.rates import FLOOR
from allocators.numerics.arrays import Floats
from netsim.channel.margin import chosen_rate
from netsim.control.link_rates import lone_rates
from netsim.network import Network
from netsim.optimum.alone import LoneLinks

_BEST_FADE = log(1e9)
"""The factor on its mean that a Rayleigh gain passes once in a billion slots."""
_OFTEN = 100
"""A sample speaks for a link if it holds this many slots' worth of the link's best rate."""
_LAW_ERROR = 2.0
"""It covers the coarse law of `lone_rates`."""


class RareFades:
    """Such a link has a high weight, so the few slots in which it works can carry a mean.

    `paying` gives what the links earn if they pay for their power.
    """

    def __init__(self, network: Network, frames: Floats, paying: LoneLinks | None) -> None:
        self._paying = paying
        model, radio = chosen_rate(network), network.scenario.radio
        self._is_law_known = "fading" not in network.rules
        self._best = self._mean = self._most = np.zeros(len(network.links))
        if network.fades and not paying and model.curve[FLOOR] > 0:
            gain = frames[..., *network.links.T].max(axis=(0, 1))
            snr = _BEST_FADE * radio.antennas * radio.channels * network.snr(gain)
            self._best = model(np.maximum(snr, model.curve[FLOOR]))
            self._mean = lone_rates(network, gain)
            self._most = _LAW_ERROR * lone_rates(network, radio.channels * gain)

    def allowance(self, weight: Floats, draws: int, risk: float) -> float:
        """What to add to the mean that so many draws earn.

        An event that no draw shows has a chance of at most ln(1 / risk) / draws. Nor can the rare
        links add more than they would earn alone.
        """
        if self._paying:
            best, mean = self._paying.under_fading(weight)
            most = _LAW_ERROR * mean
        else:
            best, mean, most = weight * self._best, weight * self._mean, weight * self._most
        rare = draws * mean < _OFTEN * best
        unseen = float(best[rare].max(initial=0.0)) * log(1 / risk) / draws
        return min(unseen, float(most[rare].sum())) if self._is_law_known else unseen
