"""The entry point, its checks and its result."""

from dataclasses import dataclass
from math import inf

import numpy as np
from numpy.typing import ArrayLike

from allocators.bnb.stopping import stopping_rule
from allocators.core.allocation import Status
from allocators.core.results import BaseResult
from allocators.core.tolerances import ALOHA_RTOL
from allocators.errors import InputError
from allocators.numerics.arrays import Bools, Floats, one_each, read_only, real_array
from allocators.solvers.aloha.general import Utility, search
from allocators.solvers.aloha.proportional import proportional_fair
from allocators.solvers.aloha.users import Users

_DEFAULT_BOXES = 200_000


@dataclass(frozen=True, eq=False)
class Result(BaseResult):
    """The best access probabilities that were found. `message` says how the solver ended.

    Attributes:
        probability: (K,): each user's chance of sending in a slot, or None if no feasible ones
            were found.
        throughput: (K,): each user's mean rate at those probabilities, in the unit of `rate`.
        value: The utility of `throughput`, or -inf.
        bound: No feasible probabilities have a greater utility. None if there are none.
        status: "optimal", "limit" or "infeasible".
        boxes: The number of boxes split. Proportional fairness needs none.
    """

    probability: Floats | None
    throughput: Floats | None
    value: float
    bound: float | None
    status: Status
    boxes: int


def solve(
    rate: ArrayLike,
    min_rate: ArrayLike = 0.0,
    interferes: ArrayLike | None = None,
    *,
    utility: Utility | None = None,
    atol: float = 1e-6,
    rtol: float = 0.01,
    time_limit: float | None = None,
    max_boxes: int | None = None,
) -> Result:
    """Maximise a utility of the throughputs, each of which must be at least its `min_rate`.

    User k sends with probability p[k], and its throughput is rate[k] · p[k] · Π (1 − p[j]), over
    the users j who disturb it.

    Source: Matthiesen, Hellings, Jorswieck and Utschick (2020), problem (68).

    Args:
        rate: (K,): each user's rate in a slot where it sends and none who disturb it do.
        min_rate: One number or (K,), in the unit of `rate`.
        interferes: (K, K): whether user j disturbs user k, at [j, k]. Its diagonal plays no part,
            and without it everyone disturbs everyone.
        utility: Takes the K throughputs, and must not fall as one of them grows. Without it, the
            utility is the sum of the natural logarithms. That problem is convex and is solved as
            far as rounding allows, so the tolerances only decide its status.
        atol: The search stops once bound − value is at most this, in the objective's unit.
        rtol: It also stops once bound − value is at most this times |value|.
        time_limit: In seconds, without compilation.
        max_boxes: The most boxes to split. With neither limit set, 200,000.
            Unless it is set, the search also ends when its open boxes fill 1 GB.

    Returns:
        The best probabilities, and a bound that still holds at a limit.

    Example:
        >>> from allocators import aloha
        >>> result = aloha.solve([1.0, 2.0])
        >>> result.probability.round(2).tolist(), result.throughput.round(2).tolist()
        ([0.5, 0.5], [0.25, 0.5])
    """
    users = _check_users(rate, min_rate, interferes)
    if utility is not None and not callable(utility):
        raise InputError(f"utility must be a function of the throughputs, not {utility!r:.60}")
    stopping = stopping_rule(atol, rtol, time_limit, max_boxes).with_default_boxes(_DEFAULT_BOXES)
    # This also decides feasibility for any utility, which boxes cannot do near the edge.
    answer = proportional_fair(users, stopping.deadline)
    if utility is not None and answer.bound > -inf:
        answer = search(users, utility, answer.probability, stopping)
    probability, value, bound, boxes = answer
    if bound == -inf:
        return Result(None, None, value, None, Status.INFEASIBLE, boxes)
    if probability is None:
        return Result(None, None, value, bound, Status.LIMIT, boxes)
    status = stopping.status(value, bound)
    throughput = users.throughput(probability)
    return Result(read_only(probability), read_only(throughput), value, bound, status, boxes)


def _check_users(rate: ArrayLike, min_rate: ArrayLike, interferes: ArrayLike | None) -> Users:
    shape = real_array("rate", rate).shape
    if len(shape) != 1 or shape == (0,):
        raise InputError(f"rate must hold one number for each user, not have the shape {shape}")
    on_success = one_each("rate", rate, shape[0], "user", positive=True)
    # A negative minimum asks for nothing. The published instances have some.
    least = np.maximum(real_array("min_rate", min_rate), 0)
    demand = one_each("min_rate", least, shape[0], "user") / on_success * (1 - ALOHA_RTOL)
    return Users(on_success, demand, _check_interferes(interferes, shape[0]))


def _check_interferes(interferes: ArrayLike | None, count: int) -> Bools:
    others = ~np.eye(count, dtype=np.bool_)
    if interferes is None:
        return others
    array = real_array("interferes", interferes)
    if array.shape != others.shape:
        raise InputError(f"interferes must have shape {others.shape}, not {array.shape}")
    if not np.isin(array, (0, 1)).all():
        raise InputError("interferes must hold True or False for each pair of users")
    return others & array.astype(np.bool_)
