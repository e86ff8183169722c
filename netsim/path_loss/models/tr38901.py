"""What the models of 3GPP TR 38.901 share. docs/path-loss.md says where their numbers were read."""

from dataclasses import dataclass
from math import log10
from typing import ClassVar, Literal

import numpy as np

from allocators.numerics.arrays import Bools, Floats
from netsim.path_loss.model import AtHeights, Normal, Ranges

LIGHT = 3e8
"""In m/s, rounded as in the report."""
_IN_SIGHT, _OUT_OF_SIGHT, _STATE = range(3)


@dataclass(frozen=True, kw_only=True)
class Tr38901(AtHeights):
    """A path is in sight or out of it, and each state has its own loss and shadowing."""

    limits: ClassVar[Ranges] = {
        "carrier_frequency": (1e8, 3e11),
        "station_height": (0.5, 300),
        "mobile_height": (0.5, 300),
    }
    correlation_distances: ClassVar[tuple[float, float, float]]
    """Of the shadowing in sight, of that out of sight, and of the state."""

    shadowing_db: float | None = None
    line_of_sight: bool | Literal["random"] = "random"

    def in_sight_db(self, distance: Floats) -> Floats:
        """The loss with line of sight."""
        raise NotImplementedError

    def out_of_sight_db(self, distance: Floats) -> Floats:
        """The loss without, wherever that is the greater."""
        raise NotImplementedError

    def sight_probability(self, distance: Floats) -> Floats:
        """The chance of a line of sight."""
        raise NotImplementedError

    def deviations_db(self, distance: Floats) -> tuple[Floats | float, float]:
        """Those of the model's own shadowing, in sight and out of it."""
        raise NotImplementedError

    def loss_db(self, distance: Floats) -> Floats:
        """In the likelier state."""
        return self._loss_db(distance, self._sees(distance, lambda *_: np.zeros(distance.shape)))

    def shadowed(self, distance: Floats, normal: Normal) -> Floats:
        sees = self._sees(distance, normal)
        loss_db, given = self._loss_db(distance, sees), self.shadowing_db
        deviations = self.deviations_db(distance) if given is None else (given, given)
        for state, paths in ((_IN_SIGHT, sees), (_OUT_OF_SIGHT, ~sees)):
            if given != 0 and paths.any():
                reach = self.shadowing_distance or self.correlation_distances[state]
                loss_db -= paths * deviations[state] * normal(state, reach)
        gain: Floats = 10 ** (-loss_db / 10)
        return gain

    @property
    def is_random(self) -> bool:
        return self.shadowing_db != 0 or self.line_of_sight == "random"

    @property
    def draws_by_pair(self) -> bool:
        return False

    @property
    def log_gigahertz(self) -> float:
        """The frequency, as the formulas take it."""
        return log10(self.carrier_frequency / 1e9)

    def log_slant(self, distance: Floats) -> Floats:
        """The distance between the antennas, as the formulas take it."""
        decades: Floats = np.log10(np.hypot(distance, self.rise))
        return decades

    def _sees(self, distance: Floats, normal: Normal) -> Bools:
        if self.line_of_sight != "random":
            return np.full(distance.shape, self.line_of_sight)
        from scipy.special import ndtr

        uniform = ndtr(normal(_STATE, self.correlation_distances[_STATE]))
        sees: Bools = uniform <= self.sight_probability(distance)
        return sees

    def _loss_db(self, distance: Floats, sees: Bools) -> Floats:
        least = self.in_sight_db(distance)
        return np.where(sees, least, np.maximum(least, self.out_of_sight_db(distance)))


class Urban(Tr38901):
    """Streets, whose traffic lifts the ground that reflects by 1 m."""

    limits: ClassVar[Ranges] = Tr38901.limits | {
        "station_height": (1.1, 300),
        "mobile_height": (1.1, 300),
    }

    @property
    def valid_distances(self) -> tuple[float, float]:
        return 10.0, 5e3

    def two_slopes_db(self, distance: Floats, intercept_db: float, slope_db: float) -> Floats:
        """A loss in sight that steepens to 40 dB a decade at the breakpoint."""
        heights = (self.station_height - 1) * (self.mobile_height - 1)
        at_break = self.log_slant(np.array(4 * heights * self.carrier_frequency / LIGHT))
        decades = self.log_slant(distance)
        beyond: Floats = (40 - slope_db) * np.maximum(decades - at_break, 0)
        return intercept_db + 20 * self.log_gigahertz + slope_db * decades + beyond

    @staticmethod
    def street_sight(distance: Floats, decay: float) -> Floats:
        """The chance of a line of sight, which is certain within 18 m."""
        near = np.minimum(18 / distance, 1)
        chance: Floats = near + (1 - near) * np.exp(-distance / decay)
        return chance
