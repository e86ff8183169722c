"""What every table of a scenario has in common."""

from typing import Annotated

from pydantic import BaseModel, ConfigDict, Field

Decibels = Annotated[float, Field(ge=-300, le=300)]


class KeyTable(BaseModel):
    """One table of a scenario. A key that does not apply is None."""

    model_config = ConfigDict(frozen=True, extra="forbid", strict=True, allow_inf_nan=False)

    def _refuse(self, reason: str, *keys: str) -> None:
        for key in keys:
            if getattr(self, key) is not None:
                raise ValueError(f"{key} has no effect {reason}")

    def _together(self, first: str, second: str) -> None:
        if (getattr(self, first) is None) != (getattr(self, second) is None):
            raise ValueError(f"give both {first} and {second}, or neither")
