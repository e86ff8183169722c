"""A problem's convex part as matrices. CVXPY writes them once, and is not called for any box."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from allocators.errors import InputError
from allocators.numerics.arrays import Floats, Ints


class Columns(NamedTuple):
    """Where the search finds its quantities in a program's vector."""

    x: Ints  # empty if the convex part does not mention the global variables
    limit: Ints
    lift: Ints  # empty unless the limits are planes in x
    violation: Ints  # (1,) usage ≤ limit + lift + violation
    surplus: Ints  # (1,) for the rows that compare each ratio with a level
    numerator: Ints
    denominator: Ints


class Cones(NamedTuple):
    """The vectors z for which `constant − matrix @ z` lies in the cones."""

    matrix: Any  # sparse
    constant: Floats
    sizes: Any  # of the cones, which begin with the equalities and the inequalities
    columns: Columns
    variables: list[tuple[Any, Ints]]  # with the places of the real and then imaginary parts

    @property
    def linear(self) -> bool:
        """Whether it is a polyhedron."""
        return bool(self.sizes.zero + self.sizes.nonneg == len(self.constant))

    def places_of(self, variable: Any) -> Ints:
        """Where a variable's entries are."""
        return next(places for each, places in self.variables if each is variable)

    def assign(self, z: Floats) -> None:
        """Give the variables their values, as solving in CVXPY would."""
        for variable, places in self.variables:
            real, *imaginary = z[places].reshape(-1, *variable.shape)
            variable.value = variable.project(real + 1j * imaginary[0] if imaginary else real)


def to_cones(
    numerator: Any,
    denominator: Any,
    x: Any,
    usage: Any,
    constraints: Sequence[Any],
    lifted: bool = False,
) -> Cones:
    """Flatten the expressions, which are vectors, and the constraints."""
    import cvxpy as cp

    variables = variables_of([numerator, denominator, usage, *constraints])
    # Sign and bound attributes of a variable are constraints too.
    plain = isinstance(x, cp.Variable) and not x.domain
    mentioned = lifted or not plain or any(x is each for each in variables)
    if mentioned:
        variables = variables_of([*variables, x])
    flat = [_flattened(each) for each in variables]
    sizes = [x.size * mentioned, usage.size, usage.size * lifted, 1, 1, *[numerator.size] * 2]
    edges = np.cumsum([0, *sizes, *(each.size for each in flat)])
    port, spans = cp.Variable(edges[-1]), list(map(np.arange, edges[:-1], edges[1:]))
    own, values = Columns(*spans[: len(sizes)]), spans[len(sizes) :]
    top, bottom = port[own.numerator], port[own.denominator]
    links = [
        usage <= port[own.limit] + port[own.violation[0]] + (port[own.lift] if lifted else 0),
        top == numerator if numerator.is_affine() else top <= numerator,
        bottom == denominator if denominator.is_affine() else bottom >= denominator,
        *(port[span] == each for span, each in zip(values, flat, strict=True)),
    ]
    if mentioned:
        links.append(port[own.x] == _flattened(x))
    # CVXPY orders the columns as it likes. Rising costs show where it put ours.
    marked = cp.Problem(cp.Minimize(np.arange(1, port.size + 1) @ port), [*links, *constraints])
    data = marked.get_problem_data(cp.CLARABEL, ignore_dpp=True)[0]
    if not (np.isfinite(data["A"].data).all() and np.isfinite(data["b"]).all()):
        raise InputError("The CVXPY expressions and constraints must not hold NaN or infinity")
    place = np.argsort(data["c"])[-port.size :]
    placed = [(each, place[span]) for each, span in zip(variables, values, strict=True)]
    columns = Columns(*(place[span] for span in own))
    return Cones(data["A"].tocsr(), data["b"], data["dims"], columns, placed)


def _flattened(expression: Any) -> Any:
    import cvxpy as cp

    parts = [cp.real(expression), cp.imag(expression)] if expression.is_complex() else [expression]
    return cp.hstack([cp.vec(part, order="C") for part in parts])


def variables_of(expressions: Sequence[Any]) -> list[Any]:
    """Each variable in these expressions or constraints, once."""
    return list({v.id: v for each in expressions for v in each.variables()}.values())
