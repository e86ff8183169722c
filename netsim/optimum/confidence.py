"""A confidence bound at given prices, from fresh draws of the fading.

The mean of a slot's optimum is at most the searcher's mean value plus the mean excess of proven
bounds over it. The first is cheap to sample, and the second varies little.
"""

from functools import cached_property
from math import inf, sqrt

import numpy as np

from allocators.numerics.arrays import Floats
from allocators.numerics.threads import free_cores
from netsim.optimum.pilots import LEAST_DRAWS, Pilots, Proofs, trials
from netsim.optimum.prices import Duals
from netsim.optimum.search import Search
from netsim.optimum.thinning import thinned

CONFIDENCE = 0.99
_RISK = (1 - CONFIDENCE) / 3
"""The rest is kept for samples that lean to the right, as the excesses of hard proofs do."""
_ERRORS_IN_THE_TOLERANCE = 15
"""So many standard errors of the searcher's mean should make up the tolerance."""
_FREE_THINNING = 0.05
"""A strength that hardly raises the bound."""
_PROOFS_A_CORE = 8
"""In one batch, whose problems are all held at once."""


class Look:
    """One look at the search's plan and prices. It may take up to `most_draws` for each mean."""

    def __init__(self, search: Search, most_draws: int) -> None:
        assert search.plan is not None
        self._search, self._solver = search, search.solver
        self._plan, self._most_draws = search.plan, most_draws
        search.looks += 1
        # These sum to `_RISK` over any number of looks, so the lowest bound can be kept.
        self._risk = _RISK / (search.looks * (search.looks + 1))
        roundings = self._candidates()
        values = trials(search, roundings)
        finest = search.coarsest(roundings, values.mean(axis=0).tolist())
        self._roundings, self._trials = roundings[finest:], values[:, finest]
        self.duals = roundings[finest]
        self.leverage = max(search.leverage(self._trials.mean() + self.duals.allowance), 1.0)
        self._values = self._sample(self.duals)
        bound = search.estimate(self.duals, _upper_mean(self._risk, self._values))
        self.gap = search.gap_between(bound, self._plan.value)
        """What it would be if the searcher's answers were the best."""
        if self._solver.is_own:
            self._offer(self.duals, self._values)

    @cached_property
    def proofs(self) -> Proofs:
        """Those that `prove` makes."""
        search = self._search
        room = max(search.rtol - self.gap, search.rtol / 3)
        return Pilots(search, self._roundings, float(self._values.mean()), room).advise()

    def prove(self) -> bool:
        """Offer a bound to the search. Return whether the proofs were too hard for a tight one."""
        search, proofs, fresh = self._search, self.proofs, self._solver.fresh
        if search.objective.charge and proofs.gap == inf and not search.clock.is_limited:
            return True  # such proofs would not lift the least power's bound over 0
        values = self._values if proofs.duals is self.duals else self._sample(proofs.duals)
        wanted, excess = fresh.whole_passes(proofs.draws), list[float]()
        try:
            while left := wanted - len(excess):
                excess += self._excess(min(left, _PROOFS_A_CORE * free_cores()), left)
        finally:
            del excess[len(excess) - len(excess) % fresh.whole_passes(1) :]
            if len(excess) >= LEAST_DRAWS:
                self._offer(proofs.duals, values, np.array(excess))
        return proofs.are_hard

    def _candidates(self) -> list[Duals]:
        """The search's duals, and ever coarser ones."""
        search, duals = self._search, self._search.duals
        revenue = float(duals.weight @ self._plan.capacity)
        if not self._solver.has_prover:
            return search.pricing.roundings(duals, revenue)
        thinner = thinned(search, duals, min(_FREE_THINNING, 2 * search.rtol))
        return [duals] * (thinner is not duals) + search.pricing.roundings(thinner, revenue)

    def _excess(self, count: int, left: int) -> list[float]:
        """Of the bounds over the searcher's values on so many draws, with time for all `left`."""
        solver, (duals, rtol, effort, *_) = self._solver, self.proofs
        draws = [solver.fresh.slot() for _ in range(count)]
        values = [solver.ask(slot, duals).value for slot in draws]
        proofs = solver.prove_each(draws, duals, rtol, effort, left + 1)
        return [
            inf if proof.bound is None else proof.bound - value
            for proof, value in zip(proofs, values, strict=True)
        ]

    def _offer(self, duals: Duals, values: Floats, *excess: Floats) -> None:
        unseen = self._search.lone_links.unseen(duals.weight, len(values), self._risk)
        earned = _upper_mean(self._risk, values, *excess) + unseen
        self._search.offer_bound(duals, earned, sampled=True)

    def _sample(self, duals: Duals) -> Floats:
        """The searcher's values, or the bounds of a user's allocator, on draws of their own."""
        search, solver = self._search, self._solver
        stake = search.stake(duals, self._trials.mean() + duals.allowance) or 1.0
        errors = self._trials.std() / stake / search.rtol * _ERRORS_IN_THE_TOLERANCE
        wanted = max(errors**2, self._most_draws / 16)
        while search.objective.charge and wanted < self._most_draws:
            unseen = search.lone_links.unseen(duals.weight, int(wanted), self._risk)
            if unseen < stake * search.rtol / 8:
                break
            wanted *= 2
        source = solver.fresh if solver.bounds_hold else solver.draws
        draws = source.whole_passes(min(wanted, self._most_draws))
        seconds_left, values = 0.7 * search.clock.seconds_left(), list[float]()
        while len(values) < draws:
            may_stop = len(values) >= LEAST_DRAWS and source.between_passes
            if may_stop and search.clock.seconds_left() < seconds_left:
                break
            answer = solver.ask(source.slot(), duals)
            bound = answer.bound if solver.is_own else None
            values.append(answer.value if bound is None else bound)
        return np.array(values)


def _upper_mean(risk: float, *samples: Floats) -> float:
    """An upper confidence limit on the sum of the means of independent samples.

    Student's limit is too low for a sample that leans to the right, so each also counts its
    largest value once more.
    """
    from scipy.special import stdtrit

    if not all(np.isfinite(each).all() for each in samples):
        return inf
    mean = sum(each.mean() + (each.max() - each.mean()) / len(each) for each in samples)
    error = sqrt(sum(each.var(ddof=1) / len(each) for each in samples))
    return float(mean + stdtrit(min(map(len, samples)) - 1, 1 - risk) * error)
