"""From a problem under any rate model to the search over targets, with its aids and its groups.

One aid is the *envelope*: a smooth rate that is nowhere lower, which the search over powers bounds.
"""

from collections.abc import Sequence
from functools import cached_property, partial
from math import inf

import numpy as np

from allocators.baselines.greedy import greedy_fractions
from allocators.bnb.stopping import Stopping
from allocators.core.allocation import Allocation, answer_of
from allocators.core.compact import Feature
from allocators.core.problem import Problem, problem_of, view_of
from allocators.core.rate_models import RateModel
from allocators.core.slots import ignoring
from allocators.exact.optimal.driver import Bounder, Budget, Scored, Turn, scored
from allocators.exact.optimal.groups import AUDIBLE_SINR, FIRST_SIZE, bound_by_groups
from allocators.exact.optimal.powers.bounder import best_rate
from allocators.exact.optimal.powers.model import box_work, lay_out
from allocators.exact.optimal.split import ASKING, WeightSplit
from allocators.exact.optimal.targets.model import TargetModel, model_of
from allocators.exact.optimal.targets.search import TargetSearch
from allocators.numerics.arrays import Floats, Ints, runs
from allocators.steps.ladders import ladder_of, smoothed
from allocators.steps.polish import fill_sinr, fill_terms, improve
from allocators.steps.thresholds import meet_targets, use_free_power

_BEFORE_ENVELOPE, _BEFORE_CLIMBING = 3_000_000, 30_000_000
"""The work for which the search goes on alone before each aid, since most end within it."""
_MANY_STREAMS = 100
"""With fewer, a table's search is tried before its envelope."""
_LEAST_FOR_ENVELOPE, _AMPLE = 10_000_000, 1_000_000_000
"""With less than the second left, the envelope gets only what the groups leave."""
_CALLING_A_CLIMB, _MOST_CLIMBING = 150_000, 200_000_000
"""The work of one call of the local search: the least, and the most before Ctrl-C is heard."""
_SHAKE = 0.5
"""The spread of the logarithm of the factors that a kick puts on the weights."""
_PATIENCE = 4
"""The kicks for each stream that sends, since the last gain, after which the climb gives up."""
_FIRST_SENDING, _MOST_FIRST_SIZE = 3.5, 14
"""The first groups are to hold about this many streams that send, within this size."""
_EASY = 200_000
"""The work of a group's proof up to which it costs little more than a local search."""


def best_under_model(problem: Problem, stopping: Stopping) -> Allocation:
    """Maximise the objective under any rate model, and any distortion."""
    if problem.rate.is_smooth and Feature.DISTORTION not in view_of(problem).features:
        return best_rate(under_envelope(problem), stopping)
    return TargetBounder(problem, stopping).solve()


def under_envelope(problem: Problem) -> Problem:
    """The problem under that rate, without distortion, so that no point is worth less."""
    view = view_of(ignoring(problem, {Feature.DISTORTION}))
    scaled, limits = smoothed(view.scaled, view.limits)
    limits = limits._replace(distortion=np.zeros(len(limits.distortion)))
    return problem_of(view.with_rate(limits.rate)._replace(scaled=scaled, limits=limits))


