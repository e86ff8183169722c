"""A formula such as 128.1 + 37.6 lg(km), as a paper prints it."""

from dataclasses import dataclass
from math import inf, log10
from typing import ClassVar

from netsim.path_loss.model import Ranges
from netsim.path_loss.models.power_law import Straight
from netsim.path_loss.shadowing import USUAL_DISTANCE


@dataclass(frozen=True, kw_only=True)
class InterceptSlope(Straight):
    """`intercept_distance` has no default, since papers count in metres or in kilometres."""

    name: ClassVar[str] = "intercept-slope"
    limits: ClassVar[Ranges] = {
        "intercept_db": (0, 300),
        "slope_db": (10, 100),
        "intercept_distance": (1e-3, 1e6),
    }

    shadowing_distance: float | None = USUAL_DISTANCE
    intercept_db: float
    slope_db: float
    intercept_distance: float

    @property
    def valid_distances(self) -> tuple[float, float]:
        """Nearer than where the loss is 0 dB, a receiver would get more than was sent."""
        lossless = self.intercept_distance * 10 ** (-self.intercept_db / self.slope_db)
        return lossless if self.first_loss_db < 0 else 0.0, inf

    @property
    def exponent(self) -> float:
        return self.slope_db / 10

    @property
    def first_loss_db(self) -> float:
        decades = log10(self.reference_distance / self.intercept_distance)
        return self.intercept_db + self.slope_db * decades
