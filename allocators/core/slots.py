"""The problems of a simulation's slots, which differ only in gains, weights and prices."""

from dataclasses import replace

import numpy as np

from allocators.core.arguments import lay_out, network_view, setting_of
from allocators.core.channel import Channel
from allocators.core.compact import Feature, Scaled, scale_gains
from allocators.core.problem import Problem, problem_of, view_of
from allocators.core.sparse import Gains, SparseGains
from allocators.core.view import STORED_GAIN, View
from allocators.numerics.arrays import Bools, Complexes, Floats, Ints

# A named tuple's own constructor takes twice as long.
_new = tuple.__new__


class SlotProblems:
    """Makes finished problems on the network of a checked `template`, with no checks or copies.

    Gains have a row for each of `senders` and a column for each of `receivers`.
    `in_range[transmitter, receiver]` says whom a distributed station knows of. `channel` is that of
    every slot, with so many `antennas` at each sender and each receiver, but without a response.
    """

    def __init__(
        self,
        template: Problem,
        in_range: Bools | None = None,
        antennas: int = 1,
        receive_antennas: int = 1,
        in_watts: bool = True,
    ) -> None:
        view = view_of(template)
        self.senders, self.receivers = view.layout.senders, view.layout.receivers
        self.mean_gain: Gains = view[STORED_GAIN]
        known = None if in_range is None else in_range[np.ix_(self.senders, self.receivers)]
        self.channel = Channel(antennas, receive_antennas, in_range=known)
        self._kind, stored = type(view), View(*view[:])
        self._template = stored.with_channel(self.channel)._replace(in_watts=in_watts)

    def snr(self, gain: Floats) -> Floats:
        """Gains of the shape (slots, C, S, R) in the units of `Scaled`."""
        limits, own = self._template.limits, self._template.layout.own_receiver
        snr, stacked = np.empty(gain.shape), (-1, *gain.shape[2:])
        channels = self.mean_gain.shape[0]
        scale_gains(
            gain.reshape(stacked), channels, limits.budget, limits.noise, own, snr.reshape(stacked)
        )
        return snr

    def sparse_snr(self, gain: SparseGains) -> SparseGains:
        """The same for the sparse gains of one slot."""
        return gain.as_snr(self._template.limits)

    def problem(
        self,
        gain: Gains,
        snr: Gains,
        response: Complexes | None,
        mean_gain: Gains,
        weight: Floats,
        power_price: Floats | None,
        seed: int,
    ) -> Problem:
        """One slot's problem, which owns these arrays. `power_price` is for each node."""
        mean, limits, layout, nodes, features, _, channel, _, _, in_watts = self._template
        if response is not None:
            channel = replace(channel, response=response)
        if power_price is not None:
            nodes = nodes._replace(power_price=power_price)
            limits = limits._replace(price=power_price[layout.senders] * limits.budget)
            features |= {Feature.POWER_PRICE}
        scaled = _new(Scaled, (snr, mean.sender, mean.receiver, mean.own_receiver, weight))
        fields = scaled, limits, layout, nodes, features, gain, channel, seed, mean_gain, in_watts
        return problem_of(_new(self._kind, fields))


def relinked(template: Problem, gain: Floats, links: Ints, min_rate: Floats | None) -> Problem:
    """On other links, with `gain[channel or 1, transmitter, receiver]`, which is not checked."""
    view = view_of(template)
    setting = setting_of(lay_out(links, gain.shape[1]), view.nodes, min_rate, None)
    full = np.broadcast_to(gain, (template.channels, *gain.shape[1:]))
    return problem_of(network_view(setting, full, 1.0, 0).with_rate(view.limits.rate))


def ignoring(problem: Problem, features: set[Feature]) -> Problem:
    """A copy that does not ask for these, so that allocators without them take it."""
    view = view_of(problem)
    return problem_of(view._replace(features=view.features - features))
