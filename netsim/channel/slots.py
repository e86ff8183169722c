"""Each slot's channel: the mean gains of the moment, times the fading."""

from collections import deque
from collections.abc import Iterator
from itertools import repeat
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
        self.slots = self._draw()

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

    def _draw(self) -> Iterator[Drawn]:
        while True:
            block, done = self._fading.draw(), 0
            # A whole block is worked out ahead only while the mean has never changed.
            for drawn in self._apply(block) if self._steady else ():
                yield drawn
                done += 1
                if not self._steady:
                    break
            for slot in range(done, len(block)):
                yield from self._apply(block[slot : slot + 1])

    def _apply(self, fading: NDArray[Any]) -> Iterator[Drawn]:
        if self._antennas == 1:
            gain, responses = fading * self._mean, None
        else:
            responses = (fading + self._sight) * np.sqrt(self._mean)[..., None]
            gain = power_gain(responses)
        snr = self._problems.snr(gain)
        return zip(gain, snr, repeat(None) if responses is None else responses, strict=False)
