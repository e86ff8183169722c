"""What `sinr-bb` and `mmp` share: the search of `allocators.bnb`, run over streams."""

from abc import abstractmethod
from typing import ClassVar, Literal

from allocators.core.allocation import Allocation
from allocators.core.constraints import Feature
from allocators.core.problem import Problem
from allocators.exact.base import GlobalSolver
from allocators.exact.streams import Streams
from allocators.multicast import MulticastProblem

_MODERATE_SNR = (1e-2, 1e4)


class PublishedSolver(GlobalSolver):
    """A published search for the best weighted sum rate, of a `Problem` or a `MulticastProblem`.

    Attributes:
        branching: "longest" halves the longest edge of a box, as published. "rate" cuts the edge
            that leaves the most rate undecided, on a logarithmic scale. The published rule can
            stall, so "auto" keeps to it only if there are no minimum rates and every link's SNR is
            between -20 and 40 dB.
    """

    supports: ClassVar[frozenset[Feature]] = frozenset(
        {Feature.MIN_RATE, Feature.POWER_PRICE, Feature.SINGLE_PACKET}
    )

    branching: Literal["auto", "longest", "rate"] = "auto"

    def __call__(self, problem: Problem | MulticastProblem) -> Allocation:
        if isinstance(problem, MulticastProblem):
            return self._allocate(problem)
        return super().__call__(problem)

    @abstractmethod
    def _allocate(self, problem: Problem | MulticastProblem) -> Allocation:
        """Solve either kind of problem."""

    def _branching_for(self, streams: Streams) -> str:
        if self.branching != "auto":
            return self.branching
        weakest, strongest = _MODERATE_SNR
        moderate = ((weakest <= streams.signal) & (streams.signal <= strongest)).all()
        return "longest" if moderate and not streams.demand.any() else "rate"
