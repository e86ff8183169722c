"""The [radio] table of a scenario. docs/scenarios.md explains each key."""

from typing import Annotated, Any, Literal, Self

from pydantic import Field, NonNegativeFloat, PositiveFloat, PositiveInt, model_validator

from netsim.path_loss.antenna import Pattern
from netsim.path_loss.model import Model
from netsim.path_loss.models import MODEL_KEYS, MODELS
from netsim.path_loss.models.power_law import PowerLaw, Straight
from netsim.scenario.rates import Rate, with_bandwidth
from netsim.scenario.sector_antenna import VERTICAL_KEYS, SectorAntenna
from netsim.scenario.tables import Decibels, Table
from topologies.io import limits

_PathLoss = Literal[
    "power-law",
    "intercept-slope",
    "cost231-hata",
    "itu-1411",
    "3gpp-uma",
    "3gpp-umi",
    "3gpp-rma",
    "3gpp-inh",
    "none",
]


class Radio(Table):
    """The channel, and the units."""

    snr_db: Decibels | None = None
    snr_distance: PositiveFloat | None = None
    max_power_dbm: Decibels | None = None
    noise_dbm: Decibels | None = None
    noise_dbm_per_hz: Decibels | None = None
    noise_figure_db: Annotated[float, Field(ge=0, le=100)] | None = None
    reference_loss_db: Decibels | None = None
    bandwidth: PositiveFloat | None = None
    slot_length: PositiveFloat | None = None
    coupling: Annotated[float, Field(ge=0, le=1)] | None = None
    path_loss: _PathLoss | None = None
    path_loss_exponent: Annotated[float, Field(ge=0, le=10)] | None = None
    reference_distance: PositiveFloat | None = None
    carrier_frequency: float | None = None
    station_height: float | None = None
    mobile_height: float | None = None
    metropolitan: bool | None = None
    intercept_db: float | None = None
    slope_db: float | None = None
    intercept_distance: float | None = None
    building_height: float | None = None
    street_width: float | None = None
    office: Literal["mixed", "open"] | None = None
    line_of_sight: bool | Literal["random"] | None = None
    extrapolate: bool | None = None
    shadowing_db: Annotated[float, Field(ge=0, le=50)] | None = 0.0
    shadowing_distance: Annotated[float, Field(ge=1e-3, le=1e6)] | None = None
    sector_antenna: SectorAntenna | None = None
    fading: Literal["rayleigh", "rician", "none"] = "rayleigh"
    k_factor: Annotated[float, Field(ge=0, le=1e12)] | None = None
    time_correlation: Annotated[float, Field(ge=0, le=1)] | None = None
    knowledge_delay: int = Field(default=0, ge=0, le=10**6)
    taps: PositiveInt | Annotated[tuple[NonNegativeFloat, ...], Field(strict=False)] | None = None
    reciprocal: bool = False
    channels: int = Field(default=1, gt=0, le=limits.CHANNELS)
    antennas: int = Field(default=1, gt=0, le=10**4)
    interference_radius: PositiveFloat | None = None
    truncated: bool = False
    self_interference: NonNegativeFloat | Literal["half-duplex"] = "half-duplex"
    single_transmit: bool = False
    single_receive: bool = False
    rate: Rate | None = None
    rate_margin_db: Annotated[float, Field(ge=0, le=100)] | None = None

    @model_validator(mode="before")
    @classmethod
    def _fill_defaults(cls, given: Any) -> Any:
        if not isinstance(given, dict):
            return given
        defaults: dict[str, Any] = {}
        name = str(given.get("path_loss", PowerLaw.name))
        if name in MODELS and ("coupling" not in given or name != PowerLaw.name):
            defaults |= {"path_loss": name, **MODELS[name].defaults()}
        if not given.keys() & {"max_power_dbm", "noise_dbm", "noise_dbm_per_hz"}:
            defaults["snr_db"] = 16.0
        elif name == PowerLaw.name:
            defaults["reference_loss_db"] = 0.0
        if "noise_dbm_per_hz" in given:
            defaults["noise_figure_db"] = 0.0
        if "rate" in given:
            given = given | {"rate": with_bandwidth(given["rate"], given.get("bandwidth"))}
        return defaults | given

    @model_validator(mode="after")
    def _check(self) -> Self:
        self._check_powers()
        self._check_fading()
        self._check_path_loss()
        if self.knowledge_delay == 0:
            self._refuse("without knowledge_delay", "rate_margin_db")
        return self

    def _check_powers(self) -> None:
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

    def _check_fading(self) -> None:
        if self.fading != "rician":
            self._refuse("unless fading is 'rician'", "k_factor")
        elif self.k_factor is None:
            raise ValueError("fading 'rician' needs k_factor")
        if self.fading == "none":
            self._refuse("without fading", "taps", "time_correlation")
        elif self.taps is not None:
            count = self.taps if isinstance(self.taps, int) else len(self.taps)
            if count > self.channels:
                raise ValueError(f"{count} taps need as many channels, not {self.channels}")
            if not (isinstance(self.taps, int) or any(self.taps)):
                raise ValueError("taps must list at least one positive power")

    def _check_path_loss(self) -> None:
        if self.truncated and self.interference_radius is None:
            raise ValueError("truncated needs interference_radius")
        self._check_model()
        if self.path_loss == "none":
            self._refuse("beside gains from a file", "coupling", "reference_loss_db")
        elif self.coupling is not None:
            self._refuse("beside coupling", "path_loss")
        if not self.follows_distance:
            distances = (
                "path_loss_exponent",
                "reference_distance",
                "snr_distance",
                "interference_radius",
                "shadowing_distance",
                "sector_antenna",
            )
            self._refuse(
                "beside coupling or [gains], which take no account of distance", *distances
            )
        elif self.snr_distance is not None and self.snr_distance < (self.reference_distance or 0):
            raise ValueError("snr_distance is below reference_distance, where path loss starts")
        if self.shadowing_db == 0:
            self._refuse("without shadowing_db", "shadowing_distance")

    def _check_model(self) -> None:
        name, of_power_law = self.path_loss or "", PowerLaw.own_keys()
        for key in MODEL_KEYS:
            takers = [each for each, model in MODELS.items() if key in model.own_keys()]
            if name not in takers and key not in of_power_law:
                self._refuse(f"unless path_loss is {' or '.join(map(repr, takers))}", key)
        if name in MODELS and name != PowerLaw.name:
            self._refuse(f"beside path_loss '{name}'", *of_power_law)
        model = self.model()
        if not model.has_range:
            self._refuse("unless the path loss has a range of validity", "extrapolate")
        if model.rise is None and self.sector_antenna and self.follows_distance:
            for key in VERTICAL_KEYS:
                if getattr(self.sector_antenna, key) is not None:
                    raise ValueError(
                        f"sector_antenna.{key} has no effect, since path_loss '{name}' has no "
                        "heights"
                    )

    @property
    def follows_distance(self) -> bool:
        """Whether the gains depend on the nodes' positions."""
        return self.path_loss not in (None, "none")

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

    def model(self) -> Model:
        """The path loss. Gains that do not follow distance have a flat one."""
        if self.follows_distance:
            return MODELS[self.path_loss or ""].of(dict(self))
        return PowerLaw.of(dict(self) | {"path_loss_exponent": 0.0})

    def pattern(self) -> Pattern:
        """That of every sector's antenna."""
        return (self.sector_antenna or SectorAntenna()).pattern()
