"""The pattern of a sector's antenna, and the table `radio.sector_antenna` that sets it."""

from math import pi, radians, sin
from typing import Annotated, NamedTuple

import numpy as np
from pydantic import Field

from allocators.numerics.arrays import Floats
from netsim.keys import KeyTable

VERTICAL_KEYS = ("vertical_beamwidth", "elements", "tilt")
_Beamwidth = Annotated[float, Field(ge=1, le=360)]


class Pattern(NamedTuple):
    """A column of the elements of TR 38.901, table 7.3-1. Angles are in degrees."""

    gain_db: float = 8.0
    beamwidth: float = 65.0
    front_to_back_db: float = 30.0
    vertical_beamwidth: float = 65.0
    elements: int = 1
    tilt: float = 0.0

    def gain(self, aside: Floats, below: Floats | float) -> Floats:
        """Towards what lies so far `aside` of the azimuth, and so far `below` the horizon.

        A lone element leans by the tilt. A column stands upright, and its phases steer the beam.
        """
        lean = self.tilt if self.elements == 1 else 0.0
        across = ((aside + 180) % 360 - 180) / self.beamwidth
        down = (below - lean) / self.vertical_beamwidth
        loss_db = np.minimum(12 * (across**2 + down**2), self.front_to_back_db)
        gain: Floats = 10 ** ((self.gain_db - loss_db) / 10)
        return gain if self.elements == 1 else gain * self._column(below)

    def _column(self, below: Floats | float) -> Floats:
        """The array factor of elements half a wavelength apart, which share the power."""
        from scipy.special import diric

        lag = pi * (np.sin(np.radians(below)) - sin(radians(self.tilt)))
        factor: Floats = self.elements * diric(lag, self.elements) ** 2
        return factor


class SectorAntenna(KeyTable):
    """What differs from the default `Pattern`. Angles are in degrees."""

    gain_db: Annotated[float, Field(ge=-50, le=100)] | None = None
    beamwidth: _Beamwidth | None = None
    front_to_back_db: Annotated[float, Field(ge=0, le=100)] | None = None
    vertical_beamwidth: _Beamwidth | None = None
    elements: Annotated[int, Field(ge=1, le=1000)] | None = None
    tilt: Annotated[float, Field(ge=-90, le=90)] | None = None

    def pattern(self) -> Pattern:
        """With the defaults filled in."""
        return Pattern(**self.model_dump(exclude_none=True))
