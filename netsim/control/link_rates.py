"""What a link carries when it has the network to itself, under the scenario's rate model."""

from functools import cache

import numpy as np

from allocators import Allocator, Feature, Problem
from allocators.core.rate_models import PLAIN
from allocators.numerics.arrays import Floats
from netsim.channel.margin import chosen_rate
from netsim.network import Network

_RARITY = 1 / (1 + np.exp(np.linspace(-6, 21, 55)))
"""The chances of a better fade, between which the law is cut up. The last is one in a billion."""


def assumes_shannon(allocator: object, problem: Problem) -> bool:
    """Whether a built-in allocator would optimise another rate than the problem's."""
    unheeded = isinstance(allocator, Allocator) and Feature.RATE_MODEL not in allocator.supports
    return unheeded and problem.rate != PLAIN


def lone_rates(network: Network, link_gain: Floats) -> Floats:
    """About each link's mean rate alone, in bit/s/Hz, at these mean gains.

    For log2(1 + SINR), the rate at the mean gain is near enough. Under a threshold it is not: a
    link below it may carry data in good fades, on a part of the channels, or with a beam. Fading
    of the user's own counts as Rayleigh's.
    """
    model, snr, radio = chosen_rate(network), network.snr(link_gain), network.scenario.radio
    if model == PLAIN:
        plain: Floats = np.log1p(snr) / np.log(2)
        return plain
    factor, chance = np.ones(1), np.ones(1)
    if network.fades:
        factor, chance = _fading_law(radio.k_factor or 0.0, radio.antennas)
    best = np.zeros(len(snr))
    for used in {min(2**k, radio.channels) for k in range(radio.channels.bit_length() + 1)}:
        part = used / radio.channels
        best = np.maximum(
            best, part * model(np.outer(radio.antennas * snr / part, factor)) @ chance
        )
    return best


@cache
def _fading_law(k_factor: float, antennas: int) -> tuple[Floats, Floats]:
    """Factors on a beam's mean gain, and their chances.

    The law is the gamma distribution with the mean and the variance of Rician fading.
    """
    from scipy.special import gammainccinv

    shape = antennas * (k_factor + 1) ** 2 / (2 * k_factor + 1)
    chance = -np.diff(_RARITY, prepend=1.0)
    return gammainccinv(shape, _RARITY + chance / 2) / shape, chance
