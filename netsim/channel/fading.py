"""Small-scale fading of mean power 1, drawn in blocks of slots."""

from math import prod, sqrt
from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray

from allocators.numerics.arrays import Complexes, Floats, Ints
from netsim.scenario.radio import Radio

_GAINS_A_BLOCK = 2**15
_Taps = int | tuple[float, ...] | None


class Fader(Protocol):
    """A source of fading."""

    direct: float
    """The amplitude of the line of sight."""

    def follow(self, positions: Floats) -> None:
        """Take the nodes' positions from now on."""

    def draw(self) -> NDArray[Any]:
        """The next block of slots: power factors, or with antennas the scattered amplitudes."""


class Paths:
    """What holds between the paths from senders to receivers, however each one fades."""

    def __init__(self, radio: Radio, senders: Ints, receivers: Ints) -> None:
        self._own = np.nonzero(senders[:, None] == receivers)
        twinned = radio.reciprocal and radio.antennas == 1
        self._twin = _reciprocal_twins(senders, receivers) if twinned else None

    def tied(self, fading: Floats) -> Floats:
        """[slot, channel, sender, receiver], with reciprocity. Self-interference does not fade."""
        if self._twin is not None:
            fading = fading.reshape(*fading.shape[:2], -1).take(self._twin, axis=2)
        fading[:, :, self._own[0], self._own[1]] = 1.0
        return fading


class Fading:
    """The scenario's `Fader`. Blocks spare calls, and their size does not change the numbers.

    With `paired`, the correlation in time holds only within each two slots. A block has at
    most `longest` slots.
    """

    def __init__(
        self,
        radio: Radio,
        senders: Ints,
        receivers: Ints,
        rng: np.random.Generator,
        paired: bool = False,
        longest: int = _GAINS_A_BLOCK,
    ) -> None:
        self._radio, self._rng, self._paired = radio, rng, paired
        paths = (radio.channels, len(senders), len(receivers), radio.antennas)
        self._shape = (max(1, min(_GAINS_A_BLOCK // prod(paths), longest)), *paths)
        self._paths = Paths(radio, senders, receivers)
        self._last: Floats | None = None
        k = radio.k_factor or 0.0
        self.direct = 1.0 if radio.fading == "none" else sqrt(k / (k + 1))

    def follow(self, positions: Floats) -> None:
        """These laws are the same at any distance."""

    def draw(self) -> NDArray[Any]:
        return self._powers() if self._radio.antennas == 1 else self._scattered()

    def _powers(self) -> Floats:
        radio, shape = self._radio, self._shape[:-1]
        if radio.fading == "none":
            return np.ones(shape)
        if radio.taps is None and not (radio.k_factor or radio.time_correlation):
            fading = self._rng.standard_exponential(shape)
        else:
            amplitude = self._scattered()[..., 0]
            fading = (amplitude.real + self.direct) ** 2
            fading += amplitude.imag**2
        return self._paths.tied(fading)

    def _scattered(self) -> Complexes:
        """[slot, channel, sender, receiver, antenna], without the line of sight."""
        radio = self._radio
        if radio.fading == "none":
            return np.zeros(self._shape, np.complex128)
        # NumPy scales the real and imaginary parts several times faster than complex numbers.
        parts = _gaussian(self._shape, radio.taps, self._rng).view(np.float64)
        if correlation := radio.time_correlation:
            # The very first slot keeps its full variance, so the process is stationary from it.
            for now in parts:
                if self._last is not None:
                    now *= sqrt(1 - correlation**2)
                    now += correlation * self._last
                self._last = None if self._paired and self._last is not None else now
        return (parts * (1 / sqrt(1 + (radio.k_factor or 0.0)))).view(np.complex128)


def _gaussian(shape: tuple[int, ...], taps: _Taps, rng: np.random.Generator) -> Complexes:
    """Complex Gaussian amplitudes: independent, or a delay line's response on each channel."""
    slots, channels, *paths = shape
    profile = (
        np.ones(taps or channels) if isinstance(taps, int | None) else np.array(taps) / max(taps)
    )
    parts = rng.standard_normal((slots, len(profile), *paths, 2))
    echoes = parts.view(np.complex128)[..., 0]
    if taps is None:
        parts *= 1 / sqrt(2)
        return echoes
    echoes *= np.sqrt(profile / (2 * profile.sum())).reshape(-1, *(1 for _ in paths))
    return np.ascontiguousarray(np.fft.fft(echoes, channels, axis=1))


def _reciprocal_twins(senders: Ints, receivers: Ints) -> Ints:
    """For each (sender, receiver), the flat index of the first entry between those two nodes."""
    low, high = np.minimum.outer(senders, receivers), np.maximum.outer(senders, receivers)
    pair = (low * (high.max() + 1) + high).ravel()
    _, first, inverse = np.unique(pair, return_index=True, return_inverse=True)
    return first[inverse].reshape(low.shape)
