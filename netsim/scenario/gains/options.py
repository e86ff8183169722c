"""How a file of gains is to be understood."""

from math import isfinite
from typing import Literal, Self

from pydantic import PositiveFloat, PositiveInt, field_validator, model_validator

from netsim.keys import Decibels, KeyTable
from topologies.errors import check_unused

AXES = ("time", "channel", "sender", "receiver")
_COLUMNS = (*AXES, "value", "real", "imag", "-")
_SHORT = {"tx": "sender", "transmitter": "sender", "rx": "receiver", "matrix": "time"}
_SHORT |= {"draw": "time", "batch": "time"}


def roles(text: str) -> list[str]:
    """The names in a list such as "time, tx, rx"."""
    return [_SHORT.get(name, name) for name in text.lower().replace(",", " ").split()]


class GainOptions(KeyTable):
    """The options of `read_gains`."""

    units: Literal["linear", "amplitude", "db", "path-loss-db", "rssi-dbm"] | None = None
    transmit_power_dbm: Decibels | None = None
    axes: str | None = None
    key: str | None = None
    columns: str | None = None
    interval: PositiveFloat | None = None
    missing: Literal["hold", "zero"] | None = None
    no_path: float | str | None = None
    sheet: str | None = None
    encoding: str | None = None

    @field_validator("no_path", mode="before")
    @classmethod
    def _as_number(cls, value: object) -> object:
        """A number may come as text. NaN and infinity stay text, which any saved file can hold."""
        if not isinstance(value, str | float):
            return value
        try:
            number = float(str(value).replace("−", "-"))
        except ValueError:
            return str(value).strip()
        return number if isfinite(number) else str(number)

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.units != "rssi-dbm":
            self._refuse("unless units is 'rssi-dbm'", "transmit_power_dbm")
        elif self.transmit_power_dbm is None:
            raise ValueError("units 'rssi-dbm' needs transmit_power_dbm")
        for key, known in (("axes", AXES), ("columns", _COLUMNS)):
            if (text := getattr(self, key)) is not None:
                names = [name for name in roles(text) if name != "-" or key == "axes"]
                once = len(set(names)) == len(names)
                if not (once and {"sender", "receiver"} <= set(names) <= set(known)):
                    raise ValueError(
                        f"{key} is '{text}', but must name the sender and the receiver, and each "
                        f"of these at most once: {', '.join(known)}"
                    )
        return self

    def check_unused(self, what: str, *keys: str) -> None:
        """Refuse any of these keys that is set, since `what` has no use for it."""
        check_unused(what, **{key: getattr(self, key) for key in keys})

    @property
    def is_linear(self) -> bool:
        """Whether the values are not in decibels."""
        return self.units in (None, "linear", "amplitude")


class Replay(GainOptions):
    """The [gains] table: a file whose frames take the place of path loss."""

    file: str
    slots_per_frame: PositiveInt = 1
    min_gain_db: Decibels | None = None
    shared_names: bool | None = None
