"""The OFDMA downlink, problem (4.2) of Weeraddana (2011). The best single sender takes the slot.

`ofdma` is the primal decomposition of Algorithm 4.1, and `ofdma-dual` is from section 4.3.
"""

from abc import abstractmethod
from math import inf, log, log1p, log10, prod
from typing import Any, ClassVar, NamedTuple

import numpy as np
from pydantic import Field, NonNegativeInt, PositiveFloat, PositiveInt

from allocators.base import Allocator
from allocators.core.allocation import Allocation, Status, adopt
from allocators.core.compact import Feature
from allocators.core.problem import Problem, view_of
from allocators.errors import InputError
from allocators.numerics.arrays import Floats
from allocators.numerics.compiled import lean_kernel
from allocators.subcarriers.front import (
    NOBODY,
    Assignment,
    Front,
    empty_assignment,
    fill_assignment,
    fronts,
    nats_of,
)

_CHANNELS_A_BATCH = 2_000_000


class _Served(NamedTuple):
    """One sender's answer. The bound is in the units of `nats_of`."""

    assignment: Assignment
    status: Status
    stats: dict[str, Any]
    bound: float | None = None


class SingleSender(Allocator):
    """Solves the problem for each sender. `stats` are the winner's."""

    supports: ClassVar[frozenset[Feature]] = frozenset({Feature.SINGLE_PACKET})
    bounds_own_rates: ClassVar[bool] = True
    _proves: ClassVar[bool] = True

    def _allocate(self, problem: Problem) -> Allocation:
        view = view_of(problem)
        power, stats = np.zeros((len(problem.links), problem.channels)), self._idle_stats()
        best, bound, senders, statuses = 0.0, 0.0, 0, set()
        link, channel, fraction = np.empty(0, np.int64), np.empty(0, np.int64), np.empty(0)
        for front in fronts(view.scaled):
            served = self._solve(front, problem)
            senders, bound = senders + 1, max(bound, served.bound or 0.0)
            statuses.add(served.status)
            # Rounding must not choose between senders that tie.
            if (value := nats_of(served.assignment)) > best * (1 + 1e-12):
                best, stats, (chosen, _, _, filled) = value, served.stats, served.assignment
                (channel,) = filled.nonzero()
                link, fraction = front.link[chosen[channel]], filled[channel]
        power[link, channel] = fraction * view.limits.link_budget[link, 0]
        return adopt(
            power,
            status=max(statuses, key=list(Status).index, default=Status.CONVERGED),
            bound=bound * (1 + 1e-11) / (problem.channels * log(2)) if self._proves else None,
            restricted=senders > 1,
            stats=stats,
        )

    def _idle_stats(self) -> dict[str, Any]:
        return {"iterations": 0}

    @abstractmethod
    def _solve(self, front: Front, problem: Problem) -> _Served:
        """Allocate the channels of one sender."""


class Ofdma(SingleSender):
    """One sender: give each subcarrier to its best user, water-fill, and repeat.

    It starts from equal powers and stops when no subcarrier changes hands.

    Attributes:
        restarts: The number of further runs, from random powers drawn from the problem's seed.
        max_iterations: The most water-fillings in a run.
    """

    name: ClassVar[str] = "ofdma"
    _proves: ClassVar[bool] = False

    restarts: NonNegativeInt = 0
    max_iterations: PositiveInt = 1000

    def _solve(self, front: Front, problem: Problem) -> _Served:
        channels, runs = problem.channels, []
        rng = np.random.default_rng(problem.seed) if self.restarts else None
        for run in range(1 + self.restarts):
            assignment = empty_assignment(channels)
            start = rng.dirichlet(np.ones(channels)) if run and rng else 1 / channels
            assignment.fraction[:] = start
            iterations, settled = alternate(front, assignment, self.max_iterations)
            status = Status.CONVERGED if settled else Status.LIMIT
            runs.append(_Served(assignment, status, {"iterations": iterations}))
        return max(runs, key=lambda each: nats_of(each.assignment)) if rng else runs[0]


