"""Algorithm 2 of Matthiesen and Jorswieck (2019): bound a box, try to beat the incumbent, cut.

A box has one coordinate more than there are global variables. There `examine` leaves the edge to
cut and the place.
"""

from collections.abc import Callable
from functools import partial
from math import inf

import numpy as np
from numpy.typing import ArrayLike

from allocators.bnb.search import Result, advance, run
from allocators.bnb.stopping import Stopping
from allocators.core.allocation import Status
from allocators.errors import InputError
from allocators.numerics.arrays import Floats, read_only, real_array
from allocators.numerics.inlining import in_python
from allocators.solvers.sit.subproblems import Best, Subproblems

Limit = Callable[[Floats, Floats], ArrayLike]

_STEP = 0.99  # of the tolerance, so that rounding never keeps a deleted box open
_NOTHING = Best(-inf, None, None)


def search(
    problems: Subproblems,
    limit: Limit,
    lower: Floats,
    upper: Floats,
    stopping: Stopping,
    start: Floats | None,
) -> tuple[Result, Floats | None]:
    """The result, and the whole vector of the convex program at its point."""
    state = _Search(problems, limit, upper - lower, stopping)
    most = state.limits(upper, lower)
    possible = most.min() > -inf and problems.prepare(lower, upper, most)
    if start is not None and not (possible and state.attempt(start, most)[0].z is not None):
        raise InputError("start is not feasible with half the margin")
    if not possible:
        return Result(None, -inf, None, Status.INFEASIBLE, 0), None
    step = partial(in_python(advance), _Search.examine, _branch, state)
    known = None if start is None else (np.append(start, 0), state.value)
    found = run(
        step, np.append(lower, 0), np.append(upper, 0), stopping, best_first=True, start=known
    )
    x = None if found.x is None else found.x[:-1]
    return Result(x, found.value, found.bound, found.status, found.boxes), state.z


