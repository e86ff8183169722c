"""Split the nodes into senders and receivers first: Weeraddana (2011), section 3.4.2."""

from typing import ClassVar, Literal

import numpy as np

from allocators.baselines.starts import uniform_start
from allocators.core.allocation import Allocation
from allocators.core.problem import Problem, view_of
from allocators.local.base import Successive
from allocators.local.roles import greedy_roles


class Partition(Successive):
    """Make each node a sender or a receiver, then run `cgp` on the links between them.

    Attributes:
        rule: "greedy" gives roles in order of link weight. "random" tosses a coin for each node,
            from the problem's seed.
    """

    name: ClassVar[str] = "partition"

    rule: Literal["greedy", "random"] = "greedy"

    def _allocate(self, problem: Problem) -> Allocation:
        view = view_of(problem)
        scaled = view.scaled
        if self.rule == "greedy":
            share = uniform_start(scaled)
            greedy_roles(scaled, share, everyone=True)
            allowed = share > 0
        else:
            sends = np.random.default_rng(problem.seed).random(len(problem.noise)) < 0.5
            allowed = sends[problem.links[:, :1]] & ~sends[problem.links[:, 1:]]
        return self._from(view, uniform_start(scaled, allowed))
