"""The [radio] table of a scenario: the channel's keys, the powers, the units and the rates."""

from typing import Annotated, Any, Self

from pydantic import Field, PositiveFloat, model_validator

from netsim.keys import Decibels
from netsim.propagation.keys import ChannelKeys
from netsim.propagation.path_loss import PowerLaw, Straight
from netsim.scenario.rates import Rate, with_bandwidth


class Radio(ChannelKeys):
    """The channel, and the units."""

    snr_db: Decibels | None = None
    max_power_dbm: Decibels | None = None
    noise_dbm: Decibels | None = None
    noise_dbm_per_hz: Decibels | None = None
    noise_figure_db: Annotated[float, Field(ge=0, le=100)] | None = None
    bandwidth: PositiveFloat | None = None
    slot_length: PositiveFloat | None = None
    single_transmit: bool = False
    single_receive: bool = False
    rate: Rate | None = None
    rate_margin_db: Annotated[float, Field(ge=0, le=100)] | None = None

    @property
    def exponent(self) -> float:
        """That of a power law, which Hata's model is too. 0 for any other path loss."""
        model = self.model()
        return model.exponent if isinstance(model, Straight) else 0.0

    @property
    def loss_db(self) -> float:
        """A power law's loss at the reference distance. 0 for any other path loss."""
        model = self.model()
        return model.first_loss_db if isinstance(model, Straight) else 0.0

    @model_validator(mode="before")
    @classmethod
    def _fill_defaults(cls, given: Any) -> Any:
        if not isinstance(given, dict):
            return given
        defaults: dict[str, Any] = {}
        if not given.keys() & {"max_power_dbm", "noise_dbm", "noise_dbm_per_hz"}:
            defaults["snr_db"] = 16.0
        elif given.get("path_loss", PowerLaw.name) == PowerLaw.name:
            defaults["reference_loss_db"] = 0.0
        if "noise_dbm_per_hz" in given:
            defaults["noise_figure_db"] = 0.0
        if "rate" in given:
            given = given | {"rate": with_bandwidth(given["rate"], given.get("bandwidth"))}
        return defaults | given

    @model_validator(mode="after")
    def _check(self) -> Self:
        self._together("bandwidth", "slot_length")
        if self.noise_dbm_per_hz is None:
            self._together("max_power_dbm", "noise_dbm")
            self._refuse("without noise_dbm_per_hz", "noise_figure_db")
        else:
            self._refuse("beside noise_dbm_per_hz", "noise_dbm")
            if self.max_power_dbm is None or self.bandwidth is None:
                raise ValueError("noise_dbm_per_hz needs max_power_dbm and bandwidth")
        if self.max_power_dbm is None:
            self._refuse("without max_power_dbm and noise_dbm", "reference_loss_db")
        else:
            self._refuse("beside max_power_dbm and noise_dbm", "snr_db", "snr_distance")
        if self.knowledge_delay == 0:
            self._refuse("without knowledge_delay", "rate_margin_db")
        return self
