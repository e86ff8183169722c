"""Branch and bound over boxes, for any way of bounding and cutting them.

A method is a `model` of its problem and two functions:

    examine(model, low, high, incumbent, point) -> (bound, value)
    branch(model, low, high) -> (edge, cut)

`examine` bounds the objective over a box, with -inf if nothing in it is feasible. It may shrink
the box in place, if it loses no point better than `incumbent`. If `value` beats `incumbent`, it is
the objective of a feasible point, which `examine` has written to `point`.

`advance` splits a batch of boxes. A kernel that calls it with `jitable` functions is a compiled,
cached search; `in_python(advance)` with any functions is an interpreted one. `run` drives either.
"""

from collections.abc import Callable
from dataclasses import dataclass
from math import inf, sqrt
from typing import Any, NamedTuple

import numpy as np

from allocators.bnb.frontier import (
    Frontier,
    bytes_per_box,
    empty_frontier,
    enlarged,
    highest_bound,
    pop,
    push,
    vacant_slot,
)
from allocators.bnb.stopping import Stopping, accepted_gap
from allocators.core.allocation import Status
from allocators.core.results import BaseResult, conclude_search
from allocators.numerics.arrays import Floats
from allocators.numerics.compiled import jitable, template, work_clock

Examine = Callable[[Any, Floats, Floats, float, Floats], tuple[float, float]]
Branch = Callable[[Any, Floats, Floats], tuple[int, float]]

_ROUNDING = 1e-12  # the part of itself by which a reported bound is raised
_BATCH_SECONDS = 0.02
_TALLY = np.dtype(
    [
        ("atol", np.float64),
        ("rtol", np.float64),
        ("value", np.float64),  # the incumbent's
        ("closed", np.float64),  # the greatest bound of a box that was dropped
        ("boxes", np.int64),
        ("started", np.bool_),
    ],
    align=True,
)


@dataclass(frozen=True, eq=False)
class Result(BaseResult):
    """The best point that a search found, and what it proved. `message` says so in words.

    Attributes:
        x: (n,): the best feasible point, or None if none was found.
        value: The objective at `x`, or -inf.
        bound: No feasible point has a greater objective. None if the problem is infeasible.
        status: "optimal", "limit" or "infeasible".
        boxes: The number of boxes split.
    """

    x: Floats | None
    value: float
    bound: float | None
    status: Status
    boxes: int


class Progress(NamedTuple):
    """What a search knows beside its open boxes."""

    box: Floats  # (2, n) the box being split, and at first the whole space
    point: Floats  # (n,) where `examine` writes
    best: Floats  # (n,) the incumbent
    tally: Any  # a _TALLY record


Step = Callable[[Frontier, Progress, int], None]


def run(
    step: Step,
    lower: Floats,
    upper: Floats,
    stopping: Stopping,
    *,
    best_first: bool,
    start: tuple[Floats, float] | None = None,
    trace: list[tuple[float, float]] | None = None,
) -> Result:
    """Search [lower, upper] in batches, between which the clock and Ctrl-C are heard.

    `step` is `advance` with its first three arguments given. `start` is a feasible point and its
    value. `trace` gets the value and the bound, at first and after each split.
    """
    frontier = empty_frontier(len(lower), best_first)
    progress = _begin(lower, upper, stopping, start)
    queue, tally = frontier.queue, progress.tally
    # A split opens at most one box more than it closes.
    most_open = int(min(stopping.max_boxes + 1, stopping.max_bytes / bytes_per_box(len(lower))))
    batch = 0
    while True:
        began = work_clock()
        step(frontier, progress, batch)
        now = work_clock()
        if trace is not None:
            trace[tally["boxes"] :] = [(float(tally["value"]), _proven_bound(frontier, tally))]
        size = int(queue["size"])
        allowed = min(stopping.splits_left(int(tally["boxes"])), most_open - size)
        if size == 0 or allowed <= 0 or now >= stopping.deadline:
            return _conclude(frontier, progress)
        if size > 0.9 * len(frontier.bound) and len(frontier.bound) < most_open:
            frontier = enlarged(frontier, most_open)
        seconds = min(_BATCH_SECONDS, stopping.deadline - now)
        fitting = 1 if trace is not None else int(batch * seconds / max(now - began, 1e-9)) + 1
        batch = min(fitting, 16 * batch + 1, allowed, len(frontier.bound) - size)


def _begin(
    lower: Floats, upper: Floats, stopping: Stopping, start: tuple[Floats, float] | None
) -> Progress:
    best, value = start or (lower, -inf)
    tally = np.array([(stopping.atol, stopping.rtol, value, -inf, 0, False)], _TALLY)[0]
    return Progress(np.array((lower, upper)), np.zeros(len(lower)), best.copy(), tally)


