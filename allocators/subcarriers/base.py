"""What the OFDMA allocators have in common: the best single sender takes the slot."""

from abc import abstractmethod
from math import log
from typing import Any, ClassVar, NamedTuple

import numpy as np

from allocators.base import Allocator
from allocators.core.allocation import Allocation, Status, adopt
from allocators.core.compact import Feature
from allocators.core.problem import Problem, view_of
from allocators.subcarriers.front import Front, Plan, fronts, plan_value


class Outcome(NamedTuple):
    """One sender's answer. The bound is in the units of `plan_value`."""

    plan: Plan
    status: Status
    stats: dict[str, Any]
    bound: float | None = None


class SingleSender(Allocator):
    """Solves problem (4.2) of Weeraddana (2011) for each sender. `stats` are the winner's."""

    supports: ClassVar[frozenset[Feature]] = frozenset({Feature.SINGLE_PACKET})
    bounds_own_rates: ClassVar[bool] = True
    _proves: ClassVar[bool] = True

    def _allocate(self, problem: Problem) -> Allocation:
        view = view_of(problem)
        power, stats = np.zeros((len(problem.links), problem.channels)), self._idle_stats()
        best, bound, senders, statuses = 0.0, 0.0, 0, set()
        link, channel, share = np.empty(0, np.int64), np.empty(0, np.int64), np.empty(0)
        for front in fronts(view.scaled):
            outcome = self._solve(front, problem)
            senders, bound = senders + 1, max(bound, outcome.bound or 0.0)
            statuses.add(outcome.status)
            # Rounding must not choose between senders that tie.
            if (value := plan_value(outcome.plan)) > best * (1 + 1e-12):
                (channel,), best, stats = outcome.plan.share.nonzero(), value, outcome.stats
                link, share = front.link[outcome.plan.chosen[channel]], outcome.plan.share[channel]
        power[link, channel] = share * view.limits.link_budget[link, 0]
        return adopt(
            power,
            status=max(statuses, key=list(Status).index, default=Status.CONVERGED),
            bound=bound * (1 + 1e-11) / (problem.channels * log(2)) if self._proves else None,
            restricted=senders > 1,
            stats=stats,
        )

    def _idle_stats(self) -> dict[str, Any]:
        return {"iterations": 0}

    @abstractmethod
    def _solve(self, front: Front, problem: Problem) -> Outcome:
        """Allocate the channels of one sender."""
