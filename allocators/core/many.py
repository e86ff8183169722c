"""One allocator on a stack of problems: in a compiled loop, in threads, or one draw at a time."""

from abc import abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from math import ceil
from numbers import Integral
from statistics import median
from threading import get_ident
from typing import Any, NamedTuple, NoReturn, TypeVar

import numpy as np
from numpy.typing import ArrayLike, NDArray

from allocators.core.allocation import STATUSES, Allocation, Status, answer_of, as_allocation
from allocators.core.compact import Feature, scale_gains, to_powers
from allocators.core.problem import Problem, view_of
from allocators.core.rate_models import Shannon, Table
from allocators.core.referee import RATE, SPENT, judge, judge_in
from allocators.core.stack import ProblemStack, checked_stack, square_stack
from allocators.core.view import View
from allocators.errors import InputError, Violation
from allocators.numerics.arrays import Bools, Floats, Ints, read_only
from allocators.numerics.compiled import work_clock
from allocators.numerics.loops import Loop, is_available
from allocators.numerics.threads import free_cores, in_threads, limited_to

_Answer = TypeVar("_Answer")
_StepOf = Callable[[View, Floats], partial[Any] | None]

_GAINS_A_PART = 100_000
"""Enough to hide the Python around a compiled loop, and few enough for Ctrl-C to be heard."""
_SECONDS_FOR_THREADS = 3e-4
"""Of one draw. A quicker one is mostly Python, for which threads would only queue."""
_TIMED_A_CORE = 4
_WORDS = np.array([status.value for status in STATUSES])
_ASKED = {
    "min_rate": Feature.MIN_RATE,
    "power_price": Feature.POWER_PRICE,
    "distortion": Feature.DISTORTION,
}


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Allocations:
    """What `solve_many` returns: D answers for K links, in read-only arrays. Its length is D.

    Attributes:
        power: (D, K), or (D, K, C) if the gains have an axis of channels. Transmit power, in the
            unit of `max_power`.
        rates: (D, K). Each link's rate in bit/s/Hz, as the referee computes it.
        value: (D,). The weighted sum rate.
        objective: (D,). That less the price of the power spent.
        bound: (D,). A proven bound on the allocator's own objective, or NaN without one.
        status: (D,). How each solve ended, as the word of a `Status`.
        restricted: (D,). Whether `status` and `bound` speak only of the allocator's own variant of
            the problem, as in `Allocation`.
        assumes_shannon: Whether the allocator optimised log2(1 + SINR) in place of the rate model.
            The `rates` are those of the model all the same.
    """

    power: Floats
    rates: Floats
    value: Floats
    objective: Floats
    bound: Floats
    status: NDArray[np.str_]
    restricted: Bools
    assumes_shannon: bool
    _beyond_power: dict[int, Allocation]

    def allocation(self, draw: int) -> Allocation:
        """One answer, with any order of decoding or precoders. It need not have `stats`.

        Args:
            draw: Its number, from 0 to D - 1.
        """
        if not (isinstance(draw, Integral) and -len(self) <= draw < len(self)):
            raise IndexError(f"draw is {draw!r}, but must be from 0 to {len(self) - 1}")
        if whole := self._beyond_power.get(draw % len(self)):
            return whole
        bound = None if np.isnan(self.bound[draw]) else self.bound[draw]
        claims = {"status": self.status[draw], "restricted": self.restricted[draw]}
        return Allocation(self.power[draw], bound=bound, **claims)

    def __len__(self) -> int:
        return len(self.value)

    def __repr__(self) -> str:
        return f"<Allocations: {len(self):,} draw(s) of {self.rates.shape[1]} link(s)>"


class Shortcuts(NamedTuple):
    """What may be done with an allocator, other than to call it on each draw in turn."""

    step_of: _StepOf | None = None
    in_threads: bool = False