def _proven_bound(frontier: Frontier, tally: Any) -> float:
    bound = float(max(highest_bound(frontier), tally["closed"], tally["value"]))
    return bound * (1 + _ROUNDING if bound > 0 else 1 - _ROUNDING)


def _conclude(frontier: Frontier, progress: Progress) -> Result:
    tally = progress.tally
    value, boxes = float(tally["value"]), int(tally["boxes"])
    bound = _proven_bound(frontier, tally)
    proven = max(highest_bound(frontier), tally["closed"]) <= _worth_splitting_above(tally)
    x = progress.best if value > -inf else None
    return conclude_search(Result, x, value=value, bound=bound, proven=proven, boxes=boxes)


@template
def advance(
    examine: Examine, branch: Branch, model: Any, frontier: Frontier, progress: Progress, count: int
) -> None:
    """Take up to `count` boxes and split them. The frontier must have room for as many more."""
    # The whole space enters as one uncut part, so that `examine` is compiled in only once.
    parts, edge, cut, bound = 0 if progress.tally["started"] else 1, -1, 0.0, inf
    progress.tally["started"] = True
    while True:
        for part in range(parts):
            box = frontier.corners[vacant_slot(frontier)]
            _copy_box(progress.box, box)
            if edge >= 0:
                box[1 - part, edge] = cut
            own_bound, value = examine(
                model, box[0], box[1], progress.tally["value"], progress.point
            )
            _file(frontier, progress, min(own_bound, bound), value)
        if count == 0 or frontier.queue["size"] == 0:
            return
        parts, count = 0, count - 1
        bound = _take(frontier, progress)
        if bound > -inf:
            edge, cut = branch(model, progress.box[0], progress.box[1])
            parts = _count_split(progress, edge, cut, bound)


@jitable
def _file(frontier: Frontier, progress: Progress, bound: float, value: float) -> None:
    """Note what `examine` found in the vacant slot's box, and open or drop that box."""
    tally = progress.tally
    if value > tally["value"]:
        tally["value"] = value
        copy(progress.point, progress.best)
    if bound > _worth_splitting_above(tally):
        push(frontier, bound)
    else:
        tally["closed"] = max(tally["closed"], bound)


@jitable
def _take(frontier: Frontier, progress: Progress) -> float:
    """Move the next box to `progress.box` and return its bound, or drop it and return -inf."""
    tally = progress.tally
    bound, slot = pop(frontier)
    if bound > _worth_splitting_above(tally):
        _copy_box(frontier.corners[slot], progress.box)
        return bound
    tally["closed"] = max(tally["closed"], bound)
    if frontier.queue["best_first"]:
        frontier.queue["size"] = 0
    return -inf


@jitable
def _count_split(progress: Progress, edge: int, cut: float, bound: float) -> int:
    """The number of parts that the cut makes: 2, or 0 if floating point cannot split the box."""
    if edge >= 0 and progress.box[0, edge] < cut < progress.box[1, edge]:
        progress.tally["boxes"] += 1
        return 2
    # Its bound stands, so the search ends without a proof.
    progress.tally["closed"] = max(progress.tally["closed"], bound)
    return 0


@jitable
def bisect_longest(model: Any, low: Floats, high: Floats) -> tuple[int, float]:
    """The `branch` of the publications: the middle of the first longest edge."""
    edge, longest = -1, 0.0
    for k in range(len(low)):
        if high[k] - low[k] > longest:
            edge, longest = k, high[k] - low[k]
    return edge, low[edge] + longest / 2 if edge >= 0 else 0.0


@jitable
def geometric_middle(low: float, high: float, offset: float) -> float:
    """The point at which log(offset + x) is halfway from `low` to `high`."""
    return low + (high - low) / (1 + sqrt((offset + high) / (offset + low)))


@jitable
def exceeds(value: float, bound: float) -> bool:
    """Whether a point beats its box's bound by more than rounding: the function's fault."""
    return value > bound + 1e-9 * (1 + abs(bound))


@jitable
def copy(source: Floats, target: Floats) -> None:
    """`target[:] = source`, which Numba compiles slowly and runs with an allocation."""
    for k in range(len(source)):
        target[k] = source[k]


@jitable
def _worth_splitting_above(tally: Any) -> float:
    value: float = tally["value"]
    if abs(value) == inf:
        return value
    # Below zero, an rtol over 1 would make this fall as the incumbent rises.
    rtol: float = tally["rtol"] if value > 0 else min(tally["rtol"], 1.0)
    tolerance = accepted_gap(tally["atol"], rtol, value)
    return value + max(tolerance - 2 * _ROUNDING * (abs(value) + tolerance), 0.0)


@jitable
def _copy_box(source: Floats, target: Floats) -> None:
    for k in range(source.shape[1]):
        target[0, k], target[1, k] = source[0, k], source[1, k]
