"""Under fading: plans from ever more draws, each followed by a look at the bound."""

from math import inf, sqrt

import numpy as np

from netsim.optimum.confidence import Look
from netsim.optimum.generation import Generation
from netsim.optimum.loads import Power
from netsim.optimum.master import Columns, Plan
from netsim.optimum.search import Search
from netsim.optimum.tally import Tally
from netsim.simulation.rehearsal import SETTLING_SLOTS

_MOST_STAGES = 10
_FOR_THE_PLAN = 0.6
"""The part of a time limit that goes to the plan."""
_CLOSE = 0.7
"""The part of the tolerance within which the searcher's answers must leave a plan to be proven."""
_SMALL_PART = 0.4
"""Of the gap to expect from hard proofs. A plan that leaves no more than that is good enough."""
_LAGGING = 0.04
"""The part of a slot's earnings by which the rehearsal may miss, beyond its plan's own error."""
_LINK_SLOTS = 12_000_000
"""The default budget, in slots times links times channels. Samples get twice that."""
_FIRST_SLOTS, _LEAST_SLOTS = 8000, 30
_FIRST_DRAWS, _LEAST_GROWTH, _MOST_GROWTH = 200, 2, 10
_SCOUTING_DRAWS, _MOST_FIRST_DRAWS, _FIRST_AIM = 40, 600, 0.55
"""The first sample aims lower than `_AIM`, since it is the last if its plan is not unlucky."""
_LEAST_BUDGET, _MOST_BUDGET = 100_000, 1_000_000
"""For samples, in slots."""
_AIM = 0.8
"""The part of the tolerance that a sample's precision should come to."""
_PASSES = 15
"""About how often a sample is solved, once an earlier one has given the first prices."""
_DRAWS_FOR_THE_BOUND = 8
"""At most, for each of a sample's."""
_SHORTFALLS = (0.01, 0.1)
"""The least and the most of the traffic that may be missing from a sample by bad luck."""


class _Stages:
    """Goes on until the gap is closed, or the budget or the time is spent."""

    def __init__(self, search: Search) -> None:
        self._search, self._solver, clock = search, search.solver, search.clock
        self._seconds = clock.seconds_left() if clock.is_limited else 0.0
        self._reserve = (1 - _FOR_THE_PLAN) * self._seconds
        self._size = len(search.network.links) * search.network.template.channels

    def run(self) -> bool:
        """Return whether the search ended of itself, and not at a limit."""
        search, solver = self._search, self._solver
        for stage in range(_MOST_STAGES):
            earlier, is_last = search.plan, stage + 1 == _MOST_STAGES
            self._plan(stage)
            if search.plan is None or search.done:
                return search.done
            if stage and self._is_hopeless():
                return True
            is_due = search.precise or is_last or not self._has_room()
            if is_due and (search.has_plan or not search.objective.charge):
                look = self._look()
                if self._lags(look):
                    return Fitting(search).run()
                final = search.precise and (
                    look.gap <= _CLOSE * search.rtol
                    or self._has_peaked(earlier, search.plan)
                    or self._is_outweighed(look)
                )
                is_last |= not self._has_room()
                hard = solver.has_prover and (final or is_last) and look.prove()
                if search.done or (final and (hard or not solver.can_close)):
                    return True
            if is_last or not self._has_room():
                break
        search.cut_short = True
        return False

    def _is_outweighed(self, look: Look) -> bool:
        """Whether the proofs will leave so much of a gap that a better plan would hardly show."""
        if not self._solver.has_prover or not look.proofs.are_hard:
            return False
        return look.gap <= _SMALL_PART * look.proofs.gap

    def _plan(self, stage: int) -> None:
        """Give the search a plan from more draws, with its prices and its precision."""
        raise NotImplementedError

    def _has_room(self) -> bool:
        """Whether the budget or the time allows another stage."""
        raise NotImplementedError

    def _look(self) -> Look:
        """At the bound, with draws in proportion to the plan's."""
        raise NotImplementedError

    def _has_peaked(self, earlier: Plan | None, plan: Plan) -> bool:
        """Whether the plan cannot come close to the bound, and more draws would not raise it."""
        raise NotImplementedError

    def _lags(self, look: Look) -> bool:
        """Whether the prices are so far off that column generation had better take over."""
        return False

    def _is_hopeless(self) -> bool:
        """Whether no more draws would give a plan."""
        return False


