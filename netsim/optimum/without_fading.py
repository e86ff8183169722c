"""On a fixed channel or on replayed frames: column generation, with a proven bound."""

from math import inf

import numpy as np

from netsim.optimum.generation import Generation
from netsim.optimum.one_hop import OneHop, only_links
from netsim.optimum.prices import Duals
from netsim.optimum.search import Search
from netsim.optimum.slots import Schedule
from netsim.propagation.draws import Draw

_FOR_THE_PLAN = 0.7
"""The part of a time limit that goes to the plan."""
_EFFORT, _MOST_EFFORT, _LEAST_EFFORT = 400.0, 50.0, 0.5
"""At first: for the proofs of all states together, and for one."""
_HARD_PROOFS = 8
"""Unfinished proofs may take this many times the first effort."""
_WITHIN_REACH = 0.2
"""A gap under which an unfinished proof gets more effort."""
_SHAKEN_SLOTS, _MOST_SHAKE = 300, 0.4
"""The deviation of the logarithm of a shaken weight is at most this."""


class Proving(Generation):
    """The states are all that there are, so proofs on them bound the optimum."""

    def __init__(self, search: Search) -> None:
        super().__init__(search)
        self._effort = float(np.clip(_EFFORT / len(self.cases), _LEAST_EFFORT, _MOST_EFFORT))
        self._spare_effort = _HARD_PROOFS * self._effort
        self._searcher_misses, self._rng = False, np.random.default_rng(0)

    def run(self) -> bool:
        """Return whether the search ended of itself, and not at a limit."""
        search, solver = self._search, self._solver
        if (link := only_links(search)) is not None and OneHop(search, link).run():
            return True
        search.scale, solver.cut_short = None, False
        reserve = 0.0 if solver.is_own else (1 - _FOR_THE_PLAN) * search.clock.seconds_left()
        self._start(afresh=True)
        while True:
            last = self._converge(search.rtol / 2, reserve)
            self._fill_in(search.rtol / 2)
            if self._searcher_misses and not search.cut_short and self._shake():
                continue
            self.conclude()
            if search.done or self._is_hopeless():
                return True
            if not (last or self._is_close(search.plan, search.rtol / 2)):
                continue
            if not solver.has_prover:
                return not last
            if not self._prove(last) or search.done:
                return search.done

    def _shake(self) -> bool:
        """Ask at random prices near the best ones. Return whether that reopens the gap.

        Many schedules nearly tie there. This finds those that the searcher misses about as well as
        a proof does, in a fiftieth of the time.
        """
        duals, known = self._search.duals, len(self._columns.group)
        best = self._earned_by_group(duals)
        for _ in range(_SHAKEN_SLOTS // len(self.cases)):
            factor = self._rng.lognormal(0, self._rng.uniform(0, _MOST_SHAKE), len(duals.weight))
            self._explore(duals._replace(weight=factor * duals.weight))
        kept = self._earnings(duals) > best[self._columns.group]
        kept[:known] = True
        self._columns = self._columns.only(kept)
        return self._has_gained(float(best.sum()))

    def _prove(self, last: bool) -> bool:
        """Bound the optimum at the best prices. Return whether to go on with the search."""
        search, earned = self._search, self._earned(self._search.duals)
        roundings = search.pricing.roundings(search.duals, earned)
        finest = search.coarsest(roundings, [*map(self._earned, roundings)])
        may_go_on = not (search.cut_short or self._solver.stale)
        while True:
            finished = self._prove_at(roundings[finest])
            self._spare_effort -= 0 if finished else self._effort
            if self._has_gained(earned) and may_go_on and (finished or self._spare_effort > 0):
                self._searcher_misses = True
                return True
            if finished:
                return may_go_on and not last
            within_reach = (search.gap or 0.0) < _WITHIN_REACH and not search.clock.is_limited
            if search.done or not within_reach or self._spare_effort < 3 * self._effort:
                break
            self._effort *= 3
        # Coarser prices are easier to prove, and may give a lower bound.
        for duals in roundings[:finest:-1]:
            best = search.bound.value if search.bound else inf
            if self._estimate(duals) < best and not self._prove_at(duals):
                break
        return False

    def _prove_at(self, duals: Duals) -> bool:
        """Bound every state. Return whether all proofs were finished."""
        search, rtol, proven = self._search, self._slot_rtol(), list[bool]()
        effort = inf if search.clock.is_limited else self._effort

        def prove(slot: Draw) -> Schedule:
            proof = self._solver.prove(slot, duals, rtol, effort, len(self.cases) - len(proven) + 1)
            proven.append(proof.proven)
            return proof

        search.offer_bound(duals, self._add_columns(prove, on_truth=True), sampled=False)
        return all(proven)

    def _has_gained(self, earned: float) -> bool:
        """Whether the known schedules earn clearly more than that. If so, no stall has begun."""
        if gained := self._earned(self._search.duals) > (1 + self._slot_rtol() / 3) * earned:
            self._gaps.clear()
        return gained

    def _slot_rtol(self) -> float:
        """The error in a slot's earnings that takes a third of the tolerance."""
        search = self._search
        return search.rtol / 3 / max(search.leverage(self._earned(search.duals)), 1.0)
