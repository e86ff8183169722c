"""Each slot's channel: the mean gains of the moment, times the fading."""

from collections import deque
from collections.abc import Iterator
from math import prod, sqrt
from typing import Any, NamedTuple, Protocol

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from allocators.core.channel import power_gain
from allocators.core.slots import SlotProblems
from allocators.core.sparse import Gains, SparseGains
from allocators.numerics.arrays import Complexes, Floats, Ints
from netsim.propagation.keys import ChannelKeys
from netsim.propagation.near_pairs import ends_of
from topologies.positions import Shifts, wrapped

Drawn = tuple[Gains, Gains, Complexes | None, Gains]
"""Gains, SNRs, with several antennas the responses of `Channel`, and the gains without fading."""
_GAINS_A_BLOCK = 2**15


class Medium(NamedTuple):
    """What a network's channels are made from. `problems` has its senders and receivers.

    `traced` has the `Recording.directions` of each frame, which take the line of sight's place.
    """

    radio: ChannelKeys
    problems: SlotProblems
    positions: Floats
    shifts: Shifts
    traced: Complexes | None = None

    def fader(
        self, rng: Generator, longest: int = _GAINS_A_BLOCK, pair_lag: int | None = None
    ) -> "LawFader":
        """The radio's fading, in blocks of at most `longest` slots.

        With a `pair_lag`, each two slots lie that far apart, and independent of all others.
        """
        return LawFader(self, rng, longest, pair_lag)

    def ends(self, mean: Gains | None = None) -> tuple[Ints, Ints]:
        """The senders and receivers of the paths that fade, which broadcast to a matrix.

        The near pairs of sparse gains make one row: those of the start, or of another `mean`.
        """
        problems, mean = self.problems, self.problems.mean_gain if mean is None else mean
        if isinstance(mean, SparseGains):
            one, other = ends_of(mean, problems.senders, problems.receivers)
            return one[None], other[None]
        return problems.senders[:, None], problems.receivers[None]

    def process(self, fader: "Fader") -> "ChannelProcess":
        """Its channel, from the first slot."""
        return (SparseProcess if self.radio.near_radius else ChannelProcess)(self, fader)


class Fader(Protocol):
    """A source of fading."""

    direct: float
    """The amplitude of the line of sight."""

    def follow(self, positions: Floats) -> None:
        """Take the nodes' positions from now on."""

    def draw(self) -> NDArray[Any]:
        """The next block of slots: power factors, or with antennas the scattered amplitudes."""


class Ties:
    """What holds between the paths from senders to receivers, however each one fades."""

    def __init__(self, medium: Medium, mean: Gains | None = None) -> None:
        senders, receivers = medium.ends(mean)
        self.shape = len(senders), receivers.shape[1]
        self._own = np.nonzero(senders == receivers)
        twinned = medium.radio.reciprocal and len(self._own[0])
        self._twin = _reciprocal_twins(senders, receivers) if twinned else None
        self._antennas = medium.radio.receive_antennas, medium.radio.antennas

    def applied(self, fading: Floats) -> Floats:
        """[slot, channel, sender, receiver], with reciprocity. Self-interference does not fade."""
        if self._twin is not None:
            fading = fading.reshape(*fading.shape[:2], -1).take(self._twin, axis=2)
        fading[:, :, self._own[0], self._own[1]] = 1.0
        return fading

    def applied_to_pairs(self, scattered: Complexes) -> Complexes:
        """The same for amplitudes, which get axes of receive and transmit antennas.

        The way back has the transposed matrix.
        """
        matrices = scattered.reshape(*scattered.shape[:4], *self._antennas)
        if self._twin is not None:
            is_back = self._twin != np.arange(self._twin.size).reshape(self._twin.shape)
            there = np.unravel_index(self._twin[is_back], self._twin.shape)
            matrices = matrices.copy()  # correlated fading goes on from the draw
            matrices[:, :, is_back] = matrices[:, :, *there].swapaxes(-1, -2)
        return matrices


