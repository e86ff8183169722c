"""An allocator's answer."""

from collections.abc import Mapping
from enum import StrEnum
from math import isnan
from numbers import Real
from types import MappingProxyType
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from allocators.arrays import Floats, Ints, read_only, real_array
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

    __slots__ = ("_beams", "_bound", "_order", "_power", "_restricted", "_stats", "_status")
    _bound: float | None
    _order: Ints | None

    def __init__(
        self,
        power: ArrayLike,
        *,
        status: Status | str = Status.CONVERGED,
        bound: float | None = None,
        restricted: bool = False,
        order: ArrayLike | None = None,
        beams: ArrayLike | None = None,
        stats: Mapping[str, Any] | None = None,
    ) -> None:
        """`power` has shape (links, channels), or (links,) on one channel.

        `order` has the shape of `power`, or (links,) for the same order on every channel.
        """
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
        self._restricted = bool(restricted)
        self._order = None if order is None else _check_order(order, self._power.shape)
        self._beams = None if beams is None else read_only(np.array(beams, np.complex128))
        self._stats = dict(stats) if stats else {}

    @classmethod
    def _adopt(
        cls,
        power: Floats,
        status: Status = Status.CONVERGED,
        bound: float | None = None,
        restricted: bool = False,
        order: Ints | None = None,
        stats: dict[str, Any] | None = None,
    ) -> "Allocation":
        """An allocation that owns its arguments, unchecked, for allocators that take a few µs."""
        self = cls.__new__(cls)
        self._power, self._status, self._stats = power, status, stats or {}
        self._bound, self._restricted, self._order, self._beams = bound, restricted, order, None
        return self

    @property
    def power(self) -> Floats:
        """Transmit power, indexed [link, channel]."""
        return read_only(self._power)

    @property
    def order(self) -> Ints | None:
        """When each link is decoded and cancelled, lowest first, indexed [link, channel].

        A receiver cancels the earlier links that it receives, and those that its own senders
        superpose. None means that all interference is noise.
        """
        return None if self._order is None else read_only(self._order)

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
    def restricted(self) -> bool:
        """Whether `status` and `bound` speak only of the allocator's own variant of the problem.

        A bound for a single sender is one such. Other allocators are not scored against it.
        """
        return self._restricted

    @property
    def stats(self) -> Mapping[str, Any]:
        """The solver's statistics, such as `iterations` or `boxes`."""
        return MappingProxyType(self._stats)

    def __repr__(self) -> str:
        active = np.count_nonzero(self._power.any(axis=1))
        bound = "" if self._bound is None else f", bound {self._bound:.6g}"
        return f"<Allocation: {active} of {len(self._power)} links on, {self._status}{bound}>"


def as_allocation(answer: Allocation | ArrayLike) -> Allocation:
    """An allocator's answer, which may be bare powers."""
    return answer if isinstance(answer, Allocation) else Allocation(answer)


def _check_order(order: ArrayLike, shape: tuple[int, ...]) -> Ints:
    array = real_array("order", order)
    if array.shape not in (shape, shape[:1]):
        raise InputError(f"order has shape {array.shape}, but needs {shape} or {shape[:1]}")
    if not ((array == array.round()) & (abs(array) < 2**53)).all():
        raise InputError("order must hold whole numbers: each link's place in the decoding")
    ranks = np.empty(shape, np.int64)
    ranks[:] = array if array.ndim == 2 else array[:, None]
    return ranks
