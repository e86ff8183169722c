"""What the results of the stand-alone solvers have in common."""

from collections.abc import Callable
from math import inf
from typing import Any, TypeVar

import numpy as np

from allocators.core.allocation import Status, message_of
from allocators.numerics.arrays import read_only


class BaseResult:
    """A solver's answer. It is no dataclass, so that each kind can put its own fields first.

    Attributes:
        value: The objective at the answer.
        bound: No feasible point has a better objective. None if there is no feasible point.
        status: How the solver ended.
        boxes: The work done, in boxes of branch and bound.
    """

    value: float
    bound: float | None
    status: Status
    boxes: int

    @property
    def gap(self) -> float | None:
        """The most by which another point can be better: bound − value. None without a bound."""
        return None if self.bound is None else self.bound - self.value

    @property
    def message(self) -> str:
        """How the solver ended, in words, and what to do about it."""
        return message_of(self.status)


_Kind = TypeVar("_Kind", bound=BaseResult)


def conclude_search(
    kind: Callable[..., _Kind],
    *point: Any,
    value: float,
    bound: float | None,
    proven: bool,
    boxes: int,
) -> _Kind:
    """The result of a search that has stopped. `point` holds the fields that are the kind's own.

    A bound of None or -inf shows that nothing is feasible. `proven` says that the gap is closed.
    """
    own = (read_only(each) if isinstance(each, np.ndarray) else each for each in point)
    if bound in (None, -inf):
        return kind(*own, value, None, Status.INFEASIBLE, boxes)
    return kind(*own, value, bound, Status.OPTIMAL if proven else Status.LIMIT, boxes)
