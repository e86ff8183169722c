"""`optimal` under rate models, against enumeration and brute force."""

import numpy as np
import pytest

from allocators import create
from tests.allocators.steps.support import (
    KINDS,
    enumerated,
    gridded,
    random_formula,
    random_problem,
    random_table,
    value_of,
)


def check(problem, best, rtol, is_exact):
    """`best` is feasible, and the optimum if `is_exact`."""
    allocation = create("optimal", rtol=rtol, atol=1e-7)(problem)
    if allocation.status == "infeasible" or (is_exact and best == -np.inf):
        assert (allocation.status, best) == ("infeasible", -np.inf)
        return
    value = value_of(problem, allocation)
    assert allocation.status == "optimal"
    assert value == pytest.approx(problem.objective(allocation), abs=1e-8)
    assert allocation.bound >= best
    assert allocation.bound - value <= rtol * abs(value) + 1e-7
    assert not is_exact or value <= best + 1e-8


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize(
    ("links", "channels", "steps"), [(4, 1, 6), (6, 1, 3), (3, 2, 3), (2, 3, 3)]
)
def test_a_table_matches_enumeration(kind, links, channels, steps):
    for seed in range(12):
        rng = np.random.default_rng([seed, links, KINDS.index(kind)])
        problem = random_problem(rng, random_table(rng, steps), links, channels, kind)
        check(problem, enumerated(problem), 1e-7, is_exact=True)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize(("links", "channels"), [(2, 1), (3, 1), (2, 2)])
def test_no_grid_beats_the_bound_of_a_formula(kind, links, channels):
    for seed in range(12):
        rng = np.random.default_rng([seed, links, channels, KINDS.index(kind)])
        problem = random_problem(rng, random_formula(rng), links, channels, kind)
        check(problem, gridded(problem, 10_000), 2e-3, is_exact=False)
