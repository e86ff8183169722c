"""From any action to powers that the referee accepts, as docs/reference/environments.md says."""

from typing import Any

import numpy as np
from gymnasium import spaces

from allocators import Allocation, InputError
from allocators.core.allocation import adopt
from allocators.core.problem import view_of
from allocators.core.view import View
from allocators.numerics.arrays import Bools, Floats, Ints, real_array
from allocators.numerics.compiled import kernel, lean_kernel
from netsim.network import Network

ACTIONS = ("power", "links")

_DROWNED = 10.0
"""How many times a signal's power its receiver's own sending may be, before one of them yields."""


def checked(action: Any, shape: tuple[int, ...], what: str = "The action") -> Floats:
    """The action as floats. `ActionMap` checks their values, since a kernel does that faster."""
    asked = real_array(what, action)
    if asked.shape != shape:
        raise InputError(
            f"{what} has shape {asked.shape}, but needs {shape}: a number for each link and channel"
        )
    return asked


class ActionMap:
    """For the problems of one network."""

    def __init__(self, network: Network, kind: str) -> None:
        template = view_of(network.template)
        layout, limits = template.layout, template.limits
        self._links, self._channels = len(layout.links), len(template.gain)
        self.size, self._binary = self._links * self._channels, kind == "links"
        own_sender = np.full(len(layout.receivers), -1, np.int64)
        (relays,) = (layout.own_receiver >= 0).nonzero()
        own_sender[layout.own_receiver[relays]] = relays
        sender, receiver = layout.sender, layout.receiver
        # One array for each type, since a kernel takes longer to call with every argument.
        self._ends = np.stack([sender, receiver, layout.own_receiver[sender], own_sender[receiver]])
        single = limits.single_transmit[sender], limits.single_receive[receiver]
        self._flags = np.stack([*single, limits.min_rate > 0])
        self._budget = limits.budget

    def space(self, size: int | None = None) -> spaces.Space[Any]:
        """That of actions for so many pairs of a link and a channel, by default all."""
        size = size or self.size
        return spaces.MultiBinary(size) if self._binary else spaces.Box(-1, 1, (size,), np.float32)

    def powers(self, asked: Floats, snr: Floats, weight: Floats) -> Floats:
        """[copy, link, channel], from [copy, link × channel] and the known problems."""
        power = np.zeros((len(asked), self._links, self._channels))
        asked = np.ascontiguousarray(asked)
        fixed = self._ends, self._flags, self._budget, self._binary
        if (wrong := _map(asked, snr, weight, *fixed, power)) >= 0:
            copy, link, channel = np.unravel_index(wrong, power.shape)
            raise InputError(
                f"The action{f' of copy {copy}' * (len(asked) > 1)} holds {asked.flat[wrong]:g} "
                f"for link {link} on channel {channel}, but must be "
                + ("0 or 1" if self._binary else "finite")
            )
        return power

    def allocation(self, action: Any, known: View) -> Allocation:
        """The answer to one problem."""
        asked, scaled = checked(action, (self.size,)), known.scaled
        power = self.powers(asked[None], scaled.snr[None], scaled.weight[None])[0]
        precoders = known.channel.matched_precoders(scaled)
        return adopt(power) if precoders is None else Allocation(power, precoders=precoders)


_SENDER, _RECEIVER, _SENDERS_COLUMN, _RECEIVERS_ROW = range(4)
_SENDS_ONE, _RECEIVES_ONE, _HAS_MIN_RATE = range(3)


@kernel
def _map(
    asked: Floats,
    snr: Floats,
    weight: Floats,
    ends: Ints,
    flags: Bools,
    budget: Floats,
    binary: bool,
    power: Floats,
) -> int:
    """Fill `power`, which holds zeros. Return the flat index of an entry at fault, or -1."""
    copies, links, channels = power.shape
    order, sending, weakest = np.empty(links, np.int64), np.empty(len(budget)), np.empty(links)
    for copy in range(copies):
        fraction = power[copy]
        for link in range(links):
            for channel in range(channels):
                place: int = link * channels + channel
                wish = asked[copy, place]
                if not np.isfinite(wish) or (binary and wish != 0 and wish != 1):
                    return copy * len(asked[copy]) + place
                if wish > 0 and (weight[copy, link] > 0 or flags[_HAS_MIN_RATE, link]):
                    fraction[link, channel] = min(wish, 1.0)
        for channel in range(channels):
            count = _rank(fraction, channel, weight[copy], order)
            _settle(fraction, channel, order[:count], snr[copy], ends, flags, sending, weakest)
        _fit_budgets(fraction, ends[_SENDER], budget, sending)
    return -1


@lean_kernel
def _rank(fraction: Floats, channel: int, weight: Floats, order: Ints) -> int:
    """List and count the links that ask for a channel: by fraction, then weight, then number."""
    count = 0
    for link in range(len(fraction)):
        if fraction[link, channel] > 0:
            place, own = count, (fraction[link, channel], weight[link])
            while (
                place > 0 and (fraction[order[place - 1], channel], weight[order[place - 1]]) < own
            ):
                order[place] = order[place - 1]
                place -= 1
            order[place] = link
            count += 1
    return count


@lean_kernel
def _settle(
    fraction: Floats,
    channel: int,
    order: Ints,
    snr: Floats,
    ends: Ints,
    flags: Bools,
    sending: Floats,
    weakest: Floats,
) -> None:
    """Switch off each link that cannot be on beside those before it in `order`.

    `sending` is room for each sender's total, and `weakest` for each receiver's least signal.
    """
    for row in range(len(sending)):
        sending[row] = 0.0
    for column in range(snr.shape[2]):
        weakest[column] = np.inf
    for link in order:
        row, column, own = ends[_SENDER, link], ends[_RECEIVER, link], fraction[link, channel]
        signal = own * snr[channel, row, column]
        onward, incoming = ends[_RECEIVERS_ROW, link], ends[_SENDERS_COLUMN, link]
        # The self-interference that it would hear, and that it would cause.
        heard = caused = 0.0
        if onward >= 0 and sending[onward] > 0:
            heard = sending[onward] * snr[channel, onward, column]
        if incoming >= 0:
            caused = (sending[row] + own) * snr[channel, row, incoming]
        if (
            (flags[_SENDS_ONE, link] and sending[row] > 0)
            or (flags[_RECEIVES_ONE, link] and weakest[column] < np.inf)
            or heard > _DROWNED * signal
            or (incoming >= 0 and caused > _DROWNED * weakest[incoming])
        ):
            fraction[link, channel] = 0.0
        else:
            sending[row] += own
            weakest[column] = min(weakest[column], signal)


@lean_kernel
def _fit_budgets(fraction: Floats, sender: Ints, budget: Floats, total: Floats) -> None:
    """Turn fractions into powers, scaled down together where a node asks for more than it has."""
    links, channels = fraction.shape
    for row in range(len(total)):
        total[row] = 0.0
    for link in range(links):
        for channel in range(channels):
            total[sender[link]] += fraction[link, channel]
    for link in range(links):
        for channel in range(channels):
            fraction[link, channel] *= budget[sender[link]] / max(total[sender[link]], 1.0)