class Learning(_Stages):
    """The plan is what the rehearsal's prices achieve on fresh draws, as they go on learning.

    No draw is seen twice, so the plan cannot fit itself to lucky ones.
    """

    def __init__(self, search: Search) -> None:
        super().__init__(search)
        self._tallies, self._slots, self._adopted = list[Tally](), 0, 0

    def conclude(self) -> None:
        """Make the plan and the prices from the latest slots, if there are new ones."""
        search = self._search
        tallies = [tally for tally in self._tallies if tally.slots]
        if sum(tally.slots for tally in tallies) < max(self._adopted + 1, _LEAST_SLOTS):
            return
        # The settling slots count only while there are few others.
        if len(tallies) > 1 and sum(tally.slots for tally in tallies[1:]) > tallies[0].slots / 4:
            tallies = tallies[1:]
        slots = sum(tally.slots for tally in tallies[-2:])
        rate, power, admitted, weight, price, power_price = (
            np.sum([getattr(tally, name) for tally in tallies[-2:]], axis=0) / slots
            for name in ("rate", "power", "admitted", "weight", "price", "power_price")
        )
        # Jitter raises the mean weight, and a strong link's weight is less than its fall.
        weight = np.minimum(weight, search.pricing.falls(price))
        search.duals = search.pricing.duals(weight, power_price)
        search.offer_plain_bound()
        columns = Columns(rate[None], power[None], np.zeros(1, np.int64))
        plan = search.master.plan(columns, admitted, search.duals)
        self._adopted = sum(tally.slots for tally in self._tallies)
        if search.plan and search.clock.seconds_left() < 0 and plan.value < search.plan.value:
            return  # the time limit has cut its making short
        search.plan = plan
        earned = np.concatenate([tally.earned for tally in tallies[-2:]])
        error = float(1.96 * earned.std() / (earned.mean() or 1.0) / sqrt(slots))
        revenue = search.earned_by(plan, search.duals) + search.duals.allowance
        search.precision = error * search.leverage(revenue)

    def _plan(self, stage: int) -> None:
        if not stage:
            self._rehearse(SETTLING_SLOTS, (1 - _FOR_THE_PLAN / 2) * self._seconds)
        self._search.rehearsal.least_noise *= 1 / sqrt(2)
        self._slots = _FIRST_SLOTS * 2**stage
        self._rehearse(self._slots, self._reserve)
        self.conclude()

    def _has_room(self) -> bool:
        if self._search.clock.is_limited:
            return self._search.clock.seconds_left() >= self._reserve
        budget = max(_LINK_SLOTS / max(self._size, 24), 4 * _FIRST_SLOTS)
        return self._solver.asked + 2 * self._slots <= budget

    def _look(self) -> Look:
        look = Look(self._search, 2 * self._slots)
        self._search.duals = look.duals
        return look

    def _has_peaked(self, earlier: Plan | None, plan: Plan) -> bool:
        if earlier is None or self._solver.can_close:
            return False
        return self._search.gap_between(plan.value, earlier.value) <= self._search.rtol / 3

    def _lags(self, look: Look) -> bool:
        """They learn slowly where the flows hang on links far weaker than the rest."""
        search = self._search
        far = max(_LAGGING * look.leverage, search.rtol) + 2 * (search.precision or 0.0)
        return self._solver.can_close and far < look.gap and self._has_room()

    def _rehearse(self, slots: int, seconds_left: float) -> None:
        self._tallies.append(Tally(self._search))
        self._tallies[-1].extend(slots, seconds_left)


