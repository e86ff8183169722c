"""Slotted ALOHA: Matthiesen, Hellings, Jorswieck and Utschick (2020), section IV-F.

Proportional fairness is convex, and a barrier method solves its dual. Any other utility takes
their branch and bound over the probabilities, with our own reduction and feasible start.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from math import inf, isnan
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from allocators.bnb.search import advance, bisect_longest, exceeds, run
from allocators.bnb.stopping import Stopping, stopping_rule
from allocators.core.allocation import Status
from allocators.core.compact import ALOHA_RTOL
from allocators.core.results import BaseResult, conclude_search
from allocators.errors import InputError
from allocators.numerics.arrays import Bools, Floats, one_each, real_array
from allocators.numerics.compiled import in_python, work_clock
from allocators.solvers.checks import check_function, one_number

Utility = Callable[[Floats], float]

_DEFAULT_BOXES = 200_000
_BARRIERS = 10.0 ** -np.arange(12)  # a centred point's gap is this for each minimum rate
_MOST_STEPS = 200  # at one barrier; near the edge, the multipliers grow from 1 to 1 / ALOHA_RTOL
_MOST_HALVINGS = 30
_CENTRED = 0.01  # the squared Newton decrement
_ROUNDING = 2e-15  # the part of its terms by which a bound is raised
_HOLD_BACK = 1e-14  # by which the reduction of a box allows for rounding
_FALLS = "utility must not fall as a throughput grows, but it does"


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
    if utility is not None:
        check_function("utility", utility, "the throughputs")
    stopping = stopping_rule(atol, rtol, time_limit, max_boxes).with_default_boxes(_DEFAULT_BOXES)
    # This also decides feasibility for any utility, which boxes cannot do near the edge.
    fair = _proportional_fair(users, stopping)
    if utility is None or fair.status is Status.INFEASIBLE:
        return fair
    return _UtilitySearch(users, utility).maximise(fair.probability, stopping)


class _Users(NamedTuple):
    """K users of one collision channel."""

    rate: Floats  # (K,) in a slot that succeeds
    demand: Floats  # (K,) the least part of the slots that must succeed, eased by ALOHA_RTOL
    interferes: Bools  # (K, K) indexed [transmitter, receiver], and False on the diagonal

    def undisturbed(self, probability: Floats) -> Floats:
        """The chance, for each user, that all who could disturb it are silent."""
        chance: Floats = (1 - probability[:, None] * self.interferes).prod(axis=0)
        return chance

    def success(self, probability: Floats) -> Floats:
        """The part of the slots in which each user sends and gets through: equation (69)."""
        return probability * self.undisturbed(probability)

    def result(
        self,
        probability: Floats | None,
        value: float,
        bound: float | None,
        stopping: Stopping,
        boxes: int = 0,
    ) -> Result:
        """That of a method which ended at these probabilities."""
        throughput = None if probability is None else self.rate * self.success(probability)
        proven = bound is not None and stopping.is_met(value, bound)
        return conclude_search(
            Result, probability, throughput, value=value, bound=bound, proven=proven, boxes=boxes
        )


def _check_users(rate: ArrayLike, min_rate: ArrayLike, interferes: ArrayLike | None) -> _Users:
    shape = real_array("rate", rate).shape
    if len(shape) != 1 or shape == (0,):
        raise InputError(f"rate must hold one number for each user, not have the shape {shape}")
    on_success = one_each("rate", rate, shape[0], "user", positive=True)
    # A negative minimum asks for nothing. The published instances have some.
    least = np.maximum(real_array("min_rate", min_rate), 0)
    demand = one_each("min_rate", least, shape[0], "user") / on_success * (1 - ALOHA_RTOL)
    return _Users(on_success, demand, _check_interferes(interferes, shape[0]))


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


class _Reply(NamedTuple):
    """The probabilities that maximise Σ weight · log throughput."""

    probability: Floats  # weight / total_weight
    silence: Floats  # 1 − probability, without cancellation
    total_weight: Floats  # the weights of a user and of all whom it disturbs
    log_success: Floats


def _proportional_fair(users: _Users, stopping: Stopping) -> Result:
    """Maximise the sum of the logarithms of the throughputs, as far as rounding allows.

    With a multiplier on the logarithm of each minimum rate, the Lagrangian is
    Σ (1 + multiplier) · log throughput less a constant, and it has its maximum in closed form. So
    any multipliers give a bound, and some prove infeasibility.
    """
    if (users.demand > 1).any():
        return users.result(None, -inf, None, stopping)
    asked, log_rate = users.demand > 0, np.log(users.rate)
    log_demand = np.log(users.demand, where=asked, out=np.zeros(len(asked)))
    best, value, bound = None, -inf, inf
    for multiplier, reply in _central_path(users, log_demand):
        terms = np.concatenate(
            (log_rate, (1 + multiplier) * reply.log_success, -multiplier * log_demand)
        )
        bound = min(bound, float(terms.sum() + _ROUNDING * (1 + np.abs(terms).sum())))
        success = users.success(reply.probability)
        if (success >= users.demand).all() and success.all():
            if (found := float((log_rate + np.log(success)).sum())) > value:
                best, value = reply.probability, found
            if not multiplier.any():
                break
        elif best is None and _refutes(users, multiplier, log_demand):
            return users.result(None, -inf, None, stopping)
        if work_clock() >= stopping.deadline:
            break
    return users.result(best, value, max(bound, value), stopping)


def _reply(users: _Users, weight: Floats) -> _Reply:
    harm = users.interferes @ weight
    total_weight = weight + harm
    log_silence = -np.log1p(np.divide(weight, harm, where=harm > 0, out=np.zeros(len(harm))))
    log_success = log_silence @ users.interferes - np.log1p(harm / weight)
    return _Reply(weight / total_weight, harm / total_weight, total_weight, log_success)


def _refutes(users: _Users, multiplier: Floats, log_demand: Floats) -> bool:
    """Whether the multipliers' mean of log(throughput / minimum rate) is negative everywhere."""
    on = multiplier > 0
    if not on.any():
        return False
    asking = _Users(users.rate[on], users.demand[on], users.interferes[np.ix_(on, on)])
    margin = _reply(asking, multiplier[on]).log_success - log_demand[on]
    # The demands were eased by twice this, which leaves ample room for rounding.
    return bool(multiplier[on] @ (margin - ALOHA_RTOL / 2) < 0)


