"""The search under fading: the plan is what prices achieve on fresh draws, as they go on learning.

No draw is seen twice, so the plan cannot fit itself to lucky ones.
"""

from math import inf, sqrt

import numpy as np

from allocators.arrays import Floats
from netsim.optimum.master import Columns, mix, plan_of
from netsim.optimum.pricing import Tariff
from netsim.optimum.search import Search
from netsim.planned.rehearsal import SETTLING_SLOTS

CONFIDENCE = 0.99
_LOOKS = 10
"""The risk is split evenly over this many bounds, so that the lowest of them can be kept."""
_FIRST_SLOTS, _FIRST_NOISE = 8000, 0.006
_LINK_SLOTS = 12_000_000
"""The default budget, in slots times links times channels."""
_FOR_THE_PLAN = 0.6
"""The part of a time limit that goes to the plan."""
_LEAST_DRAWS, _ROUNDING_DRAWS, _PILOT_DRAWS, _PROOFS = 30, 150, 8, 100
_EASY_PROOFS = 400
_MOST_EFFORT = 16
_WITHIN_REACH = 4.0
"""More effort goes into proofs whose excess is under this many times the tolerance."""


class _Tally:
    """Sums over some slots of the rehearsal."""

    def __init__(self, search: Search) -> None:
        self._search, self.slots = search, 0
        links, nodes = len(search.network.links), len(search.network.nodes)
        self.rate, self.power, self.power_price = np.zeros(links), np.zeros(nodes), np.zeros(nodes)
        self.weight = np.zeros(links)
        self.price = np.zeros(search.network.is_sink.shape)
        self.admitted = np.zeros(len(search.network.source))

    def extend(self, slots: int, seconds_left: float) -> None:
        """Rehearse that many slots, or until only that much time is left."""
        search, rehearsal = self._search, self._search.rehearsal
        for _ in range(slots):
            rate, power = search.rehearse()
            self.rate += rate
            self.power += power
            self.weight += rehearsal.weight
            self.price += rehearsal.controller.price
            self.admitted += rehearsal.controller.admitted
            if rehearsal.power_price is not None:
                self.power_price += rehearsal.power_price
            self.slots += 1
            if search.seconds_left() < seconds_left:
                return


