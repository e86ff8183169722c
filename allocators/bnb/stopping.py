"""When a search ends: the one rule for every solver that proves a bound.

A search is done once bound − value is at most `atol`, or at most `rtol` times |value|. It is cut
short by `time_limit`, by `max_boxes`, or by the memory that its open boxes take:

    the user sets   most boxes            most memory
    neither limit   the solver's default  1 GB
    time_limit      any number            1 GB
    max_boxes       that number           any

`max_boxes` limits the count that a solver reports as `boxes`. There are two such counts:

    boxes split     by `bnb.search`, where a split bounds two boxes: see `splits_left`
    boxes bounded   by the depth-first search in `exact.optimal`, which counts other work too

The depth-first search holds one box for each level, so it needs no limit on memory.
"""

from math import inf
from numbers import Integral, Real
from typing import Any, NamedTuple

from allocators.core.allocation import Status
from allocators.errors import InputError
from allocators.numerics.compiled import jitable, work_clock

LEAST_RTOL = 1e-10
"""The least that an allocator takes without an `atol`, since bounds allow for rounding."""

_DEFAULT_BYTES = 1e9
_ANY_NUMBER = 2**62


class Stopping(NamedTuple):
    """The tolerances and limits of one search."""

    atol: float
    rtol: float
    began: float  # on the work clock
    seconds: float  # from then, or inf
    max_boxes: int
    max_bytes: float  # of open boxes
    by_default: bool  # whether the user set no limit, so that the solver's default holds

    @classmethod
    def from_now(
        cls, atol: float, rtol: float, time_limit: float | None, max_boxes: int | None
    ) -> "Stopping":
        """The rule for options that `check_limits` has passed."""
        seconds = inf if time_limit is None else time_limit
        if max_boxes is not None:
            return cls(atol, rtol, work_clock(), seconds, int(max_boxes), inf, False)
        by_default = time_limit is None
        return cls(atol, rtol, work_clock(), seconds, _ANY_NUMBER, _DEFAULT_BYTES, by_default)

    def with_default_boxes(self, boxes: int) -> "Stopping":
        """The same rule with at most this many boxes, unless the user has set a limit."""
        return self._replace(max_boxes=min(self.max_boxes, boxes)) if self.by_default else self

    def in_units_of(self, unit: float) -> "Stopping":
        """The same rule for an objective that was divided by `unit`."""
        return self._replace(atol=self.atol / unit)

    def stage(self, boxes: int, time_fraction: float) -> "Stopping":
        """The rule for a first stage, with these boxes and this fraction of the time."""
        return self._replace(max_boxes=boxes, seconds=time_fraction * self.seconds)

    def restarted(self) -> "Stopping":
        """The same deadline on a clock that starts now, so that stages divide the time left."""
        now = work_clock()
        return self._replace(began=now, seconds=self.deadline - now)

    @property
    def deadline(self) -> float:
        """When the time is up, on the work clock."""
        return self.began + self.seconds

    def after(self, time_fraction: float) -> float:
        """When this fraction of the time is up."""
        return self.began + time_fraction * self.seconds

    def splits_left(self, split: int) -> int:
        """Where `max_boxes` counts boxes split. Bounding the whole space counts as none."""
        return self.max_boxes - split

    def tolerance(self, value: float) -> float:
        """The gap that counts as closed above a feasible value, which may be -inf."""
        return accepted_gap(self.atol, self.rtol, value) if value > -inf else self.atol

    def is_met(self, value: float, bound: float) -> bool:
        """Whether `bound` proves a feasible value good enough."""
        return value == inf or bound - value <= self.tolerance(value)

    def status(self, value: float, bound: float) -> Status:
        """That of a search which has ended with this feasible value and this bound."""
        return Status.OPTIMAL if self.is_met(value, bound) else Status.LIMIT


@jitable
def accepted_gap(atol: float, rtol: float, value: float) -> float:
    """The gap that counts as closed above a finite value. Kernels take their rounding off it."""
    return max(atol, rtol * abs(value))


def stopping_rule(atol: Any, rtol: Any, time_limit: Any, max_boxes: Any = None) -> Stopping:
    """The rule for a user's options, checked. The clock starts now."""
    check_limits(atol, rtol, time_limit, max_boxes)
    return Stopping.from_now(atol, rtol, time_limit, max_boxes)


def check_limits(atol: Any, rtol: Any, time_limit: Any, max_boxes: Any) -> None:
    """Refuse a stopping rule that makes no sense."""
    for name, tolerance in (("atol", atol), ("rtol", rtol)):
        if not (isinstance(tolerance, Real) and 0 <= float(tolerance) < inf):
            raise InputError(f"{name} must be finite and at least 0, not {tolerance!r}")
    if atol == 0 and rtol == 0:
        raise InputError("atol and rtol are both 0, so the search could never end")
    if time_limit is not None and not (
        isinstance(time_limit, Real) and 0 < float(time_limit) < inf
    ):
        raise InputError(f"time_limit must be a positive number of seconds, not {time_limit!r}")
    if max_boxes is not None and not (isinstance(max_boxes, Integral) and int(max_boxes) > 0):
        raise InputError(f"max_boxes must be a positive whole number, not {max_boxes!r}")
