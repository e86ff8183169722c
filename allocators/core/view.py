"""A problem as allocators and the referee see it: checked, compact and without units."""

from typing import NamedTuple

import numpy as np

from allocators.core.beams import Radiation
from allocators.core.constraints import Feature, Nodes
from allocators.core.layout import Layout, Limits, Scaled
from allocators.core.rate_models import PLAIN, RateModel
from allocators.numerics.arrays import Complexes, Floats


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
    radiation: Radiation
    seed: int

    @property
    def antennas(self) -> int:
        """The number at each sender."""
        response = self.radiation.response
        return 1 if response is None else response.shape[3]

    def response(self) -> Complexes:
        """(C, S, R, antennas). Where only gains are known, their square roots."""
        known = self.radiation.response
        return np.sqrt(self.gain)[..., None].astype(np.complex128) if known is None else known

    def with_rate(self, rate: RateModel) -> "View":
        """The same under another rate model."""
        if rate is self.limits.rate:
            return self
        features = self.features - {Feature.RATE_MODEL}
        if rate != PLAIN:
            features |= {Feature.RATE_MODEL}
        return self._replace(limits=self.limits._replace(rate=rate), features=features)

    def with_radiation(self, radiation: Radiation) -> "View":
        """A copy with vector channels, whose squared norms are the gains, or with ranges."""
        view = self._replace(radiation=radiation)
        if view.antennas > 1:
            return view._replace(features=self.features | {Feature.ANTENNAS})
        if radiation.arrival is not None:
            return view._replace(features=self.features | {Feature.RECEIVE_ANTENNAS})
        return view
