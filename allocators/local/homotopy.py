"""A homotopy in the self-interference: Weeraddana (2011), Algorithm 3.3."""

from functools import partial
from typing import ClassVar, Literal

import numpy as np
from pydantic import Field

from allocators.baselines.starts import uniform_start
from allocators.core.allocation import Allocation
from allocators.core.problem import Problem, view_of
from allocators.core.view import View
from allocators.local.base import Ending, Successive, conclude
from allocators.local.roles import settle_half_duplex
from allocators.numerics.arrays import Floats, Ints
from allocators.numerics.compiled import kernel

_LAST_CAP = 1e9
"""Half duplex is never reached by doubling. This far above the best link, go straight to it."""


class Homotopy(Successive):
    """Successive geometric programs while self-interference rises to its true value.

    It starts as strong as the best link's gain and grows each stage, until no node that sends and
    receives on one channel has less of it than it really does. `max_iterations` holds for each
    stage.

    Attributes:
        start: "uniform" spreads each budget evenly. "single-link" puts nearly all power on the best
            single link, and never ends below that link alone.
        growth: The factor on the self-interference from one stage to the next, ρ in the thesis.
    """

    name: ClassVar[str] = "homotopy"

    start: Literal["single-link", "uniform"] = "single-link"
    growth: float = Field(default=2.0, ge=1.01)

    def _allocate(self, problem: Problem) -> Allocation:
        view = view_of(problem)
        if self.start == "single-link":
            return self._from_single_link(view, partial(self._follow, view))
        start = uniform_start(view.scaled)
        share = start.copy()
        iterations, settled, stats = self._follow(view, share)
        return conclude(view, start, share, iterations, settled, keep_start=True, **stats)

    def _follow(self, view: View, share: Floats) -> Ending:
        """Take `share` through every stage, in place."""
        snr, sender, receiver, own_receiver, _ = scaled = view.scaled
        first_cap = cap = float(snr[:, sender, receiver].max(initial=0.0))
        total = stages = 0
        while True:
            last = cap > _LAST_CAP * first_cap
            if last:
                iterations, settled = self._ascend(view, settle_half_duplex(scaled, share))
            else:
                iterations, settled = self._ascend(view, share, cap)
            total, stages = total + iterations, stages + 1
            if last or not _relies_on_cap(snr, sender, receiver, own_receiver, share, cap):
                return total, settled, {"stages": stages}
            cap *= self.growth


@kernel
def _relies_on_cap(
    snr: Floats, sender: Ints, receiver: Ints, own_receiver: Ints, share: Floats, cap: float
) -> bool:
    """Whether some node sends and receives on a channel where its self-interference is capped."""
    for channel in range(len(snr)):
        receiving = np.zeros(snr.shape[2])
        for link in range(len(sender)):
            receiving[receiver[link]] += share[link, channel]
        for link, row in enumerate(sender):
            column = own_receiver[row]
            both = share[link, channel] > 0 and column >= 0 and receiving[column] > 0
            if both and snr[channel, row, column] > cap:
                return True
    return False
