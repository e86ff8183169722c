"""From a problem under Shannon's rate to the search over powers, with its aids and its groups."""

from collections.abc import Sequence
from functools import partial
from math import inf

import numpy as np

from allocators.baselines.greedy import greedy_fractions
from allocators.bnb.stopping import Stopping
from allocators.core.allocation import Allocation, Status
from allocators.core.problem import Problem, view_of
from allocators.exact.base import answer
from allocators.exact.optimal.driver import Bounder, Budget, Scored, Turn, scored
from allocators.exact.optimal.groups import AUDIBLE_SINR, FIRST_SIZE, bound_by_groups
from allocators.exact.optimal.powers.channels import decompose
from allocators.exact.optimal.powers.model import (
    BIG_M,
    OptionIndex,
    PowerModel,
    box_work,
    first_option,
    lay_out,
)
from allocators.exact.optimal.powers.points import Point, fractions_of, point_of
from allocators.exact.optimal.powers.restarts import Restarts, kick_work
from allocators.exact.optimal.powers.search import PowerSearch
from allocators.exact.optimal.powers.split import VolumeSplit, round_work
from allocators.numerics.arrays import Floats, Ints
from allocators.numerics.compiled import work_clock

_BEFORE_RESTARTS, _BEFORE_GROUPS, _BEFORE_DECOMPOSING = 10_000_000, 50_000_000, 14_000_000
"""The work for which the search goes on alone before each aid, since most end within it."""
_KICKS_A_VARIABLE = 30
_KICKING_A_BATCH = 20_000_000
_MOST_REWEIGHTINGS = 40


def best_rate(
    problem: Problem, stopping: Stopping, laid_out: tuple[PowerModel, OptionIndex] | None = None
) -> Allocation:
    """Maximise the weighted sum rate less the price of power. `laid_out` spares `lay_out`."""
    model, index = laid_out or lay_out(view_of(problem))
    if index.unserved or model.variables == 0:
        return without_search(index)
    return RateBounder(problem, model, index, stopping).solve()


def compile_search(problem: Problem, stopping: Stopping) -> None:
    """Search from no power, and so without waiting for whoever is compiling `greedy`."""
    model, index = lay_out(view_of(problem))
    RateBounder(problem, model, index, stopping, np.zeros(index.shape)).solve()


def without_search(index: OptionIndex, restricted: bool = False) -> Allocation:
    """The answer if a link with a minimum rate has no option, or if no link has one."""
    if index.unserved:
        return answer(np.zeros(index.shape), Status.INFEASIBLE, None, 0, False, restricted)
    return answer(np.zeros(index.shape), Status.OPTIMAL, 0.0, 0, True, restricted)


class PowerBounder(Bounder):
    """For any goal of the search over powers. Its members are variables."""

    search: PowerSearch

    def __init__(
        self,
        problem: Problem,
        model: PowerModel,
        index: OptionIndex,
        start: Scored,
        stopping: Stopping,
    ) -> None:
        unit = index.unit
        search = PowerSearch(model, stopping.atol / unit, stopping.rtol, start.value / unit)
        super().__init__(search, Budget(stopping, box_work(model)), start, unit)
        self._problem, self._view = problem, view_of(problem)
        self._model, self._index = model, index

    def _found(self) -> Scored:
        fraction = fractions_of(self._model, self._index, self.search.point)
        return Scored(fraction * self._view.limits.link_budget, self.search.value * self._unit)

    @property
    def owners(self) -> Ints:
        return self._index.owner

    def group_sizes(self) -> tuple[int, int]:
        return FIRST_SIZE, self._model.variables

    def round_work(self, size: int) -> float:
        options = size * len(self._model.signal) // self._model.variables
        return round_work(size, options)

    def terms(self) -> Floats:
        model, index, (sent, served) = self._model, self._index, self.search.point
        place, owner = index.place, index.owner
        sinr = model.signal[place] * sent[owner] / (1 + (sent @ model.coupling)[place])
        terms: Floats = model.weight[place] * np.log1p(sinr) - model.price[owner] * sent[owner]
        return np.where(served[owner] == place, terms, 0.0)

    def affinities(self) -> Floats:
        """Each counts with its part in all that the other's links hear, times their weights."""
        model, index, sent = self._model, self._index, self.search.point.fraction
        place, first = index.place, np.flatnonzero(np.diff(index.owner, prepend=-1))
        options, weight = np.bincount(index.owner), model.branch_weight[place]
        heard = np.ones(len(place))
        for variable in np.flatnonzero(sent).tolist():
            coupling = model.coupling[variable, place]
            heard += sent[variable] * coupling * (coupling < BIG_M)
        audible = np.minimum(AUDIBLE_SINR * heard / model.signal[place], 1)
        power = np.maximum(sent, np.add.reduceat(audible, first) / options)
        harm = np.empty((model.variables, model.variables))
        for variable, fraction in enumerate(sent):
            coupling = model.coupling[variable, place]
            others = np.maximum(heard - fraction * coupling * (coupling < BIG_M), 1.0)
            added = power[variable] * coupling
            harm[variable] = np.add.reduceat(weight * added / (others + added), first) / options
        self.budget.spent += 20 * model.coupling.size + 10_000 * model.variables
        return harm + harm.T

    def split(self, portion: Floats) -> VolumeSplit:
        return VolumeSplit(self._model, self._index, portion, self.search.point)


