"""The `greedy` allocator."""

from math import inf
from typing import ClassVar

import numpy as np

from allocators.allocation import Allocation
from allocators.arrays import Floats
from allocators.base import Allocator
from allocators.baselines.greedy.channels import share_channels
from allocators.baselines.greedy.climb import fill_channel
from allocators.layout import Limits, Scaled
from allocators.problem import Problem
from allocators.setting import Feature


class Greedy(Allocator):
    """Local search from the strongest links: near the optimum at a fraction of its cost.

    From each start, one node at a time takes the link and the power that add most to the
    objective, counting what it costs the others. A large network gets fewer starts, down to one.
    """

    name: ClassVar[str] = "greedy"
    supports: ClassVar[frozenset[Feature]] = frozenset({Feature.POWER_PRICE, Feature.SINGLE_PACKET})

    def _allocate(self, problem: Problem) -> Allocation:
        limits = problem._limits
        return Allocation(greedy_shares(problem._scaled, limits) * limits.link_budget)


def greedy_shares(scaled: Scaled, limits: Limits, deadline: float = inf) -> Floats:
    """The shares, indexed [link, channel], that `Greedy` picks. `deadline` is on the work clock."""
    snr, sender, receiver, _, weight = scaled
    if len(snr) > 1:
        return share_channels(scaled, limits, deadline)
    share = np.zeros((len(weight), 1))
    fill_channel(snr, sender, receiver, weight, limits.single_receive, limits.price, share)
    return share
