"""ITU-R P.1411: short outdoor paths with line of sight."""

from dataclasses import dataclass
from typing import ClassVar

from allocators.layouts.itu import itu_1411_db
from allocators.numerics.arrays import Floats
from netsim.path_loss.model import AtHeights, Ranges


@dataclass(frozen=True, kw_only=True)
class Itu1411(AtHeights):
    """The curve of the D2D layout: the recommendation's formula for UHF."""

    name: ClassVar[str] = "itu-1411"
    limits: ClassVar[Ranges] = {
        "carrier_frequency": (3e8, 1e11),
        "station_height": (0.5, 200),
        "mobile_height": (0.5, 200),
    }
    valid: ClassVar[Ranges] = {"carrier_frequency": (3e8, 3e9)}

    station_height: float = 1.5

    @property
    def valid_distances(self) -> tuple[float, float]:
        return 0.0, 1e3

    def loss_db(self, distance: Floats) -> Floats:
        heights = self.station_height, self.mobile_height
        return itu_1411_db(distance, self.carrier_frequency, *heights)