class RateBounder(PowerBounder):
    """It starts from `greedy`'s fractions. Its aids do too, even if they miss a minimum rate."""

    def __init__(
        self,
        problem: Problem,
        model: PowerModel,
        index: OptionIndex,
        stopping: Stopping,
        greedy: Floats | None = None,
    ) -> None:
        (scaled, limits, *_), halfway = view_of(problem), stopping.after(0.5)
        self._greedy = greedy_fractions(scaled, limits, halfway) if greedy is None else greedy
        self._stopping = stopping
        start = scored(problem, self._greedy * limits.link_budget)
        if start.value == -inf and problem.channels > 1:
            start = _reweight_for_min_rates(problem, self._greedy, halfway)
        super().__init__(problem, model, index, start, stopping)

    def _turns(self) -> Sequence[Turn]:
        if self._problem.channels > 1:
            return [Turn(_BEFORE_DECOMPOSING, 0.1, self._decompose)]
        return [
            Turn(_BEFORE_RESTARTS, 0.1, self._restart),
            Turn(_BEFORE_GROUPS, 0.05, partial(bound_by_groups, self)),
        ]

    def _restart(self) -> None:
        """Give the search the best point of a local search."""
        model, budget = self._model, self.budget
        first = np.array([first_option(model, variable) for variable in range(model.variables)])
        greedy = point_of(model, self._index, self._greedy)
        starts = [greedy, self.search.point, Point(np.ones(model.variables), first)]
        work, restarts = kick_work(*model.coupling.shape), Restarts(model, np.random.default_rng(0))
        left = int(min(_KICKS_A_VARIABLE * model.variables, 0.05 * budget.left / work))
        while True:
            kicks = min(left, _KICKING_A_BATCH // work + 1)
            point, value = restarts.improve(starts, kicks)
            starts, left = [point], left - kicks
            budget.spent += (kicks + 1) * work
            if left == 0 or not budget.left:
                break
        self.search.take(point, value)

    def _decompose(self) -> None:
        """Bound each channel alone, with half of the boxes."""
        problem, budget = self._problem, self.budget
        # One channel's box is far cheaper, which the default budget allows for.
        cheap = Budget(self._stopping, box_work(self._model, problem.channels)).most_boxes
        apart = self._stopping.stage((cheap - budget.boxes) // 2, 0.7)
        fraction, bound, boxes = decompose(problem, self._greedy, apart, best_rate)
        budget.spent += budget.box_work * (boxes * budget.most_boxes // cheap)
        self.offer_bound(bound)
        self.offer(scored(problem, fraction * self._view.limits.link_budget))


def _reweight_for_min_rates(problem: Problem, fraction: Floats, deadline: float) -> Scored:
    """A feasible point from `greedy`, with more weight on the links that miss their rates.

    On one channel the search finds the least feasible powers itself. On several it may not.
    """
    scaled, limits, *_ = view_of(problem)
    weight = scaled.weight / (scaled.weight.max() or 1)
    free = limits._replace(price=np.zeros(len(limits.price)))
    for attempt in range(_MOST_REWEIGHTINGS):
        short = problem.rates(fraction * limits.link_budget) < limits.min_rate
        if not short.any() or work_clock() >= deadline:
            break
        weight = np.where(short, np.maximum(weight, 0.05) * (1 + 2 / (attempt + 2)), weight)
        fraction = greedy_fractions(scaled._replace(weight=weight), free, deadline)
    return scored(problem, fraction * limits.link_budget)
