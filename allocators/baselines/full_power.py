"""No power control."""

from typing import ClassVar

from allocators.allocation import Allocation
from allocators.base import Allocator
from allocators.local.starts import uniform_start
from allocators.problem import Problem


class FullPower(Allocator):
    """Every node spreads its whole budget evenly over its links and channels.

    Links of zero weight or gain get nothing. Nobody yields, so a half-duplex node that has
    something to send hears nothing.
    """

    name: ClassVar[str] = "full-power"

    def _allocate(self, problem: Problem) -> Allocation:
        return Allocation(uniform_start(problem._scaled) * problem._limits.link_budget)
