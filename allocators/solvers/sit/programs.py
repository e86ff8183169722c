"""Convex programs that are solved again and again, with a few numbers changed.

CVXPY writes the matrices once, and is not called for any box. HiGHS takes the linear programs, and
starts from its last basis. Clarabel takes the others.
"""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from math import inf, nan
from typing import Any, NamedTuple

import numpy as np

from allocators.errors import InputError
from allocators.numerics.arrays import Bools, Floats, Ints

_TOLERANCE = 1e-9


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


class Minimum(NamedTuple):
    """How one solve ended."""

    least: float
    """A lower bound on the cost: inf if infeasible, -inf if unbounded, NaN if the solver failed."""
    z: Floats | None = None
    """The minimiser."""
    price: Floats | None = None
    """How fast the cost falls as each limit rises."""
    accurate: bool = False
    """Whether `z` is feasible to the solver's full precision."""


class WarmProgram(ABC):
    """Minimise one entry of z, times `cost`, in the cones and under two kinds of rows:

        level × denominator + scale × surplus ≤ numerator
        lift ≤ slope @ x

    `level`, `scale` and `slope` are arrays to be written in between solves.
    """

    def __init__(self, cones: Cones, column: int, cost: float) -> None:
        self.cones, self.at = cones, cones.columns
        at, ratios, lifts = self.at, len(self.at.numerator), len(self.at.lift)
        self.bounded = np.concatenate((at.x, at.limit, at.violation, at.surplus), dtype=np.int32)
        self.cost = np.zeros(cones.matrix.shape[1])
        self.cost[column] = cost
        # The rows are kept as "at most 0", but for the sign of `slope`, which `signs` supplies.
        ratio, lift = np.arange(ratios), ratios + np.arange(lifts)
        blocks = [
            (ratio, at.denominator, 0.0, 1.0),
            (ratio, at.surplus.repeat(ratios), 1.0, 1.0),
            (lift.repeat(len(at.x)), np.tile(at.x, lifts), 0.0, -1.0),
            (ratio, at.numerator, 1.0, -1.0),
            (lift, at.lift, 1.0, 1.0),
        ]
        rows, columns, entries, signs = zip(*blocks, strict=True)
        sizes = list(map(len, rows))
        self.rows, self.columns = np.concatenate(rows), np.concatenate(columns)
        self.entries, self.signs = np.repeat(entries, sizes), np.repeat(signs, sizes)
        self.level, self.scale, slope, _ = np.split(self.entries, np.cumsum(sizes[:3]))
        self.slope, self.own_rows = slope.reshape(lifts, len(at.x)), ratios + lifts

    def _own_matrix(self, entries: Any) -> Any:
        from scipy.sparse import csr_array

        return csr_array((entries, (self.rows, self.columns)), (self.own_rows, len(self.cost)))

    @abstractmethod
    def solve(self, lower: Floats, upper: Floats) -> Minimum:
        """Solve with these bounds on x, the limits, the violation and the surplus."""


def warm_program(cones: Cones, column: int, cost: float) -> WarmProgram:
    """A `WarmProgram` with the solver that suits the cones."""
    return (_HighsProgram if cones.linear else _ClarabelProgram)(cones, column, cost)


class _HighsProgram(WarmProgram):
    def __init__(self, cones: Cones, column: int, cost: float) -> None:
        import highspy
        from scipy.sparse import vstack

        super().__init__(cones, column, cost)
        self.highs: Any = highspy.Highs()  # type: ignore[no-untyped-call]
        self.states = highspy.HighsModelStatus
        options: dict[str, Any] = {
            "output_flag": False,
            "presolve": "off",
            "primal_feasibility_tolerance": _TOLERANCE,
            "dual_feasibility_tolerance": _TOLERANCE,
            "small_matrix_value": 1e-12,
        }
        for option in options.items():
            self.highs.setOptionValue(*option)
        free = np.full(len(self.cost), inf)
        self.highs.addVars(len(free), -free, free)
        self.highs.changeColCost(column, cost)
        self.sent = self.entries * self.signs
        rows = vstack((self._own_matrix(self.sent), cones.matrix), "csr")
        most = np.concatenate((np.zeros(self.own_rows), cones.constant))
        least = np.full(len(most), -inf)
        least[self.own_rows :][: cones.sizes.zero] = cones.constant[: cones.sizes.zero]
        self.highs.addRows(len(most), least, most, rows.nnz, rows.indptr, rows.indices, rows.data)
        if self.highs.getNumRow() != len(most):
            raise InputError("The problem holds numbers too large to solve with. Rescale it.")

    def solve(self, lower: Floats, upper: Floats) -> Minimum:
        highs, states, entries = self.highs, self.states, self.entries * self.signs
        new = np.flatnonzero(entries != self.sent)
        changes = (each[new].tolist() for each in (self.rows, self.columns, entries))
        for change in zip(*changes, strict=True):
            highs.changeCoeff(*change)
        self.sent = entries
        highs.changeColsBounds(len(lower), self.bounded, lower, upper)
        highs.run()
        state = highs.getModelStatus()
        if state != states.kOptimal:
            if state not in (states.kInfeasible, states.kUnbounded):
                highs.clearSolver()  # the next box must not start from this basis
            return Minimum({states.kInfeasible: inf, states.kUnbounded: -inf}.get(state, nan))
        solution = highs.getSolution()
        price = -np.array(solution.col_dual)[self.at.limit]
        return Minimum(
            _lowered(highs.getObjectiveValue()), np.array(solution.col_value), price, True
        )