class _Search:
    """A problem, and the best point found in it."""

    def __init__(
        self, problems: Subproblems, limit: Limit, extent: Floats, stopping: Stopping
    ) -> None:
        self.problems, self.limit, self.extent, self.stopping = problems, limit, extent, stopping
        self.edges, self.rows = np.flatnonzero(extent).tolist(), len(problems.at.limit)
        self.value = -inf
        self.x: Floats | None = None
        self.z: Floats | None = None

    def examine(
        self, box_low: Floats, box_high: Floats, incumbent: float, point: Floats
    ) -> tuple[float, float]:
        """Steps 1 and 3 to 5."""
        low, high = box_low[:-1], box_high[:-1]
        most = self.limits(high, low)
        level = level_above(incumbent, self.stopping)
        relaxed = self.problems.bound(low, high, most, level) if most.min() > -inf else _NOTHING
        if relaxed.value <= level:
            return relaxed.value, -inf
        transcend = self._transcend if len(self.problems.at.x) else self._try_corner
        box_low[-1], box_high[-1] = transcend(low, high, most, relaxed, level)
        point[:-1] = low if self.x is None else self.x
        return relaxed.value, self.value

    def _transcend(
        self, low: Floats, high: Floats, most: Floats, relaxed: Best, level: float
    ) -> tuple[int, float]:
        """Try the convex programs' own points. Returns the cut."""
        x = self._point(relaxed.z, low, high)
        trial, loss = self.attempt(x, most)
        if trial.z is None:
            # A level near the incumbent would gain only one tolerance at a time.
            bold = (level + min(relaxed.value, self._ratio(relaxed.z))) / 2
            deepest = self.problems.deepest(low, high, most, max(level, bold))
            if deepest.z is not None:
                self.attempt(self._point(deepest.z, low, high), most)
        helps, hurts = self._probe(low, high, most, x, x)
        weight = self._weight(relaxed, trial)
        helps, hurts = helps @ weight, hurts @ weight
        edge = self._loosest(helps + hurts, float(loss @ weight))
        if edge < 0:
            return self._halve_longest(low, high)
        # The adaptive bisection: halfway from the point to the corner that overrates it.
        corner = high if helps[edge] > hurts[edge] else low
        j = self.edges[edge]
        return j, (x[j] + corner[j]) / 2

    def _try_corner(
        self, low: Floats, high: Floats, most: Floats, relaxed: Best, level: float
    ) -> tuple[int, float]:
        """Where only the limits depend on x, try the corner that the prices favour."""
        helps, hurts = self._probe(low, high, most, low, high)
        x, rising = low.copy(), (helps - hurts) @ self._weight(relaxed, _NOTHING) > 0
        x[self.edges] = np.where(rising, high[self.edges], low[self.edges])
        trial, loss = self.attempt(x, most)
        if trial.z is None:
            self.attempt((low + high) / 2, most)
        weight = self._weight(relaxed, trial)
        edge = self._loosest((helps + hurts) @ weight, float(loss @ weight))
        if edge < 0:
            return self._halve_longest(low, high)
        j = self.edges[edge]
        return j, (low[j] + high[j]) / 2

    def attempt(self, x: Floats, most: Floats) -> tuple[Best, Floats]:
        """Keep `x` if it beats the incumbent. Also returns how far its limits fall below `most`."""
        limits = self.limits(x, x)
        if (limits > most + 1e-9 * (1 + np.minimum(np.abs(most), 1e300))).any():
            raise InputError(
                f"limit is greater at the point {x} than its bound over a box around that point. "
                "limit(x, y) must not fall as x grows, nor rise as y grows."
            )
        trial = _NOTHING
        if limits.min() > -inf:
            trial = self.problems.best(
                x, limits, self.value, tolerance_at(self.value, self.stopping)
            )
        if trial.value > self.value:
            self.value, self.x, self.z = trial.value, x, trial.z
        return trial, _fall(most, limits)

    def limits(self, x: Floats, y: Floats) -> Floats:
        """The user's function, checked."""
        limits = real_array("What limit returns", self.limit(read_only(x), read_only(y))).flatten()
        if len(limits) != self.rows:
            raise InputError(f"limit returned {len(limits)} values, but usage has {self.rows}")
        if np.isnan(limits).any():
            raise InputError(f"limit returned NaN at {x}, {y}. Look for 0 / 0 or inf - inf.")
        return limits

    def _probe(
        self, low: Floats, high: Floats, most: Floats, below: Floats, above: Floats
    ) -> tuple[Floats, Floats]:
        """How far each limit falls as one end of one edge moves to `below`, or to `above`."""
        moved = np.tile(most, (2, len(self.edges), 1))
        for edge, j in enumerate(self.edges):
            if below[j] < high[j]:
                moved[0, edge] = self.limits(_replaced(high, j, below[j]), low)
            if above[j] > low[j]:
                moved[1, edge] = self.limits(high, _replaced(low, j, above[j]))
        helps, hurts = _fall(most, moved)
        return helps, hurts

    def _weight(self, relaxed: Best, trial: Best) -> Floats:
        """How much each limit matters. Without a price at the trial, any could be at fault."""
        weight = np.zeros(self.rows) if relaxed.price is None else np.maximum(relaxed.price, 0)
        if trial.price is not None:
            return weight + np.maximum(trial.price, 0)
        return weight + (float(weight.max()) or 1.0)

    def _loosest(self, edge_error: Floats, loss: float) -> int:
        """The edge with the most error, or -1 if single edges explain little of the loss."""
        return int(edge_error.argmax()) if edge_error.sum() > 0.1 * loss > 0 else -1

    def _halve_longest(self, low: Floats, high: Floats) -> tuple[int, float]:
        if len(self.edges) == 0:
            return -1, 0.0
        j = self.edges[((high - low)[self.edges] / self.extent[self.edges]).argmax()]
        return j, (low[j] + high[j]) / 2

    def _point(self, z: Floats | None, low: Floats, high: Floats) -> Floats:
        return (low + high) / 2 if z is None else z[self.problems.at.x].clip(low, high)

    def _ratio(self, z: Floats | None) -> float:
        at = self.problems.at
        return -inf if z is None else float((z[at.numerator] / z[at.denominator]).min())


def tolerance_at(value: float, stopping: Stopping) -> float:
    """The gap that is accepted above an incumbent.

    `rtol` counts up to 1, or else a level below 0 would fall as the incumbent rises.
    """
    return stopping._replace(rtol=min(stopping.rtol, 1.0)).tolerance(value)


def level_above(value: float, stopping: Stopping) -> float:
    """The paper's γ: a box that cannot reach it is deleted."""
    return value + _STEP * tolerance_at(value, stopping)


def _branch(state: _Search, low: Floats, high: Floats) -> tuple[int, float]:
    return int(low[-1]), high[-1]


def _replaced(vector: Floats, index: int, value: float) -> Floats:
    copy = vector.copy()
    copy[index] = value
    return copy


def _fall(before: Floats, after: Floats) -> Floats:
    """The difference, with infinite limits taken as very large."""
    fall: Floats = before.clip(-1e100, 1e100) - after.clip(-1e100, 1e100)
    return fall
