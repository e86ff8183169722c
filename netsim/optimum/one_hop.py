"""A quick search where the channel is fixed and no flow has a choice of routes, as in Wi-Fi.

It generates columns too. With no routes to price, a round is a few simplex steps and two slots.
"""

from math import inf

import numpy as np

from allocators.core.rate_models import PLAIN
from allocators.numerics.arrays import Floats, Ints
from netsim.optimum.goals import Utility
from netsim.optimum.search import Search, Solved
from netsim.optimum.simplex import Prices, Simplex

_MOST_ALPHA = 3.0
"""Beyond it, the utility's slopes span too much for one linear program."""
_MOST_LINKS = 100
_SLOTS_A_LINK = 60
_EFFORTS = (0.05, 1.0, 50.0)
_SMOOTHING = 0.7
"""The simplex method's duals swing, so the searcher is also asked at their running mean."""


def only_links(search: Search) -> Ints | None:
    """The link that all the data of each flow must cross, or None if this search does not apply."""
    network, goal, usable = search.network, search.goal, search.pricing.usable
    if (
        network.template.rate == PLAIN  # whose released results come from the general search
        or goal.charge
        or goal.counts.sum() > _MOST_LINKS
        or len(search.draws.cases) > 1
        or not search.has_prover
        or search.stale
        or search.pricing.limited.any()
        or network.template.min_rate.any()
        or (isinstance(goal, Utility) and goal.alpha > _MOST_ALPHA)
    ):
        return None
    source, target = network.links.T
    leaves = usable & (source == network.source[:, None])
    arrives = usable & network.is_sink[target][:, network.commodity].T
    direct = leaves & arrives
    only = direct.any(axis=1) & ((leaves.sum(axis=1) == 1) | (arrives.sum(axis=1) == 1))
    link: Ints = direct.argmax(axis=1)
    return link if only[goal.counts].all() else None


class OneHop:
    """Asks the searcher for better schedules, and the prover where that finds none."""

    def __init__(self, search: Search, link: Ints) -> None:
        self._search, self._link, self._slot = search, link, search.draws.slot()
        self._master = Simplex(search.network, search.goal, link, search.pricing.link_rate)

    def run(self) -> bool:
        """Return whether it closed the gap. It gives up at a hard proof, or at half the time."""
        search, links = self._search, np.unique(self._link[self._search.goal.counts])
        reserve = search.clock.seconds_left() / 2 if search.clock.is_limited else 0.0
        try:
            for link in links:
                alone = 1.0 * (np.arange(len(search.network.links)) == link)
                self._master.add(*search.usage(self._ask(alone)))
            mean, budget = np.zeros(len(alone)), _SLOTS_A_LINK * (len(links) + 10)
            while search.asked < budget and search.clock.seconds_left() > reserve:
                if (prices := self._master.solve()) is None:
                    break
                mean = _SMOOTHING * mean + (1 - _SMOOTHING) * prices.weight
                found = [self._offer(self._ask(weight), prices) for weight in (mean, prices.weight)]
                settled = not any(found) and prices.missed <= search.rtol / 8
                if settled and not self._prove(prices):
                    break
        finally:
            search.plan = self._master.plan()
        return search.done

    def _ask(self, weight: Floats) -> Solved:
        search = self._search
        return search.ask(search.searcher, search.draws, self._slot, weight, None)

    def _offer(self, answer: Solved, prices: Prices) -> bool:
        """Add the schedule if it earns more than the known ones, by enough to matter."""
        rate, power = self._search.usage(answer)
        better = bool(rate @ prices.weight > (1 + self._search.rtol / 4) * prices.time + 1e-12)
        if better:
            self._master.add(rate, power)
        return better

    def _prove(self, prices: Prices) -> bool:
        """Return whether the prover finds a better schedule. If not, take its bound."""
        search, free = self._search, np.zeros(len(self._search.network.nodes))
        for effort in _EFFORTS:
            prover = search.prover(
                search.duals._replace(weight=prices.weight), search.rtol / 3, effort, 4
            )
            answer = search.ask(prover, search.fresh, self._slot, prices.weight, None)
            if self._offer(answer, prices):
                return True
            if answer.proven:
                break
        search.duals, search.scale = search.pricing.duals(prices.weight, free), self._master.unit
        search.offer_bound(search.duals, inf if answer.bound is None else answer.bound, False)
        return False
