"""The `greedy` allocator."""

from math import inf
from typing import ClassVar

import numpy as np

from allocators.base import Allocator
from allocators.baselines.greedy.channels import schedule_channels
from allocators.baselines.greedy.one_channel import STARTS, fill_channel
from allocators.core.allocation import Allocation, adopt
from allocators.core.constraints import Feature
from allocators.core.layout import Limits, Scaled
from allocators.core.problem import Problem, view_of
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
        return adopt(greedy_fractions(view.scaled, view.limits) * view.limits.link_budget)


def greedy_fractions(scaled: Scaled, limits: Limits, deadline: float = inf) -> Floats:
    """The fractions, [link, channel], that `Greedy` picks. `deadline` is on the work clock."""
    smooth, only_gap = smoothed(scaled, limits)
    has_steps = not is_smooth(limits.rate)
    if len(scaled.snr) > 1:
        fraction = schedule_channels(smooth, only_gap, deadline)
    else:
        fraction, inverse_gap = np.zeros((len(scaled.weight), 1)), only_gap.rate.curve[INVERSE_GAP]
        starts = _STARTS_BEFORE_STEPS if has_steps else STARTS
        fill_channel(smooth, limits.single_receive, limits.price, inverse_gap, starts, fraction)
    if has_steps:
        polish(scaled, limits, fraction)
    return fraction