@lean_kernel
def alternate(front: Front, assignment: Assignment, max_iterations: int) -> tuple[int, bool]:
    """Improve it from its fractions. Return the water-fillings done, and whether it settled."""
    iterations = 0
    while _reassign(front, assignment, iterations < max_iterations):
        if iterations == max_iterations:
            return iterations, False
        fill_assignment(front, assignment)
        iterations += 1
    return iterations, True


@lean_kernel
def _reassign(front: Front, assignment: Assignment, apply: bool) -> bool:
    """Find each channel's best candidate at its fraction: (4.9). Return whether any is new."""
    changed = False
    for channel in range(len(assignment.chosen)):
        first, end = front.first[channel], front.first[channel + 1]
        fraction = assignment.fraction[channel]
        best, best_value = first if first < end else NOBODY, 0.0
        for candidate in range(first, end if end - first > 1 else first):
            # A channel without power goes to whoever would gain most from a little.
            rate = _nats(front.snr[candidate] * fraction) if fraction > 0 else front.snr[candidate]
            # The holder keeps a tie, so that the iteration ends.
            lead = 1 + 1e-12 if candidate == assignment.chosen[channel] else 1.0
            if front.weight[candidate] * rate * lead > best_value:
                best, best_value = candidate, front.weight[candidate] * rate * lead
        changed |= best != assignment.chosen[channel]
        if apply:
            assignment.chosen[channel] = best
    return changed


@lean_kernel
def _nats(snr: float) -> float:
    # The plain logarithm is much the faster, and loses nothing once the SNR is not small.
    return log(1 + snr) if snr > 0.1 else log1p(snr)


class OfdmaDual(SingleSender):
    """One sender: bisect on a price for power, at which each subcarrier picks its best user.

    The dual value is the bound. The answer water-fills the users that are picked just above or
    just below the last price.

    Attributes:
        tolerance: The relative width at which bisection stops.
        max_iterations: It stops after so many prices in any case.
        trace: Whether `stats["trace"]` records the weighted sum rate at each price, whose powers
            need not fit the budget.
    """

    name: ClassVar[str] = "ofdma-dual"

    tolerance: PositiveFloat = 1e-7
    max_iterations: PositiveInt = 100
    trace: bool = False

    def _idle_stats(self) -> dict[str, Any]:
        return {"iterations": 0} | ({"trace": np.empty(0)} if self.trace else {})

    def _solve(self, front: Front, problem: Problem) -> _Served:
        assignments = empty_assignment(problem.channels), empty_assignment(problem.channels)
        trace = np.empty(self.max_iterations if self.trace else 0)
        iterations, settled, bound = _bisect(
            front, *assignments, self.tolerance, self.max_iterations, trace
        )
        stats: dict[str, Any] = {"iterations": iterations}
        if self.trace:
            stats["trace"] = trace[:iterations] / (problem.channels * log(2))
        status = Status.CONVERGED if settled else Status.LIMIT
        return _Served(max(assignments, key=nats_of), status, stats, bound)


@lean_kernel
def _bisect(
    front: Front,
    at_low: Assignment,
    at_high: Assignment,
    tolerance: float,
    max_iterations: int,
    trace: Floats,
) -> tuple[int, bool, float]:
    """Water-fill at each end of the last interval. Return the count, end and bound."""
    low, high, bound, iterations = 0.0, _highest_price(front), inf, 0
    while high - low > max(tolerance, 1e-15) * high and iterations < max_iterations:
        price = (low + high) / 2
        rate, spent = _respond(front, price, at_low)
        bound = min(bound, rate + price * (1 - spent))
        if iterations < len(trace):
            trace[iterations] = rate
        low, high = (price, high) if spent >= 1 else (low, price)
        iterations += 1
    _respond(front, low, at_low)
    fill_assignment(front, at_low)
    rate, spent = _respond(front, high, at_high)
    fill_assignment(front, at_high)
    settled = high - low <= max(tolerance, 1e-15) * high
    return iterations, settled, min(bound, rate + high * (1 - spent))


