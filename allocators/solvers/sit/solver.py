"""The general solver's entry point, and its checks."""

from collections.abc import Sequence
from math import inf
from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from allocators.bnb.search import Result
from allocators.bnb.stopping import stopping_rule
from allocators.core.allocation import Status
from allocators.errors import InputError
from allocators.numerics.arrays import Floats, real_array
from allocators.solvers.sit.cones import to_cones, variables_of
from allocators.solvers.sit.search import Limit, search
from allocators.solvers.sit.subproblems import Subproblems

DEFAULT_BOXES = 200_000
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
    if not callable(limit):
        raise InputError(f"limit must be a function of (x, y), not {limit!r:.60}")
    if not (isinstance(margin, Real) and 0 <= float(margin) < inf):
        raise InputError(f"margin must be finite and at least 0, not {margin!r}")
    variables = _check_model([top, bottom, usage, x], constraints)
    first = None if start is None else _check_start(start, low, high)
    stopping = stopping_rule(atol, rtol, time_limit, max_boxes).with_default_boxes(DEFAULT_BOXES)

    # Below 0, a level set of a concave function over a convex one is not convex.
    signs = [] if bottom.is_affine() else [top >= 0]
    cones = to_cones(top, bottom, x, usage, [*constraints, *signs])
    finest = _FINEST_MARGIN[cones.linear]
    if 0 < margin < finest:
        raise InputError(f"margin must be 0 or at least {finest:g}, which the solver can resolve")
    problems = Subproblems(cones, denominator is not None, margin)
    result, z = search(problems, limit, low, high, stopping, first)
    if signs and result.status == Status.INFEASIBLE:
        unsigned = to_cones(cp.Constant([0.0]), cp.Constant([1.0]), x, usage, constraints)
        result, _ = search(Subproblems(unsigned, False, margin), limit, low, high, stopping, None)
        if result.x is not None:
            raise InputError("The optimum is below 0, which needs an affine denominator")
    for variable in variables:
        variable.value = None
    if z is not None and result.x is not None:
        cones.assign(z)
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
    for k in np.flatnonzero(~(np.isfinite(low) & np.isfinite(high) & (low <= high))):
        raise InputError(f"x[{k}] needs finite lower ≤ upper, not {low[k]} and {high[k]}")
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


def _check_start(start: ArrayLike, low: Floats, high: Floats) -> Floats:
    point = np.array(real_array("start", start), ndmin=1)
    if point.shape != low.shape or not ((low <= point) & (point <= high)).all():
        raise InputError(f"start must be a point of shape {low.shape} between lower and upper")
    return point
