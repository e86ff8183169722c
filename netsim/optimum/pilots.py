"""A few proofs, which choose the weights, the effort and the number of those that count.

They have draws of their own, and no part in any estimate. An *excess* is how far a proof's bound
lies above its best point, as a part of the gap.
"""

from math import inf, log, sqrt
from typing import NamedTuple

import numpy as np

from allocators.numerics.arrays import Floats
from allocators.numerics.threads import free_cores
from allocators.reference import SECONDS_AN_EFFORT
from netsim.optimum.prices import Duals
from netsim.optimum.search import Search
from netsim.optimum.thinning import thinned

LEAST_DRAWS = 30
"""For a mean to count as normal."""
_LEVELS = ((1.0, 8, 200), (4.0, 4, 100), (16.0, 4, 50))
"""An effort, the pilot's draws, and how many proofs count if that effort is enough."""
_HEADROOM, _MOST_EFFORT = 8.0, 64.0
"""A proof that counts may take so many times the pilots' effort, since a few are far harder."""
_PILOTS_IN_THE_TIME = 100
_AIM = 0.3
"""The proofs' part of what the plan leaves of the tolerance. The searcher falls short as well."""
_HARD = 0.7
"""Proofs are hard if their excess takes more than this part of it."""
_WORTH_THE_EFFORT, _WITHIN_REACH, _OUT_OF_REACH = 0.75, 0.12, 1.0
"""Effort is spent if it leaves that part of the gap, or an excess under the second figure. The most
is spent only on an excess under the third."""
_STRENGTHS = (0.15, 0.3, 0.6, 1.2, 2.4)
_BY_EFFORT, _BY_HARDNESS = -1 / 3, 2.0
"""The powers of these with which an excess is expected to grow."""
_TRIAL_DRAWS = 150


class Proofs(NamedTuple):
    """What the pilots advise. `gap` is what to expect. Hard proofs are not worth making twice."""

    duals: Duals
    rtol: float
    effort: float
    draws: int
    gap: float
    are_hard: bool


class _Pilot(NamedTuple):
    excess: float
    proven: bool


def trials(search: Search, candidates: list[Duals]) -> Floats:
    """[draw, duals]: the searcher's values, on the same few draws."""
    solver, rows = search.solver, list[list[float]]()
    seconds_left = 0.85 * search.clock.seconds_left()
    while len(rows) < _TRIAL_DRAWS and not (rows and search.clock.seconds_left() < seconds_left):
        slot = solver.draws.slot()
        rows.append([solver.ask(slot, duals).value for duals in candidates])
    return np.array(rows)


class Pilots:
    """For `roundings` from the finest on, at which the searcher earns that much in a mean slot.

    The proofs should widen the gap by no more than `room`.
    """

    def __init__(self, search: Search, roundings: list[Duals], earned: float, room: float) -> None:
        self._search, self._roundings, self._earned, self._room = search, roundings, earned, room
        revenue = earned + roundings[0].allowance
        self._stake = search.stake(roundings[0], revenue) or 1.0
        self._rtol = min(_AIM * room, 0.5) / max(search.leverage(revenue), 1.0)
        self._draws = [search.solver.fresh.slot() for _ in range(_LEVELS[0][1])]

    def advise(self) -> Proofs:
        """The least effort that closes the gap, or else the weights that leave the least of it."""
        finest, pilots = self._roundings[0], list[_Pilot]()
        for effort, draws, count in _LEVELS:
            pilots.append(pilot := self._prove(finest, effort, draws))
            if pilot.proven or pilot.excess <= _HARD * self._room:
                gap = self._gap(finest, self._earned, pilot.excess)
                most = min(_HEADROOM * effort, _MOST_EFFORT)
                are_dear = effort == _LEVELS[-1][0] and not self._search.clock.is_limited
                return Proofs(finest, self._rtol, most, count, gap, are_dear)
        return self._for_hard_proofs(pilots[0].excess, pilots[-1].excess)

    def _for_hard_proofs(self, quick: float, excess: float) -> Proofs:
        """`quick` and `excess` are the finest weights', at the first effort and the last."""
        search, (effort, draws, _) = self._search, _LEVELS[-1]
        thinner = [thinned(search, self._roundings[0], strength) for strength in _STRENGTHS]
        by_weight = {each.weight.tobytes(): each for each in [*self._roundings, *thinner][::-1]}
        candidates = [*by_weight.values()]
        finest = next(place for place, each in enumerate(candidates) if each is self._roundings[0])
        earned = trials(search, candidates).mean(axis=0)
        earned *= self._earned / earned[finest] if earned[finest] else 1.0  # from far more draws
        hardness = np.array([self._hardness(each.weight) for each in candidates])
        hardness /= hardness[finest] or 1.0

        def best(excess: float, power: float, spent: float) -> Proofs:
            expected = excess * hardness**power
            gaps = [*map(self._gap, candidates, earned, expected)]
            place = min(range(len(gaps)), key=lambda each: (gaps[each], each != finest))
            return Proofs(
                candidates[place],
                self._rtol,
                spent,
                LEAST_DRAWS,
                gaps[place],
                True,
            )

        most = _MOST_EFFORT if excess < _OUT_OF_REACH else effort
        if search.clock.is_limited:
            seconds = search.clock.seconds_left() * free_cores() / LEAST_DRAWS
            most = max(seconds / SECONDS_AN_EFFORT, effort)
        at_most, power = excess * (most / effort) ** _BY_EFFORT, _BY_HARDNESS
        if (tried := best(at_most, power, most).duals) is not candidates[finest]:
            easier = self._hardness(tried.weight) / self._hardness(candidates[finest].weight)
            gained = self._prove(tried, effort, draws).excess / excess
            if 0 < easier < 1 and 0 < gained < inf:
                power = float(np.clip(log(gained) / log(easier), 0.0, 2 * _BY_HARDNESS))
        if search.clock.is_limited:
            return best(at_most, power, inf)
        cheap, harder = best(quick, power, _LEVELS[0][0]), best(excess, power, effort)
        if harder.gap < _WORTH_THE_EFFORT * cheap.gap:
            return best(at_most, power, most)
        return best(at_most, power, most) if excess < min(_WITHIN_REACH, 0.9 * quick) else cheap

    def _prove(self, duals: Duals, effort: float, draws: int) -> _Pilot:
        proofs = self._search.solver.prove_each(
            self._draws[:draws], duals, self._rtol, effort, _PILOTS_IN_THE_TIME
        )
        excess = [inf if proof.bound is None else proof.bound - proof.value for proof in proofs]
        return _Pilot(float(np.mean(excess)) / self._stake, all(each.proven for each in proofs))

    def _hardness(self, weight: Floats) -> float:
        """It grows with the links that have a weight, and with what they would earn alone."""
        return sqrt(np.count_nonzero(weight) * (weight @ self._search.pricing.link_rate))

    def _gap(self, duals: Duals, earned: float, excess: float) -> float:
        search = self._search
        assert search.plan is not None
        bound = search.estimate(duals, earned + excess * self._stake)
        return search.gap_between(bound, search.plan.value)
