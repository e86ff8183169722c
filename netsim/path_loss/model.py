"""What every model of path loss has."""

from collections.abc import Callable, Iterator
from dataclasses import MISSING, dataclass, fields
from math import inf
from typing import Any, ClassVar

from allocators.numerics.arrays import Floats

Normal = Callable[[int, float], Floats]
"""A standard normal number for each path, from a field's number and its correlation distance."""
Ranges = dict[str, tuple[float, float]]

_UNITS = {"carrier_frequency": "hertz", "intercept_db": "dB", "slope_db": "dB a decade"}


@dataclass(frozen=True, kw_only=True)
class Model:
    """A subclass gives its `name` and `loss_db`. Its fields are its keys in [radio].

    Distances are along the ground, in metres, and never below `reference_distance`.
    """

    name: ClassVar[str]
    limits: ClassVar[Ranges] = {}
    """A key outside these is an error."""
    valid: ClassVar[Ranges] = {}
    """A key outside these draws a warning."""

    reference_distance: float = 1.0
    shadowing_db: float | None = 0.0
    shadowing_distance: float | None = None

    def loss_db(self, distance: Floats) -> Floats:
        """The median loss."""
        raise NotImplementedError

    @property
    def scale(self) -> float:
        """A factor that `gain` and `shadowed` leave out."""
        return 1.0

    def gain(self, distance: Floats) -> Floats:
        """The median gain, over `scale`."""
        gain: Floats = 10 ** (-self.loss_db(distance) / 10)
        return gain

    def shadowed(self, distance: Floats, normal: Normal) -> Floats:
        """Each path's gain over `scale`, with whatever is random in space."""
        gain = self.gain(distance)
        if self.shadowing_db and self.shadowing_distance:
            gain = gain * 10 ** (self.shadowing_db * normal(0, self.shadowing_distance) / 10)
        return gain

    @property
    def is_random(self) -> bool:
        """Whether the seed changes its gains."""
        return self.shadowing_db != 0

    @property
    def draws_by_pair(self) -> bool:
        """Whether shadowing is one number for each pair of nodes, which `shadowed` leaves out."""
        return bool(self.shadowing_db) and self.shadowing_distance is None

    @property
    def valid_distances(self) -> tuple[float, float]:
        """Those that it was made for."""
        return 0.0, inf

    @property
    def has_range(self) -> bool:
        """Whether any key or distance can lie outside its range of validity."""
        return bool(self.valid) or self.valid_distances != (0, inf)

    @property
    def rise(self) -> float | None:
        """How far a station's antenna is above a user's, or None in a model without heights."""
        return None

    @classmethod
    def own_keys(cls) -> list[str]:
        """Its keys, apart from those that every model takes."""
        return [each.name for each in fields(cls)[len(fields(Model)) :]]

    @classmethod
    def defaults(cls) -> dict[str, Any]:
        """Those that a scenario writes out. A key without one must be given."""
        written = {"reference_distance", "shadowing_db", *cls.own_keys()}
        return {
            each.name: each.default
            for each in fields(cls)
            if each.name in written and each.default is not MISSING
        }

    @classmethod
    def of(cls, values: dict[str, Any]) -> "Model":
        """The model with a radio's `values`. Raises ValueError if one is missing or impossible."""
        given = {each.name: values[each.name] for each in fields(cls)}
        for key, (least, most) in cls.limits.items():
            value = given[key]
            if value is None:
                raise ValueError(f"path_loss '{cls.name}' needs {key}, in {_unit(key)}")
            if not least <= value <= most:
                raise ValueError(
                    f"{key} is {value:.12g}, but path_loss '{cls.name}' needs "
                    f"{least:.12g} to {most:.12g} {_unit(key)}"
                )
        return cls(**{key: value for key, value in given.items() if value is not None})

    def doubts(self) -> Iterator[str]:
        """A phrase for each key that lies outside the range of validity."""
        for key, (least, most) in self.valid.items():
            if not least <= (value := getattr(self, key)) <= most:
                scale, unit = (1e9, "GHz") if key == "carrier_frequency" else (1, _unit(key))
                wanted = " to ".join(f"{end / scale:g}" for end in sorted({least, most}))
                yield f"it holds for a {key} of {wanted} {unit}, not {value / scale:g}"


@dataclass(frozen=True, kw_only=True)
class AtHeights(Model):
    """A model in which every path joins one antenna of each height."""

    carrier_frequency: float
    station_height: float
    mobile_height: float = 1.5

    @property
    def rise(self) -> float:
        return self.station_height - self.mobile_height


def _unit(key: str) -> str:
    return _UNITS.get(key, "metres")
