"""The `greedy` allocator."""

from math import inf
from typing import ClassVar

import numpy as np

from allocators.base import Allocator
from allocators.baselines.greedy.channels import schedule_channels
from allocators.baselines.greedy.one_channel import STARTS, fill_channel
from allocators.core.allocation import Allocation
from allocators.core.constraints import Feature
from allocators.core.layout import Limits, Scaled
from allocators.core.problem import Problem, view_of
from allocators.core.rate_models import PLAIN
from allocators.core.rates import INVERSE_GAP
from allocators.numerics.arrays import Floats
from allocators.steps.ladders import is_smooth, smoothed
from allocators.steps.polish import polish

_STARTS_BEFORE_STEPS = 4


class Greedy(Allocator):
    """Local search from the strongest links: near the optimum at a fraction of its cost.

    From each start, one node at a time takes the link and the power that add most to the
    objective, counting what it costs the others. A large network gets fewer starts, down to one.
    Under a table, a floor or a cap, a second search then trades the links' steps.
    """

    name: ClassVar[str] = "greedy"
    supports: ClassVar[frozenset[Feature]] = frozenset(
        {Feature.POWER_PRICE, Feature.RATE_MODEL, Feature.SINGLE_PACKET}
    )

    def _allocate(self, problem: Problem) -> Allocation:
        view = view_of(problem)
        return Allocation(greedy_shares(view.scaled, view.limits) * view.limits.link_budget)


def greedy_shares(scaled: Scaled, limits: Limits, deadline: float = inf) -> Floats:
    """The shares, indexed [link, channel], that `Greedy` picks. `deadline` is on the work clock."""
    if limits.rate is PLAIN:
        return _smooth_shares(scaled, limits, STARTS, deadline)
    if is_smooth(limits.rate):
        return _smooth_shares(*smoothed(scaled, limits), STARTS, deadline)
    share = _smooth_shares(*smoothed(scaled, limits), _STARTS_BEFORE_STEPS, deadline)
    polish(scaled, limits, share)
    return share


def _smooth_shares(scaled: Scaled, limits: Limits, starts: int, deadline: float) -> Floats:
    snr, sender, receiver, _, weight = scaled
    if len(snr) > 1:
        return schedule_channels(scaled, limits, deadline)
    share, inverse_gap = np.zeros((len(weight), 1)), limits.rate.curve[INVERSE_GAP]
    terms = limits.single_receive, limits.price, inverse_gap, starts
    fill_channel(snr, sender, receiver, weight, *terms, share)
    return share
