"""What each link can do when it has the network to itself."""

from bisect import bisect_left
from functools import cached_property
from math import log

import numpy as np

from allocators.numerics.arrays import Bools, Floats
from netsim.control.routing import lone_rates, route_rates
from netsim.errors import ScenarioError
from netsim.network import Network
from netsim.propagation.draws import Frames

_RARITY = np.append(1.0, 1 / (1 + np.exp(np.linspace(-4, 21, 36))))
"""The chances of a better fade, at which Rayleigh's law is cut up."""
_BEST_FADE = log(1e9)
"""The factor on its mean that a Rayleigh gain passes once in a billion slots."""
_OFTEN = 100
"""A sample speaks for a link if it holds this many slots' worth of the link's best rate."""
_LAW_ERROR = 2.0
"""It covers the coarse law of `lone_rates`."""


class LoneLinks:
    """If it `pays` for power, a link of weight β earns β · r − p at the rate r and the power p.

    `ceiling` is at least the mean rate of each under any allocator, and 0 only if it never has one.
    """

    def __init__(self, network: Network, frames: Frames, pays: bool) -> None:
        self._network, self._model, self._pays = network, network.chosen_rate, pays
        self._budget = network.template.max_power[network.links[:, 0]]
        self._channels, channel = network.template.channels, network.problems.channel
        gain = network.in_reach(network.positions) * network.own_gains(frames)
        self._best_gain, snr = gain.max(axis=(0, 1)), network.snr(gain)
        self._snr, self._layers = channel.array_gain * snr, channel.layers
        # No channel's SINR is above the SNR of the whole budget on it. By Jensen's inequality,
        # fading adds nothing to the mean of a concave function.
        rate = channel.rate_alone(self._model, self._channels * snr, concave=network.fades)
        self.ceiling: Floats = rate.mean(axis=(0, 1))

    def check_routes(self, counts: Bools) -> None:
        """Raise if a flow that `counts` can never deliver anything."""
        network, gain, floor = self._network, self._best_gain, self._model.floor
        for flow in np.flatnonzero(counts & (route_rates(network, 1.0 * (gain > 0)) == 0)):
            raise ScenarioError(f"flow.{flow} has no route over links that have a gain")
        if floor == 0 or "fading" in network.rules:
            return
        snr = network.snr(gain)
        for flow in np.flatnonzero(counts & (route_rates(network, lone_rates(network, gain)) == 0)):
            link = _weakest_on_best_route(network, snr, int(flow))
            raise ScenarioError(
                f"flow.{flow} has no route over links that reach the lowest rate, which needs an "
                f"SINR of {10 * np.log10(floor):.1f} dB. At best it crosses the link "
                f"{network.describe_link(link)}, whose SNR is {10 * np.log10(snr[link]):.1f} dB. "
                "Raise the power, change radio.rate, or leave the flow out."
            )

    def most_earned(self, weight: Floats) -> float:
        """At least what all links earn together in a mean slot, on a channel without fading."""
        return float(self._earned(weight, self._snr).mean(axis=(0, 1)).sum())

    def weights(self, earned: float) -> Floats:
        """About the weight at which each link earns that much in a mean slot, or 0 if none does."""
        (snr, chance), low = self._law, np.full(len(self._budget), -100.0)
        for step in 100 / 2 ** np.arange(24):
            low += step * (chance @ self._earned(np.exp(low + step), snr) < earned)
        weight: Floats = np.where(low < 99, np.exp(low), 0.0)
        return weight

    def unseen(self, weight: Floats, draws: int, risk: float) -> float:
        """What so many draws may miss, in the mean, of links that earn only in rare fades.

        Such a link has a high weight, so the few slots in which it works can carry a mean. An event
        that no draw shows has a chance of at most ln(1 / risk) / draws. Nor can the rare links add
        more than they would earn alone, if their fading is no wilder than Rayleigh's.
        """
        if self._pays:
            snr, chance = self._law
            earned = self._earned(weight, snr)
            best, mean = earned[-1], chance @ earned
            most = _LAW_ERROR * mean
        else:
            best, mean, most = weight * self._rare_rates
        rare, network = draws * mean < _OFTEN * best, self._network
        unseen = float(best[rare].max(initial=0.0)) * log(1 / risk) / draws
        if "fading" in network.rules or network.scenario.radio.fading_law().steadiness < 1:
            return unseen
        return min(unseen, float(most[rare].sum()))

    @cached_property
    def _rare_rates(self) -> Floats:
        """Under a floor: each link's rate in the best fade, about its mean, and at least that."""
        network, gain, floor = self._network, self._best_gain, self._model.floor
        if not floor:
            return np.zeros((3, len(gain)))
        snr = _BEST_FADE * self._channels * self._snr.max(axis=(0, 1))
        most = _LAW_ERROR * lone_rates(network, self._channels * gain)
        best = self._layers * self._model(np.maximum(snr, floor))
        return np.array([best, lone_rates(network, gain), most])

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
        """If every layer and channel earned as one of that SNR does, with the whole budget."""
        price = self._budget / np.maximum(snr, 1e-290)  # of a unit of SINR
        return self._layers * self._model.most_earned(weight, price, self._channels * snr)


def _weakest_on_best_route(network: Network, snr: Floats, flow: int) -> int:
    strongest_first = np.argsort(-snr).tolist()

    def connects(link: int) -> bool:
        return bool(route_rates(network, 1.0 * (snr >= snr[link]))[flow] > 0)

    return int(strongest_first[bisect_left(strongest_first, True, key=connects)])