@lean_kernel
def _highest_price(front: Front) -> float:
    """A price at which the budget is enough: no fraction is above 0, or above weight / price."""
    steepest, weights = 0.0, 0.0
    for channel in range(len(front.first) - 1):
        for candidate in range(front.first[channel], front.first[channel + 1]):
            steepest = max(steepest, front.weight[candidate] * front.snr[candidate])
            weights += front.weight[candidate] if candidate == front.first[channel] else 0.0
    return min(steepest, weights)


@lean_kernel
def _respond(front: Front, price: float, assignment: Assignment) -> tuple[float, float]:
    """Choose each channel's most profitable candidate. Return the total rate and fraction."""
    total_rate, spent = 0.0, 0.0
    for channel in range(len(assignment.chosen)):
        best, best_rate, best_fraction, steepest = NOBODY, 0.0, 0.0, 0.0
        for candidate in range(front.first[channel], front.first[channel + 1]):
            weight, snr = front.weight[candidate], front.snr[candidate]
            if weight * snr > price:
                fraction = min(weight / price - 1 / snr, 1.0)
                rate = weight * log1p(snr * fraction)
                if rate - price * fraction > best_rate - price * best_fraction:
                    best, best_rate, best_fraction, steepest = candidate, rate, fraction, inf
            # If nobody profits, water-filling should still have the first who would.
            if weight * snr > steepest:
                best, steepest = candidate, weight * snr
        assignment.chosen[channel] = best
        total_rate, spent = total_rate + best_rate, spent + best_fraction
    return total_rate, spent


class OfdmaExhaustive(SingleSender):
    """One sender: water-fill every assignment of subcarriers to users, and keep the best.

    It skips users that another beats in both weight and SNR.

    Attributes:
        max_assignments: It refuses a sender whose links to the power of the channels exceed this,
            whatever the slot's weights.
    """

    name: ClassVar[str] = "ofdma-exhaustive"

    max_assignments: int = Field(default=10**8, ge=1, le=10**18)

    def _allocate(self, problem: Problem) -> Allocation:
        users = int(np.bincount(view_of(problem).scaled.sender).max(initial=1))
        if users**problem.channels > self.max_assignments:
            raise InputError(
                f"{users} users on {problem.channels} subcarriers have about "
                f"1e{problem.channels * log10(users):.0f} assignments, and '{self.name}' stops "
                f"at max_assignments = {self.max_assignments:,}. Use 'ofdma-dual' for a bound."
            )
        return super()._allocate(problem)

    def _idle_stats(self) -> dict[str, Any]:
        return {"assignments": 0}

    def _solve(self, front: Front, problem: Problem) -> _Served:
        count = prod(np.maximum(np.diff(front.first), 1).tolist())
        assignment, best = empty_assignment(problem.channels), 0
        batch = _CHANNELS_A_BATCH // problem.channels + 1
        for first in range(0, count, batch):
            best = _best_among(front, assignment, best, first, min(first + batch, count))
        return _Served(assignment, Status.OPTIMAL, {"assignments": count}, nats_of(assignment))


@lean_kernel
def _best_among(front: Front, assignment: Assignment, best: int, first: int, end: int) -> int:
    """The number of the best assignment among `best` and a range. It is left in `assignment`."""
    best_value = _try(front, assignment, best)
    for number in range(first, end):
        value = _try(front, assignment, number)
        if value > best_value * (1 + 1e-12):
            best, best_value = number, value
    _try(front, assignment, best)
    return best


@lean_kernel
def _try(front: Front, assignment: Assignment, number: int) -> float:
    """Water-fill the assignment whose digits, one for each channel, are those of `number`."""
    for channel in range(len(assignment.chosen)):
        first, count = front.first[channel], front.first[channel + 1] - front.first[channel]
        assignment.chosen[channel] = first + number % count if count else NOBODY
        number //= max(count, 1)
    fill_assignment(front, assignment)
    return nats_of(assignment)