class _ClarabelProgram(WarmProgram):
    def __init__(self, cones: Cones, column: int, cost: float) -> None:
        import clarabel
        from cvxpy.reductions.solvers.conic_solvers.clarabel_conif import dims_to_solver_cones
        from scipy.sparse import csc_array

        super().__init__(cones, column, cost)
        self.clarabel, self.given_cones = clarabel, dims_to_solver_cones(cones.sizes)
        self.settings = clarabel.DefaultSettings()
        self.settings.verbose, self.settings.max_threads = False, 1
        self.settings.tol_feas = _TOLERANCE / 10
        self.no_curvature = csc_array((len(self.cost), len(self.cost)))
        self.layouts: dict[bytes, tuple[Any, Ints]] = {}

    def solve(self, lower: Floats, upper: Floats) -> Minimum:
        fixed = lower == upper
        capped, floored = ~fixed & (upper < inf), ~fixed & (lower > -inf)
        bounds = (upper[fixed], upper[capped], -lower[floored], np.zeros(self.own_rows))
        cones = [
            self.clarabel.ZeroConeT(len(bounds[0])),
            self.clarabel.NonnegativeConeT(sum(map(len, bounds[1:]))),
            *self.given_cones,
        ]
        matrix = self._matrix(np.array((fixed, capped, floored)))
        constant = np.concatenate((*bounds, self.cones.constant))
        solution = self.clarabel.DefaultSolver(
            self.no_curvature, self.cost, matrix, constant, cones, self.settings
        ).solve()
        state = str(solution.status)
        if state not in ("Solved", "AlmostSolved", "InsufficientProgress"):
            return Minimum({"PrimalInfeasible": inf, "DualInfeasible": -inf}.get(state, nan))
        # Clarabel measures residuals against its iterates, so a runaway can pass for "Solved".
        z, dual = np.array(solution.x), np.array(solution.z)
        broken = np.abs(matrix @ z + solution.s - constant).max()
        doubt = np.abs(dual @ matrix + self.cost) @ (1 + np.abs(z))
        price = np.zeros(len(upper))
        price[capped] = dual[len(bounds[0]) :][: len(bounds[1])]
        accurate = broken <= _TOLERANCE * (1 + np.abs(constant).max())
        least = _lowered(float(-constant @ dual - doubt))
        return Minimum(least, z, price[len(self.at.x) : -2], accurate)

    def _matrix(self, kinds: Bools) -> Any:
        """All rows, given which variables are fixed, capped and floored."""
        from scipy.sparse import eye_array, vstack

        if kinds.tobytes() not in self.layouts:
            unit = eye_array(len(self.cost), format="csr")
            fixed, capped, floored = (unit[self.bounded[kind]] for kind in kinds)
            # Imaginary numbers mark where the changing entries land.
            marks = self._own_matrix(1j * np.arange(1, len(self.entries) + 1))
            marked = vstack((fixed, capped, -floored, marks, self.cones.matrix), "csc")
            places = np.argsort(marked.data.imag)[-len(self.entries) :]
            self.layouts[kinds.tobytes()] = marked.real.copy(), places
        matrix, places = self.layouts[kinds.tobytes()]
        matrix.data[places] = self.entries * self.signs
        return matrix


def _lowered(cost: float) -> float:
    return cost - _TOLERANCE * (1 + abs(cost))
