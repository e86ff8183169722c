"""Each slot's channel: the mean gains of the moment, times the fading."""

from collections import deque
from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from allocators.core.beams import power_gain
from allocators.numerics.arrays import Complexes, Floats
from netsim.channel.fading import Fader, Fading
from netsim.channel.users_fading import UsersFading
from netsim.network import Network
from netsim.seeds import Stream
from topologies.wrapping import wrapped

Drawn = tuple[Floats, Floats, Complexes | None]
"""Gains, SNRs, and responses for antennas."""


class Channel:
    """Draws the channel of each slot, from `slots`. `fading` takes the place of the run's own."""

    def __init__(self, network: Network, fading: Fader | None = None) -> None:
        radio, self._problems = network.scenario.radio, network.problems
        self._senders, self._receivers = self._problems.senders, self._problems.receivers
        self._antennas, rng = radio.antennas, Stream.FADING.generator(network.scenario.seed)
        if fading is None and "fading" in network.rules:
            fading = UsersFading(network.rules["fading"], network, rng, "slot")
        self._fading: Fader = fading or Fading(radio, self._senders, self._receivers, rng)
        self._past: deque[Drawn] = deque(maxlen=radio.knowledge_delay + 1)
        self._mean, self._steady = self._problems.mean_gain, True
        self._shifts = network.shifts
        self._aim(network.positions)
        self._block, self._done = np.empty(0), 0
        self.slots: Iterator[Drawn] = iter(self._draw, None)  # a generator could not be copied

    def change(self, gain: Floats, positions: Floats) -> None:
        """Take other mean gains between all nodes, [channel or 1, transmitter, receiver]."""
        self._mean, self._steady = gain.take(self._senders, 1).take(self._receivers, 2), False
        self._aim(positions)

    def recall(self, drawn: Drawn) -> Drawn:
        """What is known when `drawn` is true: an older channel, and at first the oldest."""
        self._past.append(drawn)
        return self._past[0]

    def _aim(self, positions: Floats) -> None:
        """The line of sight. Antennas stand in a line along x, half a wavelength apart."""
        self._fading.follow(positions)
        if self._antennas > 1:
            place = positions @ (1, 1j)
            bearing = np.angle(
                wrapped(place[self._receivers] - place[self._senders, None], self._shifts)
            )
            lag = np.cos(bearing)[..., None] * np.arange(self._antennas)
            self._sight = self._fading.direct * np.exp(1j * np.pi * lag)

    def _draw(self) -> Drawn:
        # A whole block is worked out ahead only while the mean has never changed.
        if self._done == len(self._block):
            self._block, self._done = self._fading.draw(), 0
            if self._steady:
                self._ahead = self._apply(self._block)
        slot, self._done = self._done, self._done + 1
        if self._steady:
            gain, snr, responses = self._ahead
        else:
            (gain, snr, responses), slot = self._apply(self._block[slot : slot + 1]), 0
        return gain[slot], snr[slot], None if responses is None else responses[slot]

    def _apply(self, fading: NDArray[Any]) -> Drawn:
        """The channels of a block, each with an axis of slots."""
        if self._antennas == 1:
            gain, responses = fading * self._mean, None
        else:
            responses = (fading + self._sight) * np.sqrt(self._mean)[..., None]
            gain = power_gain(responses)
        return gain, self._problems.snr(gain), responses
