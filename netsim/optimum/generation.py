"""The search on a fixed channel or on replayed frames: column generation, with a proven bound."""

from collections.abc import Callable
from math import inf

import numpy as np

from allocators.numerics.arrays import Floats
from netsim.channel.draws import Case
from netsim.control.planned.rehearsal import SETTLING_SLOTS
from netsim.control.routing import route_rates
from netsim.optimum.master import Boxstep, Columns, Mixture, mix, plan_of
from netsim.optimum.one_hop import OneHop, only_links
from netsim.optimum.pricing import Duals
from netsim.optimum.search import Search

_MOST_GROUPS = 40
_SLOTS_A_LINK, _KEPT_SLOTS = 30, 600
"""The rehearsal that gives the first prices, and its last slots, which give the first columns."""
_MOST_ROUNDS, _LINK_SLOTS = 400, 24_000_000
"""The default budget: in rounds, and in slots times links times channels."""
_PATIENCE = 20
"""Rounds after which a gap that has not shrunk by a tenth is final."""
_STEPS = (0.3, 1.0)
"""How far from the best prices towards the master problem's the allocator is asked."""
_FIRST_REACH, _LEAST_REACH = 0.05, 1e-4
"""How far a link's dual may rise over its best weight, in what the link would then earn alone."""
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
        self._guess, self._reach = np.zeros(len(search.network.source)), _FIRST_REACH
        self._order = np.random.default_rng(0).permutation(cases)

    def run(self) -> bool:
        """Return whether the search ended of itself, and not at a limit."""
        search, network = self._search, self._search.network
        if (link := only_links(search)) is not None and OneHop(search, link).run():
            return True
        search.scale = None
        timed = search.deadline < inf
        reserve = (1 - _FOR_THE_PLAN) * search.seconds_left() if timed and not search.own else 0.0
        budget = _LINK_SLOTS / len(network.links) / network.template.channels
        self._rehearse(search.seconds_left() / 2 if timed else 0.0)
        self._explore(search.duals)
        self._open_routes()
        gaps: list[float] = []
        while True:
            value = self._improve()
            gaps.append(self._gap(search.duals, value))
            spent = len(gaps) >= _MOST_ROUNDS or search.asked > budget
            last = _has_stalled(gaps) or (search.seconds_left() < reserve if timed else spent)
            if gaps[-1] > search.rtol / 2 and not last:
                continue
            self.conclude()
            assert search.plan is not None
            gaps[-1] = self._gap(search.duals, search.plan.value)
            if search.done:
                return True
            if gaps[-1] > search.rtol / 2 and not last:
                self._reach *= 4  # the master problem relied on capacity that it bought
            elif not search.has_prover:
                return not last
            else:
                # A proof may also find schedules that the searcher missed, and so reopen the gap.
                hopeful = self._prove() and not search.stale
                if search.done or last or not hopeful:
                    return search.done

    def conclude(self) -> None:
        """Make the plan from the known schedules."""
        search = self._search
        if len(self._columns.group):
            plan = plan_of(search.network, search.goal, *self._mix(None))
            if search.plan is None or plan.value >= search.plan.value:
                search.plan = plan
        search.offer_plain_bound()

    def _rehearse(self, seconds_left: float) -> None:
        """Take the first prices and columns from the planned controller."""
        search, rehearsal, cases = self._search, self._search.rehearsal, len(self._group)
        network = search.network
        for _ in range(min(_SLOTS_A_LINK * len(network.links), SETTLING_SLOTS)):
            search.rehearse()
            if search.seconds_left() < seconds_left:
                break
        weight, power_price = np.zeros(len(network.links)), np.zeros(len(network.nodes))

        def schedule(case: Case) -> tuple[Floats, Floats]:
            power_price[:] += 0.0 if rehearsal.power_price is None else rehearsal.power_price
            usage = search.rehearse(case)
            weight[:] += rehearsal.weight
            self._guess += (rehearsal.admitted - self._guess) / 20
            return usage

        for _ in range(min(_KEPT_SLOTS, rehearsal.slots // 2) // cases + 1):
            self._add_columns(schedule)
        search.duals = self._normalised(search.pricing.duals(weight, power_price))

    def _open_routes(self) -> None:
        """Ask for each link on a quickest route alone, if a flow has no route over known schedules.

        The master problem has no price for such a flow, and so would never ask for it.
        """
        search, network = self._search, self._search.network
        known = self._columns.rate.max(axis=0)
        cut_off = search.goal.counts & (route_rates(network, known) == 0)
        for link in search.pricing.quickest_links(cut_off):
            weight = np.zeros(len(known))
            weight[link] = 1.0
            duals = search.pricing.duals(weight, np.zeros(len(network.nodes)))
            self._explore(duals._replace(weight=weight))

    def _add_columns(self, schedule: Callable[[Case], tuple[Floats, Floats]]) -> None:
        """One for each group, from a schedule for each case. If that stops early, they are idle."""
        cases, known, groups = self._search.draws.cases, self._columns, self._group[-1] + 1
        rate, power = (np.zeros((groups, each.shape[1])) for each in (known.rate, known.power))
        try:
            for number in self._order:
                rates, powers = schedule(cases[number])
                rate[self._group[number]] += cases[number].probability * rates
                power[self._group[number]] += cases[number].probability * powers
        finally:
            added = (rate, power, np.arange(groups))
            self._columns = Columns._make(map(np.concatenate, zip(known, added, strict=True)))

    def _explore(self, duals: Duals) -> None:
        """Add the searcher's schedules at these prices, and take any bound that it proves."""
        search, bounds = self._search, list[float]()

        def schedule(case: Case) -> tuple[Floats, Floats]:
            answer = search.ask(search.searcher, search.draws, search.draws.slot(case), *duals[:2])
            bounds.append(inf if answer.bound is None else case.probability * answer.bound)
            return search.usage(answer)

        self._add_columns(schedule)
        if search.own and sum(bounds) < inf:
            search.offer_bound(duals, sum(bounds), sampled=False)

    def _prove(self) -> bool:
        """Bound the optimum at the best prices. Return whether those proofs were all finished.

        If they were not, coarser prices may give a lower bound.
        """
        search = self._search
        roundings = search.pricing.roundings(search.duals, self._earned(search.duals))
        finest = search.coarsest(roundings, [*map(self._earned, roundings)])
        if self._prove_at(roundings[finest]):
            return True
        for duals in roundings[:finest:-1]:
            best = search.bound.value if search.bound else inf
            if self._estimate(duals) < best and not self._prove_at(duals):
                break
        return False

    def _prove_at(self, duals: Duals) -> bool:
        """Bound every case. Return whether all proofs were finished."""
        search, cases = self._search, len(self._group)
        effort = np.clip(_EFFORT / cases, _LEAST_EFFORT, _MOST_EFFORT)
        effort = inf if search.deadline < inf else effort
        bounds, proven = list[float](), list[bool]()

        def schedule(case: Case) -> tuple[Floats, Floats]:
            prover = search.prover(duals, search.rtol / 3, effort, cases - len(bounds) + 1)
            answer = search.ask(
                prover, search.fresh, search.fresh.slot(case._replace(known=case.true)), *duals[:2]
            )
            bounds.append(inf if answer.bound is None else case.probability * answer.bound)
            proven.append(answer.proven)
            rate, power = search.usage(answer)
            # An allocator that knows only an old channel cannot follow this schedule.
            return rate * (not search.stale), power

        self._add_columns(schedule)
        search.offer_bound(duals, sum(bounds), sampled=False)
        return all(proven)

    def _mix(self, boxstep: Boxstep | None) -> tuple[Columns, Mixture]:
        """Solve the master problem, and forget the oldest unused columns if there are many."""
        search, network = self._search, self._search.network
        table = np.column_stack(self._columns)
        kept = np.sort(np.unique(table, axis=0, return_index=True)[1])
        columns = Columns._make(field[kept] for field in self._columns)
        mixture = mix(network, search.goal, columns, self._guess, boxstep)
        recent = np.arange(len(kept)) >= len(kept) - max(2 * len(network.links), _KEPT_SLOTS)
        wanted = recent | (mixture.fraction > _UNUSED)
        self._columns, self._guess = Columns._make(each[wanted] for each in columns), mixture.rate
        return columns, mixture

    def _improve(self) -> float:
        """Ask at the master problem's duals, held near the best prices. Return its value.

        Left free, they would swing widely on every link that no known schedule uses.
        """
        search, best, link_rate = self._search, self._search.duals, self._search.pricing.link_rate
        scale = search.goal.ceiling(best.cost, self._earned(best) + best.allowance).scale
        price = scale * (best.weight + self._reach / np.where(link_rate > 0, link_rate, inf))
        mixture = self._mix(Boxstep(price, link_rate) if scale else None)[1]
        duals = self._normalised(search.pricing.duals(mixture.weight, mixture.power_price))
        value, trials = self._estimate(duals), [best]
        for step in _STEPS:
            weight = (1 - step) * best.weight + step * duals.weight
            power_price = (1 - step) * best.power_price + step * duals.power_price
            trials.append(self._normalised(search.pricing.duals(weight, power_price)))
            self._explore(trials[-1])
        search.duals = self._normalised(min(trials, key=self._estimate))
        gained = self._estimate(trials[-1]) < self._estimate(best)
        self._reach = (
            min(1.5 * self._reach, 1e3) if gained else max(0.85 * self._reach, _LEAST_REACH)
        )
        return value

    def _earned(self, duals: Duals) -> float:
        """The most that the known schedules earn at these prices."""
        rate, power, group = self._columns
        best = np.zeros(self._group[-1] + 1)
        np.maximum.at(best, group, rate @ duals.weight - power @ duals.power_price)
        return float(best.sum())

    def _estimate(self, duals: Duals) -> float:
        """The bound at these prices, if no schedule were better than the known ones."""
        return self._search.goal.ceiling(duals.cost, self._earned(duals) + duals.allowance).value

    def _gap(self, duals: Duals, value: float) -> float:
        return self._search.estimated_gap(duals, self._earned(duals), value)

    def _normalised(self, duals: Duals) -> Duals:
        """Scaled so that the known schedules earn 1, which lets two of them be blended."""
        revenue = self._earned(duals) + duals.allowance or 1.0
        return Duals._make(field / revenue for field in duals)


def _has_stalled(gaps: list[float]) -> bool:
    if len(gaps) < 2 * _PATIENCE:
        return False
    return not max(gaps[-_PATIENCE:]) < 0.9 * max(gaps[-2 * _PATIENCE : -_PATIENCE])
