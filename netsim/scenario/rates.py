"""The key `radio.rate` of a scenario: a name, a formula, steps, or a file of steps."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any, Self

from pydantic import model_validator

from allocators import rates
from allocators.core.rate_models import RateModel
from netsim.errors import ScenarioError
from netsim.scenario.step_files import read_steps
from netsim.scenario.tables import ListOf, Table

_FILE_OPTIONS = ("sheet", "sinr_column", "rate_column")


class Rate(Table):
    """A rate model: the arguments of `allocators.rates.create`, or of a `Table`."""

    name: str | None = None
    gap_db: float | None = None
    efficiency: float | None = None
    min_sinr_db: float | None = None
    max_sinr_db: float | None = None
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
        return rates.create("shannon" if self.name is None else self.name, **options)


def as_table(given: Any) -> Any:
    """A name or a model as the keys of a `Rate`. Anything else stays as it is."""
    if isinstance(given, str):
        return {"name": given}
    if isinstance(given, RateModel):
        return {key: value for key, value in vars(given).items() if key != "curve"}
    return given


def with_steps_read(table: Mapping[str, Any], folder: Path, bandwidth: Any) -> dict[str, Any]:
    """The steps of a table that names a `file`. `bandwidth` converts rates in bit/s."""
    for key in table.keys() - {"file", *_FILE_OPTIONS}:
        raise ScenarioError(
            f"radio.rate.{key} has no effect beside a file, which takes {', '.join(_FILE_OPTIONS)}"
        )
    options = {key: str(table[key]) for key in _FILE_OPTIONS if key in table}
    hertz = bandwidth if isinstance(bandwidth, int | float) and bandwidth > 0 else None
    sinr_db, rate = read_steps(folder / table["file"], hertz, **options)
    return {"sinr_db": sinr_db, "rate": rate}
