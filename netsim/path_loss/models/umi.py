"""TR 38.901's UMi: micro cells in street canyons, with stations below the roofs."""

from dataclasses import dataclass
from typing import ClassVar

from allocators.numerics.arrays import Floats
from netsim.path_loss.model import Ranges
from netsim.path_loss.models.tr38901 import Urban


@dataclass(frozen=True, kw_only=True)
class UrbanMicro(Urban):
    """The street canyon."""

    name: ClassVar[str] = "3gpp-umi"
    valid: ClassVar[Ranges] = {
        "carrier_frequency": (5e8, 1e11),
        "station_height": (10, 10),
        "mobile_height": (1.5, 22.5),
    }
    correlation_distances: ClassVar[tuple[float, float, float]] = (10, 13, 50)

    station_height: float = 10.0

    def in_sight_db(self, distance: Floats) -> Floats:
        return self.two_slopes_db(distance, 32.4, 21)

    def out_of_sight_db(self, distance: Floats) -> Floats:
        at_one_metre = 22.4 + 21.3 * self.log_gigahertz - 0.3 * (self.mobile_height - 1.5)
        return at_one_metre + 35.3 * self.log_slant(distance)

    def sight_probability(self, distance: Floats) -> Floats:
        return self.street_sight(distance, 36)

    def deviations_db(self, distance: Floats) -> tuple[float, float]:
        return 4.0, 7.82
