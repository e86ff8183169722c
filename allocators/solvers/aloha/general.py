"""Any increasing utility, by mixed monotonic branch and bound over the probabilities.

Source: Matthiesen, Hellings, Jorswieck and Utschick (2020), section IV-F. The boxes' reduction and
the feasible start are ours.
"""

from collections.abc import Callable
from functools import partial
from math import inf, isnan
from typing import NamedTuple

import numpy as np

from allocators.bnb.search import advance, bisect_longest, exceeds, run
from allocators.bnb.stopping import Stopping
from allocators.errors import InputError
from allocators.numerics.arrays import Floats
from allocators.numerics.inlining import in_python
from allocators.solvers.aloha.users import INFEASIBLE, Answer, Users
from allocators.solvers.mmp.binding import one_number

Utility = Callable[[Floats], float]

_ROUNDING = 1e-14  # by which a reduction holds back
_FALLS = "utility must not fall as a throughput grows, but it does"


class _Model(NamedTuple):
    users: Users
    utility: Utility
    all_collide: bool  # if so, probabilities that sum to 1 match or beat all others for everyone


def search(users: Users, utility: Utility, start: Floats | None, stopping: Stopping) -> Answer:
    """Maximise utility(throughput). `start` is a feasible point, if one is known."""
    count = len(users.rate)
    model = _Model(users, utility, bool(users.interferes.sum() == count * (count - 1)))
    step = partial(in_python(advance), _examine, bisect_longest, model)
    # A user who disturbs nobody may as well always send.
    lower = np.where(users.interferes.any(axis=1), 0.0, 1.0)
    with np.errstate(divide="ignore"):
        known = None if start is None else (start, _worth(model, users.success(start)))
        if known and exceeds(known[1], _worth(model, np.ones(count))):
            raise InputError(_FALLS)
        result = run(step, lower, np.ones(count), stopping, best_first=True, start=known)
    if result.bound is None:
        return INFEASIBLE._replace(boxes=result.boxes)
    return Answer(result.x, result.value, result.bound, result.boxes)


def _examine(
    model: _Model, low: Floats, high: Floats, incumbent: float, point: Floats
) -> tuple[float, float]:
    users = model.users
    if not _reduce(model, low, high):
        return -inf, -inf
    most = high * users.undisturbed(low)
    if (most < users.demand).any():
        return -inf, -inf
    bound = _worth(model, most)
    if bound <= incumbent:
        return bound, -inf
    width, along = high - low, 0.5
    if model.all_collide and width.any():
        along = min(max((1 - low.sum()) / width.sum(), 0.0), 1.0)
    np.minimum(low + along * width, high, out=point)
    success = users.success(point)
    if (success < users.demand).any():
        return bound, -inf
    value = _worth(model, success)
    if exceeds(value, bound):
        raise InputError(_FALLS)
    return bound, value


def _reduce(model: _Model, low: Floats, high: Floats) -> bool:
    """Shrink the box around its feasible and undominated points. False if it has none."""
    users = model.users
    least = users.demand / np.maximum(users.undisturbed(low), np.finfo(np.float64).tiny)
    np.maximum(low, least * (1 - _ROUNDING), out=low)
    if model.all_collide:
        np.minimum(high, low + (1 + _ROUNDING - low.sum()), out=high)
        np.maximum(low, high + (1 - _ROUNDING - high.sum()), out=low)
    return bool((low <= high).all())


def _worth(model: _Model, success: Floats) -> float:
    throughput = model.users.rate * success
    value = one_number("utility", model.utility(throughput))
    if isnan(value):
        raise InputError(f"utility returned NaN for the throughputs {throughput}")
    return value
