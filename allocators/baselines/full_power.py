"""No power control."""

from functools import partial
from typing import Any, ClassVar

import numpy as np

from allocators.base import Allocator
from allocators.baselines.starts import spread_evenly
from allocators.core.allocation import Allocation, adopt
from allocators.core.compact import Feature
from allocators.core.problem import Problem, view_of
from allocators.core.view import View
from allocators.numerics.arrays import Floats


class FullPower(Allocator):
    """Every node spreads its whole budget evenly over its links and channels.

    Links of zero weight or gain get nothing. Nobody yields, so a half-duplex node that has
    something to send hears nothing.
    """

    name: ClassVar[str] = "full-power"
    supports: ClassVar[frozenset[Feature]] = frozenset(
        {Feature.DISTORTION, Feature.RATE_MODEL, Feature.RECEIVE_ANTENNAS}
    )

    def _allocate(self, problem: Problem) -> Allocation:
        view = view_of(problem)
        fraction = np.zeros((len(view.layout.links), problem.channels))
        self._kernel_call(view, fraction)()
        return adopt(fraction * view.limits.link_budget)

    def _kernel_call(self, view: View, fraction: Floats) -> partial[Any]:
        snr, sender, receiver, _, weight = view.alone()
        return partial(spread_evenly, snr, sender, receiver, weight, fraction)
