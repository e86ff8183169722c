"""The entry points, their checks and their result."""

from dataclasses import dataclass
from math import inf

import numpy as np

from allocators.bnb.stopping import Stopping, stopping_rule
from allocators.core.allocation import Allocation, Status
from allocators.core.problem import Problem
from allocators.core.rate_models import PLAIN
from allocators.core.results import BaseResult
from allocators.core.tolerances import SCHEDULE_RTOL
from allocators.errors import InputError
from allocators.exact.mixed_bound import has_antennas
from allocators.numerics.arrays import Bools, Floats, read_only
from allocators.solvers.sharing.cutting import Outcome, cut
from allocators.solvers.sharing.mixing import Balance, ProportionalFair
from allocators.solvers.sharing.pool import Pool

_Objective = type[Balance] | type[ProportionalFair]


@dataclass(frozen=True, eq=False)
class Schedule(BaseResult):
    """Allocations that take turns. `message` says how the solver ended.

    If no feasible schedule was found, it is empty and its rates are 0.

    Attributes:
        allocations: Their own statuses and bounds speak of the steps that found them, not of the
            schedule.
        shares: (allocations,): the time fraction of each, largest first. They sum to 1.
        rates: (L,): each link's mean rate, in bit/s/Hz.
        value: The objective at `rates`, or -inf if the schedule is empty.
        bound: No feasible schedule has a greater objective. None if there is none.
        status: "optimal", "limit" or "infeasible".
    """

    allocations: tuple[Allocation, ...]
    shares: Floats
    rates: Floats
    value: float
    bound: float | None
    status: Status

    @property
    def gap(self) -> float | None:
        """The most by which another schedule can be better: bound − value."""
        return None if self.bound is None else self.bound - self.value


def proportional_fair(
    problem: Problem, *, atol: float = 0.01, rtol: float = 0.0, time_limit: float | None = None
) -> Schedule:
    """Maximise Σ weight · ln(mean rate), where the mean rates meet the problem's `min_rate`.

    Every allocation keeps to `max_power`.

    Source: Matthiesen, Hellings, Jorswieck and Utschick (2020), problem (49).

    Args:
        problem: One that `optimal` takes, without a price of power.
        atol: The search stops once bound − value is at most this, in the objective's unit.
        rtol: It also stops once bound − value is at most this times |value|.
        time_limit: In seconds, without compilation.

    Returns:
        The best schedule, and a bound that still holds at a limit.

    Example:
        >>> from allocators import Problem, sharing
        >>> problem = Problem.interference_channel([[3, 99], [99, 15]])
        >>> sharing.proportional_fair(problem, atol=1e-4).rates.round(1).tolist()
        [1.0, 2.0]
    """
    return _schedule(problem, ProportionalFair, False, stopping_rule(atol, rtol, time_limit))


def balance(
    problem: Problem,
    *,
    coded: bool = False,
    atol: float = 0.0,
    rtol: float = 0.01,
    time_limit: float | None = None,
) -> Schedule:
    """Maximise the least mean rate / weight, where the mean rates meet the problem's `min_rate`.

    So the weights are the proportions in which the links are served.

    Source: Matthiesen, Hellings, Jorswieck and Utschick (2020), problem (57).

    Args:
        problem: One that `optimal` takes, without a price of power.
        coded: Whether `max_power` limits only a node's mean power, so that single allocations may
            exceed it.
        atol: The search stops once bound − value is at most this, in the objective's unit.
        rtol: It also stops once bound − value is at most this times |value|.
        time_limit: In seconds, without compilation.

    Returns:
        The best schedule, and a bound that still holds at a limit.

    Example:
        >>> from allocators import Problem, sharing
        >>> problem = Problem.interference_channel([[3, 99], [99, 15]])
        >>> sharing.balance(problem).shares.round(2).tolist()
        [0.67, 0.33]
    """
    if not isinstance(coded, bool | np.bool_):
        raise InputError(f"coded must be True or False, not {coded!r}")
    return _schedule(problem, Balance, bool(coded), stopping_rule(atol, rtol, time_limit))


