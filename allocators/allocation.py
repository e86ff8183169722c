"""An allocator's answer."""

from collections.abc import Mapping
from enum import StrEnum
from math import isnan
from numbers import Real
from types import MappingProxyType
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from allocators.arrays import Floats, read_only, real_array
from allocators.errors import InputError, suggest


class Status(StrEnum):
    """How a solver ended."""

    OPTIMAL = "optimal"
    """Proven to be within the tolerance of the optimum."""
    CONVERGED = "converged"
    """The method ran to its end, with no claim about the optimum."""
    LIMIT = "limit"
    """A limit on time, boxes or iterations came first. Raise it, or loosen the tolerance."""
    INFEASIBLE = "infeasible"
    """Proven to have no solution. Lower the minimum rates."""


_STATUSES: dict[str, Status] = {status.value: status for status in Status}


class Allocation:
    """Powers for one slot, and what the solver knows about them. Immutable."""

    __slots__ = ("_beams", "_bound", "_power", "_stats", "_status")

    def __init__(
        self,
        power: ArrayLike,
        *,
        status: Status | str = Status.CONVERGED,
        bound: float | None = None,
        beams: ArrayLike | None = None,
        stats: Mapping[str, Any] | None = None,
    ) -> None:
        """`power` has shape (links, channels), or (links,) on one channel."""
        array = real_array("power", power)
        if array.ndim not in (1, 2):
            raise InputError(f"power must have shape (links, channels), not {array.shape}")
        if status not in _STATUSES:
            raise InputError(f"Unknown status '{status}'. {suggest(str(status), _STATUSES)}")
        if bound is not None and (not isinstance(bound, Real) or isnan(bound)):
            raise InputError(f"bound must be a number or None, not {bound!r}")
        self._power = (array[:, None] if array.ndim == 1 else array).copy()
        self._status = _STATUSES[status]
        self._bound = None if bound is None else float(bound)
        self._beams = None if beams is None else read_only(np.array(beams, np.complex128))
        self._stats = dict(stats) if stats else {}

    @classmethod
    def _adopt(cls, power: Floats) -> "Allocation":
        """A converged allocation that owns `power`, unchecked, for allocators that take a µs."""
        self = cls.__new__(cls)
        self._power, self._status, self._stats = power, Status.CONVERGED, {}
        self._bound = self._beams = None
        return self

    @property
    def power(self) -> Floats:
        """Transmit power, indexed [link, channel]."""
        return read_only(self._power)

    @property
    def beams(self) -> NDArray[np.complex128] | None:
        """Unit-norm beams, indexed [link, channel, antenna], or None for single antennas."""
        return self._beams

    @property
    def status(self) -> Status:
        """How the solver ended."""
        return self._status

    @property
    def bound(self) -> float | None:
        """A proven bound on the allocator's own objective, or None."""
        return self._bound

    @property
    def stats(self) -> Mapping[str, Any]:
        """The solver's statistics, such as `iterations` or `boxes`."""
        return MappingProxyType(self._stats)

    def __repr__(self) -> str:
        active = np.count_nonzero(self._power.any(axis=1))
        bound = "" if self._bound is None else f", bound {self._bound:.6g}"
        return f"<Allocation: {active} of {len(self._power)} links on, {self._status}{bound}>"
