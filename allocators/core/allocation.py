"""An allocator's answer, and how any solver ended."""

from collections.abc import Mapping
from enum import StrEnum
from math import isnan
from numbers import Real
from types import MappingProxyType
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from allocators.errors import InputError, suggest
from allocators.numerics.arrays import Complexes, Floats, Ints, complex_array, read_only, real_array
from allocators.numerics.compiled import jitable


class Status(StrEnum):
    """How a solver ended. Each member equals its name in lower case, such as "optimal"."""

    OPTIMAL = "optimal"
    """Proven to be within the tolerance of the optimum."""
    CONVERGED = "converged"
    """The method ran to its end, with no claim about the optimum."""
    LIMIT = "limit"
    """A limit on time, boxes or iterations came first."""
    INFEASIBLE = "infeasible"
    """Proven to have no solution."""
    UNIMPROVED = "unimproved"
    """An iterative method found nothing better than its start, which may or may not be good."""

    @property
    def remedy(self) -> str:
        """A sentence that says what to do about this ending."""
        return _REMEDIES[self]


STATUSES = tuple(Status)
"""A kernel tells its status by its place here."""

_ENDINGS = {
    Status.OPTIMAL: "The answer is proven to be within the tolerance of the optimum",
    Status.CONVERGED: "The method ran to its end, with no claim about the optimum",
    Status.LIMIT: "The solver stopped at a limit",
    Status.INFEASIBLE: "The constraints are proven to have no solution",
    Status.UNIMPROVED: "The method found nothing better than its start",
}
_REMEDIES = {
    Status.OPTIMAL: "Nothing is needed, unless you want a tighter tolerance.",
    Status.CONVERGED: "To learn how far the optimum is, use a solver that proves a bound.",
    Status.LIMIT: "Raise the limit on time, boxes or iterations, or loosen the tolerance.",
    Status.INFEASIBLE: "Relax a constraint, such as a minimum rate or a power budget.",
    Status.UNIMPROVED: "To learn whether that start is good, compare with another method.",
}
_LEAST_GAIN = 1e-4
"""Of the start's objective. An iteration that stalls at once still creeps by a little."""
_BY_WORD: dict[str, Status] = {status.value: status for status in Status}


class Answer(NamedTuple):
    """All that an `Allocation` holds, in arrays that kernels take. `answer_of` gives it."""

    power: Floats  # (L, C)
    status: Status
    bound: float | None
    restricted: bool
    order: Ints | None  # (L, C)
    precoders: Complexes | None  # (L, C, antennas, layers)
    stats: dict[str, Any]
    cancels: Ints | None = None  # (K, 3)


class Allocation:
    """Powers for one slot's L links and C channels, and what the solver knows of them. Immutable.

    An allocator that has only powers to give may return them as an array. Each argument is also an
    attribute. It is the problem that checks the powers against its limits, in `Problem.rates`.

    Args:
        power: (L, C), or (L,) on one channel. Transmit power, in the unit of `max_power`.
        status: How the solver ended, as a `Status` or its word.
        bound: A proven bound on the allocator's own objective.
        restricted: Whether `status` and `bound` speak only of the allocator's own variant of the
            problem, such as one with a single sender.
        order: (L, C), or (L,) for the same on every channel. When each link is decoded and
            cancelled, lowest first. Without it, all interference is noise.
        cancels: (K, 3). Rows of (link, interferer, channel): the link's receiver also decodes and
            cancels that other link, which must come earlier in `order`. The interferer's rate is
            then no more than this receiver can decode.
        beams: (L, C, antennas). Complex beams of norm 1, where senders have several antennas.
        precoders: (L, C, antennas, layers), in place of `beams`: a column for each layer that a
            link sends. On each channel, the squared magnitudes of a link's entries sum to 1. It
            can have as many layers as the end with fewer antennas has antennas.
        stats: The solver's statistics, such as `iterations` or `boxes`.
    """

    __slots__ = ("_answer",)
    _answer: Answer

    def __init__(
        self,
        power: ArrayLike,
        *,
        status: Status | str = Status.CONVERGED,
        bound: float | None = None,
        restricted: bool = False,
        order: ArrayLike | None = None,
        cancels: ArrayLike | None = None,
        beams: ArrayLike | None = None,
        precoders: ArrayLike | None = None,
        stats: Mapping[str, Any] | None = None,
    ) -> None:
        array = real_array("power", power)
        if array.ndim not in (1, 2):
            raise InputError(f"power must have shape (links, channels), not {array.shape}")
        if status not in _BY_WORD:
            raise InputError(f"Unknown status '{status}'. {suggest(str(status), _BY_WORD)}")
        if bound is not None and (not isinstance(bound, Real) or isnan(bound)):
            raise InputError(f"bound must be a number or None, not {bound!r}")
        array = (array[:, None] if array.ndim == 1 else array).copy()
        ranks = None if order is None else _check_order(order, array.shape)
        self._answer = Answer(
            array,
            _BY_WORD[status],
            None if bound is None else float(bound),
            bool(restricted),
            ranks,
            None if beams is None and precoders is None else _check_precoders(beams, precoders),
            dict(stats) if stats else {},
            None if cancels is None else _check_cancels(cancels, ranks),
        )

    @property
    def power(self) -> Floats:
        """Transmit power, indexed [link, channel]."""
        return read_only(self._answer.power)

    @property
    def order(self) -> Ints | None:
        """When each link is decoded and cancelled, lowest first, indexed [link, channel].

        A receiver cancels the earlier links that it receives, those that its own senders
        superpose, and those in `cancels`. None means that all interference is noise.
        """
        return None if self._answer.order is None else read_only(self._answer.order)

    @property
    def cancels(self) -> Ints | None:
        """Rows of (link, interferer, channel): what else each link's receiver cancels, or None."""
        return None if self._answer.cancels is None else read_only(self._answer.cancels)

    @property
    def beams(self) -> Complexes | None:
        """Unit-norm beams, [link, channel, antenna]. None for single antennas or several layers."""
        precoders = self.precoders
        return precoders[..., 0] if precoders is not None and precoders.shape[-1] == 1 else None

    @property
    def precoders(self) -> Complexes | None:
        """Indexed [link, channel, antenna, layer], or None for single antennas."""
        return None if self._answer.precoders is None else read_only(self._answer.precoders)

    @property
    def status(self) -> Status:
        """How the solver ended."""
        return self._answer.status

    @property
    def message(self) -> str:
        """How the solver ended, in words, and what to do about it."""
        scope = ", for the allocator's own variant of the problem"
        claims = self.restricted and self.status in (Status.OPTIMAL, Status.INFEASIBLE)
        return message_of(self.status, scope if claims else "")

    @property
    def bound(self) -> float | None:
        """A proven bound on the allocator's own objective, or None."""
        return self._answer.bound

    @property
    def restricted(self) -> bool:
        """Whether `status` and `bound` speak only of the allocator's own variant of the problem.

        A bound for a single sender is one such. Other allocators are not scored against it.
        """
        return self._answer.restricted

    @property
    def stats(self) -> Mapping[str, Any]:
        """The solver's statistics, such as `iterations` or `boxes`."""
        return MappingProxyType(self._answer.stats)

    def __repr__(self) -> str:
        active = np.count_nonzero(self._answer.power.any(axis=1))
        bound = "" if self._answer.bound is None else f", bound {self._answer.bound:.6g}"
        return f"<Allocation: {active} of {len(self.power)} links on, {self.status}{bound}>"


