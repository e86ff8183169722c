"""Mixed monotonic branch and bound over the powers.

Source: Matthiesen, Hellings, Jorswieck and Utschick (2020), section IV-A.
"""

from functools import partial
from math import inf, log1p
from typing import ClassVar, Literal, NamedTuple

import numpy as np

from allocators.bnb.frontier import Frontier
from allocators.bnb.search import Progress, advance, bisect_longest, copy, geometric_middle, run
from allocators.core.allocation import Allocation
from allocators.core.problem import Problem
from allocators.exact.base import PublishedSolver
from allocators.exact.sinr_targets import empty_solution, least_fractions, least_sinr
from allocators.exact.streams import (
    INFEASIBLE,
    Streams,
    appraise,
    cost,
    interfere,
    make_room,
    meets_demand,
    streams_of,
    weakest,
    weighted_rate,
)
from allocators.multicast import MulticastProblem
from allocators.numerics.arrays import Floats
from allocators.numerics.compiled import jitable, lean_kernel

_DEFAULT_BOXES = 100_000_000


class Mmp(PublishedSolver):
    """The published mixed monotonic search over powers. `optimal` is far faster.

    It maximises the weighted sum rate less the price of power. With no limit set, it splits at
    most 100 million boxes.

    Source: Matthiesen, Hellings, Jorswieck and Utschick (2020), section IV-A.

    Attributes:
        bound: Over a box of powers, "mixed" gives each link its greatest power against the least
            interference: equation (35). "difference" is the looser bound (34) of classical
            monotonic optimisation.
        selection: Which open box to split next: the oldest, or that with the highest bound.
    """

    name: ClassVar[str] = "mmp"

    bound: Literal["mixed", "difference"] = "mixed"
    selection: Literal["oldest-first", "best-first"] = "oldest-first"

    def _allocate(self, problem: Problem | MulticastProblem) -> Allocation:
        stopping = self._stopping().with_default_boxes(_DEFAULT_BOXES)
        streams, index = streams_of(problem)
        branching = self._branching_for(streams)
        lower = _forced_fractions(streams)
        if index.unserved or lower is None:
            return index.allocation(INFEASIBLE, {"branching": branching})
        model = _MmpModel(
            streams,
            self.bound == "difference",
            branching == "longest",
            bool((np.diff(streams.first_of_sender) > 1).any() or streams.exclusive.any()),
            bool(streams.demand.any()),
            *np.zeros((2, len(streams.signal))),
            *np.zeros((3, len(lower))),
        )
        result = run(
            partial(_advance, model),
            lower,
            np.ones(len(lower)),
            stopping.in_units_of(index.unit),
            best_first=self.selection == "best-first",
        )
        return index.allocation(result, {"branching": branching})


class _MmpModel(NamedTuple):
    streams: Streams
    difference_bound: bool
    longest_edge: bool
    has_rivals: bool  # whether any streams share a budget or exclude each other
    has_demand: bool
    least_interference: Floats  # (H,) the noise and interference at a box's lower corner
    most_interference: Floats  # (H,) and at its upper corner
    most: Floats  # (n,) SINRs that no point of the box exceeds
    least: Floats  # (n,) SINRs at its lower corner, or below all its points
    worth: Floats  # (n,)


def _forced_fractions(streams: Streams) -> Floats | None:
    """Fractions that every feasible point reaches, or None if they exceed a budget."""
    target = least_sinr(streams)
    if not target.any():
        return target
    solved = empty_solution(streams)
    return solved.fraction if least_fractions(streams, target, solved) <= 1 else None


@lean_kernel
def _advance(model: _MmpModel, frontier: Frontier, progress: Progress, count: int) -> None:
    advance(_examine, _branch, model, frontier, progress, count)


@jitable
def _examine(
    model: _MmpModel, low: Floats, high: Floats, incumbent: float, point: Floats
) -> tuple[float, float]:
    """Bound the box by equation (36), and try its lower corner."""
    streams = model.streams
    if model.has_rivals and not make_room(streams, low, high):
        return -inf, -inf
    interfere(streams, low, model.least_interference)
    for stream in range(len(low)):
        sinr = weakest(streams, stream, model.least_interference)
        model.least[stream], model.most[stream] = low[stream] * sinr, high[stream] * sinr
    if model.difference_bound:
        _loosen(model, high)
    if model.has_demand and not meets_demand(streams, model.most):
        return -inf, -inf
    least_cost = cost(streams, low)
    bound = weighted_rate(streams.weight, model.most) - least_cost
    if bound <= incumbent or (model.has_demand and not meets_demand(streams, model.least)):
        return bound, -inf
    value = weighted_rate(streams.weight, model.least) - least_cost
    if value > incumbent:
        copy(low, point)
    return bound, value


@jitable
def _loosen(model: _MmpModel, high: Floats) -> None:
    """Equation (34): all that is heard at the upper corner, over the interference at the lower."""
    streams = model.streams
    interfere(streams, high, model.most_interference)
    for stream in range(len(high)):
        sinr = inf
        for listener in range(streams.first_listener[stream], streams.first_listener[stream + 1]):
            added = model.most_interference[listener] - model.least_interference[listener]
            heard = high[stream] * streams.signal[listener] + added
            sinr = min(sinr, heard / model.least_interference[listener])
        model.most[stream] = sinr


@jitable
def _branch(model: _MmpModel, low: Floats, high: Floats) -> tuple[int, float]:
    if model.longest_edge:
        return bisect_longest(model, low, high)
    streams = model.streams
    interfere(streams, low, model.least_interference)
    interfere(streams, high, model.most_interference)
    for stream in range(len(low)):
        model.least[stream] = low[stream] * weakest(streams, stream, model.most_interference)
        model.most[stream] = high[stream] * weakest(streams, stream, model.least_interference)
    appraise(streams, model.least, model.most, model.worth)
    edge, cut, greatest = -1, 0.0, 0.0
    for stream in range(len(low)):
        undecided, threshold = _undecided(model, stream, low[stream], high[stream])
        middle = geometric_middle(low[stream], high[stream], threshold)
        if undecided > greatest and low[stream] < middle < high[stream]:
            edge, cut, greatest = stream, middle, undecided
    return edge, cut


@jitable
def _undecided(model: _MmpModel, stream: int, low: float, high: float) -> tuple[float, float]:
    """How much of the objective one edge decides, and the fraction from which it matters."""
    streams, width = model.streams, high - low
    gain = weakest(streams, stream, model.least_interference)
    undecided = model.worth[stream] * log1p(width * gain / (1 + low * gain))
    undecided += streams.price[stream] * width
    threshold = 1 / gain
    for other in range(len(model.most)):
        growth = 0.0
        for listener in range(streams.first_listener[other], streams.first_listener[other + 1]):
            heard = model.least_interference[listener]
            growth = max(growth, streams.coupling[stream, listener] / heard)
        # The looser bound counts interference as signal, however weak the signal is.
        exposed = 1.0 if model.difference_bound else model.most[other] / (1 + model.most[other])
        if growth > 0 and exposed > 0:
            rise = growth * width
            undecided += model.worth[other] * log1p(rise * exposed / (1 + rise * (1 - exposed)))
            threshold = min(threshold, 1 / growth)
    return undecided, threshold
