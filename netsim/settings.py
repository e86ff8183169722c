"""The tables of a scenario file, apart from the topology. docs/scenarios.md explains each key."""

from typing import Annotated, Any, Literal, Self

from pydantic import (
    BaseModel,
    ConfigDict,
    Field,
    NonNegativeFloat,
    PositiveFloat,
    PositiveInt,
    model_validator,
)

NodeId = int | str
Decibels = Annotated[float, Field(ge=-300, le=300)]


class Table(BaseModel):
    """One table of a scenario. A key that does not apply is None."""

    model_config = ConfigDict(frozen=True, extra="forbid", strict=True, allow_inf_nan=False)

    def _refuse(self, reason: str, *keys: str) -> None:
        for key in keys:
            if getattr(self, key) is not None:
                raise ValueError(f"{key} has no effect {reason}")

    def _together(self, first: str, second: str) -> None:
        if (getattr(self, first) is None) != (getattr(self, second) is None):
            raise ValueError(f"give both {first} and {second}, or neither")


class Radio(Table):
    """The channel, and the units."""

    snr_db: Decibels | None = None
    snr_distance: PositiveFloat | None = None
    max_power_dbm: Decibels | None = None
    noise_dbm: Decibels | None = None
    reference_loss_db: Decibels | None = None
    bandwidth: PositiveFloat | None = None
    slot_length: PositiveFloat | None = None
    coupling: Annotated[float, Field(ge=0, le=1)] | None = None
    path_loss_exponent: Annotated[float, Field(ge=0, le=10)] | None = None
    reference_distance: PositiveFloat | None = None
    fading: Literal["rayleigh", "none"] = "rayleigh"
    taps: PositiveInt | Annotated[tuple[NonNegativeFloat, ...], Field(strict=False)] | None = None
    reciprocal: bool = False
    channels: int = Field(default=1, gt=0, le=10**6)
    antennas: int = Field(default=1, gt=0, le=10**4)
    interference_radius: PositiveFloat | None = None
    truncated: bool = False
    self_interference: NonNegativeFloat | Literal["half-duplex"] = "half-duplex"
    single_transmit: bool = False
    single_receive: bool = False

    @model_validator(mode="before")
    @classmethod
    def _fill_defaults(cls, given: Any) -> Any:
        if not isinstance(given, dict):
            return given
        defaults: dict[str, float] = {}
        if "coupling" not in given:
            defaults |= {"path_loss_exponent": 4.0, "reference_distance": 1.0}
        if "max_power_dbm" in given or "noise_dbm" in given:
            defaults["reference_loss_db"] = 0.0
        else:
            defaults["snr_db"] = 16.0
        return defaults | given

    @model_validator(mode="after")
    def _check(self) -> Self:
        self._together("max_power_dbm", "noise_dbm")
        self._together("bandwidth", "slot_length")
        if self.max_power_dbm is None:
            self._refuse("without max_power_dbm and noise_dbm", "reference_loss_db")
        else:
            self._refuse("beside max_power_dbm and noise_dbm", "snr_db", "snr_distance")
        if self.truncated and self.interference_radius is None:
            raise ValueError("truncated needs interference_radius")
        if self.fading == "none":
            self._refuse("without fading", "taps")
        elif self.taps is not None:
            count = self.taps if isinstance(self.taps, int) else len(self.taps)
            if count > self.channels:
                raise ValueError(f"{count} taps need as many channels, not {self.channels}")
            if not (isinstance(self.taps, int) or any(self.taps)):
                raise ValueError("taps must list at least one positive power")
        if self.coupling is not None:
            distances = (
                "path_loss_exponent",
                "reference_distance",
                "snr_distance",
                "interference_radius",
            )
            self._refuse("beside coupling, which takes no account of distance", *distances)
        elif self.snr_distance is not None and self.snr_distance < (self.reference_distance or 0):
            raise ValueError("snr_distance is below reference_distance, where path loss starts")
        return self


class Flow(Table):
    """A source that always has data for a destination."""

    source: NodeId
    destination: NodeId
    weight: NonNegativeFloat = 1.0


class Node(Table):
    """Settings that differ at one node."""

    id: NodeId
    max_admit: PositiveFloat | None = None
    max_power_dbm: Decibels | None = None


class Control(Table):
    """Flow control."""

    v: PositiveFloat = 100.0
    utility: Literal["log", "linear", "alpha-fair"] = "log"
    alpha: Annotated[float, Field(ge=0.01, le=20)] | None = None
    max_admit: PositiveFloat | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.utility != "alpha-fair":
            self._refuse("unless utility is 'alpha-fair'", "alpha")
        elif self.alpha is None:
            raise ValueError("utility 'alpha-fair' needs alpha")
        return self

    @property
    def curvature(self) -> float:
        """The α of any utility: 0 for the linear one and 1 for the logarithm."""
        return float(self.utility == "log") if self.alpha is None else self.alpha


class Energy(Table):
    """A node draws `inefficiency` times its transmit power, plus `circuit_power`."""

    inefficiency: float = Field(default=1.0, ge=1)
    circuit_power: NonNegativeFloat = 0.0


class AllocatorChoice(Table):
    """An allocator's name. Every other key is one of its options."""

    model_config = ConfigDict(extra="allow")

    name: str = "greedy"
