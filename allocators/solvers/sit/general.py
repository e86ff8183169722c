"""Algorithm 2 of Matthiesen and Jorswieck (2019): bound a box, try to beat the incumbent, cut.

A box has one coordinate more than there are global variables. There `examine` leaves the edge to
cut and the place.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from math import inf
from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from allocators.bnb.search import Result, advance, run
from allocators.bnb.stopping import Stopping, stopping_rule
from allocators.core.allocation import Status
from allocators.core.results import conclude_search
from allocators.errors import InputError
from allocators.numerics.arrays import Floats, read_only, real_array
from allocators.numerics.compiled import in_python
from allocators.solvers.checks import check_box, check_function, check_start
from allocators.solvers.sit.programs import to_cones, variables_of
from allocators.solvers.sit.subproblems import DEFAULT_BOXES, NO_POINT, Maximum, Subproblems

Limit = Callable[[Floats, Floats], ArrayLike]

_FINEST_MARGIN = {True: 1e-8, False: 1e-6}  # by whether the convex part is linear


def solve(
    objective: Any,
    x: Any,
    lower: ArrayLike,
    upper: ArrayLike,
    *,
    usage: Any,
    limit: Limit,
    constraints: Sequence[Any] = (),
    denominator: Any = None,
    start: ArrayLike | None = None,
    margin: float = 1e-5,
    atol: float = 0.01,
    rtol: float = 0.0,
    time_limit: float | None = None,
    max_boxes: int | None = None,
) -> Result:
    """Maximise objective / denominator, with usage ≤ limit(x, x), lower ≤ x ≤ upper, `constraints`.

    The expressions are CVXPY's, in x and any other variables. Only x is branched on.

    Source: Matthiesen and Jorswieck (2019), Algorithm 2. Its ε is `margin`, and its η is `atol`.

    Args:
        objective: A concave expression. A vector of ratios stands for the least of them.
        x: (n,): the global variables, as a CVXPY variable or an affine expression.
        lower: One number or (n,), finite.
        upper: Likewise.
        usage: (m,): a convex expression.
        limit: limit(x, y) takes two arrays of shape (n,) and returns (m,). No entry may fall as x
            grows or rise as y grows.
        constraints: Convex CVXPY constraints.
        denominator: A convex, positive expression. Unless it is affine, the optimum must be at
            least 0.
        start: (n,): a value of x that is known to be feasible.
        margin: In the unit of `usage`. The point returned keeps half of it below the limits, so it
            is not isolated. The bound and the status "infeasible" speak of the points that keep
            all of it.
        atol: The search stops once bound − value is at most this, in the objective's unit.
        rtol: It also stops once bound − value is at most this times |value|.
        time_limit: In seconds, without compilation.
        max_boxes: The most boxes to split. With neither limit set, 200,000.
            Unless it is set, the search also ends when its open boxes fill 1 GB.

    Returns:
        The best x, and a bound that still holds at a limit. The CVXPY variables receive their
        values.

    Example:
        >>> import cvxpy as cp
        >>> from allocators import sit
        >>> x, area = cp.Variable(1), cp.Variable(1)
        >>> result = sit.solve(area, x, 0, 2, usage=area, limit=lambda x, y: x * (2 - y))
        >>> print(result.status, f"{result.value:.1f}")
        optimal 1.0
    """
    import cvxpy as cp

    top, bottom = _check_ratios(objective, denominator)
    usage = _vector("usage", usage, "convex")
    low, high = _check_box(x, lower, upper)
    check_function("limit", limit, "(x, y)")
    if not (isinstance(margin, Real) and 0 <= float(margin) < inf):
        raise InputError(f"margin must be finite and at least 0, not {margin!r}")
    variables = _check_model([top, bottom, usage, x], constraints)
    first = None if start is None else check_start(start, low, high)
    stopping = stopping_rule(atol, rtol, time_limit, max_boxes).with_default_boxes(DEFAULT_BOXES)

    # Below 0, a level set of a concave function over a convex one is not convex.
    signs = [] if bottom.is_affine() else [top >= 0]
    cones = to_cones(top, bottom, x, usage, [*constraints, *signs])
    finest = _FINEST_MARGIN[cones.linear]
    if 0 < margin < finest:
        raise InputError(f"margin must be 0 or at least {finest:g}, which the solver can resolve")
    problems = Subproblems(cones, denominator is not None, margin, stopping)
    search = _SitSearch(problems, limit, low, high, stopping)
    result = search.maximise(first)
    if signs and result.status == Status.INFEASIBLE:
        unsigned = to_cones(cp.Constant([0.0]), cp.Constant([1.0]), x, usage, constraints)
        problems = Subproblems(unsigned, False, margin, stopping)
        result = _SitSearch(problems, limit, low, high, stopping).maximise()
        if result.x is not None:
            raise InputError("The optimum is below 0, which needs an affine denominator")
    for variable in variables:
        variable.value = None
    if search.z is not None and result.x is not None:
        cones.assign(search.z)
        if isinstance(x, cp.Variable):
            x.value = x.project(result.x.reshape(x.shape))
    return result


def _vector(name: str, value: Any, curvature: str) -> Any:
    import cvxpy as cp

    if not isinstance(value, cp.Expression):
        value = cp.Constant(real_array(f"{name}, unless it is a CVXPY expression,", value))
    if value.is_complex() or not getattr(value, f"is_{curvature}")():
        raise InputError(f"{name} must be real and {curvature} by the rules of CVXPY: {value}")
    return cp.vec(value, order="C")


def _check_ratios(objective: Any, denominator: Any) -> tuple[Any, Any]:
    top = _vector("objective", objective, "concave")
    bottom = _vector("denominator", 1.0 if denominator is None else denominator, "convex")
    if 1 not in (top.size, bottom.size) and top.size != bottom.size:
        raise InputError(f"objective has {top.size} entries, but denominator has {bottom.size}")
    zeros = np.zeros(max(top.size, bottom.size))
    return top + zeros, bottom + zeros


def _check_box(x: Any, lower: ArrayLike, upper: ArrayLike) -> tuple[Floats, Floats]:
    import cvxpy as cp

    if not isinstance(x, cp.Expression) or x.ndim > 1 or x.is_complex() or not x.is_affine():
        raise InputError(f"x must be a real CVXPY variable or affine vector, not {x!r:.60}")
    ends = real_array("lower", lower), real_array("upper", upper)
    if any(end.shape not in ((), (x.size,)) for end in ends):
        raise InputError(f"lower and upper must each be one number or one per variable ({x.size})")
    low, high = (np.full(x.size, end) for end in ends)
    check_box(low, high)
    return low, high


def _check_model(expressions: list[Any], constraints: Any) -> list[Any]:
    """Returns the variables."""
    import cvxpy as cp

    if not isinstance(constraints, Sequence):
        raise InputError("constraints must be a list of CVXPY constraints")
    for k, each in enumerate(constraints):
        if not isinstance(each, cp.Constraint) or not each.is_dcp():
            raise InputError(f"constraint {k} must be convex by the rules of CVXPY: {each}")
    for each in (*expressions, *constraints):
        for parameter in each.parameters():
            if parameter.value is None:
                raise InputError(f"The parameter {parameter} has no value")
    variables = variables_of([*expressions, *constraints])
    for variable in variables:
        if variable.attributes["integer"] or variable.attributes["boolean"]:
            raise InputError(f"The variable {variable} must be continuous")
    return variables


class _SitSearch:
    """The search by successive incumbent transcending, and the best point that it has found."""

    def __init__(
        self, problems: Subproblems, limit: Limit, lower: Floats, upper: Floats, stopping: Stopping
    ) -> None:
        self.problems, self.limit, self.stopping = problems, limit, stopping
        self.lower, self.upper = lower, upper
        self.edges, self.rows = np.flatnonzero(upper - lower).tolist(), len(problems.at.limit)
        self.value = -inf
        self.x: Floats | None = None
        self.z: Floats | None = None  # the whole vector of the convex program at x

    def maximise(self, start: Floats | None = None) -> Result:
        """`start` is a value of x that the user holds to be feasible."""
        most = self.limits(self.upper, self.lower)
        possible = most.min() > -inf and self.problems.prepare(self.lower, self.upper, most)
        if start is not None and not (possible and self.attempt(start, most)[0].z is not None):
            raise InputError("start is not feasible with half the margin")
        if not possible:
            return conclude_search(Result, None, value=-inf, bound=None, proven=True, boxes=0)
        step = partial(in_python(advance), _SitSearch.examine, _SitSearch.branch, self)
        known = None if start is None else (np.append(start, 0), self.value)
        corners = np.append(self.lower, 0), np.append(self.upper, 0)
        found = run(step, *corners, self.stopping, best_first=True, start=known)
        return replace(found, x=None if found.x is None else found.x[:-1])

    def branch(self, low: Floats, high: Floats) -> tuple[int, float]:
        """The cut that `examine` chose."""
        return int(low[-1]), high[-1]

    def examine(
        self, box_low: Floats, box_high: Floats, incumbent: float, point: Floats
    ) -> tuple[float, float]:
        """Steps 1 and 3 to 5."""
        low, high = box_low[:-1], box_high[:-1]
        most = self.limits(high, low)
        level = self.problems.level_above(incumbent)
        relaxed = self.problems.bound(low, high, most, level) if most.min() > -inf else NO_POINT
        if relaxed.value <= level:
            return relaxed.value, -inf
        transcend = self._transcend if len(self.problems.at.x) else self._try_corner
        box_low[-1], box_high[-1] = transcend(low, high, most, relaxed, level)
        point[:-1] = low if self.x is None else self.x
        return relaxed.value, self.value

    def _transcend(
        self, low: Floats, high: Floats, most: Floats, relaxed: Maximum, level: float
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
        self, low: Floats, high: Floats, most: Floats, relaxed: Maximum, level: float
    ) -> tuple[int, float]:
        """Where only the limits depend on x, try the corner that the prices favour."""
        helps, hurts = self._probe(low, high, most, low, high)
        x, rising = low.copy(), (helps - hurts) @ self._weight(relaxed, NO_POINT) > 0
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

    def attempt(self, x: Floats, most: Floats) -> tuple[Maximum, Floats]:
        """Keep `x` if it beats the incumbent. Also returns how far its limits fall below `most`."""
        limits = self.limits(x, x)
        if (limits > most + 1e-9 * (1 + np.minimum(np.abs(most), 1e300))).any():
            raise InputError(
                f"limit is greater at the point {x} than its bound over a box around that point. "
                "limit(x, y) must not fall as x grows, nor rise as y grows."
            )
        trial = self.problems.best(x, limits, self.value) if limits.min() > -inf else NO_POINT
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

    def _weight(self, relaxed: Maximum, trial: Maximum) -> Floats:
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
        j = self.edges[((high - low)[self.edges] / (self.upper - self.lower)[self.edges]).argmax()]
        return j, (low[j] + high[j]) / 2

    def _point(self, z: Floats | None, low: Floats, high: Floats) -> Floats:
        return (low + high) / 2 if z is None else z[self.problems.at.x].clip(low, high)

    def _ratio(self, z: Floats | None) -> float:
        at = self.problems.at
        return -inf if z is None else float((z[at.numerator] / z[at.denominator]).min())


def _replaced(vector: Floats, index: int, value: float) -> Floats:
    copy = vector.copy()
    copy[index] = value
    return copy


def _fall(before: Floats, after: Floats) -> Floats:
    """The difference, with infinite limits taken as very large."""
    fall: Floats = before.clip(-1e100, 1e100) - after.clip(-1e100, 1e100)
    return fall
