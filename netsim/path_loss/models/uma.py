"""TR 38.901's UMa: urban macro cells, with stations above the roofs."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from allocators.numerics.arrays import Floats
from netsim.path_loss.model import Ranges
from netsim.path_loss.models.tr38901 import Urban


@dataclass(frozen=True, kw_only=True)
class UrbanMacro(Urban):
    """For users above 13 m the report also draws the height of the clutter, which we leave out."""

    name: ClassVar[str] = "3gpp-uma"
    valid: ClassVar[Ranges] = {
        "carrier_frequency": (5e8, 1e11),
        "station_height": (25, 25),
        "mobile_height": (1.5, 13),
    }
    correlation_distances: ClassVar[tuple[float, float, float]] = (37, 50, 50)

    station_height: float = 25.0

    def in_sight_db(self, distance: Floats) -> Floats:
        return self.two_slopes_db(distance, 28, 22)

    def out_of_sight_db(self, distance: Floats) -> Floats:
        at_one_metre = 13.54 + 20 * self.log_gigahertz - 0.6 * (self.mobile_height - 1.5)
        return at_one_metre + 39.08 * self.log_slant(distance)

    def sight_probability(self, distance: Floats) -> Floats:
        upstairs = (max(self.mobile_height - 13, 0) / 10) ** 1.5
        over_roofs = 1.25 * upstairs * (distance / 100) ** 3 * np.exp(-distance / 150)
        chance: Floats = self.street_sight(distance, 63) * (1 + over_roofs)
        return chance

    def deviations_db(self, distance: Floats) -> tuple[float, float]:
        return 4.0, 6.0
