"""The search under fading: the plan is what prices achieve on fresh draws, as they go on learning.

No draw is seen twice, so the plan cannot fit itself to lucky ones.
"""

from array import array
from math import inf, sqrt

import numpy as np

from netsim.control.planned.rehearsal import SETTLING_SLOTS
from netsim.optimum.confidence import LOOKS, Check
from netsim.optimum.master import Columns, Plan
from netsim.optimum.search import Search

_FIRST_SLOTS, _LEAST_SLOTS = 8000, 30
_LINK_SLOTS = 12_000_000
"""The default budget, in slots times links times channels."""
_FOR_THE_PLAN = 0.6
"""The part of a time limit that goes to the plan."""
_CLOSE = 0.7
"""The part of the tolerance within which the searcher's answers must leave a plan to be proven."""


class _Tally:
    """Sums over some slots of the rehearsal."""

    def __init__(self, search: Search) -> None:
        self._search, self.slots = search, 0
        links, nodes = len(search.network.links), len(search.network.nodes)
        self.rate, self.power, self.power_price = np.zeros(links), np.zeros(nodes), np.zeros(nodes)
        self.weight, self.earned = np.zeros(links), array("d")
        self.price = np.zeros(search.network.is_sink.shape)
        self.admitted = np.zeros(len(search.network.source))

    def extend(self, slots: int, seconds_left: float) -> None:
        """Rehearse that many slots, or until only that much time is left."""
        search, rehearsal = self._search, self._search.rehearsal
        limited = search.pricing.limited
        allowed = search.network.average_power[limited]
        for _ in range(search.draws.whole_passes(slots)):
            power_price = rehearsal.power_price
            rate, power = search.rehearse()
            earned = float(rehearsal.weight @ rate)
            if power_price is not None:
                self.power_price += power_price
                earned += float(power_price[limited] @ (allowed - power[limited]))
            # In a unit that stays put while all prices rise or fall.
            self.earned.append(earned / (rehearsal.weight.sum() or 1.0))
            self.rate += rate
            self.power += power
            self.weight += rehearsal.weight
            self.price += rehearsal.controller.price
            self.admitted += rehearsal.admitted
            self.slots += 1
            if search.clock.seconds_left() < seconds_left:
                return


class Sampling:
    """Doubles the slots until the gap is closed, or the budget or the time is spent."""

    def __init__(self, search: Search) -> None:
        self._search, self._tallies = search, list[_Tally]()
        self._adopted = 0

    def run(self) -> bool:
        """Return whether the search ended of itself, and not at a limit."""
        search, network = self._search, self._search.network
        seconds = search.clock.seconds_left() if search.clock.is_limited else 0.0
        size = max(len(network.links) * network.template.channels, 24)
        budget = inf if seconds else max(_LINK_SLOTS / size, 4 * _FIRST_SLOTS)
        self._rehearse(SETTLING_SLOTS, (1 - _FOR_THE_PLAN / 2) * seconds)
        for stage in range(LOOKS):
            slots, earlier = _FIRST_SLOTS * 2**stage, search.plan
            search.rehearsal.least_noise *= 1 / sqrt(2)
            self._rehearse(slots, (1 - _FOR_THE_PLAN) * seconds)
            self.conclude()
            if search.plan is None or search.done:
                return search.done
            check = Check(search, 2 * slots)
            search.duals = check.duals
            last = stage + 1 == LOOKS or search.asked + 2 * slots > budget
            last |= search.clock.seconds_left() < (1 - _FOR_THE_PLAN) * seconds
            final = self._is_final(check, earlier)
            hard = search.has_prover and (final or last) and check.prove()
            if search.done or (final and (hard or not search.can_close)):
                return True
            if last:
                break
        search.wants_time = True
        return False

    def _is_final(self, check: Check, earlier: Plan | None) -> bool:
        """Whether the plan is close to the searcher's best, or has stopped rising and cannot be."""
        search = self._search
        assert search.plan is not None
        if not search.precise:
            return False
        if check.gap <= _CLOSE * search.rtol:
            return True
        if earlier is None or search.can_close:
            return False
        return search.gap_between(search.plan.value, earlier.value) <= search.rtol / 3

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
        search.precision = float(1.96 * earned.std() / (earned.mean() or 1.0) / sqrt(slots))

    def _rehearse(self, slots: int, seconds_left: float) -> None:
        self._tallies.append(_Tally(self._search))
        self._tallies[-1].extend(slots, seconds_left)