def _schedule(problem: Problem, kind: _Objective, coded: bool, stopping: Stopping) -> Schedule:
    _check_problem(problem)
    if problem.rate != PLAIN and (coded or has_antennas(problem)):
        what = "Coded time sharing" if coded else "A schedule with several antennas"
        raise InputError(f"{what} needs Shannon's rate. Leave out rate.")
    if problem.min_rate[_dead(problem)].any():
        return _empty(problem, None)
    pool = Pool(problem, coded)
    outcome = _optimise(problem, pool, kind, stopping)
    if outcome is None:
        return _empty(problem, None)
    fractions, value, bound = outcome
    if bound == inf:
        # One round without the minimum rates bounds the problem with them.
        free = kind(pool, problem.weight, np.zeros(len(problem.links)))
        bound = max(cut(pool, free, stopping._replace(seconds=-inf)).bound, value)
    if not len(fractions):
        return _empty(problem, bound)
    used = np.argsort(-fractions, kind="stable")[: np.count_nonzero(fractions)]
    return Schedule(
        tuple(pool.allocations[index] for index in used),
        read_only(fractions[used]),
        read_only(pool.rates[:, used] @ fractions[used]),
        value,
        bound,
        stopping.status(value, bound),
    )


def _optimise(problem: Problem, pool: Pool, kind: _Objective, stopping: Stopping) -> Outcome | None:
    """None if the minimum rates are infeasible."""
    demand = problem.min_rate
    if not demand.any():
        return cut(pool, kind(pool, problem.weight, demand), stopping)
    # The minimum rates are feasible if, as targets, they can be balanced at a level of 1.
    decided = stopping._replace(atol=SCHEDULE_RTOL / 2, rtol=0.0)
    enough, too_little = 1 - SCHEDULE_RTOL, 1 - SCHEDULE_RTOL / 2
    reach = cut(pool, Balance(pool, demand, np.zeros(len(demand))), decided, enough, too_little)
    if reach.value < enough:
        return None if reach.bound < too_little else Outcome(np.empty(0), -inf, inf)
    objective = kind(pool, problem.weight, demand * min(reach.value * (1 - SCHEDULE_RTOL), 1.0))
    outcome = cut(pool, objective, stopping)
    if len(outcome.fractions):
        return outcome
    # At the very edge, a linear program may not find again the schedule that has just been found.
    value = objective.value(pool.mean_rates(reach.fractions))
    return Outcome(reach.fractions, value, max(outcome.bound, value))


def _check_problem(problem: Problem) -> None:
    if not isinstance(problem, Problem):
        raise InputError(f"A schedule needs a Problem, not {type(problem).__name__}")
    if problem.power_price.any():
        raise InputError("A fair schedule takes no price of power. Leave out power_price.")
    if not problem.weight.any():
        raise InputError("A fair schedule needs at least one link with a positive weight")
    for link in np.flatnonzero(_dead(problem) & (problem.weight > 0) & (problem.min_rate == 0)):
        raise InputError(
            f"link {link} has no gain or no budget, or too little for any rate, so every schedule "
            "is equally unfair to it. Set its weight to 0."
        )


def _dead(problem: Problem) -> Bools:
    """The links that can have no rate."""
    source, target = problem.links.T
    snr = problem.link_gain.max(axis=1) * problem.max_power[source] / problem.noise[target]
    dead: Bools = problem.rate(snr * problem.channels) == 0
    return dead


def _empty(problem: Problem, bound: float | None) -> Schedule:
    status = Status.INFEASIBLE if bound is None else Status.LIMIT
    rates = read_only(np.zeros(len(problem.links)))
    return Schedule((), read_only(np.empty(0)), rates, -inf, bound, status)
