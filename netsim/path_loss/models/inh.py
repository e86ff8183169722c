"""TR 38.901's InH: an office floor, with stations on the ceiling."""

from collections.abc import Iterator
from dataclasses import dataclass
from math import sqrt
from typing import ClassVar, Literal

import numpy as np

from allocators.numerics.arrays import Floats
from netsim.path_loss.model import Ranges
from netsim.path_loss.models.tr38901 import Tr38901


@dataclass(frozen=True, kw_only=True)
class IndoorHotspot(Tr38901):
    """The kind of `office` changes only the chance of a line of sight."""

    name: ClassVar[str] = "3gpp-inh"
    valid: ClassVar[Ranges] = {"carrier_frequency": (5e8, 1e11)}
    correlation_distances: ClassVar[tuple[float, float, float]] = (10, 6, 10)

    station_height: float = 3.0
    office: Literal["mixed", "open"] = "mixed"

    @property
    def valid_distances(self) -> tuple[float, float]:
        nearest, farthest = (sqrt(max(slant**2 - self.rise**2, 0)) for slant in (1, 150))
        return nearest, farthest

    def doubts(self) -> Iterator[str]:
        yield from super().doubts()
        if self.line_of_sight == "random" and self.station_height != 3:
            yield (
                "its chance of a line of sight holds for a station_height of 3 metres, not "
                f"{self.station_height:g}"
            )

    def in_sight_db(self, distance: Floats) -> Floats:
        return 32.4 + 20 * self.log_gigahertz + 17.3 * self.log_slant(distance)

    def out_of_sight_db(self, distance: Floats) -> Floats:
        return 17.3 + 24.9 * self.log_gigahertz + 38.3 * self.log_slant(distance)

    def sight_probability(self, distance: Floats) -> Floats:
        if self.office == "open":
            near, far = np.exp((5 - distance) / 70.8), 0.54 * np.exp((49 - distance) / 211.7)
            return np.where(distance <= 49, np.minimum(near, 1), far)
        near, far = np.exp((1.2 - distance) / 4.7), 0.32 * np.exp((6.5 - distance) / 32.6)
        return np.where(distance < 6.5, np.minimum(near, 1), far)

    def deviations_db(self, distance: Floats) -> tuple[float, float]:
        return 3.0, 8.03
