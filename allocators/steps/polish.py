"""From powers that are good under a smooth rate to good ones under steps, a floor or a cap."""

import numpy as np

from allocators.core.layout import Limits, Scaled
from allocators.core.rates import CAP, rate_at
from allocators.numerics.arrays import Bools, Floats, Ints
from allocators.numerics.compiled import kernel
from allocators.steps.ladders import ladder_of
from allocators.steps.landing import use_free_power
from allocators.steps.points import MOST_SENDING, improve
from allocators.steps.system import LEAST_SNR, System, empty_system, fill_system

_SPARE = 4
"""How many silent streams join the search for each that sends."""
_MOST_WORK = 2_500_000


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
        sending, capped = _count_sending(snr, sender, receiver, curve, share, first, end)
        # The start was made without the cap, so the more that matters, the more is left to do.
        spare = min(int(_SPARE * (sending + 2) * (1 + 2 * capped)), MOST_SENDING // 2)
        work = min(600 * (sending + 2) ** 2.5 * (1 + 15 * capped), _MOST_WORK)
        chosen = sending + spare
        link, channel = _choose(snr, sender, receiver, weight, curve, share, first, end, chosen)
        count, nodes = len(link), (price, single_transmit, single_receive)
        system, power = empty_system(count, min(count, len(price))), np.empty(count)
        fill_system(snr, sender, receiver, weight, *nodes, link, channel, system)
        for stream in range(count):
            power[stream] = share[link[stream], channel[stream]]
        _clear_block(system, share, sender, link, first, end)
        if exclusive:
            _exclude(system, channel)
        improve(system, curve, ladder, np.zeros(count), power, work)
        for stream in range(count):
            share[link[stream], channel[stream]] = power[stream]
        first = end
    use_free_power(sender, price, share)


@kernel
def _end_of_block(share: Floats, first: int) -> int:
    """Channels go together for as long as the local search takes all that send on them."""
    sending = 0
    for channel in range(first, share.shape[1]):
        for link in range(len(share)):
            sending += share[link, channel] > 0
        if sending > MOST_SENDING and channel > first:
            return channel
    return int(share.shape[1])


@kernel
def _count_sending(
    snr: Floats, sender: Ints, receiver: Ints, curve: Floats, share: Floats, first: int, end: int
) -> tuple[int, float]:
    """How many streams send, and the part of them that could pass the cap."""
    sending, capped = 0, 0
    for link in range(len(sender)):
        for channel in range(first, end):
            if share[link, channel] > 0:
                sending += 1
                capped += snr[channel, sender[link], receiver[link]] > curve[CAP]
    return sending, capped / max(sending, 1)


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
    most: int,
) -> tuple[Ints, Ints]:
    """The links and channels of the streams to search: those that send, then the best alone."""
    links, channels = np.empty(most + 1, np.int64), np.empty(most + 1, np.int64)
    worth, count = np.empty(most + 1), 0
    for link in range(len(weight)):
        for channel in range(first, end if weight[link] > 0 else first):
            direct = snr[channel, sender[link], receiver[link]]
            value = weight[link] * rate_at(curve, direct) if direct >= LEAST_SNR else 0.0
            if value > 0:
                rank, place = np.inf if share[link, channel] > 0 else value, count
                while place and worth[place - 1] < rank:
                    links[place], channels[place] = links[place - 1], channels[place - 1]
                    worth[place], place = worth[place - 1], place - 1
                links[place], channels[place], worth[place] = link, channel, rank
                count = min(count + 1, most)
    return links[:count], channels[:count]


@kernel
def _exclude(system: System, channel: Ints) -> None:
    for one in range(len(channel)):
        for other in range(len(channel)):
            system.conflict[one, other] = one != other and channel[one] == channel[other]


@kernel
def _clear_block(
    system: System, share: Floats, sender: Ints, link: Ints, first: int, end: int
) -> None:
    """Silence these channels, and leave to the others what they spend."""
    spent = np.zeros(len(sender))
    for each in range(len(sender)):
        for channel in range(share.shape[1]):
            share[each, channel] *= not first <= channel < end
            spent[sender[each]] += share[each, channel]
    for stream in range(len(link)):
        system.budget[system.sender[stream]] = max(1 - spent[sender[link[stream]]], LEAST_SNR)
