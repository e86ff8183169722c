"""The key `radio.rate` of a scenario: a name, a formula, steps, or a file of steps."""

from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any, Self

from pydantic import Field, create_model, model_validator

from allocators import rates
from allocators.core.rate_models import RateModel, checked_number
from allocators.errors import InputError
from netsim.errors import ScenarioError
from netsim.keys import KeyTable
from netsim.scenario.rate_steps import read_steps
from netsim.scenario.tables import ListOf

_FILE_NAMES = ("sheet", "sinr_column", "rate_column", "error_column")
_FILE_NUMBERS = {"target_error_rate": (1e-15, 1), "noise_dbm": (-300, 0)}
_FILE_OPTIONS = (*_FILE_NAMES, *_FILE_NUMBERS)
_OPTIONS: dict[str, Any] = {
    key: (kind | None, None) for key, kind in ({"name": str} | rates.option_types()).items()
}
_NamedRate: Any = create_model("_NamedRate", __base__=KeyTable, **_OPTIONS)


class Rate(_NamedRate):  # type: ignore[misc]
    """A rate model: the arguments of `allocators.rates.create`, or of a `Table`."""

    bandwidth: float | None = Field(default=None, exclude=True)
    """In a scenario it is the radio's, so it is not written out again."""
    sinr_db: ListOf[float] | None = None
    rate: ListOf[float] | None = None

    @model_validator(mode="before")
    @classmethod
    def _as_table(cls, given: Any) -> Any:
        return as_table(given)

    @model_validator(mode="after")
    def _check(self) -> Self:
        self._together("sinr_db", "rate")
        if self.rate is not None:
            others = type(self).model_fields.keys() - {"sinr_db", "rate"}
            self._refuse("beside a table of steps", *sorted(others))
        self.model()
        return self

    def model(self) -> RateModel:
        """What a `Problem` takes."""
        if self.sinr_db is not None and self.rate is not None:
            return rates.Table(self.sinr_db, self.rate)
        options = self.model_dump(exclude_none=True, exclude={"name"})
        options |= {} if self.bandwidth is None else {"bandwidth": self.bandwidth}
        return rates.create("shannon" if self.name is None else self.name, **options)


def as_table(given: Any) -> Any:
    """A name or a model as the keys of a `Rate`. Anything else stays as it is."""
    if isinstance(given, str):
        return {"name": given}
    if isinstance(given, RateModel):
        return {key: value for key, value in vars(given).items() if key != "curve"}
    return given


def with_bandwidth(rate: Any, bandwidth: Any) -> Any:
    """The keys of `radio.rate`, with the radio's bandwidth if they count resource blocks."""
    if isinstance(rate, Rate):
        rate = rate.model_dump(exclude_none=True)
    if not isinstance(rate, dict):
        return rate
    if "bandwidth" in rate:
        raise ValueError("rate.bandwidth has no effect in a scenario. Give radio.bandwidth.")
    has_carrier = any(rate.get(key) is not None for key in ("blocks", "subcarrier_spacing"))
    return rate | {"bandwidth": bandwidth} if has_carrier and _is_nr(rate.get("name")) else rate


def rate_notes(radios: Iterable[Mapping[str, Any]]) -> list[str]:
    """What the rates of a standard radio count, for the checked [radio] tables of some runs."""
    notes = (_note(as_table(radio.get("rate", {})), radio.get("bandwidth")) for radio in radios)
    return [note for note in dict.fromkeys(notes) if note]


def _note(rate: Mapping[str, Any], bandwidth: Any) -> str | None:
    name, blocks, spacing = map(rate.get, ("name", "blocks", "subcarrier_spacing"))
    unset = []
    if name == "802.11ax":
        width = rate.get("channel_width", 20e6)
        basis = f"are those of one stream on {width / 1e6:g} MHz"
        if bandwidth not in (None, width):
            basis += ", scaled to the bandwidth"
            unset += ["channel_width"] * ("channel_width" not in rate)
    elif not _is_nr(name):
        return None
    elif blocks is None and spacing is None:
        basis = "count bits a resource element as bit/s/Hz, without guard band or cyclic prefix"
        unset.append("subcarrier_spacing")
    else:
        blocks, spacing = rates.nr_carrier(bandwidth, blocks, spacing)
        basis = (
            f"are those of {blocks:g} blocks of {spacing / 1e3:g} kHz in {bandwidth / 1e6:g} MHz"
        )
    overhead = rate.get("overhead")
    unset += ["overhead"] * (overhead is None)
    deducted = f"less {100 * overhead:g}% of overhead" if overhead else "and deduct no overhead"
    advice = f" See {' and '.join(f'radio.rate.{key}' for key in unset)}." if unset else ""
    return f"The rates of {name} {basis}, {deducted}.{advice}"


def _is_nr(name: Any) -> bool:
    return str(name).startswith("nr-")


def with_steps_read(table: Mapping[str, Any], folder: Path, bandwidth: Any) -> dict[str, Any]:
    """The steps of a table that names a `file`. `bandwidth` converts rates in bit/s."""
    for key in table.keys() - {"file", *_FILE_OPTIONS}:
        raise ScenarioError(
            f"radio.rate.{key} has no effect beside a file, which takes {', '.join(_FILE_OPTIONS)}"
        )
    options: dict[str, Any] = {key: str(table[key]) for key in _FILE_NAMES if key in table}
    try:
        for key in _FILE_NUMBERS.keys() & table.keys():
            options[key] = checked_number(f"radio.rate.{key}", table[key], *_FILE_NUMBERS[key])
    except InputError as error:
        raise ScenarioError(str(error)) from None
    hertz = bandwidth if isinstance(bandwidth, int | float) and bandwidth > 0 else None
    sinr_db, rate = read_steps(folder / table["file"], hertz, **options)
    return {"sinr_db": sinr_db, "rate": rate}