class TargetBounder(Bounder):
    """Its members are streams. The referee scores every point before it counts."""

    search: TargetSearch

    def __init__(self, problem: Problem, stopping: Stopping) -> None:
        self._problem, self._view = problem, (view := view_of(problem))
        self._model, link, channel = model_of(view)
        self._streams, self._has_used_envelope = (link, channel), False
        fraction = greedy_fractions(view.scaled, view.limits, stopping.after(0.5))
        start = self._scored(fraction[link, channel])
        search = TargetSearch(self._model, stopping.atol, stopping.rtol, start.value)
        # A box stands for as much work as in the search over powers, so that limits mean the same.
        budget = Budget(stopping, (len(runs(self._model.star)) + 15) * len(link) + 300)
        super().__init__(search, budget, start, 1.0)

    def _turns(self) -> Sequence[Turn]:
        return [
            Turn(_BEFORE_ENVELOPE, 0.05, self._close_by_envelope),
            Turn(_BEFORE_CLIMBING, 0.1, self._climb),
            Turn(0, 1, partial(bound_by_groups, self)),
            Turn(0, 1, self._tighten_by_envelope),
        ]

    def _found(self) -> Scored:
        return self._scored(_fractions_for(self._model, self._problem.rate, self.search.targets))

    def _rounded(self, power: Floats, bound: float) -> tuple[Floats, float]:
        scaled, limits, *_ = self._view
        sent, fraction = self._by_stream(power), np.zeros(power.shape)
        fraction[self._streams] = sent
        use_free_power(scaled.sender, limits.price, fraction)
        # Under prices the bound is a difference, whose rounding follows the terms.
        size = abs(bound) + float(self._model.system.price @ sent)
        return fraction * limits.link_budget, bound + 1e-12 * size

    def _by_stream(self, power: Floats) -> Floats:
        """The streams' fractions at these powers."""
        sent: Floats = power[self._streams] / self._view.limits.link_budget[self._streams[0], 0]
        return sent

    def _scored(self, fraction: Floats) -> Scored:
        link_budget = self._view.limits.link_budget
        by_link = np.zeros((len(link_budget), self._problem.channels))
        by_link[self._streams] = fraction
        return scored(self._problem, by_link * link_budget)

    def _least(self, fraction: Floats) -> Floats:
        """Targets that keep the minimum rates, in the way that these fractions do."""
        sinr = np.empty(len(fraction))
        fill_sinr(self._model.system, fraction, sinr)
        return _least_targets(self._model, self._problem.rate, sinr)

    def _climb(self) -> None:
        """Search near the best point, for a tenth of the limits. Kicks shake the weights."""
        system, rate, budget = self._model.system, self._problem.rate, self.budget
        end, idle, trials = budget.spent + 0.1 * budget.left, 0, [system]
        ladder, rng = ladder_of(rate), np.random.default_rng(0)
        while self.best.value > -inf and idle <= _PATIENCE * np.count_nonzero(self.best.power):
            before, fraction = self.best.value, self._by_stream(self.best.power)
            least = self._least(fraction)
            for trial in trials:
                if (work := min(end - budget.spent, budget.left, _MOST_CLIMBING)) <= 0:
                    return
                done = improve(trial, rate.curve, ladder, least, fraction, work)
                budget.spent += _CALLING_A_CLIMB + done
                self.offer(self._scored(fraction))
            idle = 0 if self.best.value > before + 1e-6 * abs(before) else idle + 1
            shaken = system.weight * rng.lognormal(0, _SHAKE, len(fraction))
            trials = [system._replace(weight=shaken), system]

    @cached_property
    def _envelope(self) -> Problem:
        return under_envelope(self._problem)

    @cached_property
    def _greedy_under_envelope(self) -> float:
        scaled, limits, *_ = view_of(self._envelope)
        fraction = greedy_fractions(scaled, limits, self.budget.stopping.after(0.5))
        return scored(self._envelope, fraction * limits.link_budget).value

    def _envelope_excess(self) -> float:
        """How far the envelope's optimum lies at least above the best point, which is feasible."""
        power, value = self.best
        return max(self._greedy_under_envelope, scored(self._envelope, power).value) - value

    def _close_by_envelope(self) -> None:
        """A floor or a cap often does not matter at the optimum."""
        is_small = len(self._model.star) < _MANY_STREAMS
        if not self.budget.left or (is_small and self._problem.rate.steps):
            return
        if self.best.value == -inf:
            self._use_envelope(0.1)
        elif self._envelope_excess() <= 0.8 * self.search.tolerance:
            self._use_envelope(0.8)

    def _tighten_by_envelope(self) -> None:
        if self._has_used_envelope or self.budget.left < _LEAST_FOR_ENVELOPE:
            return
        value = self.best.value
        if value > -inf and self._envelope_excess() <= 0.6 * (self.search.bound - value):
            self._use_envelope(0.5)

    def between_covers(self) -> None:
        if _AMPLE < self.budget.left < 10 * self.budget.spent and not self.search.is_done:
            self._tighten_by_envelope()

    def _use_envelope(self, part: float) -> None:
        """Give it that part of the limits, and round its best point to the steps."""
        budget, stopping, self._has_used_envelope = self.budget, self.budget.stopping, True
        if self.best.value > -inf:
            excess = self._envelope_excess()
            atol = max(0.99 * self.search.tolerance - excess, 0.1 * excess)
            stopping = stopping._replace(atol=atol, rtol=0.0) if atol > 0 else stopping
        laid_out = lay_out(view_of(self._envelope))
        unit = box_work(laid_out[0])
        stage = stopping.restarted().stage(int(part * budget.left / unit) + 1, part)
        found = answer_of(best_rate(self._envelope, stage._replace(by_default=False), laid_out))
        budget.spent += found.stats["boxes"] * unit
        self.offer_bound(-inf if found.bound is None else found.bound)
        fraction, rate = self._by_stream(found.power), self._problem.rate
        self.offer(self._scored(fraction))
        improve(
            self._model.system, rate.curve, ladder_of(rate), self._least(fraction), fraction, 0.0
        )
        self.offer(self._scored(fraction))

    def group_sizes(self) -> tuple[int, int]:
        count, sending = len(self._model.star), int(np.count_nonzero(self.best.power))
        first = int(_FIRST_SENDING * count / max(sending, 1))
        return min(max(first, FIRST_SIZE), _MOST_FIRST_SIZE), count

    def round_work(self, size: int) -> float:
        return ASKING + 40_000 + 300 * size**2

    def terms(self) -> Floats:
        return _terms(self._model, self._by_stream(self.best.power))

    def affinities(self) -> Floats:
        """A pair counts with the lesser of its values: no more is lost by keeping the two apart."""
        system, sent = self._model.system, self._by_stream(self.best.power)
        heard = system.noise + system.coupling @ sent
        added = system.coupling * np.maximum(sent, np.minimum(AUDIBLE_SINR * heard, 1.0))
        others = np.maximum(heard[:, None] - system.coupling * sent, system.noise[:, None])
        alone = system.weight * self._problem.rate(1 / system.noise)
        alone[self._model.demander >= 0] = alone.max()
        harm = np.where(system.conflict, 1.0, added / (others + added))
        affinity: Floats = (harm + harm.T) * np.minimum(alone[:, None], alone)
        self.budget.spent += 30 * affinity.size
        return affinity

    def split(self, portion: Floats) -> WeightSplit:
        rate, best = self._problem.rate, self._by_stream(self.best.power)
        group_of = partial(_TargetGroup, self._model, rate, best, self._least(best))
        return WeightSplit(group_of, portion, self.budget)