def _central_path(users: _Users, log_demand: Floats) -> Iterator[tuple[Floats, _Reply]]:
    """No multipliers, and then Newton's iterates for dual − barrier · Σ log multiplier."""
    asked = users.demand > 0
    yield np.zeros(len(asked)), _reply(users, np.ones(len(asked)))
    multiplier = asked.astype(np.float64)
    reply = _reply(users, 1 + multiplier)
    for barrier in _BARRIERS:
        for _ in range(_MOST_STEPS):
            yield multiplier, reply
            slope = asked * (multiplier * (reply.log_success - log_demand) - barrier)
            step = asked * _newton_step(users, multiplier, reply, slope, barrier)
            descent = -slope @ step
            if descent <= _CENTRED * barrier:
                break
            length = 0.9 / max(-step.min(), 0.9)
            for _ in range(_MOST_HALVINGS):
                trial = multiplier * (1 + length * step)
                reply = _reply(users, 1 + trial)
                # Judged by the slope, since large multipliers drown the value in rounding.
                ahead = multiplier * (reply.log_success - log_demand) - barrier / (
                    1 + length * step
                )
                if ahead @ step <= descent / 4:
                    break
                length /= 2
            else:
                return
            multiplier = trial


def _newton_step(
    users: _Users, multiplier: Floats, reply: _Reply, slope: Floats, barrier: float
) -> Floats:
    """The step, like `slope`, is relative to each multiplier."""
    probability, silence, total_weight, _ = reply
    # How each log throughput (column) moves with each user's log odds of sending (row).
    moves = np.diag(silence) - probability[:, None] * users.interferes
    curvature = total_weight * probability * silence
    root = (moves * multiplier)[curvature > 0] / np.sqrt(curvature[curvature > 0, None])
    # The dual is linear along a ray, so only the barrier keeps its Hessian from being singular.
    levels, axes = np.linalg.eigh(root.T @ root)
    step: Floats = -axes @ (slope @ axes / (np.maximum(levels, 0) + barrier))
    return step


class _UtilitySearch:
    """Mixed monotonic branch and bound, for any increasing utility of the throughputs."""

    def __init__(self, users: _Users, utility: Utility) -> None:
        count = len(users.rate)
        self.users, self.utility = users, utility
        # If so, probabilities that sum to 1 match or beat all others for everyone.
        self.all_collide = bool(users.interferes.sum() == count * (count - 1))

    def maximise(self, start: Floats | None, stopping: Stopping) -> Result:
        """`start` is a feasible point, if one is known."""
        users, upper = self.users, np.ones(len(self.users.rate))
        # A user who disturbs nobody may as well always send.
        lower = np.where(users.interferes.any(axis=1), 0.0, 1.0)
        step = partial(in_python(advance), _UtilitySearch.examine, bisect_longest, self)
        with np.errstate(divide="ignore"):
            known = None if start is None else (start, self._worth(users.success(start)))
            if known and exceeds(known[1], self._worth(upper)):
                raise InputError(_FALLS)
            found = run(step, lower, upper, stopping, best_first=True, start=known)
        return users.result(found.x, found.value, found.bound, stopping, found.boxes)

    def examine(
        self, low: Floats, high: Floats, incumbent: float, point: Floats
    ) -> tuple[float, float]:
        """Bound the box, and try a point on its diagonal."""
        users = self.users
        if not self._reduce(low, high):
            return -inf, -inf
        most = high * users.undisturbed(low)
        if (most < users.demand).any():
            return -inf, -inf
        bound = self._worth(most)
        if bound <= incumbent:
            return bound, -inf
        width, along = high - low, 0.5
        if self.all_collide and width.any():
            along = min(max((1 - low.sum()) / width.sum(), 0.0), 1.0)
        np.minimum(low + along * width, high, out=point)
        success = users.success(point)
        if (success < users.demand).any():
            return bound, -inf
        value = self._worth(success)
        if exceeds(value, bound):
            raise InputError(_FALLS)
        return bound, value

    def _reduce(self, low: Floats, high: Floats) -> bool:
        """Shrink the box around its feasible and undominated points. False if it has none."""
        least = self.users.demand / np.maximum(self.users.undisturbed(low), np.finfo(float).tiny)
        np.maximum(low, least * (1 - _HOLD_BACK), out=low)
        if self.all_collide:
            np.minimum(high, low + (1 + _HOLD_BACK - low.sum()), out=high)
            np.maximum(low, high + (1 - _HOLD_BACK - high.sum()), out=low)
        return bool((low <= high).all())

    def _worth(self, success: Floats) -> float:
        throughput = self.users.rate * success
        value = one_number("utility", self.utility(throughput))
        if isnan(value):
            raise InputError(f"utility returned NaN for the throughputs {throughput}")
        return value