class Sampling:
    """Doubles the slots until the gap is closed, or the budget or the time is spent."""

    def __init__(self, search: Search) -> None:
        self._search, self._tallies = search, list[_Tally]()
        self._adopted = self._planned_slots = 0

    def run(self) -> bool:
        """Return whether the search ended of itself, and not at a limit."""
        search, network = self._search, self._search.network
        timed = search.deadline < inf
        reserve = (1 - _FOR_THE_PLAN) * search.seconds_left() if timed else 0.0
        budget = (
            inf if timed else _LINK_SLOTS / max(len(network.links) * network.template.channels, 24)
        )
        self._rehearse(
            SETTLING_SLOTS, reserve + (search.seconds_left() - reserve) / 2 if timed else 0
        )
        for stage in range(_LOOKS):
            slots = _FIRST_SLOTS * 2**stage
            search.rehearsal.least_noise = _FIRST_NOISE / sqrt(2**stage)
            self._rehearse(slots, reserve)
            earlier = search.plan
            self.conclude()
            assert search.plan is not None
            last = stage + 1 == _LOOKS or search.asked + 2 * slots > budget
            last |= self._tallies[-1].slots < slots
            # Without a bound that a plan could meet, a plan that has stopped rising is final.
            if earlier and (search.stale or not search.proves):
                rise = search.goal.gap(search.plan.value, earlier.value)
                if rise <= search.rtol / 3:
                    self._check(2 * slots, last=True)
                    return True
            if search.done or self._check(2 * slots, last):
                return True
            if last:
                break
        return False

    def conclude(self) -> None:
        """Make the plan and the prices from the latest slots, if there are new ones."""
        search = self._search
        tallies = [tally for tally in self._tallies if tally.slots]
        if sum(tally.slots for tally in tallies) == self._adopted:
            return
        # The settling slots count only while there are few others.
        if len(tallies) > 1 and sum(tally.slots for tally in tallies[1:]) > tallies[0].slots / 4:
            tallies = tallies[1:]
        slots = sum(tally.slots for tally in tallies[-2:])
        rate, power, admitted, weight, price, power_price = (
            np.sum([getattr(tally, name) for tally in tallies[-2:]], axis=0) / slots
            for name in ("rate", "power", "admitted", "weight", "price", "power_price")
        )
        columns = Columns(rate[None], power[None], np.zeros(1, np.int64))
        mixture = mix(search.network, search.goal, columns, admitted)
        search.plan = plan_of(search.network, search.goal, columns, mixture)
        # Jitter raises the mean weight, and a strong link's weight is less than its fall.
        weight = np.minimum(weight, search.roads.falls(price))
        search.tariff = search.roads.tariff(weight, power_price)
        search.offer_plain_bound()
        self._adopted, self._planned_slots = sum(tally.slots for tally in self._tallies), slots

    def _rehearse(self, slots: int, seconds_left: float) -> None:
        self._tallies.append(_Tally(self._search))
        self._tallies[-1].extend(slots, seconds_left)

    def _round(self) -> tuple[Tariff, float]:
        """The prices to check, and the spread of a slot's value under them over its mean."""
        search, plan = self._search, self._search.plan
        assert plan is not None
        roundings = search.roads.roundings(
            search.tariff, float(search.tariff.weight @ plan.capacity)
        )
        values, seconds_left = list[list[float]](), 0.85 * search.seconds_left()
        while len(values) < _ROUNDING_DRAWS and not (
            values and search.seconds_left() < seconds_left
        ):
            slot = search.draws.slot()
            values.append(
                [
                    search.ask(search.searcher, search.draws, slot, *each[:2]).value
                    for each in roundings
                ]
            )
        best = search.coarsest(roundings, np.mean(values, axis=0).tolist())
        chosen, tariff = np.array(values)[:, best], roundings[best]
        return tariff, float(chosen.std() / (chosen.mean() + tariff.allowance or 1.0))

    def _check(self, most_draws: int, last: bool) -> bool:
        """Try the prices on fresh draws, and prove a bound if it may do. Return whether to end."""
        search, (tariff, spread) = self._search, self._round()
        assert search.plan is not None
        search.tariff = tariff
        # Three standard errors should take a quarter of the tolerance.
        draws = min(max((12 * spread / search.rtol) ** 2, most_draws / 16), most_draws)
        values, seconds_left = list[float](), search.seconds_left() * 0.7 if last else 0.0
        while len(values) < _LEAST_DRAWS or (
            len(values) < draws and not search.seconds_left() < seconds_left
        ):
            source = search.fresh if search.proves else search.draws
            answer = search.ask(search.searcher, source, source.slot(), *tariff[:2])
            search.proves &= answer.bound is not None or not search.own
            values.append(answer.value if answer.bound is None or not search.own else answer.bound)
        found = np.array(values)
        revenue = found.mean() + tariff.allowance
        search.precision = 1.96 * found.std() / sqrt(self._planned_slots) / (revenue or 1.0)
        near = search.estimated_gap(tariff, _upper_mean(found), search.plan.value)
        if search.own:
            search.offer_bound(tariff, _upper_mean(found), sampled=True)
            return near <= search.rtol
        if near <= 0.7 * search.rtol or last:
            hopeless = self._prove(tariff, found, max(search.rtol - near, search.rtol / 3))
            return search.done or (hopeless and near <= 0.7 * search.rtol)
        return False

    def _prove(self, tariff: Tariff, values: Floats, room: float) -> bool:
        """Add the mean excess of proven bounds over the searcher's values, which varies little.

        Returns whether the proofs were too hard to stay within that `room`.
        """
        search, effort, rtol = self._search, 1, min(0.7 * room, 0.5)
        allowed = room * (values.mean() + tariff.allowance)

        def excess(draws: int, slots: int, found: list[float]) -> bool:
            proven = True
            for done in range(draws):
                slot, prover = (
                    search.fresh.slot(),
                    search.prover(tariff, rtol, effort, max(slots - done, 2)),
                )
                value = search.ask(search.searcher, search.fresh, slot, *tariff[:2]).value
                proof = search.ask(prover, search.fresh, slot, *tariff[:2])
                found.append(inf if proof.bound is None else proof.bound - value)
                proven &= proof.proven
            return proven

        while True:
            pilot: list[float] = []
            proven = excess(_PILOT_DRAWS, _PROOFS + 4 * _PILOT_DRAWS, pilot)
            hard = not proven and np.mean(pilot) > 0.7 * allowed
            in_reach = np.mean(pilot) < _WITHIN_REACH * search.rtol / room * allowed
            if not (hard and in_reach and effort < _MOST_EFFORT):
                break
            effort *= 4
        # The pilot chose the effort, so it has no part in the estimate.
        found: list[float] = []
        try:
            draws = _PROOFS if in_reach else _LEAST_DRAWS
            excess(_EASY_PROOFS if proven and effort == 1 else draws, draws + 2, found)
        finally:
            if len(found) >= _LEAST_DRAWS:
                search.offer_bound(tariff, _upper_mean(values, np.array(found)), sampled=True)
        return bool(hard)


def _upper_mean(*samples: Floats) -> float:
    """An upper confidence limit on the sum of the means of independent samples.

    Student's limit is too low for a sample that leans to the right, so each also counts its
    largest value once more.
    """
    from scipy.special import stdtrit

    mean = sum(each.mean() + (each.max() - each.mean()) / len(each) for each in samples)
    error = sqrt(sum(each.var(ddof=1) / len(each) for each in samples)) if mean < inf else 0.0
    return float(mean + stdtrit(min(map(len, samples)) - 1, 1 - (1 - CONFIDENCE) / _LOOKS) * error)
