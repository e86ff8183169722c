"""The search on a fixed channel or on replayed frames: column generation, with a proven bound."""

from collections.abc import Callable
from math import inf

import numpy as np

from allocators.arrays import Floats
from netsim.draws import Case
from netsim.optimum.master import Columns, Mixture, mix, plan_of
from netsim.optimum.pricing import Tariff
from netsim.optimum.search import Search
from netsim.planned.rehearsal import SETTLING_SLOTS

_MOST_GROUPS = 40
_SLOTS_A_LINK, _KEPT_SLOTS = 30, 600
"""The rehearsal that gives the first prices, and its last slots, which give the first columns."""
_MOST_ROUNDS, _LINK_SLOTS = 400, 24_000_000
"""The default budget: in rounds, and in slots times links times channels."""
_PATIENCE = 25
"""Rounds after which a gap that has not shrunk by a tenth counts as final."""
_STEPS = (0.1, 0.35, 1.0)
"""How far from the best prices towards the master problem's the allocator is asked."""
_EFFORT, _MOST_EFFORT, _LEAST_EFFORT = 400.0, 50.0, 0.5
"""For the proofs of all cases together, and for one."""
_FOR_THE_PLAN = 0.7
_UNUSED = 1e-6


class Generation:
    """Mixes the known schedules, and asks for better ones at the prices that this gives."""

    def __init__(self, search: Search) -> None:
        self._search, cases = search, len(search.draws.cases)
        self._group = np.arange(cases) * min(cases, _MOST_GROUPS) // cases
        links, nodes = len(search.network.links), len(search.network.nodes)
        self._columns = Columns(np.empty((0, links)), np.empty((0, nodes)), np.empty(0, np.int64))
        self._solved: tuple[Columns, Mixture] | None = None
        self._order = np.random.default_rng(0).permutation(cases)

    def run(self) -> bool:
        """Return whether the search ended of itself, and not at a limit."""
        search, network = self._search, self._search.network
        timed = search.deadline < inf
        reserve = (1 - _FOR_THE_PLAN) * search.seconds_left() if timed and not search.own else 0.0
        budget = _LINK_SLOTS / len(network.links) / network.template.channels
        self._rehearse(search.seconds_left() / 2 if timed else 0.0)
        self._explore(search.tariff)
        gaps: list[float] = []
        while True:
            mixture = self._mix()
            value, duals = search.goal.value(mixture.rate), self._tariff_of(mixture)
            self._improve(duals, value)
            gaps.append(self._gap(search.tariff, value))
            stalled = len(gaps) > _PATIENCE and not gaps[-1] < 0.9 * gaps[-1 - _PATIENCE]
            spent = len(gaps) >= _MOST_ROUNDS or search.asked > budget
            spent = search.seconds_left() < reserve if timed else spent
            if gaps[-1] <= search.rtol / 2 or stalled or spent:
                self.conclude()
                if search.own:
                    return not spent
                # A proof may also find schedules that the searcher missed, and so reopen the gap.
                hopeful = not search.done and self._prove() and not search.stale
                if search.done or stalled or spent or not hopeful:
                    return search.done

    def conclude(self) -> None:
        """Make the plan from the latest mixture."""
        search = self._search
        if self._solved is None and len(self._columns.group):
            self._mix()
        if self._solved is not None:
            plan = plan_of(search.network, search.goal, *self._solved)
            if search.plan is None or plan.value >= search.plan.value:
                search.plan = plan
        search.offer_plain_bound()

    def _rehearse(self, seconds_left: float) -> None:
        """Take the first prices and columns from the planned controller."""
        search, rehearsal, cases = self._search, self._search.rehearsal, len(self._group)
        for _ in range(min(_SLOTS_A_LINK * len(search.network.links), SETTLING_SLOTS)):
            search.rehearse()
            if search.seconds_left() < seconds_left:
                break
        price, power_price = (
            np.zeros(search.network.is_sink.shape),
            np.zeros(len(search.network.nodes)),
        )
        kept = min(_KEPT_SLOTS, rehearsal.slots // 2) + 1
        for _ in range(-(-kept // cases)):
            self._add_columns(search.rehearse)
            price += rehearsal.controller.price
            power_price += 0.0 if rehearsal.power_price is None else rehearsal.power_price
        search.tariff = self._normalised(
            search.roads.tariff(search.roads.falls(price), power_price)
        )

    def _add_columns(self, schedule: Callable[[Case], tuple[Floats, Floats]]) -> None:
        """One for each group, from a schedule for each case. If that stops early, they are idle."""
        cases, known, groups = self._search.draws.cases, self._columns, self._group[-1] + 1
        rate, power = (
            np.zeros((groups, known.rate.shape[1])),
            np.zeros((groups, known.power.shape[1])),
        )
        try:
            for number in self._order:
                rates, powers = schedule(cases[number])
                rate[self._group[number]] += cases[number].probability * rates
                power[self._group[number]] += cases[number].probability * powers
        finally:
            added = (rate, power, np.arange(groups))
            self._columns = Columns._make(map(np.concatenate, zip(known, added, strict=True)))

    def _explore(self, tariff: Tariff) -> None:
        """Add the searcher's schedules at these prices, and take any bound that it proves."""
        search, bounds = self._search, []

        def schedule(case: Case) -> tuple[Floats, Floats]:
            answer = search.ask(search.searcher, search.draws, search.draws.slot(case), *tariff[:2])
            bounds.append(inf if answer.bound is None else case.probability * answer.bound)
            return search.usage(answer)

        self._add_columns(schedule)
        if search.own and sum(bounds) < inf:
            search.offer_bound(tariff, sum(bounds), sampled=False)

    def _prove(self) -> bool:
        """Bound every case at the best prices. Return whether all proofs were finished."""
        search, tariff, cases = self._search, self._search.tariff, len(self._group)
        effort = np.clip(_EFFORT / cases, _LEAST_EFFORT, _MOST_EFFORT)
        bounds, proven = [], []

        def schedule(case: Case) -> tuple[Floats, Floats]:
            prover = search.prover(tariff, search.rtol / 3, effort, cases - len(bounds) + 1)
            answer = search.ask(
                prover, search.fresh, search.fresh.slot(case._replace(known=case.true)), *tariff[:2]
            )
            bounds.append(inf if answer.bound is None else case.probability * answer.bound)
            proven.append(answer.proven)
            rate, power = search.usage(answer)
            # An allocator that knows only an old channel cannot follow this schedule.
            return rate * (not search.stale), power

        self._add_columns(schedule)
        search.offer_bound(tariff, sum(bounds), sampled=False)
        return all(proven)

    def _mix(self) -> Mixture:
        """Solve the master problem, and forget the oldest unused columns if there are many."""
        search, network = self._search, self._search.network
        table = np.column_stack(self._columns)
        kept = np.sort(np.unique(table, axis=0, return_index=True)[1])
        columns = Columns._make(field[kept] for field in self._columns)
        guess = self._solved[1].rate if self._solved else np.zeros(len(network.source))
        mixture = mix(network, search.goal, columns, guess)
        self._solved = columns, mixture
        recent = np.arange(len(kept)) >= len(kept) - max(len(network.links), 300)
        wanted = recent | (mixture.fraction > _UNUSED)
        self._columns = Columns._make(field[wanted] for field in columns)
        return mixture

    def _tariff_of(self, mixture: Mixture) -> Tariff:
        """Its duals. A link of which they say nothing is dear, so that the allocator tries it."""
        search = self._search
        known = np.nan_to_num(mixture.weight)
        unit = self._earned(search.roads.tariff(known, mixture.power_price)) or 1.0
        dear = unit / np.where(search.roads.usable, search.roads.link_rate, inf)
        weight = np.where(np.isnan(mixture.weight), dear, known)
        return self._normalised(search.roads.tariff(weight, mixture.power_price))

    def _improve(self, duals: Tariff, value: float) -> None:
        """Ask on the way from the best prices to the duals, which alone would swing too widely."""
        search, best = self._search, self._search.tariff
        trials = [best]
        for step in _STEPS:
            blend = [
                (1 - step) * old + step * new for old, new in zip(best[:2], duals[:2], strict=True)
            ]
            trials.append(self._normalised(search.roads.tariff(*blend)))
            self._explore(trials[-1])
        search.tariff = min(trials, key=self._estimate)

    def _earned(self, tariff: Tariff) -> float:
        """The most that the known schedules earn at these prices."""
        rate, power, group = self._columns
        best = np.zeros(self._group[-1] + 1)
        np.maximum.at(best, group, rate @ tariff.weight - power @ tariff.power_price)
        return float(best.sum())

    def _estimate(self, tariff: Tariff) -> float:
        """The bound at these prices, if no schedule were better than the known ones."""
        return self._search.goal.ceiling(tariff.cost, self._earned(tariff) + tariff.allowance).value

    def _gap(self, tariff: Tariff, value: float) -> float:
        return self._search.estimated_gap(tariff, self._earned(tariff), value)

    def _normalised(self, tariff: Tariff) -> Tariff:
        """Scaled so that the known schedules earn 1, which lets two tariffs be blended."""
        revenue = self._earned(tariff) + tariff.allowance or 1.0
        return Tariff._make(field / revenue for field in tariff)