class SolvesMany:
    """Any allocator that `create` returns: call it on a `Problem`, or solve many at once."""

    __slots__ = ()

    @abstractmethod
    def __call__(self, problem: Problem) -> Allocation:
        """Solve `problem`."""

    def solve_many(
        self,
        gains: ArrayLike,
        weight: ArrayLike = 1.0,
        noise: ArrayLike = 1.0,
        max_power: ArrayLike = 1.0,
        *,
        min_rate: ArrayLike | None = None,
        power_price: ArrayLike | None = None,
        seed: ArrayLike = 0,
        rate: Shannon | Table | None = None,
        distortion: ArrayLike | None = None,
        jobs: int | None = None,
    ) -> Allocations:
        """Solve D draws of K separate links, as a loop over `Problem.interference_channel` would.

        An argument for each link is one number, (K,) for all draws, or (D, K) or (D, 1) for each.
        An allocator with a memory, and any code of yours, gets the draws in order on one core, and
        is not reset. The answers never depend on the cores, unless there is a time limit.

        Args:
            gains: (D, K, K), or (D, C, K, K) on C channels. Linear power gains, with
                `gains[..., j, k]` from transmitter j to receiver k.
            weight: What each link's rate counts for.
            noise: Each receiver's noise power over the whole band.
            max_power: Each transmitter's budget over all channels.
            min_rate: The least rate of each link, in bit/s/Hz.
            power_price: The weighted rate that one unit of a transmitter's power costs.
            seed: One for all draws, or (D,). For allocators that draw random numbers.
            rate: A model from `allocators.rates`: what a channel carries at each SINR.
            distortion: The part of its own signal that each link hears as interference.
            jobs: The most cores to use, by default all.

        Returns:
            The powers, rates, values, bounds and statuses, with a first axis of draws.

        Raises:
            InputError: An argument is invalid, or the allocator does not support it.
            Violation: The referee rejected an answer. Each error names its draw, if it has one.

        Example:
            >>> from allocators import create
            >>> gains = [[[15, 9], [9, 7]], [[3, 0], [0, 1]]]
            >>> print(create("wmmse").solve_many(gains).rates.round(2))
            [[4. 0.]
             [2. 1.]]
        """
        if jobs is not None and (type(jobs) is bool or not isinstance(jobs, Integral) or jobs < 1):
            raise InputError(f"jobs must be a whole number from 1 up, not {jobs!r}")
        given = {"weight": weight, "noise": noise, "max_power": max_power}
        for name in (name for name, value in given.items() if value is None):
            raise InputError(f"{name} must hold real numbers, not None")
        asked = {"min_rate": min_rate, "power_price": power_price, "distortion": distortion}
        stack = checked_stack(square_stack(gains), given | asked, rate)
        with limited_to(jobs and min(jobs, free_cores())):
            return solve_stack(self, stack, _seeds(seed, len(stack.gain)))

    def _shortcuts(self) -> Shortcuts:
        return Shortcuts()


def _seeds(seed: ArrayLike, draws: int) -> Ints:
    # NumPy takes a seed of any size, but holds one beyond 64 bits only as an object.
    try:
        seeds = np.asarray(seed)
    except ValueError:  # ragged
        seeds = np.asarray(None)
    is_whole = seeds.dtype.kind in "iu" or all(isinstance(each, int) for each in seeds.flat)
    if seeds.shape not in ((), (draws,)) or not is_whole or (seeds < 0).any():
        raise InputError(
            f"seed must be a whole number, at least 0, or one per draw ({draws}), not {seed!r:.60}"
        )
    return np.broadcast_to(seeds, draws)


def _name_the_draw(draw: int, error: BaseException) -> NoReturn:
    if type(error) is Violation:
        raise Violation(f"Draw {draw}: {error}", error.link) from None
    if type(error) is InputError:
        raise InputError(f"Draw {draw}: {error}") from None
    error.add_note(f"It was raised on draw {draw}.")
    raise error


