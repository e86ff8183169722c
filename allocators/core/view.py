"""A problem as allocators and the referee see it: checked, compact and without units."""

from collections.abc import Iterator
from functools import cached_property
from typing import Any, Final, NamedTuple, Self

import numpy as np

from allocators.core.channel import Channel
from allocators.core.compact import Feature, Layout, Limits, Nodes, Scaled
from allocators.core.rate_models import RateModel
from allocators.core.sparse import SparseGains, dense
from allocators.numerics.arrays import Complexes, Floats

STORED: Final = 0
"""`view[STORED]` is `view.scaled` as it is stored, so its `snr` may be `SparseGains`."""
STORED_GAIN: Final = 5
STORED_MEAN: Final = 8
"""The same for `view.gain` and `view.mean_gain`."""


class View(NamedTuple):
    """All that a `Problem` holds. `view_of` gives it.

    Its arrays are shared among problems and must not be written to. They are not flagged as
    read-only, because kernels take such arrays more slowly.
    """

    scaled: Scaled
    limits: Limits
    layout: Layout
    nodes: Nodes
    features: frozenset[Feature]
    gain: Floats  # (C, S, R) the rows and columns of `layout`, in the user's units
    channel: Channel
    seed: int
    # Only a simulation knows these two.
    mean_gain: Floats | None = None  # (C or 1, S, R) for one pair of antennas, without fading
    in_watts: bool = True  # or else its powers have no unit

    def alone(self) -> Scaled:
        """For those who read only each link's own SNR. Rows are senders, but columns may be any."""
        return self.scaled

    def response(self) -> Complexes:
        """(C, S, R, antennas) to one receive antenna. Where none is known, the gains' roots."""
        known = self.channel.response
        if known is None or self.channel.receive_antennas > 1:
            return np.sqrt(self.gain)[..., None].astype(np.complex128)
        return known[:, :, :, 0]

    def with_rate(self, rate: RateModel) -> "View":
        """The same under another rate model."""
        if rate is self.limits.rate:
            return self
        features = self.features - {Feature.RATE_MODEL}
        if not rate.is_plain:
            features |= {Feature.RATE_MODEL}
        return self._replace(limits=self.limits._replace(rate=rate), features=features)

    def with_channel(self, channel: Channel) -> "View":
        """The same on another channel, whose power gains are this view's."""
        features = (self.features - self.channel.features) | channel.features
        return self._replace(channel=channel, features=features)


class SparseView(View):
    """A view that stores `SparseGains`, and writes them out for whoever reads them as arrays."""

    @cached_property
    def scaled(self) -> Scaled:
        return self[STORED]._replace(snr=dense(self[STORED].snr))

    @cached_property
    def gain(self) -> Floats:
        return dense(self[STORED_GAIN])

    @cached_property
    def mean_gain(self) -> Floats | None:
        mean = self[STORED_MEAN]
        return None if mean is None else dense(mean)

    def __iter__(self) -> Iterator[Any]:
        """Unpacking reads every field too. Only indexing gives them as they are stored."""
        return (getattr(self, name) for name in self._fields)

    def _replace(self, **changes: Any) -> Self:
        return tuple.__new__(type(self), View(*self[:])._replace(**changes))

    def __getnewargs__(self) -> tuple[Any, ...]:
        return self[:]

    def alone(self) -> Scaled:
        snr, sender, _, own_receiver, weight = self[STORED]
        if not isinstance(snr, SparseGains):
            return self[STORED]
        column = np.arange(len(sender)) - sender.searchsorted(sender)  # links are sorted
        own = np.zeros((*snr.shape[:2], column.max() + 1))
        own[:, sender, column] = snr.of_links()
        return Scaled(own, sender, column, np.full(len(own_receiver), -1), weight)
