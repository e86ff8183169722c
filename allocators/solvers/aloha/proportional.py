"""Proportional fairness, by a barrier method on its dual.

The logarithm of a throughput is concave in the probabilities. With a multiplier on the logarithm
of each minimum rate, the Lagrangian is Σ (1 + multiplier) · log throughput less a constant, and it
has its maximum in closed form. So any multipliers give a bound, and some prove infeasibility.
"""

from collections.abc import Iterator
from math import inf
from typing import NamedTuple

import numpy as np

from allocators.core.tolerances import ALOHA_RTOL
from allocators.numerics.arrays import Floats
from allocators.numerics.compiled import work_clock
from allocators.solvers.aloha.users import INFEASIBLE, Answer, Users

_BARRIERS = 10.0 ** -np.arange(12)  # a centred point's gap is this for each minimum rate
_MOST_STEPS = 200  # at one barrier; near the edge, the multipliers grow from 1 to 1 / ALOHA_RTOL
_MOST_HALVINGS = 30
_CENTRED = 0.01  # the squared Newton decrement
_ROUNDING = 2e-15  # the part of its terms by which a bound is raised


class _Reply(NamedTuple):
    """The probabilities that maximise Σ weight · log throughput."""

    probability: Floats  # weight / total_weight
    silence: Floats  # 1 − probability, without cancellation
    total_weight: Floats  # the weights of a user and of all whom it disturbs
    log_success: Floats


def proportional_fair(users: Users, deadline: float) -> Answer:
    """Maximise the sum of the logarithms of the throughputs, as far as rounding allows."""
    if (users.demand > 1).any():
        return INFEASIBLE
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
            return INFEASIBLE
        if work_clock() >= deadline:
            break
    return Answer(best, value, max(bound, value))


def _reply(users: Users, weight: Floats) -> _Reply:
    harm = users.interferes @ weight
    total_weight = weight + harm
    log_silence = -np.log1p(np.divide(weight, harm, where=harm > 0, out=np.zeros(len(harm))))
    log_success = log_silence @ users.interferes - np.log1p(harm / weight)
    return _Reply(weight / total_weight, harm / total_weight, total_weight, log_success)


def _refutes(users: Users, multiplier: Floats, log_demand: Floats) -> bool:
    """Whether the multipliers' mean of log(throughput / minimum rate) is negative everywhere."""
    on = multiplier > 0
    if not on.any():
        return False
    asking = Users(users.rate[on], users.demand[on], users.interferes[np.ix_(on, on)])
    margin = _reply(asking, multiplier[on]).log_success - log_demand[on]
    # The demands were eased by twice this, which leaves ample room for rounding.
    return bool(multiplier[on] @ (margin - ALOHA_RTOL / 2) < 0)


def _central_path(users: Users, log_demand: Floats) -> Iterator[tuple[Floats, _Reply]]:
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
    users: Users, multiplier: Floats, reply: _Reply, slope: Floats, barrier: float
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
