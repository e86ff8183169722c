"""From powers that are good under a smooth rate to good ones under steps, a floor or a cap."""

import numpy as np

from allocators.core.layout import Limits, Scaled
from allocators.core.rates import rate_at
from allocators.numerics.arrays import Bools, Floats, Ints
from allocators.numerics.compiled import kernel
from allocators.steps.ladders import ladder_of
from allocators.steps.points import improve
from allocators.steps.system import LEAST_SNR, System, empty_system, fill_system

_MOST_SENDING = 512
"""Channels go together for as long as this many streams send on them."""
_SPARE = 4
"""How many silent streams join the search for each that sends."""
_MOST_WORK = 1_500_000


def polish(scaled: Scaled, limits: Limits, share: Floats, exclusive: bool = False) -> None:
    """Improve feasible shares, indexed [link, channel]. `exclusive` keeps one link to a channel."""
    snr, sender, receiver, _, weight = scaled
    nodes, model = (limits.price, limits.single_transmit, limits.single_receive), limits.rate
    _polish(snr, sender, receiver, weight, *nodes, model.curve, ladder_of(model), share, exclusive)


@kernel
def _polish(
    snr: Floats,
    sender: Ints,
    receiver: Ints,
    weight: Floats,
    price: Floats,
    single_transmit: Bools,
    single_receive: Bools,
    curve: Floats,
    ladder: Floats,
    share: Floats,
    exclusive: bool,
) -> None:
    first, channels = 0, len(snr)
    while first < channels:
        end = _end_of_block(share, first)
        link, channel = _choose(snr, sender, receiver, weight, curve, share, first, end)
        count, nodes = len(link), (price, single_transmit, single_receive)
        system, power = empty_system(count, min(count, len(price))), np.empty(count)
        fill_system(snr, sender, receiver, weight, *nodes, link, channel, system)
        for stream in range(count):
            power[stream] = share[link[stream], channel[stream]]
        share[:, first:end] = 0.0
        if end - first < channels:
            _reserve(system, share, sender, link)
        if exclusive:
            _exclude(system, channel)
        work = min(600 * (np.count_nonzero(power) + 2) ** 2.5, _MOST_WORK)
        improve(system, curve, ladder, np.zeros(count), power, work)
        for stream in range(count):
            share[link[stream], channel[stream]] = power[stream]
        first = end


@kernel
def _end_of_block(share: Floats, first: int) -> int:
    sending = 0
    for channel in range(first, share.shape[1]):
        for link in range(len(share)):
            sending += share[link, channel] > 0
        if sending > _MOST_SENDING and channel > first:
            return channel
    return int(share.shape[1])


@kernel
def _choose(
    snr: Floats,
    sender: Ints,
    receiver: Ints,
    weight: Floats,
    curve: Floats,
    share: Floats,
    first: int,
    end: int,
) -> tuple[Ints, Ints]:
    """The links and channels of the streams to search, by their falling value when alone."""
    width, sending = end - first, 0
    worth = np.zeros(len(weight) * width)
    for link in range(len(weight)):
        for channel in range(first, end if weight[link] > 0 else first):
            direct = snr[channel, sender[link], receiver[link]]
            if direct >= LEAST_SNR:
                worth[link * width + channel - first] = -weight[link] * rate_at(curve, direct)
                sending += share[link, channel] > 0
    links, channels = np.empty(len(worth), np.int64), np.empty(len(worth), np.int64)
    count, room = 0, min(_SPARE * (sending + 2), _MOST_SENDING // 2)
    for stream in np.argsort(worth, kind="mergesort"):
        if worth[stream] < 0:
            links[count], channels[count] = stream // width, first + stream % width
            is_silent = share[links[count], channels[count]] == 0
            count, room = count + (not is_silent or room > 0), room - is_silent
    return links[:count], channels[:count]


@kernel
def _exclude(system: System, channel: Ints) -> None:
    for one in range(len(channel)):
        for other in range(len(channel)):
            system.conflict[one, other] = one != other and channel[one] == channel[other]


@kernel
def _reserve(system: System, share: Floats, sender: Ints, link: Ints) -> None:
    """Leave to the other channels what they spend."""
    spent = np.zeros(sender.max() + 1)
    for each in range(len(sender)):
        spent[sender[each]] += share[each].sum()
    for stream in range(len(link)):
        system.budget[system.sender[stream]] = max(1 - spent[sender[link[stream]]], LEAST_SNR)
