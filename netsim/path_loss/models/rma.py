"""TR 38.901's RMa: rural macro cells."""

from dataclasses import dataclass
from math import log10, pi
from typing import ClassVar

import numpy as np

from allocators.numerics.arrays import Floats
from netsim.path_loss.model import Ranges
from netsim.path_loss.models.tr38901 import LIGHT, Tr38901


@dataclass(frozen=True, kw_only=True)
class RuralMacro(Tr38901):
    """The height of the buildings and the width of the streets are means over the area."""

    name: ClassVar[str] = "3gpp-rma"
    limits: ClassVar[Ranges] = Tr38901.limits | {
        "building_height": (1, 300),
        "street_width": (1, 300),
    }
    valid: ClassVar[Ranges] = {
        "carrier_frequency": (5e8, 3e10),
        "station_height": (10, 150),
        "mobile_height": (1, 10),
        "building_height": (5, 50),
        "street_width": (5, 50),
    }
    correlation_distances: ClassVar[tuple[float, float, float]] = (37, 120, 60)

    station_height: float = 35.0
    building_height: float = 5.0
    street_width: float = 20.0

    @property
    def valid_distances(self) -> tuple[float, float]:
        return 10.0, 10e3 if self.line_of_sight is True else 5e3

    def in_sight_db(self, distance: Floats) -> Floats:
        slant, knee = np.hypot(distance, self.rise), np.array(self._breakpoint)
        beyond = self._near_db(knee) + 40 * np.log10(slant / knee)
        return np.where(distance <= knee, self._near_db(slant), beyond)

    def out_of_sight_db(self, distance: Floats) -> Floats:
        roofs, mast = self.building_height, self.station_height
        town = 7.5 * log10(roofs) - 7.1 * log10(self.street_width)
        at_station = (24.37 - 3.7 * (roofs / mast) ** 2) * log10(mast)
        at_mobile = 3.2 * log10(11.75 * self.mobile_height) ** 2 - 4.97
        at_one_km = 161.04 + 20 * self.log_gigahertz + town - at_station - at_mobile
        return at_one_km + (43.42 - 3.1 * log10(mast)) * (self.log_slant(distance) - 3)

    def sight_probability(self, distance: Floats) -> Floats:
        chance: Floats = np.exp(-np.maximum(distance - 10, 0) / 1000)
        return chance

    def deviations_db(self, distance: Floats) -> tuple[Floats, float]:
        return np.where(distance <= self._breakpoint, 4.0, 6.0), 8.0

    @property
    def _breakpoint(self) -> float:
        return 2 * pi * self.station_height * self.mobile_height * self.carrier_frequency / LIGHT

    def _near_db(self, slant: Floats) -> Floats:
        free_space = 20 * np.log10(4 * pi * slant * self.carrier_frequency / LIGHT)
        roofs = self.building_height**1.72
        clutter = min(0.03 * roofs, 10) * np.log10(slant) - min(0.044 * roofs, 14.77)
        loss_db: Floats = free_space + clutter + 0.002 * log10(self.building_height) * slant
        return loss_db
