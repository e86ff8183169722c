"""The models of `radio.path_loss`. To add one, write its class and list it in `PATH_LOSSES`."""

from dataclasses import dataclass
from math import inf, log10
from typing import Annotated, ClassVar

import numpy as np
from pydantic import Field

from allocators.layouts.geometry import itu_1411_db
from allocators.numerics.arrays import Floats
from netsim.keys import Decibels
from netsim.propagation.model import USUAL_SHADOWING_DISTANCE, AtHeights, PathLoss, Ranges
from netsim.propagation.tr38901 import IndoorHotspot, RuralMacro, UrbanMacro, UrbanMicro


class Straight(PathLoss):
    """A loss that is a straight line over the logarithm of the distance."""

    @property
    def exponent(self) -> float:
        """A tenth of the loss in dB that each decade adds."""
        raise NotImplementedError

    @property
    def first_loss_db(self) -> float:
        """The loss at the reference distance."""
        raise NotImplementedError

    def loss_db(self, distance: Floats) -> Floats:
        decades: Floats = np.log10(distance / self.reference_distance)
        return self.first_loss_db + 10 * self.exponent * decades

    def gain(self, distance: Floats) -> Floats:
        first_gain = float(10 ** (-self.first_loss_db / 10))
        return first_gain * (distance / self.reference_distance) ** -self.exponent


@dataclass(frozen=True, kw_only=True)
class PowerLaw(Straight):
    """The default. A scenario that gives an SNR has no `reference_loss_db`."""

    name = "power-law"

    path_loss_exponent: Annotated[float, Field(ge=0, le=10)] = 4.0
    reference_loss_db: Decibels | None = None

    @property
    def exponent(self) -> float:
        return self.path_loss_exponent

    @property
    def first_loss_db(self) -> float:
        return self.reference_loss_db or 0.0


@dataclass(frozen=True, kw_only=True)
class InterceptSlope(Straight):
    """A formula such as 128.1 + 37.6 lg(km), as a paper prints it.

    `intercept_distance` has no default, since papers count in metres or in kilometres.
    """

    name = "intercept-slope"
    limits: ClassVar[Ranges] = {
        "intercept_db": (0, 300),
        "slope_db": (10, 100),
        "intercept_distance": (1e-3, 1e6),
    }

    shadowing_distance: float | None = USUAL_SHADOWING_DISTANCE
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


@dataclass(frozen=True, kw_only=True)
class Cost231Hata(AtHeights, Straight):
    """Macro cells in a city: a power law that follows from the frequency and the heights."""

    name = "cost231-hata"
    limits: ClassVar[Ranges] = {
        "carrier_frequency": (1.5e9, 2e9),
        "station_height": (30, 200),
        "mobile_height": (1, 10),
    }

    station_height: float = 30.0
    metropolitan: bool = False

    @property
    def valid_distances(self) -> tuple[float, float]:
        return 1e3, 20e3

    @property
    def exponent(self) -> float:
        return (44.9 - 6.55 * log10(self.station_height)) / 10

    @property
    def first_loss_db(self) -> float:
        log_megahertz = log10(self.carrier_frequency / 1e6)
        at_mobile = (1.1 * log_megahertz - 0.7) * self.mobile_height - 1.56 * log_megahertz + 0.8
        at_one_km = 46.3 + 33.9 * log_megahertz - 13.82 * log10(self.station_height) - at_mobile
        nearer = 10 * self.exponent * log10(self.reference_distance / 1000)
        return at_one_km + 3 * self.metropolitan + nearer


@dataclass(frozen=True, kw_only=True)
class Itu1411(AtHeights):
    """ITU-R P.1411's formula for short outdoor paths in sight at UHF, as in the D2D layout."""

    name = "itu-1411"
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


PATH_LOSSES: dict[str, type[PathLoss]] = {
    model.name: model
    for model in (
        *(PowerLaw, InterceptSlope, Cost231Hata, Itu1411),
        *(UrbanMacro, UrbanMicro, RuralMacro, IndoorHotspot),
    )
}
