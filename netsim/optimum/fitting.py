"""The search under fading for the goals that count power: column generation on a sample of draws.

The planned controller's prices learn too slowly from light traffic, and cannot carry it exactly. A
plan must fit its sample's luck, good or bad, so on average it is no better than the optimum.
"""

from math import inf, sqrt

import numpy as np

from netsim.optimum.confidence import LOOKS, Check
from netsim.optimum.generation import Generation
from netsim.optimum.goals import Load
from netsim.optimum.search import Search

_FIRST_DRAWS, _LEAST_GROWTH, _MOST_GROWTH = 200, 2, 10
_AIM = 0.8
"""The part of the tolerance that a sample's precision should come to."""
_LINK_SLOTS, _LEAST_BUDGET = 24_000_000, 100_000
"""The default budget, in slots times links times channels, and the least that it is in slots."""
_PASSES = 15
"""About how often a sample is solved, once an earlier one has given the first prices."""
_FOR_THE_PLAN = 0.6
"""The part of a time limit that goes to the plan."""
_DRAWS_FOR_THE_BOUND = 8
"""At most, for each of the plan's."""
_CLOSE = 0.7
"""The part of the tolerance within which the searcher's answers must leave a plan to be proven."""
_NEARLY_FITS = 0.9


class Sample(Generation):
    """The same draws, which are solved again at each set of prices."""

    def fit(self, reserve: float) -> None:
        """Replace the search's plan by the best for this sample, and leave `reserve` seconds."""
        search, tolerance = self._search, self._search.rtol / 5
        if search.plan:
            self._guess = search.plan.rate
        self._start(afresh=not search.has_plan)
        while True:
            last = self._converge(tolerance, reserve)
            if last:  # a sample's many groups seldom need it, and each round is dear
                self._fill_in(search.rtol)
            plan = self._plan()
            if last or self._is_close(plan, tolerance):
                break
        if search.plan and search.clock.seconds_left() < reserve and plan.value < search.plan.value:
            return
        search.plan, search.precision = plan, self._precision()
        search.offer_plain_bound()

    def conclude(self) -> None:
        """Make the plan from the known schedules, and say how well it is known."""
        super().conclude()
        if self._search.plan:
            self._search.precision = self._precision()

    def _precision(self) -> float:
        """The half-width of the plan's 95% interval, from how the sample's groups differ."""
        search, earned = self._search, self._earned_by_group(self._search.duals)
        stake = search.goal.stake(earned.sum() + search.duals.allowance, search.power)
        chance = np.bincount(self._group, [case.probability for case in self.cases])
        spread = (earned / chance).std(ddof=1) / sqrt(len(earned))
        # A sample in which links pay off only a few times says little, however even it looks.
        unseen = search.rare_fades.allowance(search.duals.weight, len(self.cases), 0.5)
        return float(2 * spread + unseen) / (stake or inf)


class Fitting:
    """Takes ever larger samples, until the gap is closed or the budget or the time is spent."""

    def __init__(self, search: Search) -> None:
        self._search = search
        self._first: Sample | None = None

    def run(self) -> bool:
        """Return whether the search ended of itself, and not at a limit."""
        search, clock, draws = self._search, self._search.clock, _FIRST_DRAWS
        reserve = (1 - _FOR_THE_PLAN) * clock.seconds_left() if clock.is_limited else 0.0
        size = len(search.network.links) * search.network.template.channels
        budget = inf if clock.is_limited else min(max(_LINK_SLOTS / size, _LEAST_BUDGET), 1e6)
        for stage in range(LOOKS):
            began, asked = clock.seconds_left(), search.asked
            sample = Sample(search, draws)
            self._first = self._first or sample
            sample.fit(reserve)
            draws, room = len(sample.cases), budget - search.asked
            if clock.is_limited:
                pace = (search.asked - asked) / (began - clock.seconds_left())
                room = pace * (clock.seconds_left() - reserve)
            needed = ((search.precision or inf) / (_AIM * search.rtol)) ** 2
            larger = min(min(max(needed, _LEAST_GROWTH), _MOST_GROWTH) * draws, room / _PASSES)
            last = stage + 1 == LOOKS or larger < 1.5 * draws
            if search.done or (stage and self._is_overloaded()):
                return True
            if (search.precise or last) and search.has_plan:
                check = Check(search, _DRAWS_FOR_THE_BOUND * draws)
                final = search.precise and (check.gap <= _CLOSE * search.rtol or search.stale)
                hard = search.has_prover and (final or last) and check.prove()
                if search.done or (final and (hard or not search.can_close)):
                    return True
            if last:
                break
            draws = int(larger)
        search.wants_time = True
        return False

    def _is_overloaded(self) -> bool:
        """Whether the traffic is so far from fitting that no larger sample would carry it."""
        goal, plan = self._search.goal, self._search.plan
        return isinstance(goal, Load) and plan is not None and goal.load(plan.rate) < _NEARLY_FITS

    def conclude(self) -> None:
        """Make a plan from the first sample, unless one is finished."""
        if self._search.plan is None and self._first:
            self._first.conclude()
