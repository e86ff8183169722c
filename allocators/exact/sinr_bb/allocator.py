"""The settings of `sinr-bb`, and the search that each choice of them runs."""

from collections.abc import Callable
from functools import partial
from math import isnan
from typing import Any, ClassVar, Literal, Self

import numpy as np
from pydantic import model_validator

from allocators.bnb.search import Step, advance, exceeds, run
from allocators.core.allocation import Allocation
from allocators.core.problem import Problem
from allocators.errors import InputError
from allocators.exact.base import PublishedSolver
from allocators.exact.sinr_bb.bounds import Score, SinrModel, advance_sum_rate, branch, examine
from allocators.exact.sinr_targets import empty_solution, least_sinr
from allocators.exact.streams import INFEASIBLE, StreamIndex, Streams, streams_of
from allocators.multicast import MulticastProblem
from allocators.numerics.arrays import Floats, read_only
from allocators.numerics.compiled import in_python
from allocators.solvers.checks import one_number

_DEFAULT_BOXES = 10_000_000
_DEFAULT_BOXES_WITH_UTILITY = 200_000
_DEFAULT_BOXES_WITH_CGP = 2_000


class SinrBb(PublishedSolver):
    """The published branch and bound over SINRs, for any increasing function of them.

    By default it maximises the weighted sum rate less the price of power. With no limit set, it
    splits at most ten million boxes, or 200,000 with a utility, or 2,000 with "cgp".

    Source: Weeraddana (2011), Algorithm 2.1.

    Attributes:
        bound: "basic" scores a box's upper corner (2.26), and "improved" first lowers that corner
            to what can be achieved (2.46).
        incumbent: "basic" tries the lower corner (2.27), "improved" its best achievable neighbour
            (2.59), and "cgp" climbs on from there with CVXPY (2.61).
        utility: Replaces the weighted sum rate. It takes the linear SINRs, of shape (L, C), and
            must not fall as one of them grows.
        trace: Whether to put the objective and the bound, at first and after each split, in the
            rows of `stats["trace"]`.
    """

    name: ClassVar[str] = "sinr-bb"

    bound: Literal["basic", "improved"] = "improved"
    incumbent: Literal["basic", "improved", "cgp"] = "improved"
    utility: Callable[[Floats], float] | None = None
    trace: bool = False

    @model_validator(mode="after")
    def _cgp_needs_the_sum_rate(self) -> Self:
        if self.incumbent == "cgp" and self.utility is not None:
            raise ValueError("incumbent='cgp' climbs the weighted sum rate, so it takes no utility")
        return self

    def _allocate(self, problem: Problem | MulticastProblem) -> Allocation:
        stopping = self._stopping().with_default_boxes(self._default_boxes())
        streams, index = streams_of(problem, weighted=self.utility is None)
        branching = self._branching_for(streams)
        lower, upper = _first_box(streams)
        model = SinrModel(
            streams,
            empty_solution(streams),
            self.bound == "improved",
            self.incumbent != "basic",
            branching == "longest",
            np.zeros(len(streams.signal)),
            *np.zeros((4, len(lower))),
        )
        step, counts = self._step(model, index, stopping.deadline)
        trace: list[tuple[float, float]] | None = [] if self.trace else None
        result = INFEASIBLE
        if not index.unserved and (lower <= upper).all():
            stopping = stopping.in_units_of(index.unit)
            # Under prices, the first box's incumbent can be worse than silence.
            silence = None if self.utility or streams.demand.any() else (lower, 0.0)
            result = run(step, lower, upper, stopping, best_first=True, start=silence, trace=trace)
        stats: dict[str, Any] = {"branching": branching, **counts}
        if trace is not None:
            stats["trace"] = read_only(np.reshape(trace, (-1, 2)) * index.unit)
        return index.allocation(result, stats)

    def _is_thread_safe(self) -> bool:
        return self.utility is None and self.incumbent != "cgp"  # a user's code, and CVXPY

    def _default_boxes(self) -> int:
        if self.incumbent == "cgp":
            return _DEFAULT_BOXES_WITH_CGP
        return _DEFAULT_BOXES if self.utility is None else _DEFAULT_BOXES_WITH_UTILITY

    def _step(
        self, model: SinrModel, index: StreamIndex, deadline: float
    ) -> tuple[Step, dict[str, int]]:
        """The search for these settings, and the counts that it keeps as it runs."""
        search = in_python(advance)
        if self.utility is not None:
            score = partial(_score_utility, self.utility, index)
            return partial(search, partial(_examine_utility, score), branch, model), {}
        if self.incumbent == "cgp":
            from allocators.exact.sinr_bb.cgp import Climber

            climber = Climber(deadline)
            return partial(search, climber, branch, model), climber.counts
        return partial(advance_sum_rate, model), {}


def _first_box(streams: Streams) -> tuple[Floats, Floats]:
    """From the SINRs that the minimum rates force to those without interference."""
    lower = least_sinr(streams)
    upper = np.minimum.reduceat(streams.signal, streams.first_listener[:-1])
    # A stream that is sent only for its minimum rate gains nothing by exceeding it.
    return lower, np.where((streams.weight == 0) & (lower > 0), np.minimum(lower, upper), upper)


def _examine_utility(
    score: Score, model: SinrModel, low: Floats, high: Floats, incumbent: float, point: Floats
) -> tuple[float, float]:
    bound, value = in_python(examine)(score, model, low, high, incumbent, point)
    if exceeds(value, bound):
        raise InputError("utility fell as the SINRs grew. It must be nondecreasing in each.")
    return bound, value


def _score_utility(
    utility: Callable[[Floats], float], index: StreamIndex, weight: Floats, sinr: Floats
) -> float:
    # A logarithm of a silent link's rate is -inf, which the search takes as the worst of values.
    with np.errstate(divide="ignore"):
        value = one_number("utility", utility(index.scatter(sinr)))
    if isnan(value):
        raise InputError(f"utility returned NaN at the SINRs {index.scatter(sinr).tolist()}")
    return value
