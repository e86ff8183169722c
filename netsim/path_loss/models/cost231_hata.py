"""COST-231 Hata: macro cells in a small or medium city, or in a metropolitan centre."""

from dataclasses import dataclass
from math import log10
from typing import ClassVar

from netsim.path_loss.model import AtHeights, Ranges
from netsim.path_loss.models.power_law import Straight


@dataclass(frozen=True, kw_only=True)
class Cost231Hata(AtHeights, Straight):
    """A power law, whose exponent and loss follow from the frequency and the heights."""

    name: ClassVar[str] = "cost231-hata"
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