def solve_stack(
    allocate: Callable[[Problem], Allocation | ArrayLike],
    stack: ProblemStack,
    seeds: Ints,
    fail: Callable[[int, BaseException], NoReturn] = _name_the_draw,
    restart: Callable[[], object] | None = None,
    advance: Callable[[int], object] | None = None,
) -> Allocations:
    """Any callable's answers to a checked stack, with the referee's scores.

    `fail` raises in place of a row's error. `restart` comes before each call of `allocate`.
    `advance` hears roughly how many rows are done, in the caller's thread.
    """
    shortcuts = Shortcuts()
    if isinstance(allocate, SolvesMany):
        shortcuts = allocate._shortcuts()  # noqa: SLF001 (kept from users, who subclass it)
    answers, draws, caller = _Answers(stack), len(seeds), get_ident()
    problem_at = stack.unchecked()

    def reached(row: int) -> None:
        if advance and get_ident() == caller:
            advance(row)

    def solve_one(row: int) -> None:
        if restart:
            restart()
        try:
            problem = problem_at(row, seeds.item(row))
            answers.enter(row, problem, as_allocation(allocate(problem)))
        except (Exception, SystemExit) as error:
            fail(row, error)
        reached(row + 1)

    def solve_part(repeated: _Repeated, rows: slice) -> None:
        done = repeated.solve(stack.take(rows), *answers.rows(rows))
        for row in range(draws)[rows][done:]:  # the referee has objected, and will say why
            solve_one(row)
        reached(min(rows.stop, draws))

    if draws > 1 and (repeated := _Repeated.of(stack, shortcuts.step_of)):
        solve_one(0)  # which compiles in this thread, and tells whether it assumes Shannon's rate
        size = min(_GAINS_A_PART // stack.gain[0].size + 1, ceil(draws / free_cores()))
        parts = [slice(first, first + size) for first in range(1, draws, size)]
        in_threads(partial(solve_part, repeated), parts)
    elif shortcuts.in_threads:
        in_threads_if_slow(solve_one, draws)
    else:
        for row in range(draws):
            solve_one(row)
    return answers.finished()


def in_threads_if_slow(solve: Callable[[int], _Answer], count: int) -> list[_Answer]:
    """`solve` of each number below `count`. The first few show whether threads pay for the rest."""
    seconds = []

    def timed(row: int) -> _Answer:
        began = work_clock()
        answer = solve(row)
        seconds.append(work_clock() - began)
        return answer

    first = in_threads(timed, range(min(count, _TIMED_A_CORE * free_cores())))
    rest = range(len(first), count)
    if rest and median(seconds) > _SECONDS_FOR_THREADS:
        return first + in_threads(solve, rest)
    return first + [solve(row) for row in rest]


class _Repeated(NamedTuple):
    """An allocator's one kernel, and a `view` that asks for all that any draw does."""

    view: View
    step_of: _StepOf

    @classmethod
    def of(cls, stack: ProblemStack, step_of: _StepOf | None) -> "_Repeated | None":
        """None unless one call of a kernel answers every draw."""
        if not (step_of and is_available() and stack.matrices is None and stack.gain.size):
            return None
        view, arrays = view_of(stack.problem(0, 0)), stack.arrays
        asked = {_ASKED[name] for name in arrays.keys() & _ASKED if arrays[name].any()}
        view = view._replace(features=view.features | asked)
        fraction = np.zeros((stack.weight.shape[1], stack.channels))
        return cls(view, step_of) if step_of(view, fraction) else None

    def solve(self, part: ProblemStack, powers: Floats, outcomes: Floats, places: Ints) -> int:
        """Fill in the rows of `_Answers`. Return how many the referee has passed."""
        loop, stacks, shape = Loop(), list[NDArray[Any]](), self.view.gain.shape

        def row(stack: NDArray[Any]) -> NDArray[Any]:
            stacks.append(np.ascontiguousarray(stack))
            return loop.row(stack.shape[1:], stack.dtype)

        gain, budget, noise = map(row, (part.gain.reshape(-1, *shape), part.max_power, part.noise))
        limits = self.view.limits._replace(budget=budget, link_budget=budget[:, None], noise=noise)
        if part.power_price is not None:
            limits = limits._replace(price=row(part.power_price * part.max_power))
        if part.distortion is not None:
            limits = limits._replace(distortion=row(part.distortion))
        scaled = self.view.scaled._replace(snr=np.empty(shape), weight=row(part.weight))
        view = self.view._replace(scaled=scaled, limits=limits, gain=gain)
        fraction, power = np.zeros(powers.shape[1:]), row(powers)
        step = self.step_of(view, fraction)
        assert step is not None
        loop.add(scale_gains, gain, len(gain), budget, noise, scaled.own_receiver, scaled.snr)
        loop.add(step.func, *step.args, into=row(places[:, None]))
        loop.add(to_powers, fraction, limits.link_budget, power)
        judge_in(loop, view, power, row(outcomes), row(np.empty((len(powers), 1))))
        loop.run(0, *stacks)
        return loop.done


class _Answers:
    """The rows so far. Threads may enter different ones at once."""

    def __init__(self, stack: ProblemStack) -> None:
        self._stack, (draws, links) = stack, stack.weight.shape
        self._power = np.empty((draws, links, stack.channels))
        self._outcome = np.empty((draws, 2, links))
        self._bound = np.full(draws, np.nan)
        self._places = np.full(draws, STATUSES.index(Status.CONVERGED), np.int64)
        self._restricted, self._assumes_shannon = np.zeros(draws, np.bool_), False
        self._beyond_power: dict[int, Allocation] = {}

    def enter(self, row: int, problem: Problem, allocation: Allocation) -> None:
        answer = answer_of(allocation)
        judge(view_of(problem), answer, self._outcome[row])
        self._power[row], self._places[row] = answer.power, STATUSES.index(answer.status)
        self._restricted[row] = answer.restricted
        if answer.bound is not None:
            self._bound[row] = answer.bound
        if answer.order is not None or answer.precoders is not None:
            self._beyond_power[row] = allocation
        if answer.stats.get("assumes_shannon"):
            self._assumes_shannon = True

    def rows(self, rows: slice) -> tuple[Floats, Floats, Ints]:
        """The powers, the referee's outcomes and the places of the statuses, to be filled in."""
        return self._power[rows], self._outcome[rows], self._places[rows]

    def finished(self) -> Allocations:
        stack, rates = self._stack, self._outcome[:, RATE].copy()
        value = objective = _inner(stack.weight, rates)
        if (price := stack.power_price) is not None:
            by_link = price if stack.cell is None else np.take_along_axis(price, stack.cell, 1)
            objective = value - _inner(by_link, self._outcome[:, SPENT])
        has_channels = stack.gain.ndim > 3 or stack.channels > 1
        arrays: dict[str, Any] = {
            "power": self._power if has_channels else self._power[..., 0],
            "rates": rates,
            "value": value,
            "objective": objective,
            "bound": self._bound,
            "status": _WORDS[self._places],
            "restricted": self._restricted,
        }
        return Allocations(
            **{name: read_only(array) for name, array in arrays.items()},
            assumes_shannon=self._assumes_shannon,
            _beyond_power=self._beyond_power,
        )


def _inner(first: Floats, second: Floats) -> Floats:
    """Of each pair of rows, with the rounding of `Problem.value`."""
    return (np.ascontiguousarray(first)[:, None] @ second[:, :, None])[:, 0, 0]
