"""Complementary geometric programming: Weeraddana (2011), Algorithm 3.2."""

from typing import ClassVar, Literal

from allocators.core.allocation import Allocation
from allocators.core.problem import Problem, view_of
from allocators.local.base import Successive
from allocators.local.roles import settle_half_duplex, workable_uniform_start


class Cgp(Successive):
    """Successive geometric programs, for networks where no node both sends and receives.

    Each program replaces 1 + SINR by the monomial that touches it at the current point.
    Strong self-interference traps it in poor optima: use `homotopy` there.

    Attributes:
        start: "uniform" spreads each budget evenly. "single-link" puts nearly all power on the best
            single link, and never ends below that link alone.
    """

    name: ClassVar[str] = "cgp"

    start: Literal["uniform", "single-link"] = "uniform"

    def _allocate(self, problem: Problem) -> Allocation:
        view = view_of(problem)
        scaled = view.scaled
        if self.start == "single-link":
            return self._from_single_link(
                view, lambda share: (*self._ascend(view, settle_half_duplex(scaled, share)), {})
            )
        return self._from(view, workable_uniform_start(scaled))