class LawFader:
    """The `Fader` of the radio's law. Blocks spare calls, and their size changes no number."""

    def __init__(self, medium: Medium, rng: Generator, longest: int, pair_lag: int | None) -> None:
        radio, self._medium = medium.radio, medium
        self._law, self._rng, self._ties = radio.fading_law(), rng, Ties(medium)
        paths = (radio.channels, *self._ties.shape, radio.array_gain)
        longest = 1 if radio.near_radius else longest  # any move may change the paths
        self._shape = (max(1, min(_GAINS_A_BLOCK // prod(paths), longest)), *paths)
        self.direct, self._correlation = self._law.direct, self._law.correlation
        if pair_lag is not None:
            self._correlation = self._correlation**pair_lag if pair_lag else 0.0
        self._in_pairs = pair_lag is not None
        self._last: Floats | None = None

    def follow(self, positions: Floats) -> None:
        """These laws are the same at any distance."""

    def take_pairs(self, old: SparseGains, new: SparseGains) -> None:
        """Go on with other near pairs. Those that stay keep any memory, and the rest start anew."""
        self._ties = Ties(self._medium, new)
        self._shape = (*self._shape[:2], *self._ties.shape, 1)
        if (last := self._last) is not None:
            one, other = (each.rows() * each.shape[2] + each.column for each in (old, new))
            _, before, after = np.intersect1d(one, other, assume_unique=True, return_indices=True)
            self._last = self._law.scattered(self._rng, self._shape).view(np.float64)[0]
            self._last[:, :, after] = last[:, :, before]

    def draw(self) -> NDArray[Any]:
        if self._shape[-1] > 1:
            return self._ties.applied_to_pairs(self._scattered())
        if self._correlation:
            return self._ties.applied(self._law.power_of(self._scattered()[..., 0]))
        return self._ties.applied(self._law.powers(self._rng, self._shape[:-1]))

    def _scattered(self) -> Complexes:
        scattered, correlation = self._law.scattered(self._rng, self._shape), self._correlation
        if correlation:
            # The very first slot keeps its full variance, so the process is stationary from it.
            for now in scattered.view(np.float64):
                if self._last is not None:
                    now *= sqrt(1 - correlation**2)
                    now += correlation * self._last
                self._last = None if self._in_pairs and self._last is not None else now
        return scattered


class ChannelProcess:
    """Draws the channel of each slot, from `slots`."""

    def __init__(self, medium: Medium, fader: Fader) -> None:
        radio, self._problems, positions, self._shifts, self._traced = medium
        self._senders, self._receivers = self._problems.senders, self._problems.receivers
        self._antennas, self._fader = (radio.receive_antennas, radio.antennas), fader
        self._is_scalar = radio.array_gain == 1
        self._own = np.nonzero(np.equal(*medium.ends()))
        # Of full rank, so that nulling self-interference costs as many antennas as it can.
        self._leak = np.exp(2j * np.pi * np.indices(self._antennas).prod(0) / max(self._antennas))
        self._past: deque[Drawn] = deque(maxlen=radio.knowledge_delay + 1)
        self._mean: Any = self._problems.mean_gain
        self._steady = True
        self._aim(positions, 0)
        self._block, self._done = np.empty(0), 0
        self.slots: Iterator[Drawn] = iter(self._draw, None)  # a generator could not be copied

    def change(self, gain: Any, positions: Floats, frame: int = 0) -> None:
        """Take other mean gains [channel or 1, transmitter, receiver], those of any `frame`."""
        self._mean, self._steady = gain.take(self._senders, 1).take(self._receivers, 2), False
        self._aim(positions, frame)

    def ahead(self, most: int) -> Floats:
        """The SNRs of the next few slots, at `most` so many, until the mean changes."""
        if self._done == len(self._block):
            self._draw_block()
        coming = slice(self._done, self._done + most)
        return self._ahead[1][coming] if self._steady else self._apply(self._block[coming])[1]

    def skip(self, slots: int) -> None:
        """Use up so many of those."""
        self._done += slots

    def recall(self, drawn: Drawn) -> Drawn:
        """What is known when `drawn` is true: an older channel, and at first the oldest."""
        self._past.append(drawn)
        return self._past[0]

    def _aim(self, positions: Floats, frame: int) -> None:
        """The line of sight. Antennas stand in a line along x, half a wavelength apart."""
        self._fader.follow(positions)
        if self._traced is not None:
            self._sight = self._fader.direct * self._traced[frame]
        elif not self._is_scalar:
            place = positions @ (1, 1j)
            bearing = np.angle(
                wrapped(place[self._receivers] - place[self._senders, None], self._shifts)
            )
            receiving, sending = np.indices(self._antennas)
            lag = np.cos(bearing)[..., None, None] * (sending - receiving)
            self._sight = self._fader.direct * np.exp(1j * np.pi * lag)

    def _draw_block(self) -> None:
        # A whole block is worked out ahead only while the mean has never changed.
        self._block, self._done = self._fader.draw(), 0
        if self._steady:
            self._ahead = self._apply(self._block)

    def _draw(self) -> Drawn:
        if self._done == len(self._block):
            self._draw_block()
        slot, self._done = self._done, self._done + 1
        if self._steady:
            gain, snr, responses = self._ahead
        else:
            (gain, snr, responses), slot = self._apply(self._block[slot : slot + 1]), 0
        return gain[slot], snr[slot], None if responses is None else responses[slot], self._mean

    def _apply(self, fading: NDArray[Any]) -> tuple[Floats, Floats, Complexes | None]:
        """The channels of a block, each with an axis of slots."""
        if self._is_scalar:
            gain = fading * self._mean
            return gain, self._problems.snr(gain), None
        # A node's path to itself does not fade. Under half duplex its gain alone is infinite.
        is_deaf, responses = np.isinf(self._mean), fading + self._sight
        responses[:, :, *self._own] = self._leak
        responses *= np.sqrt(np.where(is_deaf, 0.0, self._mean))[..., None, None]
        gain = np.where(is_deaf, np.inf, power_gain(responses.reshape(*responses.shape[:4], -1)))
        return gain, self._problems.snr(gain), responses


class SparseProcess(ChannelProcess):
    """The same for `SparseGains`, of which only the near pairs fade."""

    def change(self, gain: SparseGains, positions: Floats, frame: int = 0) -> None:
        if gain.column is not self._mean.column:
            assert isinstance(self._fader, LawFader)
            self._fader.take_pairs(self._mean, gain)
        self._mean = gain

    def _draw(self) -> Drawn:
        near = self._fader.draw()[0, :, 0]
        near *= self._mean.near[0]
        gain = self._mean._replace(near=np.ascontiguousarray(near))
        return gain, self._problems.sparse_snr(gain), None, self._mean


def narrowed(drawn: Drawn, rows: Ints, columns: Ints) -> Drawn:
    """For only some of the senders and receivers."""
    gain, snr, responses, mean = drawn

    def kept(array: Any) -> NDArray[Any]:
        return np.take(array, rows, axis=1).take(columns, axis=2)

    return kept(gain), kept(snr), None if responses is None else kept(responses), kept(mean)


def _reciprocal_twins(senders: Ints, receivers: Ints) -> Ints:
    """For each path of `Medium.ends`, the flat index of the first one between those two nodes."""
    low, high = np.minimum(senders, receivers), np.maximum(senders, receivers)
    pair = (low * (high.max() + 1) + high).ravel()
    _, first, inverse = np.unique(pair, return_index=True, return_inverse=True)
    return first[inverse].reshape(low.shape)