def as_allocation(answer: Allocation | ArrayLike) -> Allocation:
    """An allocator's answer, which may be bare powers."""
    return answer if isinstance(answer, Allocation) else Allocation(answer)


def answer_of(allocation: Allocation | ArrayLike) -> Answer:
    """The inner form of an allocation, or of bare powers. It is for this project's code."""
    if not isinstance(allocation, Allocation):
        allocation = Allocation(allocation)
    return allocation._answer  # noqa: SLF001 (the one way in, as `view_of` is for a problem)


def adopt(
    power: Floats,
    status: Status = Status.CONVERGED,
    bound: float | None = None,
    restricted: bool = False,
    order: Ints | None = None,
    stats: dict[str, Any] | None = None,
    cancels: Ints | None = None,
) -> Allocation:
    """An allocation that owns its arguments, unchecked, for allocators that take a few µs."""
    allocation = Allocation.__new__(Allocation)
    fields = (power, status, bound, restricted, order, None, stats or {}, cancels)
    answer = tuple.__new__(Answer, fields)  # twice as fast as its own constructor
    allocation._answer = answer  # noqa: SLF001 (a constructor without the checks)
    return allocation


def ending(status: Status, first: float, reached: float) -> Status:
    """An iteration's status, given its objective at the start and at its answer."""
    return status if has_improved(first, reached) else Status.UNIMPROVED


@jitable
def has_improved(first: float, reached: float) -> bool:
    """Whether an objective rose. A slot in which both are 0 had nothing to improve."""
    return reached > first + _LEAST_GAIN * abs(first) or first == reached == 0


def message_of(status: Status, scope: str = "") -> str:
    """An ending in words, with `scope` to qualify it, and its remedy."""
    return f"{_ENDINGS[status]}{scope}. {status.remedy}"


def _check_order(order: ArrayLike, shape: tuple[int, ...]) -> Ints:
    array = real_array("order", order)
    if array.shape not in (shape, shape[:1]):
        raise InputError(f"order has shape {array.shape}, but needs {shape} or {shape[:1]}")
    if not ((array == array.round()) & (abs(array) < 2**53)).all():
        raise InputError("order must hold whole numbers: each link's place in the decoding")
    ranks = np.empty(shape, np.int64)
    ranks[:] = array if array.ndim == 2 else array[:, None]
    return ranks


def _check_cancels(cancels: ArrayLike, order: Ints | None) -> Ints:
    if order is None:
        raise InputError("cancels needs an order, in which each interferer comes before its link")
    array = real_array("cancels", cancels)
    if array.size and (array.ndim != 2 or array.shape[1] != 3):
        raise InputError(f"cancels needs rows of (link, interferer, channel), not {array.shape}")
    array, (links, channels) = array.reshape(-1, 3), order.shape
    is_known = (array == array.round()) & (array >= 0) & (array < (links, links, channels))
    for row in array[~is_known.all(axis=1)]:
        raise InputError(
            f"cancels has the row {row}, but there are {links} links and {channels} channel(s), "
            "numbered from 0"
        )
    rows = array.astype(np.int64, order="C")
    link, interferer, channel = rows.T
    for row in rows[order[interferer, channel] >= order[link, channel]]:
        raise InputError(f"link {row[0]} cancels link {row[1]}, which must come earlier in order")
    return rows


def _check_precoders(beams: ArrayLike | None, precoders: ArrayLike | None) -> Complexes:
    """A beam is a precoder of one layer. The referee checks the lengths of the axes."""
    if precoders is None:
        return complex_array("beams", beams)[..., None]
    if beams is not None:
        raise InputError("Give beams or precoders, but not both")
    array = complex_array("precoders", precoders)
    if array.ndim != 4:
        raise InputError(
            f"precoders must have shape (links, channels, antennas, layers), not {array.shape}"
        )
    return array
