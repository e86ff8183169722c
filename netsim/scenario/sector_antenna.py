"""The table `radio.sector_antenna` of a scenario. docs/cells.md explains each key."""

from typing import Annotated

from pydantic import Field

from netsim.path_loss.antenna import Pattern
from netsim.scenario.tables import Table

VERTICAL_KEYS = ("vertical_beamwidth", "elements", "tilt")
_Beamwidth = Annotated[float, Field(ge=1, le=360)]


class SectorAntenna(Table):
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