class Fitting(_Stages):
    """Column generation on ever larger samples, where power counts or `Learning` lags.

    The rehearsal's prices learn too slowly from light traffic, and cannot carry it exactly. A plan
    must fit its sample's luck, good or bad, so on average it is no better than the optimum.
    """

    def __init__(self, search: Search) -> None:
        super().__init__(search)
        self._sample, self._pace = _Sample(search, _FIRST_DRAWS), 0.0

    def conclude(self) -> None:
        """Make a plan from the first sample, unless one is finished."""
        if self._search.plan is None:
            self._sample.conclude()

    def _plan(self, stage: int) -> None:
        clock, solver = self._search.clock, self._solver
        if stage:
            self._sample = _Sample(self._search, self._next_size())
        elif isinstance(self._search.objective, Power) and not clock.is_limited:
            self._scout()
        began, asked = clock.seconds_left(), solver.asked
        self._sample.fit(self._reserve)
        if clock.is_limited:
            self._pace = (solver.asked - asked) / (began - clock.seconds_left())

    def _scout(self) -> None:
        """Find rough prices on a few draws, and from their spread the size of the first sample."""
        if len(self._solver.draws.cases) > _SCOUTING_DRAWS:
            return  # any sample holds every frame
        search, self._sample = self._search, _Sample(self._search, _SCOUTING_DRAWS)
        self._sample.fit(self._reserve)
        spread = (search.precision or 0.0) if search.has_plan else 0.0
        wanted = _SCOUTING_DRAWS * (spread / (_FIRST_AIM * search.rtol)) ** 2
        self._sample = _Sample(search, int(np.clip(wanted, _FIRST_DRAWS, _MOST_FIRST_DRAWS)))

    def _has_room(self) -> bool:
        return self._next_size() >= 1.5 * len(self._sample.cases)

    def _look(self) -> Look:
        return Look(self._search, _DRAWS_FOR_THE_BOUND * len(self._sample.cases))

    def _has_peaked(self, earlier: Plan | None, plan: Plan) -> bool:
        return self._solver.stale

    def _is_hopeless(self) -> bool:
        return self._sample.is_overloaded()

    def _next_size(self) -> int:
        """The draws that the tolerance calls for, as far as there is room."""
        search = self._search
        if search.clock.is_limited:
            room = self._pace * (search.clock.seconds_left() - self._reserve)
        else:
            room = np.clip(2 * _LINK_SLOTS / self._size, _LEAST_BUDGET, _MOST_BUDGET)
            room -= self._solver.asked
        needed = ((search.precision or inf) / (_AIM * search.rtol)) ** 2
        growth = min(max(needed, _LEAST_GROWTH), _MOST_GROWTH)
        draws = len(self._sample.cases)
        return int(np.clip(room / _PASSES, draws, growth * draws))


class _Sample(Generation):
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

    def is_overloaded(self) -> bool:
        """Whether the traffic is so far from fitting that no larger sample would carry it."""
        objective, plan = self._search.objective, self._search.plan
        if plan is None or not isinstance(objective, Power) or plan.value > -inf:
            return False
        luck = 4 * self._standard_error() / (self._earned(self._search.duals) or 1e-300)
        return 1 - objective.load(plan.rate) > float(np.clip(luck, *_SHORTFALLS))

    def _precision(self) -> float:
        """The half-width of the plan's 95% interval."""
        search, duals = self._search, self._search.duals
        stake = search.stake(duals, self._earned(duals) + duals.allowance)
        # A sample in which links pay off only a few times says little, however even it looks.
        unseen = search.lone_links.unseen(duals.weight, len(self.cases), 0.5)
        return (2 * self._standard_error() + unseen) / (stake or inf)

    def _standard_error(self) -> float:
        """That of what the sample earns at the best prices, from how its groups differ."""
        earned = self._earned_by_group(self._search.duals)
        chance = np.bincount(self._group, [case.probability for case in self.cases])
        return float((earned / chance).std(ddof=1)) / sqrt(len(earned))
