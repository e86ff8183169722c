"""The settings that every global solver takes."""

from typing import Self

from pydantic import NonNegativeFloat, PositiveFloat, PositiveInt, model_validator

from allocators.base import Allocator


class GlobalSolver(Allocator):
    """Stops once bound − objective is at most `atol`, or at most `rtol` times the objective.

    `time_limit` is in seconds and leaves out compilation. `max_boxes` ends a search that is too
    large, at the same point on every machine. Left unset, it is the solver's default budget, or
    no limit at all if there is a time limit.
    """

    atol: NonNegativeFloat = 0.0
    rtol: NonNegativeFloat = 0.01
    time_limit: PositiveFloat | None = None
    max_boxes: PositiveInt | None = None

    @model_validator(mode="after")
    def _needs_a_tolerance(self) -> Self:
        if self.atol == 0 and self.rtol == 0:
            raise ValueError("atol and rtol are both 0, so the search could never end")
        if self.atol == 0 and self.rtol < 1e-10:
            raise ValueError("rtol must be at least 1e-10, since bounds allow for rounding")
        return self

    def _box_budget(self, default: int) -> int:
        if self.max_boxes is not None:
            return self.max_boxes
        return default if self.time_limit is None else 2**62