class _TargetGroup:
    """A `Group` of streams, whose points are fractions."""

    def __init__(
        self, whole: TargetModel, rate: RateModel, best: Floats, least: Floats, members: Ints
    ) -> None:
        self.start, self._least = best[members], least[members]
        self._model, self._rate, self._ladder = whole.part(members), rate, ladder_of(rate)

    def terms(self, point: Floats) -> Floats:
        return _terms(self._model, point)

    def guess(self, portion: Floats, start: Floats, effort: float) -> tuple[Floats, float]:
        """An easy group is searched, and any other climbs."""
        model = self._weighed(portion)
        if effort < _EASY:
            search = TargetSearch(model, 0.0, 0.03, float(self.terms(start) @ portion))
            work = 40_000 + search.run(5 * _EASY, inf)
            found = _fractions_for(model, self._rate, search.targets) if search.has_point else start
            return found, work
        point, most = start.copy(), 5000.0 * len(start) ** 2
        work = improve(model.system, model.curve, self._ladder, self._least, point, most)
        return point, 10_000 + work

    def search(self, portion: Floats, atol: float, known: float) -> TargetSearch:
        return TargetSearch(self._weighed(portion), atol, 0.0, known)

    def _weighed(self, portion: Floats) -> TargetModel:
        system = self._model.system
        weight, price = system.weight * portion, system.price * portion
        return self._model._replace(system=system._replace(weight=weight, price=price))


def _terms(model: TargetModel, fraction: Floats) -> Floats:
    terms = np.empty(len(fraction))
    fill_terms(model.system, model.curve, fraction, terms)
    return terms


def _fractions_for(model: TargetModel, rate: RateModel, target: Floats) -> Floats:
    """The least that meet feasible targets."""
    fraction = np.empty(len(target))
    meet_targets(model.system, model.curve, _least_targets(model, rate, target), target, fraction)
    return fraction


def _least_targets(model: TargetModel, rate: RateModel, sinr: Floats) -> Floats:
    """Lower targets that still meet the minimum rates: each stream gives up the same part."""
    if not len(model.demand):
        return np.zeros(len(sinr))
    # The search's targets may lie a rounding error below a threshold.
    carried = rate(sinr * (1 + 1e-11)) * (model.demander >= 0)
    supplied = np.bincount(model.demander + 1, carried, len(model.demand) + 1)[1:]
    part = np.divide(model.demand, supplied, np.ones(len(supplied)), where=supplied > model.demand)
    least: Floats = np.minimum(sinr, rate.least_sinr(carried * part[model.demander]))
    return least
