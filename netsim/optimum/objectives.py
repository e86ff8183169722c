"""Each goal as a part of the master problem.

A flow's utility is replaced by chords that are shortest near a guess at its rate. Exponential and
power cones failed on networks of some hundred nodes.
"""

from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from allocators.numerics.arrays import Floats
from netsim.network import Network
from netsim.optimum.goals import Goal, Load, Utility
from netsim.results.metrics import utility_of

WIDEST = 5.0
_KNOTS = np.geomspace(2e-4, WIDEST, 26)
"""In the logarithm of a rate over its guess, for α up to 1."""
_LEAST_SIZE = 1e-3
"""Under α < 1 a flow may get nothing, so its size is at least this part of the largest."""
_WORTH_OF_THE_TRAFFIC = 1e3
"""In what it pays for power at the present prices, so that it is carried whole if it can be."""


class Objective(NamedTuple):
    """Maximise `worth @ own` within `limits @ own ≤ most`.

    The flows that have a size get `flows @ own` of it.
    """

    worth: Floats
    flows: Any
    limits: Any
    most: Floats
    unit: float  # of the worth, in that of the prices


def sizes(goal: Goal, guess: Floats, alone: Floats) -> Floats:
    """The unit of each flow's rate, or 0 for one that is left out. It could carry that `alone`."""
    counts = goal.counts & (alone > 0)
    if isinstance(goal, Load):
        return np.array(goal.offered * goal.load((goal.offered if goal.charge else guess) * counts))
    if goal.alpha < 1:
        guess = np.maximum(guess, np.minimum(_LEAST_SIZE * (guess * counts).max(), alone))
    size: Floats = np.minimum(guess, goal.most) * counts
    return size


def load_objective(goal: Load, size: Floats, cost: Floats) -> Objective:
    """One variable serves for all flows, whose bits have about that `cost`."""
    flows, load = sparse.csc_array(np.ones((np.count_nonzero(size), 1))), goal.load(size)
    most = np.array([min(goal.most / load, np.exp(WIDEST))])
    worth, unit = (_WORTH_OF_THE_TRAFFIC, float(cost @ size)) if goal.charge else (1.0, load)
    return Objective(np.full(1, worth), flows, sparse.eye_array(1), most, unit)


def utility_objective(network: Network, goal: Utility, size: Floats, penalty: float) -> Objective:
    """A variable for each flow and chord says how much of that chord the flow has.

    A unit of the prices is worth `penalty` in utility.
    """
    served = size > 0
    alpha, size, count = goal.alpha, size[served], int(served.sum())
    log_worth = np.log(goal.weight[served]) + (1 - alpha) * np.log(size)
    worth = np.exp(log_worth - log_worth.max())
    unit = float(worth.sum() * np.exp(log_worth.max())) / penalty
    knots = np.exp(np.append(-_KNOTS[::-1], _KNOTS) / max(alpha, 1.0))[0 if alpha else -1 :]
    width = np.diff(knots, prepend=0.0)
    # The chord from 0 could be vertical. This one has the slope of the tangent at its end.
    rise = np.append(knots[0] ** (1 - alpha), np.diff(utility_of(knots, np.ones(1), alpha)))
    flows = sparse.kron(sparse.eye_array(count), width[None], format="csc")
    sources, source = np.unique(network.source[served], return_inverse=True)
    in_caps = sparse.csc_array((size / network.max_admit[sources][source], (source, range(count))))
    own_limits = sparse.vstack([in_caps, sparse.diags_array(size / goal.most[served])]) @ flows
    limits = sparse.vstack([own_limits, sparse.eye_array(flows.shape[1])])
    return Objective(
        np.kron(worth / worth.sum(), rise), flows, limits, np.ones(limits.shape[0]), unit
    )
