"""A few proofs, which choose the weights, the effort and the number of those that count.

They have draws of their own, and no part in any estimate. An *excess* is how far a proof's bound
lies above its best point, as a part of the gap.
"""

from functools import cached_property
from math import inf, log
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
_HEADROOM = 8.0
"""A proof that counts may take so many times the pilots' effort, since a few are far harder."""
_PILOTS_IN_THE_TIME = 100
_AIM = 0.3
"""The proofs' part of what the plan leaves of the tolerance. The searcher falls short as well."""
_HARD = 0.7
"""Proofs are hard if their excess takes more than this part of it."""
_WORTH, _NEAR = 0.75, 0.12
"""Effort is worth spending if it leaves that part of the gap, or lowers so small an excess."""
_MOST_EFFORTS = ((96.0, _NEAR / 2), (192.0, _NEAR), (48.0, 0.6))
"""Hard proofs get the first of these efforts that is expected to bring the excess that low."""
_STRENGTHS = (0.15, 0.3, 0.6, 1.2, 2.4)
_BY_EFFORT, _BY_HARDNESS = (-0.8, -0.2), 3.0
"""The powers of these with which an excess is expected to grow. Pilots measure the first."""
_WITH_ITS_MARGIN = 1.4
"""The factor on a mean excess that gives its confidence limit, from `LEAST_DRAWS` hard proofs."""
_GOOD_ENOUGH = 0.75
"""A hard proof ends at this part of the excess to expect. A lower one would widen that margin."""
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


class _Candidate(NamedTuple):
    duals: Duals
    earned: float  # by the searcher, in a mean slot
    hardness: float  # 1 for the finest. It grows with the links, and what they would earn alone.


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
        self._leverage = max(search.leverage(revenue), 1.0)
        self._rtol = min(_AIM * room, 0.5) / self._leverage
        self._draws = [search.solver.fresh.slot() for _ in range(_LEVELS[0][1])]

    def advise(self) -> Proofs:
        """The least effort that closes the gap, or else the weights that leave the least of it."""
        finest, pilots = self._roundings[0], list[_Pilot]()
        for effort, draws, count in _LEVELS:
            pilots.append(pilot := self._prove(finest, effort, draws))
            if pilot.proven or pilot.excess <= _HARD * self._room:
                gap = self._gap(finest, self._earned, pilot.excess)
                most = _HEADROOM * effort
                are_dear = effort == _LEVELS[-1][0] and not self._search.clock.is_limited
                return Proofs(finest, self._rtol, most, count, gap, are_dear)
        return self._for_hard_proofs([pilot.excess for pilot in pilots])

    def _for_hard_proofs(self, excesses: list[float]) -> Proofs:
        """From the finest weights' excess at each level of effort."""
        clock, (quick, *_, before, excess) = self._search.clock, excesses
        least, *_, lower, last = (level[0] for level in _LEVELS)
        power = _BY_EFFORT[1]
        if 0 < excess < before < inf:
            power = float(np.clip(log(excess / before) / log(last / lower), *_BY_EFFORT))

        def at(effort: float) -> float:
            return float(excess * (effort / last) ** power)

        if clock.is_limited:
            seconds = clock.seconds_left() * free_cores() / LEAST_DRAWS
            return self._best(at(max(seconds / SECONDS_AN_EFFORT, least)), inf)
        cheap, dearer = self._best(quick, least), self._best(excess, last)
        if not (dearer.gap < _WORTH * cheap.gap or excess < min(_NEAR, 0.9 * quick)):
            return cheap
        for effort, within in _MOST_EFFORTS:
            if at(effort) < within:
                return self._best(at(effort), effort)
        return dearer

    def _best(self, excess: float, effort: float) -> Proofs:
        """At the weights with the least gap, if that effort leaves the finest with that excess."""
        candidates = self._candidates
        expected = [excess * each.hardness**_BY_HARDNESS for each in candidates]
        gaps = [
            self._gap(each.duals, each.earned, _WITH_ITS_MARGIN * own)
            for each, own in zip(candidates, expected, strict=True)
        ]
        best, rtol = int(np.argmin(gaps)), self._rtol
        if effort < inf:  # or else a proof that ends early leaves its time unused
            rtol = max(rtol, min(_GOOD_ENOUGH * expected[best], _NEAR) / self._leverage)
        return Proofs(candidates[best].duals, rtol, effort, LEAST_DRAWS, gaps[best], True)

    @cached_property
    def _candidates(self) -> list[_Candidate]:
        """The finest weights first, and then coarser and thinner ones."""
        search, finest = self._search, self._roundings[0]
        found: dict[bytes, Duals] = {}
        for duals in (*self._roundings, *(thinned(search, finest, each) for each in _STRENGTHS)):
            found.setdefault(duals.weight.tobytes(), duals)
        earned = trials(search, [*found.values()]).mean(axis=0)
        earned *= self._earned / earned[0] if earned[0] else 1.0  # which is from far more draws
        weight = np.array([duals.weight for duals in found.values()])
        hardness = np.sqrt(np.count_nonzero(weight, axis=1) * (weight @ search.pricing.link_rate))
        return [*map(_Candidate, found.values(), earned, hardness / (hardness[0] or 1.0))]

    def _prove(self, duals: Duals, effort: float, draws: int) -> _Pilot:
        proofs = self._search.solver.prove_each(
            self._draws[:draws], duals, self._rtol, effort, _PILOTS_IN_THE_TIME
        )
        excess = [inf if proof.bound is None else proof.bound - proof.value for proof in proofs]
        return _Pilot(float(np.mean(excess)) / self._stake, all(each.proven for each in proofs))

    def _gap(self, duals: Duals, earned: float, excess: float) -> float:
        search = self._search
        assert search.plan is not None
        bound = search.estimate(duals, earned + excess * self._stake)
        return search.gap_between(bound, search.plan.value)
