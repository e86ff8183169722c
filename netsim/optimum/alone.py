"""What each link earns when it has the network to itself, and pays for its power."""

from functools import cached_property

import numpy as np

from allocators.core.rate_models import Table
from allocators.core.rates import CAP, FLOOR, THRESHOLD_RTOL
from allocators.numerics.arrays import Floats
from netsim.channel.margin import chosen_rate
from netsim.network import Network

_RARITY = np.append(1.0, 1 / (1 + np.exp(np.linspace(-4, 21, 36))))
"""The chances of a better fade, at which Rayleigh's law is cut up."""


class LoneLinks:
    """A link of weight β that sends at the rate r with the power p earns β · r − p."""

    def __init__(self, network: Network, frames: Floats) -> None:
        self._network, self._model = network, chosen_rate(network)
        self._budget = network.template.max_power[network.links[:, 0]]
        present, antennas = network.in_reach(network.positions), network.scenario.radio.antennas
        self._snr = present * antennas * network.snr(frames[..., *network.links.T])

    def most(self, weight: Floats) -> float:
        """At least what all links earn together in a mean slot, on a channel without fading."""
        return float(self._earned(weight, self._snr).mean(axis=(0, 1)).sum())

    def under_fading(self, weight: Floats) -> tuple[Floats, Floats]:
        """What each earns in about the best of a billion slots, and about its mean."""
        snr, chance = self._law
        earned = self._earned(weight, snr)
        return earned[-1], chance @ earned

    def weights(self, earned: float) -> Floats:
        """About the weight at which each link earns that much in a mean slot, or 0 if none does."""
        (snr, chance), low = self._law, np.full(len(self._budget), -100.0)
        for step in 100 / 2 ** np.arange(24):
            low += step * (chance @ self._earned(np.exp(low + step), snr) < earned)
        weight: Floats = np.where(low < 99, np.exp(low), 0.0)
        return weight

    @cached_property
    def _law(self) -> tuple[Floats, Floats]:
        """[state, link]: SNRs, and the chance of each state. Any fading counts as Rayleigh's."""
        snr = self._snr.reshape(-1, len(self._budget))
        if self._network.fades:
            chance = -np.diff(_RARITY)
            return np.outer(-np.log(_RARITY[1:] + chance / 2), snr.max(axis=0)), chance
        levels = min(len(snr), len(_RARITY))
        return np.quantile(snr, np.linspace(0, 1, levels), axis=0), np.full(levels, 1 / levels)

    def _earned(self, weight: Floats, snr: Floats) -> Floats:
        """If every channel earned as one of that SNR does, which may have the whole budget."""
        model, most = self._model, snr * self._network.template.channels
        price = self._budget / np.maximum(snr, 1e-290)  # of a unit of SINR
        if isinstance(model, Table):
            choices = list(model.least_sinr(model.rate) * (1 - THRESHOLD_RTOL))
        else:
            level = weight * model.efficiency / (price * np.log(2)) - 10 ** (model.gap_db / 10)
            floor = model.curve[FLOOR] * (1 - THRESHOLD_RTOL)
            choices = [np.clip(level, floor, model.curve[CAP])]
        best = np.zeros(snr.shape)
        for choice in choices:
            sinr = np.minimum(choice, most)
            best = np.maximum(best, weight * model(sinr) - price * sinr)
        return best
