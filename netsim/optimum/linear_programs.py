"""Linear programs whose duals matter, solved within the time limit and open to Ctrl-C.

Each is: find the x ≥ 0 of least `cost` with `rows @ x ≤ most`.
"""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor, wait
from threading import Event
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from allocators.numerics.arrays import Floats
from netsim.optimum.clock import SearchClock

_SECONDS_BETWEEN_LOOKS = 0.05


class LinearOptimum(NamedTuple):
    """The best point, and the rows' duals, which are at least 0."""

    point: Floats
    duals: Floats


def central(cost: Floats, rows: Any, most: Floats, clock: SearchClock) -> LinearOptimum | None:
    """By an interior point method, or None if the time runs out.

    Where the duals are not unique it gives central ones, which make better prices than a corner's.
    """
    import clarabel

    count, variables = rows.shape
    settings = clarabel.DefaultSettings()
    settings.verbose, settings.max_threads = False, 1

    def solve(abandoned: Event) -> Any:
        solver = clarabel.DefaultSolver(
            sparse.csc_matrix((variables, variables)),
            cost,
            sparse.csc_matrix(sparse.vstack([rows, -sparse.eye_array(variables)])),
            np.pad(most, (0, variables)),
            [clarabel.NonnegativeConeT(count + variables)],
            settings,
        )
        solver.set_termination_callback(lambda _: abandoned.is_set())
        return solver.solve()

    if (found := _in_time(solve, clock)) is None:
        return None
    if str(found.status) != "Solved":
        return corner(cost, rows, most, clock)
    return LinearOptimum(np.maximum(found.x, 0.0), np.maximum(found.z[:count], 0.0))


def corner(cost: Floats, rows: Any, most: Floats, clock: SearchClock) -> LinearOptimum | None:
    """By the simplex method, which leaves unused variables at 0, or None if the time runs out."""
    import highspy

    program, rows = highspy.HighsLp(), sparse.csc_array(rows)
    program.num_row_, program.num_col_ = rows.shape
    program.col_cost_, program.row_upper_ = cost, most
    program.col_lower_, program.col_upper_ = np.zeros(len(cost)), np.full(len(cost), np.inf)
    program.row_lower_, matrix = np.full(len(most), -np.inf), program.a_matrix_
    matrix.start_, matrix.index_, matrix.value_ = rows.indptr, rows.indices, rows.data

    def solve(abandoned: Event) -> Any:
        make: Any = highspy.Highs
        highs = make()
        highs.setOptionValue("output_flag", False)
        highs.setOptionValue("primal_feasibility_tolerance", 1e-9)
        highs.cbSimplexInterrupt.subscribe(lambda event: event.interrupt(abandoned.is_set()))
        highs.passModel(program)
        highs.run()
        if highs.getModelStatus().name != "kOptimal" and not abandoned.is_set():
            # Presolve can call a program infeasible if some entries are near the tolerance.
            highs.clearSolver()
            highs.setOptionValue("presolve", "off")
            highs.run()
        return highs

    if (highs := _in_time(solve, clock)) is None:
        return None
    if (status := highs.getModelStatus().name) != "kOptimal":
        raise ArithmeticError(f"HiGHS did not solve the plan: its status is {status}")
    found = highs.getSolution()
    return LinearOptimum(
        np.maximum(found.col_value, 0.0), np.maximum(-np.array(found.row_dual), 0.0)
    )


def _in_time(solve: Callable[[Event], Any], clock: SearchClock) -> Any:
    """What `solve` returns, or None. It has a thread of its own, since solvers hear no signals.

    One that is abandoned must stop at its next iteration.
    """
    if clock.seconds_to_conclude() <= 0:
        return None
    abandoned, worker = Event(), ThreadPoolExecutor(1)
    try:
        solving = worker.submit(solve, abandoned)
        while not wait([solving], _SECONDS_BETWEEN_LOOKS).done:
            clock.tick()
            if clock.seconds_to_conclude() <= 0:
                return None
        return solving.result()
    finally:
        abandoned.set()
        worker.shutdown(wait=False)
