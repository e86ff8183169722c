"""The `optimal` allocator."""

from math import inf
from typing import ClassVar

import numpy as np

from allocators.allocation import Allocation, Status
from allocators.arrays import Floats
from allocators.baselines.greedy import greedy_shares
from allocators.compiled import work_clock
from allocators.exact.base import GlobalSolver
from allocators.exact.optimal.channels import Terms, decompose
from allocators.exact.optimal.model import DEAFENING, SHORTFALL, WHISPER, Model, Origin, model_of
from allocators.exact.optimal.search import Search
from allocators.problem import Problem
from allocators.setting import Feature

_DEFAULT_BOXES = 2_000_000
_DEFAULT_COUPLINGS = 2_000_000_000
"""A box takes time in proportion to the model's couplings, so a large model gets fewer boxes."""
_PROVING = 0.8
"""The part of a limit that goes to the proof. If that fails, the rest tightens the bound."""
_MOST_REWEIGHTINGS = 40
_BEFORE_DECOMPOSING = 0.005
"""The part of the default budget in which a search of all channels at once often ends."""


class Optimal(GlobalSolver):
    """The proven optimum, by our fastest exact method. Pick this one.

    It is a depth-first branch and bound over node powers, from `greedy`'s answer.
    """

    name: ClassVar[str] = "optimal"
    supports: ClassVar[frozenset[Feature]] = frozenset(
        {Feature.MIN_RATE, Feature.POWER_PRICE, Feature.SINGLE_PACKET}
    )

    def _allocate(self, problem: Problem) -> Allocation:
        return self._solve(problem, self.atol, self.rtol, inf, self.time_limit or inf)

    def _solve(
        self, problem: Problem, atol: float, rtol: float, most_boxes: float, seconds: float
    ) -> Allocation:
        began = work_clock()
        model, origin = model_of(problem)
        silence = np.zeros((len(problem.links), problem.channels))
        if origin.unserved:
            return _answer(silence, Status.INFEASIBLE, None, 0, feasible=False)
        if model.variables == 0:
            return _answer(silence, Status.OPTIMAL, 0.0, 0, feasible=True)

        share = greedy_shares(problem._scaled, problem._limits, began + seconds / 2)
        power, known = _if_feasible(problem, share)
        if known == -inf and problem.channels > 1:
            power, known = _favour_the_short(problem, share, began + seconds / 2)
        search = Search(model, atol / origin.unit, rtol, known / origin.unit)
        default = min(_DEFAULT_BOXES, _DEFAULT_COUPLINGS // model.coupling.size)
        boxes, elsewhere = int(min(self._box_budget(default), most_boxes)), 0
        if problem.channels > 1 and not search.run(
            int(min(_BEFORE_DECOMPOSING * default, boxes / 10)) + 1, began + seconds / 10
        ):
            # One channel's box is far cheaper, which the default budget allows for.
            cheap = self._box_budget(min(_DEFAULT_BOXES, default * problem.channels**2))
            terms = Terms(atol, rtol, (cheap - search.boxes) // 2, began + 0.7 * seconds)
            better, ceiling, elsewhere = decompose(problem, share, terms, self._solve)
            boxes -= elsewhere * boxes // cheap
            search.ceiling = ceiling / origin.unit
            other_power, value = _if_feasible(problem, better)
            if value / origin.unit > search.value:
                power, known = other_power, value
                search.offer(value / origin.unit)
        proven = search.run(max(int(_PROVING * boxes), 1), began + _PROVING * seconds)
        bound = search.bound if proven else search.tighten(boxes, began + seconds)

        boxes = search.boxes + elsewhere
        if bound == -inf:
            return _answer(silence, Status.INFEASIBLE, None, boxes, feasible=False)
        if search.value > known / origin.unit:
            power = _shares(search, model, origin, silence) * problem._limits.link_budget
        status = Status.OPTIMAL if search.is_within_tolerance(bound) else Status.LIMIT
        bound = (bound + 1e-13 * abs(bound)) * origin.unit
        return _answer(power, status, bound, boxes, feasible=search.value > -inf)


def _answer(
    power: Floats, status: Status, bound: float | None, boxes: int, feasible: bool
) -> Allocation:
    stats = {"boxes": boxes, "feasible": feasible}
    return Allocation(power, status=status, bound=bound, stats=stats)


def _if_feasible(problem: Problem, share: Floats) -> tuple[Floats, float]:
    """The powers and their objective, or zeros and -inf if they miss a minimum rate."""
    limits = problem._limits
    allocation = Allocation._adopt(share * limits.link_budget)
    if Feature.MIN_RATE in problem._features:
        enough = problem.rates(allocation) >= limits.min_rate * (1 - SHORTFALL)
        if not enough.all():
            return np.zeros(share.shape), -inf
    return allocation._power, problem.objective(allocation)


def _favour_the_short(problem: Problem, share: Floats, deadline: float) -> tuple[Floats, float]:
    """A feasible point from `greedy`, with more weight on the links that miss their rates.

    On one channel the search finds the least feasible powers itself. On several it may not.
    """
    limits, weight = problem._limits, problem.weight / (problem.weight.max() or 1)
    free = limits._replace(price=np.zeros(len(limits.price)))
    for attempt in range(_MOST_REWEIGHTINGS):
        short = problem.rates(share * limits.link_budget) < limits.min_rate
        if not short.any() or work_clock() >= deadline:
            break
        weight = np.where(short, np.maximum(weight, 0.05) * (1 + 2 / (attempt + 2)), weight)
        share = greedy_shares(problem._scaled._replace(weight=weight), free, deadline)
    return _if_feasible(problem, share)


def _shares(search: Search, model: Model, origin: Origin, silence: Floats) -> Floats:
    """The search's best point by link and channel, without the powers that carry nothing."""
    heard = (search.share @ model.coupling)[search.option]
    useful = (search.option >= 0) & (search.share > WHISPER) & (heard < DEAFENING * WHISPER)
    by_option, share = np.zeros(len(model.signal)), silence.copy()
    by_option[search.option[useful]] = search.share[useful]
    share[origin.link, origin.channel] = by_option[origin.place]
    return share
