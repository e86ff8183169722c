"""The keys of [radio] that describe the channel, and their checks."""

from collections.abc import Mapping
from math import inf
from typing import TYPE_CHECKING, Annotated, Any, Literal, Self, get_type_hints

from pydantic import Field, NonNegativeFloat, PositiveFloat, create_model, model_validator

from netsim.keys import KeyTable
from netsim.propagation.antenna import VERTICAL_KEYS, Pattern, SectorAntenna
from netsim.propagation.fading import FADINGS, FadingLaw, Rayleigh
from netsim.propagation.model import KeyedModel, PathLoss
from netsim.propagation.path_loss import PATH_LOSSES, PowerLaw
from topologies.io import limits

_MODELS: dict[str, Mapping[str, type[KeyedModel]]] = {"path_loss": PATH_LOSSES, "fading": FADINGS}
KEYS_OF = {
    kind: sorted({key for model in models.values() for key in model.own_keys()})
    for kind, models in _MODELS.items()
}
"""For "path_loss" and "fading", the keys that only some of their models take."""
_OF_DISTANCE = (
    *("path_loss_exponent", "reference_distance", "snr_distance"),
    *("interference_radius", "near_radius", "shadowing_distance", "sector_antenna"),
)

if TYPE_CHECKING:

    class _ModelKeys(KeyTable):
        path_loss: str | None = None
        fading: str = Rayleigh.name
        time_correlation: float | None = None
        indoor: float | None = None

else:
    _ModelKeys = create_model(
        "_ModelKeys",
        __base__=KeyTable,
        path_loss=(Literal[*PATH_LOSSES, "none"] | None, None),
        fading=(Literal[*FADINGS], Rayleigh.name),
        **{
            key: (hint | None, None)
            for models in _MODELS.values()
            for model in models.values()
            for key, hint in get_type_hints(model, include_extras=True).items()
            if key in model.own_keys()
        },
    )


class ChannelKeys(_ModelKeys):
    """The choice of the models, the keys of each one, and these."""

    reference_distance: PositiveFloat | None = None
    snr_distance: PositiveFloat | None = None
    extrapolate: bool | None = None
    coupling: Annotated[float, Field(ge=0, le=1)] | None = None
    shadowing_db: Annotated[float, Field(ge=0, le=50)] | None = 0.0
    shadowing_distance: Annotated[float, Field(ge=1e-3, le=1e6)] | None = None
    sector_antenna: SectorAntenna | None = None
    interference_radius: PositiveFloat | None = None
    truncated: bool = False
    near_radius: Annotated[float, Field(ge=1e-3, le=1e9)] | None = None
    self_interference: NonNegativeFloat | Literal["half-duplex"] = "half-duplex"
    knowledge_delay: int = Field(default=0, ge=0, le=10**6)
    reciprocal: bool = False
    channels: int = Field(default=1, gt=0, le=limits.CHANNELS)
    antennas: int = Field(default=1, gt=0, le=10**4)
    receive_antennas: int = Field(default=1, gt=0, le=10**4)

    @property
    def array_gain(self) -> int:
        """The pairs of antennas between a sender and a receiver."""
        return self.antennas * self.receive_antennas

    @property
    def follows_distance(self) -> bool:
        """Whether the gains depend on the nodes' positions."""
        return self.path_loss not in (None, "none")

    @property
    def self_gain(self) -> float:
        """A node's gain to itself."""
        return inf if self.self_interference == "half-duplex" else self.self_interference

    def model(self) -> PathLoss:
        """The path loss. Gains that do not follow distance have a flat one."""
        if self.follows_distance:
            return PATH_LOSSES[self.path_loss or ""].of(vars(self))
        return PowerLaw.of(vars(self) | {"path_loss_exponent": 0.0})

    def fading_law(self) -> FadingLaw:
        """That of every path."""
        return FADINGS[self.fading].of(vars(self))

    def pattern(self) -> Pattern:
        """That of every sector's antenna."""
        return (self.sector_antenna or SectorAntenna()).pattern()

    @model_validator(mode="before")
    @classmethod
    def _fill_path_loss(cls, given: Any) -> Any:
        if not isinstance(given, dict):
            return given
        name = str(given.get("path_loss", PowerLaw.name))
        if name not in PATH_LOSSES or ("coupling" in given and name == PowerLaw.name):
            return given
        return {"path_loss": name, **PATH_LOSSES[name].defaults()} | given

    @model_validator(mode="after")
    def _check_channel(self) -> Self:
        self._check_fading()
        self._check_path_loss()
        self._check_distances()
        return self

    def _check_fading(self) -> None:
        if self.fading == "none":
            self._refuse("without fading", *Rayleigh.own_keys())
        self._refuse_other_models("fading", *KEYS_OF["fading"])
        law = self.fading_law()
        if isinstance(law, Rayleigh) and law.taps is not None:
            count = law.taps if isinstance(law.taps, int) else len(law.taps)
            if count > self.channels:
                raise ValueError(f"{count} taps need as many channels, not {self.channels}")
            if not (isinstance(law.taps, int) or any(law.taps)):
                raise ValueError("taps must list at least one positive power")

    def _check_path_loss(self) -> None:
        name, usual = self.path_loss, PowerLaw.own_keys()
        self._refuse_other_models("path_loss", *(k for k in KEYS_OF["path_loss"] if k not in usual))
        if self.follows_distance:
            taken = PATH_LOSSES[name or ""].own_keys()
            self._refuse(f"beside path_loss '{name}'", *(k for k in usual if k not in taken))
        if self.indoor is None:
            self._refuse("without indoor", "high_loss")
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
        if name == "none":
            self._refuse("beside gains from a file", "coupling", "reference_loss_db")
        elif self.coupling is not None:
            self._refuse("beside coupling", "path_loss")

    def _check_distances(self) -> None:
        if self.truncated and self.interference_radius is None:
            raise ValueError("truncated needs interference_radius")
        if not self.follows_distance:
            reason = "beside coupling or [gains], which take no account of distance"
            self._refuse(reason, *_OF_DISTANCE)
        elif self.snr_distance is not None and self.snr_distance < (self.reference_distance or 0):
            raise ValueError("snr_distance is below reference_distance, where path loss starts")
        if self.shadowing_db == 0:
            self._refuse("without shadowing_db", "shadowing_distance")

    def _refuse_other_models(self, kind: str, *keys: str) -> None:
        for key in keys:
            if getattr(self, key) is None:
                continue
            takers = [name for name, model in _MODELS[kind].items() if key in model.own_keys()]
            if getattr(self, kind) not in takers:
                self._refuse(f"unless {kind} is {' or '.join(map(repr, takers))}", key)
