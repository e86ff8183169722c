"""The channel from senders to receivers, scalar or matrix: the one place that counts antennas.

To add a kind of channel, give `Channel` a field, or subclass it. Its `sinr` is what the referee
scores, and its `features` make the allocators that know nothing of it refuse. A problem takes it
through `View.with_channel`, as in `allocators/simo.py`.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from allocators.core.allocation import Answer
from allocators.core.compact import Feature, Limits, Scaled
from allocators.core.filters import filtered_sinr, normalise
from allocators.core.rate_models import RateModel
from allocators.core.sinr import cancelled_sinr, plain_sinr
from allocators.core.sparse import SparseGains, dense, sparse_sinr
from allocators.errors import Violation
from allocators.numerics.arrays import Bools, Complexes, Floats, Ints


@dataclass(frozen=True, eq=False)
class Channel:
    """What lies between the rows and the columns of a problem, beyond their power gains.

    A receiver hears conj(response) @ precoder, and takes each layer through the linear filter of
    the highest SINR. A power gain is the squared norm of the response.
    """

    transmit_antennas: int = 1
    receive_antennas: int = 1
    response: Complexes | None = None
    """(C, S, R, receive antennas, transmit antennas). None where only gains are known."""
    in_range: Bools | None = None
    """(S, R): whom a distributed station knows of. None for all."""

    @cached_property
    def features(self) -> frozenset[Feature]:
        """What an allocator must support. With none, the referee goes by the gains alone."""
        asked = {
            Feature.ANTENNAS: self.transmit_antennas > 1,
            Feature.RECEIVE_ANTENNAS: self.receive_antennas > 1,
        }
        return frozenset(filter(asked.get, asked))

    @property
    def layers(self) -> int:
        """The most that a link can send at once on one channel."""
        return min(self.transmit_antennas, self.receive_antennas)

    @property
    def array_gain(self) -> int:
        """The mean power gain of the whole response, over that of one pair of antennas."""
        return self.transmit_antennas * self.receive_antennas

    def rate_alone(self, model: RateModel, snr: Floats, concave: bool = False) -> Floats:
        """At least what a lone link carries on one channel, at this SNR for each pair of antennas.

        If `concave`, it also bounds the mean rate where `snr` is a mean over fading. By Jensen's
        inequality, neither that nor unequal layers add anything to a concave rate.
        """
        rate = model.concave if concave or self.layers > 1 else model
        return self.layers * rate(self.array_gain * snr / self.layers)

    def sinr(self, scaled: Scaled, limits: Limits, fraction: Floats, answer: Answer) -> Floats:
        """[link, channel], and as many columns again for each further layer. Raises `Violation`."""
        precoders = self.checked_precoders(answer.precoders, fraction)
        if self.array_gain > 1 and answer.order is not None:
            raise Violation("the allocation has an order, but cancellation needs single antennas")
        if self.array_gain > 1:
            return self._filtered_sinr(scaled, limits, fraction, precoders)
        snr, row, sinr = scaled.snr, scaled.sender, np.zeros(fraction.shape)
        if answer.order is None and isinstance(snr, SparseGains):
            sparse_sinr(snr, row, scaled.receiver, fraction, sinr)
        elif answer.order is None:
            every, scratch = np.arange(len(row)), np.empty(snr.shape[1])
            plain_sinr(snr, row, scaled.receiver, every, fraction, sinr, scratch)
        else:
            if answer.cancels is not None:
                _check_interferers(scaled, answer.cancels)
            snr = dense(snr)
            cancelled_sinr(snr, row, scaled.receiver, fraction, answer.order, answer.cancels, sinr)
        sinr /= 1 + limits.distortion[:, None] * sinr
        return sinr

    def checked_precoders(self, precoders: Complexes | None, power: Floats) -> Complexes | None:
        """Without their rounding error, and zero without power. None if one antenna has none."""
        if precoders is None and self.transmit_antennas == 1:
            return None
        expected = (*power.shape, self.transmit_antennas)
        if precoders is None or precoders.shape[:-1] != expected:
            found = "there are no beams"
            if precoders is not None:
                found = f"beams has shape {precoders.shape[:-1]}"
            if precoders is not None and self.layers > 1:
                raise Violation(
                    f"precoders has shape {precoders.shape}, but (links, channels, transmit "
                    f"antennas, layers) is {(*expected, self.layers)}, or has fewer layers"
                )
            raise Violation(
                f"{found}, but (links, channels, antennas) is {expected}. Precoders have those "
                "axes and one of layers."
            )
        if not 0 < precoders.shape[-1] <= self.layers:
            raise Violation(
                f"precoders has {precoders.shape[-1]} layers, but a link with "
                f"{self.transmit_antennas} transmit and {self.receive_antennas} receive antenna(s) "
                f"needs at least 1 and takes at most {self.layers}"
            )
        used = np.zeros(precoders.shape, np.complex128)
        link, norm = normalise(precoders, power, used)
        if link >= 0:
            what = "a beam" if precoders.shape[-1] == 1 else "a precoder, over all its layers,"
            raise Violation(f"link {link} has {what} of norm {norm:.6g}, and not 1", link)
        return used

    def matched_precoders(self, scaled: Scaled) -> Complexes | None:
        """Maximum-ratio beams for receivers of one antenna, or None if senders have one too."""
        if self.response is None or self.transmit_antennas == 1:
            return None
        own = self.response[:, scaled.sender, scaled.receiver, 0]
        return unit_beams(own.swapaxes(0, 1))[..., None]

    def steered(
        self, scaled: Scaled, limits: Limits, precoders: Complexes | None
    ) -> tuple[Floats, Ints]:
        """The plain SNRs at receivers of one antenna behind fixed beams, and each link's row.

        They are as `scaled.snr` and `scaled.sender`, but each beam has a row of its own.
        """
        if precoders is None or self.transmit_antennas == 1:
            return scaled.snr, scaled.sender
        response = self.scaled_response(limits)[:, :, :, 0]
        snr = np.empty((len(response), len(precoders), response.shape[2]))
        for row in range(response.shape[1]):
            (own,) = (scaled.sender == row).nonzero()
            beams = precoders[own, :, :, 0].swapaxes(0, 1)
            amplitude = beams.conj() @ response[:, row].swapaxes(1, 2)
            snr[:, own] = amplitude.real**2 + amplitude.imag**2
        snr[np.isinf(scaled.snr)[:, scaled.sender]] = np.inf  # half duplex
        return snr, np.arange(len(precoders))

    def scaled_response(self, limits: Limits) -> Complexes:
        """`response` in the units of `Scaled`."""
        assert self.response is not None
        return scale_response(self.response, limits)

    def _filtered_sinr(
        self, scaled: Scaled, limits: Limits, fraction: Floats, precoders: Complexes | None
    ) -> Floats:
        assert self.response is not None
        if precoders is None:
            precoders = np.ones((*fraction.shape, 1, 1), np.complex128)
        links, channels, _, layers = precoders.shape
        paths = np.ascontiguousarray(self.response), scaled.snr, limits.budget, limits.noise
        sinr = np.zeros((links, layers, channels))
        filtered_sinr(*paths, scaled.sender, scaled.receiver, fraction, precoders, sinr)
        return sinr.reshape(links, layers * channels)


SCALAR = Channel()
"""One antenna at each end, of which the gains say everything."""


def _check_interferers(scaled: Scaled, cancels: Ints) -> None:
    """Decoding a node's own signal would be a way around half duplex and self-interference."""
    is_own = scaled.own_receiver[scaled.sender[cancels[:, 1]]] == scaled.receiver[cancels[:, 0]]
    if is_own.any():
        link, own, _ = cancels[is_own.argmax()].tolist()
        raise Violation(f"link {link} cancels link {own}, which its receiver itself sends", link)


def scale_response(response: Complexes, limits: Limits) -> Complexes:
    """A response [channel, row, column, ...] in units where budgets and a channel's noise are 1."""
    amplitude = np.sqrt(len(response) * limits.budget[:, None] / limits.noise)
    scaled: Complexes = response * amplitude.reshape(amplitude.shape + (1,) * (response.ndim - 3))
    return scaled


def power_gain(response: Complexes) -> Floats:
    """The gain of the best beam: the squared norm over the last axis."""
    parts = response.view(np.float64)
    gain: Floats = np.einsum("...k,...k->...", parts, parts)
    return gain


def unit_beams(directions: Complexes) -> Complexes:
    """Norm 1 over the last axis. What has faded to nothing becomes the first antenna."""
    beams = np.array(directions, order="C")
    beams[power_gain(beams) < 1e-300, 0] = 1.0
    return beams / np.sqrt(power_gain(beams))[..., None]
