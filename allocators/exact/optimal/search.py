"""What every depth-first search does: run in batches, and prove what its limits allow.

A kind of rate brings a kernel, which works on a stack of boxes and keeps a *tally*. Limits are
amounts of *work*, in units of about a nanosecond on a recent processor. Counting work, not time,
makes a search end at the same point on every machine.
"""

from abc import ABC, abstractmethod
from math import inf
from typing import Any, ClassVar, Generic, TypeVar

import numpy as np

from allocators.bnb.stopping import accepted_gap
from allocators.numerics.arrays import Floats
from allocators.numerics.compiled import jitable, work_clock

TINY = 1e-150
"""Keeps a divisor, and its square, above zero."""

TALLY_FIELDS = [
    ("atol", np.float64),
    ("rtol", np.float64),
    ("floor", np.float64),  # boxes bounded by this are closed, whatever the tolerance
    ("value", np.float64),  # the best point's
    ("work", np.float64),
    ("closed", np.float64),  # the greatest bound of anything closed
    ("open", np.int64),  # the number of boxes on the stack
]
"""The start of every tally. A search adds what else it needs to know where it stands."""

_WORK_A_BATCH = 3_000_000
"""Between batches the clock and Ctrl-C are heard."""

_Stack = TypeVar("_Stack")


@jitable
def tolerated(tally: Any) -> float:
    """The greatest bound that meets a tolerance, less a hair for the referee's rounding."""
    value: float = tally["value"]
    if value == -inf:
        return value
    tolerance = accepted_gap(tally["atol"], tally["rtol"], value)
    return value + max(tolerance * (1 - 1e-9) - 1e-12 * abs(value), 0.0)


@jitable
def closing_level(tally: Any) -> float:
    """The bound at or below which a box is closed: the *target* that a point has to beat."""
    return max(tolerated(tally), float(tally["floor"]))


class DepthFirst(ABC, Generic[_Stack]):
    """One search, from a stack that holds the whole space and a value that is known, or -inf.

    The methods that search take the most work, and a deadline on the work clock. They return the
    work done. The first box is bounded whatever the limits, since there is no bound before it.

    Attributes:
        proving: The part of the limits in which `finish` tries for the tolerance.
        fall: The part of the gap that each of its passes then tries to close.
        ceiling: A bound that was proven elsewhere, or by an earlier pass.
    """

    proving: ClassVar[float]
    fall: ClassVar[float]

    def __init__(
        self, stack: _Stack, tally: np.dtype[Any], atol: float, rtol: float, known: float
    ) -> None:
        self._stack, self._tallies = stack, np.zeros(1, tally)
        self._tally = mine = self._tallies[0]
        mine["atol"], mine["rtol"], mine["value"], mine["open"] = atol, rtol, known, 1
        mine["floor"] = mine["closed"] = -inf
        self._known, self.ceiling = known, inf

    @abstractmethod
    def _advance(self, work: float) -> None:
        """Make room on the stack, and search until it is full or the tally has that much work."""

    @abstractmethod
    def _open_bounds(self) -> Floats:
        """Those of the boxes on the stack."""

    @abstractmethod
    def _copy_stack(self, growth: int) -> _Stack:
        """The open boxes on a new stack, with so many times the room."""

    @property
    def value(self) -> float:
        """The best feasible value, or -inf."""
        return float(self._tally["value"])

    @property
    def has_point(self) -> bool:
        """Whether the search has found a point of that value since the last `offer`."""
        return self.value > self._known

    @property
    def bound(self) -> float:
        """No feasible point has a greater value."""
        own = float(self._tally["closed"])
        if self._tally["open"]:
            own = max(own, float(self._open_bounds().max()))
        return max(min(own, self.ceiling), self.value)

    @property
    def tolerance(self) -> float:
        """The gap that counts as closed above a feasible `value`."""
        return float(tolerated(self._tally) - self.value)

    @property
    def is_done(self) -> bool:
        """Whether no box is open, or the bound proves the best point good enough."""
        return bool(self._tally["open"] == 0 or self.bound <= tolerated(self._tally))

    def offer(self, value: float) -> None:
        """Take note of a feasible value whose point is kept elsewhere."""
        self._tally["value"] = self._known = max(self.value, value)

    def run(self, work: float, deadline: float) -> float:
        """Search until done, or until a limit."""
        began = reached = float(self._tally["work"])
        end = max(began + work, 1.0)
        while not reached or (reached < end and not self.is_done and work_clock() < deadline):
            self._advance(min(end, reached + _WORK_A_BATCH))
            reached = float(self._tally["work"])
        return reached - began

    def close_below(self, floor: float, work: float, deadline: float) -> float:
        """Try to bring the ceiling down to `floor`, and then go back to the boxes now open."""
        stack, position = self._stack, self._tallies.copy()
        self._stack, self._tally["floor"] = self._copy_stack(1), floor
        done = self.run(work, deadline)
        position["value"], position["work"] = self.value, self._tally["work"]
        self.ceiling = self.bound
        self._stack, self._tallies[:] = stack, position
        return done

    def finish(self, work: float, deadline: float, spent: float = 0.0) -> float:
        """Search until done, or prove what the limits allow, of which `spent` is gone.

        Depth first leaves the widest boxes for last, so its bound hardly falls before the end.
        Passes with a falling floor close the same open boxes at ever lower bounds.
        """
        now, before = work_clock(), inf
        direct = max(self.proving * (spent + work) - spent, work / 2)
        done = self.run(direct, now + self.proving * (deadline - now))
        if self.value == -inf:
            return done + self.run(work - done, deadline)
        while not self.is_done and self.bound < before and done < work and work_clock() < deadline:
            before = self.bound
            floor = before - self.fall * (before - self.value)
            done += self.close_below(floor, work - done, deadline)
        return done
